from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from sdrtool.pipeline.fm_options import AUDIO_RATE, OPTIONS, fm_config
from sdrtool.pipeline.spec import Settings, StageSpec

if TYPE_CHECKING:
    from sdrtool.stage import Stage


def build(settings: Settings) -> Stage:
    from sdrtool.fm.modulator import FmModulator

    # The input is the audio, so its metadata gives the audio rate and not the carrier's.
    labelled_hz = None if settings.is_given(AUDIO_RATE) else settings.input_rate_hz
    rate_hz = replace(settings, input_rate_hz=None).rate_hz
    return FmModulator(fm_config(settings, rate_hz, labelled_hz or settings[AUDIO_RATE]))


SPEC = StageSpec("fm-mod", OPTIONS, build, inspects_files=True)

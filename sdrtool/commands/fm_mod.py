from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from sdrtool.options import fm
from sdrtool.options.command import WAVEFORMS, Manual, StageCommand
from sdrtool.options.settings import Rate, Settings

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Frequency-modulate a carrier with audio.

--rate is the carrier's sample rate. The audio's is --audio-rate, or that of the file given with
-i. Pre-emphasis raises high notes, so they swing further than --deviation at the same amplitude.
It warns when the signal becomes wider than the rate.
"""

_EXAMPLES = [
    (
        "Broadcast FM from a WAV file",
        "sdrtool tone --amplitude 0.5 --real --rate 44.1k -o a.wav\n"
        "sdrtool fm-mod -i a.wav --rate 240k -o fm.sigmf-data",
    ),
    (
        "Narrowband FM",
        "sdrtool tone --real --rate 8k |\n"
        "  sdrtool fm-mod --audio-rate 8k --rate 48k --deviation 5k --emphasis none -o nfm.cf32",
    ),
]


def _audio_rate(settings: Settings) -> Rate:
    """The input is the audio, so its metadata gives the audio rate and not the carrier's."""
    if settings.is_given(fm.AUDIO_RATE):
        return Rate(settings[fm.AUDIO_RATE], "option")
    if settings.input_rate_hz:
        return Rate(settings.input_rate_hz, settings.input_rate_from)
    return Rate(settings[fm.AUDIO_RATE], "default")


def build(settings: Settings) -> Stage:
    from sdrtool.fm.modulator import FmModulator

    audio_rate = _audio_rate(settings)
    carrier_rate = replace(settings, input_rate_hz=None).rate
    stage = FmModulator(fm.fm_config(settings, carrier_rate.hz, audio_rate.hz))
    stage.output_rate_is_assumed = not carrier_rate.stated_hz
    if assumption := audio_rate.assumption(fm.AUDIO_RATE):
        settings.console.warn(assumption)
    return stage


COMMAND = StageCommand(
    name="fm-mod",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=fm.OPTIONS,
    build=build,
    input_rate=_audio_rate,
    inspects_files=True,
)

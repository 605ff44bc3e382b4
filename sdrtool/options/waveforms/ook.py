"""The options of a link's [ook] table."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.options.packet import PACKET_OPTIONS
from sdrtool.options.settings import Settings
from sdrtool.options.waveforms import keying
from sdrtool.options.waveforms.keying import BAUD, BT

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform
    from sdrtool.fsk.config import Keying

WAVEFORM_OPTIONS = (BAUD, BT, *PACKET_OPTIONS)


def config_of(settings: Settings) -> Keying:
    from sdrtool.fsk.config import Keying

    return Keying(keying.samples_per_symbol(settings, "ook"), 0, settings[BT])


def candidates(settings: Settings) -> list[AnyWaveform]:
    """There is none without a baud."""
    return [keying.waveform(settings, config_of(settings))] if settings[BAUD] else []


def coverage(settings: Settings) -> tuple[float, float]:
    return config_of(settings).bandwidth * settings[BAUD], keying.max_cfo_hz(settings)

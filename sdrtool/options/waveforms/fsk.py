"""The options of a link's [fsk] table."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.packet import PACKET_OPTIONS
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import FLAG, number
from sdrtool.options.waveforms import keying
from sdrtool.options.waveforms.keying import BAUD, BT
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform
    from sdrtool.fsk.config import Keying

_TABLE = ("fsk",)
_LEAST_INDEX = 0.2
_MOST_INDEX = 200
_MSK_INDEX = 0.5

DEVIATION = Option(
    "deviation",
    number("Hz", 1e-3, 1e12),
    None,
    "Half the distance between the tones. Required, unless there is --index or --fm-audio.",
    _TABLE,
)
INDEX = Option(
    "index",
    number("", _LEAST_INDEX, _MOST_INDEX),
    None,
    "The modulation index, 2 deviation / baud, in its place. MSK and GMSK have 0.5.",
    _TABLE,
)
FM_AUDIO = Option(
    "fm-audio", FLAG, False, "The samples are an FM radio's audio, and not IQ.", _TABLE
)
WAVEFORM_OPTIONS = (BAUD, DEVIATION, INDEX, BT, FM_AUDIO, *PACKET_OPTIONS)


def config_of(settings: Settings) -> Keying:
    from sdrtool.fsk.config import Keying

    sps = keying.samples_per_symbol(settings, "fsk")
    if settings[FM_AUDIO]:
        settings.refuse(keying.SEARCHED_CFO, because="is not for --fm-audio, which has no carrier")
        return Keying(sps, _MSK_INDEX / 2, settings[BT], is_audio=True)  # Any index will do.
    config = Keying(sps, _index(settings) / 2, settings[BT])
    if config.bandwidth > sps:
        needed = format_number(config.bandwidth * settings[BAUD], "Hz")
        raise SdrtoolError(
            f"this signal is {needed} wide, which {format_number(settings.rate_hz, 'S/s')} "
            "can't hold: check --rate, --baud and --deviation"
        )
    return config


def _index(settings: Settings) -> float:
    """Where there are both, an option overrides the link's key."""
    deviation_hz, index = settings[DEVIATION], settings[INDEX]
    if deviation_hz and index and settings.is_given(DEVIATION) == settings.is_given(INDEX):
        raise SdrtoolError("give a deviation or an index, not both")
    if index and not settings.is_given(DEVIATION):
        return float(index)
    if not deviation_hz:
        raise SdrtoolError("give --deviation, or --index 0.5 for MSK and GMSK, or --fm-audio")
    index = 2 * deviation_hz / settings[BAUD]
    if not _LEAST_INDEX <= index <= _MOST_INDEX:
        raise SdrtoolError(
            f"this deviation and baud make a modulation index of {index:.3g}, "
            f"and it must be from {_LEAST_INDEX} to {_MOST_INDEX}"
        )
    return float(index)


def candidates(settings: Settings) -> list[AnyWaveform]:
    """There is none without a baud, nor without a deviation unless the link is for FSK."""
    is_described = settings.link or settings.is_given(DEVIATION, INDEX, FM_AUDIO)
    return (
        [keying.waveform(settings, config_of(settings))] if settings[BAUD] and is_described else []
    )


def coverage(settings: Settings) -> tuple[float, float]:
    config = config_of(settings)
    if config.is_audio:
        return settings[BAUD], 0
    return config.bandwidth * settings[BAUD], keying.max_cfo_hz(settings)

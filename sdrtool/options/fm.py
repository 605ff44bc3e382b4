"""The options that fm-mod and fm-demod share."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import number, or_word
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.fm.config import FmConfig

MAX_RATIO = 10_000  # of any rate to a width or another rate, which bounds the filters' lengths
_NARROWBAND_HZ = 15e3  # a deviation below this is for speech


or_none = partial(or_word, word="none", meaning=0)

AUDIO_RATE = Option("audio-rate", number("Hz", 100, 1e8), "48k", "Sample rate of the audio.")
DEVIATION = Option("deviation", number("Hz", 1, 1e10), "75k", "Swing for audio of amplitude 1.")
EMPHASIS = Option(
    "emphasis", or_none(number("s", 0, 1e-3)), "75us", "Time constant: 75us, 50us or none."
)
AUDIO_CUTOFF = Option(
    "audio-cutoff",
    or_none(number("Hz", 10, 1e8)),
    None,
    "The audio filter is flat up to here; none opens it as far as the rates allow. "
    "Default: 15k, or 3.4k with a deviation under 15k.",
)
OPTIONS = (AUDIO_RATE, DEVIATION, EMPHASIS, AUDIO_CUTOFF)


def usual_cutoff_hz(settings: Settings) -> float:
    return 3.4e3 if settings[DEVIATION] < _NARROWBAND_HZ else 15e3


def fm_config(settings: Settings, rate_hz: float, audio_rate_hz: float) -> FmConfig:
    from sdrtool.fm.config import WIDEST_AUDIO, FmConfig

    widest_hz, cutoff_hz = WIDEST_AUDIO * min(rate_hz, audio_rate_hz), settings[AUDIO_CUTOFF]
    if cutoff_hz is None:
        cutoff_hz = min(usual_cutoff_hz(settings), widest_hz)
    if cutoff_hz > widest_hz * (1 + 1e-9):
        limit = format_number(widest_hz, "Hz")
        raise SdrtoolError(f"--audio-cutoff: these rates carry {limit} at most")
    cutoff_hz = cutoff_hz or widest_hz
    if max(rate_hz, audio_rate_hz) > MAX_RATIO * cutoff_hz:
        raise SdrtoolError(
            f"a rate is over {MAX_RATIO} times the audio's cutoff: use `sdrtool resample` as well"
        )
    if settings[EMPHASIS] * audio_rate_hz > MAX_RATIO:
        raise SdrtoolError(f"--emphasis lasts over {MAX_RATIO} samples: lower --audio-rate")
    return FmConfig(rate_hz, audio_rate_hz, settings[DEVIATION], settings[EMPHASIS], cutoff_hz)

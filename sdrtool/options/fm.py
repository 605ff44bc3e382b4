"""The options that fm-mod and fm-demod share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import Value, number, or_word
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.fm.config import FmConfig

MAX_RATIO = 10_000  # No rate may be more times a filter's width, which bounds the filter's length.
_NARROWBAND_DEVIATION_HZ = 15e3  # A deviation below this is for speech.
_SPEECH_CUTOFF_HZ = 3.4e3
_BROADCAST_CUTOFF_HZ = 15e3
_CUTOFF_ROUNDING = 1e-9  # A cutoff that is typed as the limit must not fail by rounding.


def or_none(value: Value) -> Value:
    """Such a value, or the word "none", which gives 0."""
    return or_word(value, "none", meaning=0)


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
    """The audio cutoff that goes with the deviation, if the rates allow it."""
    if settings[DEVIATION] < _NARROWBAND_DEVIATION_HZ:
        return _SPEECH_CUTOFF_HZ
    return _BROADCAST_CUTOFF_HZ


def fm_config(settings: Settings, rate_hz: float, audio_rate_hz: float) -> FmConfig:
    """The link's parameters at these two rates. Filters that would be too long are refused."""
    from sdrtool.fm.config import FmConfig

    cutoff_hz = _cutoff_hz(settings, lower_rate_hz=min(rate_hz, audio_rate_hz))
    if max(rate_hz, audio_rate_hz) > MAX_RATIO * cutoff_hz:
        raise SdrtoolError(
            f"a rate is over {MAX_RATIO} times the audio's cutoff: use `sdrtool resample` as well"
        )
    if settings[EMPHASIS] * audio_rate_hz > MAX_RATIO:
        raise SdrtoolError(f"--emphasis lasts over {MAX_RATIO} samples: lower --audio-rate")
    return FmConfig(
        rate_hz=rate_hz,
        audio_rate_hz=audio_rate_hz,
        deviation_hz=settings[DEVIATION],
        emphasis_s=settings[EMPHASIS],
        cutoff_hz=cutoff_hz,
    )


def _cutoff_hz(settings: Settings, lower_rate_hz: float) -> float:
    from sdrtool.fm.config import MAX_CUTOFF_CYCLES

    widest_hz = MAX_CUTOFF_CYCLES * lower_rate_hz
    cutoff_hz: float | None = settings[AUDIO_CUTOFF]
    if cutoff_hz is None:
        return min(usual_cutoff_hz(settings), widest_hz)
    if cutoff_hz == 0:  # The user wrote "none".
        return widest_hz
    if cutoff_hz > widest_hz * (1 + _CUTOFF_ROUNDING):
        limit = format_number(widest_hz, "Hz")
        raise SdrtoolError(f"--audio-cutoff: these rates carry {limit} at most")
    return cutoff_hz

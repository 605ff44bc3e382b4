"""Advice on the gains: a transmitter that is left at its lowest, and a level that is far off."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.io.capture import Warn
from sdrtool.radio.device import PortConfig

# An 8-bit converter's largest value is 127/128, and a radio's filters round a clipped peak off.
_CLIPPING_AMPLITUDE = 0.98
_LEAST_CLIPPED_VALUES = 16  # Fewer could be one spike, which says nothing of the gain.
# Under this peak, a 12-bit converter uses 5 of its bits, and an 8-bit one only its last.
_LOW_PEAK_DB = -40
_LOW_LEVEL_WAIT_S = 2  # The level is judged after this long, or at the end of a shorter run.
_LEAST_JUDGED_SAMPLES = 1000
_SIGNAL_RISE_DB = 6  # The peak of noise does not rise so far above that of its first seconds.
_WANTED_PEAK_DB = -20  # It leaves room for a sender that comes closer.
_CLIPPING_STEP_DB = 10  # A clipped signal does not show how far over it is.


def warn_of_default_gain(actual: PortConfig, option: str, warn: Warn) -> None:
    """Say that the transmitter is at its lowest gain, if the radio has a higher one."""
    gains = actual.gain_range
    if gains and gains.highest_db > gains.lowest_db:
        warn(
            f"the transmit gain is at its lowest, {gains.lowest_db:g} dB, where it may well not be "
            f"heard: try {option} {gains.first_try_db:g} (at most {gains.highest_db:g})"
        )


class LevelMeter:
    """Follows the peak of I and Q in what is received, and warns once each of too high and too low.

    It warns during the run, since a receiver often runs until Ctrl-C, and then prints no summary.
    A receiver may only be waiting for its sender, so "too low" is taken back once a signal comes.
    """

    def __init__(self, actual: PortConfig, option: str, warn: Warn) -> None:
        self._actual = actual
        self._option = option
        self._warn = warn
        self._peak = 0.0
        self._samples = 0
        self._clipped_values = 0
        self._has_judged_level = False
        self._low_peak_db: float | None = None  # This level was called too low, and that stands.

    def measure(self, samples: Samples) -> None:
        """Take the next samples that the radio gave. There must be at least one."""
        values = samples.view(np.float32)
        peak = max(float(values.max()), -float(values.min()))
        self._peak = max(self._peak, peak)
        self._samples += len(samples)
        if peak >= _CLIPPING_AMPLITUDE and self._clipped_values < _LEAST_CLIPPED_VALUES:
            self._clipped_values += int(np.count_nonzero(abs(values) >= _CLIPPING_AMPLITUDE))
            if self._clipped_values >= _LEAST_CLIPPED_VALUES:
                self._warn(f"the receiver clips: {self._how_to_lower()}")
        if self._low_peak_db is not None and self._peak_db > self._low_peak_db + _SIGNAL_RISE_DB:
            self._low_peak_db = None
            self._warn(
                f"a signal has now come, {self.peak_text()}: "
                "the low level was only the noise before it"
            )
        if self._samples >= _LOW_LEVEL_WAIT_S * self._actual.rate_hz:
            self.judge_level()

    def judge_level(self) -> None:
        """Warn if all so far has been far too weak. Only the first call with evidence counts."""
        if self._has_judged_level or self._samples < _LEAST_JUDGED_SAMPLES:
            return
        self._has_judged_level = True
        if self._peak_db < _LOW_PEAK_DB:
            self._low_peak_db = self._peak_db
            self._warn(
                f"the received level is very low, {self.peak_text()}: that is normal while "
                f"nothing is being sent; if a sender is on already, {self._how_to_raise()}"
            )

    def peak_text(self) -> str:
        """The highest value so far, in the words of a message."""
        return f"peak {round(self._peak_db)} dB of full scale" if self._peak else "only zeros"

    @property
    def _peak_db(self) -> float:
        return 20 * math.log10(self._peak) if self._peak else -math.inf

    def _how_to_lower(self) -> str:
        gain_db = self._actual.gain_db or 0
        lower_db = self._within_range(gain_db - _CLIPPING_STEP_DB)
        if lower_db >= gain_db:
            return "its gain is at its lowest, so lower the sender's, or add an attenuator"
        return f"lower its gain from {gain_db:g} dB, as with {self._option} {lower_db:g}"

    def _how_to_raise(self) -> str:
        gain_db = self._actual.gain_db or 0
        shortfall_db = _WANTED_PEAK_DB - (self._peak_db if self._peak else _LOW_PEAK_DB)
        higher_db = self._within_range(round(gain_db + shortfall_db))
        if higher_db <= gain_db:
            return "raise the sender's gain and check the antenna, as this gain is at its highest"
        return (
            f"raise the sender's gain, or this one from {gain_db:g} dB, "
            f"as with {self._option} {higher_db:g}"
        )

    def _within_range(self, gain_db: float) -> float:
        gains = self._actual.gain_range
        return gains.choose("rx", gain_db) if gains else gain_db

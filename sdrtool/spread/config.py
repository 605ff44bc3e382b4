"""What a spread transmitter and its receiver agree on."""

from __future__ import annotations

import math
import zlib
from dataclasses import replace
from functools import cached_property

import numpy as np

from sdrtool.arrays import Floats, Samples
from sdrtool.dsp.design import root_raised_cosine
from sdrtool.dsp.sequences import random_bytes
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.spread.families import Family

PREAMBLE_SYMBOLS = 128
MAX_PERIOD_SAMPLES = 8192
MAX_CLOCK_ERROR = 100e-6  # The two ends' sample clocks may differ by this share.


@frozen
class SpreadConfig:
    """A burst is a preamble, the header and the payload, with each symbol sent as one code period.

    A symbol's position is the first sample of its first chip's pulse.
    """

    family: Family
    user: int
    sps: int  # This counts samples a chip.
    rolloff: float
    pilot_interval: int = 0  # After the preamble, one symbol in so many is a pilot. 0 is for none.

    def __post_init__(self) -> None:
        self.family.require_user(self.user)
        if self.period > MAX_PERIOD_SAMPLES:
            raise SdrtoolError(
                f"--length times --sps is {self.period}; the limit is {MAX_PERIOD_SAMPLES}"
            )

    def for_user(self, user: int) -> SpreadConfig:
        return replace(self, user=user)

    @cached_property
    def period(self) -> int:
        """Samples a symbol."""
        return self.family.length * self.sps

    @cached_property
    def chips(self) -> Floats:
        """The user's code at unit mean power, zeros included."""
        code = self.family.codes[self.user - 1].astype(np.float32)
        return code * np.float32(math.sqrt(code.size / np.count_nonzero(code)))

    @property
    def pulse_chips(self) -> int:
        """The pulse's span. A sharper filter rings for longer."""
        return 2 * math.ceil(2 / self.rolloff) if self.rolloff < 0.35 else 12

    @cached_property
    def pulse(self) -> Floats:
        taps = root_raised_cosine(self.sps, self.rolloff, self.pulse_chips)
        return taps * np.float32(math.sqrt(self.sps))

    @cached_property
    def preamble(self) -> Samples:
        """Its phases are drawn from the code itself, so no other code's bursts pass for ours."""
        return self.random_symbols(0, PREAMBLE_SYMBOLS)

    def random_symbols(self, number: int, count: int) -> Samples:
        """The start of one of the user's own sequences of symbols of unit size."""
        seed = zlib.crc32(self.family.codes[self.user - 1].tobytes()) + (number << 32)
        phases_cycles = random_bytes(seed, count) / 256
        return np.exp(2j * np.pi * phases_cycles).astype(np.complex64)

    def whole_periods(self, samples: int) -> int:
        """`samples`, rounded up to whole code periods."""
        return -(-samples // self.period) * self.period

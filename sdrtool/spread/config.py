"""What a spread transmitter and its receiver agree on."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sdrtool.arrays import Floats, Samples
from sdrtool.dsp.design import root_raised_cosine
from sdrtool.dsp.sequences import random_bytes
from sdrtool.errors import SdrtoolError
from sdrtool.frames.header import HeaderFields
from sdrtool.frames.header_code import COPY_SYMBOLS
from sdrtool.spread.families import Family

PREAMBLE_SYMBOLS = 128
MAX_PERIOD_SAMPLES = 8192
MAX_SEARCH_CELLS = 1 << 19  # code phases times carrier offsets


def widest_search(length: int, sps: int) -> float:
    """The largest carrier offset that can be searched either way, in cycles a sample."""
    symbol_rates = MAX_SEARCH_CELLS / (8 * length)
    return min(symbol_rates / (length * sps), 0.4)


@dataclass(frozen=True)
class SpreadConfig:
    """A burst is a preamble, the header and the payload, with each symbol sent as one code period.

    A symbol's position is the first sample of its first chip's pulse.
    """

    family: Family
    user: int = 1
    sps: int = 4  # samples a chip
    rolloff: float = 0.35
    max_cfo: float = field(default=0.01, compare=False)  # searched either way, in cycles a sample

    transmitter = "spread"
    receiver = "despread"
    description = "spread-spectrum samples"

    def __post_init__(self) -> None:
        self.family.require_user(self.user)
        if self.period > MAX_PERIOD_SAMPLES:
            raise SdrtoolError(
                f"--length times --sps is {self.period}; the limit is {MAX_PERIOD_SAMPLES}"
            )

    def for_user(self, user: int) -> SpreadConfig:
        return replace(self, user=user)

    @property
    def period(self) -> int:
        """Samples a symbol."""
        return self.family.length * self.sps

    @property
    def symbol_energy(self) -> float:
        return self.period

    @cached_property
    def chips(self) -> Floats:
        """At unit mean power, zeros included."""
        code = self.family.codes[self.user - 1].astype(np.float32)
        return code * np.float32(math.sqrt(code.size / np.count_nonzero(code)))

    @property
    def pulse_chips(self) -> int:
        """The pulse's span: a sharper filter rings for longer."""
        return 2 * math.ceil(2 / self.rolloff) if self.rolloff < 0.35 else 12

    @cached_property
    def pulse(self) -> Floats:
        taps = root_raised_cosine(self.sps, self.rolloff, self.pulse_chips)
        return taps * np.float32(math.sqrt(self.sps))

    @cached_property
    def preamble(self) -> Samples:
        """Phases drawn from the code itself, so that no other code's bursts can pass for ours."""
        seed = zlib.crc32(self.family.codes[self.user - 1].tobytes())
        turns = random_bytes(seed, PREAMBLE_SYMBOLS) / 256
        return np.exp(2j * np.pi * turns).astype(np.complex64)

    def whole_periods(self, samples: int) -> int:
        """`samples`, rounded up to whole code periods."""
        return -(-samples // self.period) * self.period

    def burst_symbols(self, fields: HeaderFields) -> int:
        return PREAMBLE_SYMBOLS + fields.copies * COPY_SYMBOLS + fields.payload_symbols

    def burst_samples(self, fields: HeaderFields) -> int:
        tails = self.whole_periods(self.pulse.size - self.sps)
        return self.burst_symbols(fields) * self.period + tails

"""The single-carrier waveform. A burst is a preamble, then header and payload with pilots."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import as_strided

from sdrtool.arrays import Floats, Indices, Samples
from sdrtool.dsp.constellations import QPSK
from sdrtool.dsp.design import root_raised_cosine
from sdrtool.dsp.sequences import random_bits
from sdrtool.framing.header_code import COPY_SYMBOLS
from sdrtool.framing.kind import FrameKind
from sdrtool.framing.waveform import HeaderFinder

BARKER_13 = np.array([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1], np.float32)
_SEQUENCES = {
    "barker": BARKER_13,
    "pn": np.array([1, 1, 1, -1, 1, 1, -1, -1, 1, -1, 1, -1, -1, -1, -1]),  # x^4 + x + 1
    # Root 5, as then no small delay looks like a small carrier offset.
    "zadoff-chu": np.exp(-5j * np.pi * np.arange(13) * np.arange(1, 14) / 13),
}
_PILOT_SEED = 7

# Carrier offsets, in symbol rates. Beyond the widest, the matched filter misses too much.
DEFAULT_OFFSET, WIDEST_OFFSET = 0.125, 0.4


def pulse_span(rolloff: float) -> int:
    """The length of the pulse in symbols: enough to keep its own interference some 50 dB down."""
    return max(2 * math.ceil(2.8 / rolloff - 1e-9), 12)


@dataclass(frozen=True)
class CarrierConfig:
    sps: int = 4
    rolloff: float = 0.35
    preamble_name: str = "barker"
    pilot_period: int = 32  # a pilot ends each run of so many symbols; 0 for no pilots
    max_offset: float = field(default=DEFAULT_OFFSET, compare=False)  # what a receiver searches

    receiver: ClassVar[str] = "sync"

    @property
    def description(self) -> str:
        return f"single-carrier samples, {self.sps} a symbol"

    @property
    def transmitter(self) -> str:
        return f"mod --sps {self.sps}"

    @property
    def symbol_energy(self) -> float:
        return self.sps

    @property
    def pulse(self) -> Floats:
        """A whole number of symbols long. Symbols of unit power give samples of unit power."""
        taps = root_raised_cosine(self.sps, self.rolloff, pulse_span(self.rolloff))
        return taps[:-1] * np.float32(math.sqrt(self.sps))

    @property
    def preamble(self) -> Samples:
        return _preamble(self.preamble_name)

    def burst_symbols(self, data_symbols: int) -> int:
        """With the preamble, and the pilots among so many symbols of header and payload."""
        pilots = max(data_symbols - 1, 0) // (self.pilot_period - 1) if self.pilot_period else 0
        return self.preamble.size + data_symbols + pilots

    def burst_samples(self, kind: FrameKind) -> int:
        return (self.burst_symbols(data_symbols(kind)) - 1 + pulse_span(self.rolloff)) * self.sps

    def layout(self, data_symbols: int) -> tuple[Samples, Indices]:
        """A burst with 0 for each symbol of header and payload, and the places of those."""
        return _layout(self, data_symbols)

    def assemble(self, data: Samples, silence: int = 0) -> Samples:
        """The symbols of a burst for each row of header and payload, and then so many zeros."""
        known, (count, length) = self.layout(data.shape[1])[0], data.shape
        bursts = np.empty((count, known.size + silence), np.complex64)
        bursts[:, : known.size], bursts[:, known.size :] = known, 0
        first, period = self.preamble.size, self.pilot_period or length + 1
        runs, rest = divmod(length, period - 1)
        stride = bursts.strides[0], period * bursts.itemsize, bursts.itemsize
        between_pilots = as_strided(bursts[:, first:], (count, runs, period - 1), stride)
        between_pilots[:] = data[:, : length - rest].reshape(between_pilots.shape)
        bursts[:, known.size - rest : known.size] = data[:, length - rest :]
        return bursts

    def header_finder(self) -> HeaderFinder:
        from sdrtool.carrier.finder import FirstHeader

        return FirstHeader(self)


def data_symbols(kind: FrameKind) -> int:
    return kind.copies * COPY_SYMBOLS + kind.payload_symbols


@lru_cache
def _preamble(name: str) -> Samples:
    """The sequence 13 times, with Barker's signs, so that no repeat can be taken for another."""
    return np.kron(BARKER_13, _SEQUENCES[name]).astype(np.complex64)


@lru_cache(maxsize=6)
def _layout(config: CarrierConfig, count: int) -> tuple[Samples, Indices]:
    first, period = config.preamble.size, config.pilot_period
    known = np.zeros(config.burst_symbols(count), np.complex64)
    known[:first] = config.preamble
    if period:
        pilots = known[first + period - 1 :: period]
        pilots[:] = QPSK.modulate(random_bits(_PILOT_SEED, 2 * pilots.size)[None])[0]
    return known, np.flatnonzero(known == 0)

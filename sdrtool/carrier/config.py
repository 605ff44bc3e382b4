"""The single-carrier waveform. A burst is a preamble, then header and payload with pilots."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import as_strided

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.dsp.constellations import QPSK
from sdrtool.dsp.design import root_raised_cosine
from sdrtool.dsp.sequences import random_bits
from sdrtool.frames.header import HeaderFields
from sdrtool.frames.header_code import COPY_SYMBOLS

BARKER_13 = np.array([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1], np.float32)
_SEQUENCES = {
    "barker": BARKER_13,
    "pn": np.array([1, 1, 1, -1, 1, 1, -1, -1, 1, -1, 1, -1, -1, -1, -1]),  # x^4 + x + 1
    # Root 5, as then no small delay looks like a small carrier offset.
    "zadoff-chu": np.exp(-5j * np.pi * np.arange(13) * np.arange(1, 14) / 13),
}
_PILOT_SEED = 7
_LAYOUT_SYMBOLS = 1 << 14  # bursts whose lengths round up to the same multiple share a layout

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

    def burst_samples(self, fields: HeaderFields) -> int:
        return (self.burst_symbols(data_symbols(fields)) - 1 + pulse_span(self.rolloff)) * self.sps

    def layout(self, data_symbols: int) -> Samples:
        """A burst with 0 for each symbol of header and payload."""
        count = self.burst_symbols(data_symbols)
        longer = -(-count // _LAYOUT_SYMBOLS) * _LAYOUT_SYMBOLS
        return _layout(self.preamble_name, self.pilot_period, longer)[:count]

    def assemble(self, data: Samples, silence: int = 0) -> Samples:
        """The symbols of a burst for each row of header and payload, and then so many zeros."""
        known = self.layout(data.shape[1])
        bursts = np.empty((len(data), known.size + silence), np.complex64)
        bursts[:, : known.size], bursts[:, known.size :] = known, 0
        for in_burst, in_data in self._between_pilots(bursts, data, 0):
            in_burst[:] = in_data
        return bursts

    def extract(self, bursts: Array, first: int, end: int) -> Array:
        """From a row for each burst, what belongs to these symbols of header and payload."""
        data = np.empty((len(bursts), end - first), bursts.dtype)
        for in_burst, in_data in self._between_pilots(bursts, data, first):
            in_data[:] = in_burst
        return data

    def _between_pilots(self, bursts: Array, data: Array, first: int) -> list[tuple[Array, Array]]:
        """Matching views of both: up to the first pilot, the whole runs, and the rest."""
        count, length = data.shape
        run = self.pilot_period - 1 if self.pilot_period else first + length + 1
        head = min(-first % run, length)
        runs, tail = divmod(length - head, run)
        start, middle, last = (
            self.preamble.size + it + it // run
            for it in (first, first + head, first + length - tail)
        )
        strides = bursts.strides[0], (run + 1) * bursts.itemsize, bursts.itemsize
        whole = as_strided(bursts[:, middle:], (count, runs, run), strides)
        return [
            (bursts[:, start : start + head], data[:, :head]),
            (whole, data[:, head : length - tail].reshape(whole.shape)),
            (bursts[:, last : last + tail], data[:, length - tail :]),
        ]


def data_symbols(fields: HeaderFields) -> int:
    return fields.copies * COPY_SYMBOLS + fields.payload_symbols


@lru_cache
def _preamble(name: str) -> Samples:
    """The sequence 13 times, with Barker's signs, so that no repeat can be taken for another."""
    return np.kron(BARKER_13, _SEQUENCES[name]).astype(np.complex64)


@lru_cache(maxsize=3)
def _layout(preamble_name: str, period: int, count: int) -> Samples:
    first, known = _preamble(preamble_name).size, np.zeros(count, np.complex64)
    known[:first] = _preamble(preamble_name)
    if period:
        pilots = known[first + period - 1 :: period]
        pilots[:] = QPSK.modulate(random_bits(_PILOT_SEED, 2 * pilots.size)[None])[0]
    return known

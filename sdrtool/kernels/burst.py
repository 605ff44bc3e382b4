"""Tracking through a single-carrier burst: csrc/phase.h and csrc/dfe.h."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.kernels.native import lib, pointer

PHASE_BLOCK, FIT_SPAN, DFE_BLOCK = 32, 128, 16  # symbols
LEAD, TRAIL = 8, 24  # symbols that a row of halves holds before and after the burst's own
CHANNEL_TAPS, CURSOR = 32, 12  # at two a symbol

FIT = np.dtype([("squares", "f4"), ("excess", "f4"), ("before", "c8"), ("after", "c8")])


@dataclass(frozen=True)
class Known:
    """What a receiver knows of the symbols of some bursts."""

    training: Samples  # each burst's first symbols
    pilots: Samples  # as long as a burst and shared by all, with 0 for each unknown symbol
    bits_per_symbol: int  # of the unknown ones; 0 if they may be anything

    def __getitem__(self, which: Array) -> "Known":
        return replace(self, training=self.training[which])

    def arguments(self, count: int) -> tuple[Any, ...]:
        length = self.training.shape[1]
        if self.bits_per_symbol not in (0, 1, 2, 3, 4, 6, 8):
            raise ValueError(f"no constellation has {self.bits_per_symbol} bits a symbol")
        training = pointer(self.training, np.complex64, count * length)
        return training, length, pointer(self.pilots, np.complex64), self.bits_per_symbol


def track_phase(symbols: Samples, known: Known, noise: Floats) -> Array:
    """Turn each row back by its carrier phase, in place. Returns the radians of each block."""
    count, length = len(symbols), known.pilots.size
    phases = np.empty((count, -(-length // PHASE_BLOCK)))
    lib.sdr_track_phase(
        pointer(symbols, np.complex64, count * length),
        count,
        length,
        *known.arguments(count),
        pointer(noise, np.float32, count),
        pointer(np.empty(8 * phases.shape[1]), np.float64),
        pointer(phases, np.float64),
    )
    return phases


def measure_fit(symbols: Samples, known: Known, noise: Floats) -> Array:
    """A FIT record for each span of each row."""
    count, length = len(symbols), known.pilots.size
    fits = np.empty((count, -(-length // FIT_SPAN)), FIT)
    lib.sdr_measure_fit(
        pointer(symbols, np.complex64, count * length),
        count,
        length,
        *known.arguments(count),
        pointer(noise, np.float32, count),
        pointer(fits.view(np.float32), np.float32),
    )
    return fits


def track_and_equalise(
    halves: Samples, taps: Samples, noise: Floats, colour: Floats, known: Known
) -> tuple[Samples, Floats]:
    """Unit-gain symbols, and the reliability of each block of them."""
    if not known.bits_per_symbol:
        raise ValueError("symbols of no constellation cannot be fed back")
    count, length = len(halves), known.pilots.size
    symbols = np.empty((count, length), np.complex64)
    reliability = np.empty((count, -(-length // DFE_BLOCK)), np.float32)
    lib.sdr_track_and_equalise(
        pointer(halves, np.complex64, count * 2 * (LEAD + length + TRAIL)),
        count,
        length,
        pointer(taps, np.complex64, count * CHANNEL_TAPS),
        pointer(noise, np.float32, count),
        pointer(colour, np.float32, CHANNEL_TAPS),
        *known.arguments(count),
        pointer(symbols, np.complex64),
        pointer(reliability, np.float32),
    )
    return symbols, reliability

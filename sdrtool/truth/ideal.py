"""What the ideal receivers share: their interface, and the one-tap equaliser."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.burst.plain_frames import CLEAN_NOISE
from sdrtool.burst.waveform import Signal
from sdrtool.frames.header import Headers
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.table import Table

PIECE_SAMPLES = 1 << 17  # A longer payload is received in pieces, which bounds memory.
_LEAST_GAIN = np.float32(1e-12)  # It keeps a symbol in a perfect null finite.


@frozen
class Pieces(Table):
    """A run of payload symbols from each of some bursts, with all that is known of the burst."""

    headers: Headers
    first: Indices  # This is the number of the run's first symbol in the payload.
    count: Indices
    start: Array  # The burst's first sample, in the corrected stream. It need not be whole.
    input_start: Indices  # The same at the channel's input, where the paths' gains are timed.
    output_start: Indices  # The same at its output, where the carrier's phase is timed.
    gain: Samples  # That of the whole burst, beside the paths'.
    noise_power: Array

    @property
    def noise(self) -> Array:
        """N0 over the burst's own gain, and never so small that a reliability overflows."""
        return np.maximum(self.noise_power / np.abs(self.gain.astype(complex)) ** 2, CLEAN_NOISE)


class IdealReceiver(ABC):
    """It has nothing to detect or estimate, so it only filters and equalises the payload."""

    piece_symbols: int
    look_back = 0  # It reads no further back from the start of a piece's first symbol than this.
    look_ahead: int  # It reads no further on from the start of the last one than this.

    @abstractmethod
    def places(self, headers: Headers, symbols: Indices) -> Indices:
        """The samples from each burst's start to where that payload symbol begins."""

    @abstractmethod
    def demodulate(self, y: Signal, pieces: Pieces) -> tuple[Samples, Floats]:
        """The symbols of one piece after another, at unit gain, and 1 / N0 for each."""


def enumerate_runs(counts: Indices) -> tuple[Indices, Indices]:
    """For runs of these lengths, laid end to end: each item's run, and its place in that."""
    runs = np.arange(counts.size).repeat(counts)
    return runs, np.arange(runs.size) - (np.cumsum(counts) - counts)[runs]


def leading_items(values: Array, lengths: Indices, counts: Indices) -> Array:
    """Of runs of these lengths, laid end to end, the first so many items of each."""
    return Ragged.of_flat(values.ravel(), lengths).part(0, counts).flat()


def one_tap(received: Array, h: Array, noise: Array) -> tuple[Array, Array]:
    """For y = h x + noise: x is estimated as y / h, with the reliability |h|^2 / N0."""
    powers = h.real * h.real + h.imag * h.imag
    is_null = powers < _LEAST_GAIN**2
    if is_null.any():
        h = np.where(is_null, _LEAST_GAIN, h)
    return received / h, powers / noise.astype(np.float32)

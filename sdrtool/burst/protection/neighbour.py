"""Channel filtering: a low-pass filter that is fitted between our band and a neighbour's."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Floats, Samples, power
from sdrtool.burst.protection.lines import HANN_BANDWIDTH_BINS, hann
from sdrtool.burst.protection.log import Log
from sdrtool.burst.waveform import Footprint
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.design import kaiser_length, kaiser_low_pass
from sdrtool.frames.findings import Finding
from sdrtool.kernels.fft import fft
from sdrtool.kernels.fir import fir

NEIGHBOUR = Finding(
    ("adjacent_hz", "adjacent_db"), "a neighbour at {:.0f} Hz and {:+.1f} dB", tells_latest=True
)

_BINS = 256
_SMOOTHED_BINS = 8
_FREQUENCIES = (np.arange(_BINS) / _BINS + 0.5) % 1 - 0.5
_DEVIATIONS = 6  # White noise is so many deviations denser outside than inside once in 10^9 tries.
_LEAST_RATIO = 2  # A radio's own response is flatter than this.
_MARGIN_DB = 40  # The filter puts the neighbour so far below what is in our band.
_ATTENUATIONS_DB = (50, 90)  # The filter's stop band stays between these.
_MOST_TAPS = 255  # Half of them, and the other steps' delays, fit in the default gap.
_KEPT_SAMPLES = 2048  # So much of its input is kept, to measure the neighbour by.
_AWAITED_SAMPLES = 1 << 22  # The filter stays for so long after the neighbour has gone.


class Neighbour(NamedTuple):
    cycles: float  # This is its centre.
    power: float
    nearest_cycles: float  # It comes this near to DC.
    excess_db: float  # Its density lies so far above that in our band.


def find_neighbour(y: Samples, footprint: Footprint) -> Neighbour | None:
    """Something denser than our own band, where no burst of ours can be. `y` has no DC.

    Noise is no denser there, and our own bursts only make our band the denser.
    """
    distances = np.abs(_FREQUENCIES)
    is_beyond = distances > footprint.reach_cycles + 1 / _BINS
    if y.size < _BINS or not is_beyond.any():
        return None
    halves = y[y.size % (_BINS // 2) :].reshape(-1, _BINS // 2)
    segments = np.concatenate([halves[:-1], halves[1:]], axis=1) * hann(_BINS)
    spectrum = power(fft(segments)).mean(axis=0) / HANN_BANDWIDTH_BINS
    is_ours = distances <= max(footprint.edge_cycles, _SMOOTHED_BINS / _BINS)
    own_density = spectrum[is_ours].mean() + 1e-36
    beyond = spectrum[is_beyond]
    width = min(_SMOOTHED_BINS, beyond.size)
    densest = np.convolve(beyond, np.full(width, 1 / width), "valid").max()
    # With this window and overlap, about half of the bins are independent.
    deviation = math.sqrt(2 / len(segments) * (1 / width + 1 / np.count_nonzero(is_ours)))
    if densest < own_density * max(math.exp(_DEVIATIONS * deviation), _LEAST_RATIO):
        return None
    excess = np.maximum(spectrum - own_density, 0) * (distances > footprint.edge_cycles)
    # It may reach in to where a burst with a large offset could be.
    is_dense = excess > own_density
    is_neighbour = is_dense & is_beyond
    for _ in range(math.ceil(footprint.offset_cycles * _BINS) + 1):
        is_neighbour |= is_dense & (np.roll(is_neighbour, 1) | np.roll(is_neighbour, -1))
    if not is_neighbour.any():
        return None
    powers = spectrum * is_neighbour
    centre = powers @ np.exp(2j * np.pi * _FREQUENCIES)
    return Neighbour(
        cycles=float(np.angle(centre)) / math.tau,
        power=float(powers.sum()),
        nearest_cycles=float(distances[is_neighbour].min()),
        excess_db=10 * math.log10(densest / own_density),
    )


class ChannelFilter:
    """It adds no delay, so while it has taps it holds back half of their number of samples."""

    def __init__(self, footprint: Footprint) -> None:
        self.position = 0
        self.taps: Floats | None = None
        self.past_input = np.empty(0, np.complex64)  # It ends at `position`.
        self.log: Log[tuple[float, float, float]] = Log()
        self._footprint = footprint
        self._stop_cycles = math.inf
        self._attenuation_db = 0.0
        self._last_seen = 0

    def advance(self, buffer: SampleBuffer, end: int, is_final: bool) -> int:
        """Filter what the samples up to `end` allow. Returns how far it came."""
        if self.taps is None:
            self.position = end
            return end
        half = self.taps.size // 2
        count = end - self.position - (0 if is_final else half)
        if count > 0:
            parts = self.past_input, buffer.view(self.position, end), np.zeros(half, np.complex64)
            y = np.concatenate(parts)
            filtered = fir(y[_KEPT_SAMPLES - half : _KEPT_SAMPLES + count + half], self.taps)
            buffer.view(self.position, self.position + count)[:] = filtered
            self.past_input = y[count : count + _KEPT_SAMPLES].copy()
            self.position += count
        return self.position

    def update(self, neighbour: Neighbour | None, buffer: SampleBuffer) -> bool:
        """Note what has been measured. Returns whether that called for a new filter."""
        if neighbour is None:
            if self.taps is not None:
                self.log.extend([self.position], [(math.nan, math.nan, self._passed_share)])
                if self.position - self._last_seen > _AWAITED_SAMPLES:
                    self.taps = None
            return False
        self._last_seen = self.position
        if self.taps is None:
            past = buffer.view(max(self.position - _KEPT_SAMPLES, 0), self.position)
            self.past_input = np.pad(past, (_KEPT_SAMPLES - past.size, 0))
            self._stop_cycles = math.inf
            self._attenuation_db = 0
        needed_db = float(np.clip(neighbour.excess_db + _MARGIN_DB, *_ATTENUATIONS_DB))
        is_new = (
            neighbour.nearest_cycles < self._stop_cycles or needed_db > self._attenuation_db + 6
        )
        if is_new:
            self._stop_cycles = min(self._stop_cycles, neighbour.nearest_cycles)
            self._attenuation_db = max(self._attenuation_db, needed_db)
            self.taps = self._design()
        self.log.extend([self.position], [(neighbour.cycles, neighbour.power, self._passed_share)])
        return is_new

    def found(self, end: int) -> tuple[float, float, float]:
        """The neighbour's centre in cycles and its power, and the share of white noise left."""
        return self.log.latest(end - 1) or (math.nan, math.nan, 1)

    @property
    def _passed_share(self) -> float:
        return 1 if self.taps is None else float(self.taps @ self.taps)

    def _design(self) -> Floats:
        """The widest transition, which rings least, that keeps our band and stops the neighbour."""
        footprint = self._footprint
        narrowest = (kaiser_length(1, self._attenuation_db) - 1) / (_MOST_TAPS - 1)
        # A neighbour within the range of offsets takes half of the room that is left for them.
        room_cycles = self._stop_cycles - footprint.edge_cycles
        pass_cycles = footprint.edge_cycles + min(footprint.offset_cycles, room_cycles / 2)
        transition = max(self._stop_cycles - pass_cycles, narrowest)
        return kaiser_low_pass(pass_cycles + transition / 2, transition, self._attenuation_db)

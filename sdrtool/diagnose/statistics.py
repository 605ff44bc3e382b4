"""The level, spectrum, clipping and bursts of any stream, in bounded memory."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frozen import frozen

BURST_SEARCH_SAMPLES = 1 << 26  # Bursts are sought only this far, which bounds the memory.
_CHUNK_SAMPLES = 1 << 16  # It is fixed, so that how the input is cut changes nothing.
_WINDOW_SAMPLES = 32  # It is the resolution of silence and of bursts.

_BINS = 1024
_HANN = np.hanning(_BINS + 1)[:-1].astype(np.float32)
_BAND_EDGE_SHARES = (0.005, 0.995)  # The occupied band holds the 99 % of the power between these.
_ROUNDING_SHARE = 1e-12  # A spectrum with no more of the energy is only the rounding of a DC level.
_FLATNESS_BANDS = 32  # Flatness is judged on so many wide bands, in which noise averages out.

# A burst rises to the first of these multiples of the floor, and lasts while it is over the second.
_BURST_ON_RATIO = 4.0
_BURST_OFF_RATIO = 2.5
_FLOOR_PERCENTILE = 0.2
_RARE_GAP_DEPTH = 10  # A dip to so many times under the floor is a gap, and no chance of the noise.
_LOWEST_FLOOR_SHARE = 1e-7  # Gaps of pure zeros count as 70 dB under the strongest burst.

# These tell values that are piled up at a converter's limit from a signal's natural peaks.
_NEAR_LIMIT_SHARE = 0.95
_MAX_CHANCE_PEAKS = 8
_MIN_DISTINCT_VALUES = 64
_VALUES_EXAMINED = 4096


@frozen
class OccupiedBand:
    """The band that holds 99 % of the power, DC aside, in cycles per sample."""

    low_cycles: float
    high_cycles: float
    strongest_cycles: float

    @property
    def width_cycles(self) -> float:
        return self.high_cycles - self.low_cycles

    @property
    def centre_cycles(self) -> float:
        return (self.high_cycles + self.low_cycles) / 2


class SignalStatistics:
    """Measures a stream: `add` each block, call `finish`, and then read the results.

    `top` is the largest I or Q that the stream's format can hold, or None for a float format.
    """

    def __init__(self, top: float | None) -> None:
        self._top = top
        self._buffer = SampleBuffer()
        self.samples = 0
        self.clipped_samples = 0
        self.peak_power = 0.0
        self.has_q = False
        self._sum = 0j
        self._energy = 0.0
        self._active_samples = 0  # They are those in windows that are not all zeros.
        self._spectrum = np.zeros(_BINS)
        # A window's power about the DC follows from these two, once the DC is known at the end.
        self._window_means: list[Array] = []
        self._window_variances: list[Array] = []

    def add(self, block: Samples) -> None:
        buffer = self._buffer
        buffer.append(block)
        while buffer.end - self.samples >= _CHUNK_SAMPLES:
            self._measure(buffer.view(self.samples, self.samples + _CHUNK_SAMPLES))
        buffer.discard_before(self.samples)

    def finish(self) -> None:
        """Measure the last, short chunk."""
        if self._buffer.samples.size:
            self._measure(self._buffer.samples)

    @property
    def non_finite_samples(self) -> int:
        """How many there were. Every other measure takes them as 0."""
        return self._buffer.non_finite_samples

    @property
    def power(self) -> float:
        """The mean power, with silence left out."""
        return self._energy / max(self._active_samples, 1)

    @property
    def dc(self) -> complex:
        return self._sum / max(self.samples, 1)

    @property
    def spectrum(self) -> Array:
        """The energy at each frequency, from the lowest up. That of a real signal begins at 0."""
        return np.fft.fftshift(self._spectrum) if self.has_q else self._spectrum[: _BINS // 2]

    def band(self) -> OccupiedBand | None:
        """The occupied band, or None for a steady level. A real signal's lies above 0."""
        frequencies = np.fft.fftshift(np.fft.fftfreq(_BINS))
        powers = np.fft.fftshift(self._spectrum)
        if not self.has_q:
            # The spectrum is symmetric, and its lower half runs all the way from 0 to -0.5.
            frequencies = -frequencies[_BINS // 2 :: -1]
            powers = powers[_BINS // 2 :: -1]
        if powers.sum() <= _ROUNDING_SHARE * self._energy:
            return None
        shares_below = np.cumsum(powers) / powers.sum()
        low, high = frequencies[np.searchsorted(shares_below, _BAND_EDGE_SHARES)]
        half_bin = 0.5 / _BINS
        return OccupiedBand(
            low_cycles=low - half_bin,
            high_cycles=high + half_bin,
            strongest_cycles=frequencies[powers.argmax()] + 0.0,  # The sum turns -0.0 into 0.0.
        )

    def is_white(self) -> bool:
        """Whether the spectrum is flat to 3 dB."""
        coarse = self._spectrum.reshape(_FLATNESS_BANDS, -1).sum(axis=1)
        return bool(coarse.max() < 2 * coarse.min())

    def bursts(self) -> list[tuple[int, int]]:
        """The first sample and the length of each stretch that is 6 dB over the quietest."""
        band = self.band()
        if not band:
            return []
        offsets = np.concatenate(self._window_means) - np.complex64(self.dc)
        powers = np.concatenate(self._window_variances) + abs(offsets) ** 2
        # A narrow signal's power wanders slowly, and must be averaged over more windows.
        span = max(2, math.ceil(1 / band.width_cycles))
        bursts = []
        for first_window, end_window in _detect_bursts(powers, span):
            start = first_window * _WINDOW_SAMPLES
            end = min(end_window * _WINDOW_SAMPLES, self.samples)
            bursts.append((start, end - start))
        return bursts

    def _measure(self, chunk: Samples) -> None:
        total = complex(chunk.sum(dtype=np.complex128))
        self._sum += total
        self.clipped_samples += _count_clipped(chunk, self._top)
        self.has_q = self.has_q or bool(chunk.imag.any())
        self._add_levels(chunk)
        mean = np.complex64(total / chunk.size)
        centred = chunk - mean
        if self.samples < BURST_SEARCH_SAMPLES:
            whole = chunk.size - chunk.size % _WINDOW_SAMPLES
            windows = centred[:whole].reshape(-1, _WINDOW_SAMPLES)
            self._window_means.append(windows.mean(axis=1) + mean)
            self._window_variances.append(windows.var(axis=1))
        self._add_spectrum(centred)
        self.samples += chunk.size

    def _add_levels(self, chunk: Samples) -> None:
        padding = -chunk.size % _WINDOW_SAMPLES
        powers = np.pad(chunk.real**2 + chunk.imag**2, (0, padding))
        window_energies = powers.reshape(-1, _WINDOW_SAMPLES).sum(axis=1)
        self.peak_power = max(self.peak_power, float(powers.max()))
        self._energy += float(window_energies.sum(dtype=np.float64))
        self._active_samples += _WINDOW_SAMPLES * int(np.count_nonzero(window_energies))
        if window_energies[-1]:
            self._active_samples -= padding

    def _add_spectrum(self, chunk: Samples) -> None:
        """Welch's method: sum the periodograms of Hann-windowed segments that overlap by half."""
        if chunk.size < _CHUNK_SAMPLES:
            # Half a segment of zeros on each side lets a short burst count wherever it falls.
            chunk = np.pad(chunk, (_BINS // 2, -chunk.size % _BINS + _BINS // 2))
        segments = np.lib.stride_tricks.sliding_window_view(chunk, _BINS)[:: _BINS // 2]
        spectra = np.fft.fft(segments * _HANN, norm="ortho")
        self._spectrum += (spectra.real**2 + spectra.imag**2).sum(axis=0)


def _detect_bursts(powers: Array, span: int) -> list[tuple[int, int]]:
    """An energy detector with hysteresis, on the moving average of `span` windows' powers.

    Returns each burst's first window, and the one after its last.
    """
    if powers.size < 2 * span:
        return []
    totals = np.cumsum(np.concatenate([[0], powers]), dtype=np.float64)
    averages = (totals[span:] - totals[:-span]) / span
    floor = _floor_power(averages)
    is_raised = averages > _BURST_OFF_RATIO * floor
    edges = np.flatnonzero(np.diff(is_raised, prepend=False, append=False))
    bursts = []
    for first, end in edges.reshape(-1, 2).tolist():
        peak = averages[first:end].max()
        if peak > _BURST_ON_RATIO * floor:
            # The average blurs the edges. They lie where single windows cross half-way, in dB.
            half_way = (peak * floor) ** 0.5
            inside = first + np.flatnonzero(powers[first : end + span - 1] >= half_way)
            bursts.append((int(inside[0]), int(inside[-1]) + 1))
    return bursts


def _floor_power(averages: Array) -> float:
    """The power between bursts: that of the quietest stretches."""
    # np.percentile gives the same, but loads numpy.ma, which would add a tenth to the start-up.
    rank = _FLOOR_PERCENTILE / 100 * (averages.size - 1)
    around = [int(rank), min(int(rank) + 1, averages.size - 1)]
    floor = np.interp(rank % 1, [0, 1], np.partition(averages, around)[around])
    seems_steady = averages.max() < _BURST_ON_RATIO * floor
    if seems_steady and averages.min() < floor / _RARE_GAP_DEPTH:
        floor = 2 * averages.min()  # The gaps are so rare that the percentile lies within a burst.
    return float(max(floor, _LOWEST_FLOOR_SHARE * averages.max()))


def _count_clipped(samples: Samples, top: float | None) -> int:
    """Samples at the format's limits, or piled up at limits of their own, as a 12-bit ADC's are."""
    components = samples.view(np.float32)
    low = float(components.min())
    high = float(components.max())
    if top is not None and (low <= -1 or high >= top):
        is_at_limit = (components <= -1) | (components >= top)
    elif low < 0 < high:
        shares_of_limit = np.maximum(components / np.float32(high), components / np.float32(low))
        is_at_limit = shares_of_limit == 1
        if not _is_piled_up(shares_of_limit) or _takes_few_values(components):
            return 0
    else:
        return 0
    # Each sample's two flags are read as one number, so it counts once.
    return int(np.count_nonzero(is_at_limit.view(np.uint16)))


def _is_piled_up(shares_of_limit: Array) -> bool:
    """Whether far more values lie at the limit than just under it, though some lie there too."""
    at_limit = int(np.count_nonzero(shares_of_limit == 1))
    just_under = int(np.count_nonzero(shares_of_limit > _NEAR_LIMIT_SHARE)) - at_limit
    return just_under > 0 and at_limit > max(_MAX_CHANCE_PEAKS, 2 * just_under)


def _takes_few_values(components: Array) -> bool:
    """Bare symbols pile up at their outer points too, and are told from clipping by this."""
    stride = components.size // _VALUES_EXAMINED | 1  # An odd stride sees both I and Q.
    return np.unique(components[::stride]).size < _MIN_DISTINCT_VALUES

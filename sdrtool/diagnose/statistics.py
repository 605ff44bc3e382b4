"""The level, spectrum and bursts of any stream, in bounded memory."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.buffer import SampleBuffer

BINS = 1024
BURST_SEARCH_SAMPLES = 1 << 26
_CHUNK = 1 << 16  # fixed, so that how the input is cut changes nothing
_WINDOW = 32  # samples: the resolution of silence and of bursts
_BURST_ON, _BURST_OFF = 4.0, 2.5  # times the power of the quietest stretches
_TAPER = np.hanning(BINS + 1)[:-1].astype(np.float32)


@dataclass(frozen=True)
class Band:
    """In cycles per sample. It holds 99 % of the power, DC aside."""

    low: float
    high: float
    strongest: float


class SignalStatistics:
    """`top` is the largest part that an integer format can hold."""

    def __init__(self, top: float | None = None) -> None:
        self._top = top
        self._buffer = SampleBuffer()
        self.samples = self.clipped = 0
        self.peak_power = 0.0
        self.has_q = False
        self._sum, self._energy, self._sounding = 0j, 0.0, 0
        self._spectrum = np.zeros(BINS)
        self._means: list[Array] = []
        self._variances: list[Array] = []

    def add(self, block: Samples) -> None:
        buffer = self._buffer
        buffer.append(block)
        while buffer.end - self.samples >= _CHUNK:
            self._take(buffer.view(self.samples, self.samples + _CHUNK))
        buffer.discard_before(self.samples)

    def finish(self) -> None:
        if self._buffer.samples.size:
            self._take(self._buffer.samples)

    @property
    def wild_samples(self) -> int:
        return self._buffer.wild_samples

    @property
    def power(self) -> float:
        """Silence does not count."""
        return self._energy / max(self._sounding, 1)

    @property
    def dc(self) -> complex:
        return self._sum / max(self.samples, 1)

    def band(self) -> Band | None:
        """A real signal's lies above 0."""
        frequencies, powers = np.fft.fftshift([np.fft.fftfreq(BINS), self._spectrum], axes=1)
        if not self.has_q:
            frequencies, powers = -frequencies[BINS // 2 :: -1], powers[BINS // 2 :: -1]
        if powers.sum() <= 1e-12 * self._energy:
            return None
        low, high = frequencies[np.searchsorted(np.cumsum(powers) / powers.sum(), [0.005, 0.995])]
        return Band(low - 0.5 / BINS, high + 0.5 / BINS, frequencies[powers.argmax()] + 0.0)

    def is_white(self) -> bool:
        """Whether the spectrum is flat to 3 dB."""
        coarse = self._spectrum.reshape(32, -1).sum(axis=1)
        return bool(coarse.max() < 2 * coarse.min())

    def bursts(self) -> list[tuple[int, int]]:
        """The first sample and the length of each stretch that is 6 dB over the quietest."""
        band = self.band()
        if not band:
            return []
        means = np.concatenate(self._means)
        powers = np.concatenate(self._variances) + abs(means - np.complex64(self.dc)) ** 2
        # A narrow signal's power wanders slowly, and must be averaged for longer.
        span = max(2, math.ceil(1 / (band.high - band.low)))
        if powers.size < 2 * span:
            return []
        totals = np.cumsum(np.concatenate([[0], powers]), dtype=np.float64)
        smooth = (totals[span:] - totals[:-span]) / span
        floor = np.percentile(smooth, 0.2)
        if smooth.max() < _BURST_ON * floor and smooth.min() < floor / 10:
            floor = 2 * smooth.min()  # long bursts with rare gaps
        floor = max(floor, 1e-7 * smooth.max())
        edges = np.flatnonzero(np.diff(smooth > _BURST_OFF * floor, prepend=False, append=False))
        found = []
        for first, last in edges.reshape(-1, 2).tolist():
            if (loudest := smooth[first:last].max()) > _BURST_ON * floor:
                loud = np.flatnonzero(powers[first : last + span - 1] >= (loudest * floor) ** 0.5)
                start, end = (first + int(it) for it in (loud[0], loud[-1] + 1))
                found.append((start * _WINDOW, min(end * _WINDOW, self.samples) - start * _WINDOW))
        return found

    def _take(self, chunk: Samples) -> None:
        count, total = chunk.size, complex(chunk.sum(dtype=np.complex128))
        self.clipped += clipped_samples(chunk, self._top)
        self.has_q = self.has_q or bool(chunk.imag.any())
        powers = np.pad(chunk.real**2 + chunk.imag**2, (0, -count % _WINDOW)).reshape(-1, _WINDOW)
        energies = powers.sum(axis=1)
        self.peak_power = max(self.peak_power, float(powers.max()))
        self._sum += total
        self._energy += float(energies.sum(dtype=np.float64))
        padding = -count % _WINDOW if energies[-1] else 0
        self._sounding += _WINDOW * int(np.count_nonzero(energies)) - padding
        centred = np.pad(chunk - np.complex64(total / count), (0, -count % BINS))
        if self.samples < BURST_SEARCH_SAMPLES:
            windows = centred[: count // _WINDOW * _WINDOW].reshape(-1, _WINDOW)
            self._means.append(windows.mean(axis=1) + np.complex64(total / count))
            self._variances.append(windows.var(axis=1))
        # Half overlapped, so that a short burst counts wherever it falls.
        padded = np.pad(centred, BINS // 2) if count < _CHUNK else centred
        segments = np.lib.stride_tricks.sliding_window_view(padded, BINS)[:: BINS // 2]
        spectra = np.fft.fft(segments * _TAPER, norm="ortho")
        self._spectrum += (spectra.real**2 + spectra.imag**2).sum(axis=0)
        self.samples += count


def clipped_samples(samples: Samples, top: float | None) -> int:
    """Those at the format's limits, or piled up at a limit of their own, as a 12-bit ADC's are."""
    parts = samples.view(np.float32)
    low, high = float(parts.min()), float(parts.max())
    if top is not None and (low <= -1 or high >= top):
        at_limit = (parts <= -1) | (parts >= top)
    else:
        sizes = np.maximum(parts / np.float32(high or 1), parts / np.float32(low or -1))
        at_limit = sizes == 1
        piled, near = int(np.count_nonzero(at_limit)), int(np.count_nonzero(sizes > 0.95))
        # Bare symbols pile up too, but take few values.
        is_pile = low < 0 < high and piled > max(8, 2 * (near - piled)) and near > piled
        if not is_pile or np.unique(parts[:: parts.size // 4096 | 1]).size < 64:
            return 0
    return int(np.count_nonzero(at_limit.view(np.uint16)))

"""The short-time Fourier transform of a stream, and the samples of any band of it.

Frames have a Hann window and overlap by half, so they add up to the stream again. An inverse
transform of some of their bins therefore shifts, filters and decimates in one step.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrtool.arrays import EVERYTHING, Array, Floats, Samples
from sdrtool.kernels.fft import fft

HANN_POWER = 3 / 8  # This is the mean square of the window.
_BATCH_SAMPLES = 1 << 15  # So many are transformed at once, which fits in the cache.


class Spectrogram:
    """Holds the latest frames. Frame t is centred on sample t * hop, and its bins rise from -1/2.

    A bin's squared size is a power density, for frequencies in cycles a sample.
    """

    def __init__(self, bins: int, most_frames: int) -> None:
        self.bins = bins
        self.hop = bins // 2
        self.first = 0  # This is the oldest frame that is held.
        self.end = 0
        # Two stores take turns, which spares copying a segment's frames to keep them.
        self._older, self._newer = np.empty((2, most_frames, bins), np.complex64)
        self._newer_first = 0
        window = np.hanning(bins + 1)[:-1] / np.sqrt(HANN_POWER * bins)
        window[1::2] *= -1  # This moves 0 Hz to the middle bin.
        self._window = np.repeat(window, 2).astype(np.float32)

    def add(self, samples: Samples) -> None:
        """Add every frame that fits in these samples, which begin where frame `end` does."""
        rows = sliding_window_view(samples.view(np.float32), 2 * self.bins)[:: self.bins]
        batch = _BATCH_SAMPLES // self.hop
        for first in range(0, len(rows), batch):
            windowed = (rows[first : first + batch] * self._window).view(np.complex64)
            self.end += len(windowed)
            self.frames(self.end - len(windowed), self.end)[:] = fft(windowed)

    def frames(self, first: int, end: int, band: slice = EVERYTHING) -> Samples:
        """These frames. They are a view if none of them is in a segment that has ended."""
        newer = self._newer[
            max(first - self._newer_first, 0) : max(end - self._newer_first, 0), band
        ]
        if first >= self._newer_first:
            return newer
        older = self._older[first - self.first : min(end, self._newer_first) - self.first, band]
        return np.concatenate([older, newer])

    def end_segment(self, end: int) -> None:
        """Keep the segment that ends before this frame, and forget the one before it."""
        later = self.frames(end, self.end)
        self._older, self._newer = self._newer, self._older
        self.first, self._newer_first = self._newer_first, end
        self._newer[: len(later)] = later


def densities(frames: Samples) -> Floats:
    result = np.abs(frames)
    return np.square(result, out=result)


def synthesise(cells: Samples, first_bin: int, size: int, bins: int) -> Samples:
    """The samples that some neighbouring bins of frames hold, at `size` / `bins` of the rate.

    They reach from the middle of the first frame to that of the last. `size` is even, and the bin
    in the middle of `cells` comes to lie at 0 Hz.
    """
    count, width = cells.shape
    half = width // 2
    spectra = np.zeros((count, size), np.complex64)
    spectra[:, : width - half] = cells[:, half:]
    spectra[:, size - half :] = cells[:, :half]
    if (first_bin + half - bins // 2) % 2:
        spectra[1::2] *= -1  # An odd bin turns by half a cycle from one frame to the next.
    pieces = fft(spectra, inverse=True)
    samples = pieces[:-1, size // 2 :] + pieces[1:, : size // 2]
    samples *= np.float32(np.sqrt(HANN_POWER / bins))
    return samples.ravel()


def transform_size(least: float) -> int:
    """The smallest of 16, 24, 32, 48 and so on that is at least `least`."""
    size = 16
    while size < least:
        size = size * 4 // 3 if size % 3 == 0 else size * 3 // 2
    return size


def pooled(values: Array, rows: int, columns: int) -> Floats:
    """The mean of each whole tile of so many rows and columns."""
    height = len(values) // rows
    width = values.shape[1] // columns
    sums = values[: height * rows, : width * columns]
    if rows > 1:
        sums = sums.reshape(height, rows, width * columns).sum(axis=1)
    # A product with a vector is many times quicker than a sum along a short axis.
    weights = np.full(columns, 1 / (rows * columns), np.float32)
    return (sums.reshape(-1, columns) @ weights).reshape(height, width)

"""A first guess at the whole carrier offset, where trying each would cost the FFT size squared."""

import numpy as np

from sdrtool.arrays import Array, Indices, Samples

LEAST_CARRIERS = 600  # with fewer, the guess would fail before the header does
_LAGS = 4
_FINE = 2  # bins for each carrier


class OffsetGuesser:
    """The phase steps between nearby carriers depend little on the channel or the timing. So one
    correlation with the training symbol's own steps scores every offset at once."""

    def __init__(self, spectrum: Samples) -> None:
        self._bins = _FINE * spectrum.size
        used = np.flatnonzero(spectrum)
        gaps, counts = np.unique(np.diff(used), return_counts=True)
        self._lags = _FINE * gaps[counts.argmax()] * np.arange(1, _LAGS + 1)
        sent = np.zeros(self._bins, np.complex128)
        sent[::_FINE] = spectrum
        self._sent = [self._steps(sent, lag).conj() for lag in self._lags]

    def guess(self, rows: Samples, spacing: float, reach: int) -> Indices:
        """For each row, the likeliest multiple of `spacing` (cycles a sample), up to `reach`."""
        heard = np.fft.fft(rows.astype(np.complex128), self._bins)
        scores = sum(
            np.abs(np.fft.ifft(self._steps(heard, lag) * sent)) ** 2
            for lag, sent in zip(self._lags, self._sent, strict=True)
        )
        multiples = np.arange(-reach, reach + 1)
        bins = np.rint(multiples * spacing * self._bins).astype(np.int64)
        return multiples[np.take(scores, bins, axis=1, mode="wrap").argmax(axis=1)]

    @staticmethod
    def _steps(bins: Array, lag: int) -> Array:
        return np.fft.fft(np.multiply(np.roll(bins, -lag, axis=-1), bins.conj()))

"""A linear MMSE equaliser that knows the channel, in the frequency domain."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples, power
from sdrtool.burst.waveform import Signal
from sdrtool.kernels.fft import fft
from sdrtool.truth.ideal import Pieces, enumerate_runs, leading_items
from sdrtool.truth.knowledge import KnownPaths

_LEAST_MARGIN_SYMBOLS = 64
_MARGIN_SPANS = 4  # The equaliser's response is taken to die out within so many of the channel's.
_DEEPEST_NOTCH = 5e-4  # Inverting a deeper one would take a longer response than that.
_LEAST_BIAS = 1e-12


class MmseEqualiser:
    """X = fold(conj(G) Y) / (fold(|G|^2) + sps N0), where G is the pulse through the paths.

    Folding adds up the frequencies that are a symbol rate apart. It works on overlapping blocks
    (overlap-save), each with the gains at its middle, and keeps all but a margin at each end.
    """

    def __init__(self, paths: KnownPaths, pulse: Floats, sps: int) -> None:
        self._paths = paths
        self._sps = sps
        self._peak_samples = pulse.size // 2
        span_samples = _MARGIN_SPANS * int(np.abs(paths.lags).max()) + pulse.size
        margin = 1 << (max(span_samples // sps, _LEAST_MARGIN_SYMBOLS) - 1).bit_length()
        self._margin = margin
        self._kept = margin // 2 if paths.is_varying else 2 * margin
        self._size = (self._kept + 2 * margin) * sps
        self.look_back = margin * sps
        self.look_ahead = (self._kept + margin) * sps
        taps = np.zeros((len(paths.pulses), self._size), np.complex64)
        taps[:, paths.lags] = paths.pulses
        self._responses = (fft(taps) * np.fft.fft(pulse, self._size)).astype(np.complex64)

    def equalise(
        self, y: Signal, pieces: Pieces, offsets: Indices, counts: Indices
    ) -> tuple[Samples, Floats]:
        """So many symbols of each burst, from so many samples into it, and 1 / N0 for each."""
        sps = self._sps
        blocks = -(-counts // self._kept)
        burst, block = enumerate_runs(blocks)
        firsts = offsets[burst] + block * self._kept * sps
        starts = np.rint(pieces.start).astype(np.int64)
        spectra = fft(y.windows(starts[burst] + firsts - self.look_back, self._size))
        # The quotient undoes the burst's gain, and a start that lies between two samples.
        slopes = np.outer(pieces.start - starts, np.fft.fftfreq(self._size))
        spectra /= (pieces.gain[:, None] / np.exp(2j * np.pi * slopes)).astype(np.complex64)[burst]
        middles = firsts + self._peak_samples + self._kept * sps / 2
        g = self._paths.gains(pieces.input_start[burst] + middles, self._responses)

        matched = np.einsum("bfk,bfk->bk", self._folded(spectra), self._folded(g.conj()))
        signal = self._folded(power(g)).sum(axis=1)
        least_noise = _DEEPEST_NOTCH * signal.mean(axis=1)
        total = signal + np.maximum(sps * pieces.noise[burst], least_noise)[:, None]
        estimates = fft((matched / total).astype(np.complex64), inverse=True)
        # The estimate is x times this bias, and the rest has the variance bias (1 - bias).
        bias = np.maximum((signal / total).mean(axis=1), _LEAST_BIAS)
        kept = estimates[:, self._margin : -self._margin]
        symbols = kept / (bias * estimates.shape[1]).astype(np.float32)[:, None]
        reliability = (bias / (1 - bias)).astype(np.float32).repeat(self._kept)
        lengths = blocks * self._kept
        return leading_items(symbols, lengths, counts), leading_items(reliability, lengths, counts)

    def _folded(self, spectra: Array) -> Array:
        """As [block, alias, frequency]."""
        return spectra.reshape(len(spectra), self._sps, -1)

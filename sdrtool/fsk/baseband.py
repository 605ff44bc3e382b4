"""Each burst by itself: tuned to its carrier, and decimated to a few samples a symbol."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Indices, Samples
from sdrtool.burst.waveform import Signal
from sdrtool.dsp.design import hamming_low_pass
from sdrtool.fsk.config import Keying
from sdrtool.kernels.fir import fir
from sdrtool.kernels.keying import tune_rows
from sdrtool.kernels.ragged import Ragged

_LEAST_SPS = 8
# A discriminator's noise rises with frequency, so audio is cut off as low as its pulses allow.
_AUDIO_CUTOFF = 0.62  # It is in cycles a symbol.
_AUDIO_FILTER_SYMBOLS = 5
_INTERPOLATOR_SAMPLES = 3  # The cubic interpolator reads less than this far each way.
_INTERPOLATOR_NOISE_GAIN = 0.9


class Baseband(NamedTuple):
    rows: Ragged
    origins: Array  # This is the time in the stream of each row's sample 0.
    factor: int

    def row_times(self, times: Array) -> Array:
        """From the stream's times, in samples, to the rows'."""
        return (times - self.origins) / self.factor


class Tuner:
    def __init__(self, keying: Keying) -> None:
        # Both tones must stay where the filter is flat, even if the deviation is wrong.
        least_sps = _LEAST_SPS if keying.is_audio else max(_LEAST_SPS, 5 * keying.deviation + 4)
        self.factor = max(math.floor(keying.sps / least_sps), 1)
        self.sps = keying.sps / self.factor
        self.per_symbol = max(2 * math.ceil(self.sps / 2), _LEAST_SPS)
        if keying.is_audio:
            count = round(_AUDIO_FILTER_SYMBOLS * keying.sps) | 1
            self._taps = hamming_low_pass(_AUDIO_CUTOFF / keying.sps, count)
        else:
            # A triangle has a double null at every frequency that would alias onto the carrier.
            self._taps = (np.bartlett(2 * self.factor + 1)[1:-1] / self.factor).astype(np.float32)
        # It reads so many samples before and after the times that are wanted.
        self.margin = self._taps.size // 2 + (_INTERPOLATOR_SAMPLES + 1) * self.factor
        # This is the bandwidth of the noise in an interpolated point, in cycles a symbol.
        noise_gain = _INTERPOLATOR_NOISE_GAIN * float(np.square(self._taps).sum())
        self.noise_bandwidth = keying.sps * noise_gain

    def first_samples(self, times: Array) -> Indices:
        """Where the rows begin that are wanted from these times on."""
        return np.floor(times).astype(np.int64) - self.margin

    def gain_at(self, cycles: Array) -> Array:
        return (np.sinc(cycles * self.factor) / np.sinc(cycles)) ** 2

    def tune(
        self, y: Signal, times: Array, lengths: Array | float, cfo_cycles: Array, dc: Samples
    ) -> Baseband:
        """So many samples from each time on, or as many of them as have come."""
        factor = self.factor
        starts = self.first_samples(times)
        counts = np.minimum(np.ceil(lengths).astype(np.int64) + 2 * self.margin, y.end - starts)
        counts -= counts % factor
        rows = tune_rows(y.rows(starts, counts), cfo_cycles, dc)
        if self._taps.size > 1:
            # Outputs that mix one row with the next are passed over.
            lengths = (counts - self._taps.size) // factor + 1
            rows = Ragged(fir(rows.values, self._taps, factor), rows.starts // factor, lengths)
        return Baseband(rows, starts + (self._taps.size - 1) / 2, factor)

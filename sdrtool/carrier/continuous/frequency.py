"""Centring a signal with no preamble: DC removal and a band-edge frequency-locked loop."""

import math

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.carrier.continuous.config import ContinuousConfig
from sdrtool.carrier.continuous.windows import Windows, row_sums
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.kernels.fft import fft
from sdrtool.kernels.loops import BLOCK_SYMBOLS, FLL_BLOCK, BandEdgeFll, derotate_blocks
from sdrtool.kernels.matched import ONE, FilterBank

_PULL_IN = 0.4  # Beyond so many symbol rates, the spectrum shows the loop where to start.
_STANDS_OUT = 2.2  # A signal's band has so many times the power of the floor.
_LEAST_ROLLOFF = 0.25  # Narrower edges would make a slow and noisy loop.


def _band_edge_banks(sps: int, rolloff: float) -> list[FilterBank]:
    """Filters that rise as the matched filter's skirts fall, as a cosine and a sine part."""
    rolloff = max(rolloff, _LEAST_ROLLOFF)
    n_taps = math.ceil(2 / rolloff * sps / 8) * 8
    times = (np.arange(n_taps) - (n_taps - 1) / 2) / sps
    envelope = np.sinc(2 * rolloff * times + 0.5) + np.sinc(2 * rolloff * times - 0.5)
    taps = envelope * np.exp(1j * np.pi * (1 + rolloff) * times) / n_taps
    return [FilterBank(np.tile(part, (2, 1))) for part in (taps.real, taps.imag)]


class FrequencyCentring:
    """A band-edge FLL (harris): its error is the log of the upper edge's power over the lower's.

    The loop runs ahead of the output, which is derotated by the mean of what the loop is about to
    find. So a burst is centred from its start, and the loop can be quick though it jitters.
    """

    def __init__(self, config: ContinuousConfig, sps: int) -> None:
        self._sps = sps
        self._max_offset = config.max_offset
        self._keeps_dc = config.keeps_dc
        slope = 8 / max(config.rolloff, _LEAST_ROLLOFF)  # It is the error's, against the offset.
        gain = 4 * config.fll_bandwidth * (BLOCK_SYMBOLS / 2) / slope
        cosine, sine = _band_edge_banks(sps, config.rolloff)
        signal_mean = config.words.word.mean_amplitude if config.words else 0
        self._loop = BandEdgeFll(sps, cosine, sine, gain, config.max_offset, signal_mean)
        self._input = SampleBuffer(self._loop.history)
        self.look_ahead_blocks = 2 * config.search_blocks + 2
        self._ahead = Windows(FLL_BLOCK, 0, self.look_ahead_blocks - 1)
        self._measured = 0  # The loop has come to this sample.
        self._centred = 0  # The output has come to this one.
        self._phase = 0

    @property
    def non_finite_samples(self) -> int:
        return self._input.non_finite_samples

    def process(self, samples: Samples) -> tuple[Samples, Array]:
        """Whole blocks of centred samples, and the cycles a symbol taken out of each."""
        width = BLOCK_SYMBOLS * self._sps
        buffer = self._input
        buffer.append(samples)
        end = buffer.end // width * width
        hints = self._search(buffer.view(self._measured, end).reshape(-1, width))
        blocks = self._loop.run(buffer.view(self._measured - self._loop.history, end), hints)
        ahead = self._ahead.push(blocks)
        weights = ahead["power"][:, 2:] + 1e-60
        frequencies = row_sums(ahead["frequency"][:, 2:] * weights) / row_sums(weights)

        steps = np.rint(frequencies * (ONE / self._sps)).astype(np.int64).astype(np.uint32)
        due = buffer.view(self._centred, self._centred + steps.size * width).reshape(-1, width)
        dcs = np.zeros(steps.size, np.complex64) if self._keeps_dc else ahead["dc"][:, 0].copy()
        centred, self._phase = derotate_blocks(due, dcs, steps, self._phase)
        self._measured = end
        self._centred += centred.size
        buffer.discard_before(min(self._centred, end - self._loop.history))
        return centred, frequencies

    def _search(self, blocks: Samples) -> Array:
        """The centre of each block's strongest band of one symbol rate, or NaN."""
        if self._max_offset <= _PULL_IN or not blocks.size:
            return np.full(len(blocks), np.nan)
        half = BLOCK_SYMBOLS // 2
        reach = int(self._max_offset * BLOCK_SYMBOLS)
        bins = np.arange(-reach - half - 1, reach + half + 1)
        powers = np.abs(fft(blocks).take(bins, axis=1, mode="wrap")).astype(np.float64) ** 2
        powers[:, bins == 0] = 0  # DC is no signal.
        sums = powers.cumsum(axis=1)
        bands = sums[:, 2 * half + 1 :] - sums[:, : -2 * half - 1]
        centres = (bands.argmax(axis=1) - reach) / BLOCK_SYMBOLS
        floor = np.maximum(
            np.median(bands, axis=1) * (reach > 2 * BLOCK_SYMBOLS), bands.min(axis=1)
        )
        return np.where(bands.max(axis=1) > _STANDS_OUT * floor, centres, np.nan)

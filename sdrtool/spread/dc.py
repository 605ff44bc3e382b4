"""Receiving under a DC term, as `sync` must: a radio's can be far above a spread signal."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Indices, Samples
from sdrtool.burst.waveform import HeaderTry, Signal
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.header import Headers
from sdrtool.kernels.samples import match_rows
from sdrtool.spread.config import SpreadConfig
from sdrtool.spread.receiver import ReceiverConfig, SpreadBursts, SpreadSpectrum

_BLOCK_SYMBOLS = 4
_AGREEMENT = 0.4  # The means of neighbouring blocks differ by less than this share of a DC term.


class DcBlocker:
    """Subtracts a block's mean where both neighbours' agree with it, so a signal is left alone."""

    def __init__(self, block_samples: int, history: int) -> None:
        self._block_samples = block_samples
        self._weights = np.full(block_samples, 1 / block_samples, np.complex64)
        self._last_mean: Samples | None = None
        self._output = SampleBuffer(history)

    def filtered(self, y: Signal) -> Signal:
        """What is held of the stream, without DC. It ends up to two blocks before `y` does."""
        output = self._output
        count = (y.end - output.end) // self._block_samples
        if count >= 2:
            samples = y.between(output.end, output.end + count * self._block_samples)
            blocks = samples.reshape(count, -1)
            dc = self._dc_terms(match_rows(blocks, self._weights)[0])
            blocks = blocks[:-1]
            output.discard_before(y.first)
            if dc.any():
                room = output.room(blocks.size).reshape(blocks.shape)
                blocks = np.subtract(blocks, dc[:, None], out=room)
            output.append(blocks.ravel())
        return Signal.held_by(output)

    def _dc_terms(self, means: Samples) -> Samples:
        """That of each block but the last, which has no later neighbour yet."""
        own = means[:-1]
        after = means[1:]
        first_before = after[:1] if self._last_mean is None else self._last_mean
        before = np.concatenate([first_before, own[:-1]])
        self._last_mean = own[-1:]
        change = np.maximum(np.abs(before - own), np.abs(after - own))
        return own * (change < _AGREEMENT * np.abs(own))


class DcBlockedSpread(SpreadSpectrum):
    """The same receiver behind a DC blocker. Each step waits for the blocker's lag as well."""

    def __init__(self, config: SpreadConfig, methods: ReceiverConfig) -> None:
        super().__init__(config, methods)
        self._block_samples = _BLOCK_SYMBOLS * config.period
        self._lag_samples = 2 * self._block_samples
        self.look_ahead += self._lag_samples
        self.end_slack += self._lag_samples

    def _begin_stream(self) -> None:
        super()._begin_stream()
        self._blocker = DcBlocker(self._block_samples, self.look_back)

    def detect(self, y: Signal, span: range) -> SpreadBursts:
        return super().detect(self._blocker.filtered(y), span)

    def header_end(self, bursts: SpreadBursts, attempt: int) -> Indices:
        return super().header_end(bursts, attempt) + self._lag_samples

    def read_headers(
        self, y: Signal, bursts: SpreadBursts, attempt: int
    ) -> HeaderTry[SpreadBursts]:
        return super().read_headers(self._blocker.filtered(y), bursts, attempt)

    def measure_clock(self, y: Signal, bursts: SpreadBursts, headers: Headers) -> SpreadBursts:
        return super().measure_clock(self._blocker.filtered(y), bursts, headers)

    def end(self, y: Signal, bursts: SpreadBursts, headers: Headers) -> Indices:
        return super().end(self._blocker.filtered(y), bursts, headers) + self._lag_samples

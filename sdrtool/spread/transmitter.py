"""`spread`: each symbol becomes one period of the code, in root-raised-cosine chips."""

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.fir import InterpolatingFir
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.consumer import Transmitter
from sdrtool.frames.header_code import COPY_SYMBOLS, header_symbols
from sdrtool.spread.config import SpreadConfig
from sdrtool.stage import BLOCK_ITEMS, Stage, silence


class ChipShaper(Stage):
    """Symbols in, one burst out, padded to whole periods. After `drain`, another may follow."""

    def __init__(self, config: SpreadConfig) -> None:
        self._config = config
        self._shaper = InterpolatingFir(config.pulse, config.sps)

    def feed(self, block: Array) -> Iterator[Samples]:
        step = BLOCK_ITEMS // self._config.period
        for first in range(0, block.size, step):
            chips: Array = block[first : first + step, None] * self._config.chips
            yield self._shaper.process(chips.ravel())

    def drain(self) -> Iterator[Samples]:
        tails = self._shaper.flush()
        yield np.pad(tails, (0, self._config.whole_periods(tails.size) - tails.size))


class Spreader(Transmitter):
    """Frames in, bursts out. Bursts and gaps last whole code periods, so users stay lined up."""

    def __init__(self, config: SpreadConfig, gap_samples: int) -> None:
        super().__init__()
        self._config, self._gap_samples = config, config.whole_periods(gap_samples)
        self._shaper = ChipShaper(config)

    def send(self, batch: FrameBatch) -> Iterator[Samples]:
        headers = header_symbols(batch.headers, batch.fields.copies * COPY_SYMBOLS)
        for header, payload in zip(headers, batch.symbols, strict=True):
            yield from self._shaper.feed(np.concatenate([self._config.preamble, header, payload]))
            yield from self._shaper.drain()
            yield from silence(self._gap_samples)

"""One command's stage, made of smaller ones."""

from collections.abc import Iterable, Iterator

import numpy as np

from sdrtool.arrays import Array
from sdrtool.dsp.non_finite import non_finite_warning
from sdrtool.stage import Stage


class Series(Stage):
    """Each stage takes the output of the one before it."""

    def __init__(self, *stages: Stage) -> None:
        self._stages = stages
        first = stages[0]
        last = stages[-1]
        self.input_dtype = first.input_dtype
        self.input_antennas = first.input_antennas
        self.output_antennas = last.output_antennas
        self.block_items = first.block_items
        self.output_dtype = last.output_dtype
        self.output_format = last.output_format
        self.output_rate_hz = last.output_rate_hz
        self.output_rate_is_assumed = last.output_rate_is_assumed

    def feed(self, block: Array) -> Iterator[Array]:
        for stage in self._stages:
            self.adopt(stage)
        yield from self._pass_on(self._stages[0].feed(block), 1)

    def drain(self) -> Iterator[Array]:
        for index, stage in enumerate(self._stages):
            self.adopt(stage)
            yield from self._pass_on(stage.drain(), index + 1)
        self.data_missing = any(stage.data_missing for stage in self._stages)
        # Only the first stage meets any.
        if count := getattr(self._stages[0], "non_finite_samples", 0):
            self.warn(non_finite_warning(count))

    def summary(self) -> str | None:
        return "; ".join(filter(None, (stage.summary() for stage in self._stages))) or None

    def _pass_on(self, blocks: Iterable[Array], index: int) -> Iterator[Array]:
        """Put blocks through the stages from this one on."""
        if index == len(self._stages):
            yield from blocks
            return
        stage = self._stages[index]
        for block in blocks:
            for first in range(0, block.size, stage.block_items):
                piece = np.ascontiguousarray(block.ravel()[first : first + stage.block_items])
                yield from self._pass_on(stage.feed_whole(piece), index + 1)

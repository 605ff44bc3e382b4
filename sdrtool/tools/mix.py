"""`mix`: several transmitters on one air."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.channel.config import ChannelConfig, Levels
from sdrtool.channel.model import Channel
from sdrtool.dsp.non_finite import non_finite_warning, zero_non_finite
from sdrtool.stage import Stage


class Mixer(Stage):
    """Adds its inputs, each through its own channel. It reads only the one that is behind."""

    input_dtype = None

    def __init__(self, inputs: Sequence[Iterable[Array]], configs: Sequence[ChannelConfig]) -> None:
        self._streams = [
            Channel(config, Levels()).stream(self._finite(number, blocks))
            for number, (blocks, config) in enumerate(zip(inputs, configs, strict=True), 1)
        ]

    def drain(self) -> Iterator[Samples]:
        # Each stream that has not ended stands here, with its samples that are not yet added.
        pending = {stream: np.empty(0, np.complex64) for stream in self._streams}
        while True:
            for stream in self._streams:
                while stream in pending and not pending[stream].size:
                    block = next(stream, None)
                    if block is None:
                        del pending[stream]
                    else:
                        pending[stream] = block
            if not pending:
                return
            count = min(block.size for block in pending.values())
            total = np.zeros(count, np.complex64)
            for stream, block in pending.items():
                total += block[:count]
                pending[stream] = block[count:]
            yield total

    def _finite(self, number: int, blocks: Iterable[Array]) -> Iterator[Samples]:
        """Yield input `number` with 0 for each non-finite sample, and warn of those at its end."""
        non_finite_samples = 0
        for block in blocks:
            finite, count = zero_non_finite(block)
            non_finite_samples += count
            yield finite
        if non_finite_samples:
            self.warn(f"input {number}: {non_finite_warning(non_finite_samples)}")

"""Several transmitters on one air."""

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
        held = {stream: np.empty(0, np.complex64) for stream in self._streams}
        while True:
            for stream in self._streams:
                while stream in held and not held[stream].size:
                    if (block := next(stream, None)) is None:
                        del held[stream]
                    else:
                        held[stream] = block
            if not held:
                return
            total = np.zeros(min(block.size for block in held.values()), np.complex64)
            for stream, block in held.items():
                total += block[: total.size]
                held[stream] = block[total.size :]
            yield total

    def _finite(self, number: int, blocks: Iterable[Array]) -> Iterator[Samples]:
        wild = 0
        for block in blocks:
            finite, count = zero_non_finite(block)
            wild += count
            yield finite
        if wild:
            self.warn(f"input {number}: {non_finite_warning(wild)}")

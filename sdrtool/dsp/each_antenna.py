"""The same stage for each of several antennas."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.stage import SignalMap, Stage


def for_each_antenna(antennas: int, make: Callable[[int], Stage]) -> Stage:
    """`make` builds the stage of one antenna, given its number."""
    return make(0) if antennas == 1 else EachAntenna([make(it) for it in range(antennas)])


def split_antennas(block: Samples, antennas: int) -> Sequence[Samples]:
    """Each antenna's samples, in an array of their own."""
    if antennas == 1:
        return (block,)
    return [np.ascontiguousarray(block[it::antennas]) for it in range(antennas)]


def join_antennas(signals: Sequence[Samples]) -> Samples:
    """Interleave signals of one length."""
    return signals[0] if len(signals) == 1 else np.stack(signals, axis=1).ravel()


def in_step(
    streams: Sequence[Iterator[Array]], warn: Callable[[str], None] | None = None
) -> Iterator[list[Array]]:
    """Pieces of one length from every stream. Zeros follow any that ends before the others."""
    pending: list[Array | None] = [np.empty(0)] * len(streams)
    while True:
        for index, stream in enumerate(streams):
            while (block := pending[index]) is not None and not len(block):
                pending[index] = next(stream, None)
        going = [block for block in pending if block is not None]
        if not going:
            return
        if warn and len(going) < len(streams):
            warn("the antennas differ in length: zeros follow those that end early")
            warn = None
        shortest = min(going, key=len)
        count = len(shortest)
        yield [np.zeros_like(shortest) if block is None else block[:count] for block in pending]
        pending = [None if block is None else block[count:] for block in pending]


class EachAntenna(Stage):
    """The stages must give pieces of the same sizes, whatever the samples' values."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages = stages
        self.input_antennas = self.output_antennas = len(stages)
        self.input_dtype = stages[0].input_dtype
        self.output_rate_hz = stages[0].output_rate_hz
        self.output_rate_is_assumed = stages[0].output_rate_is_assumed
        self._warnings: set[str] = set()
        for stage in stages:
            stage.on_warning = self._warn_once

    @property
    def signal_map(self) -> SignalMap | None:
        return self._stages[0].signal_map

    def feed(self, block: Array) -> Iterator[Array]:
        signals = split_antennas(block, len(self._stages))
        pairs = zip(self._stages, signals, strict=True)
        yield from self._in_step(stage.feed(signal) for stage, signal in pairs)

    def drain(self) -> Iterator[Array]:
        yield from self._in_step(stage.drain() for stage in self._stages)

    def summary(self) -> str | None:
        return self._stages[0].summary()

    def _in_step(self, outputs: Iterable[Iterator[Array]]) -> Iterator[Array]:
        for pieces in zip(*outputs, strict=True):
            yield join_antennas(pieces)
        self.finished = self._stages[0].finished
        self.data_missing = any(stage.data_missing for stage in self._stages)

    def _warn_once(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.add(message)
            self.warn(message)

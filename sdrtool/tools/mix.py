"""`mix`: several transmitters on one air."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.channel.config import ChannelConfig, Levels
from sdrtool.channel.model import Channel
from sdrtool.dsp.non_finite import non_finite_warning, zero_non_finite
from sdrtool.io.capture import Labels
from sdrtool.io.output import CaptureStage
from sdrtool.io.relabel import mixed_labels, move_labels
from sdrtool.stage import SignalMap


class Mixer(CaptureStage):
    """Adds its inputs, each through its own channel. It reads only the one that is behind."""

    input_dtype = None

    def __init__(
        self,
        inputs: Sequence[Iterable[Array]],
        configs: Sequence[ChannelConfig],
        labels: Sequence[Labels],
    ) -> None:
        self._configs = configs
        self._input_labels = labels
        self._labels: Labels | None = None
        self.has_labelled_rate = any(it.rate_hz for it in labels)
        self._streams = [
            Channel(config, Levels()).stream(self._finite(number, blocks))
            for number, (blocks, config) in enumerate(zip(inputs, configs, strict=True), 1)
        ]

    @property
    def signal_map(self) -> SignalMap:
        """Each input has a map of its own, which `relabel` applies."""
        return SignalMap()

    def relabel(self, labels: Labels) -> Labels:
        if self._labels is None:
            rate_hz = None if self.output_rate_is_assumed else self.output_rate_hz
            moved = [
                move_labels(own, config.signal_map(), rate_hz)
                for own, config in zip(self._input_labels, self._configs, strict=True)
            ]
            self._labels, disputed = mixed_labels([it.labels for it in moved], rate_hz)
            for number, (_, lost) in enumerate(moved, 1):
                if lost:
                    self.warn(f"input {number}: it drops {', '.join(lost)}")
            if disputed:
                self.warn(f"the inputs differ, so the sum lacks {', '.join(disputed)}")
        return self._labels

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

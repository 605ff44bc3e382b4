"""`mix`: several transmitters on one air."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.channel.config import ChannelConfig, Levels
from sdrtool.channel.model import Channel
from sdrtool.dsp.each_antenna import for_each_antenna, in_step, join_antennas
from sdrtool.dsp.non_finite import non_finite_warning, zero_non_finite
from sdrtool.io.capture import Labels
from sdrtool.io.output import CaptureStage
from sdrtool.io.relabel import mixed_labels, move_labels
from sdrtool.stage import SignalMap, Stage


def _channel(config: ChannelConfig, antennas: int) -> Stage:
    return for_each_antenna(antennas, lambda _: Channel(config, Levels()))


class Mixer(CaptureStage):
    """Adds its inputs, each through its own channel. It reads only the one that is behind.

    Every input has so many `antennas`. If it `joins` them, each input becomes one of the output's.
    """

    input_dtype = None

    def __init__(
        self,
        inputs: Sequence[Iterable[Array]],
        configs: Sequence[ChannelConfig],
        labels: Sequence[Labels],
        antennas: int,
        joins: bool,
    ) -> None:
        self.output_antennas = len(inputs) if joins else antennas
        self._joins = joins
        self._configs = configs
        self._input_labels = labels
        self._labels: Labels | None = None
        self.has_labelled_rate = any(it.rate_hz for it in labels)
        self._streams = [
            _channel(config, antennas).stream(self._finite(number, blocks))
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
        for pieces in in_step(self._streams, self.warn if self._joins else None):
            if self._joins:
                yield join_antennas(pieces)
                continue
            total = np.zeros_like(pieces[0])
            for piece in pieces:
                total += piece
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

"""The stages that restate or cut a capture: `convert` and `slice`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdrtool.arrays import Array
from sdrtool.io.capture import Labels
from sdrtool.io.coding import Encoder, swap_iq
from sdrtool.io.formats import SampleFormat
from sdrtool.io.output import CaptureStage
from sdrtool.stage import Stage


@dataclass(frozen=True)
class ConvertConfig:
    stored_as: SampleFormat | None = None  # None: complex64, for the output's name to decide
    gain_db: float = 0.0
    swap_iq: bool = False
    frequency_hz: float | None = None  # for the output's metadata


class Converter(CaptureStage):
    def __init__(self, config: ConvertConfig) -> None:
        self._config = config
        self.stored_as, self.gain_db = config.stored_as, config.gain_db
        self._encoder = Encoder(config.stored_as) if config.stored_as else None
        if self._encoder:
            self.output_dtype = np.uint8

    def feed(self, block: Array) -> Iterator[Array]:
        samples = swap_iq(block) if self._config.swap_iq else block.copy()
        if self.gain_db:
            with np.errstate(over="ignore", invalid="ignore"):
                samples.view(np.float32)[:] *= np.float32(10 ** (self.gain_db / 20))
        yield self._encoder.encode(samples) if self._encoder else samples

    def drain(self) -> Iterator[Array]:
        for loss in self._encoder.losses(self.gain_db) if self._encoder else ():
            self.warn(loss)
        yield from ()

    def relabel(self, labels: Labels) -> Labels:
        given_hz = self._config.frequency_hz
        return labels if given_hz is None else replace(labels, frequency_hz=given_hz)


class Slicer(CaptureStage):
    """Passes samples `start` to `stop` unchanged, and then wants no more input."""

    def __init__(self, start: int, stop: int | None) -> None:
        self._start, self._stop = start, stop
        self._position = 0

    def feed(self, block: Array) -> Iterator[Array]:
        first = max(self._start - self._position, 0)
        last = block.size if self._stop is None else self._stop - self._position
        self._position += block.size
        self.finished = self._stop is not None and self._position >= self._stop
        if first < min(last, block.size):
            yield block[first:last].copy()

    def drain(self) -> Iterator[Array]:
        if self._position < (wanted := self._stop or self._start):
            self.warn(f"the input ends after {self._position} samples, before sample {wanted}")
        yield from ()


class Printing(Stage):
    """Reads nothing, and writes a text."""

    input_dtype, output_dtype, output_is_text = None, np.uint8, True

    def __init__(self, text: bytes) -> None:
        self._text = text

    def drain(self) -> Iterator[Array]:
        yield np.frombuffer(self._text, np.uint8)

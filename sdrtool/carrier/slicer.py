"""`demod --bare`: decisions on symbols that have no frame around them."""

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.constellations import Scheme
from sdrtool.errors import counted
from sdrtool.stage import Stage

_NOISE_SYMBOLS = 256  # Soft bits are scaled by the noise in each run of so many.
_LEAST_NOISE = 1e-6


class Slicer(Stage):
    """Writes "symbols" moved to their nearest points, "bits" or "llr"."""

    def __init__(self, scheme: Scheme, output: str) -> None:
        self._scheme = scheme
        self._output = output
        self._overlap = int(scheme.differential and output != "symbols")
        self._buffer = SampleBuffer()
        if output != "symbols":
            self.output_dtype = np.uint8 if output == "bits" else np.float32
            self.output_format = "ru8" if output == "bits" else "rf32"

    def feed(self, block: Array) -> Iterator[Array]:
        self._buffer.append(block)
        yield from self._decide(_NOISE_SYMBOLS if self._output == "llr" else None)

    def drain(self) -> Iterator[Array]:
        yield from self._decide(None)

    def summary(self) -> str:
        return counted(self._buffer.end, f"{self._scheme.name} symbol")

    def _decide(self, run: int | None) -> Iterator[Array]:
        """In whole runs of so many symbols, or else all at once."""
        buffer = self._buffer
        fresh = buffer.samples.size - self._overlap
        if fresh >= (run or 1):
            run = run or fresh
            starts = buffer.start + run * np.arange(fresh // run)
            yield self._decisions(buffer.rows(starts, run + self._overlap)).ravel()
            buffer.discard_before(int(starts[-1]) + run)

    def _decisions(self, rows: Samples) -> Array:
        if self._output == "bits":
            return self._scheme.hard_bits(rows)
        nearest = self._scheme.nearest(rows)
        if self._output == "symbols":
            return nearest
        noise = np.mean(np.minimum(np.abs(rows - nearest), 2) ** 2, axis=1, keepdims=True)
        return self._scheme.soft_bits(rows, 1 / np.maximum(noise, np.float32(_LEAST_NOISE)))

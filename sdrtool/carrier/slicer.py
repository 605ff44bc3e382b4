"""`demod --bare`: decisions on symbols that have no frame around them."""

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.carrier.blind_noise import RUN_SYMBOLS, BlindNoiseEstimator
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.constellations import Scheme
from sdrtool.errors import SdrtoolError, counted
from sdrtool.stage import Stage


class Slicer(Stage):
    """Writes "symbols" moved to their nearest points, "bits" or "llr".

    With `has_reliability`, each symbol is followed by 1 / its noise variance.
    """

    def __init__(self, scheme: Scheme, output: str, has_reliability: bool) -> None:
        self._width = 1 + has_reliability  # A symbol takes so many samples.
        self._scheme = scheme
        self._output = output
        self._overlap = int(scheme.differential and output != "symbols")
        self._buffer = SampleBuffer()
        self._noise = BlindNoiseEstimator(scheme)
        if output != "symbols":
            self.output_dtype = np.uint8 if output == "bits" else np.float32
            self.output_format = "ru8" if output == "bits" else "rf32"

    def feed(self, block: Array) -> Iterator[Array]:
        self._buffer.append(block)
        yield from self._decide(RUN_SYMBOLS if self._output == "llr" and self._width == 1 else None)

    def drain(self) -> Iterator[Array]:
        yield from self._decide(None)

    def summary(self) -> str:
        return counted(self._buffer.end // self._width, f"{self._scheme.name} symbol")

    def _decide(self, run: int | None) -> Iterator[Array]:
        """In whole runs of so many symbols, or else all at once."""
        buffer = self._buffer
        fresh = buffer.samples.size // self._width - self._overlap
        if fresh >= (run or 1):
            run = run or fresh
            starts = buffer.start + run * self._width * np.arange(fresh // run)
            yield self._decisions(buffer.rows(starts, (run + self._overlap) * self._width)).ravel()
            buffer.discard_before(int(starts[-1]) + run * self._width)

    def _decisions(self, rows: Samples) -> Array:
        if self._width > 1:
            reliability = rows[:, 1::2]
            if reliability.imag.any() or (reliability.real < 0).any():
                raise SdrtoolError(
                    "the input has no reliabilities: give its receiver --reliability"
                )
            rows = rows[:, ::2].copy()
            if self._output == "llr":
                return self._scheme.soft_bits(rows, reliability.real.copy())
        if self._output == "bits":
            return self._scheme.hard_bits(rows)
        if self._output == "symbols":
            return self._scheme.nearest(rows)
        return self._scheme.soft_bits(*self._noise.weighted(rows))

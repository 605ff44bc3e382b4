"""`mod` at one sample a symbol, and `demod`: stages that change a frame's symbols."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from sdrtool.arrays import Array
from sdrtool.dsp.constellations import Scheme
from sdrtool.errors import SdrtoolError, counted
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.bit_formats import BARE_SYMBOLS
from sdrtool.frames.consumer import FrameConsumer, Transmitter
from sdrtool.frames.header import Flag
from sdrtool.frames.writer import write_frames


class Remapper(Transmitter):
    """Writes frames again without their trailers, in `scheme` if one is given."""

    def __init__(self, scheme: Scheme | None = None) -> None:
        super().__init__()
        self._scheme = scheme

    def send(self, batch: FrameBatch) -> Iterator[Array]:
        yield write_frames(batch.for_sending(self._scheme))


class Demodulator(FrameConsumer):
    """Decides each payload symbol. Bits and soft bits come in sent order, still coded."""

    def __init__(self, output: Literal["frames", "bits", "llr"] = "frames") -> None:
        super().__init__()
        self._output = output
        self._cut_frames = 0
        if output != "frames":
            self.output_dtype = np.uint8 if output == "bits" else np.float32

    def consume(self, batch: FrameBatch) -> Iterator[Array]:
        self.report(batch)
        fields = batch.fields
        if fields.bit_format is BARE_SYMBOLS:
            raise SdrtoolError(
                "these frames hold bare symbols: give the receiver --bare, "
                "and demod --bare with their --scheme"
            )
        self._cut_frames += len(batch) * fields.has(Flag.CUT)
        if self._output == "frames":
            yield write_frames(replace(batch, symbols=fields.scheme.nearest(batch.symbols)))
        elif not fields.has(Flag.CUT):
            soft = batch.soft_bits()[:, : fields.coded_bits].ravel()
            yield soft if self._output == "llr" else (soft < 0).view(np.uint8)

    def summary(self) -> str:
        whole = counted(self.frames_found - self._cut_frames, "frame")
        return whole + (f", {self._cut_frames} cut off" if self._cut_frames else "")

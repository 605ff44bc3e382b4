"""`demod` on frames: hard decisions, bits or soft bits."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from sdrtool.arrays import Array, leading_true
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import Frames
from sdrtool.frames.consumer import FrameConsumer, FrameReader, count_frames
from sdrtool.frames.header import BARE_SYMBOLS, Flag
from sdrtool.frames.stream import write_frames


class Demodulator(FrameConsumer):
    """Decides each payload symbol. Bits and soft bits come in sent order, still coded."""

    def __init__(self, reader: FrameReader, output: Literal["frames", "bits", "llr"]) -> None:
        super().__init__(reader)
        self._output = output
        self._cut_frames = 0
        self.output_dtype = {"frames": np.complex64, "bits": np.uint8, "llr": np.float32}[output]
        self.output_format = {"bits": "ru8", "llr": "rf32"}.get(output)

    def consume(self, frames: Frames) -> Iterator[Array]:
        frames = self.readable(frames, decodes=False)
        usable = leading_true(frames.headers.bit_format != BARE_SYMBOLS)
        yield self._decide(frames[:usable])
        if usable < len(frames):
            raise SdrtoolError(
                "these frames hold bare symbols: give the receiver --bare, "
                "and demod --bare with their --scheme"
            )

    def _decide(self, frames: Frames) -> Array:
        self.report(frames)
        headers = frames.headers
        is_cut = headers.has(Flag.CUT)
        self._cut_frames += int(np.count_nonzero(is_cut))
        if self._output == "frames":
            return write_frames(replace(frames, symbols=frames.nearest()))
        soft = frames.soft_bits().part(0, headers.coded_bits * ~is_cut).flat()
        return soft if self._output == "llr" else (soft < 0).view(np.uint8)

    def summary(self) -> str:
        return count_frames(
            self.frames_found - self._cut_frames - self._unreadable_frames, self._cut_frames
        )

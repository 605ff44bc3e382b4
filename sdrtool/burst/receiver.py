"""The base of the stages that turn a waveform into frames."""

import math

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.errors import counted
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.consumer import Listener
from sdrtool.frames.header import Flag
from sdrtool.frames.writer import write_frames
from sdrtool.units import format_number


class Receiver(Listener):
    """Pass each run of frames through `emit`. With `bare`, only their payload symbols go out."""

    def __init__(self, bare: bool = False) -> None:
        self._bare = bare
        self._whole_frames = self._cut_frames = 0
        self._snr_sum = self._cfo_sum_hz = 0.0

    def emit(self, batch: FrameBatch) -> Samples:
        assert batch.reception is not None
        self.report(batch)
        if batch.fields.has(Flag.CUT):
            self._cut_frames += len(batch)
        else:
            self._whole_frames += len(batch)
            self._snr_sum += float(np.sum(10 ** (batch.reception["snr_db"] / 10)))
            self._cfo_sum_hz += float(batch.reception["cfo_hz"].sum())
        return batch.symbols.ravel() if self._bare else write_frames(batch)

    def summary(self) -> str:
        count = self._whole_frames
        line = counted(count, "frame") + (
            f", {self._cut_frames} cut off" if self._cut_frames else ""
        )
        if count:
            snr_db = 10 * math.log10(self._snr_sum / count + 1e-12)
            line += f"; SNR {snr_db:.1f} dB, {_mean_offset(self._cfo_sum_hz, count)}"
        return line


def summarise_bursts(count: int, description: str, cfo_sum_hz: float) -> str:
    """The summary of a `sync` that corrects samples in place."""
    line = counted(count, "burst")
    return f"{line} of {description}; {_mean_offset(cfo_sum_hz, count)}" if count else line


def _mean_offset(cfo_sum_hz: float, count: int) -> str:
    return f"carrier offset {format_number(round(cfo_sum_hz / count, 1) + 0.0, 'Hz')}"

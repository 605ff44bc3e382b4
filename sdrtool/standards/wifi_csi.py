"""`ofdm-rx --csi`: each Wi-Fi frame's channel estimate, in a file for numpy or MATLAB."""

from __future__ import annotations

import os
from collections.abc import Iterator
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from sdrtool.arrays import Array, Samples, selection
from sdrtool.burst.stages import Receiver
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import WIFI_HT, Flag
from sdrtool.frames.ht_bits import MCS
from sdrtool.frames.pcap import times_us
from sdrtool.io.overwriting import refuse_protected
from sdrtool.io.sink import Sink
from sdrtool.standards.wifi_signal import HT_CARRIERS, STREAM_ADVANCES

_MOST_MATLAB_BYTES = 1 << 28  # scipy holds a variable in memory, more than once.


class CsiReceiver(Receiver):
    """The estimates wait on the file's own disk, and it is written when the run ends."""

    def __init__(self, path: str, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._path = path
        self._is_matlab = path.lower().endswith(".mat")
        shape = self._waveform.antennas, len(STREAM_ADVANCES), len(HT_CARRIERS)
        self._dtype = np.dtype(
            [
                ("H", np.complex64, shape),
                ("time_us", np.int64),
                ("start", np.float64),
                ("mcs", np.int64),
                ("snr_db", np.float64),
                ("level_db", np.float64),
            ]
        )
        refuse_protected(path)
        try:
            self._spool = TemporaryFile(dir=os.path.dirname(os.path.realpath(path)))  # noqa: SIM115
        except OSError as error:
            raise OSError(error.errno, error.strerror, path) from None

    def consume(self, frames: Frames) -> Iterator[Samples]:
        if len(whole := frames[selection(~frames.headers.has(Flag.CUT))]):
            records = self._records(whole)
            if self._is_matlab and self._spool.tell() + records.nbytes > _MOST_MATLAB_BYTES:
                raise SdrtoolError(f"--csi: {self._path} is full, at 256 MiB: name it .npz")
            self._spool.write(records.tobytes())
        return super().consume(frames)

    def drain(self) -> Iterator[Array]:
        yield from super().drain()
        self._save()

    def stop(self) -> None:
        """A live capture ends with Ctrl-C, and cannot be made again."""
        if not self._spool.closed and self._spool.tell():
            self._save()

    def _save(self) -> None:
        records = np.empty(0, self._dtype)
        if count := self._spool.tell() // self._dtype.itemsize:
            self._spool.flush()
            records = np.memmap(self._spool, self._dtype, "r", shape=count)
        arrays: dict[str, Any] = {name: records[name] for name in self._dtype.names or ()}
        arrays["carriers"] = np.array(HT_CARRIERS)
        with Sink(self._path) as sink, open(sink.descriptor, "wb", closefd=False) as file:
            if self._is_matlab:
                from scipy.io import savemat

                savemat(file, arrays, oned_as="column")
            else:
                np.savez(file, **arrays)
        self._spool.close()

    def _records(self, frames: Frames) -> Array:
        measured = frames.reception
        assert measured is not None
        headers = frames.headers
        records = np.empty(len(frames), self._dtype)
        records["H"] = measured.channel
        records["time_us"] = times_us(frames)
        records["start"] = measured.start
        records["mcs"] = np.where(headers.bit_format == WIFI_HT, MCS.of(headers.id), -1)
        records["snr_db"] = measured.snr_db
        records["level_db"] = measured.level_db
        return records

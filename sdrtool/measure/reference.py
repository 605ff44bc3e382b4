"""The file that was sent, to compare received frames with."""

import os
import zlib

import numpy as np

from sdrtool.arrays import Bytes
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.header import Flag


class SentFile:
    """Reads the parts that frames ask for, so the file may be of any size."""

    def __init__(self, path: str) -> None:
        if os.path.exists(path) and not os.path.isfile(path):
            raise SdrtoolError(f"--reference: {path} must be a regular file")
        self.path, self.size = path, os.path.getsize(path)

    def bodies(self, batch: FrameBatch) -> Bytes:
        """What each frame carried under its CRC."""
        fields, length = batch.fields, batch.fields.payload_bytes
        ends = [
            self.size if fields.has(Flag.LAST) else (n + 1) * length for n in batch.seqs.tolist()
        ]
        if max(ends) > self.size or length > self.size:
            raise SdrtoolError(f"--reference: {self.path} is shorter than the message that came")
        ending = self._crc().to_bytes(4, "little") if fields.checks_message else b""
        with open(self.path, "rb") as file:
            rows = [os.pread(file.fileno(), length, end - length) + ending for end in ends]
        return np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), fields.body_bytes)

    def _crc(self) -> int:
        crc = 0
        with open(self.path, "rb") as file:
            while block := file.read(1 << 20):
                crc = zlib.crc32(block, crc)
        return crc

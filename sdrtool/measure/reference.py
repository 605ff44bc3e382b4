"""The file that was sent, to compare received frames with."""

import os
import zlib

import numpy as np

from sdrtool.arrays import Indices, Mask
from sdrtool.errors import SdrtoolError
from sdrtool.frames.header import WIFI, Flag, Headers
from sdrtool.kernels.ragged import Ragged


class SentFile:
    """Reads the parts that frames ask for, so the file may be of any size."""

    def __init__(self, path: str) -> None:
        if os.path.exists(path) and not os.path.isfile(path):
            raise SdrtoolError(f"--reference: {path} must be a regular file")
        self.path = path
        self.size = os.path.getsize(path)

    def may_hold(self, headers: Headers) -> Mask:
        """Which frames have a length and a place that fit the file."""
        lengths = headers.payload_bytes
        # Wi-Fi that has been through the air has no place, so it holds the whole file.
        is_placed = (headers.bit_format != WIFI) | (headers.id != 0)
        return np.where(is_placed, self._ends(headers) <= self.size, lengths == self.size)

    def bodies(self, headers: Headers) -> Ragged:
        """What each frame carried under its CRC."""
        lengths = headers.payload_bytes
        ends = self._ends(headers)
        if max(ends.max(), lengths.max()) > self.size:
            raise SdrtoolError(f"--reference: {self.path} is shorter than the message that came")
        with open(self.path, "rb") as file:
            places = zip(lengths.tolist(), (ends - lengths).tolist(), strict=True)
            payloads = b"".join(os.pread(file.fileno(), length, start) for length, start in places)
        crc_lengths = headers.body_bytes - lengths
        crc = np.array([self._crc() if crc_lengths.any() else 0], "<u4").view(np.uint8)
        return Ragged.join(
            Ragged.of_flat(np.frombuffer(payloads, np.uint8), lengths),
            Ragged(crc, np.zeros_like(lengths), crc_lengths),
        )

    def _ends(self, headers: Headers) -> Indices:
        """Where each payload ends in the file. A foreign sender may number its repeats on."""
        lengths = headers.payload_bytes
        is_last = headers.has(Flag.LAST) | (headers.is_foreign & (lengths == self.size))
        return np.where(is_last, self.size, (headers.seq + 1) * lengths)

    def _crc(self) -> int:
        crc = 0
        with open(self.path, "rb") as file:
            while block := file.read(1 << 20):
                crc = zlib.crc32(block, crc)
        return crc

"""The file that was sent, to compare received frames with."""

import io
import os
import zlib
from typing import BinaryIO

import numpy as np

from sdrtool.arrays import Indices, Mask
from sdrtool.errors import SdrtoolError
from sdrtool.frames.header import Flag, Headers
from sdrtool.kernels.ragged import Ragged


def open_reference(reference: str | bytes) -> BinaryIO:
    """A reference is a file's name, or from Python the bytes themselves."""
    return open(reference, "rb") if isinstance(reference, str) else io.BytesIO(reference)


def name_of_reference(reference: str | bytes) -> str:
    return reference if isinstance(reference, str) else "the reference"


class SentFile:
    """Reads the parts that frames ask for, so the file may be of any size."""

    def __init__(self, sent: str | bytes) -> None:
        self._sent = sent
        self.path = name_of_reference(sent)
        if isinstance(sent, str) and os.path.exists(sent) and not os.path.isfile(sent):
            raise SdrtoolError(f"--reference: {sent} must be a regular file")
        self.size = os.path.getsize(sent) if isinstance(sent, str) else len(sent)

    def may_hold(self, headers: Headers) -> Mask:
        """Which frames have a length and a place that fit the file."""
        lengths = headers.payload_bytes
        # Wi-Fi that has been through the air has no place, so it holds the whole file.
        is_whole = headers.is_off_air_wifi
        return np.where(is_whole, lengths == self.size, self._ends(headers) <= self.size)

    def bodies(self, headers: Headers) -> Ragged:
        """What each frame carried under its CRC."""
        lengths = headers.payload_bytes
        ends = self._ends(headers)
        if max(ends.max(), lengths.max()) > self.size:
            raise SdrtoolError(f"--reference: {self.path} is shorter than the message that came")
        payloads = bytearray()
        with open_reference(self._sent) as file:
            for length, start in zip(lengths.tolist(), (ends - lengths).tolist(), strict=True):
                file.seek(start)
                payloads += file.read(length)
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
        with open_reference(self._sent) as file:
            while block := file.read(1 << 20):
                crc = zlib.crc32(block, crc)
        return crc

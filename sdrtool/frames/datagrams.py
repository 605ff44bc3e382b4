"""`deframe` on foreign frames: each stands alone, and is written as it comes, bare or as pcap."""

import struct

import numpy as np

from sdrtool.arrays import Bytes, Mask
from sdrtool.errors import SdrtoolError, counted
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.bit_formats import WIFI
from sdrtool.frames.header import Flag
from sdrtool.frames.wifi_bits import rate_mbps

_RADIOTAP = 127
_FILE_HEADER = struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, _RADIOTAP)
_FLAGS_AND_RATE = struct.Struct("<BBHIBB")
_HAS_FCS, _BAD_FCS = 0x10, 0x40
_WIFI_RATE_HZ = 20e6


class Datagrams:
    def __init__(self, pcap: bool, keep_bad: bool) -> None:
        self._pcap, self._keep_bad, self._opened = pcap, keep_bad, False
        self.heard = self.good = self._bytes = 0

    def opening(self) -> Bytes:
        """What the output must start with, if it has not started yet."""
        is_due, self._opened = self._pcap and not self._opened, True
        return np.frombuffer(_FILE_HEADER if is_due else b"", np.uint8)

    def output(self, batch: FrameBatch, checked: Bytes, passed: Mask) -> Bytes:
        fields = batch.fields
        if self._pcap and fields.bit_format is not WIFI:
            raise SdrtoolError(
                f"--pcap needs Wi-Fi frames, but these are {fields.bit_format.name}'s"
            )
        good = int(np.count_nonzero(passed))
        self.heard, self.good = self.heard + len(batch), self.good + good
        self._bytes += good * fields.payload_bytes
        if not self._pcap:
            return checked[passed, :-4].ravel()
        kept = passed | (self._keep_bad and not fields.has(Flag.CUT))
        records = [_record(batch, row, checked, passed) for row in np.flatnonzero(kept).tolist()]
        return np.concatenate([self.opening(), np.frombuffer(b"".join(records), np.uint8)])

    def summary(self) -> str:
        line = f"{counted(self._bytes, 'byte')} in {counted(self.good, 'frame')}"
        return line + (
            f", {self.heard - self.good} failed the CRC" if self.heard > self.good else ""
        )


def _record(batch: FrameBatch, row: int, checked: Bytes, passed: Mask) -> bytes:
    """Times count from the first sample of the capture."""
    assert batch.reception is not None
    heard = batch.reception[row]
    seconds = max(heard["start"], 0) / (heard["rate_hz"] if heard["rate_hz"] > 0 else _WIFI_RATE_HZ)
    whole, microseconds = divmod(round(min(seconds, 2**32 - 1) * 1e6), 10**6)
    flags = _HAS_FCS | (0 if passed[row] else _BAD_FCS)
    half_mbps = 2 * rate_mbps(batch.fields.code, batch.fields.scheme)
    body = _FLAGS_AND_RATE.pack(0, 0, _FLAGS_AND_RATE.size, 0b110, flags, half_mbps)
    body += checked[row].tobytes()
    return struct.pack("<IIII", whole, microseconds, len(body), len(body)) + body

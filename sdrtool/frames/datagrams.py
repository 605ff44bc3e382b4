"""`deframe` on foreign frames: each stands alone, and is written as it comes, bare or as pcap."""

import numpy as np

from sdrtool.arrays import Bytes, Mask
from sdrtool.errors import SdrtoolError, counted
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import BIT_FORMATS, WIFI, Flag
from sdrtool.frames.wifi_bits import data_bits_per_symbol
from sdrtool.kernels.ragged import Ragged, join_rows

# This is pcap 2.4, with times in microseconds, records of up to 65535 bytes, and radiotap headers.
_FILE_HEADER = np.array([0xA1B2C3D4, 4 << 16 | 2, 0, 0, 65535, 127], "<u4").view(np.uint8)
_RECORD_HEADER = np.dtype(
    [
        ("seconds", "<u4"),
        ("microseconds", "<u4"),
        ("stored_bytes", "<u4"),
        ("original_bytes", "<u4"),
        ("radiotap_version", "<u2"),
        ("radiotap_bytes", "<u2"),
        ("present", "<u4"),
        ("flags", "u1"),
        ("half_mbps", "u1"),
    ]
)
_RADIOTAP_BYTES = 10
_FLAGS_AND_RATE = 0b110
_HAS_FCS = 0x10
_BAD_FCS = 0x40
_WIFI_RATE_HZ = 20e6
# Quarter, half (802.11p) and double clocks scale the rates. At any other they keep their names.
_CLOCK_SCALES = (0.25, 0.5, 2)
_CLOCK_TOLERANCE = 0.01


class Datagrams:
    def __init__(self, pcap: bool, keep_bad: bool) -> None:
        self._pcap = pcap
        self._keep_bad = keep_bad
        self._is_header_due = pcap
        self.heading_bytes = _FILE_HEADER.size if pcap else 0
        self._bytes = 0
        self.received = 0
        self.good = 0

    def opening(self) -> Bytes:
        """What the output must start with, if it has not started yet."""
        opening = _FILE_HEADER if self._is_header_due else _FILE_HEADER[:0]
        self._is_header_due = False
        return opening

    def output(self, frames: Frames, checked: Ragged, passed: Mask) -> Bytes:
        """What to write for decoded frames."""
        headers = frames.headers
        if self._pcap and (others := headers.bit_format[headers.bit_format != WIFI]).size:
            name = BIT_FORMATS[others[0]].name
            raise SdrtoolError(f"--pcap needs Wi-Fi frames, but these are {name}'s")
        self.received += len(frames)
        self.good += int(np.count_nonzero(passed))
        self._bytes += int(headers.payload_bytes[passed].sum())
        if not self._pcap:
            return checked.part(0, headers.payload_bytes)[passed].flat()
        kept = passed | (self._keep_bad & ~headers.has(Flag.CUT))
        parts = [_record_headers(frames, checked, passed)[kept], checked[kept]]
        return np.concatenate([self.opening(), join_rows(parts, len(parts[1]), np.uint8)])

    def summary(self) -> str:
        line = f"{counted(self._bytes, 'byte')} in {counted(self.good, 'frame')}"
        if self.received > self.good:
            line += f", {self.received - self.good} failed the CRC"
        return line


def _record_headers(frames: Frames, checked: Ragged, passed: Mask) -> Ragged:
    """Times count from the first sample of the capture."""
    measured = frames.reception
    assert measured is not None
    rate_hz = np.where(measured.rate_hz > 0, measured.rate_hz, _WIFI_RATE_HZ)
    times_us = np.rint(np.clip(measured.start / rate_hz, 0, 2**32 - 1) * 1e6).astype(np.int64)
    records = np.zeros(len(frames), _RECORD_HEADER)
    records["seconds"], records["microseconds"] = np.divmod(times_us, 10**6)
    records["stored_bytes"] = records["original_bytes"] = _RADIOTAP_BYTES + checked.lengths
    records["radiotap_bytes"] = _RADIOTAP_BYTES
    records["present"] = _FLAGS_AND_RATE
    records["flags"] = np.where(passed, _HAS_FCS, _HAS_FCS | _BAD_FCS)
    clock_scales = np.ones(len(frames))
    for scale in _CLOCK_SCALES:
        clock_scales[np.abs(rate_hz / (scale * _WIFI_RATE_HZ) - 1) < _CLOCK_TOLERANCE] = scale
    for _, code, which in frames.headers.by_code():
        half_mbps = data_bits_per_symbol(code, frames.headers.scheme[which]) / 2
        records["half_mbps"][which] = np.ceil(half_mbps * clock_scales[which])
    return Ragged.of_rows(records.view(np.uint8).reshape(len(frames), -1))

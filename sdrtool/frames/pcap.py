"""`deframe --pcap`: a capture file that Wireshark opens. Times count from the first sample."""

import numpy as np

from sdrtool.arrays import Bytes, Indices, Mask
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import WIFI
from sdrtool.frames.listing import Listed
from sdrtool.frames.wifi_bits import data_bits_per_symbol
from sdrtool.kernels.ragged import Ragged, join_rows

# These are link types. A file has only one.
_AX25 = 3
_RADIOTAP = 127
_USER = 147
_CONTENTS = {_AX25: "HDLC packets", _RADIOTAP: "Wi-Fi frames", _USER: "frames of another kind"}
_MOST_RECORD_BYTES = 65535
_RADIOTAP_HEADER = np.dtype(
    [
        ("version", "<u2"),
        ("length", "<u2"),
        ("present", "<u4"),
        ("flags", "u1"),
        ("half_mbps", "u1"),
    ]
)
_DEFAULT_RATE_HZ = 1e6
_FLAGS_AND_RATE = 0b110
_HAS_FCS = 0x10
_BAD_FCS = 0x40
_WIFI_RATE_HZ = 20e6
# Quarter, half (802.11p) and double clocks scale the rates. At any other they keep their names.
_CLOCK_SCALES = (0.25, 0.5, 2)
_CLOCK_TOLERANCE = 0.01


class PcapWriter:
    """The first frame that is written decides the file's link type."""

    heading_bytes = 24

    def __init__(self) -> None:
        self._link_type: int | None = None

    def write(self, listed: Listed) -> Bytes:
        frames = listed.frames
        is_wifi = frames.headers.bit_format == WIFI
        link_types = np.where(is_wifi, _RADIOTAP, np.where(listed.is_hdlc, _AX25, _USER))
        opening = self._opening(int(link_types[0]))
        if (others := link_types[link_types != self._link_type]).size:
            raise SdrtoolError(
                f"--pcap holds one kind of frame, but {_CONTENTS[int(others[0])]} follow "
                f"{_CONTENTS[self._link_type or 0]}"
            )
        rows = listed.rows
        if self._link_type == _RADIOTAP:
            rows = Ragged.join(_radiotap_headers(frames, listed.passed), rows)
        elif self._link_type == _AX25:  # That link type has no FCS.
            rows = rows.part(0, rows.lengths - listed.check_bytes)
        parts = [_record_headers(frames, rows.lengths), rows]
        return np.concatenate([opening, join_rows(parts, len(rows), np.uint8)])

    def finish(self) -> Bytes:
        return self._opening(_RADIOTAP)

    def _opening(self, link_type: int) -> Bytes:
        """The file's header, if it is still due: pcap 2.4, with times in microseconds."""
        if self._link_type is not None:
            return np.empty(0, np.uint8)
        self._link_type = link_type
        fields = [0xA1B2C3D4, 4 << 16 | 2, 0, 0, _MOST_RECORD_BYTES, link_type]
        return np.array(fields, "<u4").view(np.uint8)


def _rates_hz(frames: Frames) -> np.ndarray:
    assert frames.reception is not None
    defaults_hz = np.where(frames.headers.bit_format == WIFI, _WIFI_RATE_HZ, _DEFAULT_RATE_HZ)
    return np.where(frames.reception.rate_hz > 0, frames.reception.rate_hz, defaults_hz)


def _record_headers(frames: Frames, lengths: Indices) -> Ragged:
    """Seconds, microseconds, and the bytes that are stored and that there were."""
    assert frames.reception is not None
    times_s = np.clip(frames.reception.start / _rates_hz(frames), 0, 2**32 - 1)
    seconds, microseconds = np.divmod(np.rint(times_s * 1e6).astype(np.int64), 10**6)
    fields = np.stack([seconds, microseconds, lengths, lengths], axis=1)
    return Ragged.of_rows(fields.astype("<u4").view(np.uint8))


def _radiotap_headers(frames: Frames, passed: Mask) -> Ragged:
    assert frames.reception is not None
    rate_hz = _rates_hz(frames) / frames.reception.rate_ratios
    records = np.zeros(len(frames), _RADIOTAP_HEADER)
    records["length"] = _RADIOTAP_HEADER.itemsize
    records["present"] = _FLAGS_AND_RATE
    records["flags"] = np.where(passed, _HAS_FCS, _HAS_FCS | _BAD_FCS)
    clock_scales = np.ones(len(frames))
    for scale in _CLOCK_SCALES:
        clock_scales[np.abs(rate_hz / (scale * _WIFI_RATE_HZ) - 1) < _CLOCK_TOLERANCE] = scale
    for _, code, which in frames.headers.by_code():
        half_mbps = data_bits_per_symbol(code, frames.headers.scheme[which]) / 2
        records["half_mbps"][which] = np.ceil(half_mbps * clock_scales[which])
    return Ragged.of_rows(records.view(np.uint8).reshape(len(frames), -1))

"""`deframe --pcap`: a capture file that Wireshark opens. Times count from the first sample."""

import numpy as np

from sdrtool.arrays import Bytes, Indices
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import Frames
from sdrtool.frames.listing import Listed
from sdrtool.frames.radiotap import WIFI_RATE_HZ, radiotap_headers
from sdrtool.kernels.ragged import Ragged, join_rows

# These are link types. A file has only one.
_AX25 = 3
_RADIOTAP = 127
_USER = 147
_CONTENTS = {_AX25: "HDLC packets", _RADIOTAP: "Wi-Fi frames", _USER: "frames of another kind"}
_MOST_RECORD_BYTES = 65535
_DEFAULT_RATE_HZ = 1e6


class PcapWriter:
    """The first frame that is written decides the file's link type."""

    heading_bytes = 24

    def __init__(self) -> None:
        self._link_type: int | None = None

    def write(self, listed: Listed) -> Bytes:
        frames = listed.frames
        is_wifi = frames.headers.is_wifi
        link_types = np.where(is_wifi, _RADIOTAP, np.where(listed.is_hdlc, _AX25, _USER))
        opening = self._opening(int(link_types[0]))
        if (others := link_types[link_types != self._link_type]).size:
            raise SdrtoolError(
                f"--pcap holds one kind of frame, but {_CONTENTS[int(others[0])]} follow "
                f"{_CONTENTS[self._link_type or 0]}"
            )
        rows = listed.rows
        if self._link_type == _RADIOTAP:
            rows = Ragged.join(radiotap_headers(frames, listed.passed, _rates_hz(frames)), rows)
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
    defaults_hz = np.where(frames.headers.is_wifi, WIFI_RATE_HZ, _DEFAULT_RATE_HZ)
    return np.where(frames.reception.rate_hz > 0, frames.reception.rate_hz, defaults_hz)


def times_us(frames: Frames) -> Indices:
    """The time of each frame's record."""
    assert frames.reception is not None
    times_s = np.clip(frames.reception.start / _rates_hz(frames), 0, 2**32 - 1)
    return np.rint(times_s * 1e6).astype(np.int64)


def _record_headers(frames: Frames, lengths: Indices) -> Ragged:
    """Seconds, microseconds, and the bytes that are stored and that there were."""
    seconds, microseconds = np.divmod(times_us(frames), 10**6)
    fields = np.stack([seconds, microseconds, lengths, lengths], axis=1)
    return Ragged.of_rows(fields.astype("<u4").view(np.uint8))

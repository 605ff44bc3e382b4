"""`deframe --hex` and `--json`: a line for each packet or frame, as it comes."""

from __future__ import annotations

import json
from typing import Protocol

import numpy as np

from sdrtool.arrays import Bytes, Indices, Mask, selection_if_any
from sdrtool.frames.batch import Frames
from sdrtool.frames.bit_formats import CRC_BYTES
from sdrtool.frames.header import NATIVE, PACKET, WIFI_HT, Flag
from sdrtool.frames.ht_bits import MCS
from sdrtool.frames.packet_bits import whole_packets
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.table import Table, amended


@frozen
class Listed(Table):
    """Frames that are to be written one by one."""

    frames: Frames
    passed: Mask
    payloads: Ragged
    rows: Ragged  # Other people's are whole, with their CRC. Our own are their payloads.
    check_bytes: Indices
    is_hdlc: Mask


class Writer(Protocol):
    heading_bytes: int

    def write(self, listed: Listed) -> Bytes:
        """The output for one frame or more."""

    def finish(self) -> Bytes: ...


def listed_frames(frames: Frames, checked: Ragged, passed: Mask, keep_bad: bool) -> Listed:
    """Those that hold data, from what `Frames.decode` gave."""
    headers = frames.headers
    check_bytes = CRC_BYTES * headers.is_foreign
    payloads = checked.part(0, headers.payload_bytes)
    rows = checked.part(0, headers.payload_bytes + check_bytes)
    is_hdlc = np.zeros(len(frames), bool)
    is_whole = ~headers.has(Flag.CUT)
    if (which := selection_if_any(is_whole & (headers.bit_format == PACKET))) is not None:
        bits = frames[which].hard_bits()
        packets, check_bytes[which], is_hdlc[which] = whole_packets(bits, payloads.lengths[which])
        rows = amended(rows, which, packets)
    is_kept = (passed | (keep_bad & is_whole)) & (rows.lengths > 0)
    return Listed(frames, passed, payloads, rows, check_bytes, is_hdlc)[is_kept]


class HexWriter:
    heading_bytes = 0

    def write(self, listed: Listed) -> Bytes:
        return np.frombuffer("".join(f"{it}\n" for it in self._lines(listed)).encode(), np.uint8)

    def finish(self) -> Bytes:
        return np.empty(0, np.uint8)

    def _lines(self, listed: Listed) -> list[str]:
        return _as_hex(listed.rows)


class JsonWriter(HexWriter):
    def _lines(self, listed: Listed) -> list[str]:
        headers = listed.frames.headers
        measured = listed.frames.reception
        assert measured is not None
        payloads = _as_hex(listed.payloads)
        levels_db = measured.levels_db
        lines = []
        for row, text in enumerate(_as_hex(listed.rows)):
            start = float(measured.start[row])
            rate_hz = float(measured.rate_hz[row])
            facts = {
                "time_s": round(start / rate_hz, 9) if rate_hz > 0 else None,
                "start": int(np.floor(start + 0.5)),
                "snr_db": round(float(measured.snr_db[row]), 2),
                "esn0_db": round(float(measured.esn0_db[row]), 2),
                "cfo_hz": round(float(measured.cfo_hz[row]), 1),
                "crc_ok": bool(listed.passed[row]),
                "hex": text,
                "payload_hex": payloads[row],
            }
            if headers.bit_format[row] == NATIVE:
                facts |= {"id": int(headers.id[row]), "seq": int(headers.seq[row])}
            if headers.bit_format[row] == WIFI_HT:
                facts["mcs"] = int(MCS.of(headers.id[row]))
            if np.isfinite(levels_db[row]):
                facts["level_db"] = round(float(levels_db[row]), 2)
            lines.append(json.dumps(facts))
        return lines


def _as_hex(rows: Ragged) -> list[str]:
    return [rows.row(index).tobytes().hex() for index in range(len(rows))]

"""`frame` for packets: each payload becomes a packet, and each packet a frame."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.errors import SdrtoolError, counted
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Headers
from sdrtool.frames.stream import write_frames
from sdrtool.kernels.ragged import Ragged
from sdrtool.packet.layout import Layout, certain_bits
from sdrtool.stage import Stage

_MOST_LINE_BYTES = 1 << 19  # The longest packet fits in it, with spaces between its bytes.
_LINES_AT_ONCE = 64


def encode_packets(layout: Layout, headers: Headers, payloads: Ragged) -> Frames:
    """As `Frames.encode`, with the length field and CRC that the layout asks for."""
    packets = certain_bits(layout.packets_of(payloads))
    return layout.frames(packets, id=headers.id, seq=headers.seq, flags=headers.flags)[0]


class HexFramer(Stage):
    """A packet for each line of hex: its payload, or with `is_whole` all its bytes as they are."""

    input_dtype = np.uint8

    def __init__(self, layout: Layout, is_whole: bool) -> None:
        self._layout = layout
        self._is_whole = is_whole
        self._pending = b""
        self._line_number = 0
        self._next_seq = 0

    def feed(self, block: Array) -> Iterator[Samples]:
        lines = (self._pending + block.tobytes()).splitlines(keepends=True)
        self._pending = lines.pop() if lines and not lines[-1].endswith(b"\n") else b""
        yield from self._send(lines)
        if len(self._pending) > _MOST_LINE_BYTES:
            raise SdrtoolError(f"--hex: line {self._line_number + 1} is longer than any packet")

    def drain(self) -> Iterator[Samples]:
        yield from self._send([self._pending])

    def _send(self, lines: list[bytes]) -> Iterator[Samples]:
        rows: list[bytes] = []
        for line in lines:
            self._line_number += 1
            try:
                row = self._parse(line)
            except SdrtoolError:
                yield from self._frames_of(rows)  # How the input was cut must not matter.
                raise
            rows += [row] if row else []
            if len(rows) == _LINES_AT_ONCE:
                yield from self._frames_of(rows)
                rows = []
        yield from self._frames_of(rows)

    def _parse(self, line: bytes) -> bytes:
        where = f"--hex: line {self._line_number}"
        text, _, _comment = line.decode("utf-8-sig", "replace").lower().partition("#")
        digits = text.replace("0x", " ").translate(str.maketrans(",:-", "   "))
        layout = self._layout
        if layout.unsent_bits >= 4 and len("".join(digits.split())) % 2:
            digits = digits.rstrip() + "0"
        try:
            row = bytes.fromhex(digits)
        except ValueError:
            raise SdrtoolError(
                f"{where} must be pairs of hex digits, as in 01 ab ff; got {text.strip()[:40]!r}"
            ) from None
        added = 0 if self._is_whole else layout.added_bytes
        if row and not layout.shortest <= len(row) + added <= layout.longest:
            sizes = sorted({layout.shortest - added, layout.longest - added})
            raise SdrtoolError(
                f"{where} has {counted(len(row), 'byte')}, but a "
                f"{'whole packet' if self._is_whole else 'payload'} of this format has "
                + " to ".join(map(str, sizes))
            )
        return row

    def _frames_of(self, rows: list[bytes]) -> Iterator[Samples]:
        if not rows:
            return
        lengths = np.array([len(row) for row in rows])
        packets = Ragged.of_flat(np.frombuffer(b"".join(rows), np.uint8), lengths)
        if not self._is_whole:
            packets = self._layout.packets_of(packets)
        seqs = self._next_seq + np.arange(len(rows))
        self._next_seq += len(rows)
        yield write_frames(self._layout.frames(certain_bits(packets), seq=seqs)[0])

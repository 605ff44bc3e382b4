"""`deframe` on the damaged copies of repeated frames, which wait on disk to be combined."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from sdrtool.frames.batch import Frames
from sdrtool.frames.bit_formats import CRC_BYTES
from sdrtool.frames.combining import are_alike, combined
from sdrtool.frames.header import Headers
from sdrtool.frames.spools import TemporaryTable
from sdrtool.kernels.ragged import Ragged

_MOST_KEPT_BYTES = 1 << 30
_MOST_KEPT_FRAMES = 1 << 16
_MOST_CRC_ERRORS = 6  # Another frame's CRC comes so near once in 3700 times.

FrameName = tuple[int, int]  # It is the message ID and the sequence number.


class DamagedCopies(TemporaryTable):
    """For each frame, the sum of its damaged copies so far. When it is full, the oldest go."""

    def __init__(self) -> None:
        super().__init__("sums (id, seq, header, symbols, reliability, UNIQUE (id, seq))")
        self._sizes: dict[FrameName, int] = {}
        self._kept_bytes = 0

    def add(
        self, name: FrameName, copy: Frames, checked: bytes, known_crcs: Collection[int]
    ) -> tuple[bytes, bool]:
        """Take a copy and its damaged bytes. Returns the sum's bytes, and whether they pass.

        The CRCs are those of the good frames that have had this name. A copy of one of them is
        of no use, and must not turn up again in a later message that has the same ID.
        """
        if any((_crc_in(checked) ^ it).bit_count() <= _MOST_CRC_ERRORS for it in known_crcs):
            return checked, False
        earlier = self._take(name, copy)
        if earlier is None or not are_alike(earlier, copy):
            self._keep(name, copy)
            return checked, False
        total = combined(earlier, copy)
        rows, passed = total.decode()
        of_total = rows.row(0).tobytes()
        if not passed[0]:
            self._keep(name, total)
        elif _crc_in(of_total) in known_crcs:
            self._keep(name, copy)
            return checked, False
        return of_total, bool(passed[0])

    def forget(self, name: FrameName) -> None:
        if name in self._sizes:
            self._kept_bytes -= self._sizes.pop(name)
            self._run("DELETE FROM sums WHERE id = ? AND seq = ?", *name)

    def forget_message(self, message_id: int) -> None:
        for name in [it for it in self._sizes if it[0] == message_id]:
            self.forget(name)

    def _keep(self, name: FrameName, frame: Frames) -> None:
        assert frame.reliability is not None
        header = frame.headers.table.tobytes()
        symbols = frame.symbols.flat().astype(np.complex64).tobytes()
        reliability = frame.reliability.flat().astype(np.float32).tobytes()
        self._run("INSERT INTO sums VALUES (?, ?, ?, ?, ?)", *name, header, symbols, reliability)
        self._sizes[name] = len(symbols) + len(reliability)
        self._kept_bytes += self._sizes[name]
        while self._kept_bytes > _MOST_KEPT_BYTES or len(self._sizes) > _MOST_KEPT_FRAMES:
            self.forget(next(iter(self._sizes)))

    def _take(self, name: FrameName, later: Frames) -> Frames | None:
        """Remove the sum that has this name. It borrows what was not stored from a later copy."""
        if name not in self._sizes:
            return None
        ((header, symbols, reliability),) = self._run(
            "SELECT header, symbols, reliability FROM sums WHERE id = ? AND seq = ?", *name
        )
        self.forget(name)
        return later.replace(
            headers=Headers(np.frombuffer(header, np.int64)[:, None], later.headers.own),
            symbols=Ragged.single(np.frombuffer(symbols, np.complex64).copy()),
            reliability=Ragged.single(np.frombuffer(reliability, np.float32).copy()),
        )


def _crc_in(checked: bytes) -> int:
    return int.from_bytes(checked[-CRC_BYTES:], "little")

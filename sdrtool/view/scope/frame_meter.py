"""Constellation, EVM, SNR and the running bit error rate."""

from __future__ import annotations

import time
from collections.abc import Iterable

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.header import Flag
from sdrtool.frames.reader import FrameReader
from sdrtool.units import format_number
from sdrtool.view.labels import scheme_label
from sdrtool.view.quality import ErrorVectors, bit_errors
from sdrtool.view.scope.charts import Chart, Dots, lines

_HISTORY_S = 30
_SLOTS_PER_S = 8
_LOWEST_EXPONENT = -6
_STALE_S = 1.5
_EVM_FRAMES = 32  # of a batch: enough for a steady figure


class BerHistory:
    """The rate over each second of the last half minute."""

    def __init__(self) -> None:
        self._counts = np.zeros((2, (_HISTORY_S + 1) * _SLOTS_PER_S))  # errors, bits
        self._slot = 0

    def add(self, errors: int, bits: int) -> None:
        slot = int(time.monotonic() * _SLOTS_PER_S)
        passed, self._slot = min(slot - self._slot, self._counts.shape[1]), slot
        self._counts = np.pad(self._counts[:, passed:], ((0, 0), (0, passed)))
        self._counts[:, -1] += errors, bits

    def chart(self) -> Chart:
        self.add(0, 0)
        errors, bits = (np.convolve(it, np.ones(_SLOTS_PER_S), "valid") for it in self._counts)
        exponents = np.log10(np.maximum(errors / np.maximum(bits, 1), 10.0**_LOWEST_EXPONENT))
        x, y = ("Time (s)", -_HISTORY_S, 0), ("Rate in 1 s", _LOWEST_EXPONENT, 0)
        return lines("Bit errors", x, y, {"": np.where(bits, exponents, np.nan)}, is_log=True)


class FrameMeter:
    def __init__(self, history: BerHistory) -> None:
        self.dots = Dots("Constellation", is_scaled=True)
        self.frames = 0
        self._history, self._reader = history, FrameReader()
        self._latest: dict[str, str] = {}
        self._heard_s = 0.0
        self._last: tuple[int, int] | None = None  # the ID and number of the frame before
        self._lost = self._wrong = self._bits = self._errors = 0

    def add(self, symbols: Samples) -> None:
        self._count(self._reader.read(symbols))

    def skip(self) -> None:
        """Frames that pass unseen are not lost."""
        self._reader, self._last = FrameReader(), None

    def finish(self) -> None:
        self._count(self._reader.finish())

    def figures(self) -> dict[str, str]:
        figures = dict(self._latest)
        if self._bits:
            figures["BER"] = f"{self._errors / self._bits:.2e}" if self._errors else "0"
            figures["Bits"] = format_number(self._bits, "b", 3)
        figures["Frames"] = f"{self.frames}: {self._wrong} wrong, {self._lost} lost"
        if self.frames and (age_s := time.monotonic() - self._heard_s) > _STALE_S:
            figures["Last frame"] = f"{age_s:.0f} s ago"
        return figures

    def _count(self, batches: Iterable[FrameBatch]) -> None:
        vectors = ErrorVectors()
        for batch in batches:
            fields = batch.fields
            if fields.has(Flag.CUT):
                continue  # the next frame's number shows it as lost
            self._note_sequence(batch)
            heard, passed = batch.decode()
            self._wrong += int(np.count_nonzero(~passed))
            if fields.has(Flag.TEST):
                errors, bits = bit_errors(batch, heard), 8 * fields.payload_bytes * len(batch)
                self._errors, self._bits = self._errors + errors, self._bits + bits
                self._history.add(errors, bits)
            self.dots.add(batch.symbols.ravel())
            vectors.add(batch[-_EVM_FRAMES:])
            self._describe(batch, vectors)

    def _note_sequence(self, batch: FrameBatch) -> None:
        last_id, last_seq = self._last or (-1, 0)
        ids = np.concatenate([[last_id], batch.ids])
        steps = np.diff(batch.seqs.astype(np.int64), prepend=last_seq)
        self._lost += int((steps[(ids[1:] == ids[:-1]) & (steps > 0)] - 1).sum())
        self._last = int(batch.ids[-1]), int(batch.seqs[-1])
        self.frames, self._heard_s = self.frames + len(batch), time.monotonic()

    def _describe(self, batch: FrameBatch, vectors: ErrorVectors) -> None:
        assert batch.reception is not None
        code, heard = batch.fields.code.name, batch.reception
        self._latest = {
            "Sent as": scheme_label(batch.fields.scheme.name) + f", {code}" * (code != "none"),
            "Measured SNR": f"{np.median(heard['snr_db']):.1f} dB",
            "EVM": str(vectors),
        }
        if heard["rate_hz"][-1]:  # a receiver measured it
            self._latest["Offset"] = format_number(round(heard["cfo_hz"][-1], 0) + 0, "Hz", 3)

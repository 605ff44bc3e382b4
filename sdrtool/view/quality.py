"""How far received frames are from what was sent."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sdrtool.arrays import Bytes, Samples, power
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.framer import pattern_payloads
from sdrtool.frames.header import Flag
from sdrtool.measure.tally import differing_bits


def _sent_payloads(batch: FrameBatch) -> Bytes:
    return pattern_payloads(batch.ids, batch.seqs, batch.fields.payload_bytes)


def bit_errors(batch: FrameBatch, decoded: Bytes) -> int:
    """In test frames."""
    return int(
        differing_bits(decoded[:, : batch.fields.payload_bytes], _sent_payloads(batch)).sum()
    )


@dataclass
class ErrorVectors:
    """Test frames are held against the symbols that were sent. Others are held against the nearest
    points, which flatters a signal that has many errors."""

    symbols: int = 0
    energy: float = 0
    used_decisions: bool = False

    def add(self, batch: FrameBatch) -> None:
        self.symbols += batch.symbols.size
        self.energy += float(power(batch.symbols - self._ideal(batch)).sum())

    def __str__(self) -> str:
        ratio = self.energy / self.symbols
        if ratio < 1e-10:
            return "0 %"
        return f"{100 * math.sqrt(ratio):.1f} % ({10 * math.log10(ratio):.1f} dB)"

    def _ideal(self, batch: FrameBatch) -> Samples:
        fields = batch.fields
        # A differential receiver may settle on any turn of the constellation.
        if fields.has(Flag.TEST) and not fields.scheme.differential:
            return FrameBatch.encode(fields, batch.ids, batch.seqs, _sent_payloads(batch)).symbols
        self.used_decisions = True
        return fields.scheme.nearest(batch.symbols)

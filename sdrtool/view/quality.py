"""How far received frames are from what was sent."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sdrtool.arrays import Bytes, Samples, power
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.framer import pattern_payloads
from sdrtool.frames.header import Flag
from sdrtool.measure.tally import differing_bits

_ROUNDING_POWER = 1e-10  # An error under this comes from single precision, not from the link.


def _sent_payloads(batch: FrameBatch) -> Bytes:
    return pattern_payloads(batch.ids, batch.seqs, batch.fields.payload_bytes)


def bit_errors(batch: FrameBatch, decoded: Bytes) -> int:
    """How many payload bits are wrong in a batch of test frames, given its decoded bytes."""
    payloads = decoded[:, : batch.fields.payload_bytes]
    return int(differing_bits(payloads, _sent_payloads(batch)).sum())


@dataclass
class ErrorVectors:
    """The error vector magnitude: EVM = sqrt(mean |y - x|^2), for constellations of unit power.

    In test frames x is the symbol that was sent. In others it is the nearest point, which
    flatters a signal that has many errors.
    """

    symbols: int = 0
    energy: float = 0
    used_decisions: bool = False

    def add(self, batch: FrameBatch) -> None:
        self.symbols += batch.symbols.size
        self.energy += float(power(batch.symbols - self._ideal(batch)).sum())

    def __str__(self) -> str:
        error_power = self.energy / self.symbols
        if error_power < _ROUNDING_POWER:
            return "0 %"
        return f"{100 * math.sqrt(error_power):.1f} % ({10 * math.log10(error_power):.1f} dB)"

    def _ideal(self, batch: FrameBatch) -> Samples:
        fields = batch.fields
        # A differential receiver may settle on any rotation of the constellation.
        if fields.has(Flag.TEST) and not fields.scheme.differential:
            return FrameBatch.encode(fields, batch.ids, batch.seqs, _sent_payloads(batch)).symbols
        self.used_decisions = True
        return fields.scheme.nearest(batch.symbols)

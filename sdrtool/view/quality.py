"""How far received frames are from what was sent."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import power
from sdrtool.dsp import constellations
from sdrtool.frames.batch import Frames
from sdrtool.frames.framer import pattern_payloads
from sdrtool.frames.header import Flag, Headers
from sdrtool.kernels.bits import count_differences
from sdrtool.kernels.ragged import Ragged

_ROUNDING_POWER = 1e-10  # An error under this comes from single precision, not from the link.
_IS_DIFFERENTIAL = np.array([it.differential for it in constellations.SCHEMES_BY_NUMBER])


def bit_errors(headers: Headers, decoded: Ragged) -> int:
    """How many payload bits are wrong in some test frames, given their decoded bytes."""
    payloads = decoded.part(0, headers.payload_bytes)
    return int(count_differences(payloads, pattern_payloads(headers)).sum())


@dataclass
class ErrorVectors:
    """The error vector magnitude: EVM = sqrt(mean |y - x|^2), for constellations of unit power.

    In test frames x is the symbol that was sent. In others it is the nearest point, which
    flatters a signal that has many errors.
    """

    symbols: int = 0
    energy: float = 0
    used_decisions: bool = False

    def add(self, frames: Frames) -> None:
        # A differential receiver may settle on any rotation of the constellation.
        is_known = frames.headers.has(Flag.TEST) & ~_IS_DIFFERENTIAL[frames.headers.scheme]
        if len(known := frames[is_known]):
            sent = Frames.encode(known.headers, pattern_payloads(known.headers))
            self._add(known.symbols, sent.symbols)
        if len(unknown := frames[~is_known]):
            self.used_decisions = True
            decided = constellations.nearest(unknown.symbols, unknown.headers.scheme)
            self._add(unknown.symbols, decided)

    def __str__(self) -> str:
        error_power = self.energy / self.symbols
        if error_power < _ROUNDING_POWER:
            return "0 %"
        return f"{100 * math.sqrt(error_power):.1f} % ({10 * math.log10(error_power):.1f} dB)"

    def _add(self, received: Ragged, ideal: Ragged) -> None:
        errors = received.flat() - ideal.flat()
        self.symbols += errors.size
        self.energy += float(power(errors).sum())

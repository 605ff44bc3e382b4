"""How far received frames are from what was sent."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sdrtool.frames.batch import Frames
from sdrtool.frames.evm import is_evm_estimated, is_sent_known, squared_evms
from sdrtool.frames.framer import pattern_payloads
from sdrtool.frames.header import Headers
from sdrtool.kernels.bits import count_differences
from sdrtool.kernels.ragged import Ragged

_ROUNDING_POWER = 1e-10  # An error under this comes from single precision, not from the link.


def bit_errors(headers: Headers, decoded: Ragged) -> int:
    """How many payload bits are wrong in some test frames, given their decoded bytes."""
    payloads = decoded.part(0, headers.payload_bytes)
    return int(count_differences(payloads, pattern_payloads(headers)).sum())


@dataclass
class ErrorVectors:
    """The EVM of many frames together. frames/evm.py defines it."""

    symbols: int = 0
    energy: float = 0
    used_decisions: bool = False

    def add(self, frames: Frames) -> None:
        headers = frames.headers
        is_decided = ~is_sent_known(headers) & ~is_evm_estimated(headers)
        self.used_decisions |= bool(is_decided.any())
        self.symbols += int(frames.symbols.lengths.sum())
        self.energy += float(squared_evms(frames) @ frames.symbols.lengths)

    def __str__(self) -> str:
        error_power = self.energy / self.symbols
        if error_power < _ROUNDING_POWER:
            return "0 %"
        return f"{100 * math.sqrt(error_power):.1f} % ({10 * math.log10(error_power):.1f} dB)"

"""Impulse blanking: csrc/blanker.h."""

from typing import Any

import numpy as np

from sdrtool.arrays import NEVER, Samples
from sdrtool.kernels.native import ffi, lib, pointer

LEAD_SAMPLES: int = lib.SDR_BLANKER_LEAD
_BLOCK_SAMPLES = 64  # The kernel reads so much before its memory.
_MOST_A_CALL = 256


class BlankerState:
    """The kernel's `sdr_blanker`, as `fields`."""

    def __init__(self, threshold: float, memory_samples: int) -> None:
        settings = {"threshold": threshold, "memory": memory_samples, "lead_from": NEVER}
        self.fields: Any = ffi.new("sdr_blanker *", settings)
        self._starts = ffi.new("int64_t[]", _MOST_A_CALL)

    def blank(self, samples: Samples, first: int, end: int, is_final: bool) -> list[int]:
        """Blank up to position `end`. `samples` begin at `first`. Returns the impulses' starts."""
        fields = self.fields
        self._require_past(first)
        x = pointer(samples, np.complex64, end - first)
        starts: list[int] = []
        count = _MOST_A_CALL
        while count == _MOST_A_CALL:
            count = lib.sdr_blank_impulses(x, first, end, is_final, fields, self._starts, count)
            starts += ffi.unpack(self._starts, count)
        return starts

    def _require_past(self, first: int) -> None:
        if first > 0 and first > self.fields.position - self.fields.memory - _BLOCK_SAMPLES:
            raise IndexError(f"the samples from {first} on lack the blanker's past")

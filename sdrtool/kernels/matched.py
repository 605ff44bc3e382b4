"""The polyphase matched filter: csrc/matched.h."""

from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.kernels.native import lib, pointer, struct_pointer

ONE = 1 << 32  # a sample in the units of a position, and a cycle in those of a phase
_MAX_TAPS = 1024

PLAN = np.dtype(
    [
        *((name, "i8") for name in ("position", "step", "origin")),
        *(("frequency", "i4"), ("gain", "f4"), ("dc", "c8")),
    ]
)


@dataclass(frozen=True)
class FilterBank:
    taps: Floats  # a row for each arm, with each tap twice

    def __post_init__(self) -> None:
        arms = len(self.taps)
        if arms < 2 or arms.bit_count() != 1 or self.n_taps % 8 or self.n_taps > _MAX_TAPS:
            raise ValueError(f"a bank of shape {self.taps.shape} does not suit the kernels")

    @property
    def n_taps(self) -> int:
        return self.taps.shape[1] // 2

    @property
    def arguments(self) -> tuple[object, int, int]:
        return pointer(self.taps, np.float32), self.n_taps, len(self.taps).bit_length() - 1


def match_filter(
    samples: Samples, plans: Array, bank: FilterBank, count: int, limit: float = 1e18
) -> Samples:
    """A row of `count` outputs for each plan."""
    if plans.size and plans["step"].min() <= 0:
        raise ValueError("steps must be above 0")
    rows = np.empty((plans.size, count), np.complex64)
    lib.sdr_match_filter(
        pointer(samples, np.complex64),
        samples.size,
        struct_pointer(plans, "sdr_matched_plan"),
        plans.size,
        *bank.arguments,
        limit,
        pointer(rows, np.complex64),
        count,
    )
    return rows

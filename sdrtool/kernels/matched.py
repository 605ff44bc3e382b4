"""The polyphase matched filter: csrc/matched.h."""

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.kernels.native import MAX_LANES, lib, pointer, struct_pointer

ONE = 1 << 32  # a sample in the units of a position, and a cycle in those of a phase
_MAX_TAPS = 1024

PLAN = np.dtype(
    [
        *((name, "i8") for name in ("position", "step", "origin")),
        *(("frequency", "i4"), ("gain", "f4"), ("dc", "c8")),
    ]
)


class FilterBank:
    """From a row of taps for each arm."""

    def __init__(self, taps: Array) -> None:
        arms, self.n_taps = taps.shape
        if arms < 2 or arms.bit_count() != 1 or self.n_taps % 8 or self.n_taps > _MAX_TAPS:
            raise ValueError(f"a bank of shape {taps.shape} does not suit the kernels")
        room = np.empty(2 * taps.size + MAX_LANES, np.float32)
        paired = room[-room.ctypes.data // 4 % MAX_LANES :][: 2 * taps.size]  # aligned, for speed
        paired[:] = taps.repeat(2)
        self.arguments = pointer(paired, np.float32), self.n_taps, arms.bit_length() - 1


def match_filter(
    samples: Samples,
    plans: Array,
    bank: FilterBank,
    count: int,
    limit: float = 1e18,
    out: Samples | None = None,
) -> Samples:
    """A row of `count` outputs for each plan."""
    if plans.size and plans["step"].min() <= 0:
        raise ValueError("steps must be above 0")
    shape = plans.size, count
    rows = np.empty(shape, np.complex64) if out is None else out.reshape(shape)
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

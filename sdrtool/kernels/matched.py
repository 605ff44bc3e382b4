"""The polyphase matched filter: csrc/matched.h."""

import numpy as np

from sdrtool.arrays import Array, Indices, Samples
from sdrtool.kernels.native import MAX_LANES, lib, pointer, struct_pointer
from sdrtool.kernels.ragged import Ragged

ONE = 1 << 32  # This is a sample in the units of a position, and a cycle in those of a phase.
_MAX_TAPS = 16384

PLAN = np.dtype(
    [
        ("position", "i8"),
        ("step", "i8"),
        ("origin", "i8"),
        ("frequency", "i4"),
        ("gain", "f4"),
        ("dc", "c8"),
    ]
)


class FilterBank:
    """From a row of taps for each arm."""

    def __init__(self, taps: Array) -> None:
        arms, self.n_taps = taps.shape
        if arms < 2 or arms.bit_count() != 1 or self.n_taps % 8 or self.n_taps > _MAX_TAPS:
            raise ValueError(f"a bank of shape {taps.shape} does not suit the kernels")
        # The kernel takes each tap twice, and is faster if they start on a cache line.
        room = np.empty(2 * taps.size + MAX_LANES, np.float32)
        paired = room[-room.ctypes.data // 4 % MAX_LANES :][: 2 * taps.size]
        paired[:] = taps.repeat(2)
        self.arguments = pointer(paired, np.float32), self.n_taps, arms.bit_length() - 1


def match_filter(
    samples: Samples, plans: Array, bank: FilterBank, lengths: Indices, limit: float = 1e18
) -> Ragged:
    """A row of so many outputs for each plan."""
    if plans.size and plans["step"].min() <= 0:
        raise ValueError("steps must be above 0")
    rows = Ragged.empty(lengths, np.complex64)
    lib.sdr_match_filter(
        pointer(samples, np.complex64),
        samples.size,
        struct_pointer(plans, "sdr_matched_plan", len(rows)),
        *bank.arguments,
        limit,
        rows.pointer(np.complex64),
    )
    return rows

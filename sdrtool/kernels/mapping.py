"""Bits to constellation points and back: csrc/mapping.h.

`points` has a row for each frame, indexed by label, or one row for all. The last argument of each
function is filled, so that frames of different kinds can share one result.
"""

import numpy as np

from sdrtool.kernels.native import lib
from sdrtool.kernels.ragged import Ragged


def map_bits(bits: Ragged, points: Ragged, symbols: Ragged, differential: bool = False) -> None:
    """A point for each label; or if `differential`, a reference symbol and a step for each."""
    count = len(symbols)
    kernel = lib.sdr_map_differential if differential else lib.sdr_map
    kernel(
        bits.pointer(np.uint8, count),
        points.pointer(np.complex64, count),
        symbols.pointer(np.complex64),
    )


def demap(symbols: Ragged, reliability: Ragged, points: Ragged, soft: Ragged) -> None:
    """Max-log soft bits, positive for 0. A row of `reliability` repeats along its symbols."""
    count = len(soft)
    lib.sdr_demap(
        symbols.pointer(np.complex64, count),
        reliability.pointer(np.float32, count),
        points.pointer(np.complex64, count),
        soft.pointer(np.float32),
    )


def slice_bits(symbols: Ragged, points: Ragged, bits: Ragged) -> None:
    """The label of each symbol's nearest point."""
    count = len(bits)
    lib.sdr_slice(
        symbols.pointer(np.complex64, count),
        points.pointer(np.complex64, count),
        bits.pointer(np.uint8),
    )


def phase_steps(symbols: Ragged, points: Ragged) -> Ragged:
    """conj(y[k]) y[k + 1] points[0]: the point that each step of a differential scheme means."""
    steps = Ragged.empty(np.maximum(symbols.lengths - 1, 0), np.complex64)
    lib.sdr_phase_steps(
        symbols.pointer(np.complex64),
        points.pointer(np.complex64, len(steps)),
        steps.pointer(np.complex64),
    )
    return steps


def step_reliability(reliability: Ragged) -> Ragged:
    """That of the step from each symbol to the next, which has the noise of both."""
    steps = reliability.empty_like(np.float32)
    lib.sdr_step_reliability(reliability.pointer(np.float32), steps.pointer(np.float32))
    return steps

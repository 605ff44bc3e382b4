"""Sample-by-sample operations: csrc/samples.h."""

import numpy as np

from sdrtool.arrays import Bytes, Floats, Indices, Samples
from sdrtool.kernels.native import lib, pointer, require_within

TURN = 1 << 64  # one cycle, in the units of an integer phase


def to_phase(cycles: float) -> int:
    return round(cycles % 1 * TURN if abs(cycles) >= 1 else cycles * TURN) % TURN


def copy_finite(source: Samples, target: Samples) -> int:
    """Copy, with non-finite samples and denormals zeroed. Returns how many were non-finite."""
    out = pointer(target, np.complex64, source.size)
    return lib.sdr_copy_finite(pointer(source, np.complex64), source.size, out)


def deinterleave(block: Samples, rows: list[Samples]) -> None:
    """Fill each row with one antenna's samples of an interleaved block."""
    count = block.size // len(rows)
    targets = [pointer(row, np.complex64, count) for row in rows]
    lib.sdr_deinterleave(pointer(block, np.complex64), count, len(rows), targets)


def widen_bytes(stored: Bytes, is_unsigned: bool, values: Floats) -> None:
    """Fill `values` from bytes, with 128 steps for 1.0. Unsigned ones are offset binary."""
    stored = np.ascontiguousarray(stored)
    source = pointer(stored, np.uint8, values.size)
    lib.sdr_widen_bytes(source, values.size, 128 * is_unsigned, pointer(values, np.float32))


def rotate(samples: Samples, phase: int, step: int, gain: float = 1, dc: complex = 0) -> Samples:
    """(samples[k] - dc) * gain * exp(2 pi j (phase + k step) / TURN)."""
    result = np.empty(samples.shape, np.complex64)
    lib.sdr_rotate(
        pointer(samples, np.complex64),
        samples.size,
        dc.real,
        dc.imag,
        gain,
        phase % TURN,
        step % TURN,
        pointer(result, np.complex64),
    )
    return result


def cut_rows(samples: Samples, starts: Indices, width: int) -> Samples:
    """A row of `width` samples from each start."""
    require_within(starts, width, samples.size)
    rows = np.empty((starts.size, width), np.complex64)
    source, target = pointer(samples, np.complex64), pointer(rows, np.complex64)
    lib.sdr_cut_rows(source, pointer(starts, np.int64), starts.size, width, target)
    return rows


def match_rows(rows: Samples, reference: Samples) -> tuple[Samples, Floats]:
    """Each row's sum of x * conj(reference), and its energy. The reference is one row, or many."""
    count, width = rows.shape
    shared = reference.ndim == 1
    sums, energies = np.empty(count, np.complex64), np.empty(count, np.float32)
    lib.sdr_match_rows(
        pointer(rows, np.complex64),
        pointer(reference, np.complex64, width if shared else rows.size),
        0 if shared else width,
        count,
        width,
        pointer(sums, np.complex64),
        pointer(energies, np.float32),
    )
    return sums, energies

"""Interpolation at evenly spaced positions: csrc/resample.h."""

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.kernels.native import MAX_LANES, lib, pointer

ONE = 1 << 64  # one sample, in the units of a position
TAP_MULTIPLE = 8
GROUP = 16
_MAX_GROUP_TAPS = 64


def make_bank(rows: Array) -> Floats:
    """From 2^b + 1 rows of taps, for the fractions 0 to 1 in even steps."""
    both = np.stack([rows[:-1], np.diff(rows, axis=0)], axis=1)
    paired = np.repeat(both, 2, axis=2)
    store = np.empty(paired.size + MAX_LANES, np.float32)
    skip = -store.ctypes.data // store.itemsize % MAX_LANES  # so that no load spans cache lines
    bank = store[skip : skip + paired.size].reshape(paired.shape)
    bank[:] = paired
    return bank


def resample(
    samples: Samples, bank: Floats, position: int, step: int, count: int, grouped: bool = False
) -> Samples:
    """Output m filters the window that starts at (position + m * step) / ONE.

    If `grouped`, each position gives GROUP outputs, from windows one sample apart.
    """
    phases, n_taps = len(bank), bank.shape[2] // 2
    if n_taps % TAP_MULTIPLE or phases < 2 or phases.bit_count() != 1 or min(position, step) < 0:
        raise ValueError("the bank or the positions do not suit the kernel")
    if grouped and n_taps > _MAX_GROUP_TAPS:
        raise ValueError(f"groups take at most {_MAX_GROUP_TAPS} taps")
    kernel, each = (lib.sdr_resample_groups, GROUP) if grouped else (lib.sdr_resample, 1)
    first, fraction = divmod(position, ONE)
    needed = (fraction + (count - 1) * step) // ONE + n_taps + each - 1 if count else 0
    result = np.empty(count * each, np.complex64)
    kernel(
        pointer(samples[first:], np.complex64, needed),
        pointer(bank, np.float32),
        n_taps,
        phases.bit_length() - 1,
        fraction,
        *divmod(step, ONE),
        pointer(result, np.complex64),
        count,
    )
    return result

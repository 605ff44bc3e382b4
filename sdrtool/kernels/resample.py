"""Interpolation at evenly spaced positions: csrc/resample.h."""

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.kernels.native import MAX_LANES, lib, pointer

ONE_SAMPLE = 1 << 64  # Positions and steps are whole numbers, with so many to a sample.

# csrc/resample.h fixes these.
TAP_MULTIPLE = 8
GROUP_SAMPLES = 16
_MAX_GROUP_TAPS = 64


def make_bank(rows: Array) -> Floats:
    """Lay 2^b + 1 rows of taps out for the kernel. They are for the fractions 0 to 1, evenly."""
    taps_and_slopes = np.stack([rows[:-1], np.diff(rows, axis=0)], axis=1)
    paired = np.repeat(taps_and_slopes, 2, axis=2)
    # The bank starts on a cache line, so that no vector that is loaded from it lies across two.
    memory = np.empty(paired.size + MAX_LANES, np.float32)
    skipped = -memory.ctypes.data // memory.itemsize % MAX_LANES
    bank = memory[skipped : skipped + paired.size].reshape(paired.shape)
    bank[:] = paired
    return bank


def resample(
    samples: Samples, bank: Floats, position: int, step: int, count: int, grouped: bool = False
) -> Samples:
    """Filter the windows that start at (position + m * step) / ONE_SAMPLE, for m < count.

    If `grouped`, each position gives GROUP_SAMPLES outputs, from windows one sample apart.
    """
    phases = len(bank)
    n_taps = bank.shape[2] // 2
    bank_suits = n_taps % TAP_MULTIPLE == 0 and phases >= 2 and phases.bit_count() == 1
    if not bank_suits or position < 0 or step < 0:
        raise ValueError("the bank or the positions do not suit the kernel")
    if grouped and n_taps > _MAX_GROUP_TAPS:
        raise ValueError(f"groups take at most {_MAX_GROUP_TAPS} taps")
    kernel = lib.sdr_resample_groups if grouped else lib.sdr_resample
    outputs_per_position = GROUP_SAMPLES if grouped else 1
    phase_bits = phases.bit_length() - 1
    first, fraction = divmod(position, ONE_SAMPLE)
    whole_step, fraction_step = divmod(step, ONE_SAMPLE)
    last_window = (fraction + (count - 1) * step) // ONE_SAMPLE + outputs_per_position - 1
    samples_read = last_window + n_taps if count else 0
    result = np.empty(count * outputs_per_position, np.complex64)
    kernel(
        pointer(samples[first:], np.complex64, samples_read),
        pointer(bank, np.float32),
        n_taps,
        phase_bits,
        fraction,
        whole_step,
        fraction_step,
        pointer(result, np.complex64),
        count,
    )
    return result

"""The places of a single-carrier burst's symbols: csrc/pilots.h.

After the preamble, a pilot follows each `run` data symbols, unless they are the last.
"""

import numpy as np

from sdrtool.arrays import Indices, Samples
from sdrtool.kernels.native import lib, pointer
from sdrtool.kernels.ragged import Ragged


def burst_lengths(data_lengths: Indices, preamble_length: int, run: int) -> Indices:
    return preamble_length + data_lengths + np.maximum(data_lengths - 1, 0) // run


def insert_pilots(data: Ragged, known: Samples, preamble_length: int, run: int) -> Ragged:
    """A burst for each row of data, with the symbols of `known` in its other places."""
    bursts = Ragged.empty(burst_lengths(data.lengths, preamble_length, run), np.complex64)
    lib.sdr_insert_pilots(
        data.pointer(np.complex64),
        pointer(known, np.complex64, int(bursts.lengths.max(initial=0))),
        preamble_length,
        run,
        bursts.pointer(np.complex64),
    )
    return bursts


def remove_pilots(
    bursts: Ragged, firsts: Indices, lengths: Indices, preamble_length: int, run: int
) -> Ragged:
    """Of each burst's data items, so many from number `firsts` on."""
    if np.any(burst_lengths(firsts + lengths, preamble_length, run) > bursts.lengths):
        raise IndexError("a burst ends before the data that is asked of it")
    dtype = bursts.values.dtype
    data = Ragged.empty(lengths, dtype)
    lib.sdr_remove_pilots(
        bursts.pointer(dtype, len(data)),
        pointer(firsts, np.int64, len(data)),
        preamble_length,
        run,
        data.pointer(dtype),
    )
    return data

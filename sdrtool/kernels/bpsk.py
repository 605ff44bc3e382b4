"""Following a short BPSK burst that has no pilots: csrc/bpsk.h."""

import numpy as np

from sdrtool.arrays import Floats, Indices
from sdrtool.kernels.native import lib, pointer
from sdrtool.kernels.ragged import Ragged

PER_SYMBOL = 4


def follow_bpsk(
    filtered: Ragged, first: int, known: Floats, counts: Indices, loops_rad: tuple[float, float]
) -> Ragged:
    """So many symbols of each burst. `loops_rad` are those of the phase and the timing loop."""
    symbols = Ragged.empty(counts, np.complex64)
    lib.sdr_follow_bpsk(
        filtered.pointer(np.complex64, len(symbols)),
        first,
        pointer(known, np.float32, 1),
        known.size,
        *loops_rad,
        symbols.pointer(np.complex64),
    )
    return symbols

"""HDLC's framing: flags, 01111110, around bits in which a 0 is stuffed after every five ones."""

import numpy as np

from sdrtool.arrays import Bits, Floats, Indices
from sdrtool.kernels.ragged import Ragged

FLAG: Bits = np.array([0, 1, 1, 1, 1, 1, 1, 0], np.uint8)
_STUFFED_RUN = 5
_FLAG_RUN = 6
MEAN_STUFFING = 1 + 1 / 62  # Random bits grow by this factor,
MOST_STUFFING = 1 + 1 / _STUFFED_RUN  # and none by more than this.


def stuffed(bits: Ragged) -> Ragged:
    bits = bits.packed()
    places = np.arange(bits.values.size)
    run_starts = np.where(bits.values == 0, places + 1, bits.starts.repeat(bits.lengths))
    ones_so_far = places + 1 - np.maximum.accumulate(run_starts)
    ends_run = (ones_so_far > 0) & (ones_so_far % _STUFFED_RUN == 0)
    values = np.insert(bits.values, np.flatnonzero(ends_run) + 1, 0)
    return Ragged.of_flat(values, bits.lengths + bits.like(ends_run.astype(np.int64)).sums())


def between_flags(soft: Floats) -> tuple[Indices, Ragged]:
    """Where each flag begins, and the soft bits from each flag to the next, with no stuffing.

    Two flags may share a 0. A row is empty if its sender gave it up, with seven ones or more.
    """
    zeros = np.flatnonzero(soft >= 0)
    runs = np.diff(zeros) - 1
    flags = zeros[:-1][runs == _FLAG_RUN]
    stuffing = zeros[1:][runs == _STUFFED_RUN]
    aborts = zeros[:-1][runs > _FLAG_RUN]
    firsts = flags[:-1] + FLAG.size
    starts = firsts - stuffing.searchsorted(firsts)
    ends = flags[1:] - stuffing.searchsorted(flags[1:])
    is_whole = aborts.searchsorted(flags[:-1]) == aborts.searchsorted(flags[1:])
    lengths = np.maximum(ends - starts, 0) * is_whole
    return flags, Ragged(np.delete(soft, stuffing), starts, lengths)

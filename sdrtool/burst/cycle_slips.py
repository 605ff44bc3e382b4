"""Mending cycle slips after the fact, by the pilots."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Mask
from sdrtool.dsp.constellations import OWN_POINTS
from sdrtool.dsp.steps import find_angle_steps
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import KnownSymbols

_CYCLE_SLIP_COST = 12  # It is in nats. One pilot cannot earn so many.
_LEAST_PILOT_VARIANCE_RAD2 = 0.01  # Errors smaller than this are no sign of a cycle slip.
_BAD_PILOT_SIGMAS = 3.5  # Noise turns a pilot so far once in 2000 times.


def mend_cycle_slips(
    locked: Ragged, known: KnownSymbols, noise: Array, may_slip: Mask
) -> tuple[Array, Mask]:
    """The rotation that each symbol needs for the pilots to be right, and where that is unsure.

    A filter that follows decisions may settle on another rotation of the constellation. It did so
    somewhere between the last good pilot and the first bad one. In a row that `may_slip`, a lone
    bad pilot shows that it slipped and came back.
    """
    places = known.pilots.nonzero()[0]
    pilots = Ragged.empty(places.searchsorted(known.lengths), np.complex64)
    counts, numbers = pilots.lengths, pilots.places()
    at = locked.starts.repeat(counts) + places[numbers]
    pilots.values[:] = known.pilots[places[numbers]].conj() * locked.values[at]
    variance = noise.astype(np.float64) / 2 + _LEAST_PILOT_VARIANCE_RAD2
    slips = find_angle_steps(pilots, variance, _CYCLE_SLIP_COST)

    bits = known.bits_per_symbol
    symmetry = np.select([bits == 1, bits == 3, bits == OWN_POINTS], [2, 8, 8], 4)
    turns = symmetry[slips.row]
    eighths = np.rint(slips.size * turns).astype(np.int64) * (8 // turns)
    slips = slips.replace(size=eighths)[eighths != 0]
    stretches = slips.replace(place=places[slips.place]).stretches(known.lengths)
    rotations = np.exp(-0.25j * np.pi * stretches.total).astype(np.complex64)
    rotations = rotations.repeat(stretches.length)

    limits = np.maximum(np.pi / symmetry, _BAD_PILOT_SIGMAS * np.sqrt(variance))
    is_bad = np.abs(np.angle(rotations[at] * pilots.values)) > limits.repeat(counts)
    is_bad &= may_slip.repeat(counts)
    # Each pilot stands for the symbols since the one before it.
    ends_doubt = is_bad | np.roll(is_bad, 1)
    ends_doubt[pilots.starts[slips.row] + slips.place] = True
    last = (ends_doubt & (numbers > 0)).nonzero()[0]
    is_unsure = np.zeros(locked.values.size, bool)
    Ragged(is_unsure, at[last - 1], at[last] - at[last - 1]).fill(Ragged.single(np.ones(1, bool)))
    return rotations, is_unsure

"""Telling from the search's energies alone that a peak is too brief to hold a header."""

import numpy as np

from sdrtool.arrays import Floats, Mask
from sdrtool.spread.config import PREAMBLE_SYMBOLS
from sdrtool.spread.search import DWELL_SYMBOLS, MAX_CLOCK_ERROR

BRIEF_SYMBOLS = PREAMBLE_SYMBOLS + 12  # a step later, even the shortest burst is not yet over
_DWELLS = 7  # enough to show the floor on one side of a preamble
_DRIFT_SYMBOLS = 5 * DWELL_SYMBOLS  # a peak is followed as far as the clock can move it in these
_FULL_SHARE, _GONE_SHARE = 0.75, 0.3  # of the cell's highest energy
_FLOOR_CONTRAST = 2  # a dwell of noise passes it once in 1e5
_SIDELOBE_SHARE = 0.3  # of a dwell's peak
_EDGES = 2  # dwells that are neither full nor gone; a fade has more


def are_brief(energy: Floats, sums: Floats) -> Mask:
    """For the last steps of `energy`, whose dwells add up to `sums`: whether the strongest cell
    has lately held a steady signal for only a preamble's length, and otherwise just the floor."""
    steps, step_dwells = len(sums), energy.shape[1]
    dwells = energy.reshape(-1, *energy.shape[2:])
    rows, cells = np.divmod(sums.reshape(steps, -1).argmax(axis=1)[:, None], dwells.shape[2])
    ends = len(dwells) - step_dwells * np.arange(steps)[::-1, None]
    lately = dwells[ends + np.arange(-_DWELLS, 0), rows]
    reach = round(MAX_CLOCK_ERROR * _DRIFT_SYMBOLS * dwells.shape[2])
    near = (cells + np.arange(-reach, reach + 1)) % dwells.shape[2]
    own = np.take_along_axis(lately, near[:, None], axis=2).max(axis=2)
    top = own.max(axis=1, keepdims=True)
    floor = np.maximum(_FLOOR_CONTRAST * lately.mean(axis=2), _SIDELOBE_SHARE * lately.max(axis=2))
    is_gone = own <= np.minimum(floor, _GONE_SHARE * top)
    edges = np.count_nonzero(~is_gone & (own < _FULL_SHARE * top), axis=1)
    return (edges <= _EDGES) & (own.sum(axis=1) < BRIEF_SYMBOLS / DWELL_SYMBOLS * top[:, 0])

"""A linear equaliser for FM audio, whose pulses a radio's filters have smeared."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array
from sdrtool.kernels.ragged import Ragged

_DELAYS = (0, -1, 1, -2, 2)  # They are in symbols.
_PRIOR_SYMBOLS = 2  # The guess that there is nothing to undo counts as so many symbols.
_PASSES = 2  # The first one's decisions are better than those with which it began.


def equalise(values: Ragged) -> tuple[Ragged, Array]:
    """Fit each row's taps, by least squares, to its own decisions.

    Returns the equalised values, and each row's mean squared error.
    """
    counts = values.lengths
    flat = values.flat().astype(np.float64)
    places = values.places()
    inputs = np.empty((flat.size, len(_DELAYS)))
    for column, delay in enumerate(_DELAYS):
        is_in_row = (places >= delay) & (places - delay < counts.repeat(counts))
        inputs[:, column] = np.roll(flat, delay) * is_in_row
    starts = np.cumsum(counts) - counts
    prior = _PRIOR_SYMBOLS * np.eye(len(_DELAYS))
    covariances = np.add.reduceat(inputs[:, :, None] * inputs[:, None], starts) + prior
    for _ in range(_PASSES):
        correlations = np.add.reduceat(inputs * np.sign(flat)[:, None], starts) + prior[0]
        taps = np.linalg.solve(covariances, correlations[:, :, None])[:, :, 0]
        flat = (inputs * taps.repeat(counts, axis=0)).sum(axis=1)
    errors = np.add.reduceat(np.square(np.abs(flat) - 1), starts) / counts
    return values.like(flat.astype(np.float32)), errors

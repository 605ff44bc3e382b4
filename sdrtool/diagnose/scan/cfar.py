"""The detector: the mean power in tiles of several shapes, against a threshold for each shape.

In noise, a tile of n cells has a mean that exceeds x with a chance under exp(-k (x - 1 - ln x)).
That is Chernoff's bound, where k = 3 n / 8 allows for the window and the overlap.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from sdrtool.arrays import Floats
from sdrtool.diagnose.scan.spectrogram import HANN_POWER, pooled

# The false-alarm rate is the chance of a false signal in so many samples of noise.
FALSE_ALARM_SAMPLES = 1_000_000
# These are frames by bins: for any burst, a short wide one, a carrier, and weak signals.
_SHAPES = ((4, 4), (1, 32), (32, 2), (16, 16), (4, 128), (128, 8))
_FLOOR_MARGIN = 1.1  # The floor is only an estimate, and may be too low by this factor.
_LEAST_THRESHOLD = 2.0  # No real floor is flat enough to show a weaker signal than this.


@lru_cache
def threshold(cells: int, false_alarm: float) -> float:
    """The level over the floor that tiles of so many cells must exceed."""
    tiles = len(_SHAPES) * 2 * FALSE_ALARM_SAMPLES / cells
    exponent = math.log(tiles / false_alarm) / (HANN_POWER * cells)
    level = 2.0
    for _ in range(50):
        level = 1 + exponent + math.log(level)
    return max(_FLOOR_MARGIN * level, _LEAST_THRESHOLD)


class Detections:
    """The tiles that exceed their thresholds, the strongest first, and are not yet explained."""

    def __init__(self, levels: Floats, false_alarm: float) -> None:
        """`levels` is a spectrogram, divided by its floor."""
        self._false_alarm = false_alarm
        self._tiles = []
        finer = {(1, 1): levels}
        for rows, columns in _SHAPES:
            # Each shape is pooled from the coarsest one that divides it.
            base = max((it for it in finer if not rows % it[0] + columns % it[1]), key=math.prod)
            means = pooled(finer[base], rows // base[0], columns // base[1])
            finer[rows, columns] = means
            if means.size:
                self._tiles.append((rows, columns, threshold(rows * columns, false_alarm), means))
        self._tiles = [it for it in self._tiles if it[3].max() > it[2]]
        self._row_peaks = [means.max(axis=1) for *_, means in self._tiles]

    def strongest(self) -> tuple[slice, slice] | None:
        """The frames and bins of the strongest tile, if any is left."""
        best = None
        best_level = 0.0
        for (rows, columns, least, means), peaks in zip(self._tiles, self._row_peaks, strict=True):
            row = int(peaks.argmax())
            if peaks[row] > max(least, best_level):
                best_level = peaks[row]
                column = int(means[row].argmax())
                best = (
                    slice(row * rows, (row + 1) * rows),
                    slice(column * columns, (column + 1) * columns),
                )
        return best

    def still_holds(self, tile: Floats) -> bool:
        """Whether a tile's present levels exceed the threshold. `lower` only estimates them."""
        return bool(tile.mean() > threshold(tile.size, self._false_alarm))

    def forget(self, frames: slice, bins: slice) -> None:
        """Drop every tile that touches this box."""
        for (rows, columns, _, means), peaks in zip(self._tiles, self._row_peaks, strict=True):
            which = _tiles_touching(frames, rows)
            means[which, _tiles_touching(bins, columns)] = 0
            peaks[which] = means[which].max(axis=1)

    def lower(self, frames: slice, factors: Floats) -> None:
        """Follow a division of these frames by a factor for each bin."""
        for (rows, columns, _, means), peaks in zip(self._tiles, self._row_peaks, strict=True):
            which = _tiles_touching(frames, rows)
            means[which] /= pooled(factors[np.newaxis], 1, columns)
            peaks[which] = means[which].max(axis=1)


def _tiles_touching(cells: slice, size: int) -> slice:
    return slice(cells.start // size, -(-cells.stop // size))

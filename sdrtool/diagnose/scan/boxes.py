"""Finding the boxes that signals fill in one segment of a spectrogram.

The strongest detection grows to a box, by turns in time and in frequency. The box is then taken
out, and its skirts become part of the floor, so that neither is found again. That repeats until
no detection is left.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Floats, Mask, Samples
from sdrtool.diagnose.scan.cfar import Detections
from sdrtool.diagnose.scan.constant_envelope import with_constant_envelope
from sdrtool.diagnose.scan.lobes import FOOT, Spectrum
from sdrtool.diagnose.scan.profiles import (
    length,
    mean_row,
    median,
    running_extreme,
    runs,
    smoothed,
    widened,
)
from sdrtool.frozen import frozen

# A pause does not end a burst unless it is longer than this over the core's width. For OOK that
# is about so many symbols.
PAUSE_CYCLES = 36
MOST_BOXES = 600  # This bounds the work on one segment.
_MOST_TURNS = 6
_SMOOTHING_CELLS = 24
_LONGEST_SMOOTHING = 64  # This is in frames.
_FADE = 12  # A burst goes on while it is weaker than its usual level by less than this factor.
_CLAIMED_SHARE = 0.998
_SKIRT_MARGIN = 2.5
_SKIRT_DEPTH = 6  # A skirt lies at least so far under its signal's body.


@frozen
class Box:
    """Where one burst lies in a segment, or several bursts that follow each other closely."""

    frames: slice
    bins: slice
    densities: Floats  # For each of its bins, this is the signal's mean density without the noise.
    core: slice
    level: float  # This is the mean level in its core, over the floor and others' skirts.

    @property
    def power(self) -> float:
        return float(self.densities.sum())


def find_boxes(cells: Samples, powers: Floats, floor: Floats, false_alarm: float) -> list[Box]:
    """The boxes, the strongest first. `powers` are the squared sizes of `cells`."""
    plane = _Plane(cells, powers, floor)
    detections = Detections(plane.levels, false_alarm)
    boxes: list[Box] = []
    while len(boxes) < MOST_BOXES and (seed := detections.strongest()):
        band, spectrum = plane.grow(*seed)
        box = plane.measure(band, spectrum)
        boxes.append(box)

        frames = widened(box.frames, 1)
        skirt = _skirt(spectrum, box)
        if skirt is not None:
            plane.levels[frames] /= skirt
            detections.lower(frames, skirt)
        plane.levels[frames, widened(box.bins, 1)] = 1
        detections.forget(frames, widened(box.bins, 1))
        detections.forget(*seed)
    return boxes


class _Plane:
    """A segment. Its `levels` are the powers over the floor, less what has been explained."""

    def __init__(self, cells: Samples, powers: Floats, floor: Floats) -> None:
        self._cells = cells
        self._powers = powers
        self._floor = floor
        self.levels = powers / floor

    def grow(self, frames: slice, seed: slice) -> tuple[slice, Spectrum]:
        """The bins of the signal that a tile belongs to, and the spectrum of its frames."""
        longer = self._time_extent(frames, seed, bridged=0)
        for _ in range(_MOST_TURNS):
            spectrum = Spectrum(self.levels, longer, seed)
            band = spectrum.with_neighbours(spectrum.lobe_at(seed))
            longer = self._burst_extent(spectrum, band)
            if longer == spectrum.frames:
                break
        whole = with_constant_envelope(spectrum, band, self._cells, self._floor)
        if whole != band and (longer := self._burst_extent(spectrum, whole)) != spectrum.frames:
            spectrum = Spectrum(self.levels, longer, seed)
        return whole, spectrum

    def measure(self, band: slice, spectrum: Spectrum) -> Box:
        band = spectrum.core(band, _CLAIMED_SHARE)
        core = spectrum.core(band)
        # What the levels have been divided by, beyond the floor, is another signal's skirt.
        own_share = spectrum.excess[band] / np.maximum(spectrum.mean[band], 1)
        densities = mean_row(self._powers[spectrum.frames, band]) * own_share
        return Box(spectrum.frames, band, densities, core, float(spectrum.mean[core].mean()))

    def _burst_extent(self, spectrum: Spectrum, band: slice) -> slice:
        core = spectrum.core(band)
        return self._time_extent(spectrum.frames, core, 2 * PAUSE_CYCLES // max(length(core), 2))

    def _time_extent(self, frames: slice, band: slice, bridged: int) -> slice:
        """The run of frames, around the given ones, in which this band is in use."""
        reach = 16 + 2 * bridged
        weights = np.full(length(band), 1 / length(band), np.float32)
        while True:
            first = max(frames.start - reach, 0)
            end = min(frames.stop + reach, len(self.levels))
            profile = self.levels[first:end, band] @ weights
            # Where a stronger signal has covered the band, this one may go on unseen.
            is_covered = self._powers[first:end, band] @ (weights / self._floor[band]) > 2 * profile
            known = slice(frames.start - first, frames.stop - first)
            found, searched = _run_through(profile, is_covered, known, length(band), bridged)
            is_cut_before = first > 0 and searched.start <= bridged
            is_cut_after = end < len(self.levels) and searched.stop >= profile.size - bridged
            if not (is_cut_before or is_cut_after):
                return slice(first + found.start, first + found.stop)
            reach *= 8


def _run_through(
    profile: Floats, is_covered: Mask, known: slice, width: int, bridged: int
) -> tuple[slice, slice]:
    """The run that holds the known frames; and the same with any covered frames at its ends."""
    inside = profile[known]
    level = max(median(inside[inside >= inside.mean(dtype=float) / 2]), 1.5)
    smoothing = _SMOOTHING_CELLS / width / ((level - 1) / 4) ** 1.5
    least = max(min((1 + level) / 2, 3), level / _FADE)
    is_on = smoothed(profile, min(smoothing, _LONGEST_SMOOTHING)) > least
    if not is_on[known].any():
        return known, known
    starts, stops = runs(is_on | is_covered, bridged)
    best = (np.minimum(stops, known.stop) - np.maximum(starts, known.start)).argmax()
    searched = slice(int(starts[best]), int(stops[best]))
    heard = (is_on[searched].nonzero()[0] + searched.start).tolist()
    return (slice(heard[0], heard[-1] + 1), searched) if heard else (known, known)


def _skirt(spectrum: Spectrum, box: Box) -> Floats | None:
    """For each bin, the factor by which a signal's side lobes raise the floor, if they do.

    Side lobes are alike on both sides and fall with the distance, which a neighbour does not do.
    """
    # What passes one edge of the spectrum comes back at the other.
    outside = np.concatenate([spectrum.smooth[box.bins.stop :], spectrum.smooth[: box.bins.start]])
    # A window of about one side lobe fills the nulls between them.
    window = max(min(length(box.core), length(box.bins) - length(box.core)), 3)
    if outside.size <= 2 * window:
        return None
    sides = running_extreme(np.stack([outside, outside[::-1]]), window, np.maximum)
    outline = np.minimum.accumulate(sides.min(axis=0)[: (outside.size + 1) // 2])
    if outline[0] < FOOT:
        return None
    skirt = np.minimum(outline, spectrum.body(box.bins) / _SKIRT_DEPTH)
    falling = 1 + _SKIRT_MARGIN * np.maximum(skirt - FOOT, 0)
    factors = np.ones(spectrum.smooth.size, np.float32)
    distances = np.arange(falling.size)
    factors[(box.bins.stop + distances) % factors.size] = falling
    factors[box.bins.start - 1 - distances] = falling
    return factors

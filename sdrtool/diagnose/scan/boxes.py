"""Finding the boxes that signals fill in one segment of a spectrogram.

The strongest detection grows to a box, by turns in time and in frequency. The box is then taken
out, and its skirts become part of the floor, so that neither is found again. That repeats until
no detection is left.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.diagnose.scan.cfar import Detections
from sdrtool.diagnose.scan.constant_envelope import with_constant_envelope
from sdrtool.diagnose.scan.lobes import FOOT, Spectrum
from sdrtool.diagnose.scan.profiles import (
    CORE_SHARE,
    band_holding,
    length,
    mean_row,
    median,
    overlap,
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
_MOST_TEMPLATES = 48
_OUTLINE_PARTS = 10
_LIKENESS = 1.5  # A burst is like an earlier one if no part of their outlines differs by more.
_SKIRT_MARGIN = 1.5
_SKIRT_DEPTH = 6  # A skirt lies at least so far under its signal's core.


@frozen
class Box:
    """Where one burst lies in a segment, or several bursts that follow each other closely."""

    frames: slice
    bins: slice
    densities: Array  # For each of its bins, this is the signal's mean density without the noise.
    core: slice
    level: float  # This is the mean level in its core, over the floor and others' skirts.

    @cached_property
    def power(self) -> float:
        return float(self.densities.sum())

    @property
    def energy(self) -> float:
        return self.power * length(self.frames)

    @property
    def density(self) -> float:
        return self.power / length(self.core)


@frozen
class _Template:
    """What a box was like. A sender's next burst is only compared with it, which is far quicker."""

    bins: slice
    core: slice
    outline: Array  # These are the levels in a few parts of its band, and beside it.
    skirt: Floats | None


class BoxFinder:
    def __init__(self, false_alarm: float) -> None:
        self._false_alarm = false_alarm
        self._templates: list[_Template] = []  # The one that was last of use comes first.

    def find(self, cells: Samples, powers: Floats, floor: Floats) -> list[Box]:
        """The boxes of a segment, the strongest first. `powers` are the squared `cells`."""
        plane = _Plane(cells, powers, floor)
        detections = Detections(plane.levels, self._false_alarm)
        boxes: list[Box] = []
        while len(boxes) < MOST_BOXES and (seed := detections.strongest()):
            if not detections.still_holds(plane.levels[seed]):
                detections.forget(*seed)
                continue
            frames, template = self._recognised(plane, *seed) or plane.grow(*seed)
            others = [it for it in self._templates if it is not template]
            self._templates = [template, *others[:_MOST_TEMPLATES]]
            boxes.append(plane.measure(frames, template))

            frames = widened(frames, 1)
            if template.skirt is not None:
                plane.levels[frames] /= template.skirt
                detections.lower(frames, template.skirt)
            plane.levels[frames, widened(template.bins, 1)] = 0
            detections.forget(frames, widened(template.bins, 1))
            if overlap(frames, seed[0]) <= 0 or overlap(template.bins, seed[1]) <= 0:
                detections.forget(*seed)
        return boxes

    def _recognised(
        self, plane: _Plane, frames: slice, seed: slice
    ) -> tuple[slice, _Template] | None:
        candidates = [it for it in self._templates if overlap(it.core, seed) > 0]
        for template in candidates[:2]:
            extent = plane.burst_extent(frames, template.core)
            ratios = plane.outline(extent, template.bins) / template.outline
            if ratios.max() < _LIKENESS and ratios.min() > 1 / _LIKENESS:
                return extent, template
        return None


class _Plane:
    """A segment. Its `levels` are the powers over the floor, and 0 within the boxes found."""

    def __init__(self, cells: Samples, powers: Floats, floor: Floats) -> None:
        self._cells = cells
        self._powers = powers
        self._floor = floor
        self.levels = powers / floor

    def grow(self, frames: slice, seed: slice) -> tuple[slice, _Template]:
        """The frames and the band of the signal that a tile belongs to."""
        longer = self._time_extent(frames, seed, bridged=0)
        for _ in range(_MOST_TURNS):
            spectrum = Spectrum(self.levels, longer, seed)
            band = spectrum.with_neighbours(spectrum.lobe_at(seed))
            longer = self.burst_extent(spectrum.frames, spectrum.core(band))
            if longer == spectrum.frames:
                break
        whole = with_constant_envelope(spectrum, band, self._cells, self._floor)
        if whole != band:
            longer = self.burst_extent(spectrum.frames, spectrum.core(whole))
            spectrum = Spectrum(self.levels, longer, seed)
        band = spectrum.core(whole, _CLAIMED_SHARE)
        core = spectrum.core(band)
        outline = self.outline(spectrum.frames, band)
        return spectrum.frames, _Template(band, core, outline, _skirt(spectrum, band, core))

    def outline(self, frames: slice, band: slice) -> Array:
        levels = mean_row(self.levels[frames, widened(band, length(band) // 6 + 1)])
        part = -(-levels.size // _OUTLINE_PARTS)
        return np.add.reduceat(levels, np.arange(0, levels.size, part)) / part + 1

    def measure(self, frames: slice, template: _Template) -> Box:
        band, core = template.bins, template.core
        cells = self.levels[frames, band]
        levels = mean_row(cells)
        # What the levels have been divided by, beyond the floor, is another signal's skirt.
        own_share = 1 - 1 / np.maximum(levels, 1)
        densities = mean_row(self._powers[frames, band] * (cells > 0)) * own_share
        level = float(levels[core.start - band.start : core.stop - band.start].mean())
        return Box(frames, band, densities, core, level)

    def burst_extent(self, frames: slice, core: slice) -> slice:
        return self._time_extent(frames, core, 2 * PAUSE_CYCLES // max(length(core), 2))

    def _time_extent(self, frames: slice, band: slice, bridged: int) -> slice:
        """The run of frames, around the given ones, in which this band is in use."""
        reach = 16 + 2 * bridged
        weights = np.full(length(band), 1 / length(band), np.float32)
        while True:
            first = max(frames.start - reach, 0)
            end = min(frames.stop + reach, len(self.levels))
            profile = self.levels[first:end, band] @ weights
            raw = self._powers[first:end, band] @ (weights / self._floor[band])
            known = slice(frames.start - first, frames.stop - first)
            found, searched = _run_through(profile, raw, known, length(band), bridged)
            is_cut_before = first > 0 and searched.start <= bridged
            is_cut_after = end < len(self.levels) and searched.stop >= profile.size - bridged
            if not (is_cut_before or is_cut_after):
                return slice(first + found.start, first + found.stop)
            reach *= 8


def _run_through(
    profile: Floats, raw: Floats, known: slice, width: int, bridged: int
) -> tuple[slice, slice]:
    """The run that holds the known frames; and the same with any covered frames at its ends.

    `raw` is the profile as it was before any box was taken out.
    """
    inside = profile[known]
    level = max(median(inside[inside >= inside.mean(dtype=float) / 2]), 1.5)
    smoothing = _SMOOTHING_CELLS / width / ((level - 1) / 4) ** 1.5
    least = max(min((1 + level) / 2, 3), level / _FADE)
    is_on = smoothed(profile, min(smoothing, _LONGEST_SMOOTHING)) > least
    if not is_on[known].any():
        return known, known
    # Where a stronger signal has covered the band, this one may go on unseen.
    is_covered = raw > np.maximum(2 * profile, 2 * least)
    starts, stops = runs(is_on | is_covered, bridged)
    best = (np.minimum(stops, known.stop) - np.maximum(starts, known.start)).argmax()
    searched = slice(int(starts[best]), int(stops[best]))
    on = (is_on[searched].nonzero()[0] + searched.start).tolist()
    if not on:
        return known, known
    found = slice(on[0], on[-1] + 1)
    if smoothing >= 2:
        # Smoothing makes a short click look like a long, faint burst.
        low, high = band_holding(profile[found] - least, CORE_SHARE)
        if high - low < length(found) / 4:
            found = slice(found.start + int(low), found.start + int(np.ceil(high)))
    return found, searched


def _skirt(spectrum: Spectrum, band: slice, core: slice) -> Floats | None:
    """For each bin, the factor by which a signal's side lobes raise the floor, if they do.

    Side lobes are alike on both sides and fall with the distance, which a neighbour does not do.
    """
    low, high = band_holding(spectrum.excess[band], 0.5)
    twice_centre = 2 * band.start + round(low + high) - 1
    smooth = spectrum.smooth
    # What passes one edge of the spectrum comes back at the other.
    first = min(band.stop, twice_centre - band.start + 1)
    above = np.arange(first, twice_centre // 2 + smooth.size // 2 + 1)
    below = twice_centre - above
    # A window of about one side lobe fills the nulls between them.
    window = max(min(length(band) // 2, 2 * (length(band) - length(core))), 3)
    if not above.size:
        return None
    sides = np.stack([smooth[above % smooth.size], smooth[below % smooth.size]])
    outline = np.minimum.accumulate(_highest_ahead(sides.min(axis=0), window))
    if outline[0] < FOOT:
        return None
    # The centre is known only roughly, so each side may lie a little ahead of the other.
    slack = window // 16 + 1
    shared = _highest_ahead(np.pad(sides, ((0, 0), (slack, 0)), "edge"), 2 * slack + 1).min(axis=0)
    skirt = np.minimum(np.minimum(outline, shared[:-slack]), smooth[core].mean() / _SKIRT_DEPTH)
    falling = 1 + _SKIRT_MARGIN * np.maximum(skirt - 1, 0) * (skirt > FOOT)
    factors = np.ones(spectrum.smooth.size, np.float32)
    factors[above % smooth.size] = falling
    factors[below % smooth.size] = falling
    return factors


def _highest_ahead(values: Array, count: int) -> Array:
    """For each value along the last axis, the highest of the `count` that begin with it."""
    padding = np.zeros((*values.shape[:-1], count - 1))
    return running_extreme(np.concatenate([values, padding], axis=-1), count, np.maximum)

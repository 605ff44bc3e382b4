"""Sorting out the boxes that are no signals of their own: parts, splatter, spurs and IQ images."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdrtool.arrays import Floats, Samples
from sdrtool.diagnose.scan.boxes import Box
from sdrtool.diagnose.scan.companions import is_sideband, is_twin, twice_carrier_bin
from sdrtool.diagnose.scan.lobes import SHARED_TIME_NOTCH
from sdrtool.diagnose.scan.profiles import (
    CORE_SHARE,
    band_holding,
    length,
    mean_row,
    median,
    middle,
    overlap,
    smoothed,
    union,
    widened,
)
from sdrtool.diagnose.scan.spectrogram import densities

_SLACK_FRAMES = 2  # The ends of a box are uncertain by so much.
FAINT_LEVEL = 6  # A box under this level may be no more than another's skirt.
_STEADY_SKIRT_LEVEL = 4  # Over many frames, the skirts are better known.
_CLICK_FRAMES = 3
_LEAST_COMPANION_FRAMES = 8  # Shorter bursts keep time with each other by chance.
_FEW_FRAMES = 16
_LINE_BINS = 3
_LINE_POWER = 1 / 30
_COVERED = 0.8  # What causes a box is on for at least this share of its time.
_LEAST_PART = 0.003  # A shoulder with less of a signal's energy would not change its width.
_LEAST_SIDEBAND = 0.01  # Nor would a sideband with less of it.
_VALLEY_DEPTH = 2.5  # Between two signals, the spectrum falls by this factor from the weaker.
_VALLEY_CELLS = 48
_SPUR_DEPTH = 1000  # A box so far under the density of one that it keeps time with is its spur.
_SPURIOUS_FREE_RANGE = 1e5  # No radio is clean so far under a signal, while that is on.
_CLIPPING_HARMONICS = np.array([-3, 5, -7])
_IMAGE_POWER = 1 / 10
_IMAGE_COHERENCE = 0.4
_IMAGE_FRAMES = 32  # So many are compared.


def without_artefacts(boxes: list[Box], cells: Samples, powers: Floats) -> list[Box]:
    """Take the boxes from the strongest down, and compare each with those that are on with it."""
    kept: list[Box] = []
    times = np.zeros((2, len(boxes)), int)  # These are the first and end frames of those kept.
    for box in sorted(boxes, key=lambda it: -it.energy):
        if not box.power or _is_image(box, cells):
            continue
        starts, stops = times[:, : len(kept)]
        near = np.flatnonzero((starts < box.frames.stop) & (stops > box.frames.start)).tolist()
        wholes = [n for n in near if _is_same_signal(box, kept[n], len(cells))]
        if not wholes:
            wholes = [n for n in near if _is_shoulder(box, kept[n], powers)]
            causes = wholes + [n for n in near if _may_cause(kept[n], box, cells.shape)]
            if _covered_share(box, [kept[n] for n in causes], powers) < _COVERED:
                times[:, len(kept)] = box.frames.start, box.frames.stop
                kept.append(box)
                continue
            if len(wholes) != 1 or box.energy < _LEAST_PART * kept[wholes[0]].energy:
                continue
            box = replace(box, frames=_clipped(box.frames, kept[wholes[0]].frames))
        for n in wholes:
            box = _joined(kept[n], box)
            times[:, n] = 0
        times[:, len(kept)] = box.frames.start, box.frames.stop
        kept.append(box)
    signals = [box for box, stop in zip(kept, times[1].tolist(), strict=False) if stop]
    return _with_companions(signals, cells, powers)


def _with_companions(boxes: list[Box], cells: Samples, powers: Floats) -> list[Box]:
    """Join the parts of a burst that lie far apart, and so are known only by their symmetry."""
    left = sorted(boxes, key=lambda it: -it.energy)
    wholes = []
    while left:
        whole = left.pop(0)
        parts = _companions(whole, left, cells, powers)
        left = [it for it in left if not any(it is part for part in parts)]
        least_energy = _LEAST_SIDEBAND * whole.energy
        for part in parts:
            if part.energy > least_energy:
                whole = _joined(whole, part)
        wholes.append(whole)
    return wholes


def _companions(whole: Box, weaker: list[Box], cells: Samples, powers: Floats) -> list[Box]:
    """A carrier's sidebands, or the other half of OFDM."""
    if length(whole.frames) < _LEAST_COMPANION_FRAMES:
        return []
    with_it = [it for it in weaker if overlap(it.frames, whole.frames) > length(it.frames) / 2]
    for box in with_it:
        if _keeps_time(box, whole, len(cells)) and is_twin(box, whole):
            return [box]
    if with_it and (twice_carrier := twice_carrier_bin(whole)):
        return [it for it in with_it if is_sideband(it, whole, twice_carrier, cells, powers)]
    return []


def _clipped(span: slice, limits: slice) -> slice:
    return slice(max(span.start, limits.start), min(span.stop, limits.stop))


def _covered_share(box: Box, others: list[Box], powers: Floats) -> float:
    """The share of a box that the others are on for. That of a faint one is of its energy."""
    is_covered = np.zeros(box.frames.stop, bool)
    for other in others:
        is_covered[widened(other.frames, _SLACK_FRAMES)] = True
    if box.level > FAINT_LEVEL / 2:
        return float(is_covered[box.frames].mean())
    energies = powers[box.frames, box.core].sum(axis=1, dtype=float)
    energies = np.maximum(energies - energies.mean() / max(box.level, 1), 0)  # That is the floor.
    return float(energies[is_covered[box.frames]].sum() / max(energies.sum(), np.finfo(float).tiny))


def _keeps_time(box: Box, other: Box, frames: int) -> bool:
    """Whether they start and end together. To fill the whole segment together proves nothing."""
    start_error = abs(box.frames.start - other.frames.start)
    end_error = abs(box.frames.stop - other.frames.stop)
    slack = min(_SLACK_FRAMES, length(other.frames) // 4)
    return max(start_error, end_error) <= slack and length(other.frames) < frames - _SLACK_FRAMES


def _is_same_signal(box: Box, whole: Box, frames: int) -> bool:
    """Whether it is another lobe of a burst, or lies in the same band at a like level."""
    shared = overlap(box.core, whole.core)
    if shared > max(length(box.core), length(whole.core)) / 3:
        return box.density * _SPUR_DEPTH > whole.density
    is_beside = -shared < SHARED_TIME_NOTCH * length(whole.core)
    return is_beside and box.energy > _LEAST_PART * whole.energy and _keeps_time(box, whole, frames)


def _is_shoulder(box: Box, whole: Box, powers: Floats) -> bool:
    """Whether it lies within another box's band, or beside it with no valley between them."""
    if overlap(box.core, whole.bins) > length(box.core) / 2:
        return True
    if -overlap(box.bins, whole.bins) > max(length(whole.core), length(box.core)):
        return False
    band = union(box.core, whole.core)
    spectrum = mean_row(powers[box.frames, band])
    own = slice(box.core.start - band.start, box.core.stop - band.start)
    is_below = box.core.start < whole.core.start
    between = (
        slice(own.stop - 1, whole.core.start - band.start + 1)
        if is_below
        else slice(whole.core.stop - band.start - 1, own.start + 1)
    )
    valley = smoothed(spectrum, _VALLEY_CELLS / length(box.frames))[between]
    if not valley.size:
        return length(box.core) < 2 * length(whole.core)  # A much wider one only crosses it.
    return bool(valley.min() * _VALLEY_DEPTH > spectrum[own].mean())


def _joined(whole: Box, part: Box) -> Box:
    frames = union(whole.frames, part.frames)
    bins = union(whole.bins, part.bins)
    total = np.zeros(length(bins), np.float32)
    for box in whole, part:
        share = length(box.frames) / length(frames)
        total[box.bins.start - bins.start :][: length(box.bins)] += share * box.densities
    low, high = band_holding(total, CORE_SHARE)
    core = slice(bins.start + int(low), bins.start + int(np.ceil(high)))
    return Box(frames, bins, total, core, whole.level)


def _may_cause(source: Box, box: Box, shape: tuple[int, ...]) -> bool:
    """Whether a box is a spur of a stronger one, or lies under the most that keying can splatter.

    Square symbols at a rate R, with a power P, have a density of about P R / (pi d)^2 at a
    distance d. One step, such as a burst's start, does the same with R at about a bin.
    """
    frames, bins = shape
    depth = source.density / box.density
    if depth > _SPURIOUS_FREE_RANGE:
        return True
    is_spur = depth > _SPUR_DEPTH or _is_harmonic(box, source, bins)
    if is_spur and _keeps_time(box, source, frames):
        return True
    if _is_outer_line(box, source):
        return True
    rate_bins = max(length(source.core), np.pi)
    if length(box.frames) >= _FEW_FRAMES:
        if box.level > _STEADY_SKIRT_LEVEL:
            return False
    elif box.level < FAINT_LEVEL:
        rate_bins *= 3  # A few frames may catch the splatter at its worst.
    elif length(box.frames) <= _CLICK_FRAMES:
        rate_bins = np.pi**2
    else:
        return False
    distance = abs(middle(box.core) - middle(source.core))
    distance = min(distance, bins - distance)
    # The mean of 1 / d^2 across the box is one over the product of its nearest and furthest d.
    furthest = distance + length(box.core) / 2
    nearest = max(distance - length(box.core) / 2, length(box.core) / 16)
    return box.density < source.power * rate_bins / (np.pi**2 * nearest * furthest)


def _is_outer_line(box: Box, source: Box) -> bool:
    """Whether it is a faint line near a burst, for about as long: FM of a tone has such lines."""
    return (
        length(box.core) <= _LINE_BINS
        and box.power < _LINE_POWER * source.power
        and -overlap(box.bins, source.bins) < length(source.bins) / 2
        and length(box.frames) > _COVERED * length(source.frames)
        and source.frames.start > 0
    )


def _is_harmonic(box: Box, source: Box, bins: int) -> bool:
    """Whether it is weak, and lies where the clipping of I and Q puts a copy of the source."""
    places = _CLIPPING_HARMONICS * (middle(source.core) - (bins + 1) / 2) + (bins + 1) / 2
    errors = (places - middle(box.core) + bins / 2) % bins - bins / 2
    return box.power < _IMAGE_POWER * source.power and abs(errors).min() < length(box.core) / 2 + 2


def _is_image(box: Box, cells: Samples) -> bool:
    """Whether it is a weak, mirrored copy of what lies at minus its frequency."""
    bins = np.arange(box.core.start, box.core.stop)
    frames = cells[box.frames][:: length(box.frames) // _IMAGE_FRAMES + 1]
    own = frames[:, box.core]
    mirrored = frames[:, -bins]
    if median(densities(own).sum(axis=1)) > _IMAGE_POWER * median(densities(mirrored).sum(axis=1)):
        return False
    # Phases alone are compared, so that a burst that crosses the box does not outweigh it.
    coherence = abs(np.exp(1j * (np.angle(own) + np.angle(mirrored))).mean())
    return bool(coherence > max(_IMAGE_COHERENCE, 3 / own.size**0.5))

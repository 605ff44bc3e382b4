"""Sorting out the boxes that are no signals of their own: parts, splatter, spurs and IQ images."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.diagnose.scan.boxes import Box
from sdrtool.diagnose.scan.profiles import (
    CORE_SHARE,
    band_holding,
    length,
    middle,
    overlap,
    union,
    widened,
)

_SLACK_FRAMES = 2  # The ends of a box are uncertain by so much.
_FAINT = 6  # A box under this level may be no more than another's skirt.
_CLICK_FRAMES = 3
_SPUR_POWER = 1 / 100  # A box that is so much weaker than one that it keeps time with is its spur.
_IMAGE_POWER = 1 / 10
_IMAGE_COHERENCE = 0.2
_IMAGE_FRAMES = 64  # So many are compared.


def without_artefacts(boxes: list[Box], cells: Samples) -> list[Box]:
    kept: list[Box] = []
    for box in sorted(boxes, key=lambda it: -it.power * length(it.frames)):
        near = [n for n, it in enumerate(kept) if overlap(it.frames, box.frames) >= -_SLACK_FRAMES]
        whole = next((n for n in near if _is_part(box, kept[n], len(cells))), None)
        if whole is not None:
            kept[whole] = _joined(kept[whole], box)
        elif not any(_is_caused_by(box, kept[n], cells) for n in near):
            kept.append(box)
    return [box for box in kept if box.power and not _is_image(box, cells)]


def _keeps_time(box: Box, other: Box, frames: int) -> bool:
    """Whether they start and end together. To fill the whole segment together proves nothing."""
    start_error = abs(box.frames.start - other.frames.start)
    end_error = abs(box.frames.stop - other.frames.stop)
    slack = min(_SLACK_FRAMES, length(other.frames) // 4)
    return max(start_error, end_error) <= slack and length(other.frames) < frames - _SLACK_FRAMES


def _is_part(box: Box, whole: Box, frames: int) -> bool:
    """Whether it is another lobe of a burst, or a piece of it that a skirt had hidden."""
    if _keeps_time(box, whole, frames):
        return -overlap(box.bins, whole.bins) < length(whole.bins) / 2
    is_inside = overlap(box.core, whole.bins) > 0.8 * length(box.core)
    is_alike = overlap(box.bins, whole.core) > length(whole.core) / 2
    return is_inside and (is_alike or box.level < _FAINT)


def _joined(whole: Box, part: Box) -> Box:
    frames = union(whole.frames, part.frames)
    bins = union(whole.bins, part.bins)
    densities = np.zeros(length(bins), np.float32)
    for box in whole, part:
        share = length(box.frames) / length(frames)
        densities[box.bins.start - bins.start :][: length(box.bins)] += share * box.densities
    low, high = band_holding(densities, CORE_SHARE)
    core = slice(bins.start + int(low), bins.start + int(np.ceil(high)))
    return Box(frames, bins, densities, core, whole.level)


def _is_caused_by(box: Box, source: Box, cells: Samples) -> bool:
    """Whether it is a spur of a stronger burst, or lies under the most that keying can splatter.

    Square symbols at a rate R, with a power P, have a density of about P R / (pi d)^2 at a
    distance d. One step, such as a burst's start, does the same with R at about a bin.
    """
    frames, bins = cells.shape
    if overlap(box.frames, widened(source.frames, _SLACK_FRAMES)) < 0.9 * length(box.frames):
        return False
    if box.power < _SPUR_POWER * source.power and _keeps_time(box, source, frames):
        return True
    if box.level < _FAINT:
        rate_bins = 3 * max(length(source.core), np.pi)
    elif length(box.frames) <= _CLICK_FRAMES:
        rate_bins = np.pi**2
    else:
        return False
    distance = abs(middle(box.core) - middle(source.core))
    distance = max(min(distance, bins - distance), length(box.core) / 4)
    return box.power / length(box.core) < source.power * rate_bins / (np.pi * distance) ** 2


def _is_image(box: Box, cells: Samples) -> bool:
    """Whether it is a weak, mirrored copy of what lies at minus its frequency."""
    bins = np.arange(box.core.start, box.core.stop)
    frames = cells[box.frames][:: length(box.frames) // _IMAGE_FRAMES + 1]
    own = frames[:, box.core].astype(complex)
    mirrored = frames[:, -bins].astype(complex)
    own_energy = np.vdot(own, own).real
    mirrored_energy = np.vdot(mirrored, mirrored).real
    if own_energy > _IMAGE_POWER * mirrored_energy:
        return False
    return bool(abs(np.sum(own * mirrored)) ** 2 > _IMAGE_COHERENCE * own_energy * mirrored_energy)

"""One segment of the spectrogram, from its cells to what was sent in it. The steps are here."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.diagnose.scan.artefacts import FAINT_LEVEL, without_artefacts
from sdrtool.diagnose.scan.boxes import MOST_BOXES, PAUSE_CYCLES, Box, BoxFinder
from sdrtool.diagnose.scan.floor import noise_floor, remove_dc
from sdrtool.diagnose.scan.profiles import (
    CORE_SHARE,
    band_holding,
    length,
    median,
    overlap,
    runs,
    smoothed,
    widened,
)
from sdrtool.diagnose.scan.spectrogram import densities, synthesise, transform_size
from sdrtool.frozen import frozen

# A burst has no pause if no frame dips by so many deviations, or to this share of the usual one.
_DIP_DEVIATIONS = 5
_LEAST_STEADY = 0.6
_EDGE_FRAMES = 3
_ENVELOPE_CYCLES = 12  # The envelope is smoothed over so much time, in units of 1 / width.
_PLATEAU_DEPTH = 12  # The plateau is where the floor is within this factor of its top.
_PLATEAU_OTHERS = 0.03  # It is not examined if signals on it have this share of its energy.


@frozen
class Detection:
    """A box, placed in the whole stream."""

    frames: slice
    bins: slice
    core: slice
    spans: list[slice]  # These are the samples of each burst in it.
    energies: Array  # For each of its bins, this is the signal's power times its samples.
    noise_density: float  # It is for frequencies in cycles a sample.
    # It is the floor itself, which may be a signal that fills the band and never stops.
    is_plateau: bool = False


@frozen
class Findings:
    detections: list[Detection]
    is_crowded: bool = False  # There were more boxes than are looked for.


def examine(cells: Samples, first: int, whole: slice, finder: BoxFinder) -> Findings:
    """What these frames hold. They begin at frame `first`, and those in `whole` have no padding."""
    bins = cells.shape[1]
    powers = densities(cells)
    is_real = _is_mirrored(powers[whole])
    floor = noise_floor(cells[whole], powers[whole], is_real)
    if floor is None:
        return Findings([])
    remove_dc(cells, powers, floor)
    # Real samples have a mirrored spectrum, of which the upper half is enough.
    lowest = bins // 2 if is_real else 0
    powers[:, :lowest] = 0
    # A signal that the recording's end cuts off would splatter over the whole band.
    powers[: whole.start] = powers[whole.start]
    powers[whole.stop :] = powers[whole.stop - 1]

    found = finder.find(cells, powers, floor)
    boxes = without_artefacts(found, cells, powers)
    detections = [_placed(it, _spans(it, cells, powers, floor), first, floor) for it in boxes]
    plateau = _plateau(powers, floor, lowest, first)
    if _is_bare(plateau, boxes):
        detections.append(plateau)
    return Findings(detections, is_crowded=len(found) == MOST_BOXES)


def _is_mirrored(powers: Floats) -> bool:
    some = powers[:: len(powers) // 16 + 1, 1:]
    if not some.any():
        some = powers[:, 1:]
    return bool(np.abs(some - some[:, ::-1]).sum(dtype=float) < 1e-4 * some.sum(dtype=float))


def _placed(box: Box, spans: list[slice], first: int, floor: Floats) -> Detection:
    offset = first * floor.size // 2
    return Detection(
        frames=slice(first + box.frames.start, first + box.frames.stop),
        bins=box.bins,
        core=box.core,
        spans=[slice(offset + it.start, offset + it.stop) for it in spans],
        energies=box.densities.astype(float) * length(box.frames) / 2,
        noise_density=float(floor[box.core].mean()),
    )


def _spans(box: Box, cells: Samples, powers: Floats, floor: Floats) -> list[slice]:
    """The samples of each burst in a box. Its envelope shows them more exactly than frames do."""
    hop = floor.size // 2
    frames = box.frames
    whole = slice(frames.start * hop - hop // 2, frames.stop * hop - hop // 2)
    # A narrow signal's envelope is no quicker than the frames.
    if length(box.core) < _ENVELOPE_CYCLES:
        return [whole]
    inner = powers[frames.start + 1 : frames.stop - 1, box.core].sum(axis=1)
    steady_share = max(1 - _DIP_DEVIATIONS * (2 / length(box.core)) ** 0.5, _LEAST_STEADY)
    if inner.size < 4 * _EDGE_FRAMES or inner.min() < steady_share * median(inner):
        return _runs_in(widened(frames, 1), box, cells, floor) or [whole]
    head = _runs_in(widened(slice(frames.start, frames.start + _EDGE_FRAMES), 1), box, cells, floor)
    tail = _runs_in(widened(slice(frames.stop - _EDGE_FRAMES, frames.stop), 1), box, cells, floor)
    start = head[0].start if head else whole.start
    # The last frame's second half is in no envelope, but a burst that reaches it may go on.
    stop = tail[-1].stop if tail and frames.stop < len(cells) else whole.stop
    return [slice(start, stop)]


def _runs_in(frames: slice, box: Box, cells: Samples, floor: Floats) -> list[slice]:
    """The samples in which the envelope of the box's core is on, within these frames."""
    width = length(box.core)
    size = transform_size(width)
    step = floor.size / size
    envelope = densities(synthesise(cells[frames, box.core], box.core.start, size, floor.size))
    smooth = smoothed(envelope, _ENVELOPE_CYCLES * size / width)
    if not smooth.size:
        return []
    noise = float(floor[box.core].sum()) / floor.size
    level = max(median(smooth[smooth >= smooth.mean(dtype=float) / 2]), box.power / floor.size)
    starts, stops = runs(smooth > max(level / 5, 2.5 * noise), PAUSE_CYCLES * size / width)
    is_long = stops - starts > _ENVELOPE_CYCLES * size / width
    first = frames.start * floor.size // 2
    return [
        slice(first + round(start * step), first + round(stop * step))
        for start, stop in zip(starts[is_long].tolist(), stops[is_long].tolist(), strict=True)
    ]


def _is_bare(plateau: Detection, boxes: list[Box]) -> bool:
    """Whether no signal stands on it that could be mistaken for the plateau itself."""
    energy = 0.0
    for box in boxes:
        # The plateau's own ripple is narrow and faint.
        is_wide = length(box.core) > length(plateau.bins) / 4
        is_strong = box.level > (FAINT_LEVEL / 2 if is_wide else FAINT_LEVEL)
        if is_strong and overlap(box.core, plateau.bins) > 0:
            energy += box.energy / 2
    return bool(energy < _PLATEAU_OTHERS * plateau.energies.sum())


def _plateau(powers: Floats, floor: Floats, lowest: int, first: int) -> Detection:
    high = lowest + np.flatnonzero(
        floor[lowest:] > np.sort(floor)[-floor.size // 16] / _PLATEAU_DEPTH
    )
    bins = slice(int(high[0]), int(high[-1]) + 1)
    unpadded = np.flatnonzero(powers[:, lowest + (floor.size - lowest) // 3])
    frames = (
        slice(int(unpadded[0]), int(unpadded[-1]) + 1) if unpadded.size else slice(0, len(powers))
    )
    low, top = band_holding(floor[bins], CORE_SHARE)
    core = slice(bins.start + int(low), bins.start + int(np.ceil(top)))
    beside = np.concatenate([floor[lowest : bins.start], floor[bins.stop :]])
    hop = floor.size // 2
    return Detection(
        frames=slice(first + frames.start, first + frames.stop),
        bins=bins,
        core=core,
        spans=[slice((first + frames.start) * hop, (first + frames.stop) * hop)],
        energies=floor[bins].astype(float) * length(frames) / 2,
        noise_density=float(beside.min() if beside.size else floor.max()),
        is_plateau=True,
    )

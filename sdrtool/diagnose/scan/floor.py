"""The noise floor at each frequency, which may slope, and may fall away at the band's edges.

Bursts are left out by taking each frequency's quietest times. A signal that never stops is a bump
on that spectrum. A morphological opening finds the bumps, and the floor is drawn across them.
If a recording has been through a channel filter, the same is done within the passband.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrtool.arrays import EVERYTHING, Array, Floats, Indices, Mask, Samples, Selection
from sdrtool.diagnose.scan.profiles import median, running_extreme, runs
from sdrtool.diagnose.scan.spectrogram import densities, pooled, synthesise

_GROUPS = 128  # The floor is measured at so many frequencies.
_TILE_CELLS = 64  # Noise in a tile of so many cells has a deviation of a fifth of its mean.
_QUIET_SHARE = 0.04  # A frequency must be free for this share of the time to show its floor.
_QUIET_SPREAD = 1.6  # Noise lifts few tiles further than this over its mean.
_WIDEST_BUMP = 0.6  # A plateau over a larger share of the band is taken for a filter's passband.
_TILTS_DB = np.linspace(-9, 9, 7)  # The floor may slope by so much from one edge to the other.
_BUMP_DB = 2.5  # A bump is a signal if it rises so far, and it ends where it is down to _FOOT_DB.
_FOOT_DB = 0.8
_WIDE_BUMP_DB = 8  # A lower one over half of the band may be the rounded top of a passband.
_DYNAMIC_RANGE = 1e7  # In a file with no noise, the floor lies so far under the strongest signal.
_EDGE_DB = 28  # A channel filter's edge falls by so much within _EDGE_GROUPS.
_EDGE_GROUPS = 4
_NARROWEST_PASSBAND = 0.08  # This is a share of the band.
_STOPBAND_DB = 44
_GAP_FRAMES = 48  # So many are searched for gaps, in blocks of _GAP_SAMPLES.
_GAP_SAMPLES = 32
_GAP_DEPTH = 8  # Noise never stays so far under its mean for three blocks.
_GAP_SHARE = 0.005
_GAP_MARGIN = 1.25  # The noise in gaps is taken to be flat, but a receiver's is higher mid-band.
_DC_NEIGHBOURS = np.array([-5, -4, -3, -2, 2, 3, 4, 5])


def noise_floor(cells: Samples, powers: Floats, is_real: bool) -> Floats | None:
    """The density of the noise in each bin of a spectrogram, or None if that is all silence.

    Of a real signal only the upper half is measured, and the lower half mirrors that.
    """
    bins = powers.shape[1]
    unpadded = _unpadded_frames(powers)
    measured = powers[unpadded, bins // 2 if is_real else 0 :]
    if not len(measured):
        return None
    group = max(measured.shape[1] // _GROUPS, 2)
    tiles = pooled(measured, min(_TILE_CELLS // group, len(measured)), group)
    least = max(float(tiles.max()) / _DYNAMIC_RANGE, float(np.finfo(np.float32).tiny))
    # A filter's edge must show in full, even where the floor is not to follow it down.
    deepest = least / 10 ** (_STOPBAND_DB / 10)
    quiet_db = 10 * np.log10(np.maximum(_quiet_level(tiles).astype(float), deepest))
    offset = 0 if is_real else _passband_offset(quiet_db)
    floor_db = np.roll(across_bumps(np.roll(quiet_db, -offset), is_real), offset)
    floor_db = np.maximum(floor_db, 10 * np.log10(least))
    if is_real:
        floor_db = np.concatenate([floor_db[::-1], floor_db])
    middles = (np.arange(floor_db.size) + 0.5) * group - 0.5
    floor = (10 ** (np.interp(np.arange(bins), middles, floor_db) / 10)).astype(np.float32)
    in_gaps = _noise_in_gaps(cells, np.arange(len(cells))[unpadded], float(floor.mean()))
    return floor if in_gaps is None else np.minimum(floor, np.float32(max(in_gaps, least)))


def _unpadded_frames(powers: Floats) -> Selection:
    """All but the padding of zeros, which says nothing of the noise."""
    if powers[:, powers.shape[1] // 3].all():
        return EVERYTHING
    has_power = powers.max(axis=1) > 0
    # The frames on each side of a silence are partly silent.
    is_whole = np.convolve(~has_power, np.ones(5))[2:-2] == 0
    return is_whole if is_whole.any() else has_power


def _noise_in_gaps(cells: Samples, unpadded: Indices, floor_power: float) -> float | None:
    """If wide bursts follow each other so closely that no frame is free, the power between them."""
    frames = unpadded[len(unpadded) // 2 - min(_GAP_FRAMES, len(unpadded)) // 2 :][:_GAP_FRAMES]
    if frames.size < 2 or frames[-1] - frames[0] >= frames.size:
        return None
    bins = cells.shape[1]
    envelope = densities(synthesise(cells[frames[0] : frames[-1] + 1], 0, bins, bins))
    blocks = pooled(envelope[np.newaxis], 1, _GAP_SAMPLES)[0]
    is_gap = blocks < floor_power / _GAP_DEPTH
    # A gap's first and last blocks may hold the ends of bursts.
    gaps = blocks[1:-1][is_gap[:-2] & is_gap[1:-1] & is_gap[2:]]
    return _GAP_MARGIN * median(gaps) if gaps.size > _GAP_SHARE * blocks.size else None


def _quiet_level(tiles: Floats) -> Array:
    """For each frequency, the mean of the tiles that are no louder than its noise can be."""
    ordered = np.sort(tiles, axis=0)
    level = ordered[int(_QUIET_SHARE * len(ordered))]
    for _ in range(4):
        is_quiet = ordered <= _QUIET_SPREAD * level
        level = (ordered * is_quiet).sum(axis=0) / is_quiet.sum(axis=0)
    return level


def across_bumps(quiet_db: Array, is_real: bool) -> Array:
    """The floor under a spectrum that holds only noise and steady signals."""
    # The median of a few neighbours takes out narrow lines, and leaves a slope as it is.
    steady_db = np.median(sliding_window_view(np.pad(quiet_db, 2, "edge"), 5), axis=1)
    opened_db = _opening(steady_db)
    if passband := _passband(steady_db, is_real):
        opened_db[passband] = np.maximum(opened_db[passband], _opening(steady_db[passband]))
    height_db = steady_db - opened_db
    is_noise = np.ones(quiet_db.size, bool)
    for start, stop in zip(*runs(height_db > _FOOT_DB), strict=True):
        is_wide = stop - start > quiet_db.size / 2
        if height_db[start:stop].max() > (_WIDE_BUMP_DB if is_wide else _BUMP_DB):
            is_noise[start:stop] = False
    places = np.arange(quiet_db.size)
    floor_db = np.interp(places, places[is_noise], steady_db[is_noise])
    if passband and floor_db.min() < (passed_db := median(floor_db[passband])) - _STOPBAND_DB:
        return np.maximum(floor_db, passed_db - _STOPBAND_DB / 2)  # What leaks there is no signal.
    return floor_db


def _passband_offset(levels_db: Array) -> int:
    """How far a passband that fills over half of the band has been shifted from its middle."""
    stopband = np.flatnonzero(levels_db < median(levels_db) - _EDGE_DB)
    if stopband.size < 2 * _EDGE_GROUPS:
        return 0
    direction = np.exp(2j * np.pi * (stopband + 0.5) / levels_db.size).sum()
    return round(np.angle(direction) / (2 * np.pi) * levels_db.size)


def _passband(levels_db: Array, is_real: bool) -> slice | None:
    """The part between two steep edges that lie evenly around 0 Hz, if there are such."""
    if is_real:
        both = _passband(np.concatenate([levels_db[::-1], levels_db]), is_real=False)
        return both and slice(0, both.stop - levels_db.size)
    rises_db = levels_db[_EDGE_GROUPS:] - levels_db[:-_EDGE_GROUPS]
    is_edge = np.minimum(rises_db, -rises_db[::-1])[: rises_db.size // 2] > _EDGE_DB
    if not is_edge.any():
        return None
    first = int(np.flatnonzero(is_edge)[-1])
    is_wide = levels_db.size - 2 * first > _NARROWEST_PASSBAND * levels_db.size + 2 * _EDGE_GROUPS
    return slice(first, levels_db.size - first) if is_wide else None


def _opening(levels_db: Array) -> Array:
    """The highest that a straight ruler of _WIDEST_BUMP can be pushed up from below."""
    length = round(_WIDEST_BUMP * levels_db.size)
    ramps_db = np.outer(_TILTS_DB, np.linspace(0, 1, levels_db.size))
    eroded = running_extreme(levels_db - ramps_db, length, np.minimum)
    padded = np.pad(eroded, ((0, 0), (length - 1, length - 1)), constant_values=-np.inf)
    return (running_extreme(padded, length, np.maximum) + ramps_db).max(axis=0)


def remove_dc(frames: Samples, powers: Floats, floor: Floats) -> None:
    """Take a receiver's DC offset out of both, as measured while no signal lies at 0 Hz."""
    middle = frames.shape[1] // 2
    beside = middle + _DC_NEIGHBOURS
    is_free: Mask = (powers[:, beside] / floor[beside]).mean(axis=1) < 3
    if is_free.sum() < max(_QUIET_SHARE * len(frames), 2):
        return
    spike = slice(middle - 1, middle + 2)  # The window spreads it over three bins.
    free = frames[is_free, spike]
    frames[:, spike] -= np.median(free.real, axis=0) + 1j * np.median(free.imag, axis=0)
    powers[:, spike] = densities(frames[:, spike])

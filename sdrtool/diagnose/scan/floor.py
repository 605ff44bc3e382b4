"""The noise floor at each frequency, which may slope, and may fall away at the band's edges.

Bursts are left out by taking each frequency's quietest times. A signal that never stops is a bump
on that spectrum. A morphological opening finds the bumps, and the floor is drawn across them.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrtool.arrays import Array, Floats, Mask, Samples
from sdrtool.diagnose.scan.profiles import running_extreme, runs
from sdrtool.diagnose.scan.spectrogram import densities, pooled

_GROUPS = 128  # The floor is measured at so many frequencies.
_TILE_CELLS = 64  # Noise in a tile of so many cells has a deviation of a fifth of its mean.
_QUIET_SHARE = 0.04  # A frequency must be free for this share of the time to show its floor.
_QUIET_SPREAD = 1.6  # Noise lifts few tiles further than this over its mean.
_WIDEST_BUMP = 0.6  # A plateau over a larger share of the band is taken for a filter's passband.
_TILTS_DB = np.linspace(-9, 9, 7)  # The floor may slope by so much from one edge to the other.
_BUMP_DB = 2.5  # A bump is a signal if it rises so far, and it ends where it is down to _FOOT_DB.
_FOOT_DB = 0.8
_DYNAMIC_RANGE = 1e7  # In a file with no noise, the floor lies so far under the strongest signal.
_DC_NEIGHBOURS = np.array([-5, -4, -3, -2, 2, 3, 4, 5])


def noise_floor(powers: Floats) -> Floats | None:
    """The density of the noise in each bin of a spectrogram, or None if that is all silence."""
    is_heard = powers[:, powers.shape[1] // 3] > 0  # Padding with zeros says nothing of the noise.
    if not is_heard.all():
        is_heard = powers.max(axis=1) > 0
        # The frames on each side of a silence are partly silent.
        is_whole = np.convolve(~is_heard, np.ones(5))[2:-2] == 0
        powers = powers[is_whole if is_whole.any() else is_heard]
    if not len(powers):
        return None
    bins = powers.shape[1]
    group = max(bins // _GROUPS, 2)
    tiles = pooled(powers, min(_TILE_CELLS // group, len(powers)), group)
    least = max(tiles.max() / _DYNAMIC_RANGE, np.finfo(np.float32).tiny)
    quiet_db = 10 * np.log10(np.maximum(_quiet_level(tiles), least))
    floor_db = _across_bumps(quiet_db)
    middles = (np.arange(floor_db.size) + 0.5) * group - 0.5
    return (10 ** (np.interp(np.arange(bins), middles, floor_db) / 10)).astype(np.float32)


def _quiet_level(tiles: Floats) -> Array:
    """For each frequency, the mean of the tiles that are no louder than its noise can be."""
    ordered = np.sort(tiles, axis=0)
    level = ordered[int(_QUIET_SHARE * len(ordered))]
    for _ in range(4):
        is_quiet = ordered <= _QUIET_SPREAD * level
        level = (ordered * is_quiet).sum(axis=0) / is_quiet.sum(axis=0)
    return level


def _across_bumps(quiet_db: Array) -> Array:
    # The median of a few neighbours takes out narrow lines, and leaves a slope as it is.
    steady_db = np.median(sliding_window_view(np.pad(quiet_db, 2, "edge"), 5), axis=1)
    height_db = steady_db - _opening(steady_db)
    is_noise = np.ones(quiet_db.size, bool)
    for start, stop in zip(*runs(height_db > _FOOT_DB), strict=True):
        if height_db[start:stop].max() > _BUMP_DB:
            is_noise[start:stop] = False
    places = np.arange(quiet_db.size)
    return np.interp(places, places[is_noise], steady_db[is_noise])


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

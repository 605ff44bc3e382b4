"""Sudden changes in the level of symbols, or in an angle.

Both are found by the Viterbi algorithm over a grid of values. A path may drift slowly for a small
cost, or step anywhere for a large one, so that it finds any number of steps of any size, and takes
no fade or clock error for one. Costs are in nats: chance earns one of c about once in exp(c) tries.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from sdrtool.arrays import NEVER, Array, Floats, Indices, Mask, power
from sdrtool.dsp.constellations import OWN_POINTS, SCHEMES_BY_NUMBER
from sdrtool.dsp.design import TAIL_SHARE
from sdrtool.frozen import frozen
from sdrtool.kernels.follow import STEP_STATES, find_steps
from sdrtool.kernels.own_points import points_in_use
from sdrtool.kernels.ragged import Ragged
from sdrtool.table import Table

_STRAY_SHARE = 3e-3  # So many observations may be anything. One then weighs 6 nats at most.

LEVEL_GRID_DB = 0.25  # The states then reach 20 dB each way.
_LOWEST_LEVEL = -160  # Symbols are limited to these, on that grid.
_HIGHEST_LEVEL = 120
_LEVEL_STEP_COST = 11
_LEVEL_DRIFT_COST = 2
_LEVEL_DRIFT_SYMBOLS = 16  # A fade may move the level by one state in so many.
_IMPULSE_SYMBOLS = 24  # A level that lasts no longer is an impulse or a dropout, and no step.
_LEAST_LEVEL_STEP = 3  # A smaller one, on that grid, is left to a tracker.
_GRID_NOISE = 3e-4  # The grid blurs a symbol as much as this noise does.
_NOISE_CLASS_DB = 1.5  # Noise variances are rounded up to multiples of this, to share tables.

SEARCH_ITEMS = 40  # The Viterbi algorithm places a step to within so many symbols.

_ANGLE_GRID = 64  # A cycle has so many states.
_ANGLE_DRIFT_COST = 0.5


@frozen
class Steps(Table):
    """The steps in some rows, in order."""

    row: Indices
    place: Indices  # It comes just before this item of its row.
    size: Array

    @classmethod
    def none(cls) -> Steps:
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int64))

    @classmethod
    def of(cls, sizes: Ragged) -> Steps:
        """From packed rows that hold 0 wherever there is none."""
        at = sizes.values.nonzero()[0]
        rows = sizes.starts.searchsorted(at, "right") - 1
        return cls(rows, at - sizes.starts[rows], sizes.values[at].astype(np.int64))

    def counts(self, rows: int) -> Indices:
        return np.bincount(self.row, minlength=rows)

    def of_rows(self, rows: Indices) -> Steps:
        """Those of some rows, which are numbered anew in the order given."""
        firsts = self.row.searchsorted(rows)
        counts = self.row.searchsorted(rows, "right") - firsts
        picked = Ragged(np.arange(len(self)), firsts, counts).flat()
        return self[picked].replace(row=np.arange(rows.size).repeat(counts))

    def moved(self, items: Indices | int, lengths: Indices) -> Steps:
        """Each so much later, but still within its row."""
        places = (self.place + items).clip(1, lengths[self.row] - 1)
        return self.replace(place=places)[np.lexsort((places, self.row))]

    def merged(self, within: int) -> Steps:
        """Steps that follow each other so closely become one, where the first was."""
        is_first = np.ones(len(self), bool)
        is_first[1:] = (np.diff(self.row) > 0) | (np.diff(self.place) > within)
        firsts = is_first.nonzero()[0]
        return self[firsts].replace(size=np.add.reduceat(self.size, firsts))

    def stretches(self, lengths: Indices) -> Stretches:
        """Rows of these lengths, cut at each step. Sizes must be whole numbers."""
        counts = self.counts(lengths.size) + 1
        ends = np.add.accumulate(counts)
        after_step = np.arange(len(self)) + self.row + 1
        firsts, totals = np.zeros((2, ends[-1]), np.int64)
        firsts[after_step] = self.place
        totals[after_step] = self.size
        totals = np.add.accumulate(totals)
        stops = np.roll(firsts, -1)
        stops[ends - 1] = lengths
        rows = np.arange(lengths.size).repeat(counts)
        return Stretches(rows, firsts, stops - firsts, totals - totals[ends - counts][rows])


@frozen
class Stretches(Table):
    """The parts of some rows that lie between their steps."""

    row: Indices
    first: Indices
    length: Indices
    total: Indices  # It is the sum of the row's steps so far.


def find_level_steps(symbols: Ragged, bits: Indices, is_known: Mask, noise: Array) -> Steps:
    """The steps in rows of about unit gain, in units of LEVEL_GRID_DB.

    Only the symbols' sizes are weighed, against the rings of their constellation, so the phase
    need not be known. `is_known` marks those of unit size. Noise is taken to step with them.
    """
    lengths = symbols.lengths
    classes = np.ceil(10 * np.log10(noise + _GRID_NOISE) / _NOISE_CLASS_DB).astype(np.int64)
    wanted = np.stack([np.r_[bits, np.ones_like(bits)], np.r_[classes, classes]], axis=1)
    kinds, numbers = np.unique(wanted, axis=0, return_inverse=True)
    tables = np.stack(
        [_level_table(_point_bytes(it), noise_class) for it, noise_class in kinds.tolist()]
    )
    of_data, of_known = (numbers.reshape(2, -1) * tables.shape[1]).astype(np.int32)

    sizes = np.abs(symbols.flat()) + np.float32(1e-9)
    levels = np.rint(np.log10(sizes) * np.float32(20 / LEVEL_GRID_DB))
    places = _HIGHEST_LEVEL - levels.clip(_LOWEST_LEVEL, _HIGHEST_LEVEL).astype(np.int32)
    places += np.where(is_known, of_known.repeat(lengths), of_data.repeat(lengths))
    costs = _LEVEL_DRIFT_COST, _LEVEL_STEP_COST
    jumps = find_steps(symbols.like(places), tables.ravel(), _LEVEL_DRIFT_SYMBOLS, *costs)
    steps = Steps.of(jumps).merged(_IMPULSE_SYMBOLS)
    lasts = lengths[steps.row] - steps.place > _IMPULSE_SYMBOLS // 2
    return steps[lasts & (np.abs(steps.size) >= _LEAST_LEVEL_STEP)]


def find_angle_steps(
    phasors: Ragged, variance: Array, step_cost: float, weight: float = 1, drift_period: int = NEVER
) -> Steps:
    """The steps in the angles of rows of phasors, in cycles from -1/2 to 1/2.

    Each row's angles have a von Mises distribution of this `variance`, in square radians. One
    counts for `weight` of an independent one. They may drift by 1/64 cycle in `drift_period`.
    """
    errors = 2 * np.pi / _ANGLE_GRID * np.arange(_ANGLE_GRID + STEP_STATES)
    densities = np.exp((np.cos(errors) - 1) / variance[:, None])
    densities /= densities[:, :_ANGLE_GRID].mean(axis=1, keepdims=True)
    tables = (weight * np.log(densities + _STRAY_SHARE)).astype(np.float32)

    angles = np.rint(np.angle(phasors.flat()) * (_ANGLE_GRID / (2 * np.pi))).astype(np.int64)
    table_starts = (np.arange(len(phasors)) * errors.size).repeat(phasors.lengths)
    places = phasors.like((table_starts + -angles % _ANGLE_GRID).astype(np.int32))
    steps = Steps.of(find_steps(places, tables.ravel(), drift_period, _ANGLE_DRIFT_COST, step_cost))
    return steps.replace(size=(steps.size / _ANGLE_GRID + 0.5) % 1 - 0.5)


def locate_steps(
    steps: Steps, if_before: Ragged, if_after: Ragged, variances: Array
) -> tuple[Indices, Ragged]:
    """How much later each step most likely is, and the variance that its place leaves each item.

    The rows are each item's log-likelihood if it comes before the nearest step, and if after.
    An item on the wrong side of a step has an error of that step's variance.
    """
    offsets = np.arange(-SEARCH_ITEMS, SEARCH_ITEMS)
    places = steps.place[:, None] + offsets
    is_within = (places >= 0) & (places < if_before.lengths[steps.row, None])
    at = (if_before.starts[steps.row, None] + places) * is_within
    scores = np.add.accumulate((if_before.values[at] - if_after.values[at]) * is_within, axis=1)
    last_before = scores.argmax(axis=1)[:, None]

    # Column k of `chances` is the chance that the step comes before item k + 1.
    chances = np.add.accumulate(np.exp(scores - scores.max(axis=1, keepdims=True)), axis=1)
    is_after = np.pad(chances[:, :-1], ((0, 0), (1, 0))) / chances[:, -1:]
    from_step = np.arange(offsets.size) - last_before - 0.5
    wrong = np.where(from_step < 0, is_after, 1 - is_after)
    # A pulse's tails reach across the step, and fall off as 1 / distance.
    wrong = wrong + (TAIL_SHARE / from_step) ** 2
    damage = Ragged.zeros(if_before.lengths, np.float32)
    np.add.at(damage.values, at[is_within], (wrong * variances[:, None])[is_within])
    return offsets[last_before[:, 0]] + 1, damage


def _point_bytes(bits: int) -> bytes:
    """The constellation that a kernel's `bits` stand for, in a form that a cache can go by."""
    if bits == OWN_POINTS:
        return points_in_use().tobytes()
    return next(it.points for it in SCHEMES_BY_NUMBER if it.bits_per_symbol == bits).tobytes()


@lru_cache(maxsize=256)
def _level_table(point_bytes: bytes, noise_class: int) -> Floats:
    """The log-density of a symbol's level, from the highest down: a Rice density for each ring."""
    points = np.frombuffer(point_bytes, np.complex64)
    rings, counts = np.unique(power(points).round(5), return_counts=True)
    noise = 10 ** (noise_class * _NOISE_CLASS_DB / 10)
    levels = np.arange(_HIGHEST_LEVEL + STEP_STATES // 2, _LOWEST_LEVEL - STEP_STATES // 2, -1)
    powers = 10 ** (levels * LEVEL_GRID_DB / 10)
    distances = np.sqrt(powers)[:, None] - np.sqrt(rings)
    rice = np.exp(-(distances**2) / noise) * _scaled_i0(
        2 * np.sqrt(powers[:, None] * rings) / noise
    )
    density = (rice * counts).sum(axis=1) / (points.size * noise)
    return np.log(powers * (density + _STRAY_SHARE / (1 + powers) ** 2)).astype(np.float32)


def _scaled_i0(x: Array) -> Array:
    """exp(-x) I0(x). Beyond 50, it falls as 1 / sqrt(x)."""
    near = np.minimum(x, 50)
    return np.i0(near) * np.exp(-near) * np.sqrt(near / x)

"""Tracking that measures how fast a burst's phase, frequency and gain move, and follows them.

It works on symbols of any waveform, once they are timed. `track_adaptively` has the steps in order.
It costs several times what a receiver does, so receivers keep it for bursts that show a need.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, power
from sdrtool.burst.cycle_slips import mend_cycle_slips
from sdrtool.burst.disturbance import Faults
from sdrtool.burst.symbol_quality import OUTLIER_CHANCE, judging_noise, weigh_near_a_step
from sdrtool.dsp.steps import (
    LEVEL_GRID_DB,
    SEARCH_ITEMS,
    Steps,
    find_level_steps,
    locate_steps,
)
from sdrtool.frozen import frozen
from sdrtool.kernels.follow import (
    GAIN_MODEL,
    LEAST_NOISE,
    fit_gain,
    follow_gain,
)
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.samples import cut_rows
from sdrtool.kernels.tracking import KnownSymbols
from sdrtool.table import Table

# The variances of phase (radians), level (nepers) and frequency (radians a symbol) may grow by any
# amount in a symbol within these. They run from too little to matter to more than BPSK bears.
_PHASE_WANDERS = np.geomspace(1e-6, 5e-2, 8)
_LEVEL_WANDERS = np.geomspace(3e-8, 1e-3, 4)
_FREQUENCY_WANDERS = np.geomspace(1e-12, 1e-6, 4)
_MEASURED_SYMBOLS = 4096  # So many show each of those well enough.
# A level that wanders more is fading. Its steps and its phase are then no faults of a radio.
_FADING_WANDER = 3e-6
_EVIDENT_NATS = 10  # A wander is evident if it is so much likelier than the least.

# What a filter knows at the start leaves room for a step or phase noise among the known symbols.
_FIRST_PHASE_VARIANCE_RAD2 = 0.1
_FIRST_LEVEL_VARIANCE = 0.02
_FIRST_FREQUENCY_VARIANCE_RAD2 = 2e-5
_FIRST_PHASE_SYMBOLS = 16  # The first phase is the mean of so many.
_MOST_NOISE = 100  # Known symbols that show next to nothing count as having this variance.
_NOISE_CLIP = 8  # Noise alone passes so many times its median power once in 256 times.

_OUTLIER_PERSISTENCE = 0.75  # A run lasts about four symbols, as a pulse's main lobes do.
_OUTLIER_WANDER = 1e-4  # After a long run the filters are wide open, and find the signal again.
_JOLT_VARIANCE = 3e-3  # At a step, level and phase are in doubt by half a dB and 3 degrees.
_MOST_STEPS_DB = 60  # Steps add up to no more, so that a dropout leaves the gain finite.
_NO_STEERING = Ragged.single(np.full(1, -1, np.float32))  # This jolt keeps a symbol out.
_ERASED_VARIANCE = 1  # A symbol with this much noise tells the decoder next to nothing.


@frozen
class Tracked(Table):
    """Each burst's symbols at unit gain and zero phase, and what it took to bring them there."""

    symbols: Ragged
    inverse_gains: Ragged  # Each symbol was multiplied by this.
    noise: Ragged  # It is each symbol's variance, if it was not hit.
    damage: Ragged  # This variance is added for the chance that it was.
    offset: Array  # This carrier offset was still left, in cycles a symbol.
    faults: Faults
    is_fading: Mask  # A fade can pass for any fault, so none is told of these bursts.

    @property
    def reliability(self) -> Ragged:
        return self.noise.like(1 / (self.noise.flat() + self.damage.flat()))


def track_adaptively(
    symbols: Ragged, known: KnownSymbols, trained: int, suspects: Steps | None = None
) -> Tracked:
    """Rows at any gain, which begin with at least `trained` known symbols of unit size.

    The symbols around each of `suspects`, as far as its size, may be wrong, and steer nothing.
    """
    first_gains, noise = _start(symbols, known, trained)
    started = _times(symbols, first_gains.repeat(known.lengths))
    steps = find_level_steps(started, known.bits_per_symbol, _is_known(known), noise)
    levelled = _times(symbols, _undoing(steps, known.lengths))
    first_gains, noise = _start(levelled, known, trained)  # A step may have misled the first try.
    first_gains = first_gains.repeat(known.lengths)
    levelled = _times(levelled, first_gains)
    jolts = _jolts(levelled, steps, Steps.none() if suspects is None else suspects)

    step_counts = steps.counts(len(symbols))
    models, has_phase_noise, is_fading = _measure_motion(levelled, jolts, known, noise, step_counts)
    fits, gains, variances, outliers = follow_gain(levelled, jolts, known, models)
    rotations, is_unsure = mend_cycle_slips(
        _times(levelled, gains.values), known, models["noise"], has_phase_noise
    )
    gains = _times(_times(gains, rotations), first_gains)

    # Squaring the chance leaves symbols alone that are merely far out in the noise.
    damage = outliers.values**2 * np.maximum(np.abs(levelled.values) ** 2, _ERASED_VARIANCE)
    damage[is_unsure] = _ERASED_VARIANCE
    if len(steps):
        steps, step_damage = _locate(steps, _times(symbols, gains.values), variances, known)
        gains = _times(gains, _undoing(steps, known.lengths))
        damage += step_damage.values

    faults = Faults.none(len(symbols)).replace(
        phase_wander=np.where(has_phase_noise, models["phase_wander"], np.nan),
        gain_steps=step_counts * ~is_fading,
    )
    offsets = fits["frequency"] / (2 * np.pi)
    locked = _times(symbols, gains.values)
    return Tracked(locked, gains, variances, gains.like(damage), offsets, faults, is_fading)


def _start(symbols: Ragged, known: KnownSymbols, trained: int) -> tuple[Array, Array]:
    """Each row's first inverse gain, and its noise variance at that gain.

    The noise is measured between neighbouring known symbols, where the gain has hardly moved.
    """
    sent = cut_rows(known.training.values, known.training.starts, trained)
    gains = sent.conj() * cut_rows(symbols.values, symbols.starts, trained)
    level = np.median(np.abs(gains), axis=1).astype(np.float64) + 1e-12
    changes = power(np.diff(gains, axis=1))
    changes = np.minimum(changes, _NOISE_CLIP * np.median(changes, axis=1, keepdims=True))
    noise = (changes.mean(axis=1) / (2 * level**2)).clip(LEAST_NOISE, _MOST_NOISE)
    phase = np.angle(gains[:, :_FIRST_PHASE_SYMBOLS].sum(axis=1))
    return (np.exp(-1j * phase) / level).astype(np.complex64), noise


def _measure_motion(
    symbols: Ragged, jolts: Ragged, known: KnownSymbols, noise: Array, step_counts: Indices
) -> tuple[Array, Mask, Mask]:
    """The model that predicts each row best; and where it has phase noise, and where it fades."""
    rows = symbols, jolts, known
    models, _ = _measure("phase_wander", _PHASE_WANDERS, *rows, _first_models(noise, known))
    models, is_swelling = _measure("level_wander", _LEVEL_WANDERS, *rows, models)
    models, _ = _measure("frequency_wander", _FREQUENCY_WANDERS, *rows, models)
    # Noise that the preamble did not show, as from a DC notch, has at first passed for wander.
    models, is_turning = _measure("phase_wander", _PHASE_WANDERS, *rows, models)
    # Steps take up part of a steep fade, so with several of them less evidence will do.
    is_fading = (is_swelling | (step_counts > 1)) & (models["level_wander"] > _FADING_WANDER)
    return models, is_turning & ~is_fading, is_fading


def _first_models(noise: Array, known: KnownSymbols) -> Array:
    """Until they are measured, level and frequency may move at a middling rate."""
    models = np.zeros(noise.size, GAIN_MODEL)
    models["noise"] = noise
    models["judging_noise"] = judging_noise(known)
    models["level_wander"] = np.sqrt(_LEVEL_WANDERS[0] * _LEVEL_WANDERS[-1])
    models["frequency_wander"] = _FREQUENCY_WANDERS[1]
    models["first_phase_variance"] = _FIRST_PHASE_VARIANCE_RAD2
    models["first_frequency_variance"] = _FIRST_FREQUENCY_VARIANCE_RAD2
    models["first_level_variance"] = _FIRST_LEVEL_VARIANCE
    models["outlier_onset"] = OUTLIER_CHANCE
    models["outlier_persistence"] = _OUTLIER_PERSISTENCE
    models["outlier_wander"] = _OUTLIER_WANDER
    return models


def _measure(
    field: str, values: Array, symbols: Ragged, jolts: Ragged, known: KnownSymbols, models: Array
) -> tuple[Array, Mask]:
    """The models with the likeliest value of one field, and with a better estimate of the noise.

    A bank of Kalman filters tries `values`, which rise by a constant ratio. The estimate is the top
    of a parabola through their log-likelihoods. Also returns where the least value is ruled out.
    """
    own = np.arange(len(symbols))
    rows = own.repeat(values.size)
    bank = models[rows]
    bank[field] = np.tile(values, own.size)
    heads = symbols.part(0, np.minimum(symbols.lengths, _MEASURED_SYMBOLS))
    fits = fit_gain(heads[rows], jolts[rows], known[rows], bank).reshape(own.size, -1)

    scores = fits["log_likelihood"]
    best = scores.argmax(axis=1)
    middle = best.clip(1, values.size - 2)
    below, top, above = (scores[own, middle + shift] for shift in (-1, 0, 1))
    fraction = (above - below) / np.maximum(4 * top - 2 * (below + above), 1e-9) * (best == middle)
    measured = models.copy()
    measured[field] = values[best] * (values[1] / values[0]) ** fraction
    measured["noise"] = fits["noise"][own, best].clip(LEAST_NOISE, _MOST_NOISE)
    return measured, scores[own, best] > scores[:, 0] + _EVIDENT_NATS


def _undoing(steps: Steps, lengths: Indices) -> Floats:
    """The factor that takes the steps out of each symbol."""
    stretches = steps.stretches(lengths)
    levels_db = (stretches.total * LEVEL_GRID_DB).clip(-_MOST_STEPS_DB, _MOST_STEPS_DB)
    return (10 ** (-levels_db / 20)).astype(np.float32).repeat(stretches.length)


def _locate(
    steps: Steps, symbols: Ragged, noise: Ragged, known: KnownSymbols
) -> tuple[Steps, Ragged]:
    """The steps where decisions show them to be, and the variance that they leave around them.

    `symbols` are at zero phase, and still have the steps.
    """

    def weigh(move: int) -> Ragged:
        factors = _undoing(steps.moved(move, known.lengths), known.lengths)
        each = weigh_near_a_step(_times(symbols, factors), noise, known)
        return each.like(each.values + 2 * np.log(factors))

    variances = (10 ** (np.abs(steps.size) * (LEVEL_GRID_DB / 20)) - 1) ** 2
    moves, damage = locate_steps(steps, weigh(SEARCH_ITEMS), weigh(-SEARCH_ITEMS), variances)
    return steps.moved(moves, known.lengths), damage


def _is_known(known: KnownSymbols) -> Mask:
    is_known = Ragged.single(known.pilots != 0).tiled(known.lengths)
    is_known.part(0, known.training.lengths).fill(Ragged.single(np.ones(1, bool)))
    return is_known.values


def _jolts(symbols: Ragged, steps: Steps, suspects: Steps) -> Ragged:
    jolts = Ragged.zeros(symbols.lengths, np.float32)
    firsts = np.maximum(suspects.place - suspects.size, 0)
    ends = np.minimum(suspects.place + suspects.size, symbols.lengths[suspects.row])
    jolts[suspects.row].part(firsts, ends - firsts).fill(_NO_STEERING)
    jolts.values[jolts.starts[steps.row] + steps.place] = _JOLT_VARIANCE
    return jolts


def _times(rows: Ragged, factors: Array) -> Ragged:
    """numpy never swaps the operands of this product, so its rounding is the same in any batch."""
    return rows.like(np.multiply(rows.flat(), factors))

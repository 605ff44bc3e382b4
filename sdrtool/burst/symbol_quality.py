"""How good a receiver's unit-gain symbols are: their likelihood, and the Es/N0 that they show."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Indices, Mask
from sdrtool.burst.disturbance import SQUARED_SPACINGS
from sdrtool.burst.plain_frames import CLEAN_NOISE
from sdrtool.kernels.follow import log_likelihoods
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import KnownSymbols, measure_fit

OUTLIER_CHANCE = 1e-3  # A symbol is hit so often. Much less would hide small impulses.
_POWER_SYMBOLS = 32  # The power around a symbol is that of a span of so many.
_MOST_POWER = 8  # An impulse counts in it for no more than this.
# Weighing a symbol down always costs some likelihood, so a careful result may be worse by this.
_CARE_NATS = 15
# These are shares of the points' squared spacing. At the first, an outlier is a third of the
# spacing from any point. At the second, decisions are still sound.
_JUDGING_NOISE_SHARE = 1 / 100
_STEP_NOISE_SHARE = 1 / 20
_LEAST_MEASURED_SYMBOLS = 64  # So many give an Es/N0 to half a dB.


def judging_noise(known: KnownSymbols) -> Array:
    """Errors within this variance do no harm, so a cleaner burst is judged no more strictly."""
    return np.fmax(_JUDGING_NOISE_SHARE * SQUARED_SPACINGS[known.bits_per_symbol], CLEAN_NOISE)


def log_likelihood(symbols: Ragged, reliability: Ragged, known: KnownSymbols) -> Array:
    """That of each row of unit-gain symbols, by which any two receivers can be compared.

    A receiver could raise it just by shrinking the symbols. So the logarithm of the power around
    each symbol is added, as the Jacobian of whatever gain it was given.
    """
    most = (1 / judging_noise(known)).astype(np.float32).repeat(reliability.lengths)
    reliability = reliability.like(np.minimum(reliability.flat(), most))
    each = log_likelihoods(symbols, reliability, known, OUTLIER_CHANCE)
    spans = Ragged.empty(-(-known.lengths // _POWER_SYMBOLS), np.float64)
    firsts = each.starts.repeat(spans.lengths) + spans.places() * _POWER_SYMBOLS
    counts = np.diff(firsts, append=each.values.size)
    powers = np.add.reduceat(np.minimum(np.abs(symbols.flat()) ** 2, _MOST_POWER), firsts) / counts
    return spans.like(np.add.reduceat(each.values, firsts) + counts * np.log(powers + 1e-12)).sums()


def weigh_near_a_step(symbols: Ragged, noise: Ragged, known: KnownSymbols) -> Ragged:
    """Each symbol's log-likelihood at its row's mean `noise`, for placing a step or a slip.

    The symbols next to one fit neither side. At a high SNR they would all be outliers alike, so
    the noise gets a floor, and the nearer side wins.
    """
    floor = _STEP_NOISE_SHARE * SQUARED_SPACINGS[known.bits_per_symbol]
    reliability = (1 / np.fmax(noise.sums() / known.lengths, floor)).astype(np.float32)
    return log_likelihoods(symbols, Ragged.of_rows(reliability[:, None]), known, OUTLIER_CHANCE)


def is_as_likely(
    symbols: Ragged,
    reliability: Ragged,
    plain: Ragged,
    plain_reliability: Ragged,
    known: KnownSymbols,
) -> Mask:
    """Whether a careful result should stand: it does unless the plain one is clearly likelier."""
    gained = log_likelihood(symbols, reliability, known)
    return gained > log_likelihood(plain, plain_reliability, known) - _CARE_NATS


def payload_esn0(symbols: Ragged, noise: Ragged, known: KnownSymbols) -> Array:
    """The Es/N0 that the errors after the training show, with those of symbols that were hit.

    `noise` is each symbol's expected variance. Where that varies, as in fading, the result is the
    mean Es/N0, and not that of the mean variance.
    """
    # A payload of next to no symbols shows little, so the last of the training count with it.
    firsts = np.minimum(known.training.lengths, known.lengths - _LEAST_MEASURED_SYMBOLS)
    counts = known.lengths - firsts
    variances = noise.tiled(known.lengths).part(firsts, counts).packed()
    expected = variances.sums() / counts
    spread = variances.like(1 / variances.values).sums() / counts * expected

    def squared_errors(lengths: Indices) -> Array:
        fits = measure_fit(symbols.part(0, lengths), known, expected.astype(np.float32))
        return fits["squared_error"]

    measured = (squared_errors(known.lengths) - squared_errors(firsts)) / counts
    # In a deep fade, wrong decisions hide most of the error.
    return spread / np.maximum(measured, expected * (1 - 1 / spread) + CLEAN_NOISE)

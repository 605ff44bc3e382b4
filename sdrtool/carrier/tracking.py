"""Carrier tracking through bursts whose channel is flat, and the test of whether it is."""

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples
from sdrtool.burst.disturbance import shows_disturbance
from sdrtool.burst.plain_frames import CLEAN_NOISE
from sdrtool.carrier.channel_estimation import HARMLESS_POWER, flat_equaliser
from sdrtool.carrier.config import CarrierConfig
from sdrtool.dsp.oscillators import PHASE_SETTINGS, expected_wander
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import FIT_SPAN_SYMBOLS, KnownSymbols, measure_fit, track_phase
from sdrtool.table import Table

# A flat channel passes each of these tests nearly always.
_MOST_NOISE_GROWTH = 1.5  # This is the whole burst's noise over the preamble's.
_LEAKAGE_THRESHOLD = 12  # It is in noise variances. Chance gives 2.
_LEAKAGE_NOISE_SHARE = 0.02  # Interference below this share of the noise is left alone.
_LEVEL_MARGIN = 1.2  # Wrong decisions make the level seem to move this much more than noise does.
_LEVEL_SIGMAS = 4.5
# Below this noise variance, the fourth power of QPSK's phase changes has a mean of over 0.3.
_TELLING_NOISE = 0.15
_QPSK_SIGMAS = 2  # Junk passes for QPSK twice in a hundred times.
# The square of the phase changes has a mean of 1 for BPSK. For a header it is 0, give or take 0.06.
_MOST_BPSK = 0.2


@frozen
class Locked(Table):
    """Each burst's symbols at unit gain and zero phase, with its preamble and pilots."""

    symbols: Ragged
    reliability: Ragged  # It is 1 / noise variance: one for a burst, or one for each symbol.
    esn0: Array  # It is the mean reliability.
    noise: Array  # It is the mean noise variance.
    offset: Array  # This carrier offset was still left, in cycles a symbol.
    is_disturbed: Mask  # Its errors are not those of steady noise.


def track_carrier(
    config: CarrierConfig, symbols: Ragged, known: KnownSymbols
) -> tuple[Locked, Mask]:
    """A Kalman filter of phase and frequency, with Rauch, Tung and Striebel's smoother.

    It starts from the preamble's gain. Its error is Im(z conj(d)), with d the pilot or the soft
    decision, and Page's CUSUM test on the pilots mends a cycle slip. Also returns which bursts do
    not fit a flat channel.
    """
    inverse_gains, preamble_noise = flat_equaliser(config, symbols)
    wander = expected_wander(preamble_noise)
    locked, offsets = track_phase(
        symbols, inverse_gains, known, preamble_noise, wander, PHASE_SETTINGS
    )
    fits = measure_fit(locked, known, preamble_noise)
    noise = np.maximum(fits["squared_error"] / known.lengths, CLEAN_NOISE)
    reliability = Ragged.of_rows((1 / noise).astype(np.float32)[:, None])
    changes = _shows_change(fits, known.lengths, preamble_noise, noise)
    leaks = shows_leakage(fits, known.lengths, noise)
    is_disturbed = changes | shows_disturbance(fits, known, noise)
    return Locked(locked, reliability, 1 / noise, noise, offsets, is_disturbed), changes | leaks


def may_be_qpsk(symbols: Samples, preamble_noise: Array) -> Mask:
    """Whether each row may be QPSK, by its phase changes, which need no tracking.

    This tells a disturbed header from silence, junk or another preamble. A noisy row may be any.
    """
    changes = symbols[:, :-1].conj() * symbols[:, 1:]
    squares = np.square(changes / (np.abs(changes) + np.finfo(np.float32).tiny))
    by_chance = _QPSK_SIGMAS / np.sqrt(2 * changes.shape[1])
    has_right_angles = np.square(squares).real.mean(axis=1) > by_chance
    is_bpsk = squares.real.mean(axis=1) > _MOST_BPSK
    return (preamble_noise > _TELLING_NOISE) | (has_right_angles & ~is_bpsk)


def shows_leakage(fits: Array, lengths: Indices, noise: Array) -> Mask:
    """Whether symbols leak into their neighbours."""
    allowed_leakage = _LEAKAGE_NOISE_SHARE * noise + HARMLESS_POWER
    return fits["leakage"] / lengths > _LEAKAGE_THRESHOLD * noise + allowed_leakage * lengths


def _shows_change(fits: Array, lengths: Indices, preamble_noise: Floats, noise: Array) -> Mask:
    """Whether the errors grow, or the level moves."""
    grows = noise > _MOST_NOISE_GROWTH * preamble_noise + HARMLESS_POWER

    # By chance, the change of level is chi-squared, with a degree of freedom for each span.
    spans = -(-lengths // FIT_SPAN_SYMBOLS)
    chi_squared = _LEVEL_MARGIN * spans + _LEVEL_SIGMAS * np.sqrt(2 * spans)
    allowed_change = noise / 2 * chi_squared + HARMLESS_POWER * lengths
    moves = fits["level_change"] > FIT_SPAN_SYMBOLS * allowed_change
    return grows | moves

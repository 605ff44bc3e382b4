"""The RAKE for a channel that moves: it measures how fast the gains change, and smooths them.

A bank of Kalman filters follows each finger's complex gain and its slope, and the one that predicts
the burst best sets the bandwidth. Fraser and Potter's smoother then gives each symbol the gains
that all the others show. Where there are pilots, its first pass goes by the known symbols alone, so
no wrong decision in a fade can turn the rest of the burst.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sdrtool.arrays import Array, Mask, Samples
from sdrtool.frozen import frozen
from sdrtool.kernels.fading import (
    FADING_MODEL,
    FadingSettings,
    FingerRows,
    fit_fading,
    smooth_fading,
)
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import KnownSymbols
from sdrtool.spread.channel_estimation import ChannelEstimate
from sdrtool.table import Table

# These Doppler spreads are in cycles a symbol. The first stands for a channel that does not move.
# From one to the next, the bandwidth doubles.
_DOPPLERS_CYCLES = np.r_[1e-5, np.geomspace(1e-4, 5e-2, 8)]
# Phase noise has no slope, and neither has a step. So these models let the gain itself wander, by
# such a share of its power in a symbol, on top of slow fading.
_GAIN_WANDERS = np.geomspace(1e-5, 4e-2, 7)
_SLOW_DOPPLER_CYCLES = 3e-4

_SETTINGS = FadingSettings(
    first_slope_variance=1e-4,  # At first a gain may change by 1 % a symbol.
    frequency_memory=256,  # The carrier's frequency is a mean over so many symbols.
    noise_memory=256,  # So is the noise, which gives it to 0.2 dB.
    least_noise=0.05,  # Fast fading may have passed for so much more noise in the preamble.
    most_error=8,  # An impulse counts as no more than so many variances. Noise does so 1 in 3000.
    outlier_likelihood=1e-6,  # A symbol some 12 variances from any point is as likely an outlier.
    outlier_wander=0.02,  # The gains may have stepped there, so their doubt grows by this share.
)
_EVIDENT_NATS = 4  # Chance makes another model so much likelier about once in exp(4) times.
_PASSES = 2  # The smoother runs so often after a filter that took decisions.
_PILOTED_PASSES = 3  # With pilots, the first pass has no decisions to go by.
_ERASED_VARIANCE = 1  # A symbol with this much noise tells the decoder next to nothing.


def _bank() -> Array:
    """A gain of Doppler spread w has a slope of power w^2, which is renewed in 1 / w symbols."""
    dopplers_cycles = np.r_[_DOPPLERS_CYCLES, np.full(_GAIN_WANDERS.size, _SLOW_DOPPLER_CYCLES)]
    bank = np.zeros(dopplers_cycles.size, FADING_MODEL)
    bank["slope_wander"] = (2 * np.pi * dopplers_cycles) ** 3
    bank["gain_wander"][_DOPPLERS_CYCLES.size :] = _GAIN_WANDERS
    return bank


_BANK = _bank()


@frozen
class Motion(Table):
    """How fast the gains of some bursts change."""

    models: Array
    log_likelihood: Array
    is_evident: Mask  # These are clearly likelier under their models than if nothing moved.


@frozen
class Smoothed(Table):
    """The symbols of some bursts at unit gain, from the preamble on."""

    symbols: Ragged
    noise: Ragged  # It is each symbol's variance, if it was not hit.
    reliability: Ragged  # This allows for the chance that it was.


def finger_rows(fingers: Sequence[Samples], channels: Sequence[ChannelEstimate]) -> FingerRows:
    """From each burst's [symbol, finger], and what its known symbols have shown."""
    scaled = [
        (own * (1 / np.sqrt(channel.noise))).astype(np.complex64).ravel()
        for own, channel in zip(fingers, channels, strict=True)
    ]
    return FingerRows(
        Ragged.of_flat(np.concatenate(scaled), np.array([it.size for it in scaled])),
        counts=np.array([it.shape[1] for it in fingers]),
        offsets_rad=np.array([it.cfo_rad for it in channels]),
    )


def measure_motion(fingers: FingerRows, known: KnownSymbols, has_pilots: bool) -> Motion:
    scores = fit_fading(fingers, known, not has_pilots, _SETTINGS, _BANK)
    best = scores.max(axis=1)
    return Motion(_BANK[scores.argmax(axis=1)], best, best > scores[:, 0] + _EVIDENT_NATS)


def combine_smoothed(
    fingers: FingerRows, known: KnownSymbols, has_pilots: bool, motion: Motion
) -> Smoothed:
    passes = _PILOTED_PASSES if has_pilots else _PASSES
    symbols, noise, outliers = smooth_fading(
        fingers, known, not has_pilots, _SETTINGS, motion.models, passes
    )
    # Squaring the chance leaves symbols alone that are merely far out in the noise.
    damage = outliers.values**2 * np.maximum(np.abs(symbols.values) ** 2, _ERASED_VARIANCE)
    return Smoothed(symbols, noise, noise.like(1 / (noise.values + damage)))

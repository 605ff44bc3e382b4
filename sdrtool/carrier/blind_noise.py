"""The noise on symbols of which none is known, so that their soft bits are true ones.

The mean squared distance D to the nearest point is less than N0 as soon as decisions go wrong. But
D rises with N0, so the method of moments applies: a table of D(N0) is read backwards.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.carrier.continuous.windows import Windows, row_sums
from sdrtool.dsp.constellations import Scheme
from sdrtool.kernels.channel import gaussian
from sdrtool.kernels.evm import distances_from_nearest
from sdrtool.kernels.mapping import phase_steps
from sdrtool.kernels.own_points import deciding_on
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.samples import match_rows

RUN_SYMBOLS = 256  # Each run of so many symbols gets an estimate.
_POOLED_RUNS = 16  # Of so many runs up to it, those that look alike are averaged,
_ALIKE_SIGMAS = 3  # which is within so many standard errors.
_LEAST_NOISE = 1e-6
_TABLE_NOISES = np.geomspace(1e-4, 10, 26)  # They are 2 dB apart. Below them, no decision is wrong.
_TABLE_SYMBOLS = 4096
_LIMIT = 3  # In QAM, an impulse counts as a symbol whose parts are this large.
_MOST_PSK_BITS = 3
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class BlindNoiseEstimator:
    """QAM must come at unit gain. PSK may come at any, such as that which an AGC leaves."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        self._is_psk = scheme.decision_bits <= _MOST_PSK_BITS
        self._latest = Windows(np.float64, before=_POOLED_RUNS - 1, after=0)

    def weighted(self, runs: Samples) -> tuple[Samples, Floats]:
        """The next runs, as [run, symbol], and a column of reliabilities, for `soft_bits`."""
        runs = self._levelled(runs)
        distances = self._pooled(self._distances(runs), runs.shape[1])
        table = self._table
        noise = np.exp(np.interp(np.log(distances), np.log(table), np.log(_TABLE_NOISES)))
        noise = np.maximum(noise * np.minimum(distances / table[0], 1), _LEAST_NOISE)[:, None]
        # Levelled PSK has a gain of 1 / sqrt(1 + N0). Its ratios are linear in a symbol or a step.
        exponent = (1 if self._scheme.differential else 0.5) * self._is_psk
        return runs, ((1 + noise) ** exponent / noise).astype(np.float32)

    def _levelled(self, runs: Samples) -> Samples:
        """PSK is brought to a mean power of 1, with its noise."""
        if not self._is_psk:
            return runs
        powers = match_rows(runs, runs)[1] / runs.shape[1]
        gains = 1 / np.sqrt(powers + np.float32(1e-30))
        return (runs.view(np.float32) * gains[:, None]).view(np.complex64)

    def _distances(self, runs: Samples) -> Array:
        """D for each run. With a differential scheme it is that of the steps in phase."""
        scheme = self._scheme
        if not self._is_psk:
            runs = runs.view(np.float32).clip(-_LIMIT, _LIMIT).view(np.complex64)
        rows = Ragged.of_rows(runs)
        if scheme.differential:
            rows = phase_steps(rows, Ragged.single(scheme.points))
        with deciding_on(scheme.points, scheme.spacing):
            means, _ = distances_from_nearest(rows, np.full(len(rows), scheme.decision_bits))
        return means + _LEAST_NOISE**2

    def _pooled(self, distances: Array, run_symbols: int) -> Array:
        """A mean of n squared errors has a standard error of about 1 / sqrt(n) of itself."""
        latest = self._latest.push(distances)
        tolerance = _ALIKE_SIGMAS * (1 / run_symbols + 1 / RUN_SYMBOLS) ** 0.5
        weights = (np.abs(latest - distances[:, None]) < tolerance * latest) * float(RUN_SYMBOLS)
        weights[:, -1] = run_symbols
        return row_sums(latest * weights) / row_sums(weights)

    @cached_property
    def _table(self) -> Array:
        """D at each of the noises. A Fibonacci lattice stands in for the Gaussian's draws."""
        points = self._scheme.points
        index = np.arange(_TABLE_SYMBOLS)
        unit_noise = np.sqrt(-np.log((index + 0.5) / index.size))
        unit_noise = unit_noise * np.exp(2j * np.pi * _GOLDEN_RATIO * index)
        # The shuffle makes each draw independent of its point and of its neighbours.
        unit_noise = unit_noise[np.argsort(gaussian(index.size, 1, 0).real)]
        received = points[index % points.size] + np.sqrt(_TABLE_NOISES)[:, None] * unit_noise
        return np.maximum.accumulate(self._distances(self._levelled(received.astype(np.complex64))))

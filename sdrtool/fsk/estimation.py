"""A burst's carrier, deviation, timing, clock, level, noise and DC, from symbols that are known.

It is a maximum-likelihood search, along one parameter at a time. Frequencies are in cycles a
symbol, and times in symbols, unless their names say otherwise.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Bits, Samples, power, selection_if_any
from sdrtool.burst.waveform import Signal
from sdrtool.frozen import frozen
from sdrtool.fsk import pulse
from sdrtool.fsk.baseband import Baseband, Tuner
from sdrtool.fsk.config import Keying
from sdrtool.fsk.detection import centred
from sdrtool.fsk.filter_bank import DEVIATION_TOLERANCE, FilterBank
from sdrtool.kernels.keying import (
    KEYING_GUESS,
    KEYING_STATE,
    fit_keying,
    score_keying,
    symbol_grid,
)
from sdrtool.kernels.ragged import Ragged
from sdrtool.table import Table, amended

GUARD_SYMBOLS = 1  # The search reads so far beyond the known symbols.
_CLOCK_ERROR = 0.007  # This is the standard deviation of cheap transmitters' clocks.
_TIMING_ERROR = 0.07  # This is that of the timing of half the known symbols, when they are weak.
_DC_SIGMAS = 3  # DC is removed if it stands so many standard errors from 0.
_MOST_NOISE = 0.5  # This is the highest N0 / Es with which the tracker starts.
_TINY = 1e-35


@frozen
class Estimates(Table):
    """What the tracker starts from."""

    state: Array  # A KEYING_STATE at the first known symbol. Its times are the stream's.
    tuning_cycles: Array  # The state's frequency counts from this one.
    dc: Samples
    evidence: Array  # This is the log-likelihood ratio of a signal to noise alone.

    @classmethod
    def none(cls) -> Estimates:
        return cls(np.empty(0, KEYING_STATE), np.empty(0), np.empty(0, np.complex64), np.empty(0))


class _Sweep(NamedTuple):
    """One step of the search: a direction, which is tried `steps` times each way."""

    frequency: float = 0
    deviation: float = 0
    steps: int = 2
    coherence: int = 1  # The phase is taken to run on through so many symbols.

    @property
    def is_timing(self) -> bool:
        return not (self.frequency or self.deviation)


class _Known(NamedTuple):
    """The bursts' samples, and what their known symbols should look like."""

    grid: Samples
    paths: Ragged
    envelopes: Ragged


class Estimator:
    def __init__(self, keying: Keying, bank: FilterBank, tuner: Tuner) -> None:
        self._keying = keying
        self._tuner = tuner
        self._plan = _plan(keying, bank)

    def estimate(self, y: Signal, times: Array, cfo_cycles: Array, symbols: Bits) -> Estimates:
        """From each burst's row of known symbols, and the detector's guess of where they begin."""
        if self._keying.is_audio:
            grid = self.grid(y, times, cfo_cycles, symbols.shape[1])
            return self._fit_levels(grid, times, symbols)
        no_dc = np.zeros(times.size, np.complex64)
        estimates = self._fit_tones(y, times, cfo_cycles, no_dc, symbols)
        # DC misleads the search, so that is done again without it.
        if (which := selection_if_any(estimates.dc != 0)) is None:
            return estimates
        again = times[which], cfo_cycles[which], estimates.dc[which], symbols[which]
        return amended(estimates, which, self._fit_tones(y, *again))

    def grid(self, y: Signal, times: Array, cfo_cycles: Array, symbols: int) -> Samples:
        """The points of so many symbols and of a guard each side, as [burst, point]."""
        no_dc = np.zeros(times.size, np.complex64)
        return self._guarded(self._tuned(y, times, cfo_cycles, no_dc, symbols), times, symbols)

    def _tuned(
        self, y: Signal, times: Array, cfo_cycles: Array, dc: Samples, symbols: int
    ) -> Baseband:
        sps = self._keying.sps
        length = (symbols + 2 * GUARD_SYMBOLS) * sps
        return self._tuner.tune(y, times - GUARD_SYMBOLS * sps, length, cfo_cycles, dc)

    def _guarded(self, baseband: Baseband, times: Array, symbols: int) -> Samples:
        periods = np.full(times.size, self._keying.sps)
        first = times - GUARD_SYMBOLS * periods
        return self._points(baseband, first, periods, symbols + 2 * GUARD_SYMBOLS)

    def _points(self, baseband: Baseband, times: Array, periods: Array, symbols: int) -> Samples:
        per_symbol = self._tuner.per_symbol
        steps = periods / per_symbol
        starts = baseband.row_times(times + steps / 2)
        return symbol_grid(baseband.rows, starts, steps / baseband.factor, symbols * per_symbol)

    def _fit_tones(
        self, y: Signal, times: Array, cfo_cycles: Array, dc: Samples, symbols: Bits
    ) -> Estimates:
        keying = self._keying
        tuner = self._tuner
        per_symbol = tuner.per_symbol
        is_on = symbols if keying.is_on_off else np.ones_like(symbols)
        count = symbols.shape[1]
        baseband = self._tuned(y, times, cfo_cycles, dc, count)
        known = _Known(
            self._guarded(baseband, times, count),
            Ragged.of_rows(pulse.path_of(symbols, per_symbol, keying.bt)),
            Ragged.of_rows(is_on.astype(np.float32).repeat(per_symbol, axis=1)),
        )
        guess = np.zeros(times.size, KEYING_GUESS)
        guess["first"] = GUARD_SYMBOLS * per_symbol
        guess["deviation"] = keying.deviation
        for sweep in self._plan:
            guess = self._swept(known, guess, sweep)
        state = self._clock(times, symbols, *self._delays_of_halves(known, guess))

        # Tuning has made a tone of the DC, which decimation may have aliased.
        dc_frequencies = (
            ((0.5 - cfo_cycles * tuner.factor) % 1 - 0.5) * state["period"] / tuner.factor
        )
        timed = self._points(baseband, state["time"], state["period"], count)
        guess["first"] = 0
        fit = fit_keying(timed, per_symbol, *known[1:], guess, dc_frequencies)
        noise = fit["residual"] / (tuner.noise_bandwidth - 1) + _TINY
        energy = np.maximum(fit["power"] - noise, noise / 10)
        state["frequency"] = guess["frequency"]
        state["deviation"] = guess["deviation"]
        state["level"] = np.sqrt(energy)
        state["noise"] = np.minimum(noise / energy, _MOST_NOISE)
        evidence = _evidence(is_on.sum(axis=1), energy / noise)
        row_starts = tuner.first_samples(times - GUARD_SYMBOLS * keying.sps)
        delays = state["time"] + state["period"] / (2 * per_symbol) - row_starts
        found_dc = self._dc_in_stream(fit, noise, energy, delays, cfo_cycles)
        return Estimates(state, cfo_cycles, dc + found_dc, evidence)

    def _swept(self, known: _Known, guess: Array, sweep: _Sweep) -> Array:
        """The guess, moved to where it scores best along one direction."""
        moved = guess.copy()
        if sweep.is_timing:
            moved["first"] = np.rint(self._best_first(known, guess, sweep.coherence))
            return moved
        offsets = np.arange(-sweep.steps, sweep.steps + 1)
        guesses = guess[:, None].repeat(offsets.size, axis=1)
        guesses["frequency"] += sweep.frequency * offsets
        guesses["deviation"] += sweep.deviation * offsets
        best = _peak(self._scores(known, guesses, sweep.coherence)) - sweep.steps
        moved["frequency"] += sweep.frequency * best
        moved["deviation"] += sweep.deviation * best
        return moved

    def _best_first(self, known: _Known, guess: Array, coherence: int, skipped: int = 0) -> Array:
        """The point at which the known symbols begin, going by those from point `skipped` on."""
        firsts = self._firsts()
        guesses = guess[:, None].repeat(firsts.size, axis=1)
        guesses["first"] = firsts + skipped
        return firsts[0] + (firsts[1] - firsts[0]) * _peak(self._scores(known, guesses, coherence))

    def _firsts(self) -> Array:
        """The points to try: up to about 0.6 symbols each way, in steps of an eighth or less."""
        per_symbol = self._tuner.per_symbol
        stride = per_symbol // 8
        steps = math.ceil(0.6 * per_symbol / stride)
        return GUARD_SYMBOLS * per_symbol + stride * np.arange(-steps, steps + 1)

    def _scores(self, known: _Known, guesses: Array, coherence: int) -> Array:
        per_symbol = self._tuner.per_symbol
        return score_keying(known.grid, per_symbol, *known[1:], guesses, coherence * per_symbol)

    def _delays_of_halves(self, known: _Known, guess: Array) -> list[Array]:
        per_symbol = self._tuner.per_symbol
        lengths = known.paths.lengths // (2 * per_symbol) * per_symbol
        delays = []
        for skipped in 0, int(known.paths.lengths[0] - lengths[0]):
            half = _Known(known.grid, *(it.part(skipped, lengths) for it in known[1:]))
            first = self._best_first(half, guess, self._plan[-1].coherence, skipped)
            delays.append(first / per_symbol - GUARD_SYMBOLS)
        return delays

    def _clock(self, times: Array, symbols: Bits, early: Array, late: Array) -> Array:
        """States with their clocks set, from the delays of the known symbols' two halves."""
        half = symbols.shape[1] / 2
        # A half without edges tells nothing of its delay.
        edges = symbols[:, 1:] != symbols[:, :-1]
        counts = [it.sum(axis=1) + 1e-3 for it in np.array_split(edges, 2, axis=1)]
        middle = (counts[0] * early + counts[1] * late) / (counts[0] + counts[1])
        slope_variance = _TIMING_ERROR**2 * (0.5 / counts[0] + 0.5 / counts[1]) / half
        trust = _CLOCK_ERROR**2 / (_CLOCK_ERROR**2 + slope_variance)
        slope = trust * (late - early) / half
        variance = trust * slope_variance
        sps = self._keying.sps
        state = np.zeros(times.size, KEYING_STATE)
        state["time"] = times + (middle - slope * half) * sps
        state["period"] = (1 + slope) * sps
        state["time_variance"] = _TIMING_ERROR**2 + variance * half**2
        state["covariance"] = -variance * half
        state["period_variance"] = variance
        return state

    def _dc_in_stream(
        self, fit: Array, noise: Array, energy: Array, delays: Array, cfo_cycles: Array
    ) -> Samples:
        """The fit's DC as it was before tuning, or 0 where it is doubtful or does no harm.

        The fit begins `delays` samples after the tuning did.
        """
        tuner = self._tuner
        dc_power = power(fit["dc"])
        is_real = (dc_power * fit["dc_symbols"] > _DC_SIGMAS**2 * noise) & (dc_power > energy / 300)
        is_real &= np.abs(cfo_cycles) * tuner.factor < 0.5
        turned = np.exp(2j * np.pi * cfo_cycles * delays)
        gains = tuner.gain_at(cfo_cycles * is_real)
        return (np.multiply(turned, fit["dc"]) * (is_real / gains)).astype(np.complex64)

    def _fit_levels(self, grid: Samples, times: Array, symbols: Bits) -> Estimates:
        """For audio: the delay that correlates best, and a straight line from symbols to levels."""
        per_symbol = self._tuner.per_symbol
        firsts = self._firsts()
        middles = firsts[:, None] + per_symbol * np.arange(symbols.shape[1]) + per_symbol // 2
        values = (grid.real[:, middles] + grid.real[:, middles - 1]) / 2  # [burst, delay, symbol]
        products = values * centred(symbols)[:, None]
        totals = products.sum(axis=2)
        polarity = np.sign(totals.max(axis=1) + totals.min(axis=1))[:, None]
        scores = [polarity * it.sum(axis=2) for it in np.array_split(products, 2, axis=2)]
        first_points = [firsts[0] + (firsts[1] - firsts[0]) * _peak(it) for it in scores]
        state = self._clock(
            times, symbols, *(it / per_symbol - GUARD_SYMBOLS for it in first_points)
        )

        best = values[np.arange(times.size), (scores[0] + scores[1]).argmax(axis=1)].astype(float)
        high, low = class_means(best, symbols != 0)
        state["frequency"] = (high + low) / 2
        state["level"] = np.copysign(np.maximum(np.abs(high - low) / 2, _TINY), high - low)
        errors = (best - np.where(symbols, high[:, None], low[:, None])) / state["level"][:, None]
        noise = 2 * np.square(errors).mean(axis=1)
        state["noise"] = np.minimum(noise, _MOST_NOISE)
        # Audio has no noise floor to judge by. Its Es/N0 is only what the two levels show.
        evidence = _evidence(symbols.shape[1], 1 / (noise + 1e-6)) * (high != low)
        zeros = np.zeros(times.size)
        return Estimates(state, zeros, zeros.astype(np.complex64), evidence)


def class_means(values: Array, is_high: Array) -> tuple[Array, Array]:
    """Each row's mean where `is_high`, and where it is not."""
    high, low = (
        (values * it).sum(axis=1) / np.maximum(it.sum(axis=1), 1) for it in (is_high, ~is_high)
    )
    return high, low


def _evidence(pulses: Array | int, esn0: Array) -> Array:
    """The log-likelihood ratio of so many pulses of unknown phase, to noise alone."""
    return pulses * (esn0 - np.log1p(esn0))


def _plan(keying: Keying, bank: FilterBank) -> list[_Sweep]:
    """Each step is fine enough for the width of its peak, and wide enough for what came before."""
    if keying.is_on_off:
        return [_Sweep(frequency=1 / 4, steps=3), _Sweep(), _Sweep(frequency=1 / 8)]
    if keying.is_narrow:
        step = keying.deviation * DEVIATION_TOLERANCE / 3
        return [
            _Sweep(frequency=1 / 8, steps=4, coherence=2),
            _Sweep(coherence=4),
            _Sweep(frequency=1 / 32, steps=3, coherence=8),
            _Sweep(deviation=step, steps=4, coherence=8),
            _Sweep(frequency=1 / 64, coherence=8),
            _Sweep(coherence=8),
        ]
    # Each tone is found by itself: moving the carrier and the deviation alike moves only one.
    steps = math.ceil(4 * bank.bin_width * (2 * bank.spread + 1.5))
    return [
        _Sweep(frequency=1 / 8, deviation=1 / 8, steps=steps),
        _Sweep(frequency=1 / 8, deviation=-1 / 8, steps=steps),
        _Sweep(),
        _Sweep(frequency=1 / 16, deviation=1 / 16),
        _Sweep(frequency=1 / 16, deviation=-1 / 16),
    ]


def _peak(scores: Array) -> Array:
    """Where each row is highest, refined by a parabola through three points."""
    rows = np.arange(len(scores))
    places = scores.argmax(axis=1).clip(1, scores.shape[1] - 2)
    before, at, after = (scores[rows, places + it].astype(float) for it in (-1, 0, 1))
    curvature = np.maximum(2 * at - before - after, np.abs(after - before) / 2)
    return places + (after - before) / (2 * curvature + 1e-300)

"""OFDM's symbol length, prefix and carrier offset, from plain samples.

The cyclic prefix repeats the end of its symbol. So the autocorrelation peaks at the FFT's length,
and the products x[n + lag] x*[n] behind that peak come in pulses, one for each symbol (van de Beek,
Sandell and Borjesson, 1997).
"""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.diagnose.identify.baseband import block_sums, moving_mean
from sdrtool.diagnose.identify.spectra import (
    is_peak,
    longest,
    mean_power,
    peak_position,
    summed_periodogram,
    threshold_nats,
)
from sdrtool.dsp.peaks import vertex
from sdrtool.frozen import frozen

_LEAST_CARRIERS = 8
_LEAST_SYMBOLS = 3  # A burst must last for so many FFT lengths.
# Preambles and pilots make peaks too, and in a short burst higher ones. So the shorter the bursts,
# the more lags are tried, up to this many samples in all.
_LAGS_TRIED = (4, 24)
_TRIED_SAMPLES = 1 << 18
# A very short prefix makes no clear peak, but a preamble may, at these shares of the FFT.
_PREAMBLE_PERIODS = (3 / 4, 1 / 2, 1 / 4)
_SHORTEST_PREFIX = 1 / 72  # These are shares of the FFT's length.
_LONGEST_PREFIX = 0.55
_LEAST_PREFIX_LENGTH = 2.4  # It is in units of 1 / bandwidth. A code may repeat one chip.
_PHASE_LENGTH = 16  # It is in the same units.
_MOST_POWER_STEP = 0.4  # This is the logarithm of a ratio of powers.
_POINTS_PER_FFT = 256  # The products are summed in blocks, to leave about so many in a symbol.
_FEW_SYMBOLS = 64
_PREFIX_TOLERANCE = 0.05
_HARMONICS = 24
_LEAST_COHERENCE = 0.4  # A prefix has SNR / (1 + SNR), less what echoes take.
_SURE_COHERENCE = 0.7  # With so much, no other lag need be tried.
_MOST_COHERENCE_ELSEWHERE = 0.55  # It is a share of the prefix's. A preamble may repeat throughout.


@frozen
class Prefix:
    """What the cyclic prefix shows. Lengths are in samples, and need not be whole."""

    fft_samples: float
    symbol_samples: float  # This includes the prefix.
    cfo_cycles: float  # It is known only up to a multiple of the spacing, 1 / fft_samples.
    coherence: float  # The prefix is so like what it repeats: SNR / (1 + SNR) at best.

    @property
    def prefix_samples(self) -> float:
        return self.symbol_samples - self.fft_samples


def find_prefix(bursts: Sequence[Samples], width_cycles: float = 1) -> Prefix | None:
    """The prefix of bursts that hold no gaps and are so wide, in cycles a sample, if one shows."""
    bursts = longest(bursts)
    peaks, implied = _likely_lags(bursts, width_cycles)
    found = chain(
        (_prefix_at(bursts, lag, width_cycles) for lag in peaks),
        # The preamble's own products would outweigh so short a prefix, so its start is left out.
        (_prefix_at([it[lag // 2 :] for it in bursts], lag, width_cycles) for lag in implied),
    )
    doubtful = []
    for prefix in filter(None, found):
        if prefix.coherence > _SURE_COHERENCE:
            return prefix
        doubtful.append(prefix)
    return max(doubtful, key=lambda it: it.coherence, default=None)


def likely_fft_size(prefix: Prefix, width_cycles: float) -> int:
    """The least power of two with room for the subcarriers. Unused ones leave no trace."""
    return 1 << math.ceil(math.log2(max(0.95 * width_cycles * prefix.fft_samples, 2)))


def likely_prefix_size(prefix: Prefix, fft_size: int) -> int:
    """In samples of that FFT. A usual share of it, such as a quarter, is taken if it is near."""
    measured = fft_size * prefix.prefix_samples / prefix.fft_samples
    usual = fft_size / 2 ** round(math.log2(fft_size / measured))
    return round(usual if abs(measured / usual - 1) < _PREFIX_TOLERANCE else measured)


def _likely_lags(bursts: Sequence[Samples], width_cycles: float) -> tuple[list[int], list[int]]:
    """The highest peaks of the autocorrelation, and what they imply if a preamble made them."""
    periodogram, _ = summed_periodogram(bursts)
    correlation = np.abs(np.fft.rfft(periodogram)[: bursts[0].size // _LEAST_SYMBOLS])
    lags = np.flatnonzero(is_peak(correlation))
    lags = lags[lags * width_cycles >= _LEAST_CARRIERS]
    # The sharp edges of the band leave sidelobes up to this.
    sidelobes = correlation[:1] / (np.pi * width_cycles * lags)
    count = np.clip(_TRIED_SAMPLES // sum(it.size for it in bursts), *_LAGS_TRIED)
    highest = lags[np.argsort(sidelobes - correlation[lags])[:count]].tolist()
    if not highest:
        return [], []
    implied = [round(peak_position(correlation, highest[0]) / it) for it in _PREAMBLE_PERIODS]
    return highest, [lag for lag in implied if lag < bursts[0].size / (_LEAST_SYMBOLS + 1)]


def _products(bursts: Sequence[Samples], lag: int, step: int) -> list[Array]:
    return [block_sums(it[lag:] * it[:-lag].conj(), step) for it in bursts]


def _prefix_at(bursts: Sequence[Samples], lag: int, width_cycles: float) -> Prefix | None:
    bursts = [it for it in bursts if it.size >= _LEAST_SYMBOLS * lag]
    step = max(lag // _POINTS_PER_FFT, int(0.5 / width_cycles), 1)
    products = _products(bursts, lag, step)
    # The stretches that are most coherent are the prefixes, so they count most in the phase.
    window = max(round(_PHASE_LENGTH / width_cycles / step), 1)
    means = moving_mean(np.concatenate(products), window)
    phase = np.exp(-1j * np.angle(np.sum(means * power(means))))
    pulses = [(it * phase).real / (step * mean_power(bursts)) for it in products]
    period = _pulse_period(pulses, lag / step)
    if (period * step - lag) * width_cycles < _LEAST_PREFIX_LENGTH:
        return None
    gates = [_gate(it, period, period - lag / step) for it in pulses]

    is_prefix = np.concatenate(gates)
    coherences = np.concatenate(pulses)
    coherence = float(coherences[is_prefix].mean())
    elsewhere = float(coherences[~is_prefix].mean())
    # Each independent product of noise has a real part with a variance of 1 / 2.
    evidence = (coherence - elsewhere) ** 2 * np.count_nonzero(is_prefix) * step * width_cycles
    cells = bursts[0].size * width_cycles * lag * width_cycles
    is_clear = coherence > max(_LEAST_COHERENCE, abs(elsewhere) / _MOST_COHERENCE_ELSEWHERE)
    if not is_clear or evidence < threshold_nats(cells):
        return None

    # A voice's pulses repeat too, but then the power comes in pulses as well.
    powers = np.concatenate([block_sums(power(it[lag:]), step) for it in bursts])
    if abs(math.log(powers[is_prefix].mean() / powers[~is_prefix].mean())) > _MOST_POWER_STEP:
        return None

    if pulses[0].size < _FEW_SYMBOLS * period:
        period = _sharpened(pulses, period, lag / step, coherence)
    before, at, after = (_gated_sum(bursts, gates, lag + it, step) for it in (-1, 0, 1))
    fft_samples = lag + vertex(abs(before), abs(at), abs(after))
    return Prefix(fft_samples, period * step, float(np.angle(at)) / (2 * np.pi * lag), coherence)


def _pulse_period(pulses: Sequence[Array], lag: float) -> float:
    """The period whose harmonics best fit pulses that last for that period less the lag."""
    periodogram, size = summed_periodogram([it - it.mean() for it in pulses], padding=8)
    lowest = size / (lag * (1 + _LONGEST_PREFIX))
    highest = size / (lag * (1 + _SHORTEST_PREFIX))
    harmonics = np.arange(1, min(_HARMONICS, int(lag / 2)) + 1)[:, None]
    all_bins = np.arange(periodogram.size, dtype=float)
    floor = periodogram[: int(highest * harmonics.size / 3)].mean()

    def best_of(bins: Array) -> float:
        duty = 1 - bins * lag / size
        weights = np.sinc(harmonics * duty) ** 2
        heights = np.interp(harmonics * bins, all_bins, periodogram)
        excess = np.sum(weights * (heights - floor), axis=0)
        return float(bins[np.argmax(excess / np.sqrt(np.sum(weights**2, axis=0)))])

    coarse = best_of(np.linspace(lowest, highest, max(int(highest - lowest), 400)))
    return size / best_of(np.clip(coarse + np.linspace(-1, 1, 101), lowest, highest))


def _sharpened(pulses: Sequence[Array], period: float, lag: float, coherence: float) -> float:
    """The period nearby that is most likely. It goes by the pulses' edges, which harmonics blur."""
    symbols = pulses[0].size / period
    periods = period + np.linspace(-1, 1, 41) * (period - lag) / max(symbols, 4)
    likelihoods = np.zeros(periods.size)
    for row in pulses:
        totals = np.concatenate([[0], np.cumsum(row - coherence / 2)])
        gated = np.flatnonzero(_gate(row, period, period - lag))
        middle = _middle(gated, period) + period * round(row.size / period / 2)
        numbers = np.arange(math.ceil(row.size / period) + 2) - round(row.size / period / 2) - 1
        # These are the prefixes' middles, as [period, shift, symbol].
        shifts = np.linspace(-1, 1, 21)[:, None] * (period - lag) / 4
        middles = middle + 0.5 + shifts + periods[:, None, None] * numbers
        halves = (periods - lag)[:, None, None] / 2
        ends, starts = (
            np.interp(middles + it, np.arange(totals.size), totals) for it in (halves, -halves)
        )
        likelihoods += (ends - starts).sum(axis=2).max(axis=1)
    return float(periods[likelihoods.argmax()])


def _middle(places: Array, period: float) -> float:
    """The circular mean of places that recur with this period."""
    return float(np.angle(np.exp(2j * np.pi * places / period).sum()) / (2 * np.pi) % 1 * period)


def _gate(pulses: Array, period: float, length: float) -> Array:
    """Which of the products belong to a prefix, found by folding them at the period."""
    points = math.ceil(period)
    places = (np.arange(pulses.size) % period * (points / period)).astype(int)
    folded = np.bincount(places, pulses, points)
    window = max(round(length * points / period), 1)
    middle = int(moving_mean(np.tile(folded, 3), window)[points : 2 * points].argmax())
    return (places - middle + window // 2) % points < window


def _gated_sum(bursts: Sequence[Samples], gates: Sequence[Array], lag: int, step: int) -> complex:
    """The autocorrelation of the prefixes alone."""
    pairs = zip(_products(bursts, lag, step), gates, strict=True)
    return sum(complex(it[: gate.size][gate[: it.size]].sum()) for it, gate in pairs)


def symbol_bodies(bursts: Sequence[Samples], prefix: Prefix, most: int = 24) -> Samples:
    """The first OFDM symbols of the longest burst, as rows that begin half way into the prefix."""
    lag = round(prefix.fft_samples)
    burst = max(bursts, key=len)[: round((most + 1) * prefix.symbol_samples)]
    (products,) = _products([burst], lag, 1)
    pulses = (products * np.exp(-2j * np.pi * prefix.cfo_cycles * lag)).real
    gated = np.flatnonzero(_gate(pulses, prefix.symbol_samples, prefix.prefix_samples))
    first = _middle(gated, prefix.symbol_samples)
    starts = np.rint(first + np.arange(most) * prefix.symbol_samples).astype(int)
    return burst[starts[starts + lag <= burst.size, None] + np.arange(lag)]

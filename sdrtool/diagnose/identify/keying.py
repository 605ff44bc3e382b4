"""The clock and the symbols of FSK and OOK, from the times at which the level changes.

The level is the frequency for FSK, and the envelope for OOK. Data changes it only between symbols,
so the times t of its crossings make sum(exp(2 pi j f t)) large where f is the symbol rate.
Rayleigh's test says whether that sum is beyond chance.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.diagnose.identify.analogue import instantaneous_frequency
from sdrtool.diagnose.identify.baseband import Baseband, first_samples, moving_mean
from sdrtool.diagnose.identify.spectra import (
    geary_ratio,
    longest,
    peak_position,
    summed_periodogram,
    threshold_nats,
)
from sdrtool.frozen import frozen

Level = Callable[[Samples, int], Array]  # It gives a burst's level, averaged over so many samples.

_WINDOWS = (2, 4, 8, 16, 32, 64, 128, 256)  # Each serves symbols of 1 to 2.1 times its length.
_LONGEST_SYMBOL = 2.1
_TICKS = 8  # Crossings are placed on a grid with so many points in a window.
_ROW_WINDOWS = 512  # A cheap clock is steady for so long.
_MOST_ROWS = 6
_LEAST_COHERENCE = 0.2  # It is 1 if every crossing is on time, and half that with four levels.
_NEARLY_BEST = 0.8
_PWM_SWING = 1.1
_PWM_SINGLE_RUNS = 0.3
_CLOCK_SYMBOLS = 96  # The clock's phase is averaged over so many symbols.

_LEAST_EYE = 0.72  # This and the next are Geary's ratios.
_CLEAN_EYE = 0.93
_SINGLE_RUNS = (0.1, 0.98)  # Random data has a half, and a tone has all or none.
_MOST_LINE_SHARE = 0.72
_LINE_BINS = 0.04  # Random data has a sixth of its power in this share of the bins.


@frozen
class Symbols:
    """One burst's symbols."""

    values: Array  # Each is the mean level over a symbol, less the threshold.
    times: Array  # These are their middles, in samples.
    threshold: float


@frozen
class Keyed:
    baud_cycles: float
    bursts: Sequence[Symbols]

    @property
    def swing(self) -> float:
        return float(np.mean(np.abs(np.concatenate([it.values for it in self.bursts]))))

    @property
    def normalised(self) -> list[Array]:
        """Each burst's symbols, at a mean size of 1."""
        rows = [it.values for it in self.bursts if it.values.size]
        return [row / (np.abs(row).mean() + 1e-30) for row in rows]

    @property
    def single_runs(self) -> float:
        """The share of the runs of like symbols that are one symbol long."""
        runs = np.diff(np.flatnonzero(np.diff(np.concatenate(self.normalised) > 0)))
        return float(np.mean(runs == 1)) if runs.size else 0

    @property
    def eye(self) -> float:
        """How open the eye is, as Geary's ratio."""
        return geary_ratio(np.concatenate(self.normalised))


def frequency_level(burst: Samples, window: int) -> Array:
    return moving_mean(instantaneous_frequency(burst), window)


def envelope_level(burst: Samples, window: int) -> Array:
    """The carrier must be at 0 Hz. Averaging comes first, so that it takes noise away."""
    return np.abs(moving_mean(burst, window))


def phase_level(order: int, carrier_samples: int) -> Level:
    """The in-phase part of PSK with so many phases, once its `order`-th power gives the carrier."""

    def level(burst: Samples, window: int) -> Array:
        carrier = np.unwrap(np.angle(moving_mean(burst**order, carrier_samples))) / order
        diagonal = np.pi / 4 if order == 4 else 0
        return moving_mean((burst * np.exp(-1j * (carrier + diagonal))).real, window)

    return level


def find_keying(signal: Baseband, level: Level) -> Keyed | None:
    """The signal's symbols, if its level is keyed with data."""
    clocks = [it for window in _WINDOWS if (it := _crossing_rate(signal.bursts, level, window))]
    if not clocks:
        return None
    rates, coherences = np.array(clocks).T
    opening = first_samples(signal.bursts, round(_ROW_WINDOWS / rates.min()))
    trials = [symbols_at(opening, level, rate) for rate in rates]
    swings = np.array([it.swing for it in trials])
    is_good = swings >= _NEARLY_BEST * swings.max()  # Too slow a clock averages unlike symbols.
    is_good &= coherences >= _NEARLY_BEST * coherences[is_good].max()
    # Every multiple of the symbol rate fits the crossings too, so the slowest good clock is right,
    # unless a faster one that fits as well sees single pulses within its symbols, as in PWM.
    slowest = np.flatnonzero(is_good)[-1]
    sees_more = (swings > _PWM_SWING * swings[slowest]) & (coherences > coherences[slowest] - 0.05)
    sees_more &= np.array([it.single_runs for it in trials]) > _PWM_SINGLE_RUNS
    chosen = np.flatnonzero(sees_more)[-1] if sees_more.any() else slowest
    keyed = symbols_at(signal.bursts, level, float(rates[chosen]))
    return keyed if _is_data(keyed) else None


def _threshold(levels: Array) -> float:
    """Half way between the means of the high and the low levels (Lloyd's algorithm)."""
    threshold = float(levels.mean())
    for _ in range(3):
        is_high = levels > threshold
        if is_high.any() and not is_high.all():
            threshold = float(levels[is_high].mean() + levels[~is_high].mean()) / 2
    return threshold


def _crossings(levels: Array, window: int) -> tuple[Array, float]:
    """The times at which the level passes its threshold, and that threshold."""
    threshold = _threshold(levels[:: window // 2 + 1])
    is_high = levels > threshold
    before = np.flatnonzero(is_high[1:] != is_high[:-1])
    return before + (threshold - levels[before]) / (levels[before + 1] - levels[before]), threshold


def _crossing_rate(
    bursts: Sequence[Samples], level: Level, window: int
) -> tuple[float, float] | None:
    """The rate that the crossings keep to, among those that this window serves, and how well."""
    row_samples = _ROW_WINDOWS * window
    trains = []
    for burst in first_samples(longest(bursts), _MOST_ROWS * row_samples):
        times, _ = _crossings(level(burst, window), window)
        ticks = np.rint(times * (_TICKS / window)).astype(int)
        train = np.bincount(ticks, minlength=burst.size * _TICKS // window + 1).astype(np.float32)
        trains += np.array_split(train, math.ceil(burst.size / row_samples))
    counts = np.array([train.sum() for train in trains])
    if counts.sum() < threshold_nats(1):
        return None

    periodogram, size = summed_periodogram([train - train.mean() for train in trains])
    first = int(size / (_TICKS * _LONGEST_SYMBOL))
    peak = first + int(periodogram[first : size // _TICKS + 2].argmax())
    coherence = math.sqrt(periodogram[peak] / np.sum(counts**2))
    terms = counts.sum() ** 2 / np.sum(counts**2)
    height = max(periodogram[peak] / counts.sum(), 1)
    evidence = terms * (height - 1 - math.log(height))
    if coherence < _LEAST_COHERENCE or evidence < threshold_nats(first):
        return None
    return peak_position(periodogram, peak) / size * _TICKS / window, coherence


def symbols_at(bursts: Sequence[Samples], level: Level, baud_cycles: float) -> Keyed:
    return Keyed(baud_cycles, [_symbols_of(burst, level, baud_cycles) for burst in bursts])


def _symbols_of(burst: Samples, level: Level, baud_cycles: float) -> Symbols:
    """Integrate and dump, on a clock whose phase follows the crossings nearby."""
    window = max(round(0.9 / baud_cycles), 1)
    levels = level(burst, window)
    crossings, threshold = _crossings(levels, window)
    count = int(levels.size * baud_cycles) + 1
    places = crossings * baud_cycles
    phasors = np.zeros(count, complex)
    np.add.at(phasors, places.astype(int), np.exp(2j * np.pi * places))
    delays = np.unwrap(np.angle(moving_mean(phasors, _CLOCK_SYMBOLS))) / (2 * np.pi)
    times = (np.arange(count) + 0.5 + delays) / baud_cycles
    times = times[(times >= 0) & (times < levels.size)]
    return Symbols(np.interp(times, np.arange(levels.size), levels) - threshold, times, threshold)


def _is_data(keyed: Keyed) -> bool:
    """Audio of a few tones has regular crossings too. But it is predictable, and has no eye."""
    if not _SINGLE_RUNS[0] < keyed.single_runs < _SINGLE_RUNS[1]:
        return False
    if keyed.eye > _CLEAN_EYE:
        return True
    return keyed.eye > _LEAST_EYE and _line_share(keyed.normalised) < _MOST_LINE_SHARE


def _line_share(rows: Sequence[Array]) -> float:
    """The share of the longest row's power that lies in its few strongest bins."""
    row = max(rows, key=len)
    heights = np.sort(power(np.fft.rfft((row - row.mean()) * np.hanning(row.size))))
    return float(heights[-math.ceil(_LINE_BINS * heights.size) - 4 :].sum() / heights.sum())


@frozen
class Tones:
    """What FSK's symbols say of its frequencies, which are in cycles a sample."""

    centre_cycles: float
    deviation_cycles: float
    bt: float | None  # It is None for square pulses.


# A symbol between two unlike ones reaches a share of the deviation that grows with BT.
_BT_BY_REACH = ((0.45, 0.3), (0.68, 0.5))
_LEAST_RUNS = 16
# Carson's rule must explain so much of the bandwidth, or this much if the eye is clean.
_LEAST_CARSON_SHARE = 0.6
_LEAST_CLEAN_CARSON_SHARE = 0.2


def fit_tones(keyed: Keyed) -> Tones:
    """Least squares of each symbol's frequency on its own sign and on its neighbours'."""
    values = np.concatenate([it.values for it in keyed.bursts])
    thresholds = np.concatenate([np.full(it.values.size, it.threshold) for it in keyed.bursts])
    signs = np.sign(values)
    terms = np.stack([np.ones(values.size - 2), signs[1:-1], signs[:-2] + signs[2:]], axis=1)
    offset, own, spill = np.linalg.lstsq(terms, values[1:-1], rcond=None)[0].tolist()
    deviation = own + 2 * max(spill, 0)
    # Where there are runs, their middles give it directly, and wrong decisions hardly bias that.
    in_runs = np.abs(values[1:-1] - offset)[terms[:, 2] == 2 * terms[:, 1]]
    if in_runs.size >= _LEAST_RUNS:
        deviation = float(np.median(in_runs))
    reach = (own - 2 * spill) / deviation
    bt = next((bt for most, bt in _BT_BY_REACH if reach < most), None)
    return Tones(float(thresholds.mean()) + offset, deviation, bt)


def is_fsk(signal: Baseband, keyed: Keyed, tones: Tones) -> bool:
    """Whether the keying is what moves the frequency, and not a slow part of a chirp or voice."""
    least = _LEAST_CLEAN_CARSON_SHARE if keyed.eye > _CLEAN_EYE else _LEAST_CARSON_SHARE
    return 2 * tones.deviation_cycles + keyed.baud_cycles > least * signal.width_cycles


_LEAST_OOK_CORRELATION = 0.4  # This is at a lag of 1 / bandwidth, where PSK and OFDM have little.
_LEAST_OFF_SHARE = 0.15
_SPARSE_OFF_SHARE = 0.5  # No other kind is off for so much of the time.
_LEAST_PULSE_POWER = 0.65  # A mean over half a symbol keeps so much of a bare carrier's pulses.
_LEAST_DEPTH = 0.3  # Between pulses, the envelope is under the threshold by this share of it.
_LEAST_LINELESS_DEPTH = 0.75  # An echo keys the envelope of PSK too, but less deeply.


def may_be_ook(signal: Baseband, has_line: bool) -> bool:
    """A quick look: the signal is often off, and its power lies in its carrier or near that."""
    lag = signal.samples_in(1)
    correlation = (
        abs(sum(complex(np.vdot(it[:-lag], it[lag:])) for it in signal.bursts)) / signal.size
    )
    powers = np.concatenate([moving_mean(power(it), lag) for it in signal.bursts])
    off_share = np.mean(powers < signal.noise_power + signal.signal_power / 3)
    is_narrow = has_line or correlation > _LEAST_OOK_CORRELATION * signal.signal_power
    return bool(off_share > (_LEAST_OFF_SHARE if is_narrow else _SPARSE_OFF_SHARE))


def is_ook(centred: Baseband, keyed: Keyed, has_line: bool) -> bool:
    """Whether the pulses are a bare carrier, with next to nothing between them."""
    window = max(round(0.5 / keyed.baud_cycles), 1)
    kept = sum(power(moving_mean(it, window)).sum() for it in centred.bursts) / centred.size
    depths = np.concatenate([it.values[it.values < 0] / -it.threshold for it in keyed.bursts])
    least_depth = _LEAST_DEPTH if has_line else _LEAST_LINELESS_DEPTH
    return bool(kept > _LEAST_PULSE_POWER * centred.signal_power and depths.mean() > least_depth)

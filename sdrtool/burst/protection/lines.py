"""Finding tones: lines in the spectrum that are steady, and that our own bursts do not explain."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Mask, Samples, power
from sdrtool.burst.protection.traffic import Traffic, mark
from sdrtool.burst.waveform import Footprint
from sdrtool.kernels.evidence import FLOOR_BINS, has_peak
from sdrtool.kernels.excision import BLOCK_SAMPLES, MOST_TONES
from sdrtool.kernels.fft import fft
from sdrtool.kernels.samples import rotate, to_phase

HANN_BANDWIDTH_BINS = 1.5  # This is the window's noise bandwidth.
# Noise passes this many times its local floor in fewer than one of 10^5 spectra.
_THRESHOLD = 30
_DC_BINS = 2  # DC is the waveform's business.
_OVER_THE_REST = 3  # A tone has so many times the power of any line that is left.
_COMB_BINS = 40  # With so many bins within 6 dB of the highest, the signal is merely periodic.
_OFFSET_ERROR_CYCLES = 2e-4  # A preamble gives a burst's carrier offset to within this.
_SEGMENTS = 8  # A tone must be present in each of so many parts of the samples.
_ABSENT_VARIANCES = 9  # A part that is three standard deviations off lacks the tone.
_PRESENT_VARIANCES = 12
_DYNAMIC_RANGE = 1e-8  # What lies further below the strongest tone may be its rounding error.


class Line(NamedTuple):
    """A tone, as it was measured in some samples."""

    cycles: float
    amplitude: complex  # It is that at `first`.
    variance: float  # That of the amplitude, over the tone's power.
    first: int
    samples: int
    # For each block of those samples: the tone's amplitude over the whole's; its variance; and the
    # energy that goes when this line and those found with it are subtracted.
    shares: Array = np.empty(0)
    share_variances: Array = np.empty(0)
    removed: Array = np.empty(0)

    @property
    def power(self) -> float:
        return abs(self.amplitude) ** 2

    def waveform(self, first: int, count: int) -> Samples:
        phase = to_phase(self.cycles * (first - self.first))
        return rotate(np.full(count, self.amplitude, np.complex64), phase, to_phase(self.cycles))


@lru_cache(maxsize=8)
def hann(size: int) -> Floats:
    """The window, scaled so that a tone's bin holds its amplitude."""
    return ((1 - np.cos(2 * np.pi / size * np.arange(size))) / size).astype(np.float32)


def steady_lines(y: Samples, first: int, footprint: Footprint, known_power: float) -> list[Line]:
    """The tones in whole blocks of samples from position `first` on, which have no DC.

    The strongest line is subtracted before the next is sought. `known_power` is that of the
    strongest tone that has been subtracted already.
    """
    if not has_peak(y, hann(y.size), _THRESHOLD / math.log(2), _DC_BINS):
        return []  # That is the first test of `_strongest_line`, and most spectra fail it.
    lines: list[Line] = []
    rest = y
    while True:
        windowed = rest * hann(y.size)
        spectrum = np.square(np.abs(fft(windowed)))
        least_power = _DYNAMIC_RANGE * max([known_power, *(it.power for it in lines)])
        line = _strongest_line(windowed, spectrum, first, least_power)
        if line is None or len(lines) == MOST_TONES:
            break
        lines.append(line)
        rest = rest - line.waveform(first, y.size)
    if not lines:
        return []
    bins = np.arange(y.size)
    in_band = spectrum[np.minimum(bins, y.size - bins) <= footprint.reach_cycles * y.size]
    # Where lines like it remain, it is only one of a periodic signal's many.
    least_power = _OVER_THE_REST * float(in_band.max())
    if y.size < footprint.line_samples:
        # A preamble's lines could last as long, so only one that is too strong for them counts.
        others = float(in_band.sum()) / HANN_BANDWIDTH_BINS
        lines = [it for it in lines if it.power > footprint.line_share * (it.power + others)]
    lines = [it for it in lines if it.power > least_power]
    removed = (power(y) - power(rest)).reshape(-1, BLOCK_SAMPLES).sum(axis=1)
    measured = (_by_blocks(line, rest, footprint)._replace(removed=removed) for line in lines)
    return [line for line in measured if _is_steady(line)]


def is_foreign(line: Line, footprint: Footprint, traffic: Traffic) -> bool:
    """Whether the tone is also there where our own bursts have no lines."""
    bursts = list(traffic.bursts(line.first))
    if not bursts:
        return True
    # With the same bytes in each, the power is shared among as many lines as a burst has samples.
    lines_each = min(it.end - it.start for it in bursts[1:] or bursts) / footprint.peaking
    could_be_repeats = (
        len(bursts) > 1 and _share_of_power(line, footprint) * lines_each < _THRESHOLD
    )
    is_own = np.zeros(line.shares.size, bool)
    for burst in bursts:
        has_lines = could_be_repeats or footprint.payload_has_lines or not burst.is_scrambled
        has_lines = has_lines or _fits_flat_payload(line, footprint, burst.cfo_cycles)
        end = burst.end if has_lines else burst.payload_start
        mark(is_own, line.first, BLOCK_SAMPLES, burst.start, end)
    last = line.first + line.samples
    mark(is_own, line.first, BLOCK_SAMPLES, max(traffic.known_until, bursts[0].end), last)
    return not is_own.all() and _is_present(line, ~is_own)


def _fits_flat_payload(line: Line, footprint: Footprint, cfo_cycles: float) -> bool:
    """Whether it lies on a flat payload's comb of lines, and is no stronger than those."""
    off_cycles = math.remainder(line.cycles - cfo_cycles, 1 / footprint.flat_period_samples)
    is_on_comb = abs(off_cycles) < 1 / line.samples + _OFFSET_ERROR_CYCLES
    return is_on_comb and _share_of_power(line, footprint) <= footprint.flat_line_share


def _share_of_power(line: Line, footprint: Footprint) -> float:
    return 1 / (1 + float(line.share_variances.mean()) * BLOCK_SAMPLES / footprint.peaking)


def _strongest_line(
    windowed: Samples, spectrum: Floats, first: int, least_power: float
) -> Line | None:
    """The highest peak over the local floor: an ordered-statistic, greatest-of CFAR test.

    The floor is the highest of the medians of three groups of bins.
    """
    size = spectrum.size
    groups = spectrum.reshape(-1, FLOOR_BINS)
    medians = np.sort(groups, axis=1)[:, FLOOR_BINS // 2]
    around = np.concatenate([medians[-1:], medians, medians[:1]])
    floors = np.maximum(np.maximum(around[:-2], around[2:]), medians) / math.log(2)
    floors += max(least_power, _DYNAMIC_RANGE * float(spectrum.max()), 1e-36)
    ratios = (groups / floors[:, None]).ravel()
    ratios[: _DC_BINS + 1] = ratios[-_DC_BINS:] = 0
    if ratios.max() < _THRESHOLD or np.count_nonzero(ratios > ratios.max() / 4) > _COMB_BINS:
        return None
    peak = int(np.argmax(spectrum * (ratios >= _THRESHOLD)))
    below, middle, above = np.sqrt(spectrum.take([peak - 1, peak, peak + 1], mode="wrap")).tolist()
    # This interpolation is exact for a Hann window (Grandke).
    cycles = (peak + 2 * (above - below) / (below + 2 * middle + above)) / size
    amplitude = complex(rotate(windowed, 0, to_phase(-cycles)).sum())
    if max(below, above) > middle or not amplitude:
        return None  # It is the skirt of something at DC.
    return Line(cycles - round(cycles), amplitude, 1 / float(ratios[peak]), first, size)


def _by_blocks(line: Line, rest: Samples, footprint: Footprint) -> Line:
    at_dc = rotate(rest, 0, to_phase(-line.cycles)).astype(np.complex128)
    blocks = at_dc.reshape(-1, BLOCK_SAMPLES) / line.amplitude
    variances = blocks.var(axis=1) * (footprint.peaking / BLOCK_SAMPLES) + _DYNAMIC_RANGE
    return line._replace(shares=1 + blocks.mean(axis=1), share_variances=variances)


def _is_steady(line: Line) -> bool:
    """A tone is missing from no part of the samples, nor from the quiet between bursts."""
    starts = np.arange(0, line.shares.size, max(line.shares.size // _SEGMENTS, 1))
    counts = np.diff(starts, append=line.shares.size)
    errors = power(np.add.reduceat(line.shares, starts) / counts - 1)
    variances = np.add.reduceat(line.share_variances, starts) / counts**2
    is_absent = errors > np.maximum(0.25, _ABSENT_VARIANCES * variances)
    return not is_absent.any() and _is_present(line, np.ones(line.shares.size, bool))


def _is_present(line: Line, blocks: Mask) -> bool:
    """Whether these blocks show the tone. The quietest count for most."""
    # The floor keeps a few very quiet blocks from deciding alone, as a drift would mislead them.
    weights = 1 / (line.share_variances[blocks] + 1e-3)
    share = float(weights @ line.shares[blocks].real / weights.sum())
    is_significant = share > 0.5 and share**2 * float(weights.sum()) > _PRESENT_VARIANCES / 2
    # Lines that are not there can pass for each other, but subtracting them adds energy.
    return is_significant and float(weights @ line.removed[blocks]) > 0

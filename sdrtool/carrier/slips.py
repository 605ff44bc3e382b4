"""Samples that were dropped or doubled within a burst, as between two clocks.

A slip is a step in the phase of the symbol-rate line of timing.py. That needs neither decisions nor
the carrier, so it shows through noise, echoes and other faults. Decisions then place it exactly.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, Selection
from sdrtool.burst.waveform import Signal
from sdrtool.carrier.config import CarrierConfig
from sdrtool.carrier.matched_filter import CarrierBursts, MatchedFilter
from sdrtool.carrier.timing import MAX_CLOCK_ERROR, gardner_gain, taper
from sdrtool.dsp.steps import Steps, find_angle_steps
from sdrtool.frozen import frozen
from sdrtool.kernels.acquire import periodogram_peaks, symbol_rate_line
from sdrtool.kernels.offset import rotate_rows
from sdrtool.kernels.ragged import Ragged

_BLOCK_SYMBOLS = 16  # The line is measured once for so many.
# Random symbols disturb the line where its sum starts and ends, so blocks are added under a taper.
_WINDOW = (1, 2, 3, 2, 1)
_BLOCK_WEIGHT = 0.5  # The windows overlap, so each counts for this much of an observation.
# It is in nats. It is low, since a slip is believed only if the symbols then fit better.
_SLIP_COST = 4
_DRIFT_BLOCKS = 2  # The clock may then be 490 ppm from where it is thought to be.
_LEAST_SLIP_SYMBOLS = 1 / 16  # The line is never trusted to show a smaller one.
# A slip in the middle of n symbols tilts a fitted straight line by this, times its size over n.
_MOST_TILT = 1.5


@frozen
class Timing:
    """When the symbols of some bursts come: a steady clock, and the slips that interrupt it."""

    bursts: CarrierBursts
    slips: Steps  # Their sizes count the input's samples that were dropped. A doubled one is -1.
    slip_samples: float  # One of those is so many of the receiver's.
    # The receiver has waited for symbols that peak up to so many samples from a burst's position.
    awaited: Array

    def __getitem__(self, which: Selection) -> Timing:
        rows = np.arange(len(self.bursts))[which]
        slips = self.slips.of_rows(rows)
        return Timing(self.bursts[rows], slips, self.slip_samples, self.awaited[rows])

    def followed_by(self, other: Timing) -> Timing:
        later = other.slips.replace(row=other.slips.row + len(self.bursts))
        bursts = CarrierBursts.concatenate([self.bursts, other.bursts])
        slips = Steps.concatenate([self.slips, later])
        return Timing(bursts, slips, self.slip_samples, np.r_[self.awaited, other.awaited])

    def moved(self, symbols: Indices | int, lengths: Indices) -> Timing:
        """The same with each slip so much later, but still within its burst."""
        return replace(self, slips=self.slips.moved(symbols, lengths))

    def with_more(self, slips: Steps) -> Timing:
        both = Steps.concatenate([self.slips, slips])
        return replace(self, slips=both[np.lexsort((both.place, both.row))])

    def sample(
        self,
        matched: MatchedFilter,
        y: Signal,
        counts: Indices,
        per_symbol: int = 1,
        first_symbol: int = 0,
    ) -> Ragged:
        """As `MatchedFilter.sample` does. A slip moves the carrier along with the symbols."""
        places = (self.slips.place - first_symbol) * per_symbol
        stretches = self.slips.replace(place=places).stretches(counts)
        bursts = self.bursts[stretches.row]
        early = stretches.total * self.slip_samples
        starts = bursts.start - early + stretches.first / per_symbol * bursts.symbol_samples
        moved = bursts.replace(start=starts)
        parts = matched.sample(y, moved, stretches.length, per_symbol, first_symbol)

        # Many doubled samples make a burst outlast the wait. What lies beyond must not count.
        left = self.awaited[stretches.row] - matched.peak_offsets(moved, first_symbol)
        held = (left * per_symbol / bursts.symbol_samples).astype(np.int64).clip(0, parts.lengths)
        parts.part(held, parts.lengths - held).fill(Ragged.single(np.zeros(1, np.complex64)))

        turns = np.exp(-2j * np.pi * bursts.cfo_cycles * early)
        return Ragged.of_flat(rotate_rows(parts, np.zeros(turns.size), turns).values, counts)


def find_slips(
    config: CarrierConfig, matched: MatchedFilter, y: Signal, steady: Timing, lengths: Indices
) -> tuple[Timing, Indices]:
    """Other timings that these bursts may have, and the burst that each is for.

    A slip of half a symbol looks the same either way, so both ways are offered.
    """
    slip_symbols = steady.slip_samples / config.sps
    line = _line(config, matched, y, steady.bursts, lengths)
    # The steady clock has been fitted through the slips. As much as they can explain is undone.
    fitted_drift = config.sps / steady.bursts.symbol_samples - 1
    most_tilt = _MOST_TILT * slip_symbols / lengths
    untilted = rotate_rows(line, fitted_drift.clip(-most_tilt, most_tilt) * _BLOCK_SYMBOLS)
    variance = _angle_variance(line, slip_symbols)
    steps = find_angle_steps(untilted, variance, _SLIP_COST, _BLOCK_WEIGHT, _DRIFT_BLOCKS)
    dropped = np.rint(steps.size / slip_symbols).astype(np.int64)
    slips = steps.replace(size=dropped)[dropped != 0]

    is_half: Mask = np.abs(slips.size) * slip_symbols == 0.5
    halves = np.abs(slips.size)
    one_way = slips.replace(size=np.where(is_half, halves, slips.size))
    other_way = slips.replace(size=np.where(is_half, -halves, slips.size))
    bursts = _refit_clock(steady.bursts, line, slips, slip_symbols)
    slipped, in_doubt = np.unique(slips.row), np.unique(slips.row[is_half])
    first, second = (
        replace(steady, bursts=bursts, slips=it.replace(place=(it.place + 1) * _BLOCK_SYMBOLS))
        for it in (one_way, other_way)
    )
    return first[slipped].followed_by(second[in_doubt]), np.r_[slipped, in_doubt]


def _line(
    config: CarrierConfig,
    matched: MatchedFilter,
    y: Signal,
    bursts: CarrierBursts,
    lengths: Indices,
) -> Ragged:
    """The line around each block but the outer two. Its angle is how late the steady clock is."""
    counts = (lengths + _BLOCK_SYMBOLS // 2) // _BLOCK_SYMBOLS
    t2 = matched.sample(y, bursts, 2 * _BLOCK_SYMBOLS * counts, per_symbol=2)
    _, blocks = symbol_rate_line(np.pad(t2.values, (0, 2)), _BLOCK_SYMBOLS)
    blocks.imag /= gardner_gain(config.rolloff)
    # A row's last block has read the next row. With its first one, that keeps the windows apart.
    ends = np.add.accumulate(counts)
    blocks[np.r_[ends - counts, ends - 1]] = 0
    padded = np.pad(blocks, len(_WINDOW) // 2)
    sums = sum(weight * padded[k : k + blocks.size] for k, weight in enumerate(_WINDOW))
    return Ragged(np.exp(1j * np.angle(sums)), ends - counts + 1, counts - 2).packed()


def _angle_variance(line: Ragged, slip_symbols: float) -> Array:
    """From how windows that do not overlap agree: the mean cosine is exp(-variance)."""
    lag = len(_WINDOW) - 1
    pairs = line.lengths - lag
    earlier, later = line.part(0, pairs), line.part(lag, pairs)
    cosines = earlier.like((earlier.flat().conj() * later.flat()).real).sums() / pairs
    # A window over a slip is partly on each side, which must not look like two smaller slips.
    least = (2 * np.pi * max(slip_symbols, _LEAST_SLIP_SYMBOLS) / 4) ** 2
    return np.maximum(-np.log(np.maximum(cosines, 1e-2)), least)


def _refit_clock(
    bursts: CarrierBursts, line: Ragged, slips: Steps, slip_symbols: float
) -> CarrierBursts:
    """The bursts with the steady clock that their lines show once the slips are taken out."""
    stretches = slips.stretches(line.lengths)
    turns = np.exp(-2j * np.pi * slip_symbols * stretches.total).repeat(stretches.length)
    mended = line.like((turns * taper(line) * line.values).astype(np.complex64))
    frequencies, _ = periodogram_peaks(mended, 2 * MAX_CLOCK_ERROR * _BLOCK_SYMBOLS)
    drift = frequencies / _BLOCK_SYMBOLS
    late = np.angle(rotate_rows(mended, -frequencies).sums()) / (2 * np.pi)
    late = late - drift * 1.5 * _BLOCK_SYMBOLS  # The line begins in the second block's middle.
    # The preamble has settled which symbol is which.
    late -= np.rint(late - (bursts.start - bursts.preamble_start) / bursts.symbol_samples)
    return bursts.replace(
        start=bursts.start - late * bursts.symbol_samples,
        symbol_samples=bursts.symbol_samples / (1 + drift),
    )

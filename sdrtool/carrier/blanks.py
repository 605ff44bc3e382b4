"""The damage that blanked samples do to the symbols around them.

In a dense constellation a blanked symbol still lies near some point, so decisions cannot show it.
The samples do: a blanker leaves a run of equal ones, as does a radio that fills a gap with zeros.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Indices
from sdrtool.burst.waveform import Signal
from sdrtool.carrier.matched_filter import CarrierBursts, MatchedFilter
from sdrtool.dsp.design import TAIL_SHARE
from sdrtool.kernels.follow import find_flat_runs
from sdrtool.kernels.ragged import Ragged
from sdrtool.table import amended

_REACH_SYMBOLS = 12  # Further from a blank, the sharpest pulse loses under -50 dB to it.
_MOST_LEVEL = 0.2  # Equal samples that are further from the DC than this, at unit gain, are signal.
_MOST_BLANKS = 1024  # A burst's later ones are left to its tracker.


def weigh_blanks(
    matched: MatchedFilter,
    rolloff: float,
    y: Signal,
    bursts: CarrierBursts,
    lengths: Indices,
    reliability: Ragged,
) -> Ragged:
    """The reliabilities of bursts of so many symbols, lowered around any blanked samples."""
    first_peaks = bursts.position + matched.peak_offsets(bursts, 0)
    origins = first_peaks.astype(np.int64)
    samples = y.rows(origins, (lengths * bursts.symbol_samples).astype(np.int64))
    rows, firsts, counts = find_flat_runs(samples, _MOST_BLANKS)
    if not rows.size:
        return reliability
    levels = np.abs(samples.values[samples.starts[rows] + firsts] - bursts.dc[rows])
    is_blank = levels * bursts.gain[rows] < _MOST_LEVEL
    rows, firsts, counts = rows[is_blank], firsts[is_blank], counts[is_blank]

    periods = bursts.symbol_samples[rows]
    starts = (firsts - 0.5 - (first_peaks - origins)[rows]) / periods
    damage = _damage(rolloff, lengths, rows, starts, counts / periods)
    hit = np.unique(rows)
    variances = 1 / reliability[hit].tiled(lengths[hit]).values + damage[hit].flat()
    return amended(reliability, hit, Ragged.of_flat(1 / variances, lengths[hit]))


def _damage(rolloff: float, lengths: Indices, rows: Indices, starts: Array, spans: Array) -> Ragged:
    """The variance that each symbol gains from blanks of these starts and spans, in symbols.

    One within a blank loses all of its pulse. One outside loses a tail, which falls as
    1 / distance, and faster with more roll-off.
    """
    firsts = np.maximum(starts.astype(np.int64) - _REACH_SYMBOLS, 0)
    ends = np.minimum((starts + spans).astype(np.int64) + _REACH_SYMBOLS, lengths[rows])
    counts = ends - firsts
    symbols = Ragged.empty(counts, np.uint8).places() + firsts.repeat(counts)
    outside = np.abs(symbols - (starts + spans / 2).repeat(counts)) - spans.repeat(counts) / 2
    distances = np.maximum(outside, TAIL_SHARE)
    shares = (
        np.minimum(spans, 1).repeat(counts) * TAIL_SHARE / distances * np.exp(-rolloff * distances)
    )
    damage = Ragged.zeros(lengths, np.float32)
    np.add.at(damage.values, damage.starts[rows].repeat(counts) + symbols, shares**2)
    return damage

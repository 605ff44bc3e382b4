"""The matched filter, read at any instants: through a stream, or along each of many bursts."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.carrier.config import pulse_span
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.design import root_raised_cosine_at
from sdrtool.kernels.matched import ONE, PLAN, FilterBank, match_filter

_ARMS_PER_SYMBOL = 256  # their spacing then disturbs a symbol by less than -50 dB
_LIMIT = 100  # times a burst's level: whatever lands on it, sums of squares stay finite

# What is known of a burst. Its first symbol peaks `delay` samples after sample `origin`, where the
# carrier's phase counts as 0. `frequency` is in cycles a sample. `gain` brings it to unit level.
# `match` is the share of the energy that its preamble explains along the strongest path.
BURST = np.dtype(
    [
        ("origin", "i8"),
        *((name, "f8") for name in ("delay", "symbol_samples", "frequency", "gain", "match")),
        ("dc", "c16"),
    ]
)


@lru_cache(maxsize=16)
def pulse_bank(sps: int, rolloff: float, span: int = 0, arms: int = 0) -> FilterBank:
    """Unit gain for the symbols of a signal of unit power."""
    n_taps = -(-(span or pulse_span(rolloff)) * sps // 8) * 8
    arms = arms or max(1 << math.ceil(math.log2(_ARMS_PER_SYMBOL / sps)), 2)
    centres = n_taps // 2 - 1 + np.arange(arms)[:, None] / arms
    times = np.arange(n_taps) - centres
    taps = root_raised_cosine_at(times / sps, rolloff) * (np.abs(times) < n_taps / 2) / sps
    return FilterBank(taps)


def sample_bursts(
    buffer: SampleBuffer, bank: FilterBank, bursts: Array, first: int, end: int, per_symbol: int
) -> Samples:
    """A row for each burst, from its symbol `first` up to `end`, less DC and carrier offset."""
    plans = np.empty(bursts.size, PLAN)
    origins, spacing = bursts["origin"] - buffer.start, bursts["symbol_samples"]
    offsets = np.rint((bursts["delay"] + first * spacing) * ONE).astype(np.int64)
    plans["origin"], plans["position"] = origins, origins * ONE + offsets
    plans["step"] = np.rint(spacing * (ONE / per_symbol))
    plans["frequency"] = np.rint(bursts["frequency"] * ONE)
    plans["gain"], plans["dc"] = bursts["gain"], bursts["dc"]
    return match_filter(buffer.samples, plans, bank, (end - first) * per_symbol, _LIMIT)


def sample_stream(
    buffer: SampleBuffer,
    bank: FilterBank,
    sps: int,
    first: int,
    end: int,
    out: Samples | None = None,
) -> Samples:
    """Two samples for each symbol period from `first` up to `end`, on the stream's own grid."""
    plan = np.array([((first * sps - buffer.start) * ONE, sps * ONE // 2, 0, 0, 1, 0)], PLAN)
    return match_filter(buffer.samples, plan, bank, 2 * (end - first), out=out)[0]

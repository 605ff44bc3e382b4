"""The matched filter, read at any instants: through a stream, or along each of many bursts."""

from __future__ import annotations

import math
from functools import cache, lru_cache

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, Samples
from sdrtool.burst.waveform import Bursts, Signal
from sdrtool.carrier.config import CarrierConfig, pulse_span
from sdrtool.dsp.design import root_raised_cosine_at
from sdrtool.frozen import frozen
from sdrtool.kernels.matched import ONE, PLAN, FilterBank, match_filter
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.samples import cut_rows

_ARMS_PER_SYMBOL = 256  # Their spacing then disturbs a symbol by less than -50 dB.
_LIMIT = 100  # Outputs stay within so many times a burst's level, so sums of squares stay finite.


@frozen
class CarrierBursts(Bursts):
    """Each burst's sync estimate. The carrier's phase counts as 0 at its `position`."""

    symbol_samples: Array  # This is its symbol period.
    gain: Array  # It brings the burst to a power of 1.
    dc: Array
    noise: Array  # It is the variance at unit gain, of its preamble or its tracked header.
    preamble_start: Array  # This was `start` before the clock was fitted.
    is_unsteady: Mask  # That clock does not fit the whole burst.

    @classmethod
    @cache
    def none(cls) -> CarrierBursts:
        nothing = np.empty(0)
        return cls(
            position=np.empty(0, np.int64),
            start=nothing,
            cfo_cycles=nothing,
            symbol_samples=nothing,
            gain=nothing,
            dc=nothing,
            noise=nothing,
            preamble_start=nothing,
            is_unsteady=np.empty(0, bool),
        )


class MatchedFilter:
    """Reads bursts at their symbol instants, through a polyphase bank of the pulse p:

    z(t) = gain * sum (y[n] - dc) exp(-2 pi j cfo n) p(t - n).
    """

    def __init__(self, config: CarrierConfig) -> None:
        self._peak_delay_samples = config.peak_delay_samples
        self._bank = pulse_bank(config.sps, config.rolloff)
        self.reach_samples = self._bank.n_taps // 2 + 1  # An output needs so many after its own.

    def sample(
        self,
        y: Signal,
        bursts: CarrierBursts,
        counts: Indices,
        per_symbol: int = 1,
        first_symbol: float = 0,
    ) -> Ragged:
        """So many outputs for each burst, `per_symbol` to a symbol period."""
        origins = bursts.position - y.first
        plans = np.empty(len(bursts), PLAN)
        plans["origin"] = origins
        offsets = np.rint(self.peak_offsets(bursts, first_symbol) * ONE).astype(np.int64)
        plans["position"] = origins * ONE + offsets
        plans["step"] = np.rint(bursts.symbol_samples * (ONE / per_symbol))
        plans["frequency"] = np.rint(bursts.cfo_cycles * ONE)
        plans["gain"] = bursts.gain
        plans["dc"] = bursts.dc
        return match_filter(y.samples[0], plans, self._bank, counts, _LIMIT)

    def peak_offsets(self, bursts: CarrierBursts, symbols: Array | float) -> Array:
        """The samples from each burst's position to the peak of that symbol."""
        first_peaks = bursts.start - bursts.position + self._peak_delay_samples
        return first_peaks + symbols * bursts.symbol_samples

    def end(self, bursts: CarrierBursts, symbols: Array | float) -> Indices:
        """How far the stream must have come for outputs up to that symbol of each burst."""
        last = np.ceil(self.peak_offsets(bursts, symbols)).astype(np.int64)
        return bursts.position + last + self.reach_samples


@lru_cache(maxsize=16)
def pulse_bank(sps: float, rolloff: float, span: int = 0, arms: int = 0) -> FilterBank:
    """Root-raised-cosine filters, with unit gain for the symbols of a signal of unit power."""
    n_taps = math.ceil((span or pulse_span(rolloff)) * sps / 8) * 8
    arms = arms or 1 << max(math.ceil(math.log2(_ARMS_PER_SYMBOL / sps)), 1)
    centres = n_taps // 2 - 1 + np.arange(arms)[:, None] / arms
    times = np.arange(n_taps) - centres
    taps = root_raised_cosine_at(times / sps, rolloff) * (np.abs(times) < n_taps / 2) / sps
    return FilterBank(taps)


def sample_stream(
    samples: Samples, bank: FilterBank, sps: int, first: int, symbols: int
) -> Samples:
    """T/2-spaced outputs for so many symbol periods, from that at samples[first] on."""
    plan = np.zeros(1, PLAN)
    plan["position"] = first * ONE
    plan["step"] = sps * ONE // 2
    plan["gain"] = 1
    return match_filter(samples, plan, bank, np.array([2 * symbols])).values


def leading(rows: Ragged, width: int) -> Samples:
    """The first `width` items of each row, as [burst, item]."""
    return cut_rows(rows.values, rows.starts, width)

"""The single carrier's receiver, with the user's own equaliser or tracker for its payloads."""

from __future__ import annotations

import numpy as np

from sdrtool import returned
from sdrtool.arrays import Samples, power
from sdrtool.burst.own_steps import call_tracker, points_of, scheme_if_known
from sdrtool.burst.waveform import Equalised, Signal
from sdrtool.carrier.channel_estimation import flat_equaliser
from sdrtool.carrier.config import header_lengths
from sdrtool.carrier.equalisers import LOOK_AHEAD_SYMBOLS
from sdrtool.carrier.matched_filter import CarrierBursts
from sdrtool.carrier.receiver import SingleCarrier
from sdrtool.carrier.tracking import Locked, track_carrier
from sdrtool.frames.header import Headers
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import KnownSymbols
from sdrtool.protocols import Equaliser, Grid, Tracker

_LEAST_GAIN = np.float32(1e-6)  # It keeps a symbol in a perfect null finite.


class OwnSingleCarrier(SingleCarrier):
    """Bursts are found, and headers read, as ever."""

    def demodulate(
        self, y: Signal, bursts: CarrierBursts, headers: Headers
    ) -> Equalised[CarrierBursts]:
        """The matched filter, the user's equaliser if any, and their tracker or else ours."""
        known = self._known_from_header(headers)
        if equaliser := self.equaliser.own_equaliser:
            symbols = self._equalise(equaliser, y, bursts, headers, known)
        else:
            symbols = self._matched.sample(y, bursts, known.lengths)
        if tracker := self.equaliser.own_tracker:
            locked = self._track(tracker, symbols, headers, known)
        else:
            locked, _ = track_carrier(self.config, symbols, known)
        if self.traces:
            self._trace(y, bursts, headers, symbols, locked, np.zeros(len(bursts), bool))
        payload, reliability = self._data(locked, header_lengths(headers), headers.payload_symbols)
        return Equalised(payload, reliability, self._reception(bursts, headers, locked))

    def _equalise(
        self,
        equaliser: Equaliser,
        y: Signal,
        bursts: CarrierBursts,
        headers: Headers,
        known: KnownSymbols,
    ) -> Ragged:
        t2 = self._matched.sample(y, bursts, 2 * (known.lengths + LOOK_AHEAD_SYMBOLS), per_symbol=2)
        rows = []
        for row in range(len(bursts)):
            x = _sent(known, row)
            points = points_of(scheme_if_known(headers, row))
            result = equaliser(t2.row(row).copy(), x, float(bursts.noise[row]), points)
            rows.append(returned.row(equaliser, result, "symbols", np.complex64, x.size)[: x.size])
        return Ragged.of_flat(np.concatenate(rows), known.lengths)

    def _track(
        self, tracker: Tracker, symbols: Ragged, headers: Headers, known: KnownSymbols
    ) -> Locked:
        """The grid is one subcarrier at the preamble's gain and phase, so h starts at 1."""
        inverse_gains, noise = flat_equaliser(self.config, symbols)
        locked = symbols.empty_like(np.complex64)
        reliability = symbols.empty_like(np.float32)
        for row in range(len(symbols)):
            received = symbols.row(row) * inverse_gains[row]
            x = _sent(known, row)
            grid = Grid(
                y=received[:, None, None],
                x=x[:, None, None],
                is_data=x[:, None] == 0,
                n0=np.full((x.size, 1, 1), noise[row]),
                frequencies=np.zeros(1),
                points=points_of(scheme_if_known(headers, row)),
            )
            h = call_tracker(tracker, grid, np.ones((1, 1, 1), np.complex64)).ravel()
            h[np.abs(h) < _LEAST_GAIN] = _LEAST_GAIN
            locked.row(row)[:] = received / h
            reliability.row(row)[:] = power(h) / noise[row]
        return Locked(
            locked,
            reliability,
            esn0=reliability.sums() / known.lengths,
            noise=reliability.like(1 / reliability.values).sums() / known.lengths,
            offset=np.zeros(len(symbols)),
            is_disturbed=np.zeros(len(symbols), bool),
        )


def _sent(known: KnownSymbols, row: int) -> Samples:
    """One burst's preamble, header and pilots, with 0 for each unknown symbol."""
    x = known.pilots[: known.lengths[row]].copy()
    training = known.training.row(row)
    x[: training.size] = training
    return x

"""Receiving what follows HT-SIG. `take_over` has the steps that lead to the OFDM receiver's own.

From HT-STF on, the sender may steer its antennas anew, and the receiver may change its gain. So the
offset and the SNR carry over from the legacy part, but not the level or the channel.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples, power, selection_if_any
from sdrtool.burst.waveform import Signal
from sdrtool.frames.header import Headers
from sdrtool.frames.ht_bits import IS_AGGREGATE
from sdrtool.kernels.ofdm_grid import Grid
from sdrtool.kernels.ofdm_records import PILOTS_ONLY, Channels, Segments, SyncEstimates
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.samples import match_rows
from sdrtool.ofdm.receiver import OfdmBursts, Payloads
from sdrtool.standards.ht import FFT_SIZE, SHORT_PREFIX, Ht
from sdrtool.standards.ht_damage import cut_at_damage, find_damage, with_erasures
from sdrtool.standards.wifi_measures import MeasuringOfdm
from sdrtool.table import amended

# With the short prefix, the FFT window starts at one of these places, from the start of the
# symbol's body on the strongest path. A cyclic shift may have made that seem up to 4 samples early.
_WINDOW_PLACES = np.arange(-SHORT_PREFIX, 5)
_PLACE_WEIGHTS = (1, 2, 2, 1)  # The mismatch is summed over so many samples around each.
_REACH = len(_PLACE_WEIGHTS) // 2
_TIMING_SYMBOLS = 16
_LEAST_POWER = 1e-12
_RELOCKING_SYMBOLS = 4
_REMEMBERED_SYMBOLS = 32  # The earlier pieces of a long burst count for so many.


class HtOfdm(MeasuringOfdm):
    """It is for one stream at one antenna. ht_mimo.py builds on it for more of either."""

    standard: Ht
    most_step = 16  # Its tracker follows a rise in power of up to so many times.

    def first_segments(self, bursts: OfdmBursts, headers: Headers) -> Segments:
        """Their ends are still counted from the window of the legacy training field."""
        segments = self.segmenter.first_piece(headers)
        ends = segments.end_samples + self.standard.after_legacy_training
        if self.layout.prefix == SHORT_PREFIX:
            ends += _strongest_paths(bursts.sync) + (_WINDOW_PLACES[-1] + _REACH)
        return segments.replace(end_samples=ends)

    def take_over(self, y: Signal, bursts: OfdmBursts) -> OfdmBursts:
        """From bursts whose legacy part has been read: timing, level, channel and noise."""
        legacy = bursts.channels
        weights = np.ones((len(bursts), 1))
        sync = self._place_windows(y, bursts, bursts.sync.dc[:, None], weights)
        training = self._training(y, sync)
        gains = unit_gains(training.cells, training.columns.count)
        sync = sync.replace(gain=sync.gain * gains)
        training = Grid(training.columns, training.segments, training.cells * gains[:, None])
        # One symbol shows neither the noise nor any rate. That noise counts for one symbol's.
        noise = legacy.noise_floor[:, None, None]
        channels = self.estimator.from_training(training, sync).replace(
            noise=noise,
            noise_floor=legacy.noise_floor,
            squared_error=noise,
            degrees=1,
            phase_covariances=restarted(legacy.phase_covariances),
        )
        return bursts.replace(sync=sync, channels=channels)

    def receive(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> Payloads:
        """`demodulate`, but an A-MPDU's piece ends where it is damaged."""
        is_aggregate = IS_AGGREGATE.of(headers.id) > 0
        if not np.count_nonzero(is_aggregate):
            return self.demodulate(y, bursts, headers)
        powers = Ragged.of_flat(self._relative_powers(y, bursts), bursts.segments.n_symbols)
        is_damaged = find_damage(powers, self.most_step) & is_aggregate.repeat(powers.lengths)
        if not np.count_nonzero(is_damaged):
            return self.demodulate(y, self._after_coasting(y, bursts), headers)
        cut = cut_at_damage(self.standard, bursts.segments, is_damaged)
        before_damage = self._after_coasting(y, bursts.replace(segments=cut.read))
        payloads = self.demodulate(y, before_damage, headers)
        if payloads.bursts is not None:
            following = self.segmenter.next_piece(headers, cut.spanned)
            payloads = payloads.replace(bursts=payloads.bursts.replace(segments=following))
        return with_erasures(payloads, cut, headers)

    def _after_coasting(self, y: Signal, bursts: OfdmBursts) -> OfdmBursts:
        """After damage the phase may be too far out for decisions, so the pilots find it first."""
        segments = bursts.segments
        if (which := selection_if_any(bursts.channels.next_symbol < segments.first_symbol)) is None:
            return bursts
        n_symbols = np.minimum(segments.n_symbols, _RELOCKING_SYMBOLS)
        pilots = segments.replace(n_symbols=n_symbols, bits=PILOTS_ONLY)[which]
        return amended(bursts, which, self._by_pilots(y, bursts[which], pilots))

    def _by_pilots(self, y: Signal, bursts: OfdmBursts, segments: Segments) -> OfdmBursts:
        grid = self._transform(y, bursts.sync, segments)
        tracked = self.tracker.track_phase(grid, bursts.channels).channels
        return bursts.replace(channels=relocked(bursts.channels, tracked, segments))

    def _relative_powers(self, y: Signal, bursts: OfdmBursts) -> Array:
        """That of each OFDM symbol of the next pieces, over what the channel and the noise give."""
        cells = self._transform(y, bursts.sync, bursts.segments).cells
        channels = bursts.channels
        used = slice(len(self.layout.carriers))
        expected = (power(channels.h) + channels.noise)[:, 0, used].sum(axis=1)
        expected *= np.exp(2 * channels.log_gain)
        return match_rows(cells, cells)[1] / expected.repeat(bursts.segments.n_symbols)

    def _estimate(self, y: Signal, bursts: OfdmBursts, headers: Headers, is_weak: Mask) -> Channels:
        """Damage can leave a piece with no symbols, and the channel must outlast it."""
        if bursts.is_resumed:
            return self.estimator.forget(bursts.channels, np.full(len(bursts), _REMEMBERED_SYMBOLS))
        return super()._estimate(y, bursts, headers, is_weak)

    def _place_windows(
        self, y: Signal, bursts: OfdmBursts, dcs: Samples, weights: Array
    ) -> SyncEstimates:
        """With the short prefix, they go where DATA best matches itself a symbol's body later.

        That is van de Beek's method. The delay profile can't serve: cyclic shifts look like early
        paths in it, but leave the symbols' edges where they were. The rest is [burst, antenna].
        """
        sync = bursts.sync.replace(window=bursts.sync.window + self.standard.after_legacy_training)
        if self.layout.prefix != SHORT_PREFIX:
            return sync
        earliest = _strongest_paths(sync) + _WINDOW_PLACES[0]
        counts = bursts.segments.n_symbols[:, None]
        symbols = self.standard.n_training + np.arange(_TIMING_SYMBOLS) % counts
        starts = (sync.window + earliest - _REACH)[:, None] + symbols * self.layout.symbol_samples
        each = [
            _prefix_mismatch(y.antenna(number), starts, sync.cfo_cycles, dc) * weight[:, None]
            for number, (dc, weight) in enumerate(zip(dcs.T, weights.T, strict=True))
        ]
        mismatch = np.sum(each, axis=0)
        size = _WINDOW_PLACES.size
        sums = sum(share * mismatch[:, at : at + size] for at, share in enumerate(_PLACE_WEIGHTS))
        shifts = earliest + np.argmin(sums, axis=1)
        return sync.replace(window=sync.window + shifts, delay=sync.delay - shifts)

    def _training(self, y: Signal, sync: SyncEstimates) -> Grid:
        return super()._training(y, self._at_training(sync))

    def _at_training(self, sync: SyncEstimates) -> SyncEstimates:
        """HT-LTF may lie earlier than the count of symbols says. A slip moves the window there."""
        slip = self.standard.training_slip
        return sync.replace(slip=slip, delay=sync.delay + slip)


def unit_gains(cells: Samples, count: int) -> Floats:
    """What brings each row, in which so many cells are used, to a mean power of 1."""
    return ((power(cells).sum(axis=1) / count + _LEAST_POWER) ** -0.5).astype(np.float32)


def relocked(coasting: Channels, tracked: Channels, segments: Segments) -> Channels:
    """The loops as they stood before these segments, going back from where they were tracked to."""
    return coasting.replace(
        next_symbol=segments.first_symbol,
        phase=tracked.phase - tracked.phase_rate * segments.n_symbols,
        slope=tracked.slope - tracked.slope_rate * segments.n_symbols,
    )


def restarted(covariances: Array) -> Array:
    """Those of a loop whose angle a new estimate of the channel has taken in, a symbol before."""
    return covariances[:, 2:] * [1, 0, 1]


def _strongest_paths(sync: SyncEstimates) -> Indices:
    """How long after its window's start each burst's symbols' bodies begin, on that path."""
    return np.rint(sync.delay).astype(np.int64)


def _prefix_mismatch(y: Signal, starts: Indices, cfo_cycles: Array, dc: Samples) -> Array:
    """|y[n + N] - y[n] exp(2 pi j N cfo)|^2 for each n from a start on, as shares of their sum."""
    shape = *starts.shape, _WINDOW_PLACES.size + len(_PLACE_WEIGHTS) - 1
    early, late = (
        y.windows(starts.ravel() + lag, shape[-1]).reshape(shape) - dc[:, None, None]
        for lag in (0, FFT_SIZE)
    )
    turns = np.exp(2j * np.pi * FFT_SIZE * cfo_cycles).astype(np.complex64)
    errors = power(late - np.multiply(early, turns[:, None, None]))
    # A symbol that is jammed must not outvote the others.
    totals = errors.sum(axis=2, keepdims=True) + _LEAST_POWER**2
    return (errors / totals).sum(axis=1)

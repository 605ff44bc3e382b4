"""Receiving disturbed bursts a second time: through slips, gain steps, phase noise and a DC notch.

Every choice between two results is made by the likelihood of their symbols, so that a fault which
was only imagined does no harm.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, selection, selection_if_any
from sdrtool.burst.adaptive_tracking import Tracked, track_adaptively
from sdrtool.burst.disturbance import SQUARED_SPACINGS, Faults
from sdrtool.burst.symbol_quality import (
    is_as_likely,
    log_likelihood,
    payload_esn0,
    weigh_near_a_step,
)
from sdrtool.burst.waveform import Signal
from sdrtool.carrier.channel_estimation import shows_echoes
from sdrtool.carrier.config import CarrierConfig
from sdrtool.carrier.dc_notch import find_missing_part
from sdrtool.carrier.equalisers import (
    LOOK_AHEAD_SYMBOLS,
    equalise_from_preamble,
    equalise_with_feedback,
)
from sdrtool.carrier.matched_filter import CarrierBursts, MatchedFilter
from sdrtool.carrier.slips import Timing, find_slips
from sdrtool.carrier.tracking import Locked, shows_leakage
from sdrtool.dsp.steps import SEARCH_ITEMS, Steps, locate_steps
from sdrtool.frames.header_code import COPY_SYMBOLS
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import LEAD_SYMBOLS, KnownSymbols, measure_fit
from sdrtool.table import amended

# So many symbols are read after a burst's last. Slips may use up the rest of the look-ahead.
_TAIL_SYMBOLS = 7
_SLIP_NATS = 10  # A timing with slips must be so much likelier than the steady one.
# A slip disturbs the symbols this far from where the line puts it, and from where decisions do.
_ROUGH_SYMBOLS = 20
_FINE_SYMBOLS = 3
_UNSEEN_SYMBOLS = 96  # The line may miss a slip in a burst's last so many.
_HIT_VARIANCE = 0.5  # A burst whose symbols' damage adds up to more was hit by something.
_TIMING_VARIANCE = 3  # A timing error of t symbols adds about this t^2 to a symbol's variance.
# Each round on a DC notch mends more decisions. One that gains less than this is the last.
_NOTCH_ROUNDS = 5
_NOTCH_NATS = 30
# These are shares of the points' squared spacing. At this noise, one decision in six is wrong.
_LOST_NOISE = 1 / 4
_LOST_WANDER = 1 / 32  # No tracker follows a phase that moves so far in one symbol.


class Recovery:
    """The steps of that, on the samples `y`. One input sample is `slip_samples` of those."""

    def __init__(
        self,
        config: CarrierConfig,
        matched: MatchedFilter,
        y: Signal,
        slip_samples: float,
        may_equalise: bool,
    ) -> None:
        self._config = config
        self._matched = matched
        self._y = y
        self._slip_samples = slip_samples
        self._may_equalise = may_equalise

    def improve(
        self, bursts: CarrierBursts, known: KnownSymbols, first: Locked
    ) -> tuple[Locked, Faults]:
        """Each burst's likelier result, this or its `first`; and the faults that this one found."""
        steady = self._steady(bursts, known)
        timing, has_echoes, tracked = self._track_likeliest_timing(steady, known)
        timing = timing.with_more(self._find_last_slips(timing, known, has_echoes, tracked))
        timing, tracked = self._with_slips_located(timing, known, has_echoes, tracked)
        tracked = self._with_notch_undone(timing, known, has_echoes, tracked)
        slips = timing.slips.counts(len(bursts))
        faults = tracked.faults.replace(slips=slips * ~tracked.is_fading)
        second = _as_locked(tracked, known)
        # With no fault to take out, decision feedback would only give the first result again.
        has_fault = faults.any | (slips > 0) | (tracked.damage.sums() > _HIT_VARIANCE)
        needs_feedback = has_fault & (has_echoes | _leaks(second, known)) & self._may_equalise
        if (which := selection_if_any(needs_feedback)) is not None:
            equalised = self._equalise(timing[which], known[which], tracked[which])
            second = amended(second, which, _likelier(second[which], equalised, known[which])[0])
        is_lost = has_echoes & _has_lost_lock(tracked, known)
        locked, is_second = _likelier(_with_payload_esn0(first, known), second, known)
        is_told = is_second & ~is_lost
        return locked, amended(Faults.none(len(bursts)), selection(is_told), faults[is_told])

    def track_header(self, bursts: CarrierBursts, known: KnownSymbols, has_echoes: Mask) -> Locked:
        """A header is short and robust, so it needs no more than adaptive tracking."""
        symbols = self._symbols(self._steady(bursts, known), known.lengths, has_echoes)
        return _as_locked(track_adaptively(symbols, known, self._config.preamble.size), known)

    def _steady(self, bursts: CarrierBursts, known: KnownSymbols) -> Timing:
        awaited = self._matched.peak_offsets(bursts, known.lengths + LOOK_AHEAD_SYMBOLS)
        return Timing(bursts, Steps.none(), self._slip_samples, awaited)

    def _track_likeliest_timing(
        self, steady: Timing, known: KnownSymbols
    ) -> tuple[Timing, Mask, Tracked]:
        """Each burst is tracked on its steady clock, and on any timings with slips.

        Also returns which have echoes: under a wrong timing, any preamble seems to.
        """
        own = np.arange(len(steady.bursts))
        others, owners = find_slips(self._config, self._matched, self._y, steady, known.lengths)
        timings = steady.followed_by(others)
        owners = np.r_[own, owners]
        preambles = self._matched.sample(
            self._y, timings.bursts, np.full(owners.size, self._config.preamble.size)
        )
        has_echoes = shows_echoes(self._config, preambles) & self._may_equalise
        tracked = self._track(timings, known[owners], has_echoes, _ROUGH_SYMBOLS)
        if owners.size == own.size:
            return timings, has_echoes, tracked
        # No symbol is excused here, so that each pilot in a wrong place counts in full.
        reliability = tracked.noise.like(1 / tracked.noise.values)
        scores = log_likelihood(tracked.symbols, reliability, known[owners])
        scores[own] += _SLIP_NATS
        order = np.lexsort((-scores, owners))
        best = order[owners[order].searchsorted(own)]
        return timings[best], has_echoes[best], tracked[best]

    def _track(
        self, timing: Timing, known: KnownSymbols, has_echoes: Mask, doubt_symbols: int
    ) -> Tracked:
        symbols = self._symbols(timing, known.lengths, has_echoes)
        return self._track_symbols(symbols, timing, known, doubt_symbols)

    def _track_symbols(
        self, symbols: Ragged, timing: Timing, known: KnownSymbols, doubt_symbols: int
    ) -> Tracked:
        """The slips may be so many symbols from where the timing has them."""
        trained = self._config.preamble.size + COPY_SYMBOLS
        suspects = timing.slips.replace(size=np.full(len(timing.slips), doubt_symbols))
        return track_adaptively(symbols, known, trained, suspects)

    def _symbols(self, timing: Timing, lengths: Indices, has_echoes: Mask) -> Ragged:
        """A fixed filter undoes the echoes well enough for the faults to be found."""
        symbols = timing.sample(self._matched, self._y, lengths)
        if (echoing := selection_if_any(has_echoes)) is None:
            return symbols
        t2 = self._t2(timing[echoing], lengths[echoing])
        return amended(symbols, echoing, equalise_from_preamble(self._config, t2, lengths[echoing]))

    def _t2(self, timing: Timing, lengths: Indices) -> Ragged:
        counts = 2 * (LEAD_SYMBOLS + lengths + _TAIL_SYMBOLS)
        return timing.sample(self._matched, self._y, counts, 2, -LEAD_SYMBOLS)

    def _with_slips_located(
        self, timing: Timing, known: KnownSymbols, has_echoes: Mask, tracked: Tracked
    ) -> tuple[Timing, Tracked]:
        """Bursts with slips are tracked again, once decisions have shown just where those are."""
        if (slipped := selection_if_any(timing.slips.counts(len(tracked)) > 0)) is None:
            return timing, tracked
        some = known[slipped], has_echoes[slipped]
        moves, damage = self._locate_slips(timing[slipped], *some, tracked[slipped])
        timing = timing.moved(moves, known.lengths)
        again = self._track(timing[slipped], *some, _FINE_SYMBOLS)
        again = again.replace(damage=damage.like(damage.values + again.damage.values))
        return timing, amended(tracked, slipped, again)

    def _with_notch_undone(
        self, timing: Timing, known: KnownSymbols, has_echoes: Mask, tracked: Tracked
    ) -> Tracked:
        """Bursts that show a DC notch are tracked again without it, for as long as that helps."""
        received = self._symbols(timing, known.lengths, has_echoes)
        dc_cycles = -timing.bursts.cfo_cycles * timing.bursts.symbol_samples
        rows = np.arange(len(tracked))
        for _ in range(_NOTCH_ROUNDS):
            before = tracked[rows]
            missing, is_evident = find_missing_part(
                received[rows], before, known[rows], dc_cycles[rows]
            )
            if (which := selection_if_any(is_evident)) is None:
                break
            rows, before, missing = rows[which], before[which], missing[which].packed()
            restored = missing.like(received[rows].flat() + missing.values)
            again = self._track_symbols(restored, timing[rows], known[rows], _FINE_SYMBOLS)
            gained = log_likelihood(again.symbols, again.reliability, known[rows])
            gained -= log_likelihood(before.symbols, before.reliability, known[rows])
            tracked = amended(tracked, rows[gained > 0], again[np.flatnonzero(gained > 0)])
            rows = rows[gained > _NOTCH_NATS]
            if not rows.size:
                break
        return tracked

    def _locate_slips(
        self, timing: Timing, known: KnownSymbols, has_echoes: Mask, tracked: Tracked
    ) -> tuple[Indices, Ragged]:
        """The symbols around each slip are weighed under the timings before it and after it."""
        if_before, if_after = (
            self._weigh(timing.moved(move, known.lengths), known, has_echoes, tracked)
            for move in (SEARCH_ITEMS, -SEARCH_ITEMS)
        )
        slipped_symbols = timing.slips.size * self._slip_samples / self._config.sps
        return locate_steps(
            timing.slips, if_before, if_after, _TIMING_VARIANCE * slipped_symbols**2
        )

    def _find_last_slips(
        self, timing: Timing, known: KnownSymbols, has_echoes: Mask, tracked: Tracked
    ) -> Steps:
        """The line cannot show a slip near a burst's end, so decisions seek one in a bad tail."""
        firsts = known.lengths - _UNSEEN_SYMBOLS
        tails = tracked.damage.part(firsts, np.full_like(firsts, _UNSEEN_SYMBOLS))
        rows = (tails.sums() > _HIT_VARIANCE).nonzero()[0]
        if not rows.size:
            return Steps.none()
        timing, firsts, own = timing[rows], firsts[rows], np.arange(rows.size)

        def weigh_tails(size: int) -> Array:
            slipped = timing.with_more(Steps(own, firsts, np.full(rows.size, size)))
            each = self._weigh(slipped, known[rows], has_echoes[rows], tracked[rows])
            return each.values[(each.starts + firsts)[:, None] + np.arange(_UNSEEN_SYMBOLS)]

        # What is gained by a slip, as [burst, doubled or dropped, symbols from the end].
        gained = np.stack([weigh_tails(-1), weigh_tails(1)], axis=1) - weigh_tails(0)[:, None]
        gained = np.add.accumulate(gained[..., ::-1], axis=2).reshape(rows.size, -1)
        is_dropped, from_end = np.divmod(gained.argmax(axis=1), _UNSEEN_SYMBOLS)
        slips = Steps(rows, known.lengths[rows] - 1 - from_end, 2 * is_dropped - 1)
        return slips[gained.max(axis=1) > 2 * _SLIP_NATS]  # It is the best of many tries.

    def _weigh(
        self, timing: Timing, known: KnownSymbols, has_echoes: Mask, tracked: Tracked
    ) -> Ragged:
        """Each symbol's log-likelihood under this timing, at the gain that was tracked."""
        symbols = self._symbols(timing, known.lengths, has_echoes)
        locked = symbols.like(np.multiply(symbols.flat(), tracked.inverse_gains.flat()))
        return weigh_near_a_step(locked, tracked.noise, known)

    def _equalise(self, timing: Timing, known: KnownSymbols, tracked: Tracked) -> Locked:
        """Decision feedback, on samples from which the faults have been taken out."""
        t2 = self._t2(timing, known.lengths)
        gains = tracked.inverse_gains
        symbols = (t2.places() // 2 - LEAD_SYMBOLS).clip(0, (known.lengths - 1).repeat(t2.lengths))
        factors = gains.values[gains.starts.repeat(t2.lengths) + symbols]
        locked = equalise_with_feedback(
            self._config, t2.like(np.multiply(t2.values, factors)), known
        )
        locked = _with_payload_esn0(locked, known)
        variances = 1 / locked.reliability.values + tracked.damage.flat()
        return locked.replace(
            reliability=locked.reliability.like(1 / variances), offset=tracked.offset
        )


def _has_lost_lock(tracked: Tracked, known: KnownSymbols) -> Mask:
    """Then what a fixed filter leaves of the echoes passes for any fault."""
    spacings = SQUARED_SPACINGS[known.bits_per_symbol]
    is_noisy = tracked.noise.sums() / known.lengths > _LOST_NOISE * spacings
    return is_noisy | (tracked.faults.phase_wander > _LOST_WANDER * spacings)


def _as_locked(tracked: Tracked, known: KnownSymbols) -> Locked:
    esn0 = payload_esn0(tracked.symbols, tracked.noise, known)
    noise = np.maximum(tracked.noise.sums() / known.lengths, 1 / esn0)
    is_disturbed = np.ones(esn0.size, bool)
    return Locked(tracked.symbols, tracked.reliability, esn0, noise, tracked.offset, is_disturbed)


def _with_payload_esn0(locked: Locked, known: KnownSymbols) -> Locked:
    """In a disturbed burst, the preamble and the header say little of the payload."""
    variances = locked.reliability.like(1 / locked.reliability.flat())
    return locked.replace(esn0=payload_esn0(locked.symbols, variances, known))


def _leaks(locked: Locked, known: KnownSymbols) -> Mask:
    fits = measure_fit(locked.symbols, known, locked.noise.astype(np.float32))
    return shows_leakage(fits, known.lengths, locked.noise)


def _likelier(plain: Locked, other: Locked, known: KnownSymbols) -> tuple[Locked, Mask]:
    """Each burst's `other` result, unless the plain one is clearly likelier; and which kept it."""
    is_other = is_as_likely(
        other.symbols, other.reliability, plain.symbols, plain.reliability, known
    )
    return amended(plain, selection(is_other), other[selection(is_other)]), is_other

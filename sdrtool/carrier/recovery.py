"""Receiving disturbed bursts a second time: through slips, gain steps, phase noise and impulses.

Every choice between two results is made by the likelihood of their symbols, so that a fault which
was only imagined does no harm.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Indices, Mask, selection, selection_if_any
from sdrtool.burst.adaptive_tracking import (
    OUTLIER_CHANCE,
    Tracked,
    is_as_likely,
    log_likelihood,
    payload_noise,
    track_adaptively,
)
from sdrtool.burst.disturbance import Faults
from sdrtool.burst.waveform import Signal
from sdrtool.carrier.config import CarrierConfig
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
from sdrtool.kernels.follow import log_likelihoods
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import LEAD_SYMBOLS, KnownSymbols, measure_fit
from sdrtool.table import amended

# So many symbols are read after a burst's last. Slips may use up the rest of the look-ahead.
_TAIL_SYMBOLS = 7
_SLIP_NATS = 10  # A timing with slips must be so much likelier than the steady one.
_HIT_VARIANCE = 0.1  # A symbol with more damage than this was hit by something.
_TIMING_VARIANCE = 3  # A timing error of t symbols adds about this t^2 to a symbol's variance.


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
        self, bursts: CarrierBursts, known: KnownSymbols, first: Locked, has_echoes: Mask
    ) -> tuple[Locked, Faults]:
        """Each burst's likelier result, this or its `first`; and the faults that this one found."""
        steady = Timing(bursts, Steps.none(), self._slip_samples)
        timing, tracked = self._track_likeliest_timing(steady, known, has_echoes)
        if (slipped := selection_if_any(timing.slips.counts(len(bursts)) > 0)) is not None:
            some = known[slipped], has_echoes[slipped]
            moves, damage = self._locate_slips(timing[slipped], *some, tracked[slipped])
            timing = timing.moved(moves, known.lengths)
            again = self._track(timing[slipped], *some)
            again = again.replace(damage=damage.like(damage.values + again.damage.values))
            tracked = amended(tracked, slipped, again)
        second = _as_locked(tracked, known)
        if (
            echoing := selection_if_any(self._needs_feedback(second, known, has_echoes))
        ) is not None:
            equalised = self._equalise(timing[echoing], known[echoing], tracked[echoing])
            better, _ = _likelier(second[echoing], equalised, known[echoing])
            second = amended(second, echoing, better)
        locked, is_second = _likelier(first, second, known)
        faults = tracked.faults.replace(slips=timing.slips.counts(len(bursts)))
        return locked, amended(Faults.none(len(bursts)), selection(is_second), faults[is_second])

    def _track_likeliest_timing(
        self, steady: Timing, known: KnownSymbols, has_echoes: Mask
    ) -> tuple[Timing, Tracked]:
        """Each burst is tracked on its steady clock, and on any timings with slips."""
        own = np.arange(len(steady.bursts))
        others, owners = find_slips(self._config, self._matched, self._y, steady, known.lengths)
        # A timing may read no further than the receiver has waited for.
        lengths = known.lengths[owners]
        awaited = steady[owners].last_peaks(self._matched, lengths + LOOK_AHEAD_SYMBOLS - 1)
        is_held = others.last_peaks(self._matched, lengths + _TAIL_SYMBOLS) <= awaited
        timings = steady.followed_by(others[is_held])
        owners = np.r_[own, owners[is_held]]
        tracked = self._track(timings, known[owners], has_echoes[owners])
        if owners.size == own.size:
            return timings, tracked
        scores = log_likelihood(tracked.symbols, tracked.reliability, known[owners])
        scores[own] += _SLIP_NATS
        order = np.lexsort((-scores, owners))
        best = order[owners[order].searchsorted(own)]
        return timings[best], tracked[best]

    def _track(self, timing: Timing, known: KnownSymbols, has_echoes: Mask) -> Tracked:
        symbols = self._symbols(timing, known.lengths, has_echoes)
        trained = self._config.preamble.size + COPY_SYMBOLS
        return track_adaptively(symbols, known, trained, timing.slips)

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

    def _locate_slips(
        self, timing: Timing, known: KnownSymbols, has_echoes: Mask, tracked: Tracked
    ) -> tuple[Indices, Ragged]:
        """The symbols around each slip are weighed under the timings before it and after it."""
        reliability = Ragged.of_rows(
            (known.lengths / tracked.noise.sums()).astype(np.float32)[:, None]
        )

        def weigh(move: int) -> Ragged:
            symbols = self._symbols(timing.moved(move, known.lengths), known.lengths, has_echoes)
            locked = symbols.like(np.multiply(symbols.flat(), tracked.inverse_gains.flat()))
            return log_likelihoods(locked, reliability, known, OUTLIER_CHANCE)

        slipped_symbols = timing.slips.size * self._slip_samples / self._config.sps
        variances = _TIMING_VARIANCE * slipped_symbols**2
        return locate_steps(timing.slips, weigh(SEARCH_ITEMS), weigh(-SEARCH_ITEMS), variances)

    def _needs_feedback(self, locked: Locked, known: KnownSymbols, has_echoes: Mask) -> Mask:
        fits = measure_fit(locked.symbols, known, locked.noise.astype(np.float32))
        return (has_echoes | shows_leakage(fits, known.lengths, locked.noise)) & self._may_equalise

    def _equalise(self, timing: Timing, known: KnownSymbols, tracked: Tracked) -> Locked:
        """Decision feedback, on samples from which the faults have been taken out."""
        t2 = self._t2(timing, known.lengths)
        gains = tracked.inverse_gains
        symbols = (t2.places() // 2 - LEAD_SYMBOLS).clip(0, (known.lengths - 1).repeat(t2.lengths))
        factors = gains.values[gains.starts.repeat(t2.lengths) + symbols]
        locked = equalise_with_feedback(
            self._config, t2.like(np.multiply(t2.values, factors)), known
        )
        variances = 1 / locked.reliability.values + tracked.damage.flat()
        return locked.replace(
            reliability=locked.reliability.like(1 / variances), offset=tracked.offset
        )


def track_header(symbols: Ragged, known: KnownSymbols) -> Locked:
    """A header is short and robust, so it needs no more than adaptive tracking."""
    return _as_locked(track_adaptively(symbols, known, int(known.training.lengths[0])), known)


def _as_locked(tracked: Tracked, known: KnownSymbols) -> Locked:
    noise = payload_noise(tracked, known)
    is_disturbed = np.ones(noise.size, bool)
    return Locked(
        tracked.symbols, tracked.reliability, 1 / noise, noise, tracked.offset, is_disturbed
    )


def _likelier(plain: Locked, other: Locked, known: KnownSymbols) -> tuple[Locked, Mask]:
    """Each burst's `other` result, unless the plain one is clearly likelier; and which kept it."""
    is_other = is_as_likely(
        other.symbols, other.reliability, plain.symbols, plain.reliability, known
    )
    return amended(plain, selection(is_other), other[selection(is_other)]), is_other

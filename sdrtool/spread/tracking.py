"""Which tracker each payload gets. `track_payloads` has the steps in order.

Most bursts need only the steady RAKE. The others are smoothed as a fading channel, and are tracked
as the phase noise, drift and gain steps of a radio. The likelier account stands.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sdrtool.arrays import Array, Mask, Samples, selection, selection_if_any
from sdrtool.burst.disturbance import Faults, shows_disturbance
from sdrtool.burst.symbol_quality import log_likelihood, payload_esn0
from sdrtool.frames.header import Headers
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import KnownSymbols, measure_fit
from sdrtool.spread import fading, rake
from sdrtool.spread.channel_estimation import ChannelEstimate
from sdrtool.spread.config import PREAMBLE_SYMBOLS
from sdrtool.table import Table, amended

_MOVING_NATS = 4  # A steady channel seems so much likelier to move in about one burst of 100.
_MOST_TRACKED_SYMBOLS = 1 << 18  # Tracking a radio's faults takes some 200 bytes for each.
_RADIO_NATS = 0


@frozen
class Payloads(Table):
    """The symbols after each burst's header, at unit gain. Any pilots are still among them."""

    symbols: Ragged
    reliability: Ragged
    esn0: Array
    faults: Faults
    is_fading: Mask


def track_payloads(
    fingers: Sequence[Samples],
    channels: Sequence[ChannelEstimate],
    known: KnownSymbols,
    headers: Headers,
    has_pilots: bool,
) -> Payloads:
    """From each burst's [symbol, finger], and the channel that its preamble and header show."""
    if has_pilots:
        rows = fading.finger_rows(fingers, channels)
        motion = fading.measure_motion(rows, known, has_pilots)
        smoothed = fading.combine_smoothed(rows, known, has_pilots, motion)
        is_moving = motion.evidence > _MOVING_NATS
        is_moving |= _is_disturbed(smoothed.symbols, known, smoothed.noise.sums() / known.lengths)
        return _likelier_account(fingers, channels, known, smoothed, is_moving)

    payloads, is_settled, is_disturbed = _track_steadily(fingers, channels, known, headers)
    doubted = np.flatnonzero(~is_settled)
    if not doubted.size:
        return payloads
    rows = fading.finger_rows([fingers[it] for it in doubted], [channels[it] for it in doubted])
    motion = fading.measure_motion(rows, known[doubted], has_pilots)
    is_moving = (motion.evidence > _MOVING_NATS) | is_disturbed[doubted]
    moving = doubted[is_moving]
    if not moving.size:
        return payloads
    which = selection(is_moving)
    smoothed = fading.combine_smoothed(rows[which], known[moving], has_pilots, motion[which])
    own = [fingers[it] for it in moving], [channels[it] for it in moving]
    tracked = _likelier_account(*own, known[moving], smoothed, np.ones(moving.size, bool))
    return amended(payloads, moving, tracked)


def _track_steadily(
    fingers: Sequence[Samples],
    channels: Sequence[ChannelEstimate],
    known: KnownSymbols,
    headers: Headers,
) -> tuple[Payloads, Mask, Mask]:
    """The steady RAKE's result; where nothing could better it; and where it clearly fails."""
    bits = known.bits_per_symbol
    symbols, reliability, is_white = [], [], []
    for row, (own, channel) in enumerate(zip(fingers, channels, strict=True)):
        if bits[row]:
            combined = rake.combine_steadily(own, channel, int(bits[row]))
            symbols.append(combined.symbols)
            reliability.append(combined.reliability)
            is_white.append(rake.leaves_only_noise(combined, own.shape[1], headers, row))
        else:  # These have no constellation to decide on.
            symbols.append(rake.combine_untracked(own, channel))
            reliability.append(np.full(symbols[-1].size, channel.esn0, np.float32))
            is_white.append(True)

    lengths = known.lengths - known.training.lengths
    payloads = Payloads(
        Ragged.of_flat(np.concatenate(symbols), lengths),
        Ragged.of_flat(np.concatenate(reliability), lengths),
        esn0=np.array([channel.esn0 for channel in channels]),
        faults=Faults.none(len(channels)),
        is_fading=np.zeros(len(channels), bool),
    )
    unknown = KnownSymbols(known.training.part(0, 0 * lengths), known.pilots, lengths, bits)
    is_disturbed = np.array([not channel.is_static for channel in channels]) & (bits > 0)
    is_disturbed |= _is_disturbed(payloads.symbols, unknown, 1 / payloads.esn0)
    return payloads, np.array(is_white) & ~is_disturbed, is_disturbed


def _is_disturbed(symbols: Ragged, known: KnownSymbols, noise: Array) -> Mask:
    is_disturbed = (known.bits_per_symbol > 0) & (known.lengths > 0)
    if (some := selection_if_any(is_disturbed.copy())) is not None:
        known = known[some]
        fits = measure_fit(symbols[some], known, noise[some].astype(np.float32))
        is_disturbed[some] = shows_disturbance(fits, known, fits["squared_error"] / known.lengths)
    return is_disturbed


def _likelier_account(
    fingers: Sequence[Samples],
    channels: Sequence[ChannelEstimate],
    known: KnownSymbols,
    smoothed: fading.Smoothed,
    is_moving: Mask,
) -> Payloads:
    """The smoothed payloads, but for those that a radio's faults explain better.

    Such faults are common to the fingers, so fixed weights combine those first.
    """
    faults = Faults.none(len(channels))
    is_fading = is_moving.copy()
    has_points = known.bits_per_symbol > 0
    tried = np.flatnonzero(is_moving & has_points & (known.lengths <= _MOST_TRACKED_SYMBOLS))
    if tried.size:
        from sdrtool.burst.adaptive_tracking import track_adaptively  # Few streams need it.

        some = known[tried]
        combined = [rake.combine_untracked(fingers[it], channels[it], first=0) for it in tried]
        symbols = Ragged.of_flat(np.concatenate(combined), some.lengths)
        tracked = track_adaptively(symbols, some, PREAMBLE_SYMBOLS)
        radio = fading.Smoothed(tracked.symbols, tracked.noise, tracked.reliability)
        gained = _log_likelihood(radio, some) - _log_likelihood(smoothed[tried], some)
        wins = np.flatnonzero((gained > _RADIO_NATS) & ~tracked.is_fading)
        smoothed = amended(smoothed, tried[wins], radio[wins])
        faults = amended(faults, tried[wins], tracked.faults[wins])
        is_fading[tried[wins]] = False

    firsts = known.training.lengths
    lengths = known.lengths - firsts
    return Payloads(
        smoothed.symbols.part(firsts, lengths),
        smoothed.reliability.part(firsts, lengths),
        _esn0(smoothed, known),
        faults,
        is_fading,
    )


def _log_likelihood(result: fading.Smoothed, known: KnownSymbols) -> Array:
    return log_likelihood(result.symbols, result.reliability, known)


def _esn0(result: fading.Smoothed, known: KnownSymbols) -> Array:
    """The payload's own. Symbols of no constellation show no errors, so theirs is as expected."""
    noise = result.noise.packed()
    esn0 = noise.like(1 / noise.values.astype(float)).sums() / known.lengths
    if (some := selection_if_any(known.bits_per_symbol > 0)) is not None:
        esn0[some] = payload_esn0(result.symbols[some], noise[some], known[some])
    return esn0

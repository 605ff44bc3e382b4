"""Which tracker each payload gets. `track_payloads` has the steps in order.

Most bursts need only the steady RAKE. The others are smoothed as a fading channel, and are also
tracked as the phase noise and gain steps of a radio. The likelier account stands.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdrtool.arrays import Array, Mask, Samples, selection, selection_if_any
from sdrtool.burst.disturbance import Faults, shows_disturbance
from sdrtool.burst.symbol_quality import log_likelihood, payload_esn0
from sdrtool.frames.header import Headers
from sdrtool.frozen import frozen
from sdrtool.kernels.fading import FingerRows
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import KnownSymbols, measure_fit
from sdrtool.spread import fading, rake
from sdrtool.spread.channel_estimation import ChannelEstimate, estimate_channel
from sdrtool.spread.config import PREAMBLE_SYMBOLS
from sdrtool.spread.drift import without_drift
from sdrtool.table import Table, amended

_MOST_TRACKED_SYMBOLS = 1 << 18  # A longer burst is only smoothed, which bounds the memory.


@frozen
class WholeBursts(Table):
    """Whole bursts, ready to be combined."""

    fingers: Array  # Each item is [symbol, finger], from the preamble on.
    channels: Array  # Each item is the ChannelEstimate of the preamble and the header.
    known: KnownSymbols

    @classmethod
    def of(
        cls, fingers: list[Samples], channels: list[ChannelEstimate], known: KnownSymbols
    ) -> WholeBursts:
        return cls(np.fromiter(fingers, object), np.fromiter(channels, object), known)

    @property
    def rows(self) -> FingerRows:
        return fading.finger_rows(self.fingers.tolist(), self.channels.tolist())


@frozen
class Payloads(Table):
    """The symbols after each burst's header, at unit gain. Any pilots are still among them."""

    symbols: Ragged
    reliability: Ragged
    esn0: Array
    faults: Faults
    is_fading: Mask


def track_payloads(bursts: WholeBursts, headers: Headers, has_pilots: bool) -> Payloads:
    if has_pilots:
        motion = fading.measure_motion(bursts.rows, bursts.known, has_pilots)
        return _track_moving(bursts, motion, has_pilots)

    steady, is_white = _track_steadily(bursts, headers)
    is_moving = _is_plainly_moving(bursts, steady)
    if (doubted := selection_if_any(is_moving | ~is_white)) is None:
        return steady
    some = bursts[doubted]
    motion = fading.measure_motion(some.rows, some.known, has_pilots)
    is_moving[doubted] |= motion.is_evident
    if (moving := selection_if_any(is_moving)) is None:
        return steady
    motion = motion[selection(is_moving[doubted])]
    return amended(steady, moving, _track_moving(bursts[moving], motion, has_pilots))


def _track_steadily(bursts: WholeBursts, headers: Headers) -> tuple[Payloads, Mask]:
    """The steady RAKE's result, and where its errors are so white that nothing could better it."""
    known = bursts.known
    symbols = []
    reliability = []
    is_white = np.ones(len(bursts), bool)
    for row, (fingers, channel) in enumerate(zip(bursts.fingers, bursts.channels, strict=True)):
        if bits := int(known.bits_per_symbol[row]):
            combined = rake.combine_steadily(fingers, channel, bits)
            symbols.append(combined.symbols)
            reliability.append(combined.reliability)
            is_white[row] = rake.leaves_only_noise(combined, fingers.shape[1], headers, row)
        else:  # These have no constellation to decide on.
            symbols.append(rake.combine_untracked(fingers, channel))
            reliability.append(np.full(symbols[-1].size, channel.esn0, np.float32))
    payloads = Payloads(
        Ragged.of_flat(np.concatenate(symbols), headers.payload_symbols),
        Ragged.of_flat(np.concatenate(reliability), headers.payload_symbols),
        esn0=np.array([channel.esn0 for channel in bursts.channels]),
        faults=Faults.none(len(bursts)),
        is_fading=np.zeros(len(bursts), bool),
    )
    return payloads, is_white


def _is_plainly_moving(bursts: WholeBursts, steady: Payloads) -> Mask:
    """Whether the known symbols show a change, or the steady RAKE's errors do."""
    known = bursts.known
    lengths = steady.symbols.lengths
    no_training = known.training.part(0, np.zeros_like(lengths))
    payloads = KnownSymbols(no_training, known.pilots, lengths, known.bits_per_symbol)
    is_static = np.array([channel.is_static for channel in bursts.channels])
    is_disturbed = _is_disturbed(steady.symbols, payloads, 1 / steady.esn0)
    return is_disturbed | (~is_static & (known.bits_per_symbol > 0))


def _is_disturbed(symbols: Ragged, known: KnownSymbols, noise: Array) -> Mask:
    is_disturbed = np.zeros(len(symbols), bool)
    if (some := selection_if_any((known.bits_per_symbol > 0) & (known.lengths > 0))) is not None:
        known = known[some]
        fits = measure_fit(symbols[some], known, noise[some].astype(np.float32))
        is_disturbed[some] = shows_disturbance(fits, known, fits["squared_error"] / known.lengths)
    return is_disturbed


def _track_moving(bursts: WholeBursts, motion: fading.Motion, has_pilots: bool) -> Payloads:
    known = bursts.known
    bursts, motion = _remove_drift(bursts, motion, has_pilots)
    result = fading.combine_smoothed(bursts.rows, known, has_pilots, motion)
    is_moving = np.ones(len(bursts), bool)
    if has_pilots:  # Steady bursts come here too.
        noise = result.noise.sums() / known.lengths
        is_moving = motion.is_evident | _is_disturbed(result.symbols, known, noise)

    faults = Faults.none(len(bursts))
    is_fading = motion.is_evident.copy()
    is_tried = is_moving & (known.bits_per_symbol > 0) & (known.lengths <= _MOST_TRACKED_SYMBOLS)
    if (tried := np.flatnonzero(is_tried)).size:
        radio, found, is_likelier = _track_radio_faults(bursts[tried], result[tried])
        wins = np.flatnonzero(is_likelier)
        result = amended(result, tried[wins], radio[wins])
        faults = amended(faults, tried[wins], found[wins])
        is_fading[tried[wins]] = False

    firsts = known.training.lengths
    lengths = known.lengths - firsts
    return Payloads(
        result.symbols.part(firsts, lengths),
        result.reliability.part(firsts, lengths),
        _esn0(result, known),
        faults,
        is_fading,
    )


def _remove_drift(
    bursts: WholeBursts, motion: fading.Motion, has_pilots: bool
) -> tuple[WholeBursts, fading.Motion]:
    """A sweep that the known symbols show is taken out, if that makes the whole burst likelier."""
    unswept = bursts.replace(fingers=bursts.fingers.copy(), channels=bursts.channels.copy())
    is_swept = np.zeros(len(bursts), bool)
    for row in np.flatnonzero(motion.is_evident).tolist():
        training = bursts.known.training.row(row)
        channel = bursts.channels[row]
        if (fingers := without_drift(bursts.fingers[row], training, channel)) is not None:
            is_swept[row] = True
            unswept.fingers[row] = fingers
            # Likelihoods can only be compared on one scale, which the noise sets.
            unswept.channels[row] = replace(
                estimate_channel(fingers, training), noise=channel.noise
            )
    if not (swept := np.flatnonzero(is_swept)).size:
        return bursts, motion
    other = fading.measure_motion(unswept[swept].rows, bursts.known[swept], has_pilots)
    is_swept[swept] = other.log_likelihood > motion.log_likelihood[swept]
    wins = np.flatnonzero(is_swept[swept])
    likelier = bursts.replace(
        fingers=np.where(is_swept, unswept.fingers, bursts.fingers),
        channels=np.where(is_swept, unswept.channels, bursts.channels),
    )
    return likelier, amended(motion, swept[wins], other[wins])


def _track_radio_faults(
    bursts: WholeBursts, smoothed: fading.Smoothed
) -> tuple[fading.Smoothed, Faults, Mask]:
    """The result, what was found, and where that is likelier than `smoothed`.

    A radio's faults are common to the fingers, so fixed weights combine those first.
    """
    from sdrtool.burst.adaptive_tracking import track_adaptively  # Few streams need it.

    known = bursts.known
    pairs = zip(bursts.fingers, bursts.channels, strict=True)
    combined = [rake.combine_untracked(fingers, channel, first=0) for fingers, channel in pairs]
    symbols = Ragged.of_flat(np.concatenate(combined), known.lengths)
    tracked = track_adaptively(symbols, known, PREAMBLE_SYMBOLS)
    result = fading.Smoothed(tracked.symbols, tracked.noise, tracked.reliability)
    own, other = (log_likelihood(it.symbols, it.reliability, known) for it in (result, smoothed))
    return result, tracked.faults, (own > other) & ~tracked.is_fading


def _esn0(result: fading.Smoothed, known: KnownSymbols) -> Array:
    """The payload's own. Symbols of no constellation show no errors, so theirs is as expected."""
    noise = result.noise.packed()
    esn0 = noise.like(1 / noise.values.astype(float)).sums() / known.lengths
    if (some := selection_if_any(known.bits_per_symbol > 0)) is not None:
        esn0[some] = payload_esn0(result.symbols[some], noise[some], known[some])
    return esn0

"""`sync` on frames at one sample a symbol: it takes out their DC, level and carrier offset.

Frames that show no offset or DC are read as by any other reader, and so lose nothing. One that has
a trailer has been through a receiver, and goes on as it is. Offsets are in cycles a symbol.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sdrtool.arrays import (
    Array,
    Floats,
    Indices,
    Mask,
    Samples,
    groups,
    power,
    selection,
    selection_if_any,
)
from sdrtool.burst.disturbance import HARMLESS_NOISE
from sdrtool.burst.plain_frames import CLEAN_NOISE, SYNC_THRESHOLD, PlainFrames, known_symbols
from sdrtool.burst.stages import Receiver
from sdrtool.burst.waveform import TWO_WAY_ATTEMPTS, Bursts, Equalised, HeaderTry, Signal
from sdrtool.dsp.constellations import QPSK
from sdrtool.dsp.lines import strongest_lines
from sdrtool.dsp.oscillators import PHASE_SETTINGS, expected_wander
from sdrtool.frames.header import HEADER_COPIES, Headers
from sdrtool.frames.header_code import COPY_SYMBOLS
from sdrtool.frames.stream import SYNC_WORD, payload_offsets
from sdrtool.frozen import frozen
from sdrtool.kernels.offset import PART_LENGTH, PARTS, find_offset_golay, rotate_rows
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.samples import cut_rows, match_rows, rotate, to_phase
from sdrtool.kernels.tracking import KnownSymbols, normalised_decision_errors, track_phase
from sdrtool.table import Table, amended

DEFAULT_OFFSET = 0.013  # It is about as far as one pass of the detector reaches.
_OFFSET_SPACING = 1 / 256  # Midway between two trial offsets, the sync word's peak is 0.9 dB down.
# One pass tries so many offsets each way. Beyond them, the sync word rotates too much in a part.
_MOST_TRIALS = 3
_SIDELOBE_SYMBOLS = SYNC_WORD.size - 1  # A peak's sidelobes lie this near it.
_SIDELOBE_RATIO = 0.5  # Those that follow it are at most this high.
_LIMIT = 1e6  # Symbols stay within so many times a frame's level, however false its sync word.
# Tracking can slip, and always fits the noise a little. So it has to lower the squared error by
# this many noise variances, for the frame and for each symbol, or the frame is left as it came.
_LEAST_GAIN = 12
_LEAST_GAIN_A_SYMBOL = 0.005
# A payload is disturbed if it has so many times the noise of its header. A short one may have more
# by chance, so it is allowed that of a few more symbols.
_MOST_NOISE_GROWTH = 1.3
_FEW = 16
# QAM's power is 1 only on average, so bringing a payload to that adds up to this squared error.
_LEVELLING_ERROR = 1.5
# Phase errors are added up in runs of so many. In white noise the sums have the power of their
# terms, and so many times that in under one header of a thousand.
_RUN_SYMBOLS = 16
_MOST_PERSISTENCE = 2.3


@frozen
class _SyncEstimate(Table):
    """y[k] = gain x[k] exp(2 pi j offset k) + dc, and noise whose variance is at unit gain."""

    offset: Array
    gain: Array
    dc: Array
    noise: Floats
    is_wandering: Mask  # The errors that this leaves persist, as those of phase noise do.


class OffsetFrames(PlainFrames):
    """Frames that are up to `max_offset` of the rate off in frequency."""

    receiver = "sync"
    look_back = _SIDELOBE_SYMBOLS
    look_ahead = SYNC_WORD.size + _SIDELOBE_SYMBOLS
    # Each number of copies is tried as it came, and then with offset and DC taken out.
    header_attempts = len(TWO_WAY_ATTEMPTS)

    def __init__(self, max_offset: float) -> None:
        self._reach = max_offset + _OFFSET_SPACING
        # So many trial offsets are needed each way. Each pass takes a band of them.
        needed = math.ceil(min(max_offset, 0.5) / _OFFSET_SPACING - 0.5)
        trials = min(needed, _MOST_TRIALS)
        self._weights = _part_weights(trials)
        band = 2 * trials + 1
        passes = math.ceil((needed - trials) / band)
        self._shifts = [to_phase(k * band * _OFFSET_SPACING) for k in range(-passes, passes + 1)]

    def detect(self, y: Signal, span: range) -> Bursts:
        """Normalised correlation with the sync word, at each of a bank of trial offsets.

        The correlations of its parts are added up with the phases that an offset gives them. For
        a wider search, further passes shift the samples first.
        """
        first = span.start - _SIDELOBE_SYMBOLS
        samples = y.between(first, span.stop - 1 + self.look_ahead)[0]
        shifted = (rotate(samples, first * it, it) if it else samples for it in self._shifts)
        passes = [find_offset_golay(it, self._weights, SYNC_THRESHOLD) for it in shifted]
        found, shares = (np.concatenate(column) for column in zip(*passes, strict=True))
        positions = first + _main_peaks(found, shares)
        positions = positions[(span.start <= positions) & (positions < span.stop)]
        return Bursts(positions, positions.astype(float), np.zeros(positions.size))

    def header_end(self, bursts: Bursts, attempt: int) -> Indices:
        return super().header_end(bursts, HEADER_COPIES.index(TWO_WAY_ATTEMPTS[attempt].copies))

    def read_headers(self, y: Signal, bursts: Bursts, attempt: int) -> HeaderTry[Bursts]:
        copies, is_tracked = TWO_WAY_ATTEMPTS[attempt]
        if not is_tracked:
            return super().read_headers(y, bursts, HEADER_COPIES.index(copies))
        count = len(bursts)
        width = copies * COPY_SYMBOLS
        sync_words = np.tile(SYNC_WORD, (count, 1))
        estimate = _estimate_sync(
            y.windows(bursts.position, SYNC_WORD.size), sync_words, self._reach
        )
        received = y.rows(bursts.position, np.full(count, SYNC_WORD.size + width))
        bits = np.full(count, QPSK.bits_per_symbol)
        locked, _ = _track_carrier(
            received, estimate, _known(Ragged.of_rows(sync_words), received, bits)
        )
        header = cut_rows(locked.values, locked.starts + SYNC_WORD.size, width)
        return HeaderTry.of_symbols(bursts, header, np.ones((count, 1), np.float32), copies)

    def measure(
        self, y: Signal, bursts: Bursts, headers: Headers, symbols: Ragged
    ) -> Equalised[Bursts]:
        """Estimate offset, gain and DC, track the phase, and keep the result if it fits better."""
        plain = super().measure(y, bursts, headers, symbols)
        is_decidable = (headers.decision_bits > 0) & (headers.payload_symbols > 0)
        if not np.count_nonzero(is_decidable):
            return plain
        which = selection(is_decidable)
        result = self._corrected(y, bursts[which], headers[which], plain[which])
        return amended(plain, which, result)

    def _corrected(
        self, y: Signal, bursts: Bursts, headers: Headers, plain: Equalised[Bursts]
    ) -> Equalised[Bursts]:
        """A frame whose errors show more than steady noise is also tracked adaptively."""
        known_lengths = payload_offsets(headers)
        sent = known_symbols(headers, int(headers.copies.max()))
        estimate = self._estimate_from_headers(y, bursts, headers, sent)
        received = y.rows(bursts.position, known_lengths + headers.payload_symbols)
        known = _known(Ragged.of_rows(sent).part(0, known_lengths), received, headers.decision_bits)
        locked, offsets = _track_carrier(received, estimate, known)
        esn0 = 1 / estimate.noise
        tracked: Equalised[Bursts] = Equalised(
            locked.part(known_lengths, headers.payload_symbols),
            Ragged.of_rows(esn0[:, None]),
            self.reception(replace(bursts, cfo_cycles=offsets), headers, esn0.astype(float)),
        )
        errors = normalised_decision_errors(tracked.symbols, known.bits_per_symbol, estimate.noise)
        better = selection(_fits_better(errors, estimate.noise, plain, headers))
        result = amended(plain, better, tracked[better])

        allowed = (_MOST_NOISE_GROWTH * estimate.noise + HARMLESS_NOISE) * (
            headers.payload_symbols + _FEW
        )
        grows = errors > allowed + _LEVELLING_ERROR
        if (which := selection_if_any(grows | estimate.is_wandering)) is None:
            return result
        corrected = _undo(received[which], estimate[which])
        offset = bursts.replace(cfo_cycles=estimate.offset)[which]
        recovered = self._recovered(corrected, known[which], offset, headers[which], result[which])
        return amended(result, which, recovered)

    def _recovered(
        self,
        corrected: Ragged,
        known: KnownSymbols,
        bursts: Bursts,
        headers: Headers,
        first: Equalised[Bursts],
    ) -> Equalised[Bursts]:
        """Each frame's payload through phase noise and gain steps, unless `first` is likelier."""
        # Few streams need it.
        from sdrtool.burst.adaptive_tracking import track_adaptively
        from sdrtool.burst.symbol_quality import is_as_likely, payload_esn0

        tracked = track_adaptively(corrected, known, SYNC_WORD.size + COPY_SYMBOLS)
        payload = known.training.lengths, headers.payload_symbols
        symbols, reliability = tracked.symbols.part(*payload), tracked.reliability.part(*payload)
        bursts = bursts.replace(cfo_cycles=bursts.cfo_cycles + tracked.offset)
        reception = self.reception(
            bursts, headers, payload_esn0(tracked.symbols, tracked.noise, known)
        )
        reception = tracked.faults.noted_in(reception, self.rate_hz)
        unknown = _known(known.training.part(0, 0 * payload[0]), symbols, known.bits_per_symbol)
        stands = is_as_likely(symbols, reliability, first.symbols, first.reliability, unknown)
        second: Equalised[Bursts] = Equalised(symbols, reliability, reception)
        return amended(first, selection(stands), second[selection(stands)])

    def _estimate_from_headers(
        self, y: Signal, bursts: Bursts, headers: Headers, sent: Samples
    ) -> _SyncEstimate:
        """From each frame's sync word and all the copies of its header."""
        order = []
        parts = []
        for copies, alike in groups(headers.copies):
            length = SYNC_WORD.size + copies * COPY_SYMBOLS
            received = y.windows(bursts.position[alike], length)
            known = np.ascontiguousarray(sent[alike, :length])
            parts.append(_estimate_sync(received, known, self._reach))
            order.append(np.arange(len(bursts))[alike])
        return _SyncEstimate.concatenate(parts)[np.argsort(np.concatenate(order))]


class FrameSync(Receiver):
    """The stage that receives them."""

    def summary(self) -> str:
        return f"{super().summary()}; one sample a symbol"


def _part_weights(trials: int) -> Samples:
    """For each trial offset from 0 up, what undoes it on the first half of the parts."""
    cycles_a_part = np.arange(trials + 1)[:, None] * (_OFFSET_SPACING * PART_LENGTH)
    from_middle = np.arange(PARTS // 2) - (PARTS - 1) / 2
    weights = np.exp(-2j * np.pi * cycles_a_part * from_middle) / np.sinc(cycles_a_part)
    return weights.astype(np.complex64)


def _main_peaks(positions: Indices, shares: Floats) -> Indices:
    """In order, those that are not the sidelobes which a sync word has at a wrong offset.

    One that follows a higher peak closely may also be a frame that has cut the other off. So it is
    kept unless it is much lower.
    """
    if positions.size < 2:
        return positions
    order = np.argsort(positions, kind="stable")
    positions = positions[order]
    shares = shares[order]
    own = np.arange(positions.size)
    first_near = positions.searchsorted(positions - _SIDELOBE_SYMBOLS)
    end_near = positions.searchsorted(positions + _SIDELOBE_SYMBOLS, "right")
    is_peak = shares >= _maxima(shares, own, end_near)
    is_peak &= shares > _SIDELOBE_RATIO * _maxima(shares, first_near, own + 1)
    return np.unique(positions[is_peak])


def _maxima(values: Floats, firsts: Indices, ends: Indices) -> Floats:
    """The largest of each values[first:end], none of which is empty."""
    bounds = np.stack([firsts, ends], axis=1).ravel()
    return np.maximum.reduceat(np.append(values, np.float32(0)), bounds)[::2]


def _estimate_sync(received: Samples, sent: Samples, max_offset: float) -> _SyncEstimate:
    """The offset is the peak of the periodogram of y conj(x) (Rife and Boorstyn).

    Gain and DC then follow by least squares.
    """
    length = sent.shape[1]
    mean = received.mean(axis=1)
    centred = received - mean[:, None]
    # At unit energy, no level overflows the periodogram.
    norm = np.sqrt(match_rows(centred, centred)[1]) + np.float32(1e-18)
    centred *= 1 / norm[:, None]
    # The temporary goes first, or numpy swaps the two in a large batch, and rounds otherwise.
    offset = strongest_lines(sent.conj() * centred, max_offset, oversampling=3).frequency

    model = rotate_rows(Ragged.of_rows(sent), offset).values.reshape(sent.shape)
    model_mean = model.mean(axis=1)
    sums = match_rows(centred, model)[0].astype(complex)
    gain = (sums + 1e-12) * norm / (length * (1 - power(model_mean)))
    dc = mean - gain * model_mean

    corrected = rotate_rows(Ragged.of_rows(received), -offset, 1 / gain, dc, _LIMIT)
    errors = corrected.values.reshape(sent.shape) - sent
    # The fit has used up about three of the errors' degrees of freedom.
    noise = np.maximum(match_rows(errors, errors)[1] / (length - 3), np.float32(CLEAN_NOISE))
    runs = (sent.conj() * errors).imag.reshape(len(sent), -1, _RUN_SYMBOLS)
    run_powers = np.square(np.einsum("frk->fr", runs)).sum(axis=1)
    allowed = length / 2 * (_MOST_PERSISTENCE * noise + _RUN_SYMBOLS * HARMLESS_NOISE)
    return _SyncEstimate(offset, gain, dc, noise, run_powers > allowed)


def _known(training: Ragged, symbols: Ragged, bits_per_symbol: Indices) -> KnownSymbols:
    no_pilots = np.zeros(int(symbols.lengths.max()), np.complex64)
    return KnownSymbols(training, no_pilots, symbols.lengths, bits_per_symbol)


def _undo(received: Ragged, estimate: _SyncEstimate) -> Ragged:
    return rotate_rows(received, -estimate.offset, 1 / estimate.gain, estimate.dc, _LIMIT)


def _track_carrier(
    received: Ragged, estimate: _SyncEstimate, known: KnownSymbols
) -> tuple[Ragged, Array]:
    """Undo the estimate, and follow the phase by a Kalman smoother on soft decisions.

    Also returns each frame's mean offset.
    """
    unit_gains = np.ones(len(received), np.complex64)
    wander = expected_wander(estimate.noise)
    locked, offsets_left = track_phase(
        _undo(received, estimate), unit_gains, known, estimate.noise, wander, PHASE_SETTINGS
    )
    return locked, estimate.offset + offsets_left


def _fits_better(errors: Array, noise: Floats, plain: Equalised[Bursts], headers: Headers) -> Mask:
    """Whether tracking, which leaves these squared errors, gains more than it would in noise alone.

    Payloads are compared at one power, since in noise a gain that is a little off can fit better.
    """
    gained = normalised_decision_errors(plain.symbols, headers.decision_bits, noise) - errors
    # An offset that rotates the known symbols shows first as noise among them.
    gained += payload_offsets(headers) * (1 / plain.reliability.flat() - noise)
    return gained > (_LEAST_GAIN + _LEAST_GAIN_A_SYMBOL * headers.payload_symbols) * noise

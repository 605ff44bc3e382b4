"""The simplest waveform: the stream of frames itself, at one sample a symbol.

The stream may be noisy, damaged or joined midway. Only a frame's gain and phase are corrected.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, Samples, groups, pieces, selection
from sdrtool.burst.receiver import BurstReceiver
from sdrtool.burst.waveform import UNIMPAIRED_ERROR, Bursts, Equalised, HeaderTry, Signal, Waveform
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import HEADER_COPIES, Flag, Headers
from sdrtool.frames.header_code import COPY_SYMBOLS, header_symbols
from sdrtool.frames.stream import (
    SYNC_WORD,
    TRAILER_PREFIX_SAMPLES,
    payload_offsets,
    read_trailers,
    trailer_lengths,
    write_frames,
)
from sdrtool.kernels.correlate import find_golay
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.samples import match_rows
from sdrtool.stage import RECEIVER_BLOCK_ITEMS
from sdrtool.table import amended

# The share of a window's energy that the sync word must explain. At an Es/N0 of -3 dB the real
# one falls short once in 10 000 times; noise passes once in 1e9.
SYNC_THRESHOLD = 0.15
CLEAN_NOISE = 1e-6  # Variances below this are rounding.
# A gain that is nearer to 1 than so many of its standard errors is taken as 1, so that curves on
# a plain noisy channel stay on the textbook's.
_GAIN_SIGMAS = 4.5


class PlainFrames(Waveform[Bursts]):
    description = "frames"
    transmitter = "frame"
    receiver = "deframe"
    look_ahead = SYNC_WORD.size

    @property
    def signature(self) -> Hashable:
        return type(self)

    def modulate(self, frames: Frames, gap: int) -> Iterator[Samples]:
        """Frames follow one another with no gap."""
        for some in pieces(self.burst_samples(frames.headers), RECEIVER_BLOCK_ITEMS):
            yield write_frames(frames[some])

    def burst_samples(self, headers: Headers) -> Indices:
        return payload_offsets(headers) + headers.payload_symbols

    def symbol_energy(self, headers: Headers) -> Array:
        return np.ones(len(headers))

    def detect(self, y: Signal, span: range) -> Bursts:
        """Normalised correlation with the sync word g: |sum y g*|^2 / (128 sum |y|^2)."""
        samples = y.between(span.start, span.stop + SYNC_WORD.size - 1)[0]
        positions = span.start + find_golay(samples, SYNC_THRESHOLD)
        return Bursts(positions, positions.astype(float), np.zeros(positions.size))

    def header_end(self, bursts: Bursts, attempt: int) -> Indices:
        return bursts.position + (SYNC_WORD.size + HEADER_COPIES[attempt] * COPY_SYMBOLS)

    def read_headers(self, y: Signal, bursts: Bursts, attempt: int) -> HeaderTry[Bursts]:
        """The sync word gives the gain and phase."""
        copies = HEADER_COPIES[attempt]
        sums, energies = match_rows(y.windows(bursts.position, SYNC_WORD.size), SYNC_WORD)
        symbols = y.windows(bursts.position + SYNC_WORD.size, copies * COPY_SYMBOLS)
        symbols *= (sums.conj() / energies)[:, None]
        return HeaderTry.of_symbols(bursts, symbols, np.ones((len(bursts), 1), np.float32), copies)

    def end(self, y: Signal, bursts: Bursts, headers: Headers) -> Indices:
        payload_ends = bursts.position + self.burst_samples(headers)
        return payload_ends + _trailer_lengths(y, payload_ends, headers)

    def demodulate(self, y: Signal, bursts: Bursts, headers: Headers) -> Equalised[Bursts]:
        """A trailer says what a receiver measured. A frame with none is measured here."""
        payload_starts = bursts.position + payload_offsets(headers)
        payload_ends = payload_starts + headers.payload_symbols
        symbols = y.rows(payload_starts, headers.payload_symbols)
        lengths = _trailer_lengths(y, payload_ends, headers)
        if not np.count_nonzero(lengths):
            return self.measure(y, bursts, headers, symbols)
        reception, reliability, has_trailer = read_trailers(y.rows(payload_ends, lengths))
        stated = Equalised[Bursts](symbols, reliability, reception)
        if np.count_nonzero(has_trailer) == len(bursts):
            return stated
        bare = np.flatnonzero(~has_trailer)
        return amended(stated, bare, self.measure(y, bursts[bare], headers[bare], symbols[bare]))

    def measure(
        self, y: Signal, bursts: Bursts, headers: Headers, symbols: Ragged
    ) -> Equalised[Bursts]:
        """Stand in for a trailer, with the gain and the noise of the sync word and header."""
        gains, noise = _least_squares_gains(y, bursts.position, headers)
        powers = np.maximum(gains.real**2 + gains.imag**2, 1e-30)
        noise = np.maximum(noise, CLEAN_NOISE * powers)
        is_off = np.abs(gains - 1) ** 2 > _GAIN_SIGMAS**2 * noise / payload_offsets(headers)
        if np.count_nonzero(is_off):
            corrections = np.where(is_off, gains.conj() / powers, 1).astype(np.complex64)
            symbols = symbols.copy()
            symbols.values *= corrections.repeat(symbols.lengths)
        esn0 = np.where(is_off, powers, 1) / noise
        reliability = Ragged.of_rows(esn0.astype(np.float32)[:, None])
        return Equalised(symbols, reliability, self.reception(bursts, headers, esn0))

    def is_unimpaired(self, y: Signal, bursts: Bursts) -> Mask:
        errors = y.windows(bursts.position, SYNC_WORD.size) - SYNC_WORD
        return np.abs(errors).max(axis=1) < UNIMPAIRED_ERROR

    def could_be_payload(self, y: Signal, bursts: Bursts) -> Mask:
        """A payload can be made to look like a frame, but never like an exact sync word."""
        return ~self.is_unimpaired(y, bursts)


def frame_reader() -> BurstReceiver:
    """The reader of every stage that takes frames in."""
    return BurstReceiver(PlainFrames())


def known_symbols(headers: Headers, copies: int) -> Samples:
    """Each frame's sync word and so many copies of its header, as [frame, symbol]."""
    sent = np.empty((len(headers), SYNC_WORD.size + copies * COPY_SYMBOLS), np.complex64)
    sent[:, : SYNC_WORD.size] = SYNC_WORD
    sent[:, SYNC_WORD.size :] = header_symbols(headers, copies * COPY_SYMBOLS)
    return sent


def _least_squares_gains(y: Signal, starts: Indices, headers: Headers) -> tuple[Array, Array]:
    """h = sum y x* / n over the n known symbols x, and N0 = sum |y - h x|^2 / (n - 1)."""
    gains = np.ones(starts.size, complex)
    noise = np.zeros(starts.size)
    # A frame that has been through nothing needs no fit.
    noisy = np.flatnonzero((y.windows(starts, SYNC_WORD.size) != SYNC_WORD).any(axis=1))
    for copies, alike in groups(headers.copies[noisy]):
        which = noisy[alike]
        sent = known_symbols(headers[which], copies)
        count = sent.shape[1]
        sums, energies = match_rows(y.windows(starts[which], count), sent)
        gains[which] = sums.astype(complex) / count
        noise[which] = (energies - count * np.abs(gains[which]) ** 2) / (count - 1)
    return gains, noise


def _trailer_lengths(y: Signal, payload_ends: Indices, headers: Headers) -> Indices:
    """The least that each trailer can still turn out to be. It is 0 where there is none."""
    is_announced = headers.has(Flag.TRAILER)
    lengths = TRAILER_PREFIX_SAMPLES * is_announced
    has_prefix = is_announced & (payload_ends + TRAILER_PREFIX_SAMPLES <= y.end)
    if np.count_nonzero(has_prefix):
        known = selection(has_prefix)
        prefixes = y.windows(payload_ends[known], TRAILER_PREFIX_SAMPLES)
        lengths[known] = trailer_lengths(prefixes, headers[known])
    return lengths

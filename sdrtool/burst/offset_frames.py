"""`sync` on frames at one sample a symbol: it takes out their DC, level and carrier offset."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples
from sdrtool.burst.receiver import Receiver
from sdrtool.burst.waveform import BareFrames, FrameFinder, HeaderFinder
from sdrtool.dsp.constellations import QPSK, Scheme
from sdrtool.dsp.lines import strongest_lines
from sdrtool.dsp.non_finite import zero_non_finite
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.bit_formats import BARE_SYMBOLS
from sdrtool.frames.header import Flag
from sdrtool.frames.header_code import COPY_SYMBOLS
from sdrtool.frames.header_signs import SIGN_SYMBOLS, shows_header
from sdrtool.frames.reader import CLEAN_NOISE, SYNC_THRESHOLD, FrameReader, known_symbols
from sdrtool.frames.writer import SYNC_WORD, payload_offset
from sdrtool.kernels.burst import PHASE_BLOCK, Known, track_phase
from sdrtool.kernels.offset import PART_LENGTH, PARTS, find_turning_golay, turn_rows
from sdrtool.kernels.samples import match_rows, rotate, to_phase

# Offsets are in cycles a symbol. Midway between two tries, the sync word's peak is 0.9 dB down.
_SPACING = 1 / 256
_MOST_TRIES = 3  # each way in one pass: beyond, the sync word turns too much within a part
DEFAULT_OFFSET = 0.013
_PLAIN_SHARE, _SIDELOBE_SHARE = 0.7, 0.3  # of a window's energy
_PLAIN_SYMBOLS = int(_PLAIN_SHARE * SYNC_WORD.size)  # cut off sooner, it would not be plain
_CLEAN_SHARE = 0.95  # after such a sync word, a header is plain to see
_LIMIT = 1e6  # times a frame's level: a false sync word may explain nothing
# Tracking can slip, and always fits the noise a little. So it has to lower the squared error by
# this many noise variances, for the frame and for each symbol, or the frame is left as it came.
_LEAST_GAIN, _LEAST_GAIN_A_SYMBOL = 12, 0.005


class _Locked(NamedTuple):
    symbols: Samples
    noise: Floats
    offset: Array


def _squared_error(symbols: Samples, scheme: Scheme, noise: Floats) -> Array:
    """At one power for all, since in noise a gain that is a little off can fit better."""
    errors, _ = zero_non_finite(symbols)
    power = match_rows(errors, errors)[1] / symbols.shape[1]
    errors *= np.sqrt(1 + noise[:, None]) / np.sqrt(power[:, None] + np.float32(1e-30))
    errors -= scheme.nearest(errors)
    return match_rows(errors, errors)[1].astype(np.float64)


class _OffsetReader(FrameReader):
    """Frames that show no offset or DC are read as by any other reader, and so lose nothing."""

    def __init__(self, rate_hz: float, max_offset: float) -> None:
        super().__init__()
        self._rate_hz, self._reach = rate_hz, max_offset + _SPACING
        needed = math.ceil(min(max_offset, 0.5) / _SPACING - 0.5)
        tries = min(needed, _MOST_TRIES)
        turns = np.arange(tries + 1)[:, None] * (_SPACING * PART_LENGTH)
        from_middle = np.arange(PARTS // 2) - (PARTS - 1) / 2
        weights = np.exp(-2j * np.pi * turns * from_middle) / np.sinc(turns)
        self._weights = weights.astype(np.complex64)
        band = 2 * tries + 1
        passes = math.ceil((needed - tries) / band)
        self._steps = [to_phase(k * band * _SPACING) for k in range(-passes, passes + 1)]
        self._last_plain = -SYNC_WORD.size

    def _sync_words(self, samples: Samples) -> Indices:
        first = self._searched
        shifted = (rotate(samples, first * it, it) if it else samples for it in self._steps)
        passes = [find_turning_golay(it, self._weights, SYNC_THRESHOLD) for it in shifted]
        found, shares = map(np.concatenate, zip(*passes, strict=True))
        if not found.size:
            return found
        # At a wrong offset, a plain sync word has sidelobes that would each be tried as one.
        # Near its end, all but the faintest may be a frame that has cut it off.
        plain = np.append(self._last_plain - first, np.sort(found[shares > _PLAIN_SHARE]))
        self._last_plain = int(plain[-1]) + first
        behind = np.where(shares > _SIDELOBE_SHARE, _PLAIN_SYMBOLS, SYNC_WORD.size - 1)
        near = np.searchsorted(plain, [found - behind, found + SYNC_WORD.size])
        found = found[(near[0] == near[1]) | (shares > _PLAIN_SHARE)]
        return np.unique(found) if len(passes) > 1 else found

    def _lock(self, starts: Indices, width: int, sent: Samples, scheme: Scheme) -> _Locked:
        """Fit offset, gain and DC to each frame's known start, and follow the phase from there."""
        buffer, (count, length) = self.buffer, sent.shape
        heard = buffer.rows(starts, length)
        level = heard.mean(axis=1)
        heard -= level[:, None]
        size = np.sqrt(match_rows(heard, heard)[1]) + np.float32(1e-18)
        heard *= 1 / size[:, None]
        # The temporary goes first, or numpy swaps the two in a large batch, and rounds otherwise.
        offset = strongest_lines(sent.conj() * heard, self._reach, oversampling=3).frequency
        firsts = length * np.arange(count)
        model = turn_rows(sent, firsts, length, offset, np.zeros(count), np.ones(count))
        model_level = model.mean(axis=1)
        sums = match_rows(heard, model)[0].astype(np.complex128)
        gain = (sums + 1e-12) * size / (length * (1 - np.abs(model_level) ** 2))
        dc, starts = level - gain * model_level, starts - buffer.start
        symbols = turn_rows(buffer.samples, starts, width, -offset, dc, 1 / gain, _LIMIT)
        errors = symbols[:, :length] - sent
        noise = np.maximum(match_rows(errors, errors)[1] / (length - 3), np.float32(CLEAN_NOISE))
        no_pilots = np.zeros(width, np.complex64)
        phases = track_phase(symbols, Known(sent, no_pilots, scheme.bits_per_symbol), noise)
        span = 2 * np.pi * PHASE_BLOCK * (phases.shape[1] - 1)
        return _Locked(symbols, noise, offset + (phases[:, -1] - phases[:, 0]) / span)

    def _is_doubtful(self, starts: Indices, corrections: Samples, shares: Floats) -> Mask:
        last = self.buffer.end - SIGN_SYMBOLS  # a header that has not arrived is not tried
        after = self.buffer.rows(np.minimum(starts + SYNC_WORD.size, last), SIGN_SYMBOLS)
        return (shares < _CLEAN_SHARE) | shows_header(after * corrections)

    def _second_opinion(self, starts: Indices, copies: int) -> Floats:
        width = SYNC_WORD.size + copies * COPY_SYMBOLS
        symbols = self._lock(starts, width, np.tile(SYNC_WORD, (starts.size, 1)), QPSK).symbols
        header = np.ascontiguousarray(symbols[:, SYNC_WORD.size :])
        return QPSK.soft_bits(header, np.ones((starts.size, 1), np.float32))

    def _measure(self, batch: FrameBatch, frames: Array) -> FrameBatch:
        batch = super()._measure(batch, frames)
        assert batch.reception is not None and batch.reliability is not None
        fields, reception = batch.fields, batch.reception
        reception["rate_hz"] = self._rate_hz
        if fields.payload_symbols and fields.bit_format is not BARE_SYMBOLS:
            length, scheme = payload_offset(fields), fields.scheme
            starts = np.ascontiguousarray(frames["start"])
            sent = known_symbols(frames["header"], length)
            locked = self._lock(starts, length + fields.payload_symbols, sent, scheme)
            payload = np.ascontiguousarray(locked.symbols[:, length:])
            gained = _squared_error(batch.symbols, scheme, locked.noise)
            gained -= _squared_error(payload, scheme, locked.noise)
            least = _LEAST_GAIN + _LEAST_GAIN_A_SYMBOL * fields.payload_symbols
            # An offset that turns the known symbols shows first as noise among them.
            known_gained = length * (1 / batch.reliability[:, 0] - locked.noise)
            is_off = gained + known_gained > least * locked.noise
            noise = locked.noise[is_off]
            batch.symbols[is_off], batch.reliability[is_off, 0] = payload[is_off], 1 / noise
            reception["cfo_hz"][is_off] = locked.offset[is_off] * self._rate_hz
            reception["evm_db"][is_off] = 10 * np.log10(noise)
            reception["snr_db"] = reception["esn0_db"] = -reception["evm_db"]
        return replace(batch, fields=fields.flagged(Flag.TRAILER))


@dataclass(frozen=True)
class OffsetFrames(BareFrames):
    """Frames as `sync` recognises them: up to `max_offset` of the rate off in frequency."""

    receiver: str = "sync"
    max_offset: float = field(default=DEFAULT_OFFSET, compare=False)

    def header_finder(self) -> HeaderFinder:
        return FrameFinder(_OffsetReader(0, self.max_offset), self)


class FrameSync(Receiver):
    """A frame that has a trailer has been through a receiver, and goes on as it is."""

    def __init__(self, rate_hz: float, max_offset: float, bare: bool) -> None:
        super().__init__(bare)
        self._reader = _OffsetReader(rate_hz, max_offset)

    @property
    def frames_found(self) -> int:
        return self._reader.frames_found

    def feed(self, block: Array) -> Iterator[Array]:
        yield from map(self.emit, self._reader.read(block))

    def intake(self) -> Array:
        return self._reader.buffer.room(self.block_items)

    def drain(self) -> Iterator[Array]:
        yield from map(self.emit, self._reader.finish())
        self.warn_of_unknown(self._reader.unknown_frames)

    def summary(self) -> str:
        return f"{super().summary()}; one sample a symbol"

"""`sync` on frames at one sample a symbol: it takes out their DC, level and carrier offset."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.dsp.constellations import QPSK, Scheme
from sdrtool.framing.batch import FrameBatch
from sdrtool.framing.bit_formats import BARE_SYMBOLS
from sdrtool.framing.consumer import describe_unknown
from sdrtool.framing.header_code import COPY_SYMBOLS
from sdrtool.framing.kind import Flag
from sdrtool.framing.reader import CLEAN_NOISE, SYNC_THRESHOLD, FrameReader, known_symbols
from sdrtool.framing.receiver import Receiver
from sdrtool.framing.waveform import BareFrames, FrameFinder, HeaderFinder
from sdrtool.framing.writer import SYNC_WORD, payload_offset
from sdrtool.kernels.burst import PHASE_BLOCK, Known, track_phase
from sdrtool.kernels.correlate import find_golay
from sdrtool.kernels.samples import rotate, to_phase

# In cycles a symbol. Midway between two, the sync word's peak is 1.6 dB down.
_TRIED_OFFSETS = (-2 / 192, -1 / 192, 1 / 192, 2 / 192)
_FFT_PADDING = 4
# Tracking can slip, and always fits the noise a little. So it has to lower the squared error by
# this many noise variances, for the frame and for each symbol, or the frame is left as it came.
_LEAST_GAIN, _LEAST_GAIN_A_SYMBOL = 12, 0.005


class _Locked(NamedTuple):
    symbols: Samples
    noise: Floats
    offset: Array  # cycles a symbol


def _offset_of(turning: Array) -> Array:
    """Each row's frequency: its spectrum's peak, refined by the phase from half to half."""
    length = turning.shape[1]
    size, half = _FFT_PADDING * length, length // 2
    coarse = np.fft.fftfreq(size)[np.abs(np.fft.fft(turning, size)).argmax(axis=1)]
    steady = turning * np.exp(-2j * np.pi * coarse[:, None] * np.arange(length))
    turn = steady[:, half:].sum(axis=1) * steady[:, :half].sum(axis=1).conj()
    return coarse + np.angle(turn) / (2 * np.pi * half)


def _lock(rows: Samples, sent: Samples, scheme: Scheme) -> _Locked:
    """Fit offset, gain and DC to each row's known start, and follow the phase from there on."""
    length = sent.shape[1]
    level = rows[:, :length].mean(axis=1, keepdims=True, dtype=np.complex128)
    heard = rows[:, :length] - level
    offset = _offset_of(heard * sent.conj())
    carrier = np.exp(2j * np.pi * offset[:, None] * np.arange(rows.shape[1]))
    model = sent * carrier[:, :length]
    model_level = model.mean(axis=1, keepdims=True)
    model -= model_level
    gain = (heard * model.conj()).sum(axis=1, keepdims=True)
    gain /= (np.abs(model) ** 2).sum(axis=1, keepdims=True)
    # A false sync word may explain nothing, and what is divided by its gain must stay finite.
    least = 1e-12 * np.abs(rows).max(axis=1, keepdims=True).astype(np.float64) + 1e-30
    gain = np.where(np.abs(gain) < least, least, gain)
    symbols = ((rows - level + gain * model_level) * carrier.conj() / gain).astype(np.complex64)
    misfit = (np.abs(symbols[:, :length] - sent) ** 2).sum(axis=1) / (length - 3)
    noise = np.maximum(misfit, CLEAN_NOISE).astype(np.float32)
    no_pilots = np.zeros(rows.shape[1], np.complex64)
    phases = track_phase(symbols, Known(sent, no_pilots, scheme.bits_per_symbol), noise)
    span = 2 * np.pi * PHASE_BLOCK * (phases.shape[1] - 1)
    return _Locked(symbols, noise, offset + (phases[:, -1] - phases[:, 0]) / span)


def _squared_error(symbols: Samples, scheme: Scheme, noise: Floats) -> Array:
    """At one power for all, since in noise a gain that is a little off can fit better."""
    power = (np.abs(symbols).astype(np.float64) ** 2).mean(axis=1, keepdims=True)
    symbols = (symbols * np.sqrt((1 + noise[:, None]) / (power + 1e-30))).astype(np.complex64)
    return (np.abs(symbols - scheme.nearest(symbols)).astype(np.float64) ** 2).sum(axis=1)


class _OffsetReader(FrameReader):
    """Frames that show no offset or DC are read as by any other reader, and so lose nothing."""

    _has_second_opinion = True

    def __init__(self, rate_hz: float) -> None:
        super().__init__()
        self._rate_hz = rate_hz

    def _sync_words(self, samples: Samples) -> Indices:
        found = [super()._sync_words(samples)]
        for step in map(to_phase, _TRIED_OFFSETS):
            found.append(find_golay(rotate(samples, self._searched * step, step), SYNC_THRESHOLD))
        return np.unique(np.concatenate(found))

    def _second_opinion(self, starts: Indices, copies: int) -> Floats:
        rows = self._buffer.rows(starts, SYNC_WORD.size + copies * COPY_SYMBOLS)
        symbols = _lock(rows, np.tile(SYNC_WORD, (starts.size, 1)), QPSK).symbols
        header = np.ascontiguousarray(symbols[:, SYNC_WORD.size :])
        return QPSK.soft_bits(header, np.ones((starts.size, 1), np.float32))

    def _measure(self, batch: FrameBatch, frames: Array) -> FrameBatch:
        batch = super()._measure(batch, frames)
        assert batch.reception is not None and batch.reliability is not None
        kind, reception = batch.kind, batch.reception
        reception["rate_hz"] = self._rate_hz
        if kind.payload_symbols and kind.bit_format is not BARE_SYMBOLS:
            length, scheme = payload_offset(kind), kind.scheme
            starts = np.ascontiguousarray(frames["start"])
            rows = self._buffer.rows(starts, length + kind.payload_symbols)
            locked = _lock(rows, known_symbols(frames["header"], length), scheme)
            payload = np.ascontiguousarray(locked.symbols[:, length:])
            gained = _squared_error(batch.symbols, scheme, locked.noise)
            gained -= _squared_error(payload, scheme, locked.noise)
            least = _LEAST_GAIN + _LEAST_GAIN_A_SYMBOL * kind.payload_symbols
            # An offset that turns the known symbols shows first as noise among them.
            known_gained = length * (1 / batch.reliability[:, 0] - locked.noise)
            is_off = gained + known_gained > least * locked.noise
            noise = locked.noise[is_off]
            batch.symbols[is_off], batch.reliability[is_off, 0] = payload[is_off], 1 / noise
            reception["cfo_hz"][is_off] = locked.offset[is_off] * self._rate_hz
            reception["evm_db"][is_off] = 10 * np.log10(noise)
            reception["snr_db"] = reception["esn0_db"] = -reception["evm_db"]
        return replace(batch, kind=kind.flagged(Flag.TRAILER))


@dataclass(frozen=True)
class OffsetFrames(BareFrames):
    """Frames as `sync` recognises them: up to 1.3 % of the rate off in frequency."""

    receiver: str = "sync"

    def header_finder(self) -> HeaderFinder:
        return FrameFinder(_OffsetReader(rate_hz=0), self)


class FrameSync(Receiver):
    """A frame that has a trailer has been through a receiver, and goes on as it is."""

    def __init__(self, rate_hz: float, bare: bool) -> None:
        super().__init__(bare)
        self._reader = _OffsetReader(rate_hz)

    @property
    def frames_found(self) -> int:
        return self._reader.frames_found

    def feed(self, block: Array) -> Iterator[Array]:
        yield from map(self.emit, self._reader.read(block))

    def drain(self) -> Iterator[Array]:
        yield from map(self.emit, self._reader.finish())
        if unknown := self._reader.unknown_frames:
            self.warn(f"skipped {describe_unknown(unknown)}")

    def summary(self) -> str:
        return f"{super().summary()}; one sample a symbol"

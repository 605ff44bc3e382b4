"""Packets as BPSK bursts of root-raised-cosine pulses: a preamble, a sync word, and no pilots."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, power
from sdrtool.burst.waveform import UNIMPAIRED_ERROR, Bursts, Equalised, HeaderTry, Signal, Waveform
from sdrtool.carrier.config import CarrierConfig, pulse_span
from sdrtool.carrier.matched_filter import leading, pulse_bank
from sdrtool.carrier.packets.detection import WordDetector
from sdrtool.carrier.transmitter import CarrierModulator
from sdrtool.dsp.fir import shape_pulses
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import Frames, Reception
from sdrtool.frames.header import Headers
from sdrtool.kernels.bpsk import PER_SYMBOL, follow_bpsk
from sdrtool.kernels.matched import ONE, PLAN, match_filter
from sdrtool.kernels.ragged import Ragged
from sdrtool.packet.format import PacketFormat
from sdrtool.packet.layout import antipodal

_PREAMBLE_SYMBOLS = 32  # So many of them, before the sync word, help to find a burst.
_FLAG_SYMBOLS = 64  # `channel` knows our own HDLC bursts by so many.
_LEAST_KNOWN_SYMBOLS = 8
# These are the natural frequencies of the phase and timing loops, in radians a symbol.
_LOOPS_RAD = (0.025, 0.012)
_MOST_CLOCK_ERROR = 0.005
_MARGIN_SYMBOLS = 2  # The timing may be off by so much at either end.
_MOST_END_SLACK_SYMBOLS = 16
_LEAST_NOISE = 1e-6


class PacketCarrier(Waveform[Bursts]):
    """A burst's position is the peak of the first symbol that the detector knows.

    HDLC is received by hdlc.py. Here its bursts are only found, if they are our own, and are taken
    to hold `nominal_bytes` of payload.
    """

    def __init__(
        self,
        packet_format: PacketFormat,
        sps: float,
        rolloff: float,
        max_offset: float,
        nominal_bytes: int,
    ) -> None:
        self.format = packet_format
        self.sps = sps
        self.description = f"BPSK packets, {sps:g} samples a symbol"
        self._rolloff = rolloff
        self._nominal_bytes = nominal_bytes
        self._shaping = CarrierConfig(round(sps), rolloff, "barker", pilot_period=0)
        self._bank = pulse_bank(sps, rolloff)
        self._step = round(sps * ONE / PER_SYMBOL)
        self._reach = self._bank.n_taps // 2 + 2

        opening = antipodal(packet_format.opening_symbols)
        if opening.size < _LEAST_KNOWN_SYMBOLS:
            raise SdrtoolError(
                f"BPSK needs {_LEAST_KNOWN_SYMBOLS} symbols or more of preamble and sync word"
            )
        if packet_format.is_hdlc:
            skipped = 0
            self._known = opening[:_FLAG_SYMBOLS]
        else:
            skipped = max(packet_format.preamble_symbols.size - _PREAMBLE_SYMBOLS, 0)
            self._known = opening[skipped:]
        word_symbols = packet_format.sync_symbols.size or self._known.size
        self._detector = WordDetector(self._known, word_symbols, max_offset)
        self._lead_samples = (skipped + pulse_span(rolloff) // 2) * sps
        cell_samples = sps / PER_SYMBOL
        self.look_back = self._reach + math.ceil(
            self._lead_samples + self._detector.before * cell_samples
        )
        self.look_ahead = self._reach + math.ceil((self._detector.after + 1) * cell_samples)
        self.end_slack = self._reach + math.ceil(_MOST_END_SLACK_SYMBOLS * sps)

    header_attempts = 1
    header_can_be_data = True

    @property
    def signature(self) -> Hashable:
        return self.format, self.sps, self._rolloff

    def modulate(self, frames: Frames, gap: int) -> Iterator[Array]:
        symbols = self.format.symbols(frames)
        if len(symbols):
            bursts = symbols.like(antipodal(symbols.values).astype(np.complex64))
            yield from CarrierModulator(self._shaping).shape(bursts, gap)

    def burst_samples(self, headers: Headers) -> Indices:
        symbols = self.format.burst_symbols(headers) + pulse_span(self._rolloff) - 1
        return np.rint(symbols * self.sps).astype(np.int64)

    def symbol_energy(self, headers: Headers) -> Array:
        return self.sps * self.format.symbols_per_bit(headers)

    def detect(self, y: Signal, span: range) -> Bursts:
        """The filter is read on one grid for the whole stream, wherever the spans are cut."""
        detector = self._detector
        first = -(-span.start * ONE // self._step) - detector.before
        end = -(-span.stop * ONE // self._step) + detector.after
        plan = np.zeros(1, PLAN)
        plan["position"] = first * self._step - y.first * ONE
        plan["step"] = self._step
        plan["gain"] = 1
        z = match_filter(y.samples[0], plan, self._bank, np.array([end - first])).values
        places, offsets = detector.find(z)
        peaks = [divmod((first + place) * self._step, ONE) for place in places.tolist()]
        positions, fractions = np.array(peaks, np.int64).reshape(-1, 2).T
        starts = positions + fractions / ONE - self._lead_samples
        return Bursts(positions, starts, offsets / self.sps)

    def header_end(self, bursts: Bursts, attempt: int) -> Indices:
        return self._end(bursts, self.format.length_symbols)

    def read_headers(self, y: Signal, bursts: Bursts, attempt: int) -> HeaderTry[Bursts]:
        if self.format.is_hdlc:
            lengths = np.full(len(bursts), self._nominal_bytes + self.format.layout.added_bytes)
            return HeaderTry(
                bursts, np.ones(len(bursts), bool), self.format.layout.headers(lengths)
            )
        count = self.format.length_symbols
        symbols = self._symbols(y, bursts, np.full(len(bursts), count + 1))
        headers, is_found = self.format.read_lengths(leading(symbols, count + 1).real[:, :count])
        return HeaderTry(bursts, is_found, headers)

    def end(self, y: Signal, bursts: Bursts, headers: Headers) -> Indices:
        return self._end(bursts, self._counts(y, bursts, headers))

    def demodulate(self, y: Signal, bursts: Bursts, headers: Headers) -> Equalised[Bursts]:
        symbols = self._symbols(y, bursts, self._counts(y, bursts, headers)).packed()
        if "locked" in self.traces:
            self.traces["locked"](symbols.values)
        frames = self.format.decode(_real_parts(symbols), headers).frames
        frames = self.measured(frames, symbols, bursts)
        assert frames.reliability is not None and frames.reception is not None
        return Equalised(frames.symbols, frames.reliability, frames.reception)

    def measured(self, frames: Frames, symbols: Ragged, bursts: Bursts) -> Frames:
        """Frames that were decoded from the real parts of these symbols, with what those show.

        The imaginary parts hold half of the noise N0, and no signal. With an amplitude a, a
        log-likelihood ratio is 4 a Re(z) / N0.
        """
        assert frames.reliability is not None
        values = symbols.flat().astype(complex)
        total = symbols.like(power(values)).sums() / symbols.lengths + 1e-30
        noise = 2 * symbols.like(values.imag**2).sums() / symbols.lengths
        noise = np.maximum(noise, _LEAST_NOISE * total)
        signal = np.maximum(total - noise, _LEAST_NOISE * total)
        scales = (4 * np.sqrt(signal) / noise).astype(np.float32)
        reliability = frames.reliability.like(frames.reliability.flat() * scales)
        esn0 = signal / noise * self.format.symbols_per_bit(frames.headers)
        reception: Reception = self.reception(bursts, frames.headers, esn0)
        return frames.replace(reliability=reliability, reception=reception)

    def is_unimpaired(self, y: Signal, bursts: Bursts) -> Mask:
        """A burst's start is known only to a share of a symbol, so each sample near is tried."""
        sps = self._shaping.sps
        opening = antipodal(self.format.opening_symbols).astype(np.complex64)
        sent = shape_pulses(opening, self._shaping.pulse, sps)[: opening.size * sps]
        near = np.rint(bursts.start[:, None]).astype(np.int64) + np.arange(-sps // 4, sps // 4 + 2)
        checked = np.arange(0, min(sent.size, self._lead_samples + self._known.size * sps), sps)
        places = (near[:, :, None] + checked.astype(np.int64)).clip(y.first, y.end - 1)
        errors = np.abs(y.samples[0][places - y.first] - sent[::sps][: checked.size])
        return (errors.max(axis=2) < UNIMPAIRED_ERROR).any(axis=1)

    def could_be_payload(self, y: Signal, bursts: Bursts) -> Mask:
        return np.full(len(bursts), self.format.layout.crc is not None)

    def why_nothing(self) -> str:
        return f"no sync word at {self.sps:g} samples a symbol"

    def _counts(self, y: Signal, bursts: Bursts, headers: Headers) -> Indices:
        def read(counts: Indices) -> tuple[Ragged, Mask]:
            return _real_parts(self._symbols(y, bursts, counts)), self._end(bursts, counts) <= y.end

        return self.format.symbols_needed(headers, read)

    def _outputs(self, counts: Indices | int) -> Indices:
        """How many outputs of the filter are sure to hold so many symbols after the sync word."""
        symbols = (self._known.size + counts) * (1 + _MOST_CLOCK_ERROR) + 2 * _MARGIN_SYMBOLS
        return np.ceil(PER_SYMBOL * symbols).astype(np.int64)

    def _end(self, bursts: Bursts, counts: Indices | int) -> Indices:
        symbols = self._outputs(counts + 1) / PER_SYMBOL - _MARGIN_SYMBOLS
        return bursts.position + np.ceil(symbols * self.sps).astype(np.int64) + self._reach

    def _symbols(self, y: Signal, bursts: Bursts, counts: Indices) -> Ragged:
        """So many symbols of each burst, after its sync word, with phase and timing followed."""
        origins = bursts.position - y.first
        firsts = bursts.start - bursts.position + self._lead_samples - _MARGIN_SYMBOLS * self.sps
        plans = np.zeros(len(bursts), PLAN)
        plans["origin"] = origins
        plans["position"] = origins * ONE + np.rint(firsts * ONE).astype(np.int64)
        plans["step"] = self._step
        plans["frequency"] = np.rint(bursts.cfo_cycles * ONE)
        plans["gain"] = 1
        filtered = match_filter(y.samples[0], plans, self._bank, self._outputs(counts))
        first = PER_SYMBOL * _MARGIN_SYMBOLS
        symbols = follow_bpsk(filtered, first, self._known, self._known.size + counts, _LOOPS_RAD)
        return symbols.part(self._known.size, counts)


def _real_parts(symbols: Ragged) -> Ragged:
    return symbols.like(symbols.flat().real.copy())

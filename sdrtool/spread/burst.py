"""One burst, from its preamble to its frame."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Floats, Samples, power
from sdrtool.dsp.constellations import QPSK
from sdrtool.frames.batch import RECEPTION, FrameBatch
from sdrtool.frames.bit_formats import BARE_SYMBOLS
from sdrtool.frames.header import HEADER_COPIES, Flag, HeaderFields, UnknownFieldsError, fields_of
from sdrtool.frames.header_code import COPY_SYMBOLS, decode_headers, header_symbols
from sdrtool.spread.config import PREAMBLE_SYMBOLS
from sdrtool.spread.correlator import Air, Correlator, Path
from sdrtool.spread.fingers import Lock
from sdrtool.spread.preamble import ChannelFit, PreambleDetector
from sdrtool.spread.rake import Rake
from sdrtool.spread.repeats import PreambleRun
from sdrtool.spread.tracker import CodeTracker

WATCH_SYMBOLS = 64  # it checks this often that the signal is still its own
_PREAMBLE_LIKENESS = 0.38  # random symbols reach this once in 1e8
_MOST_OFFSETS = 24
_HEADER_PHASE_STEP = 0.5  # radians at the header's end, between two tries of the carrier offset


class Burst:
    def __init__(
        self, correlator: Correlator, detector: PreambleDetector, air: Air, lock: Lock, steers: bool
    ) -> None:
        self._config, self._detector, self.lock = correlator.config, detector, lock
        heard = correlator.despread(air, lock.path, PREAMBLE_SYMBOLS, lock.delays)
        self.fit = ChannelFit.measure(heard, self._config.preamble)
        self.tracker = CodeTracker(correlator, lock, self.fit, steers)
        self.found_at = air.first + air.samples.size
        self.fields: HeaderFields | None = None
        self.header: Array = np.empty(0)
        self.header_end = math.inf  # the position at which the header became known
        self.is_unknown = False  # its header needs a newer version
        self.is_over = False  # every symbol has arrived, or no header was found
        self.has_paused = False  # `advance` may have more to do with the same samples
        self.run: PreambleRun | None = None  # the preamble came again, in place of a header
        self.doubted_at: int | None = None  # the first symbol by which it seemed to be cut off
        self._copies_to_try = list(HEADER_COPIES)
        self._watched = PREAMBLE_SYMBOLS + 2 * WATCH_SYMBOLS

    def advance(self, air: Air) -> None:
        """Take the symbols that have arrived, but pause after a header that fails: a later
        preamble may spare it the dearer tries."""
        self.has_paused = False
        if not self.fields and self._copies_to_try:
            copies = self._copies_to_try[0]
            if self.tracker.advance(air, PREAMBLE_SYMBOLS + copies * COPY_SYMBOLS):
                if copies == 1 and self._begins_run():
                    return
                del self._copies_to_try[0]
                self._read_header()
                self.has_paused = not self.fields
        if self.fields:
            self.is_over = self.tracker.advance(air, self._config.burst_symbols(self.fields))
        else:
            self.is_over = not self._copies_to_try
        if self.doubted_at is None:
            self._watch()

    def _begins_run(self) -> bool:
        run = PreambleRun(self.tracker, self._config.preamble, self.lock.path, self.fit.rate)
        self.run = run if run.has_begun() else None
        return bool(self.run)

    def _header_tries(self) -> Iterator[Floats]:
        """Rows of soft bits: by the preamble's fit, at the other carrier offsets that it leaves
        possible, and for a channel that changes."""
        fit, fingers = self.fit, self.tracker.fingers
        symbols, times = fit.combine(fingers), np.arange(fit.count, len(fingers)) - fit.centre
        step = _HEADER_PHASE_STEP / times[-1]
        each_way = min(round(3 * math.sqrt(fit.rate_variance) / step), _MOST_OFFSETS)
        for offsets in np.zeros(1), step * np.r_[-each_way:0, 1 : each_way + 1]:
            if offsets.size:
                turned = (np.exp(-1j * offsets[:, None] * times) * symbols).astype(np.complex64)
                yield QPSK.soft_bits(turned, np.ones((offsets.size, 1), np.float32))
        tries = Rake(fingers, self._config.preamble, fit, QPSK.bits_per_symbol).agile()
        tracked, reliability, _ = zip(*tries, strict=True)
        yield QPSK.soft_bits(np.array(tracked), np.array(reliability))

    def _read_header(self) -> None:
        for soft_bits in self._header_tries():
            headers, passed = decode_headers(soft_bits)
            if passed.any():
                self.header, self.header_end = headers[passed][:1], self.tracker.position
                try:
                    self.fields = fields_of(self.header)
                    return
                except UnknownFieldsError:
                    self.is_unknown, self._copies_to_try = True, []
                    break
        self.doubted_at = self.doubted_at or self.tracker.count

    def _watch(self) -> None:
        """Doubt a burst whose power has changed, or in whose symbols a preamble appears."""
        first, end = self._watched, self.tracker.count // WATCH_SYMBOLS * WATCH_SYMBOLS
        if end <= first:
            return
        self._watched, symbols = end, self.tracker.fingers[:, 0]
        signal, noise = self.fit.powers[0], self.fit.noise[0]
        powers = power(symbols[first:end]).reshape(-1, WATCH_SYMBOLS).mean(axis=1)
        likeness = self._detector.likeness(symbols[first - PREAMBLE_SYMBOLS + 1 : end])
        doubts = (powers < noise + signal / 2) | (powers > 2 * (noise + signal))
        doubts |= likeness.reshape(-1, WATCH_SYMBOLS).max(axis=1) > _PREAMBLE_LIKENESS
        if doubts.any():
            self.doubted_at = first + (int(doubts.argmax()) + 1) * WATCH_SYMBOLS

    def carries(self, preamble: Path) -> bool:
        """Whether a preamble is only this payload: its constellation explains those symbols."""
        if not self.fields or preamble.position < self.header_end:
            return False
        positions, half_chip = self.tracker.positions, self._config.sps / 2
        first = int(np.searchsorted(positions, preamble.position - half_chip))
        end = first + PREAMBLE_SYMBOLS
        if first < self._payload_start or positions[first] > preamble.position + half_chip:
            return False
        symbols = self._combine(end)[0][None, -PREAMBLE_SYMBOLS:]
        as_data = power(symbols - self.fields.scheme.nearest(symbols)).mean()
        as_preamble = ChannelFit.measure(self.tracker.fingers[first:end], self._config.preamble)
        return bool(as_data < 0.3 / as_preamble.snr)

    @property
    def _payload_start(self) -> int:
        assert self.fields
        return PREAMBLE_SYMBOLS + self.fields.copies * COPY_SYMBOLS

    @cached_property
    def _known(self) -> Samples:
        """Once read, the header is a second preamble."""
        header = header_symbols(self.header, self._payload_start - PREAMBLE_SYMBOLS)[0]
        return np.concatenate([self._config.preamble, header])

    @cached_property
    def _header_fit(self) -> ChannelFit:
        return ChannelFit.measure(self.tracker.fingers[: self._known.size], self._known)

    def _combine(self, end: int) -> tuple[Samples, Floats]:
        """The payload up to symbol `end`, and its reliability."""
        assert self.fields
        fit, fingers = self._header_fit, self.tracker.fingers[:end]
        if self.fields.bit_format is BARE_SYMBOLS:  # there is no constellation to decide on
            symbols = fit.combine(fingers).astype(np.complex64)
            return symbols, np.full(symbols.size, fit.snr, np.float32)
        return Rake(fingers, self._known, fit, self.fields.scheme.bits_per_symbol).best()

    def frame(self, rate_hz: float) -> FrameBatch:
        assert self.fields
        payload, weights = self._combine(self._config.burst_symbols(self.fields))
        symbols, reliability = payload[None], weights[None]
        reception = self._reception(self._header_fit, rate_hz)
        if symbols.size:
            errors = power(symbols - self.fields.scheme.nearest(symbols)).mean()
            reception["evm_db"] = 10 * math.log10(errors + 1e-12)
        ids, seqs = self.header["id"], self.header["seq"]
        return FrameBatch(
            self.fields.flagged(Flag.TRAILER), ids, seqs, symbols, reliability, reception
        )

    def cut_off(self, rate_hz: float) -> FrameBatch:
        assert self.fields
        fields = self.fields.flagged(Flag.TRAILER)
        return FrameBatch.cut_off(fields, self.header, self._reception(self.fit, rate_hz))

    def carrier(self, fit: ChannelFit) -> float:
        """In cycles a sample."""
        return self.lock.path.retuned(fit.rate / (2 * math.pi)).frequency

    def _reception(self, fit: ChannelFit, rate_hz: float) -> Array:
        esn0_db = 10 * math.log10(fit.snr)
        snr_db = esn0_db - 10 * math.log10(self._config.period)
        measured = self.lock.path.position, rate_hz, snr_db, esn0_db, self.carrier(fit) * rate_hz
        return np.array([(*measured, -esn0_db)], RECEPTION)

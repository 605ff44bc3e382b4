"""The receiver of single-carrier bursts: its steps, in order."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples, selection, selection_if_any
from sdrtool.burst.disturbance import Faults
from sdrtool.burst.plain_frames import CLEAN_NOISE
from sdrtool.burst.waveform import (
    TWO_WAY_ATTEMPTS,
    UNIMPAIRED_ERROR,
    Equalised,
    Footprint,
    HeaderTry,
    Signal,
    Waveform,
)
from sdrtool.carrier.adaptive import EqualiserConfig
from sdrtool.carrier.blanks import weigh_blanks
from sdrtool.carrier.channel_estimation import (
    flat_equaliser,
    refine_from_preamble,
    shows_echoes,
)
from sdrtool.carrier.config import CarrierConfig, header_lengths
from sdrtool.carrier.detection import PreambleDetector
from sdrtool.carrier.equalisers import (
    LOOK_AHEAD_SYMBOLS,
    equalise_linearly,
    equalise_with_feedback,
)
from sdrtool.carrier.matched_filter import CarrierBursts, MatchedFilter
from sdrtool.carrier.timing import MAX_CLOCK_ERROR, SymbolRateLine, recover_clock
from sdrtool.carrier.tracking import Locked, may_be_qpsk, track_carrier
from sdrtool.carrier.transmitter import CarrierModulator
from sdrtool.dsp.constellations import OWN_POINTS, QPSK
from sdrtool.dsp.fir import shape_pulses
from sdrtool.dsp.lines import padded_spectra
from sdrtool.errors import counted
from sdrtool.frames.batch import Reception
from sdrtool.frames.header import Headers
from sdrtool.frames.header_code import COPY_SYMBOLS, header_rows
from sdrtool.kernels.offset import rotate_rows
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import LEAD_SYMBOLS, KnownSymbols, normalised_decision_errors
from sdrtool.table import amended

if TYPE_CHECKING:
    from sdrtool.carrier.recovery import Recovery

_CLEAN_PREAMBLE_NOISE = 0.05  # Its noise, echoes and fading together are then 13 dB down.
_MOST_RECOVERED_SYMBOLS = 1_200_000  # Recovery's memory then stays within the equaliser's.
_TRACED_SPS = 4  # The trace `matched` has so many samples a symbol.
_CLEAN_TIMING_ERROR = 1 / 32  # With no noise, a start is right to within so many symbols.


class SingleCarrier(CarrierModulator, Waveform[CarrierBursts]):
    """Receives bursts whose carrier is up to `max_offset` of the symbol rate off."""

    header_attempts = len(TWO_WAY_ATTEMPTS)

    def __init__(
        self,
        config: CarrierConfig,
        max_offset: float,
        equaliser: EqualiserConfig,
        decimation: float = 1,
    ) -> None:
        super().__init__(config)
        self.max_offset = max_offset
        self.equaliser = equaliser
        self._decimation = decimation  # The input has so many samples for each that comes here.
        self._detector = PreambleDetector(config, max_offset)
        self._matched = MatchedFilter(config)
        self.look_back = self._detector.look_back
        self.look_ahead = self._detector.look_ahead
        # A burst is whole if its last symbol peaks within the input, give or take two.
        self.end_slack = (LOOK_AHEAD_SYMBOLS + 3) * config.sps + self._matched.reach_samples
        self._symbol_rate_line = SymbolRateLine()
        self._preambles = 0

    def for_stream(self, rate_hz: float) -> SingleCarrier:
        own = super().for_stream(rate_hz)
        own._symbol_rate_line = SymbolRateLine()
        own._preambles = 0
        return own

    @property
    def footprint(self) -> Footprint:
        sps = self.config.sps
        preamble = self.config.preamble
        preamble_samples = preamble.size * sps
        strongest_line = (
            np.abs(padded_spectra(preamble, oversampling=2)).max() ** 2 / preamble.size**2
        )
        return Footprint(
            edge_cycles=(1 + self.config.rolloff) / (2 * sps),
            offset_cycles=self.max_offset / sps,
            peaking=sps,
            opening_samples=preamble_samples + COPY_SYMBOLS * sps,
            symbol_samples=16 * sps,  # A pulse spans about so many symbols.
            line_samples=2 * preamble_samples,
            # A fade may favour the strongest line, and a part of the preamble may have a stronger.
            line_share=min(max(3 * float(strongest_line), 0.25), 1),
            # A differential scheme's flat payload turns, and comes round within 8 symbols.
            flat_period_samples=math.lcm(8, self.config.pilot_period or 1) * sps,
            flat_line_share=1,
            proper_bits=2,
        )

    def detect(self, y: Signal, span: range) -> CarrierBursts:
        """Detection, and the first estimates of carrier offset, timing, level and DC."""
        sps = self.config.sps
        symbols = range(-(-span.start // sps), -(-span.stop // sps))
        if not symbols:
            return CarrierBursts.none()
        filtered = self._detector.filter(y, symbols)
        # The filtered samples are at hand only now, so the line is kept for `measure_clock`.
        self._symbol_rate_line.extend(filtered, keep_from_symbol=y.first // sps)
        peaks = self._detector.find_repetitions(filtered, symbols)
        if not peaks.size:
            return CarrierBursts.none()
        coarse = self._detector.search_delay_and_offset(filtered, peaks)
        if not len(coarse):
            return CarrierBursts.none()
        bursts = self._detector.refine_delay_and_offset(y, filtered, coarse)
        self._preambles += len(bursts)
        return bursts

    def header_end(self, bursts: CarrierBursts, attempt: int) -> Indices:
        data_symbols = np.full(len(bursts), TWO_WAY_ATTEMPTS[attempt].copies * COPY_SYMBOLS)
        return self._matched.end(bursts, self.config.with_known(data_symbols) + LOOK_AHEAD_SYMBOLS)

    def read_headers(
        self, y: Signal, bursts: CarrierBursts, attempt: int
    ) -> HeaderTry[CarrierBursts]:
        """Each number of copies is tried in two ways: as the preamble leaves it, then tracked.

        The first attempt also refines timing, DC and noise. The later ones inherit those.
        """
        if attempt == 0:
            bursts = refine_from_preamble(self.config, self._matched, y, bursts)
        copies, is_tracked = TWO_WAY_ATTEMPTS[attempt]
        read = self._read_tracked if is_tracked else self._read_untracked
        return read(y, bursts, copies)

    def _read_untracked(
        self, y: Signal, bursts: CarrierBursts, copies: int
    ) -> HeaderTry[CarrierBursts]:
        """After a clean preamble, its gain and phase serve. No dropout can lead those astray."""
        if (clean := selection_if_any(bursts.noise < _CLEAN_PREAMBLE_NOISE)) is None:
            return HeaderTry.untried(bursts)
        some = bursts[clean]
        lengths = np.full(len(some), copies * COPY_SYMBOLS)
        symbols = self._matched.sample(y, some, self.config.with_known(lengths))
        inverse_gains, _ = flat_equaliser(self.config, symbols)
        header = self.config.remove_pilots(symbols, np.zeros_like(lengths), lengths)
        levelled = _as_matrix(rotate_rows(header, np.zeros(lengths.size), inverse_gains))
        result = HeaderTry.of_symbols(some, levelled, _weigh_copies(levelled, copies), copies)
        return result.among(bursts, clean)

    def _read_tracked(
        self, y: Signal, bursts: CarrierBursts, copies: int
    ) -> HeaderTry[CarrierBursts]:
        """Whatever `--eq` says, so that a poor equaliser loses no frame.

        A channel that only moves gets decision feedback for the first copy alone. That can lose
        the channel in a deep fade, so the later tries are left to the carrier tracker. A disturbed
        header that fails is tracked again, adaptively.
        """
        lengths = np.full(len(bursts), copies * COPY_SYMBOLS)
        known = self._known_before_header(lengths)
        symbols = self._matched.sample(y, bursts, known.lengths)
        has_echoes = shows_echoes(self.config, symbols)
        locked, is_misfit = track_carrier(self.config, symbols, known)
        needs_feedback = has_echoes | (is_misfit & (copies == 1))
        is_disturbed = locked.is_disturbed & ~has_echoes
        locked = self._with_feedback(y, bursts, known, locked, needs_feedback)
        result = self._decode_header(bursts, locked, copies)
        needs_recovery = (is_disturbed | locked.is_disturbed) & ~result.is_found
        if np.count_nonzero(needs_recovery):
            # Recovery is too dear for a false preamble. Echoes would hide a header from this test.
            header = _as_matrix(symbols)[:, self.config.preamble.size :]
            needs_recovery &= has_echoes | may_be_qpsk(header, bursts.noise)
        if (failed := selection_if_any(needs_recovery)) is not None:
            recovery = self._recovery(y, may_equalise=True)
            tracked = recovery.track_header(bursts[failed], known[failed], has_echoes[failed])
            locked = amended(locked, failed, tracked)
            result = self._decode_header(bursts, locked, copies)
        # A try that failed may have been led astray, so the next starts from the preamble again.
        noise = np.where(result.is_found, 1 / locked.esn0, bursts.noise)
        return replace(result, bursts=replace(bursts, noise=noise))

    def _decode_header(
        self, bursts: CarrierBursts, locked: Locked, copies: int
    ) -> HeaderTry[CarrierBursts]:
        lengths = np.full(len(bursts), copies * COPY_SYMBOLS)
        header, reliability = self._data(locked, np.zeros_like(lengths), lengths)
        weights = _as_matrix(reliability.tiled(lengths))
        return HeaderTry.of_symbols(bursts, _as_matrix(header), weights, copies)

    def measure_clock(self, y: Signal, bursts: CarrierBursts, headers: Headers) -> CarrierBursts:
        """Timing recovery, for each burst that may have arrived whole."""
        lengths = self.config.burst_symbols(headers)
        has_arrived = self._soonest_ends(bursts, lengths) <= y.end
        if not np.count_nonzero(has_arrived):
            return bursts
        arrived = selection(has_arrived)
        timed = recover_clock(
            self.config, self._symbol_rate_line, bursts[arrived], lengths[arrived]
        )
        return amended(bursts, arrived, timed)

    def waits_until(self, y: Signal, bursts: CarrierBursts, headers: Headers) -> int:
        return self._soonest_ends(bursts, self.config.burst_symbols(headers)).item()

    def _soonest_ends(self, bursts: CarrierBursts, lengths: Indices) -> Indices:
        """Where bursts of so many symbols end, if the sender's clock is as fast as it can be."""
        return self._matched.end(bursts, lengths * (1 - MAX_CLOCK_ERROR) + LOOK_AHEAD_SYMBOLS - 1)

    def end(self, y: Signal, bursts: CarrierBursts, headers: Headers) -> Indices:
        return self._matched.end(bursts, self.config.burst_symbols(headers) + LOOK_AHEAD_SYMBOLS)

    def demodulate(
        self, y: Signal, bursts: CarrierBursts, headers: Headers
    ) -> Equalised[CarrierBursts]:
        """The matched filter, equalisation and carrier tracking, with the header as training.

        Those suit quiet oscillators and a steady gain. A burst whose errors show more is recovered.
        """
        config = self.config
        known = self._known_from_header(headers)
        symbols = self._matched.sample(y, bursts, known.lengths)
        has_echoes = shows_echoes(config, symbols)
        needs_linear, may_feed_back, may_recover = self._choose_equalisers(known, has_echoes)
        symbols = self._with_linear(y, bursts, headers, known, symbols, needs_linear)
        locked, is_misfit = track_carrier(config, symbols, known)
        needs_feedback = may_feed_back & (has_echoes | is_misfit)
        traced = symbols if self.traces else None
        del symbols  # In the longest bursts, the equaliser needs the room.
        is_disturbed = bursts.is_unsteady | (locked.is_disturbed & ~has_echoes)
        locked = self._with_feedback(y, bursts, known, locked, needs_feedback)
        needs_recovery = may_recover & (is_disturbed | locked.is_disturbed)
        only_fades = self._only_fades(y, bursts, known, locked, needs_recovery & needs_feedback)
        locked, faults = self._with_recovery(y, bursts, known, locked, needs_recovery & ~only_fades)
        locked = self._with_blanks(y, bursts, known, locked)
        if traced is not None:
            self._trace(y, bursts, headers, traced, locked, needs_feedback)
        payload, reliability = self._data(locked, header_lengths(headers), headers.payload_symbols)
        reception = self._reception(bursts, headers, locked)
        if faults is not None:
            reception = faults.noted_in(reception, self.rate_hz / config.sps)
        return Equalised(payload, reliability, reception)

    # What is known of the symbols.

    def _known_before_header(self, data_symbols: Indices) -> KnownSymbols:
        """Just the preamble and the pilots. The rest is QPSK."""
        lengths = self.config.with_known(data_symbols)
        preamble = self.config.preamble
        training = Ragged(preamble, np.zeros_like(lengths), np.full_like(lengths, preamble.size))
        bits = np.full(lengths.size, QPSK.bits_per_symbol)
        return KnownSymbols(training, self.config.known_symbols(lengths), lengths, bits)

    def _known_from_header(self, headers: Headers) -> KnownSymbols:
        """The header's own symbols too, and the payload's constellation if it has one."""
        lengths = self.config.burst_symbols(headers)
        training = self.config.insert_pilots(header_rows(headers, header_lengths(headers)))
        bits = headers.decision_bits
        return KnownSymbols(training, self.config.known_symbols(lengths), lengths, bits)

    # Which bursts get an equaliser.

    def _choose_equalisers(self, known: KnownSymbols, has_echoes: Mask) -> tuple[Mask, ...]:
        """Which get the linear equaliser, and which may get decision feedback, or recovery."""
        rule = self.equaliser.rule
        is_decidable = known.bits_per_symbol > 0
        # The user's own symbols cannot be fed back, so only a trained filter can undo their echoes.
        needs_linear = np.where(is_decidable, rule in ("lms", "cma"), has_echoes & (rule != "none"))
        may_recover = is_decidable & ~needs_linear & (known.lengths <= _MOST_RECOVERED_SYMBOLS)
        return needs_linear, is_decidable & (rule == "auto"), may_recover

    def _with_linear(
        self,
        y: Signal,
        bursts: CarrierBursts,
        headers: Headers,
        known: KnownSymbols,
        symbols: Ragged,
        is_chosen: Mask,
    ) -> Ragged:
        if not np.count_nonzero(is_chosen):
            return symbols
        chosen = selection(is_chosen)
        equalised = equalise_linearly(
            self.equaliser, self._matched, y, bursts[chosen], known[chosen], headers[chosen]
        )
        return amended(symbols, chosen, equalised)

    def _with_feedback(
        self, y: Signal, bursts: CarrierBursts, known: KnownSymbols, locked: Locked, is_chosen: Mask
    ) -> Locked:
        if not np.count_nonzero(is_chosen):
            return locked
        chosen = selection(is_chosen)
        counts = 2 * (LEAD_SYMBOLS + known.lengths[chosen] + LOOK_AHEAD_SYMBOLS)
        equalised = equalise_with_feedback(
            self.config,
            self._matched.sample(y, bursts[chosen], counts, 2, -LEAD_SYMBOLS),
            known[chosen],
        )
        return amended(locked, chosen, equalised)

    def _only_fades(
        self, y: Signal, bursts: CarrierBursts, known: KnownSymbols, locked: Locked, is_chosen: Mask
    ) -> Mask:
        """Which of the chosen bursts, after decision feedback, show fading and no fault."""
        fades = np.zeros(len(bursts), bool)
        if (chosen := selection_if_any(is_chosen)) is not None:
            from sdrtool.carrier.fading import only_fades  # Few streams need it.

            received = self._matched.sample(y, bursts[chosen], known.lengths[chosen])
            fades[chosen] = only_fades(received, locked[chosen], known[chosen])
        return fades

    def _with_recovery(
        self, y: Signal, bursts: CarrierBursts, known: KnownSymbols, locked: Locked, is_chosen: Mask
    ) -> tuple[Locked, Faults | None]:
        """The chosen bursts are received again with care, and keep the likelier result."""
        if (chosen := selection_if_any(is_chosen)) is None:
            return locked, None
        recovery = self._recovery(y, may_equalise=self.equaliser.rule == "auto")
        better, faults = recovery.improve(bursts[chosen], known[chosen], locked[chosen])
        return amended(locked, chosen, better), amended(faults.none(len(bursts)), chosen, faults)

    def _recovery(self, y: Signal, may_equalise: bool) -> Recovery:
        from sdrtool.carrier.recovery import Recovery  # Few streams need it.

        return Recovery(self.config, self._matched, y, 1 / self._decimation, may_equalise)

    def _with_blanks(
        self, y: Signal, bursts: CarrierBursts, known: KnownSymbols, locked: Locked
    ) -> Locked:
        """The user's own symbols may well be 0, so their bursts are left alone."""
        bits = known.bits_per_symbol
        lengths = known.lengths * ((bits > 0) & (bits != OWN_POINTS))
        rolloff = self.config.rolloff
        reliability = weigh_blanks(self._matched, rolloff, y, bursts, lengths, locked.reliability)
        return locked.replace(reliability=reliability)

    # What comes out.

    def _data(self, locked: Locked, firsts: Indices, lengths: Indices) -> tuple[Ragged, Ragged]:
        """So many data symbols of each burst, from number `firsts` on, and their reliabilities."""
        symbols = self.config.remove_pilots(locked.symbols, firsts, lengths)
        reliability = locked.reliability.part(0, np.ones_like(lengths))
        varies = (locked.reliability.lengths > 1) & (lengths > 0)
        if np.count_nonzero(varies):
            which = selection(varies)
            each = self.config.remove_pilots(
                locked.reliability[which], firsts[which], lengths[which]
            )
            reliability = amended(reliability, which, each)
        return symbols, reliability

    def _reception(self, bursts: CarrierBursts, headers: Headers, locked: Locked) -> Reception:
        cfo_cycles = bursts.cfo_cycles + locked.offset / self.config.sps
        reception = self.reception(replace(bursts, cfo_cycles=cfo_cycles), headers, locked.esn0)
        return replace(reception, evm_db=10 * np.log10(locked.noise))

    def _trace(
        self,
        y: Signal,
        bursts: CarrierBursts,
        headers: Headers,
        unlocked: Ragged,
        locked: Locked,
        had_feedback: Mask,
    ) -> None:
        def write_payloads(name: str, symbols: Ragged) -> None:
            firsts = header_lengths(headers)
            payloads = self.config.remove_pilots(symbols, firsts, headers.payload_symbols)
            self.traces[name](payloads.values)

        lengths = unlocked.lengths
        if "matched" in self.traces:
            samples = self._matched.sample(y, bursts, _TRACED_SPS * lengths, _TRACED_SPS)
            self.traces["matched"](samples.values)
        if "timed" in self.traces:
            write_payloads("timed", self._matched.sample(y, bursts, lengths))
        if "equalised" in self.traces:
            inverse_gains, _ = flat_equaliser(self.config, unlocked)
            levelled = rotate_rows(unlocked, np.zeros(len(bursts)), inverse_gains)
            write_payloads(
                "equalised", amended(levelled, had_feedback, locked.symbols[had_feedback])
            )
        if "locked" in self.traces:
            write_payloads("locked", locked.symbols)

    # What it tells of a stream.

    @property
    def signature(self) -> Hashable:
        return self.config

    def is_unimpaired(self, y: Signal, bursts: CarrierBursts) -> Mask:
        config = self.config
        sent = shape_pulses(config.preamble, config.pulse, config.sps)
        sent = sent[: config.preamble.size * config.sps]
        starts = np.rint(bursts.start).astype(np.int64)
        reach = int(_CLEAN_TIMING_ERROR * config.sps)
        is_exact = np.zeros(len(bursts), bool)
        for shift in range(-reach, reach + 1):
            errors = y.windows(starts + shift, sent.size) - sent
            is_exact |= np.abs(errors).max(axis=1) < UNIMPAIRED_ERROR
        return is_exact

    def why_nothing(self) -> str | None:
        if not self._preambles:
            return None
        return f"{counted(self._preambles, 'preamble')} found but no header"


def _weigh_copies(header: Samples, copies: int) -> Floats:
    """Maximal-ratio combining: each copy counts by 1 / sum |z - d|^2.

    z is the copy at unit power, and d its hard decisions.
    """
    if copies == 1:
        return np.ones((len(header), 1), np.float32)
    rows = Ragged.of_rows(header.reshape(-1, COPY_SYMBOLS))
    bits = np.full(len(rows), QPSK.bits_per_symbol)
    noise = normalised_decision_errors(rows, bits, np.zeros(len(rows), np.float32)) / COPY_SYMBOLS
    weights = (1 / np.maximum(noise, CLEAN_NOISE)).astype(np.float32)
    return weights.reshape(-1, copies).repeat(COPY_SYMBOLS, axis=1)


def _as_matrix(rows: Ragged) -> Array:
    """Rows that are all of one length, and follow one another."""
    return rows.values.reshape(len(rows), -1)

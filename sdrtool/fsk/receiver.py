"""The receiver of FSK and OOK packets that begin with a sync word, step by step."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import NEVER, Array, Bits, Indices, Mask, pieces, selection_if_any
from sdrtool.burst.waveform import Bursts, Equalised, Footprint, HeaderTry, Signal
from sdrtool.errors import counted
from sdrtool.frames.consumer import Hint
from sdrtool.frames.header import Headers
from sdrtool.frozen import frozen
from sdrtool.fsk.config import Keying
from sdrtool.fsk.demodulation import MOST_CLOCK_ERROR, Symbols
from sdrtool.fsk.detection import Candidates, SyncWord, SyncWordDetector
from sdrtool.fsk.estimation import Estimates
from sdrtool.fsk.filter_bank import DEVIATION_TOLERANCE
from sdrtool.fsk.transmitter import TAIL_SYMBOLS
from sdrtool.fsk.verification import LEAST_EVIDENCE, Verifier
from sdrtool.fsk.waveform import KeyingWaveform
from sdrtool.kernels.ragged import Ragged
from sdrtool.packet.format import PacketFormat
from sdrtool.table import amended

_SLACK_SYMBOLS = TAIL_SYMBOLS + 3  # The steps read up to so many beyond those that they are after.
# With fewer known symbols than the first of these, a burst is estimated again from so many decided
# ones, if it is long enough to hold them and the filters' tails.
_LEAST_LEAD = 32
_DECIDED = 48
_LEAST_FOR_SECOND_LOOK = 64
# A sync word may end in a long gap, over which the clock can't be followed. Clocks are then tried
# whose errors over the gap lie so many symbols apart, each on so many symbols after it.
_SLIP_STEP = 0.3
_TRIAL_SYMBOLS = 32
_MOST_SAMPLES_AT_ONCE = 1 << 19  # Candidates that span so many are estimated together.


@frozen
class Packets(Bursts):
    """A packet's position is where its known symbols would begin, had it a preamble."""

    estimates: Estimates
    lead: Indices  # So many symbols lie from the estimates' time to the end of the sync word.
    symbols: Symbols | None = None  # These are the ones after the sync word, once they have come.


class SyncWordReceiver(KeyingWaveform[Packets]):
    def __init__(self, keying: Keying, packet_format: PacketFormat, max_cfo_cycles: float) -> None:
        super().__init__(keying, packet_format, max_cfo_cycles)
        self._sync_word = sync_word = SyncWord(packet_format)
        self._detector = detector = SyncWordDetector(keying, self.bank, sync_word)
        self._max_cfo_cycles = max_cfo_cycles
        self._verifier = Verifier(packet_format)
        known = sync_word.known.size
        self.look_back = self.samples_for(sync_word.skipped + detector.symbols_before)
        self.look_ahead = self.samples_for(
            max(detector.symbols_after, self._stretched(known) + _SLACK_SYMBOLS)
        )
        self.first_position = -self.samples_for(known - sync_word.word.size + 1)
        self.end_slack = self.samples_for(TAIL_SYMBOLS + 1)
        # Data that look like the sync word may follow it, within the symbols of the length.
        self.false_candidates = packet_format.length_symbols // packet_format.sync_symbols.size
        self._clocks = _clocks_to_try(packet_format)
        self._inverted_words = 0
        self._refused_lengths = 0

    @property
    def footprint(self) -> Footprint:
        keying = self.keying
        symbol_samples = round(keying.sps)
        return Footprint(
            edge_cycles=(keying.bandwidth + 1) * (1 + DEVIATION_TOLERANCE) / (2 * keying.sps),
            offset_cycles=self._max_cfo_cycles,
            peaking=keying.sps,
            opening_samples=self._sync_word.word.size * symbol_samples,
            symbol_samples=symbol_samples,
            line_samples=NEVER,
            line_share=1,
            flat_period_samples=symbol_samples,
            flat_line_share=1,
            payload_has_lines=True,
        )

    def detect(self, y: Signal, span: range) -> Packets:
        """Find sync words in the filter bank, estimate each burst, and verify it by its symbols."""
        candidates = self._detector.detect(y, span)
        known, word = self._sync_word.known, self._sync_word.word
        found = [_NO_PACKETS]
        for some in pieces(np.full(len(candidates), self.look_ahead), _MOST_SAMPLES_AT_ONCE):
            batch = candidates[some]
            is_open = np.ones(len(batch), bool)
            if (whole := selection_if_any(batch.has_preamble)) is not None:
                found.append(self._verified(y, batch[whole], known))
                # What looked like the preamble may have been the end of the packet before.
                is_found = np.isin(self._positions(batch), found[-1].position)
                gets_retry = ~is_found & ~batch.is_inverted & (word.size < known.size)
                is_open = ~batch.has_preamble | gets_retry
            if (rest := selection_if_any(is_open)) is not None:
                found.append(self._verified(y, batch[rest], word))
        packets = Packets.concatenate(found)
        return packets[np.argsort(packets.position)] if len(found) > 2 else packets

    def _verified(self, y: Signal, candidates: Candidates, known: Bits) -> Packets:
        sps = self.keying.sps
        frame_times = self.bank.symbol_start(candidates.frame)
        times = frame_times + (self._sync_word.known.size - known.size) * sps
        # Audio may have either polarity, and then its level is negative. IQ has only the one.
        is_wrong = candidates.is_inverted & (not self.keying.is_audio)
        sent = known ^ is_wrong[:, None]
        estimates = self.estimator.estimate(y, times, candidates.cfo_cycles, sent)
        if (strong := selection_if_any(estimates.evidence > LEAST_EVIDENCE)) is None:
            return _NO_PACKETS
        estimates, is_wrong = estimates[strong], is_wrong[strong]

        lead = np.full(len(estimates), known.size)
        symbols = self.demodulator.demodulate(y, estimates, lead)
        is_real = self._verifier.passes(symbols.soft.flat().reshape(-1, known.size), sent[strong])
        self._inverted_words += int(np.count_nonzero(is_real & is_wrong))

        position = self._positions(candidates)[strong]
        before = self.format.opening_symbols.size - known.size
        start = np.maximum(estimates.state["time"] + 0.5 - before * sps, 0)
        return Packets(position, start, symbols.cfo_cycles, estimates, lead)[is_real & ~is_wrong]

    def _positions(self, candidates: Candidates) -> Indices:
        return np.floor(self.bank.symbol_start(candidates.frame) + 0.5).astype(np.int64)

    def header_end(self, bursts: Packets, attempt: int) -> Indices:
        symbols = self._stretched(self._sync_word.known.size + self.format.length_symbols)
        return bursts.position + self.samples_for(symbols + _SLACK_SYMBOLS)

    def read_headers(self, y: Signal, bursts: Packets, attempt: int) -> HeaderTry[Packets]:
        """A packet's header is its length."""
        count = self.format.length_symbols
        soft = np.empty((len(bursts), 0), np.float32)
        if count:
            symbols = self._after_sync_word(y, bursts, np.full(len(bursts), count))
            soft = symbols.soft.flat().reshape(-1, count)
        headers, is_allowed = self.format.read_lengths(soft)
        self._refused_lengths += len(bursts) - len(headers)
        return HeaderTry(bursts, is_allowed, headers)

    def measure_clock(self, y: Signal, bursts: Packets, headers: Headers) -> Packets:
        """Follow each packet to its end, if that may have come. Its clock says where that is."""
        counts = self.format.least_symbols(headers)
        most = self.format.most_symbols(headers)
        shortest = (bursts.lead + counts) * self.keying.sps * (1 - MOST_CLOCK_ERROR)
        soonest = (bursts.estimates.state["time"] + shortest).astype(np.int64)
        symbols = _awaited(soonest)
        which = np.flatnonzero(soonest <= y.end)
        if self._clocks.size > 1 and (tried := which[counts[which] >= 2 * _TRIAL_SYMBOLS]).size:
            estimates = self._with_best_clock(y, bursts[tried])
            bursts = bursts.replace(estimates=amended(bursts.estimates, tried, estimates))
        is_unsure = (bursts.lead < _LEAST_LEAD) & (bursts.lead + counts >= _LEAST_FOR_SECOND_LOOK)
        if (unsure := which[is_unsure[which]]).size:
            estimates = self._estimated_again(y, bursts.estimates[unsure])
            bursts = bursts.replace(estimates=amended(bursts.estimates, unsure, estimates))
        while which.size:
            taken = self._after_sync_word(y, bursts[which], counts[which])
            ends = np.maximum(taken.end, symbols.end[which])
            symbols = amended(symbols, which, taken.replace(end=ends))
            which = which[(ends <= y.end) & (counts[which] < most[which])]
            if which.size:
                lacking = self._symbols_lacking(symbols.soft[which], headers[which])
                counts[which] = np.minimum(counts[which] + lacking, most[which])
                which = which[lacking > 0]
        return bursts.replace(symbols=symbols)

    def end(self, y: Signal, bursts: Packets, headers: Headers) -> Indices:
        assert bursts.symbols is not None
        return bursts.symbols.end

    def demodulate(self, y: Signal, bursts: Packets, headers: Headers) -> Equalised[Packets]:
        """The soft symbols are there by now, and the packet's format decodes them."""
        symbols = bursts.symbols
        assert symbols is not None
        frames = self.format.decode(symbols.soft, headers).frames
        return self.equalised(bursts.replace(cfo_cycles=symbols.cfo_cycles), frames, symbols.esn0)

    def could_be_payload(self, y: Signal, bursts: Packets) -> Mask:
        """Nothing keeps the sync word out of a packet's data."""
        return np.ones(len(bursts), bool)

    def why_nothing(self) -> str | None:
        if self._refused_lengths:
            found = counted(self._refused_lengths, "sync word")
            return f"found {found}, but no length that --length and --whitening allow"
        return None

    def hints(self) -> list[Hint]:
        if not self._inverted_words:
            return []
        swapped = "" if self.keying.is_on_off else ", or I and Q are swapped"
        cause = f"every symbol is the other way up{swapped}"
        return [Hint(cause, {"invert": not self.format.is_inverted})]

    def _with_best_clock(self, y: Signal, bursts: Packets) -> Estimates:
        """Each burst takes the clock with which its first symbols fit the table best."""
        count = self._clocks.size
        trials = bursts[np.arange(len(bursts)).repeat(count)]
        state = trials.estimates.state.copy()
        state["period"] *= np.tile(self._clocks, len(bursts))
        trials = trials.replace(estimates=trials.estimates.replace(state=state))
        symbols = self._after_sync_word(y, trials, np.full(len(trials), _TRIAL_SYMBOLS))
        best = self.format.table_misfit(symbols.soft).reshape(-1, count).argmin(axis=1)
        return trials.estimates[count * np.arange(len(bursts)) + best]

    def _estimated_again(self, y: Signal, estimates: Estimates) -> Estimates:
        """A short sync word tells too little, above all of DC, so decided symbols are added."""
        symbols = self.demodulator.demodulate(y, estimates, np.full(len(estimates), _DECIDED))
        decided = (symbols.soft.flat() < 0).view(np.uint8).reshape(-1, _DECIDED)
        return self.estimator.estimate(y, estimates.state["time"], symbols.cfo_cycles, decided)

    def _after_sync_word(self, y: Signal, bursts: Packets, counts: Indices) -> Symbols:
        """The loops settle on the known symbols, which are then left out."""
        symbols = self.demodulator.demodulate(y, bursts.estimates, bursts.lead + counts)
        soft, starts = (it.part(bursts.lead, counts) for it in (symbols.soft, symbols.starts))
        return symbols.replace(soft=soft, starts=starts)

    def _symbols_lacking(self, soft: Ragged, headers: Headers) -> Indices:
        """In PPM a packet's length depends on its data. This is the least that each still needs."""
        beyond = self.format.decode(soft, headers).used_symbols - soft.lengths
        share = self.format.least_symbols(headers) / self.format.most_symbols(headers)
        return np.ceil(beyond * share).astype(np.int64)

    @staticmethod
    def _stretched(symbols: int) -> float:
        return symbols * (1 + MOST_CLOCK_ERROR)


def _clocks_to_try(packet_format: PacketFormat) -> Array:
    """Ratios to the estimated symbol period, the nearest first. Only a table tells them apart."""
    word = packet_format.sync_symbols
    gap = int(np.argmax(word[::-1] != word[-1])) if packet_format.line_code.table else 0
    steps = int(MOST_CLOCK_ERROR * gap / _SLIP_STEP)
    offsets = np.array(sorted(range(-steps, steps + 1), key=abs))
    return 1 + offsets * _SLIP_STEP / max(gap, 1)


def _awaited(ends: Indices) -> Symbols:
    """No symbols yet, for packets that end no sooner than this."""
    zeros: Array = np.zeros(ends.size)
    soft = Ragged.of_rows(np.empty((ends.size, 0), np.float32))
    return Symbols(soft, soft.like(zeros[:0]), ends, zeros, zeros)


_NO_INDICES = np.empty(0, np.int64)
_NO_PACKETS = Packets(_NO_INDICES, np.empty(0), np.empty(0), Estimates.none(), _NO_INDICES)

"""The receiver of one user's spread bursts: its steps, in order.

The loops run from symbol to symbol, and a burst is thousands of samples at least. So each step
takes the bursts of a batch one by one. Each burst's symbols are despread only once, and are kept in
its DespreadBurst, which every step shares and moves on as far as it needs.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples
from sdrtool.burst.waveform import (
    TWO_WAY_ATTEMPTS,
    UNIMPAIRED_ERROR,
    Bursts,
    Equalised,
    Footprint,
    HeaderTry,
    Signal,
    Waveform,
)
from sdrtool.errors import counted
from sdrtool.frames.header import Headers, crcs_pass
from sdrtool.frames.header_code import COPY_SYMBOLS, decode_headers
from sdrtool.frozen import frozen
from sdrtool.kernels.fft import fft
from sdrtool.kernels.ragged import Ragged
from sdrtool.spread import rake, traces
from sdrtool.spread.acquisition import Acquired, Acquisition, Steps, look_back_symbols
from sdrtool.spread.channel_estimation import (
    REACH_CHIPS,
    ChannelEstimate,
    PathSearcher,
    estimate_channel,
)
from sdrtool.spread.code_tracking import DespreadBurst, LockDetector
from sdrtool.spread.config import PREAMBLE_SYMBOLS, SpreadConfig, burst_symbols
from sdrtool.spread.correlator import Correlator, padded, until
from sdrtool.spread.diagnosis import Diagnosis
from sdrtool.spread.transmitter import SpreadModulator

_UNNOTICED_SYMBOLS = 288  # A new burst may begin this long before the last one's lock is lost.
_TRIAL_BURSTS = 8  # The trials of so many headers are decoded at once, which bounds their memory.
_COMPARED_SYMBOLS = 16  # So many show whether a burst came straight from the transmitter.


@frozen
class ReceiverConfig:
    """The receiver's own choices, which the transmitter need not know."""

    max_cfo_cycles: float  # It searches this far either way.
    false_alarm: float  # Noise passes a step of the search with this probability at most.
    fingers: int
    tracks_code: bool
    follows_cancellation: bool  # The stronger users have been subtracted from its input.


@frozen
class SpreadBursts(Bursts):
    """Acquisition looks back, so a burst's `position` lies past its preamble."""

    tracks: Array  # Each item is a DespreadBurst.

    @classmethod
    def of(cls, positions: list[int], tracks: list[DespreadBurst]) -> SpreadBursts:
        return cls(
            position=np.array(positions, np.int64),
            start=np.array([track.fingers.path.position for track in tracks]),
            cfo_cycles=np.array([track.cfo_cycles(track.channel) for track in tracks]),
            tracks=np.array(tracks, object),
        )


class _Payload(NamedTuple):
    symbols: Samples
    reliability: Floats
    cfo_cycles: float
    esn0: float


class SpreadSpectrum(SpreadModulator, Waveform[SpreadBursts]):
    """Receives the bursts of one user. The copy that receives a stream holds its search's state."""

    header_attempts = len(TWO_WAY_ATTEMPTS)

    def __init__(self, config: SpreadConfig, methods: ReceiverConfig) -> None:
        super().__init__(config)
        self.methods = methods
        self.correlator = Correlator(config)
        # A preamble that begins this soon after another is only its echo.
        self._echo_samples = 4 * config.period + 4 * REACH_CHIPS * config.sps
        # The search reads on for up to 5 periods or 64 chips after a step. Verification and the
        # path searcher reach back for up to 5 periods more, and for the pulse and the echoes.
        self.look_back = (look_back_symbols(config) + 12) * config.period + 256 * config.sps
        # The fingers of late echoes may reach a little past the end of a whole burst.
        self.end_slack = (REACH_CHIPS + 12) * config.sps

    def for_stream(self, rate_hz: float) -> SpreadSpectrum:
        own = super().for_stream(rate_hz)
        own._begin_stream()
        return own

    def _begin_stream(self) -> None:
        methods = self.methods
        self._acquisition = Acquisition(
            self.correlator, methods.max_cfo_cycles, methods.false_alarm, self._note_steps
        )
        self._path_searcher = PathSearcher(self.correlator, methods.fingers)
        self._lock: LockDetector | None = None  # The search rests while there is one.
        self._earliest_start = -math.inf  # This is the earliest that the next burst can have.
        self._last_position = -1
        self._preambles = 0
        self._diagnosis = Diagnosis(self.config, methods.max_cfo_cycles, self.rate_hz)

    @property
    def footprint(self) -> Footprint:
        config = self.config
        # While a symbol repeats, the code's own spectrum shows as lines.
        strongest_line = float(np.abs(fft(config.chips.astype(np.complex64))).max()) ** 2
        line_share = min(2 * strongest_line / config.chips.size**2, 1)
        return Footprint(
            edge_cycles=(1 + config.rolloff) / (2 * config.sps),
            offset_cycles=self.methods.max_cfo_cycles,
            peaking=config.sps,
            opening_samples=PREAMBLE_SYMBOLS * config.period,
            symbol_samples=2 * config.period,
            line_samples=16 * config.period,
            line_share=line_share,
            flat_period_samples=8 * config.period,
            flat_line_share=line_share,
        )

    # Detection.

    def detect(self, y: Signal, span: range) -> SpreadBursts:
        """Acquisition, and then the fingers, the channel and a code loop from each preamble."""
        y = until(y, span.stop - 1)
        self._diagnosis.input_samples = y.end
        positions = []
        tracks = []
        while self._last_position < y.end and (preamble := self._acquire(y)):
            received = until(y, preamble.known_at)
            fingers = self._path_searcher.place_fingers(received, preamble.path)
            symbols = self.correlator.despread(
                received, fingers.path, PREAMBLE_SYMBOLS, fingers.delays
            )
            channel = estimate_channel(symbols, self.config.preamble)
            tracks.append(
                DespreadBurst(self.correlator, fingers, channel, self.methods.tracks_code)
            )
            self._rest_search(tracks[-1])
            # A search that is catching up finds a burst no sooner than it found the last.
            self._last_position = max(preamble.known_at, self._last_position + 1)
            positions.append(self._last_position)
        self._preambles += len(tracks)
        return SpreadBursts.of(positions, tracks)

    def _acquire(self, y: Signal) -> Acquired | None:
        """The next preamble. After a burst, the search starts again where its lock is lost."""
        if self._lock:
            lost_from = self._lock.lost_from(y)
            if lost_from is None:
                return None
            self._lock = None
            unnoticed_from = lost_from - _UNNOTICED_SYMBOLS * self.config.period
            earliest = max(unnoticed_from, self._earliest_start)
            self._acquisition.restart(math.floor(lost_from), earliest)
        return self._acquisition.next_preamble(y)

    def _rest_search(self, track: DespreadBurst) -> None:
        """A lock detector takes over from the search, unless the burst is too weak for that."""
        self._earliest_start = track.fingers.path.position + self._echo_samples
        if LockDetector.can_watch(track):
            self._lock = LockDetector(track, self._acquisition.detector)
        else:
            self._acquisition.resume(self._earliest_start)

    # The header.

    def header_end(self, bursts: SpreadBursts, attempt: int) -> Indices:
        return self._header_end(bursts, TWO_WAY_ATTEMPTS[attempt].copies)

    def read_headers(
        self, y: Signal, bursts: SpreadBursts, attempt: int
    ) -> HeaderTry[SpreadBursts]:
        """Each number of copies is tried as the preamble leaves it.

        Then it is tried at nearby carrier offsets, and with each of the fast trackers.
        """
        copies, is_tracked = TWO_WAY_ATTEMPTS[attempt]
        count = PREAMBLE_SYMBOLS + copies * COPY_SYMBOLS
        fingers = []
        for track, end in zip(bursts.tracks, self._header_end(bursts, copies), strict=True):
            arrived = min(track.advance_to(y, count), track.count_before(end))
            fingers.append(padded(track.rake_input(arrived), count))
        channels = [track.channel for track in bursts.tracks]
        if not is_tracked:
            symbols = np.array(list(map(rake.combine_untracked, fingers, channels)))
            reliability = np.ones((len(bursts), 1), np.float32)
        else:
            symbols, reliability = self._combine_by_trial(fingers, channels, copies)
        return HeaderTry.of_symbols(bursts, symbols, reliability, copies)

    def _header_end(self, bursts: SpreadBursts, copies: int) -> Indices:
        """Half a symbol more than is expected covers any drift of the clock."""
        count = PREAMBLE_SYMBOLS + copies * COPY_SYMBOLS
        ends = np.array([track.expected_end(count) for track in bursts.tracks])
        return np.ceil(ends + self.config.period / 2).astype(np.int64)

    def _combine_by_trial(
        self, fingers: list[Samples], channels: list[ChannelEstimate], copies: int
    ) -> tuple[Samples, Floats]:
        """Each header as the first way of combining it whose CRC passes, if any does."""
        chosen = []
        for first in range(0, len(fingers), _TRIAL_BURSTS):
            some = slice(first, first + _TRIAL_BURSTS)
            bursts = zip(fingers[some], channels[some], strict=True)
            trials = [rake.header_trials(own, self.config.preamble, it) for own, it in bursts]
            chosen += _first_passing(trials, copies)
        symbols, reliability = zip(*chosen, strict=True)
        return np.array(symbols), np.array(reliability)

    # The payload.

    def measure_clock(self, y: Signal, bursts: SpreadBursts, headers: Headers) -> SpreadBursts:
        """Despread what has arrived, under the code loop. So a burst's samples are not held."""
        # A burst that outlasts the next one's longest header has been cut off by that.
        limits = np.append(self.header_end(bursts, self.header_attempts - 1)[1:], y.end)
        for track, count, limit in zip(bursts.tracks, burst_symbols(headers), limits, strict=True):
            track.advance_to(until(y, min(int(limit), y.end)), int(count))
        return bursts

    def needs_from(self, bursts: SpreadBursts) -> int:
        return min(track.needs_from for track in bursts.tracks)

    def end(self, y: Signal, bursts: SpreadBursts, headers: Headers) -> Indices:
        """Of a burst that is still arriving, all that can be told is that it ends later."""
        counts = burst_symbols(headers).tolist()
        ends = [track.end(count) for track, count in zip(bursts.tracks, counts, strict=True)]
        return np.minimum(ends, y.end + 1)

    def demodulate(
        self, y: Signal, bursts: SpreadBursts, headers: Headers
    ) -> Equalised[SpreadBursts]:
        known = self.known_symbols(headers)
        payloads = [
            self._demodulate_one(track, known.row(row), headers[row : row + 1])
            for row, track in enumerate(bursts.tracks)
        ]
        symbols = np.concatenate([it.symbols for it in payloads])
        reliability = np.concatenate([it.reliability for it in payloads])
        measured = replace(bursts, cfo_cycles=np.array([it.cfo_cycles for it in payloads]))
        reception = self.reception(measured, headers, np.array([it.esn0 for it in payloads]))
        return Equalised(
            Ragged.of_flat(symbols, headers.payload_symbols),
            Ragged.of_flat(reliability, headers.payload_symbols),
            reception,
        )

    def _demodulate_one(self, track: DespreadBurst, known: Samples, header: Headers) -> _Payload:
        """Channel estimation again, with the header as a second preamble, and then the RAKE."""
        scheme = header.mcs(0).scheme
        fingers = track.rake_input(known.size + int(header.payload_symbols[0]))
        channel = estimate_channel(fingers, known)
        if not header.decision_bits[0]:  # These have no constellation to decide on.
            symbols = rake.combine_untracked(fingers, channel)
            reliability = np.full(symbols.size, channel.esn0, np.float32)
        else:
            symbols, reliability = rake.combine_tracked(fingers, known, channel, scheme)
        if write := self.traces.get("tracking"):
            write(traces.tracking(track, self.config.period, fingers, symbols, reliability))
        return _Payload(symbols, reliability, track.cfo_cycles(channel), channel.esn0)

    # What it tells of a stream.

    @property
    def signature(self) -> Hashable:
        return self.config

    def is_unimpaired(self, y: Signal, bursts: SpreadBursts) -> Mask:
        sent = next(self.spread(self.config.preamble[:_COMPARED_SYMBOLS]))
        errors = y.windows(np.rint(bursts.start).astype(np.int64), sent.size) - sent
        return np.abs(errors).max(axis=1) < UNIMPAIRED_ERROR

    def why_nothing(self) -> str:
        if self._preambles:
            return f"{counted(self._preambles, 'preamble')} but no header: too weak, or cut short"
        return self._diagnosis.explain(self.methods.follows_cancellation)

    def who_else(self) -> str | None:
        if self._preambles or not self._diagnosis.is_one_other_user():
            return None
        return self.why_nothing()

    def _note_steps(self, y: Signal, steps: Steps) -> None:
        if not (self._preambles or steps.found_preamble):
            self._diagnosis.note(y, steps)
        if write := self.traces.get("search"):
            write(traces.strongest_cells(self._acquisition, steps, self.rate_hz))
        if steps.found_preamble and (write := self.traces.get("acquisition")):
            write(traces.last_grid(self._acquisition, steps, self.rate_hz))


def _first_passing(
    trials: list[tuple[Samples, Floats]], copies: int
) -> list[tuple[Samples, Floats]]:
    """For each burst, the first row of its symbols and reliabilities whose CRC passes, or row 0."""
    all_symbols = np.concatenate([symbols for symbols, _ in trials])
    all_reliability = np.concatenate([reliability for _, reliability in trials])
    passes = crcs_pass(decode_headers(all_symbols, all_reliability, copies))
    ends = np.cumsum([len(symbols) for symbols, _ in trials])
    rows = [own.argmax() for own in np.split(passes, ends[:-1])]
    return [
        (symbols[row].copy(), reliability[row].copy())
        for (symbols, reliability), row in zip(trials, rows, strict=True)
    ]

"""The receiver of one user's spread bursts: its steps, in order.

The code loop runs from symbol to symbol, and a burst is thousands of samples at least. So the
bursts of a batch are despread one by one. Each one's symbols are despread only once, and are kept
in its DespreadBurst, which every step shares and moves on as far as it needs.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Array, Indices, Mask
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
from sdrtool.frames.consumer import Hint
from sdrtool.frames.header import Headers
from sdrtool.frames.header_code import COPY_SYMBOLS
from sdrtool.frozen import frozen
from sdrtool.kernels.fft import fft
from sdrtool.spread import rake, traces
from sdrtool.spread.acquisition import Acquired, Acquisition, Steps, look_back_symbols
from sdrtool.spread.channel_estimation import (
    REACH_CHIPS,
    PathSearcher,
    estimate_channel,
)
from sdrtool.spread.code_tracking import DespreadBurst, LockDetector
from sdrtool.spread.config import MAX_CLOCK_ERROR, PREAMBLE_SYMBOLS, SpreadConfig
from sdrtool.spread.correlator import Correlator, padded, until
from sdrtool.spread.transmitter import SpreadModulator
from sdrtool.spread.users_on_air import UsersOnAir

if TYPE_CHECKING:
    # Trackers load with the first burst that needs them, since `sync` mostly only searches.
    from sdrtool.burst.disturbance import Faults
    from sdrtool.spread.tracking import Payloads

_UNNOTICED_SYMBOLS = 288  # A new burst may begin this long before the last one's lock is lost.
_HELD_SAMPLES = 1 << 14  # A burst's samples are despread once so many have come.
_SLIPPED_SYMBOLS = 8  # Dropped samples do not bring a burst's end forward by so many.
_USUAL_PILOT_INTERVALS = (0, 32, 16, 8, 64, 128)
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
            start=np.array([track.start for track in tracks]),
            cfo_cycles=np.array([track.cfo_cycles(track.channel) for track in tracks]),
            tracks=np.array(tracks, object),
        )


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
        # A burst that is found by its last preamble began earlier still.
        self.look_back += self.layout.spare_symbols * config.period
        # The fingers of late echoes may reach a little past the end of a whole burst.
        self.end_slack = (REACH_CHIPS + 12) * config.sps

    def for_stream(self, rate_hz: float) -> SpreadSpectrum:
        own = super().for_stream(rate_hz)
        own._begin_stream()
        return own

    def _begin_stream(self) -> None:
        methods = self.methods
        self._acquisition = Acquisition(
            self.correlator,
            self.layout.preambles,
            methods.max_cfo_cycles,
            methods.false_alarm,
            self._note_steps,
        )
        self._path_searcher = PathSearcher(self.correlator, methods.fingers)
        self._lock: LockDetector | None = None  # The search rests while there is one.
        self._earliest_start = -math.inf  # This is the earliest that the next burst can have.
        self._last_position = -1
        self._preambles = 0
        self._users = UsersOnAir(self.config, methods.max_cfo_cycles, self.rate_hz)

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
        self._users.input_samples = y.end
        positions = []
        tracks = []
        while self._last_position < y.end and (preamble := self._acquire(y)):
            received = until(y, preamble.known_at)
            fingers = self._path_searcher.place_fingers(
                received, preamble.path, self.layout.preambles[preamble.number]
            )
            symbols = self.correlator.despread(
                received, fingers.path, PREAMBLE_SYMBOLS, fingers.delays
            )
            channel = estimate_channel(symbols, self.layout.preambles[preamble.number])
            lead = self.layout.spare_symbols - preamble.number * PREAMBLE_SYMBOLS
            steers = self.methods.tracks_code
            tracks.append(
                DespreadBurst(self.correlator, fingers, channel, steers, preamble.number, lead)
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
        last_preamble = track.fingers.path.moved(symbols=track.lead)
        self._earliest_start = last_preamble.position + self._echo_samples
        if LockDetector.can_watch(track):
            self._lock = LockDetector(track, self._acquisition.detectors[0])
        else:
            self._acquisition.resume(self._earliest_start)

    # The header.

    def header_end(self, bursts: SpreadBursts, attempt: int) -> Indices:
        return self._header_end(bursts, TWO_WAY_ATTEMPTS[attempt].copies)

    def read_headers(
        self, y: Signal, bursts: SpreadBursts, attempt: int
    ) -> HeaderTry[SpreadBursts]:
        """Each number of copies is tried as the preamble leaves it.

        Then it is tried under tracked gains. With pilots, only that is worth a try.
        """
        copies, is_tracked = TWO_WAY_ATTEMPTS[attempt]
        if self.layout.has_pilots and not is_tracked:
            return HeaderTry.untried(bursts)
        count = self._header_length(copies)
        fingers = []
        for track, end in zip(bursts.tracks, self._header_end(bursts, copies), strict=True):
            arrived = min(track.advance_to(y, track.lead + count), track.count_before(end))
            fingers.append(padded(track.rake_input(arrived), count))
        channels = [track.channel for track in bursts.tracks]
        if not is_tracked:
            symbols = np.array(list(map(rake.combine_untracked, fingers, channels)))
            return HeaderTry.of_symbols(
                bursts, symbols, np.ones((len(bursts), 1), np.float32), copies
            )
        from sdrtool.spread.header_tracking import track_headers

        symbols, reliability = track_headers(self.layout, fingers, channels, copies)
        return HeaderTry.of_symbols(bursts, symbols, reliability, copies)

    def _header_length(self, copies: int) -> int:
        return int(self.layout.length(np.array(copies * COPY_SYMBOLS)))

    def _header_end(self, bursts: SpreadBursts, copies: int) -> Indices:
        """Half a symbol more than is expected covers any drift of the clock."""
        count = self._header_length(copies)
        ends = np.array([track.expected_end(track.lead + count) for track in bursts.tracks])
        return np.ceil(ends + self.config.period / 2).astype(np.int64)

    # The payload.

    def measure_clock(self, y: Signal, bursts: SpreadBursts, headers: Headers) -> SpreadBursts:
        """Despread what has arrived, under the code loop. So a burst's samples are not held."""
        # A burst that outlasts the next one's longest header has been cut off by that.
        limits = np.append(self.header_end(bursts, self.header_attempts - 1)[1:], y.end)
        counts = self._symbol_counts(bursts, headers)
        for track, count, limit in zip(bursts.tracks, counts, limits, strict=True):
            track.advance_to(until(y, min(int(limit), y.end)), int(count))
        return bursts

    def waits_until(self, y: Signal, bursts: SpreadBursts, headers: Headers) -> int:
        count = self._symbol_counts(bursts, headers).item()
        # The preamble may have taken the fastest clock for the slowest.
        doubt_samples = (2 * MAX_CLOCK_ERROR * count + _SLIPPED_SYMBOLS) * self.config.period
        soonest_end = int(bursts.tracks[0].expected_end(count) - doubt_samples)
        return min(soonest_end, y.end + _HELD_SAMPLES)

    def needs_from(self, bursts: SpreadBursts) -> int:
        return min(track.needs_from for track in bursts.tracks)

    def end(self, y: Signal, bursts: SpreadBursts, headers: Headers) -> Indices:
        """Of a burst that is still arriving, all that can be told is that it ends later."""
        counts = self._symbol_counts(bursts, headers).tolist()
        ends = [track.end(count) for track, count in zip(bursts.tracks, counts, strict=True)]
        return np.minimum(ends, y.end + 1)

    def demodulate(
        self, y: Signal, bursts: SpreadBursts, headers: Headers
    ) -> Equalised[SpreadBursts]:
        """Channel estimation again, with the header as a second preamble, and then the RAKE."""
        from sdrtool.spread.tracking import WholeBursts, track_payloads

        layout = self.layout
        known = layout.known_from_header(headers)
        tracks = bursts.tracks
        counts = self._symbol_counts(bursts, headers).tolist()
        fingers = [track.rake_input(count) for track, count in zip(tracks, counts, strict=True)]
        channels = [estimate_channel(it, known.training.row(row)) for row, it in enumerate(fingers)]
        payloads = track_payloads(
            WholeBursts.of(fingers, channels, known), headers, layout.has_pilots
        )
        if write := self.traces.get("tracking"):
            for row, track in enumerate(tracks):
                payload = payloads.symbols.row(row), payloads.reliability.row(row)
                write(traces.tracking(track, self.config.period, fingers[row], *payload))

        cfo_cycles = np.array(list(map(DespreadBurst.cfo_cycles, tracks, channels)))
        reception = self.reception(replace(bursts, cfo_cycles=cfo_cycles), headers, payloads.esn0)
        faults = _with_slips(payloads, tracks, counts)
        if faults.any.any():
            reception = faults.noted_in(reception, self.rate_hz / self.config.period)
        return Equalised(
            layout.without_pilots(payloads.symbols, headers),
            layout.without_pilots(payloads.reliability, headers),
            reception,
        )

    def _symbol_counts(self, bursts: SpreadBursts, headers: Headers) -> Indices:
        """How many symbols each track has to despread."""
        return self.layout.burst_length(headers) + [track.lead for track in bursts.tracks]

    # What it tells of a stream.

    @property
    def signature(self) -> Hashable:
        return self.config

    def is_unimpaired(self, y: Signal, bursts: SpreadBursts) -> Mask:
        sent = next(self.spread(self.layout.preambles[0, :_COMPARED_SYMBOLS]))
        errors = y.windows(np.rint(bursts.start).astype(np.int64), sent.size) - sent
        return np.abs(errors).max(axis=1) < UNIMPAIRED_ERROR

    def why_nothing(self) -> str:
        if self._preambles:
            return f"{counted(self._preambles, 'preamble')} found but no header"
        return self._users.describe()

    def hints(self) -> list[Hint]:
        if not self._preambles:
            return self._users.hints()
        intervals = [it for it in _USUAL_PILOT_INTERVALS if it != self.config.pilot_interval]
        # A header does not say how far apart the pilots are, so only a payload tells.
        cause = "the sender has another --pilot-interval"
        return [Hint(cause, {"pilot-interval": it}) for it in intervals]

    def _note_steps(self, y: Signal, steps: Steps) -> None:
        if not (self._preambles or steps.found_preamble):
            self._users.note(y, steps)
        if write := self.traces.get("search"):
            write(traces.strongest_cells(self._acquisition, steps, self.rate_hz))
        if steps.found_preamble and (write := self.traces.get("acquisition")):
            write(traces.last_grid(self._acquisition, steps, self.rate_hz))


def _with_slips(payloads: Payloads, tracks: Array, counts: list[int]) -> Faults:
    """The payloads' faults, and the slipped samples that the code loops followed.

    A fade shakes the loop too, so none is told of those bursts. Until the loop has followed a slip
    the signal is weaker, which passes for a gain step.
    """
    slips = np.array(list(map(DespreadBurst.count_slips, tracks, counts))) * ~payloads.is_fading
    gain_steps = np.maximum(payloads.faults.gain_steps - 2 * slips, 0)
    return payloads.faults.replace(slips=slips, gain_steps=gain_steps)

"""One end of a link between two nodes: its windows, its mode, and the statuses that steer them.

A radio keeps frames in order. So once the other end has heard a later frame, an earlier one that
it lacks is lost, and only then is it sent again. No timer ever sends data twice.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from sdrtool.frozen import frozen
from sdrtool.network.air import AirQueue
from sdrtool.network.arq import WINDOW_SEGMENTS, ReceiveWindow, Segment, SendWindow
from sdrtool.network.messages import (
    DATA_OVERHEAD_BYTES,
    NUMBERS,
    SERIALS,
    STATUS_BYTES,
    Data,
    Envelope,
    Kind,
    Outgoing,
    Received,
    Status,
    pack,
    unwrapped,
)
from sdrtool.network.modes import SAFEST, Mode
from sdrtool.network.rate_control import Forecast, RateControl

# A healthy link is silent neither for so long, nor for so many turns and a few frames.
_DOUBT_S = 1.5
_DOUBT_TURNS = 10
_FIRST_ROUND_TRIP_S = 0.1
_ROUND_TRIP_GAIN = 1 / 8  # It is TCP's.
_SNR_MEMORY_SYMBOLS = 1000  # A frame of this length moves the estimate half way to its own.
_DAMAGE_BITS = 32
_MOST_DAMAGED_STEP = 32  # A damaged frame whose serial number leaps further may be a stranger's.
_MEASURING_FRAMES = 64  # Frames that pass no receiver have no times, and never can be measured.
_MOST_UNANSWERED_FRAMES = 4 * WINDOW_SEGMENTS
_STALLED_RETRIES = 32  # If half of all frames were lost, so many in a row would never be.


@frozen
class LinkConfig:
    address: int
    is_base: bool
    modes: Sequence[Mode]
    frame_bytes: int | None  # With None, each mode has its own.


class _Sent(NamedTuple):
    """A frame that no status has told of yet."""

    serial: int
    mode: Mode
    forecast: Forecast | None  # Its mode was chosen by this.
    end_s: float
    follows: Outgoing | None  # It went on the air straight after this frame of the same link.
    wants_answer: bool
    segment: Segment | None


class Reception:
    """What one end has heard of the other's frames."""

    def __init__(self) -> None:
        self.last_serial = -1
        self.damaged_bits = 0
        self.spacing_s = 0.0
        self.esn0_db: float | None = None
        self.combined_frames = 0
        self._last_start_s: float | None = None

    def take(self, received: Received, follows_outage: bool) -> None:
        self.combined_frames += received.was_combined
        self.take_snr(received)
        serial = unwrapped(received.envelope.serial, self.last_serial, SERIALS)
        step = serial - self.last_serial
        if received.message is None and step > _MOST_DAMAGED_STEP:
            return
        if follows_outage and received.message is not None:
            step %= SERIALS  # The count may have gone half way round.
        if step <= 0:
            return
        self.last_serial = serial
        self.damaged_bits = self.damaged_bits << min(step, _DAMAGE_BITS) | (
            received.message is None
        )
        self.damaged_bits %= 1 << _DAMAGE_BITS
        self.spacing_s = 0.0
        if step == 1 and received.start_s is not None and self._last_start_s is not None:
            self.spacing_s = received.start_s - self._last_start_s
        self._last_start_s = received.start_s

    def take_snr(self, received: Received) -> None:
        if received.esn0_db is None:
            return
        if self.esn0_db is None:
            self.esn0_db = received.esn0_db
        symbols = 8 * received.payload_bytes / received.mode.data_bits_per_symbol
        gain = symbols / (symbols + _SNR_MEMORY_SYMBOLS)
        self.esn0_db += gain * (received.esn0_db - self.esn0_db)


class Link:
    """It is told what was heard, and sends when medium access says so."""

    def __init__(
        self, config: LinkConfig, air: AirQueue, peer: int, nonce: int, peer_nonce: int
    ) -> None:
        self._config = config
        self._air = air
        self.peer = peer
        self.nonce = nonce
        self.peer_nonce = peer_nonce
        self.outgoing = SendWindow()
        self.incoming = ReceiveWindow()
        self.rate = RateControl(config.modes)
        self.reception = Reception()
        self._unanswered: deque[_Sent] = deque(maxlen=_MOST_UNANSWERED_FRAMES)
        self._last_frame: Outgoing | None = None
        self._round_trip_s: float | None = None
        self._least_round_trip_s = float("inf")
        self._stated_number = 0  # It is the `next_number` of the last status that was sent.
        self._progress_at_s = air.now_s
        self._retries_at_progress = 0
        self.is_confirmed = False  # A good frame has come within it.
        self.next_serial = 0
        self.heard_at_s = air.now_s
        self.sent_until_s = air.now_s
        self.ahead_s = 0.0  # Medium access may ask for so much air time of data at once.
        self.unstated_frames = 0  # So many of data have been heard since the last status was sent.
        self.is_asked = False  # The other end waits for a status.
        self.is_leaving = False
        self.has_said_goodbye = False
        self.has_peer_left = False
        self.data_frames = 0
        self.retries = 0

    @property
    def name(self) -> int:
        """It is the same at both ends."""
        return self.nonce ^ self.peer_nonce

    @property
    def segment_bytes(self) -> int:
        frame_bytes = self._config.frame_bytes or self._air.full_frame_bytes(self.rate.mode)
        return frame_bytes - DATA_OVERHEAD_BYTES

    @property
    def full_frame_s(self) -> float:
        return self._air.duration_s(self.rate.mode, self.segment_bytes + DATA_OVERHEAD_BYTES)

    @property
    def round_trip_s(self) -> float:
        """It is the time from the end of a frame to the arrival of its answer."""
        if self._round_trip_s is None:
            return _FIRST_ROUND_TRIP_S + self._air.duration_s(SAFEST, STATUS_BYTES)
        return self._round_trip_s

    @property
    def queueing_s(self) -> float:
        """How much longer the round trip is than it has been at best."""
        return max(self.round_trip_s - self._least_round_trip_s, 0)

    @property
    def has_room(self) -> bool:
        """Whether to queue another packet. A short queue keeps the delay short."""
        frames = 2 + self.ahead_s / self.full_frame_s
        return self.outgoing.queued_bytes < frames * self.segment_bytes

    @property
    def has_data(self) -> bool:
        return self.outgoing.can_cut or self.outgoing.oldest_lost() is not None

    @property
    def has_news(self) -> bool:
        """Whether a status would tell the other end more of its data than the last one did."""
        return self.unstated_frames > 0 or self.incoming.next_number != self._stated_number

    @property
    def waiting_since_s(self) -> float | None:
        """It is the end of the oldest frame of data whose fate is not known."""
        return next((it.end_s for it in self._unanswered if it.segment), None)

    @property
    def silent_s(self) -> float:
        return self._air.now_s - self.heard_at_s

    @property
    def stalled_s(self) -> float:
        """For how long statuses have come, while all the data has been sent again in vain."""
        if self.retries - self._retries_at_progress < _STALLED_RETRIES:
            return 0
        return self.heard_at_s - self._progress_at_s

    @property
    def is_in_doubt(self) -> bool:
        """Whether the other end may have gone, or have started anew."""
        silent_s = self.silent_s
        return self.has_peer_left or (
            silent_s > _DOUBT_S and silent_s > 4 * self.full_frame_s + _DOUBT_TURNS * self.ahead_s
        )

    @property
    def is_closed(self) -> bool:
        if self.has_peer_left:
            return self.has_said_goodbye
        return self.is_leaving and self.is_in_doubt

    def hear(self, received: Received) -> None:
        """Take a frame of this link. Of a damaged one, only the envelope says that it is."""
        envelope = received.envelope
        message = received.message
        self.reception.take(received, self.is_in_doubt)
        self.is_asked |= envelope.is_your_turn
        self.unstated_frames += envelope.kind == Kind.DATA
        if message is not None:
            if self.is_in_doubt:
                self._note_progress()  # An outage is no stall.
            self.heard_at_s = self._air.now_s
            self.is_confirmed = True
        if isinstance(message, Data):
            number = unwrapped(message.number, self.incoming.next_number, NUMBERS)
            self.incoming.put(number, message.segment)
        elif isinstance(message, Status):
            self._take_status(message)
            if envelope.kind == Kind.GOODBYE:
                self.has_peer_left = self.is_leaving = True

    def send_data(self) -> None:
        """Send one frame, if `has_data`. Lost segments go first."""
        if segment := self.outgoing.oldest_lost():
            mode = self.rate.mode_for_retry(segment.mode, segment.known, segment.tries)
            if mode.fec != segment.mode.fec:
                segment.known = 0
            segment.mode = mode
            segment.is_lost = False
            self.retries += 1
        else:
            segment = self.outgoing.cut(self.segment_bytes, self.rate.mode)
        segment.tries += 1
        self.data_frames += 1
        data = Data(self.nonce, self.peer_nonce, segment.number % NUMBERS, segment.data)
        envelope = self._envelope(Kind.DATA, number=segment.number % (1 << 16))
        self._send(Outgoing(envelope, pack(data), segment.mode), segment)

    def send_status(self, is_your_turn: bool, turn_s: float = 0, is_safest: bool = False) -> None:
        """One that is sent twice in a row shows how long frames last, while that is not known."""
        if self._air.is_unmeasured and not self._air.batch and self.next_serial < _MEASURING_FRAMES:
            self._send_status(False, turn_s, is_safest)
        self._send_status(is_your_turn, turn_s, is_safest)

    def _send_status(self, is_your_turn: bool, turn_s: float, is_safest: bool) -> None:
        reception = self.reception
        status = Status(
            nonce=self.nonce,
            echo=self.peer_nonce,
            next_number=self.incoming.next_number % NUMBERS,
            held=self.incoming.held_bits,
            last_serial=reception.last_serial % SERIALS,
            damaged=reception.damaged_bits,
            spacing_us=_within(1e6 * reception.spacing_s, 0, 2**32 - 1),
            esn0_centi_db=_within(100 * (reception.esn0_db or 0), -(2**15), 2**15 - 1),
            turn_ms=_within(1e3 * turn_s, 0, 2**16 - 1),
        )
        kind = Kind.GOODBYE if self.is_leaving else Kind.STATUS
        mode = SAFEST if is_safest or self.is_in_doubt else self.rate.status_mode
        self._send(Outgoing(self._envelope(kind, is_your_turn=is_your_turn), pack(status), mode))
        self._stated_number = self.incoming.next_number
        self.unstated_frames = 0
        self.is_asked = False
        self.has_said_goodbye = self.is_leaving

    def _envelope(self, kind: Kind, number: int = 0, is_your_turn: bool = False) -> Envelope:
        return Envelope(
            kind=kind,
            source=self._config.address,
            destination=self.peer,
            number=number,
            serial=self.next_serial % SERIALS,
            tag=self.name % 256,
            is_your_turn=is_your_turn,
            is_from_base=self._config.is_base,
        )

    def _send(self, frame: Outgoing, segment: Segment | None = None) -> None:
        air = self._air
        follows = self._last_frame if air.batch and air.batch[-1] is self._last_frame else None
        air.put(frame)
        self._last_frame = frame
        self.sent_until_s = air.busy_until_s
        if len(self._unanswered) == _MOST_UNANSWERED_FRAMES:
            self._judge(self._unanswered.popleft(), is_damaged=False)
        self._unanswered.append(
            _Sent(
                serial=self.next_serial,
                mode=frame.mode,
                forecast=self.rate.forecast,
                end_s=air.busy_until_s,
                follows=follows,
                wants_answer=segment is not None or frame.envelope.is_your_turn,
                segment=segment,
            )
        )
        self.next_serial += 1

    def _take_status(self, status: Status) -> None:
        next_number = unwrapped(status.next_number, self.outgoing.first_number, NUMBERS)
        bytes_before = self.outgoing.acknowledged_bytes
        self.outgoing.acknowledge(next_number, status.held)
        if self.outgoing.acknowledged_bytes > bytes_before or not self.outgoing.has_unacknowledged:
            self._note_progress()
        last_serial = unwrapped(status.last_serial, self.next_serial, SERIALS)
        covered = []
        while self._unanswered and self._unanswered[0].serial <= last_serial:
            covered.append(self._unanswered.popleft())
        forecast = next((it.forecast for it in reversed(covered) if it.segment), None)
        self.rate.take_report(status.esn0_centi_db / 100, forecast)
        for sent in covered:
            self._judge(sent, is_damaged=bool(status.damaged >> (last_serial - sent.serial) & 1))
            if sent.serial == last_serial:
                self._measure(sent, status)

    def _note_progress(self) -> None:
        self._progress_at_s = self._air.now_s
        self._retries_at_progress = self.retries

    def _judge(self, sent: _Sent, is_damaged: bool) -> None:
        """Settle the fate of a frame that the other end can no longer be about to hear."""
        if not (segment := sent.segment):
            return
        segment.is_lost = self.outgoing.lacks(segment)
        if is_damaged:
            segment.known = self.rate.known_after(segment.known, sent.mode)
        if sent.forecast and segment.tries == 1 and (is_damaged or not segment.is_lost):
            self.rate.take_outcome(sent.mode, sent.forecast, is_damaged)

    def _measure(self, sent: _Sent, status: Status) -> None:
        """Learn the round trip, and the air time, from the last frame that was heard."""
        if sent.wants_answer:
            sample_s = max(self._air.now_s - sent.end_s, 0)
            known_s = sample_s if self._round_trip_s is None else self._round_trip_s
            self._round_trip_s = known_s + _ROUND_TRIP_GAIN * (sample_s - known_s)
            self._least_round_trip_s = min(self._least_round_trip_s, sample_s)
        if sent.follows and status.spacing_us:
            self._air.measure(sent.follows, status.spacing_us / 1e6)


def _within(value: float, least: int, most: int) -> int:
    return round(min(max(value, least), most))

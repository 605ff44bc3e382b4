"""Medium access: when a node may send. With two frequencies it always may; else it takes turns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from sdrtool.network.air import AirQueue
from sdrtool.network.link import Link
from sdrtool.network.messages import SERIALS, STATUS_BYTES, Kind, Received, Status
from sdrtool.network.modes import SAFEST

_KEEPALIVE_S = 0.4  # An idle node sends a status so often, so that silence means an outage.
_MOST_UNSTATED_FRAMES = 4  # While its own data waits, a node sends one status for so many.
_DRAINING_SHARE = 0.25  # While a queue drains, each frame is followed by so much of a pause.
_POLL_SLACK_S = 0.005  # The other end answers at its next tick, which may be so much later.
_PROMPT_POLLS = 3  # After so many that go unanswered, each waits twice as long as the last.
_BLIND_ROUND_TRIPS = 4  # Data stops when none has been answered for so long, or for _KEEPALIVE_S.

_LEAST_TURN_S = 0.12  # A longer turn wastes less air time, and a shorter one delays others less.
_TURN_TURNAROUNDS = 6  # A turn is so many times the pause that it costs,
_LONG_TURN_S = 1.0  # but those who wait for theirs come first beyond this.
_LEAST_TURN_STATUSES = 16  # On a slow waveform, it is so many times the status that ends it.
# A turnaround is the pause from the end of one node's turn until the next one's frames arrive.
_FIRST_TURNAROUND_S = 0.1
_MOST_TURNAROUND_S = 2.0
_TURNAROUND_SLACK_S = 0.01
_IDLE_PAUSE_S = 0.02  # A follower that had no data is polled again after so long.
_MOST_SKIPPED_TURNS = 8  # One that does not answer sits out a turn for each that it has missed.
_INVITATION_INTERVAL_S = 0.3  # A base that has no room invites a third as often.
JOIN_SLOTS = 4  # A new user answers an invitation in one of these, which it picks at random.
_GUARD_S = 0.003  # Nodes that answer one frame may differ so much in when they send.


class Access:
    """The base of the three methods."""

    def hear(self, link: Link, received: Received) -> None:
        """Take note of a frame, after its link has."""
        raise NotImplementedError

    def send(self) -> None:
        """Put on the air whatever is due."""
        raise NotImplementedError


class FullDuplex(Access):
    """Two nodes with a frequency each."""

    def __init__(self, air: AirQueue, link: Link, say_hello: Callable[[Link], None]) -> None:
        self._air = air
        self._link = link
        self._say_hello = say_hello
        self._unanswered_polls = 0

    def hear(self, link: Link, received: Received) -> None:
        if isinstance(received.message, Status):
            self._unanswered_polls = 0

    def send(self) -> None:
        link = self._link
        if not self._air.has_space:
            return
        if link.is_asked or link.unstated_frames >= _MOST_UNSTATED_FRAMES:
            link.send_status(is_your_turn=False)
        while self._may_send_data() and self._air.has_space:
            self._send_data()
        if self._may_send_data():
            return
        if link.has_news or (link.is_leaving and not link.has_said_goodbye):
            link.send_status(is_your_turn=self._wants_answer())
        elif self._air.now_s >= link.sent_until_s + self._patience_s():
            self._poll()

    def _send_data(self) -> None:
        link = self._link
        link.ahead_s = self._air.lead_s
        link.send_data()
        # The other end may put its answer off for a few frames. More delay than that is a queue.
        if link.queueing_s > (_MOST_UNSTATED_FRAMES + 2) * link.full_frame_s + 2 * link.ahead_s:
            self._air.hold_back(_DRAINING_SHARE * link.full_frame_s)

    def _may_send_data(self) -> bool:
        link = self._link
        if not link.has_data:
            return False
        since_s = link.waiting_since_s
        blind_s = max(_BLIND_ROUND_TRIPS * link.round_trip_s, _KEEPALIVE_S)
        return since_s is None or self._air.now_s < since_s + blind_s

    def _wants_answer(self) -> bool:
        link = self._link
        return link.is_leaving and not link.has_peer_left

    def _is_waiting(self) -> bool:
        return self._link.waiting_since_s is not None or self._wants_answer()

    def _patience_s(self) -> float:
        """How long after its last frame a node sends a status that has no news."""
        if not self._is_waiting():
            return _KEEPALIVE_S
        answer_s = 1.5 * self._link.round_trip_s + _POLL_SLACK_S
        doublings = min(max(self._unanswered_polls - _PROMPT_POLLS, 0), 10)
        return min(answer_s * 2**doublings, max(answer_s, _KEEPALIVE_S))

    def _poll(self) -> None:
        link = self._link
        if link.is_in_doubt:
            self._say_hello(link)
        is_waiting = self._is_waiting()
        link.send_status(is_your_turn=is_waiting, is_safest=self._unanswered_polls > 0)
        self._unanswered_polls += is_waiting


def join_slot_s(air: AirQueue) -> float:
    return air.duration_s(SAFEST, STATUS_BYTES) + _GUARD_S


def _send_for(air: AirQueue, link: Link, turn_s: float) -> None:
    """Send data. No frame starts after the turn's end."""
    end_s = max(air.busy_until_s, air.now_s) + turn_s
    while turn_s and link.has_data and air.busy_until_s < end_s:
        link.send_data()
    link.ahead_s = max(turn_s, _LEAST_TURN_S)


class Follower(Access):
    """Sends only when it is given the turn, and then hands that back."""

    def __init__(self, air: AirQueue, link: Link) -> None:
        self._air = air
        self._link = link
        self._turn_s = 0.0
        self._has_status = False

    def hear(self, link: Link, received: Received) -> None:
        if isinstance(received.message, Status):
            self._turn_s = received.message.turn_ms / 1e3
            self._has_status = True

    def send(self) -> None:
        link = self._link
        if not link.is_asked:
            return
        # A turn that was damaged may be a stranger's, and its length is not known.
        if self._has_status:
            _send_for(self._air, link, self._turn_s)
        link.send_status(is_your_turn=True, is_safest=not self._has_status)
        self._has_status = False


@dataclass
class _Turns:
    """What a leader knows of one follower."""

    missed: int = 0  # So many turns in a row have not come back.
    due_s: float = -float("inf")  # It gets no turn before this.
    last_s: float = -float("inf")


class Leader(Access):
    """Polling: each follower in turn is sent its data, and may then send its own.

    A base also leaves a slot now and then in which new users may answer its hello. One that has
    two frequencies sends data all the time, and only its users take turns.
    """

    def __init__(
        self,
        air: AirQueue,
        links: Mapping[int, Link],
        say_hello: Callable[[Link | None], None],
        is_half_duplex: bool,
        most_users: int | None,
    ) -> None:
        """With no `most_users` it is one of a pair, and invites nobody."""
        self._air = air
        self._links = links
        self._say_hello = say_hello
        self._is_half_duplex = is_half_duplex
        self._most_users = most_users
        self._turns: dict[Link, _Turns] = {}
        self._holder: Link | None = None  # This follower has the turn.
        self._given_at_s = 0.0
        self._given_serial = 0
        self._quiet_until_s = -float("inf")
        self._received_s = 0.0  # It is the air time of the holder's frames in this turn.
        self._has_holder_sent_data = False
        self._invite_at_s = -float("inf")
        self._turnaround_s = _FIRST_TURNAROUND_S

    def hear(self, link: Link, received: Received) -> None:
        is_data = received.envelope.kind == Kind.DATA
        if link is self._holder:
            self._received_s += self._air.duration_s(received.mode, received.payload_bytes)
        if link is self._holder and is_data:
            self._has_holder_sent_data = True
            # A retransmission in a slow mode can make a turn overrun.
            wait_s = self._longest_frame_s(link) + _TURNAROUND_SLACK_S
            self._quiet_until_s = max(self._quiet_until_s, self._air.now_s + wait_s)
        elif link is self._holder and self._ends_turn(received):
            self._take_turn_back(link, is_sure=received.message is not None)
        elif received.message and received.envelope.is_your_turn and link.next_serial:
            # An answer that comes after it was given up shows that the wait is too short.
            longer_s = 2 * self._turnaround_s + _TURNAROUND_SLACK_S
            self._turnaround_s = min(longer_s, _MOST_TURNAROUND_S)

    def send(self) -> None:
        air = self._air
        links = [it for it in self._links.values() if not it.is_closed]
        if any(it not in self._turns for it in links):
            self._invite_at_s = air.now_s  # Others may have answered the same invitation.
        self._turns = {it: self._turns.get(it) or _Turns() for it in links}
        if air.now_s >= self._quiet_until_s:
            self._give_up_waiting()
            self._start_next_turn()
        if not self._is_half_duplex:
            self._send_downlink()

    def _ends_turn(self, received: Received) -> bool:
        """A late answer to an earlier turn does not, or two nodes would have the turn at once."""
        assert self._holder
        if not received.envelope.is_your_turn:
            return False
        if isinstance(received.message, Status):
            return (received.message.last_serial - self._given_serial) % SERIALS < SERIALS // 2
        return not self._turns[self._holder].missed

    def _take_turn_back(self, link: Link, is_sure: bool) -> None:
        now_s = self._air.now_s
        turns = self._turns[link]
        turns.missed = 0
        if not self._has_holder_sent_data:
            turns.due_s = now_s + _IDLE_PAUSE_S
        if is_sure:
            # Lost frames pass for a pause, so the estimate falls at once but rises slowly.
            pause_s = max(now_s - self._given_at_s - self._received_s, 0)
            self._turnaround_s = min(pause_s, 1.25 * self._turnaround_s + _GUARD_S)
        self._holder = None
        self._quiet_until_s = now_s

    def _give_up_waiting(self) -> None:
        if self._holder in self._turns:
            assert self._holder
            turns = self._turns[self._holder]
            turns.missed += 1
            # One that has gone must not cost the others a turn in each round.
            if turns.missed > 1:
                self._holder.ahead_s = 0  # Nor does a long turn explain its silence any more.
                turns.due_s = (
                    self._air.now_s + min(turns.missed, _MOST_SKIPPED_TURNS) * self._turn_s()
                )
        self._holder = None

    def _start_next_turn(self) -> None:
        now_s = self._air.now_s
        has_newcomer = any(not it.next_serial for it in self._turns)
        if self._most_users and now_s >= self._invite_at_s and not has_newcomer:
            self._invite(is_full=len(self._links) >= self._most_users)
            return
        due = [
            link
            for link, turns in self._turns.items()
            if now_s >= turns.due_s
            or (link.is_leaving and not link.has_said_goodbye)
            or (link.has_data and not turns.missed and self._is_half_duplex)
        ]
        if due:
            self._give_turn(min(due, key=lambda it: self._turns[it].last_s))

    def _invite(self, is_full: bool) -> None:
        self._say_hello(None)
        slot_s = self._air.queued_s + self._answer_s() + (JOIN_SLOTS - 1) * join_slot_s(self._air)
        self._quiet_until_s = self._air.now_s + slot_s
        interval_s = _INVITATION_INTERVAL_S * (3 if is_full else 1)
        if self._links:
            interval_s = max(interval_s, self._turn_s() * len(self._links))
        self._invite_at_s = self._quiet_until_s + interval_s

    def _give_turn(self, link: Link) -> None:
        air = self._air
        turns = self._turns[link]
        if link.is_in_doubt and not self._most_users:
            self._say_hello(link)
        # One that may be away gets time for a status alone, so that little is lost by waiting.
        given_s = 0 if turns.missed or not link.next_serial else self._turn_s()
        if self._is_half_duplex and given_s:
            _send_for(air, link, given_s)
        self._given_serial = link.next_serial
        link.send_status(is_your_turn=True, turn_s=given_s, is_safest=turns.missed > 0)
        turns.last_s = air.now_s
        self._holder = link
        self._received_s = 0
        self._has_holder_sent_data = False
        self._given_at_s = air.busy_until_s
        sending_s = given_s + self._longest_frame_s(link) if given_s else 0
        self._quiet_until_s = air.busy_until_s + sending_s + self._answer_s()

    def _send_downlink(self) -> None:
        while self._air.has_space:
            ready = [it for it, turns in self._turns.items() if it.has_data and not turns.missed]
            if not ready:
                return
            link = min(ready, key=lambda it: it.sent_until_s)
            link.ahead_s = self._air.lead_s
            link.send_data()

    def _turn_s(self) -> float:
        status_s = self._air.duration_s(SAFEST, STATUS_BYTES)
        shortest_s = max(_LEAST_TURN_S, _LEAST_TURN_STATUSES * status_s)
        return max(shortest_s, min(_TURN_TURNAROUNDS * self._turnaround_s, _LONG_TURN_S))

    def _answer_s(self) -> float:
        """How long after the end of a frame a status in answer to it has surely come."""
        status_s = self._air.duration_s(SAFEST, STATUS_BYTES)
        return 1.5 * self._turnaround_s + status_s + _TURNAROUND_SLACK_S

    def _longest_frame_s(self, link: Link) -> float:
        safest_s = self._air.duration_s(SAFEST, self._air.full_frame_bytes(SAFEST))
        return max(safest_s, link.full_frame_s)

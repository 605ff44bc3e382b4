"""The frames that a node is about to send, and when they will be on the air."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from statistics import median_low

from sdrtool.network.messages import Outgoing
from sdrtool.network.modes import Mode

Durations = Callable[[Mode, int], float]  # It gives the seconds for a payload of so many bytes.

# The transmitter is kept so far ahead, or farther if ticks come seldom.
_LEAST_LEAD_S = 0.008
_MOST_LEAD_S = 0.2
_LEAD_TICKS = 1.5
_LEAD_DECAY = 0.98

_LONG_FRAME_S = 0.5
_LEAST_FULL_FRAME_BYTES = 128

_MEASUREMENTS = 5  # The median of so many corrects the guess.
_MEASURING_INTERVAL_S = 1.0


class AirQueue:
    """Its durations are a guess, which measurements correct, until it is told the true ones."""

    def __init__(self, guess: Durations) -> None:
        self._durations = guess
        self._is_told = False
        self._ratios: deque[float] = deque(maxlen=_MEASUREMENTS)
        self._scale = 1.0
        self._data_measurements = 0
        self._measured_at_s = 0.0
        self._ticked_at_s = float("inf")
        self.batch: list[Outgoing] = []  # These will follow one another with no pause.
        self.now_s = 0.0
        self.lead_s = _LEAST_LEAD_S
        self.busy_until_s = -float("inf")

    def tell(self, durations: Durations, busy_until_s: float) -> None:
        self._durations = durations
        self._is_told = True
        self.busy_until_s = busy_until_s

    def tick(self, now_s: float) -> None:
        wanted_s = max(_LEAD_TICKS * (now_s - self._ticked_at_s), _LEAD_DECAY * self.lead_s)
        self.lead_s = min(max(wanted_s, _LEAST_LEAD_S), _MOST_LEAD_S)
        self.now_s = self._ticked_at_s = now_s

    def measure(self, frame: Outgoing, took_s: float) -> None:
        """The other end has seen how long it was from this frame's start to the next one's."""
        if self._is_told or (self._data_measurements and not frame.is_data):
            return
        self._ratios.append(took_s / self._durations(frame.mode, len(frame.payload)))
        self._scale = median_low(self._ratios)
        self._data_measurements += frame.is_data
        self._measured_at_s = self.now_s

    def hold_back(self, pause_s: float) -> None:
        """Frames are piling up on their way to the air, so the guess is too short."""
        if not self._is_told:
            self.busy_until_s = max(self.busy_until_s, self.now_s) + pause_s

    def duration_s(self, mode: Mode, payload_bytes: int) -> float:
        return self._scale * self._durations(mode, payload_bytes)

    def full_frame_bytes(self, mode: Mode) -> int:
        """The mode's own size, or less on a slow waveform, where it would pass for an outage."""
        size = mode.full_frame_bytes
        while size >= 2 * _LEAST_FULL_FRAME_BYTES and self.duration_s(mode, size) > _LONG_FRAME_S:
            size //= 2
        return size

    @property
    def is_unmeasured(self) -> bool:
        return not (self._is_told or self._ratios)

    @property
    def queued_s(self) -> float:
        return max(self.busy_until_s - self.now_s, 0)

    @property
    def has_space(self) -> bool:
        """Whether the transmitter needs another frame. Only two in a row can be measured."""
        if self.queued_s < self.lead_s:
            return True
        if self._is_told or len(self.batch) != 1:
            return False
        is_stale = self.now_s - self._measured_at_s > _MEASURING_INTERVAL_S
        return is_stale or self._data_measurements < _MEASUREMENTS

    def put(self, frame: Outgoing) -> None:
        self.batch.append(frame)
        start_s = max(self.busy_until_s, self.now_s)
        self.busy_until_s = start_s + self.duration_s(frame.mode, len(frame.payload))

    def take(self) -> list[Outgoing]:
        frames = self.batch
        self.batch = []
        return frames

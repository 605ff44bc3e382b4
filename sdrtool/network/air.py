"""The frames that a node is about to send, and when they will be on the air."""

from __future__ import annotations

from collections.abc import Callable

from sdrtool.network.messages import Outgoing
from sdrtool.network.modes import Mode

Durations = Callable[[Mode, int], float]  # It gives the seconds for a payload of so many bytes.

_SCALE_MEMORY = 0.7  # Each measurement leaves this much weight to the earlier ones.


class AirQueue:
    """Its durations are a guess, which measurements correct, until the transmitter's are `told`."""

    def __init__(self, guess: Durations) -> None:
        self._durations = guess
        self.batch: list[Outgoing] = []  # These will follow one another with no pause.
        self._guessed_s = 0.0
        self._measured_s = 0.0
        self._scale = 1.0
        self.is_told = False
        self.now_s = 0.0
        self.busy_until_s = -float("inf")

    def tell(self, durations: Durations, busy_until_s: float) -> None:
        self._durations = durations
        self.busy_until_s = busy_until_s
        self.is_told = True

    def measure(self, mode: Mode, payload_bytes: int, took_s: float) -> None:
        """The other end has seen how long such a frame lasts. Long frames count for most."""
        if not self.is_told:
            self._guessed_s = _SCALE_MEMORY * self._guessed_s + self._durations(mode, payload_bytes)
            self._measured_s = _SCALE_MEMORY * self._measured_s + took_s
            self._scale = self._measured_s / self._guessed_s

    def duration_s(self, mode: Mode, payload_bytes: int) -> float:
        return self._scale * self._durations(mode, payload_bytes)

    @property
    def queued_s(self) -> float:
        return max(self.busy_until_s - self.now_s, 0)

    def put(self, frame: Outgoing) -> None:
        self.batch.append(frame)
        start_s = max(self.busy_until_s, self.now_s)
        self.busy_until_s = start_s + self.duration_s(frame.mode, len(frame.payload))

    def take(self) -> list[Outgoing]:
        frames = self.batch
        self.batch = []
        return frames

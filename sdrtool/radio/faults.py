"""Samples that were lost, or not sent in time. Any fault makes the exit status 1."""

from __future__ import annotations

from sdrtool.errors import counted
from sdrtool.frozen import frozen
from sdrtool.stage import Report


@frozen
class Fault:
    """One fault of a stream. As a string it is the warning that the user sees."""

    event: str
    start: int  # It counts samples of the receiver's output, or of the transmitter's input.
    cause: str
    samples_lost: int | None = None  # As many zeros stand in for them.
    is_exact: bool = True  # If not, the fault happened at or before `start`.

    def __str__(self) -> str:
        preposition = "at" if self.is_exact else "by"
        text = f"{self.event} {preposition} sample {self.start}: "
        if self.samples_lost:
            text += f"{counted(self.samples_lost, 'sample')} lost and filled with zeros; "
        return text + self.cause

    def report(self) -> Report:
        """Its line in --report."""
        return {"event": self.event, "start": self.start, "samples": self.samples_lost}


class StreamFailed(Exception):
    """A fault that ends the run. What was received before it is still delivered."""

    def __init__(self, event: str, start: int, cause: str) -> None:
        self.fault = Fault(event, start, cause)

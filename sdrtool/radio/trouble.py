"""Samples that were lost or not sent in time. Any of this makes the exit status 1."""

from __future__ import annotations

from dataclasses import dataclass

from sdrtool.errors import counted
from sdrtool.stage import Report


@dataclass(frozen=True)
class Trouble:
    event: str
    start: int  # in the receiver's output, or the transmitter's input
    cause: str
    samples: int | None = None  # how many zeros stand for what was lost
    exact: bool = True  # else it happened at or before `start`

    def __str__(self) -> str:
        text = f"{self.event} {'at' if self.exact else 'by'} sample {self.start}: "
        if self.samples:
            text += f"{counted(self.samples, 'sample')} lost and filled with zeros; "
        return text + self.cause

    def report(self) -> Report:
        return {"event": self.event, "start": self.start, "samples": self.samples}


class StreamFailed(Exception):
    """Trouble that ends the run. What was received before it is still delivered."""

    def __init__(self, event: str, start: int, cause: str) -> None:
        self.trouble = Trouble(event, start, cause)

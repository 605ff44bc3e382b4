"""What a command says on stderr: errors, warnings, progress and its summary."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Callable

from sdrtool.options.command import QUIET, Invocation
from sdrtool.options.settings import Console

_MAX_WARNINGS = 20
_PROGRESS_DELAY_S = 2.0
_PROGRESS_PERIOD_S = 0.5
_CLEAR_LINE = "\r\x1b[K"


class StderrConsole(Console):
    """Each line is one write, so the stages of a pipeline never mix theirs."""

    def __init__(self, command: str, quiet: bool = False) -> None:
        self._prefix = f"sdrtool {command}".strip() + ": "
        self._quiet = quiet
        self.shows_summaries = not quiet
        self._on_terminal = os.isatty(2)
        self._warnings = 0
        self._next_progress_s = time.monotonic() + _PROGRESS_DELAY_S
        self._progress_shown = False

    def error(self, message: str) -> None:
        self._line(message)

    def warn(self, message: str) -> None:
        self._warnings += 1
        if self._warnings <= _MAX_WARNINGS:
            self._line(f"warning: {message}")
        elif self._warnings == _MAX_WARNINGS + 1:
            self._line("warning: further warnings are not shown")

    def summary(self, message: str | None) -> None:
        if message and not self._quiet:
            self._line(message)
        self.clear_progress()

    def clear_progress(self) -> None:
        if self._progress_shown:
            self._write(_CLEAR_LINE)
            self._progress_shown = False

    def progress(self, describe: Callable[[], str]) -> None:
        """On a terminal, once the work has taken a while, keep one line up to date."""
        if self._on_terminal and not self._quiet and time.monotonic() > self._next_progress_s:
            self._next_progress_s = time.monotonic() + _PROGRESS_PERIOD_S
            width = os.get_terminal_size(2).columns or 80
            self._write(_CLEAR_LINE + (self._prefix + describe())[: width - 1])
            self._progress_shown = True

    def _line(self, message: str) -> None:
        clear = _CLEAR_LINE if self._on_terminal else ""
        self._write(f"{clear}{self._prefix}{' '.join(message.splitlines())}\n")
        self._progress_shown = False

    def _write(self, text: str) -> None:
        with contextlib.suppress(OSError):  # A closed stderr must not stop the data.
            os.write(2, text.encode(errors="backslashreplace"))


def console_of(invocation: Invocation) -> StderrConsole:
    return StderrConsole(invocation.command.name, bool(invocation.given.get(QUIET.name)))

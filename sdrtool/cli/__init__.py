"""The `sdrtool` program: it finds the command, and turns every ending into an exit status."""

from __future__ import annotations

import os
import signal
import sys
import time
from typing import NoReturn

from sdrtool.cli import start_up
from sdrtool.cli.empty_pipes import is_input_explained, mark_output_explained
from sdrtool.errors import EmptyInput, SdrtoolError
from sdrtool.io.overwriting import remove_partial_files

EXIT_BAD_INPUT = 2
# These end a process unless it catches them. After a fault, such as SIGSEGV, it cannot go on.
_ENDING_SIGNALS = (
    "SIGHUP SIGINT SIGQUIT SIGABRT SIGUSR1 SIGUSR2 SIGALRM SIGTERM "
    "SIGSTKFLT SIGXCPU SIGVTALRM SIGPROF SIGPOLL SIGPWR"
)
_CLEARING_UP_S = 5  # For this long after one signal, others are ignored.


class Signalled(BaseException):
    """Unwinds the stack on a signal, so that radios stop and partial files are removed."""

    def __init__(self, number: int) -> None:
        self.number = number


class _SignalHandler:
    """Raises `Signalled`, but not into the clearing up that an earlier signal has begun.

    Signals often come in pairs: `timeout` sends one to the process and one to its group. A much
    later one does count, so that a user can still end a process that is stuck.
    """

    def __init__(self) -> None:
        self._deaf_until_s = 0.0

    def __call__(self, number: int, _: object) -> None:
        now_s = time.monotonic()
        if now_s >= self._deaf_until_s:
            self._deaf_until_s = now_s + _CLEARING_UP_S
            raise Signalled(number)


def main() -> NoReturn:
    start_up.begin()
    _occupy_closed_streams()
    handler = _SignalHandler()
    try:
        for number in _ending_signals():
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                signal.signal(number, handler)
        status = _run(sys.argv[1:])
        remove_partial_files()
    except Signalled as signalled:
        # A second signal must not cut the clearing up short.
        signal.pthread_sigmask(signal.SIG_BLOCK, _ending_signals())
        remove_partial_files()
        # Dying of the signal itself is what makes a shell's loop, or Make, stop too.
        signal.signal(signalled.number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signalled.number])
        signal.raise_signal(signalled.number)
        status = 128 + signalled.number
    start_up.prepare_exit()
    sys.exit(status)


def _occupy_closed_streams() -> None:
    """Keep a file from taking a closed stream's number, and with it the warnings or the data.

    Reading a closed stdin and writing a closed stdout still fail, as each is opened the wrong way.
    """
    for descriptor, mode in enumerate((os.O_WRONLY, os.O_RDONLY, os.O_WRONLY)):
        try:
            os.fstat(descriptor)
        except OSError:
            os.set_inheritable(os.open(os.devnull, mode), True)


def _ending_signals() -> list[int]:
    named = [getattr(signal, name) for name in _ENDING_SIGNALS.split() if hasattr(signal, name)]
    real_time = range(getattr(signal, "SIGRTMIN", 1), getattr(signal, "SIGRTMAX", 0) + 1)
    return [*named, *real_time]


def _run(arguments: list[str]) -> int:
    # These load only now, so that Ctrl-C during the imports leaves no traceback.
    import click

    from sdrtool.cli.console import StderrConsole
    from sdrtool.cli.program import group
    from sdrtool.commands import REGISTRY
    from sdrtool.options.own_code import own_fault

    is_command = arguments and arguments[0] in REGISTRY.names
    console = StderrConsole(arguments[0] if is_command else "")
    try:
        status = group.run(arguments)
        if sys.stdout:
            sys.stdout.flush()
        return status
    except BrokenPipeError:
        # Python would complain of the closed pipe again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return 0
    except click.ClickException as error:
        console.error(error.format_message())
    except (Exception, SystemExit) as error:
        if not (isinstance(error, EmptyInput) and is_input_explained()):
            console.error(own_fault(error) or _cause(error))
    mark_output_explained()
    return EXIT_BAD_INPUT


def _cause(error: BaseException) -> str:
    """The line for an error that is not in a user's own code."""
    if isinstance(error, SdrtoolError):
        return str(error)
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, SystemExit) or os.environ.get("SDRTOOL_TRACEBACK"):
        raise error
    return f"internal error: {error!r}; SDRTOOL_TRACEBACK=1 shows where"

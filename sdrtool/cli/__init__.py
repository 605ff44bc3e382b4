"""The `sdrtool` program: it finds the command, and turns every ending into an exit status."""

from __future__ import annotations

import os
import signal
import sys
from typing import NoReturn

from sdrtool.cli import start_up
from sdrtool.errors import SdrtoolError

EXIT_BAD_INPUT = 2


class Signalled(BaseException):
    """Unwinds the stack on SIGINT or SIGTERM, so that partial files are removed."""

    def __init__(self, number: int) -> None:
        self.number = number


def main() -> NoReturn:
    start_up.begin()
    try:
        for number in signal.SIGINT, signal.SIGTERM:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, _raise_signalled)
        status = _run(sys.argv[1:])
    except Signalled as signalled:
        # Dying of the signal itself is what makes a shell's loop, or Make, stop too.
        signal.signal(signalled.number, signal.SIG_DFL)
        signal.raise_signal(signalled.number)
        status = 128 + signalled.number
    start_up.prepare_exit()
    sys.exit(status)


def _raise_signalled(number: int, _: object) -> None:
    raise Signalled(number)


def _run(arguments: list[str]) -> int:
    # These load only now, so that Ctrl-C during the imports leaves no traceback.
    import click

    from sdrtool.cli.console import StderrConsole
    from sdrtool.cli.program import group
    from sdrtool.commands import REGISTRY

    is_command = arguments and arguments[0] in REGISTRY.names
    console = StderrConsole(arguments[0] if is_command else "")
    try:
        status = group.run(arguments)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # Python would complain of the closed pipe again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return 0
    except click.ClickException as error:
        console.error(error.format_message())
    except SdrtoolError as error:
        console.error(str(error))
    except OSError as error:
        cause = error.strerror or str(error)
        console.error(f"{error.filename}: {cause}" if error.filename else cause)
    except MemoryError:
        console.error("out of memory")
    except Exception as error:
        if os.environ.get("SDRTOOL_TRACEBACK"):
            raise
        console.error(f"internal error: {error!r}; SDRTOOL_TRACEBACK=1 shows where")
    return EXIT_BAD_INPUT

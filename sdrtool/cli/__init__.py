"""The `sdrtool` program: it finds the command, and turns every ending into an exit status."""

from __future__ import annotations

import gc
import os
import signal
import sys
from typing import NoReturn

from sdrtool.errors import SdrtoolError

EXIT_DATA_MISSING = 1
EXIT_BAD_INPUT = 2
_USUAL_THRESHOLD = gc.get_threshold()[0]
_START_UP_OBJECTS = 100_000  # more than importing makes; none of them is garbage


class Signalled(BaseException):
    """Unwinds the stack on SIGINT or SIGTERM, so that partial files are removed."""

    def __init__(self, number: int) -> None:
        self.number = number


def main() -> NoReturn:
    # Idle BLAS threads would cost each stage more CPU time than the rest of its start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_START_UP_OBJECTS)
    try:
        for number in signal.SIGINT, signal.SIGTERM:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, _raise_signalled)
        status = _run(sys.argv[1:])
    except Signalled as signalled:
        signal.signal(signalled.number, signal.SIG_DFL)
        signal.raise_signal(signalled.number)
        status = 128 + signalled.number
    gc.freeze()  # collecting at exit would only cost time
    sys.exit(status)


def end_start_up() -> None:
    """What start-up made lives to the end, and need never be scanned for garbage."""
    gc.freeze()
    gc.set_threshold(_USUAL_THRESHOLD)


def _raise_signalled(number: int, _: object) -> None:
    raise Signalled(number)


def _run(arguments: list[str]) -> int:
    import click

    from sdrtool.cli.console import Console
    from sdrtool.cli.group import program

    is_command = arguments and arguments[0] in program.names
    console = Console(arguments[0] if is_command else "")
    try:
        status = program.run(arguments)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python complains as it exits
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

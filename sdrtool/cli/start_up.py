"""Keeping a command's start and end short. A pipeline pays for them once for each stage."""

import gc
import os

_USUAL_THRESHOLD = gc.get_threshold()[0]
_START_UP_OBJECTS = 100_000  # This is more than importing makes, and none of them is garbage.


def begin() -> None:
    """Call it before numpy is imported."""
    # Idle BLAS threads would cost each stage more CPU time than the rest of its start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_START_UP_OBJECTS)


def end() -> None:
    """What start-up made lives to the end, and need never be scanned for garbage."""
    gc.freeze()
    gc.set_threshold(_USUAL_THRESHOLD)


def prepare_exit() -> None:
    """Collecting garbage at the exit would only cost time."""
    gc.freeze()

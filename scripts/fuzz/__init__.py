"""Fuzz the parsers: `python -m scripts.fuzz [--cases N] [--first SEED] [TARGET ...]`.

A case damages a sound input in a way that its seed decides, and gives it to the product. It must
work, or be refused in one line. Any other exception, a numpy warning, a wrong byte or a long run
is a finding, and `--first SEED --cases 1 TARGET` repeats it with a traceback.
"""

from __future__ import annotations

import random
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

from scripts.fuzz import captures, frames, links
from sdrtool import SdrtoolError

TARGETS: dict[str, Callable[[random.Random, Path], None]] = {
    "wav": captures.wav,
    "npy": captures.npy,
    "sigmf": captures.sigmf,
    "archive": captures.archive,
    "taps": captures.taps,
    "link": links.link,
    "frame": frames.frame,
}


def run_case(target: str, seed: int) -> bool:
    """Returns whether the input was accepted, and raises whatever is a finding."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            TARGETS[target](random.Random(seed), Path(folder))
        except SdrtoolError:
            return False
        except OSError as error:
            if not error.filename:
                raise
            return False
    return True

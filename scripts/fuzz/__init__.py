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

from scripts.fuzz import captures, frames, links, node
from sdrtool import SdrtoolError

CONTAINER_TARGETS = {
    "arrays": captures.of_kind("rows.npy", "records.npy", "x.npz", "parts.npz"),
    "matlab": captures.of_kind("x.mat", "v4.mat", "v7.mat", "struct.mat"),
    "hdf5": captures.of_kind("v73.mat", "x.h5"),
    "text": captures.of_kind("x.csv", "x.txt"),
    "sdriq": captures.of_kind("x.sdriq", "24.sdriq"),
    "blue": captures.of_kind("blue.tmp", "big_endian.prm"),
    "gnuradio": captures.of_kind("inline.dat", "detached.dat"),
    "collection": captures.of_kind("x.sigmf-collection"),
    "packed": captures.of_kind("x.ci16.gz", "x.wav.xz", "x.csv.bz2", "x.tar", "x.tar.gz", "x.zip"),
    "audio": captures.of_kind("x.flac", "x.aiff", "x.w64", "x.au", "x.caf"),
}
TARGETS: dict[str, Callable[[random.Random, Path], None]] = {
    "wav": captures.wav,
    "npy": captures.npy,
    "sigmf": captures.sigmf,
    "archive": captures.archive,
    **CONTAINER_TARGETS,
    "taps": captures.taps,
    "link": links.link,
    "frame": frames.frame,
    "node": node.node,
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

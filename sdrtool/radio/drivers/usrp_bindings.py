"""Talking to UHD's Python bindings: loading them, their errors, their times, and their names."""

from __future__ import annotations

import io
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from fractions import Fraction
from importlib import import_module
from typing import Any

import numpy as np

from sdrtool.errors import SdrtoolError

MOTHERBOARD = 0  # UHD can join several into one device. Clocks and sensors are read on the first.

_HOW_TO_INSTALL = (
    "`sudo apt install python3-uhd uhd-host` (or `conda install -c conda-forge uhd`), then "
    "`make radio` in sdrtool's source folder, and `. .venv-radio/bin/activate`"
)
_NUMPY_CLASH_SIGNS = ("_ARRAY_API", "compiled using NumPy 1", "numpy.core.multiarray")
_QUOTED_CHARACTERS = 200  # An error shows this much of what broken bindings printed.


def import_uhd() -> Any:
    """The module `uhd`. If it is missing or unusable, the error says what to install."""
    # Faults are told in whole lines, so UHD's letters (U, O, L) are not needed. Its warnings are.
    os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
    printed = io.StringIO()
    uhd = None
    failure = None
    try:
        with redirect_stderr(printed), redirect_stdout(printed):
            uhd = import_module("uhd")
    except Exception as error:  # Broken bindings raise errors of all kinds.
        failure = error
    # Bindings built for numpy 1 import under numpy 2 with only a notice, and crash in `send`.
    if any(sign in f"{printed.getvalue()} {failure}" for sign in _NUMPY_CLASH_SIGNS):
        sys.modules.pop("uhd", None)  # The next import must print the notice again.
        raise SdrtoolError(
            f"UHD's bindings were built for numpy 1, and would crash with numpy {np.__version__}: "
            "use the environment that `make radio` sets up, or run `pip install 'numpy<2'`"
        )
    if isinstance(failure, ModuleNotFoundError) and failure.name == "uhd":
        raise SdrtoolError(
            f"UHD is not installed for {sys.executable}: run {_HOW_TO_INSTALL}; "
            "with no radio, try --args sim=/tmp/air"
        )
    if not hasattr(getattr(uhd, "usrp", None), "MultiUSRP"):
        last_printed = printed.getvalue().strip()[-_QUOTED_CHARACTERS:]
        reason = failure or last_printed or "uhd.usrp is missing"
        raise SdrtoolError(f"UHD's bindings do not load ({reason}): run {_HOW_TO_INSTALL}")
    return uhd


@contextmanager
def uhd_errors(doing: str) -> Iterator[None]:
    """Turn UHD's exceptions into one line, "UHD failed `doing`: ...". It is a decorator too."""
    try:
        yield
    except (RuntimeError, LookupError) as error:
        one_line = " ".join(str(error).split())
        raise SdrtoolError(f"UHD failed {doing}: {one_line}") from None


def to_time_spec(uhd: Any, unix_time: Fraction | int) -> Any:
    """UHD's form of a time. It is given in two parts, since one float resolves only 240 ns."""
    whole_s = math.floor(unix_time)
    return uhd.types.TimeSpec(whole_s, float(unix_time - whole_s))


def from_time_spec(spec: Any) -> Fraction:
    return spec.get_full_secs() + Fraction(spec.get_frac_secs())

"""Importing UHD's bindings, or saying what to install."""

from __future__ import annotations

import contextlib
import io
import os
import sys
from importlib import import_module
from typing import Any

import numpy as np

from sdrtool.errors import SdrtoolError

_ROUTES = (
    "`apt install python3-uhd uhd-host` and a venv made by `/usr/bin/python3 -m venv "
    "--system-site-packages`, or `conda install -c conda-forge uhd`"
)
_NUMPY_CLASH_SIGNS = ("_ARRAY_API", "compiled using NumPy 1", "numpy.core.multiarray")


def import_uhd() -> Any:
    # We report in whole lines what UHD's letters (U, O, L) stand for. Its warnings stay useful.
    os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
    printed, failure, uhd = io.StringIO(), None, None
    try:
        with contextlib.redirect_stderr(printed), contextlib.redirect_stdout(printed):
            uhd = import_module("uhd")
    except Exception as error:  # broken bindings raise all kinds
        failure = error
    # Bindings built for numpy 1 import under numpy 2 with only a notice, and crash in `send`.
    if any(sign in f"{printed.getvalue()} {failure}" for sign in _NUMPY_CLASH_SIGNS):
        sys.modules.pop("uhd", None)
        raise SdrtoolError(
            f"UHD's bindings were built for numpy 1, and would crash with numpy {np.__version__}: "
            "run `pip install 'numpy<2'`, or use conda-forge's uhd"
        )
    if isinstance(failure, ModuleNotFoundError) and failure.name == "uhd":
        raise SdrtoolError(
            f"UHD is not installed for {sys.executable}: it needs {_ROUTES}; "
            "with no radio, try --args sim=/tmp/air"
        )
    if not hasattr(getattr(uhd, "usrp", None), "MultiUSRP"):
        reason = failure or printed.getvalue().strip()[-200:] or "uhd.usrp is missing"
        raise SdrtoolError(f"UHD's bindings do not load ({reason}): reinstall with {_ROUTES}")
    return uhd

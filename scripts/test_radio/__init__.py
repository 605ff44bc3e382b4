"""A software USRP for the real libuhd (see device.cpp), and sdrtool under the system's Python.

The compiled kernels suit any Python, so the checkout runs there as it is: the distribution brings
UHD's bindings with the numpy that they were built for, and nothing has to be installed.
"""

from __future__ import annotations

import fcntl
import os
import shlex
import subprocess
from pathlib import Path

SYSTEM_PYTHON = "/usr/bin/python3"
PACKAGES = "g++, libboost-dev, libuhd-dev, python3-uhd, python3-click and python3-cffi-backend"
_SOURCES = Path(__file__).parent
_ROOT = _SOURCES.parents[1]
_MODULES = _ROOT / "build" / "uhd_modules"  # libuhd loads every file in it


def is_available() -> bool:
    probe = "import importlib.util as u, click, _cffi_backend; assert u.find_spec('uhd')"
    return (
        os.path.exists("/usr/include/uhd/device.hpp")
        and os.path.exists(SYSTEM_PYTHON)
        and not subprocess.run([SYSTEM_PYTHON, "-c", probe], capture_output=True).returncode
    )


def build() -> None:
    """Compile the module unless it is up to date. Parallel test workers may all call this."""
    _MODULES.mkdir(parents=True, exist_ok=True)
    module, draft = _MODULES / "test_radio.so", _MODULES.with_suffix(".so")
    inputs = [*_SOURCES.glob("*pp"), Path("/usr/include/uhd/version.hpp")]
    with open(_MODULES.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not module.exists() or any(it.stat().st_ctime > module.stat().st_mtime for it in inputs):
            flags = ["-std=c++17", "-O1", "-Wall", "-shared", "-fPIC", "-o", str(draft)]
            subprocess.run(["g++", *flags, str(_SOURCES / "device.cpp"), "-luhd"], check=True)
            draft.replace(module)


def command(name: str, **device: object) -> str:
    """The start of a shell command. It always names the test device, so UHD never goes looking."""
    args = ",".join(["type=sdrtool-test", *(f"{key}={value}" for key, value in device.items())])
    environment = ["env", f"PYTHONPATH={_ROOT}", f"UHD_MODULE_PATH={_MODULES}"]
    return shlex.join([*environment, SYSTEM_PYTHON, "-s", "-m", "sdrtool", name, "--args", args])

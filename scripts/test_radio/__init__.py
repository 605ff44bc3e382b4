"""A software USRP for the real libuhd (see device.cpp), and sdrtool under that UHD's Python.

The compiled kernels suit any Python, so the checkout runs there as it is: the distribution brings
UHD's bindings with the numpy that they were built for, and nothing has to be installed.
$UHD_PREFIX names another UHD than the system's, such as a conda environment.
"""

from __future__ import annotations

import fcntl
import os
import shlex
import subprocess
from pathlib import Path

PACKAGES = "g++, libboost-dev, libuhd-dev, python3-uhd, python3-click and python3-cffi-backend"
_SYSTEM = Path("/usr")
_PREFIX = Path(os.environ.get("UHD_PREFIX", _SYSTEM)).resolve()
PYTHON = str(_PREFIX / "bin" / "python3")
_VERSION_HEADER = _PREFIX / "include" / "uhd" / "version.hpp"
_SOURCES = Path(__file__).parent
_ROOT = _SOURCES.parents[1]
# libuhd loads every file in this folder, and a module suits only the UHD that it was built for.
_MODULES = _ROOT / "build" / "test_radio" / "-".join(_PREFIX.parts[1:]) / "modules"


def is_available() -> bool:
    probe = "import importlib.util as u, click, _cffi_backend; assert u.find_spec('uhd')"
    return (
        _VERSION_HEADER.exists()
        and os.path.exists(PYTHON)
        and not subprocess.run([PYTHON, "-c", probe], capture_output=True).returncode
    )


def build() -> None:
    """Compile the module unless it is up to date. Parallel test workers may all call this."""
    _MODULES.mkdir(parents=True, exist_ok=True)
    module = _MODULES / "test_radio.so"
    draft = _MODULES.with_suffix(".so")
    inputs = [*_SOURCES.glob("*pp"), _VERSION_HEADER]
    flags = ["-std=c++17", "-O1", "-Wall", "-shared", "-fPIC", "-o", str(draft)]
    if _PREFIX != _SYSTEM:
        flags += ["-isystem", f"{_PREFIX}/include", f"-L{_PREFIX}/lib", f"-Wl,-rpath,{_PREFIX}/lib"]
    with open(_MODULES.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not module.exists() or any(it.stat().st_ctime > module.stat().st_mtime for it in inputs):
            subprocess.run(["g++", *flags, str(_SOURCES / "device.cpp"), "-luhd"], check=True)
            draft.replace(module)


def command(name: str, python: str = PYTHON, /, **device: object) -> str:
    """The start of a shell command. It always names the test device, so UHD never goes looking."""
    args = ",".join(["type=sdrtool-test", *(f"{key}={value}" for key, value in device.items())])
    environment = ["env", f"PYTHONPATH={_ROOT}", f"UHD_MODULE_PATH={_MODULES}"]
    return shlex.join([*environment, python, "-s", "-m", "sdrtool", name, "--args", args])

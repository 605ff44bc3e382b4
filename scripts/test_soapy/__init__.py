"""A software radio for the real libSoapySDR, with each driver's habits: see device.cpp."""

from __future__ import annotations

import fcntl
import subprocess
from pathlib import Path

PACKAGES = "g++ and libsoapysdr-dev"
_VERSION_HEADER = Path("/usr/include/SoapySDR/Version.h")
_SOURCES = Path(__file__).parent
_FOLDER = _SOURCES.parents[1] / "build" / "test_soapy"
MODULE = _FOLDER / "test_soapy.so"

# The first takes the system's modules away, as that folder has none. The second adds ours.
ENVIRONMENT = {"SOAPY_SDR_ROOT": str(_SOURCES), "SOAPY_SDR_PLUGIN_PATH": str(MODULE)}


def is_available() -> bool:
    return _VERSION_HEADER.exists()


def build() -> None:
    """Compile the module unless it is up to date. Parallel test workers may all call this."""
    _FOLDER.mkdir(parents=True, exist_ok=True)
    draft = MODULE.with_suffix(".draft")
    inputs = [*_SOURCES.glob("*pp"), _VERSION_HEADER]
    flags = ["-std=c++17", "-O1", "-Wall", "-shared", "-fPIC", "-o", str(draft)]
    with open(MODULE.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not MODULE.exists() or any(it.stat().st_ctime > MODULE.stat().st_mtime for it in inputs):
            subprocess.run(["g++", *flags, str(_SOURCES / "device.cpp"), "-lSoapySDR"], check=True)
            draft.replace(MODULE)


def args(model: str, **device: object) -> str:
    """The value of --args. It always names the test driver, so SoapySDR never goes looking."""
    pairs = {"driver": "sdrtool-test", "model": model, **device}
    return ",".join(f"{key}={value}" for key, value in pairs.items())

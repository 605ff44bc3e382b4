"""What the tests share: running stages and commands, seeded signals, and outside resources."""

import fcntl
import math
import os
import struct
import subprocess
import sys
import termios
import time
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from sdrtool import build_stage

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
GNURADIO_PEER = f"/usr/bin/python3 {ROOT}/scripts/peers/gr_peer.py"


def require(available, what):
    """Skip on a user's machine, and fail in CI, when something outside the project is missing."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def slow(*values):
    """A case of a parametrized test that is left to `make verify`."""
    return pytest.param(*values, marks=pytest.mark.verify)


def shared_path(relative):
    require((SHARED / relative).exists(), f"../shared/{relative}")
    return SHARED / relative


def feed(stage, data=b"", block_size=None):
    """All of a stage's output, for input given in blocks of `block_size` items."""
    step = block_size or max(len(data), 1)
    pieces = [stage.process(data[first : first + step]) for first in range(0, len(data), step)]
    return np.concatenate([*pieces, stage.flush()])


def through(name, data=b"", **options):
    """The output of the stage behind a command."""
    return feed(build_stage(name, **options), data)


def _environment():
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return {**os.environ, "PATH": path, "SDRTOOL_TRACEBACK": "1"}


def start_shell(command, **streams):
    """One command, in bash's own process so that signals reach it. Write to its stdin."""
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    return subprocess.Popen(
        ["bash", "-c", f"exec {command}"], env=_environment(), bufsize=0, **pipes
    )


def wait_until_read(child):
    while struct.unpack("i", fcntl.ioctl(child.stdin, termios.FIONREAD, bytes(4)))[0]:
        if child.poll() is not None:
            return
        time.sleep(1e-5)


def shell(line, stdin=b"", cwd=None, env=None, timeout=120):
    """Run a bash line under pipefail, with this environment's sdrtool. stderr comes as text."""
    result = subprocess.run(
        ["bash", "-o", "pipefail", "-c", line],
        input=stdin,
        capture_output=True,
        cwd=cwd,
        env={**_environment(), **(env or {})},
        timeout=timeout,
    )
    result.stderr = result.stderr.decode()
    return result


@cache
def has_gnuradio():
    probe = ["/usr/bin/python3", "-c", "import gnuradio.digital"]
    return Path(probe[0]).exists() and subprocess.run(probe, capture_output=True).returncode == 0


def gnuradio(flowgraph, data, options, folder):
    require(has_gnuradio(), "GNU Radio")
    (folder / "in").write_bytes(data)
    result = shell(f"{GNURADIO_PEER} {flowgraph} in out {options}", cwd=folder)
    assert result.returncode == 0, result.stderr
    return (folder / "out").read_bytes()


def noise(count, power=1.0, seed=1):
    parts = np.random.default_rng(seed).standard_normal(2 * count, np.float32)
    return (parts * np.float32(math.sqrt(power / 2))).view(np.complex64)


def message(length, seed=1):
    return np.random.default_rng(seed).bytes(length)


def q_function(x):
    return math.erfc(x / math.sqrt(2)) / 2


def observe(name, data, **options):
    """The output of the stage behind a command, and its reports, warnings and last line."""
    stage = build_stage(name, **options)
    reports, warnings = [], []
    stage.on_report = reports.append
    stage.on_warning = warnings.append
    output = feed(stage, data)
    return SimpleNamespace(
        output=output, reports=reports, warnings="\n".join(warnings), summary=stage.summary()
    )

"""The peers' programs. Those that Debian lacks are installed on first use."""

import os
import shlex
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

from scripts.bench.harness.workbench import ROOT, BenchError
from scripts.release.builds import ReleaseError, main_work_tree

SOURCES = ROOT / "scripts" / "peers"
_LIQUID_PACKAGE = "liquid-dsp=1.6.0"
_SIONNA_PACKAGES = "torch==2.13.0", "sionna-no-rt==2.2.*"
_SYSTEM_PYTHON = "/usr/bin/python3"


def first_tree() -> Path:
    """A repository's work trees share what is installed in the first."""
    try:
        return main_work_tree()
    except (ReleaseError, FileNotFoundError):  # These sources came without git.
        return ROOT


@cache
def liquid() -> str:
    """The command of liquid_peer.c, on conda-forge's liquid-dsp, which is faster than Debian's."""
    home = first_tree() / "build" / "peers" / "liquid"
    if not (home / "include" / "liquid").exists():
        if not shutil.which("micromamba"):
            raise BenchError("liquid-dsp is missing, and so is micromamba, which would install it")
        channel = "--override-channels", "--channel", "conda-forge"
        _install("liquid-dsp", "micromamba", "create", "-qy", "-p", home, *channel, _LIQUID_PACKAGE)
    flags = f"-I{home}/include", f"-L{home}/lib", f"-Wl,-rpath,{home}/lib", "-lliquid"
    return _compiled("liquid_peer.c", "forge_liquid", flags, f"liquid-dsp in {home}")


def debian_liquid() -> str:
    return _compiled("liquid_peer.c", "debian_liquid", ("-lliquid",), "the package libliquid-dev")


def fftw() -> str:
    """The command of kernel_peer.c."""
    return _compiled("kernel_peer.c", "fftw", ("-lfftw3f",), "the package libfftw3-dev")


def gnuradio(flowgraph: str, options: str = "") -> str:
    """The command of one of gr_peer.py's flowgraphs. It must be a pipeline's only stage."""
    if not _imports(_SYSTEM_PYTHON, "gnuradio"):
        raise BenchError("GNU Radio is missing: install the package gnuradio")
    script = shlex.quote(str(SOURCES / "gr_peer.py"))
    return f"{_SYSTEM_PYTHON} {script} {flowgraph} /dev/stdin /dev/stdout {options}"


def rtl_433() -> str:
    if not shutil.which("rtl_433"):
        raise BenchError("rtl_433 is missing: install the package rtl-433")
    return "rtl_433"


def sionna(may_install: bool) -> str:
    """The command of sionna_peer.py. Sionna and PyTorch take a gigabyte or more."""
    home = first_tree() / "build" / "peers" / "sionna"
    python = home / "bin" / "python"
    if not _imports(python, "sionna"):
        if os.environ.get("CI"):
            raise BenchError("Sionna is missing, and is too large to install in CI")
        if not may_install:
            raise BenchError(f"Sionna is missing: ask for this row by name to install it in {home}")
        _install("Sionna's environment", sys.executable, "-m", "venv", home)
        _install("Sionna", python, "-m", "pip", "install", "-q", "--no-compile", *_SIONNA_PACKAGES)
    return shlex.join([str(python), str(SOURCES / "sionna_peer.py")])


def _imports(python: str | Path, module: str) -> bool:
    probe = f"import importlib.util as it, sys; sys.exit(not it.find_spec({module!r}))"
    return Path(python).exists() and subprocess.run([python, "-c", probe]).returncode == 0


def _install(what: str, *words: str | Path) -> None:
    print(f"Installing {what}: {shlex.join(map(str, words))}", file=sys.stderr)
    if subprocess.run(words, stdout=sys.stderr).returncode:
        raise BenchError(f"{what} could not be installed")


def _compiled(source_name: str, name: str, libraries: tuple[str, ...], needs: str) -> str:
    source, program = SOURCES / source_name, ROOT / "build" / "peers" / name
    if not program.exists() or program.stat().st_mtime < source.stat().st_mtime:
        program.parent.mkdir(parents=True, exist_ok=True)
        compiler = shlex.split(os.environ.get("CC", "cc"))
        flags = ["-O2", "-Wno-deprecated-declarations", "-o", str(program), str(source)]
        if subprocess.run([*compiler, *flags, *libraries, "-lm"]).returncode:
            raise BenchError(f"{source_name} does not build: it needs {needs}")
    return shlex.quote(str(program))

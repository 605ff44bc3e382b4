"""`make radio`: set up an environment that sees an installed UHD, with the numpy that it needs.

    radio_environment.py FOLDER PYTHON...

The first of the Pythons that has UHD's bindings is used. This needs only the standard library, and
never looks for a radio.
"""

from __future__ import annotations

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_HAS_UHD = "import importlib.util, sys; sys.exit(not importlib.util.find_spec('uhd'))"
_NUMPY_VERSIONS = (
    "import importlib.metadata as m; print(*(it.version for it in m.distributions(name='numpy')))"
)
_LOAD_UHD = """
import sys
from sdrtool.errors import SdrtoolError
from sdrtool.radio.drivers.usrp_bindings import import_uhd
try:
    import_uhd()
except SdrtoolError as error:
    sys.exit(str(error))
"""
_NO_UHD = (
    "make radio: no Python here has UHD. Run `sudo apt install python3-uhd uhd-host`, or "
    "`conda install -c conda-forge uhd` in an active conda environment, and then this again."
)


def python_with_uhd(candidates: list[str]) -> str | None:
    for python in filter(shutil.which, candidates):
        if subprocess.run([python, "-c", _HAS_UHD], capture_output=True).returncode == 0:
            return python
    return None


def numpy_requirement(python: str) -> str:
    """Bindings that were built beside numpy 1 crash under numpy 2. Others must not get that pin,
    since numpy 1 has no wheels for Python 3.13. One that pip added may hide the system's numpy."""
    versions = subprocess.check_output([python, "-c", _NUMPY_VERSIONS], text=True).split()
    return "numpy<2" if any(version.startswith("1.") for version in versions) else "numpy"


def set_up(folder: Path, python: str) -> None:
    run("sh", ROOT / "scripts" / "check_tools.sh", python)
    run(python, "-m", "venv", "--system-site-packages", folder)
    # pip reads this file at every install, so a later package cannot bring in another numpy.
    constraints = folder / "constraints.txt"
    constraints.write_text(numpy_requirement(python) + "\n")
    (folder / "pip.conf").write_text(f"[install]\nconstraint = {constraints.as_uri()}\n")
    own_python = folder / "bin" / "python"
    run(own_python, "-m", "pip", "install", "--quiet", "--editable", f"{ROOT}[plot,scope]")
    run(own_python, "-c", _LOAD_UHD)


def run(*words: str | Path) -> None:
    """Run a step. One that fails has said why."""
    if status := subprocess.run(words).returncode:
        sys.exit(status)


def main(folder: str, *candidates: str) -> None:
    python = python_with_uhd(list(candidates))
    if not python:
        sys.exit(_NO_UHD)
    set_up(Path(folder).resolve(), python)
    print(f"UHD loads. Next: . {folder}/bin/activate && sdrtool usrp-rx --probe")


if __name__ == "__main__":
    main(*sys.argv[1:])

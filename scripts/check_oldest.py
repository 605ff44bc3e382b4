"""Test the oldest versions that setup.cfg allows: `python scripts/check_oldest.py [EXTRA ...]`.

Every requirement is installed at its floor, in an environment of its own under build/. Then each
extra's tests run there, on this tree. The kernels must have been built.
"""

import argparse
import configparser
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / "build" / "oldest"
TEST_TOOLS = ("hypothesis", "pytest", "selenium", "sigmf")
# Each extra has the arguments by which pytest picks its tests. "base" is what is always installed.
TESTS = {
    "base": ["tests/io", "tests/tools"],
    "audio": ["tests/io", "-k", "audio or flac or aiff"],
    "dask": ["tests/sweep/test_dask.py", "-m", "verify or not verify"],
    "hdf5": ["tests/io", "-k", "hdf5 or h5 or v73"],
    "plot": ["tests/view/test_plot.py"],
    "scope": ["tests/view/test_scope.py"],
}
_COMMAND = "#!{python}\nfrom sdrtool.cli import main\nmain()\n"


def floors() -> dict[str, list[str]]:
    """The requirements of the base and of each extra, pinned to their oldest versions."""
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    lists = {"base": config["options"]["install_requires"], **config["options.extras_require"]}
    del lists["dev"]
    pins = {}
    for name, text in lists.items():
        requirements = text.strip().splitlines()
        if name not in TESTS or not all(">=" in it for it in requirements):
            sys.exit(f"{name} needs a floor in setup.cfg, and its tests in {Path(__file__).name}")
        pins[name] = [it.replace(">=", "==", 1) for it in requirements]
    return pins


def install(pins: list[str]) -> Path:
    """Make the environment, with this tree as its sdrtool. Returns its Python."""
    python = HOME / "bin" / "python"
    if not python.exists():
        venv.create(HOME, with_pip=True)
    pip = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--prefer-binary", *pins, *TEST_TOOLS], check=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": HOME}))
    (packages / "sdrtool.pth").write_text(f"{ROOT}\n")
    command = HOME / "bin" / "sdrtool"
    command.write_text(_COMMAND.format(python=python))
    command.chmod(0o755)
    return python


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extras", nargs="*", metavar="EXTRA", help=", ".join(TESTS))
    extras = parser.parse_args().extras or list(TESTS)
    if unknown := set(extras) - set(TESTS):
        parser.error(f"no extra {', '.join(unknown)}")
    pins = floors()
    python = install([pin for listed in pins.values() for pin in listed])
    environment = {**os.environ, "PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}"}
    failed = []
    for extra in extras:
        print(f"{extra}: {', '.join(pins[extra])}", flush=True)
        pytest = [
            str(python),
            "-m",
            "pytest",
            "-q",
            "--tb=short",
            "--disable-warnings",
            *TESTS[extra],
        ]
        if subprocess.run(pytest, cwd=ROOT, env=environment).returncode:
            failed.append(extra)
    print(f"failed: {', '.join(failed)}" if failed else "all pass")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())

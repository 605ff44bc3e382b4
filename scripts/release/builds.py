"""The releases, and building one from git's history with this environment's dependencies."""

from __future__ import annotations

import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path

# Each version's commit, oldest first.
RELEASES = {
    "0.1.0": "23eeee5190adb8c7095a26624660e6635692e514",
}
LATEST = list(RELEASES)[-1]
ROOT = Path(__file__).resolve().parents[2]
# One instruction level, lightly optimised, is enough where neither bytes nor speed are compared.
_QUICK_BUILD = {"SDRTOOL_BASE_ONLY": "1", "CFLAGS": "-O0"}
_BUILD_SETTINGS = (*_QUICK_BUILD, "SDRTOOL_SANITIZE", "SDRTOOL_WERROR")


class ReleaseError(Exception):
    """The comparison itself could not be made."""


def has_history(version: str) -> bool:
    if not shutil.which("git"):
        return False
    words = ["git", "cat-file", "-e", f"{RELEASES[version]}^{{commit}}"]
    return subprocess.run(words, cwd=ROOT, capture_output=True).returncode == 0


def main_work_tree() -> Path:
    """The repository's first work tree. The others share its builds and its ../shared."""
    listing = _run(["git", "worktree", "list", "--porcelain"], ROOT)
    return Path(listing.splitlines()[0].removeprefix("worktree "))


def built(version: str, quick: bool = False) -> Path:
    """The folder that holds a release with its kernels compiled. It is built on first use."""
    if not has_history(version):
        raise ReleaseError(f"release {version} is not here: it needs a clone with git's history")
    releases = main_work_tree() / "build" / "releases"
    releases.mkdir(parents=True, exist_ok=True)
    folder = releases / f"{version}-{RELEASES[version][:7]}"
    if quick and not folder.exists():
        folder = releases / f"{folder.name}-quick"
    with (releases / f"{folder.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            print(f"Building release {version} in {folder}", file=sys.stderr)
            _build(RELEASES[version], folder, _QUICK_BUILD if quick else {})
    return folder


def _build(commit: str, folder: Path, settings: dict[str, str]) -> None:
    """The folder takes its name last, so that a build that was stopped is never used."""
    partial = folder.with_name(f"{folder.name}.partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir()
    _run(["git", "archive", "--output", str(partial / "source.tar"), commit], ROOT)
    _run(["tar", "-xf", "source.tar"], partial)
    (partial / "source.tar").unlink()
    inherited = {name: it for name, it in os.environ.items() if name not in _BUILD_SETTINGS}
    _run([sys.executable, "setup.py", "build_ext", "--inplace"], partial, inherited | settings)
    _run([sys.executable, "-m", "compileall", "-q", "sdrtool"], partial)
    partial.rename(folder)


def _run(words: list[str], folder: Path, environment: dict[str, str] | None = None) -> str:
    ended = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)
    if ended.returncode:
        raise ReleaseError(f"`{' '.join(words)}` failed:\n{ended.stderr[-2000:]}")
    return ended.stdout

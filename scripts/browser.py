"""Headless Chromium on a scope's page, for the tests, the benchmark and the README's picture."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from selenium.webdriver import Chrome, ChromeOptions, ChromeService

T = TypeVar("T")
_ARGUMENTS = (
    "--headless=new",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--hide-scrollbars",
)
_PANELS = """
return [...document.querySelectorAll("section")].map((panel) => ({
  name: panel.querySelector("h2").textContent,
  state: panel.querySelector(".state").textContent,
  note: panel.querySelector(".note").textContent,
  controls: [...panel.querySelectorAll("input, select")].map((it) => it.name),
  ...Object.fromEntries(
    [...panel.querySelectorAll("dt")].map((it) => [it.textContent, it.nextSibling.textContent]))
}))"""
_MOVE = """
const control = document.getElementsByName(arguments[0])[0];
control.value = arguments[1];
for (const kind of ["input", "change"]) control.dispatchEvent(new Event(kind));"""


def has_chromium() -> bool:
    return bool(shutil.which("chromium") and shutil.which("chromedriver"))


class Browser(Chrome):
    def __init__(self, width: int = 1280, height: int = 900) -> None:
        options = ChromeOptions()
        options.binary_location = shutil.which("chromium") or ""
        as_root = ["--no-sandbox"] if os.geteuid() == 0 else []  # as in a container
        for argument in *_ARGUMENTS, *as_root, f"--window-size={width},{height}":
            options.add_argument(argument)
        super().__init__(options, ChromeService(shutil.which("chromedriver")))

    def panels(self) -> list[dict[str, str]]:
        """Each panel's name, state, note, controls and figures, as the page shows them."""
        return self.execute_script(_PANELS)

    def move(self, control: str, value: object) -> None:
        self.execute_script(_MOVE, control, value)


def wait_for(condition: Callable[[], T], timeout_s: float = 60) -> T:
    deadline_s = time.monotonic() + timeout_s
    while not (found := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError("it never happened")
        time.sleep(0.1)
    return found


@contextmanager
def running(line: str, folder: Path | None = None) -> Iterator[tuple[subprocess.Popen[bytes], str]]:
    """A bash line with a scope in it, and its page's address. The line is stopped at the end.

    `folder` holds its server's socket, so it shares a page only with lines of the same folder.
    """
    with tempfile.TemporaryDirectory() as scratch:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        process = subprocess.Popen(
            ["bash", "-o", "pipefail", "-c", line],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**os.environ, "PATH": path, "XDG_RUNTIME_DIR": str(folder or scratch)},
            start_new_session=True,
        )
        with process:
            try:
                assert process.stderr
                said = b""
                while b" is at " not in said:
                    if not (more := process.stderr.readline()):
                        raise RuntimeError(f"no page was served: {said.decode()}")
                    said += more
                yield process, said.split()[-1].decode()
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGTERM)

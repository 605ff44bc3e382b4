"""How scopes find their page's server, and start it if there is none.

They talk to it over a Unix socket in a folder that only this user can enter. So nothing on the web
port can add a panel, and no scope ever connects to a stranger's program.
"""

from __future__ import annotations

import errno
import fcntl
import itertools
import json
import os
import select
import socket
import stat
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sdrtool.errors import SdrtoolError
from sdrtool.version import __version__
from sdrtool.view.display import has_display

_PORTS_TRIED = 50
_REJOIN_PERIOD_S = 1.0
_NO_STREAMS: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
_numbers = itertools.count()


@dataclass(frozen=True)
class Address:
    host: str
    port: int | None  # with None, the first that is free from `usual_port` on
    usual_port: int

    def socket_path(self) -> Path:
        base = os.environ.get("XDG_RUNTIME_DIR") or ""
        base = base if os.access(base, os.W_OK) else tempfile.gettempdir()
        folder = Path(base, f"sdrtool-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        status = folder.lstat()
        if (
            status.st_uid != os.getuid()
            or status.st_mode & 0o077
            or not stat.S_ISDIR(status.st_mode)
        ):
            raise SdrtoolError(f"{folder} must be a folder for this user alone: remove it")
        port = self.usual_port if self.port is None else self.port
        return folder / f"scope-{zlib.crc32(f'{__version__} {self.host}'.encode()):08x}-{port}"

    def listen(self) -> socket.socket:
        usual = range(self.usual_port, self.usual_port + _PORTS_TRIED)
        for port in usual if self.port is None else [self.port]:
            try:
                family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
                return socket.create_server((self.host, port), family=family)
            except (OSError, TypeError) as error:
                if getattr(error, "errno", None) != errno.EADDRINUSE:
                    cause = str(getattr(error, "strerror", error)).split(" (")[0]
                    raise SdrtoolError(
                        f"cannot serve on {self.host} port {port}: {cause}"
                    ) from None
        raise SdrtoolError(f"port {port} is in use: give another --port, or 0 for any that is free")


@contextmanager
def locked(socket_path: Path) -> Iterator[Any]:
    """Held while a server is started or stopped. The file holds the page's address."""
    with socket_path.with_suffix(".lock").open("a+") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        file.seek(0)
        yield file


class Uplink:
    """One panel's connection: pictures go up as JSON lines, and settings come down."""

    def __init__(self, address: Address, name: str, linger_s: float) -> None:
        # A shell starts a pipeline's commands in order, so their process IDs give that order.
        hello = {"name": name, "order": [os.getpid(), next(_numbers)], "linger_s": linger_s}
        self._address, self._hello = address, _line(hello)
        self._picture = self._unread = b""
        self._join()

    def send(self, picture: object) -> None:
        self._picture = _line(picture)
        try:
            self._socket.sendall(self._picture)
        except OSError:
            self._rejoin()

    def settings(self) -> list[tuple[object, object]]:
        """The keys and values that have come, without waiting."""
        with suppress(OSError):
            if not select.select([self._socket], [], [], 0)[0]:
                return []
            if data := self._socket.recv(1 << 16):
                *lines, self._unread = (self._unread + data).split(b"\n")
                return [(it["key"], it["value"]) for it in map(json.loads, lines)]
        self._rejoin()
        return []

    def close(self) -> None:
        self._socket.close()

    def _rejoin(self) -> None:
        """The server was just leaving as we came, or was stopped. The stream goes on regardless."""
        if time.monotonic() >= self._joined_s + _REJOIN_PERIOD_S:
            with suppress(OSError, SdrtoolError):
                self._join()

    def _join(self) -> None:
        self._joined_s, self._unread = time.monotonic(), b""
        path, connection = self._address.socket_path(), socket.socket(socket.AF_UNIX)
        with locked(path) as file:
            if connection.connect_ex(str(path)):
                url = _start_server(self._address, path)
                file.truncate(0)
                print(url, file=file, flush=True)
                file.seek(0)
                connection.connect(str(path))
            self.url: str = file.read().strip()
        self._socket = connection
        connection.sendall(self._hello + self._picture)


def _line(message: object) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"


def _start_server(address: Address, path: Path) -> str:
    """Both sockets are opened here, so a fault shows at once and nobody waits for the start-up."""
    if not find_spec("aiohttp"):
        raise SdrtoolError("aiohttp is missing: pip install aiohttp")
    with address.listen() as web, socket.socket(socket.AF_UNIX) as panels:
        path.unlink(missing_ok=True)
        panels.bind(str(path))
        panels.listen()
        descriptors = web.fileno(), panels.fileno()
        subprocess.Popen(
            [sys.executable, "-m", f"{__package__}.server", address.host, *map(str, descriptors)],
            pass_fds=descriptors,
            cwd=Path(__file__).parents[3],  # so that it is this sdrtool, and holds no user's folder
            start_new_session=True,  # it outlives Ctrl-C, to show that the streams have stopped
            **_NO_STREAMS,
        )
        host, port = web.getsockname()[:2]
    host = socket.gethostname() if host in ("0.0.0.0", "::") else host
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


def open_browser(url: str) -> None:
    """Not without a display, where a text browser would take over the terminal."""
    if has_display():
        command = [sys.executable, "-I", "-m", "webbrowser", "-t", url]
        subprocess.Popen(command, start_new_session=True, **_NO_STREAMS)

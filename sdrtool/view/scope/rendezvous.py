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
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TextIO

from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.version import __version__
from sdrtool.view.display import has_display

_PORTS_TRIED = 50
_REJOIN_PERIOD_S = 1.0
_READ_BYTES = 1 << 16
_NO_STREAMS: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
_scope_numbers = itertools.count()  # Under `run`, several scopes share one process.


@frozen
class Address:
    """Where a page is served. Scopes with the same address share it."""

    host: str
    port: int | None  # With None, it is the first that is free from `usual_port` on.
    usual_port: int

    def socket_path(self) -> Path:
        """The Unix socket of this address's server. Each version of sdrtool has its own."""
        digest = zlib.crc32(f"{__version__} {self.host}".encode())
        port = self.usual_port if self.port is None else self.port
        return _private_folder() / f"scope-{digest:08x}-{port}"

    def listen(self) -> socket.socket:
        """Open the web port."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        usual_ports = range(self.usual_port, self.usual_port + _PORTS_TRIED)
        ports = usual_ports if self.port is None else [self.port]
        for port in ports:
            try:
                return socket.create_server((self.host, port), family=family)
            except (OSError, TypeError) as error:
                # A host name that cannot be encoded raises the TypeError.
                if getattr(error, "errno", None) == errno.EADDRINUSE:
                    continue
                # Python repeats the address in brackets after the cause.
                cause = str(getattr(error, "strerror", error)).split(" (")[0]
                raise SdrtoolError(f"cannot serve on {self.host} port {port}: {cause}") from None
        raise SdrtoolError(f"port {port} is in use: give another --port, or 0 for any that is free")


def _private_folder() -> Path:
    """This user's folder for sockets, which is made if it is not there."""
    runtime = os.environ.get("XDG_RUNTIME_DIR", "")
    parent = runtime if os.access(runtime, os.W_OK) else tempfile.gettempdir()
    folder = Path(parent, f"sdrtool-{os.getuid()}")
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    is_our_folder = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid()
    is_open_to_others = status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)
    if is_open_to_others or not is_our_folder:
        raise SdrtoolError(f"{folder} must be a folder for this user alone: remove it")
    return folder


@contextmanager
def locked(socket_path: Path) -> Iterator[TextIO]:
    """The lock under which a server is started or stopped. Its file holds the page's URL."""
    with socket_path.with_suffix(".lock").open("a+") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        file.seek(0)
        yield file


class Uplink:
    """One panel's connection: pictures go up as JSON lines, and moved controls come down."""

    def __init__(self, address: Address, name: str, linger_s: float) -> None:
        # A shell starts a pipeline's commands in order, so their process IDs give that order.
        order = [os.getpid(), next(_scope_numbers)]
        self._hello = _json_line({"name": name, "order": order, "linger_s": linger_s})
        self._address = address
        self._picture = b""  # The latest is kept, to be sent again to a new server.
        self._unread = b""
        self._join()

    def send(self, picture: object) -> None:
        self._picture = _json_line(picture)
        try:
            self._socket.sendall(self._picture)
        except OSError:
            self._rejoin()

    def moved_controls(self) -> list[tuple[object, object]]:
        """The keys and values that have come from the page, without waiting."""
        with suppress(OSError):
            readable, _, _ = select.select([self._socket], [], [], 0)
            if not readable:
                return []
            if data := self._socket.recv(_READ_BYTES):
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
        """Connect to the server, after starting it if none answers."""
        self._joined_s = time.monotonic()
        self._unread = b""
        path = self._address.socket_path()
        connection = socket.socket(socket.AF_UNIX)
        with locked(path) as file:
            if connection.connect_ex(str(path)) != 0:
                url = _start_server(self._address, path)
                file.truncate(0)
                print(url, file=file, flush=True)
                file.seek(0)
                connection.connect(str(path))
            self.url: str = file.read().strip()
        self._socket = connection
        connection.sendall(self._hello + self._picture)


def _json_line(message: object) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"


def _start_server(address: Address, path: Path) -> str:
    """Start server.py in a process of its own, and return the page's URL.

    Both sockets are opened here, so a fault shows at once and nobody waits for the start-up.
    """
    if not find_spec("aiohttp"):
        raise SdrtoolError("aiohttp is missing: pip install aiohttp")
    with address.listen() as web, socket.socket(socket.AF_UNIX) as panels:
        path.unlink(missing_ok=True)
        panels.bind(str(path))
        panels.listen()
        descriptors = (web.fileno(), panels.fileno())
        arguments = [address.host, *map(str, descriptors)]
        subprocess.Popen(
            [sys.executable, "-m", "sdrtool.view.scope.server", *arguments],
            pass_fds=descriptors,
            # From there it finds this very sdrtool, and keeps no folder of the user's busy.
            cwd=Path(__file__).parents[3],
            # It outlives Ctrl-C, to show that the streams have stopped.
            start_new_session=True,
            **_NO_STREAMS,
        )
        host, port = web.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    if ":" in host:
        host = f"[{host}]"
    return f"http://{host}:{port}/"


def open_browser(url: str) -> None:
    """Open the page if there is a display. With none, a text browser would take the terminal."""
    if has_display():
        command = [sys.executable, "-I", "-m", "webbrowser", "-t", url]
        subprocess.Popen(command, start_new_session=True, **_NO_STREAMS)

"""The page's server. The first scope starts it, and it ends by itself when nobody needs it.

Scopes send it pictures over a Unix socket. It keeps the latest of each, hands them to browsers over
a WebSocket, and passes the page's controls back.
"""

from __future__ import annotations

import asyncio
import ipaddress
import itertools
import json
import socket
import sys
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import WSMsgType, web

from sdrtool.view.scope.rendezvous import locked

_STATIC = Path(__file__).parent / "static"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_MAX_PICTURE_BYTES = 1 << 22
_MAX_REQUEST_BYTES = 1024
_MIN_LINGER_S = 0.5  # Even with --linger 0, the scope that started the server needs time to join.
_POLL_S = 0.1
_HEARTBEAT_S = 60
_SAME_PIPELINE_S = 3.0  # The scopes of one pipeline all start within this time.

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


@dataclass
class Panel:
    """One scope's part of the page."""

    number: int
    name: str
    order: list[int]  # The page sorts its panels by this.
    writer: asyncio.StreamWriter | None  # It is None once the scope has gone.
    picture: str = "null"  # It stays the JSON text that the scope sent.
    joined_s: float = field(default_factory=time.monotonic)


class Board:
    """The latest picture of each panel, for any number of browsers."""

    def __init__(self) -> None:
        self.linger_s = 0.0
        self.wakers: set[asyncio.Event] = set()  # Each browser waits on one for news.
        self._panels: dict[int, Panel] = {}
        self._numbers = itertools.count()

    @property
    def has_streams(self) -> bool:
        return any(panel.writer for panel in self._panels.values())

    async def follow(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Serve one scope, until it goes."""
        panel = None
        with suppress(OSError, ValueError, asyncio.IncompleteReadError):
            hello = json.loads(await reader.readuntil())
            self._clear_ended(hello["name"])
            panel = Panel(next(self._numbers), hello["name"], hello["order"], writer)
            self._panels[panel.number] = panel
            self.linger_s = max(self.linger_s, hello["linger_s"])
            while True:
                self._wake()
                panel.picture = (await reader.readuntil()).decode()
        writer.close()
        if panel:
            panel.writer = None
            self._wake()

    def news(self, shown: dict[int, str]) -> str:
        """Every panel, with its picture if that is not the one in `shown`, which is updated."""
        entries = []
        for panel in sorted(self._panels.values(), key=lambda it: it.order):
            about = json.dumps({"id": panel.number, "name": panel.name, "live": bool(panel.writer)})
            picture = "null" if shown.get(panel.number) is panel.picture else panel.picture
            entries.append(f"[{about},{picture}]")
        shown.clear()
        shown.update((number, panel.picture) for number, panel in self._panels.items())
        return f"[{','.join(entries)}]"

    def set_control(self, number: int, key: str, value: object) -> None:
        """The scope judges the value. One that has stopped reading is sent no more."""
        panel = self._panels.get(number)
        if panel and panel.writer and not panel.writer.transport.get_write_buffer_size():
            panel.writer.write(json.dumps({"key": key, "value": value}).encode() + b"\n")

    def _clear_ended(self, name: str) -> None:
        """An ended panel makes way for its namesake, and for any scope of a later pipeline."""
        since_s = time.monotonic() - _SAME_PIPELINE_S
        self._panels = {
            number: it
            for number, it in self._panels.items()
            if it.writer or (it.name != name and it.joined_s > since_s)
        }

    def _wake(self) -> None:
        for waker in self.wakers:
            waker.set()


def is_our_host(header: str, given_host: str, on_loopback: bool) -> bool:
    """Whether a request's Host header names this machine.

    Any other name may be a web site's own, pointed here to read the page (DNS rebinding).
    """
    try:
        name = urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return False
    with suppress(ValueError):
        return ipaddress.ip_address(name).is_loopback or not on_loopback
    ours = ["localhost", given_host.lower()]
    if not on_loopback:
        machine = socket.gethostname().lower()
        ours += [machine, f"{machine}.local"]
    return name in ours


def _make_app(board: Board, given_host: str, on_loopback: bool) -> web.Application:
    """The static files and the WebSocket, behind a check of each request's Host and Origin."""
    files = {file.name: file for file in _STATIC.iterdir() if file.suffix in _TYPES}

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        if not is_our_host(host, given_host, on_loopback):
            raise web.HTTPForbidden(text="Use the address that sdrtool scope printed.\n")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="Other sites may not use this page.\n")
        return await handler(request)

    async def static(request: web.Request) -> web.Response:
        file = files.get(request.match_info["name"] or "index.html")
        if not file:
            raise web.HTTPNotFound
        return web.Response(
            text=file.read_text(), content_type=_TYPES[file.suffix], headers=_HEADERS
        )

    async def pictures(request: web.Request) -> web.WebSocketResponse:
        browser = web.WebSocketResponse(
            max_msg_size=_MAX_REQUEST_BYTES, compress=False, heartbeat=_HEARTBEAT_S
        )
        await browser.prepare(request)
        await _attend(board, browser)
        return browser

    app = web.Application(middlewares=[guard])
    app.add_routes([web.get("/pictures", pictures), web.get("/{name:[^/]*}", static)])
    return app


async def _attend(board: Board, browser: web.WebSocketResponse) -> None:
    """The browser asks for each update, so a slow one skips pictures and none pile up."""
    has_news = asyncio.Event()
    has_asked = asyncio.Event()

    async def send() -> None:
        shown: dict[int, str] = {}
        with suppress(ConnectionError):
            while True:
                await has_asked.wait()
                await has_news.wait()
                has_asked.clear()
                has_news.clear()
                await browser.send_str(board.news(shown))

    has_news.set()
    board.wakers.add(has_news)
    sender = asyncio.create_task(send())
    try:
        async for message in browser:
            if message.data == "next":
                has_asked.set()
            elif message.type == WSMsgType.TEXT:
                # A control's message is [panel, key, value], and anything else is ignored.
                with suppress(ValueError, TypeError, RecursionError):
                    board.set_control(*json.loads(message.data))
    finally:
        sender.cancel()
        board.wakers.discard(has_news)


async def _serve(given_host: str, pages: socket.socket, panels: socket.socket) -> None:
    """Serve on two listening sockets, until no scope or browser has come for the linger time."""
    board = Board()
    path = Path(panels.getsockname())
    on_loopback = ipaddress.ip_address(pages.getsockname()[0]).is_loopback
    scopes = await asyncio.start_unix_server(board.follow, sock=panels, limit=_MAX_PICTURE_BYTES)
    runner = web.AppRunner(_make_app(board, given_host, on_loopback), access_log=None)
    await runner.setup()
    site = web.SockSite(runner, pages)
    await site.start()
    needed_s = time.monotonic()
    while time.monotonic() < needed_s + max(board.linger_s, _MIN_LINGER_S):
        await asyncio.sleep(_POLL_S)
        if board.has_streams or board.wakers:
            needed_s = time.monotonic()
    # It stops under the lock, so that the next server finds the port free.
    with suppress(FileNotFoundError), locked(path):
        scopes.close()
        path.unlink(missing_ok=True)
        await site.stop()


if __name__ == "__main__":
    # rendezvous.py starts it, with the two sockets already open.
    host, pages_descriptor, panels_descriptor = sys.argv[1:]
    asyncio.run(
        _serve(
            host,
            pages=socket.socket(fileno=int(pages_descriptor)),
            panels=socket.socket(fileno=int(panels_descriptor)),
        )
    )

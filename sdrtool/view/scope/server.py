"""The page's server. The first scope starts it, and it ends by itself when nobody needs it."""

from __future__ import annotations

import asyncio
import ipaddress
import json
import socket
import sys
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import WSMsgType, web

from sdrtool.view.scope.board import Board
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
_LEAST_LINGER_S = 0.5

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def is_our_host(header: str, given_host: str, on_loopback: bool) -> bool:
    """Any other name may be a web site's own, pointed at this machine to read the page."""
    try:
        name = urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return False
    with suppress(ValueError):
        return ipaddress.ip_address(name).is_loopback or not on_loopback
    own = socket.gethostname().lower()
    return name in (
        "localhost",
        given_host.lower(),
        *(() if on_loopback else (own, f"{own}.local")),
    )


def make_app(board: Board, given_host: str, on_loopback: bool) -> web.Application:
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
        if not (file := files.get(request.match_info["name"] or "index.html")):
            raise web.HTTPNotFound
        return web.Response(
            text=file.read_text(), content_type=_TYPES[file.suffix], headers=_HEADERS
        )

    async def pictures(request: web.Request) -> web.WebSocketResponse:
        browser = web.WebSocketResponse(
            max_msg_size=_MAX_REQUEST_BYTES, compress=False, heartbeat=60
        )
        await browser.prepare(request)
        await _attend(board, browser)
        return browser

    app = web.Application(middlewares=[guard])
    app.add_routes([web.get("/pictures", pictures), web.get("/{name:[^/]*}", static)])
    return app


async def _attend(board: Board, browser: web.WebSocketResponse) -> None:
    """The browser asks for each update, so a slow one skips pictures and none pile up."""
    has_news, has_asked = asyncio.Event(), asyncio.Event()

    async def send() -> None:
        shown: dict[int, str] = {}
        with suppress(ConnectionError):
            while await has_asked.wait() and await has_news.wait():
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
                with suppress(ValueError, TypeError, RecursionError):
                    board.set_control(*json.loads(message.data))
    finally:
        sender.cancel()
        board.wakers.discard(has_news)


async def serve(given_host: str, pages: socket.socket, panels: socket.socket) -> None:
    board, path = Board(), Path(panels.getsockname())
    on_loopback = ipaddress.ip_address(pages.getsockname()[0]).is_loopback
    scopes = await asyncio.start_unix_server(board.follow, sock=panels, limit=_MAX_PICTURE_BYTES)
    runner = web.AppRunner(make_app(board, given_host, on_loopback), access_log=None)
    await runner.setup()
    site = web.SockSite(runner, pages)
    await site.start()
    needed_s = time.monotonic()
    while time.monotonic() < needed_s + max(board.linger_s, _LEAST_LINGER_S):
        await asyncio.sleep(0.1)
        if board.has_streams or board.wakers:
            needed_s = time.monotonic()
    with suppress(FileNotFoundError), locked(path):  # so that the next server finds the port free
        scopes.close()
        path.unlink(missing_ok=True)
        await site.stop()


if __name__ == "__main__":
    asyncio.run(serve(sys.argv[1], *(socket.socket(fileno=int(it)) for it in sys.argv[2:4])))

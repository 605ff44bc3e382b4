"""The server's panels: the latest picture of each, for any number of browsers."""

from __future__ import annotations

import asyncio
import itertools
import json
import time
from contextlib import suppress
from dataclasses import dataclass, field

_SAME_PIPELINE_S = 3.0  # its scopes all start within this


@dataclass
class Panel:
    number: int
    name: str
    order: list[int]
    writer: asyncio.StreamWriter | None  # None once its scope has gone
    picture: str = "null"  # as the scope sent it
    joined_s: float = field(default_factory=time.monotonic)


class Board:
    def __init__(self) -> None:
        self.linger_s = 0.0
        self.wakers: set[asyncio.Event] = set()  # one for each browser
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
        """The scope judges the value. One that is not reading its settings gets no more."""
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

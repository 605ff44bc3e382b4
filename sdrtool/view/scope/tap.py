"""Taking copies from a stream, for a thread that turns them into pictures."""

from __future__ import annotations

import threading
import time
from enum import Enum, auto

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.units import format_number
from sdrtool.view.reduce import finite
from sdrtool.view.scope.controls import Controls
from sdrtool.view.scope.rendezvous import Uplink
from sdrtool.view.scope.watchers import Watcher

_PERIOD_S = 1 / 12
_ROOM_SAMPLES = 1 << 21
_SMALLEST_COST = 256  # of a block, in samples, so that tiny reads cannot fill the memory
_LAST_PICTURE_S = 2.0


class _Mark(Enum):
    GAP = auto()
    RESTART = auto()


class Tap:
    """`offer` never waits: samples for which the thread has no time are not looked at."""

    def __init__(self, watcher: Watcher, controls: Controls, uplink: Uplink) -> None:
        self._watcher, self._controls, self._uplink = watcher, controls, uplink
        self._lock = threading.Lock()
        self._queue: list[Samples | _Mark] = []
        self._room = _ROOM_SAMPLES
        self._offered = self._taken = self._wild = 0
        self._has_ended = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def offer(self, block: Samples) -> None:
        with self._lock:
            self._offered += block.size
            if self._room > 0:
                copy, wild = finite(block)
                self._queue.append(copy)
                self._room -= max(block.size, _SMALLEST_COST)
                self._taken, self._wild = self._taken + block.size, self._wild + wild
            elif self._queue[-1] is not _Mark.GAP:
                self._queue.append(_Mark.GAP)

    def restart(self) -> None:
        """What follows is a new experiment."""
        with self._lock:
            self._queue, self._room = [_Mark.RESTART], _ROOM_SAMPLES

    def close(self) -> None:
        self._has_ended.set()
        self._thread.join(_LAST_PICTURE_S)

    def _work(self) -> None:
        rest_s, is_last, shown = 0.0, False, None
        while not is_last:
            is_last = self._has_ended.wait(rest_s)
            started_s, cpu_s = time.monotonic(), time.thread_time()
            for key, value in self._uplink.settings():
                self._controls.set(key, value)
            has_news = self._digest(is_last)
            if has_news or is_last or shown is not self._controls.values:
                shown = self._controls.values
                self._uplink.send(self._picture(is_last))
            busy_s = time.thread_time() - cpu_s
            rest_s = busy_s * (1 / self._watcher.core_share - 1)
            rest_s = max(rest_s, started_s + _PERIOD_S - time.monotonic())
        self._uplink.close()

    def _digest(self, is_last: bool) -> bool:
        with self._lock:
            queue, self._queue, self._room = self._queue, [], _ROOM_SAMPLES
        if queue and queue[0] is _Mark.RESTART:
            self._watcher.restart()
        if blocks := [it for it in queue if not isinstance(it, _Mark) and it.size]:
            self._watcher.add(np.concatenate(blocks))
        if queue and queue[-1] is _Mark.GAP:
            self._watcher.skip()
        elif is_last:
            self._watcher.finish()
        return bool(queue)

    def _picture(self, is_last: bool) -> dict[str, object]:
        picture = self._watcher.picture()
        picture.figures["Passed"] = format_number(self._offered, "S", 4)
        if self._taken < self._offered:
            picture.figures["Looked at"] = f"{100 * self._taken / self._offered:.1f} %"
        if self._wild:
            picture.figures["NaN or huge"] = str(self._wild)
        return {
            "figures": list(picture.figures.items()),
            "charts": picture.charts,
            "note": picture.note,
            "controls": self._controls.described(),
            "is_last": is_last,
        }

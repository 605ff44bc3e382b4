"""Taking copies from a stream, for a thread that turns them into pictures."""

from __future__ import annotations

import threading
import time

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.kernels.samples import copy_finite
from sdrtool.units import format_number
from sdrtool.view.scope.controls import Controls
from sdrtool.view.scope.rendezvous import Uplink
from sdrtool.view.scope.watchers import Watcher

_PERIOD_S = 1 / 12
_SLOW_PERIOD_S = 1 / 3  # for a stream too fast to follow, which needs the CPU more than the page
_ROOM_SAMPLES = 1 << 21
_GLIMPSE_SAMPLES = 1 << 19  # all that is looked at of a tray that overflowed
_LAST_PICTURE_S = 2.0


class _Tray:
    """The samples for one picture. One tray fills while the other is looked at."""

    def __init__(self) -> None:
        self.store: Samples = np.empty(_ROOM_SAMPLES, np.complex64)
        self.clear()

    def clear(self, restarts: bool = False) -> None:
        self.count = self.offered = 0
        self.restarts = restarts


class Tap:
    """`offer` never waits: samples for which the thread has no time are not looked at."""

    def __init__(self, watcher: Watcher, controls: Controls, uplink: Uplink) -> None:
        self._watcher, self._controls, self._uplink = watcher, controls, uplink
        self._lock = threading.Lock()
        self._filling, self._spare = _Tray(), _Tray()
        self._offered = self._taken = self._wild = 0
        self._has_ended = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def offer(self, block: Samples) -> None:
        with self._lock:
            tray = self._filling
            tray.offered += block.size
            taken = block[: _ROOM_SAMPLES - tray.count]
            if taken.size:
                self._wild += copy_finite(taken, tray.store[tray.count :])
                tray.count += taken.size

    def restart(self) -> None:
        """What follows is a new experiment."""
        with self._lock:
            self._filling.clear(restarts=True)

    def close(self) -> None:
        self._has_ended.set()
        self._thread.join(_LAST_PICTURE_S)

    def _work(self) -> None:
        rest_s, is_last, shown, started_s = 0.0, False, None, time.monotonic()
        while not is_last:
            is_last = self._has_ended.wait(rest_s)
            before_s, started_s, cpu_s = started_s, time.monotonic(), time.thread_time()
            for key, value in self._uplink.settings():
                self._controls.set(key, value)
            offered = self._digest(is_last)
            if offered or is_last or shown is not self._controls.values:
                shown = self._controls.values
                self._uplink.send(self._picture(is_last))
            busy_s = time.thread_time() - cpu_s
            rest_s = busy_s * (1 / self._watcher.core_share - 1)
            is_fast = offered * _PERIOD_S > _ROOM_SAMPLES * max(started_s - before_s, _PERIOD_S)
            due_s = started_s + (_SLOW_PERIOD_S if is_fast else _PERIOD_S)
            rest_s = max(rest_s, due_s - time.monotonic())
        self._uplink.close()

    def _digest(self, is_last: bool) -> int:
        """Returns how many samples have passed since the last time."""
        with self._lock:
            self._spare.clear()
            tray = self._filling
            self._filling, self._spare = self._spare, tray
        self._offered, overflowed = self._offered + tray.offered, tray.offered > tray.count
        if tray.restarts:
            self._watcher.restart()
        if count := _GLIMPSE_SAMPLES if overflowed else tray.count:
            self._watcher.add(tray.store[:count])
            self._taken += count
        if overflowed:
            self._watcher.skip()
        elif is_last:
            self._watcher.finish()
        return tray.offered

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

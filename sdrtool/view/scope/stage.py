"""The part of `scope` that stands in the stream, and the tap that takes copies for the page."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator, Sequence

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.burst.trailer_remover import starts_with_sync_word
from sdrtool.dsp.each_antenna import split_antennas
from sdrtool.io.containers import HEAD_BYTES, container_of_content
from sdrtool.io.identify import misfit, past_silence
from sdrtool.kernels.samples import copy_finite
from sdrtool.stage import Stage
from sdrtool.units import format_number
from sdrtool.view.scope.controls import Controls
from sdrtool.view.scope.rendezvous import Uplink
from sdrtool.view.scope.watchers import Watcher

_JUDGED_BYTES = 1 << 16
_SAMPLE_BYTES = 8
_PACE_STEP_S = 0.02
_MAX_LATE_S = 0.25  # After a longer stall the pacer starts afresh, and doesn't rush to catch up.
_PICTURE_PERIOD_S = 1 / 12
_SLOW_PICTURE_PERIOD_S = 1 / 3  # A stream too fast to follow needs the CPU more than the page does.
_BUFFER_SAMPLES = 1 << 21
_GLIMPSE_SAMPLES = 1 << 19  # No more than this is looked at of a buffer that overflowed.
_LAST_PICTURE_S = 2.0  # The end of the stream waits this long at most.


class Scope(Stage):
    """Its output is its input. With `as_bytes` that need not even be whole samples.

    Each antenna has a tap. With `passes_one`, the output is the first antenna alone.
    """

    def __init__(
        self,
        taps: Sequence[Tap],
        controls: Controls,
        pacer: Pacer | None,
        as_bytes: bool,
        passes_one: bool = False,
    ) -> None:
        self._taps = taps
        self._fed_taps = taps
        self._passes_one = passes_one
        self._has_begun = False
        self._controls = controls
        self._pacer = pacer
        self._values = controls.values
        self._cut_sample = np.empty(0, np.uint8)
        self._head: bytes | None = b"" if as_bytes else None  # It is None once it is judged.
        if as_bytes:
            self.input_dtype = self.output_dtype = np.uint8
        else:
            self.input_antennas = len(taps)
            self.output_antennas = 1 if passes_one else len(taps)

    def feed(self, block: Array) -> Iterator[Array]:
        self._judge(block)
        if not self._has_begun and starts_with_sync_word(
            lambda size: block.view(np.uint8)[:size].tobytes()
        ):
            self._fed_taps = self._taps[
                :1
            ]  # A link's antennas do not hold for a receiver's frames.
        self._has_begun = True
        taps = self._fed_taps
        items_per_sample = len(taps) * _SAMPLE_BYTES // block.itemsize
        pieces = self._pacer.pieces(block, items_per_sample) if self._pacer else [block]
        for piece in pieces:
            if self._values is not self._controls.values:
                self._values = self._controls.values
                taps[0].restart()
            samples = self._whole_samples(piece.view(np.uint8))
            signals = split_antennas(samples, len(taps))
            for tap, signal in zip(taps, signals, strict=True):
                tap.offer(signal)
            yield signals[0] if self._passes_one else piece

    def drain(self) -> Iterator[Array]:
        for tap in self._taps:
            tap.close()
        yield from ()

    def _judge(self, block: Array) -> None:
        """Warn if the first bytes are plainly not cf32, since the picture takes them for that."""
        if self._head is None:
            return
        self._head = past_silence(self._head + block[:_JUDGED_BYTES].tobytes())
        if len(self._head) < HEAD_BYTES:
            return
        head, self._head = self._head, None
        if kind := container_of_content(head[:HEAD_BYTES]):
            advice = f": give --format {kind.name}" if kind.reader else ""
            self.warn(f"the input is of the kind {kind.title}, but is shown as cf32{advice}")
        elif doubt := misfit(head):
            self.warn(f"{doubt.finding}, so the picture is wrong: {doubt.advice}")

    def _whole_samples(self, data: Array) -> Samples:
        if self._cut_sample.size:
            data = np.concatenate([self._cut_sample, data])
        whole = data.size - data.size % (_SAMPLE_BYTES * len(self._fed_taps))
        self._cut_sample = data[whole:].copy()
        return data[:whole].view(np.complex64)


class Pacer:
    """Lets samples go no sooner than they would arrive at `rate_hz`."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._due_s = -np.inf

    def pieces(self, block: Array, items_per_sample: int = 1) -> Iterator[Array]:
        """The block in short pieces, each after a sleep until its last sample is due."""
        step = max(int(self._rate_hz * _PACE_STEP_S), 1) * items_per_sample
        for first in range(0, block.size, step):
            piece = block[first : first + step]
            now_s = time.monotonic()
            if self._due_s < now_s - _MAX_LATE_S:
                self._due_s = now_s
            self._due_s += piece.size / items_per_sample / self._rate_hz
            time.sleep(max(self._due_s - now_s, 0))
            yield piece


class _Buffer:
    """The samples for one picture. One buffer fills while the other is looked at."""

    def __init__(self) -> None:
        self.samples: Samples = np.empty(_BUFFER_SAMPLES, np.complex64)
        self.clear()

    def clear(self, starts_afresh: bool = False) -> None:
        self.count = 0
        self.offered = 0  # This also counts the samples for which there was no room.
        self.starts_afresh = starts_afresh


class Tap:
    """Copies samples for a thread that makes pictures of them and sends those to the page.

    `offer` never waits: samples for which the thread has no time are not looked at.
    """

    def __init__(self, watcher: Watcher, controls: Controls, uplink: Uplink) -> None:
        self._watcher = watcher
        self._controls = controls
        self._uplink = uplink
        self._lock = threading.Lock()
        self._filling = _Buffer()
        self._spare = _Buffer()
        self._offered = 0
        self._looked_at = 0
        self._non_finite = 0
        self._has_ended = threading.Event()
        self._thread = threading.Thread(target=self._make_pictures, daemon=True)
        self._thread.start()

    def offer(self, block: Samples) -> None:
        with self._lock:
            buffer = self._filling
            buffer.offered += block.size
            taken = block[: _BUFFER_SAMPLES - buffer.count]
            if taken.size:
                self._non_finite += copy_finite(taken, buffer.samples[buffer.count :])
                buffer.count += taken.size

    def restart(self) -> None:
        """What follows is a new experiment."""
        with self._lock:
            self._filling.clear(starts_afresh=True)

    def close(self) -> None:
        self._has_ended.set()
        self._thread.join(_LAST_PICTURE_S)

    def _make_pictures(self) -> None:
        shown_values = None
        last_started_s = time.monotonic()
        rest_s = 0.0
        is_last = False
        while not is_last:
            is_last = self._has_ended.wait(rest_s)
            started_s = time.monotonic()
            started_cpu_s = time.thread_time()
            for key, value in self._uplink.moved_controls():
                self._controls.set(key, value)
            offered = self._look(is_last)
            if offered or is_last or shown_values is not self._controls.values:
                shown_values = self._controls.values
                self._uplink.send(self._picture(is_last))

            # Rest until the next picture is due, and long enough to keep to the watcher's share.
            busy_s = time.thread_time() - started_cpu_s
            due_s = started_s + _picture_period_s(offered, started_s - last_started_s)
            rest_s = max(busy_s * (1 / self._watcher.core_share - 1), due_s - time.monotonic())
            last_started_s = started_s
        self._uplink.close()

    def _look(self, is_last: bool) -> int:
        """Swap the buffers, and hand the watcher the full one. Returns how many samples passed."""
        with self._lock:
            self._spare.clear()
            buffer = self._filling
            self._filling, self._spare = self._spare, buffer
        self._offered += buffer.offered
        has_overflowed = buffer.offered > buffer.count
        if buffer.starts_afresh:
            self._watcher.restart()
        count = _GLIMPSE_SAMPLES if has_overflowed else buffer.count
        if count:
            self._watcher.add(buffer.samples[:count])
            self._looked_at += count
        if has_overflowed:
            self._watcher.skip()
        elif is_last:
            self._watcher.finish()
        return buffer.offered

    def _picture(self, is_last: bool) -> dict[str, object]:
        """The watcher's picture with the tap's own counts, as static/panel.js takes it."""
        picture = self._watcher.picture()
        picture.figures["Passed"] = format_number(self._offered, "S", 4)
        if self._looked_at < self._offered:
            picture.figures["Looked at"] = f"{100 * self._looked_at / self._offered:.1f} %"
        if self._non_finite:
            picture.figures["NaN or huge"] = str(self._non_finite)
        return {
            "figures": list(picture.figures.items()),
            "charts": picture.charts,
            "note": picture.note,
            "controls": self._controls.described(),
            "is_last": is_last,
        }


def _picture_period_s(samples: int, elapsed_s: float) -> float:
    """The usual period, unless a stream this fast would overflow the buffer within it."""
    samples_per_s = samples / max(elapsed_s, _PICTURE_PERIOD_S)
    is_too_fast = samples_per_s * _PICTURE_PERIOD_S > _BUFFER_SAMPLES
    return _SLOW_PICTURE_PERIOD_S if is_too_fast else _PICTURE_PERIOD_S

"""What a panel shows: a stream as it is, or a receiver at work on it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol

from sdrtool.arrays import Array, Samples
from sdrtool.errors import SdrtoolError
from sdrtool.options.registry import Registry
from sdrtool.options.settings import Settings
from sdrtool.stage import BLOCK_ITEMS, Stage
from sdrtool.view.scope.charts import Dots, Picture
from sdrtool.view.scope.controls import Controls
from sdrtool.view.scope.frame_meter import BerHistory, FrameMeter
from sdrtool.view.scope.sample_meter import SampleMeter

_STEPS = {
    "timed": "After timing",
    "equalised": "After the equaliser",
    "locked": "After carrier lock",
}


class Watcher(Protocol):
    core_share: float  # the most of one core that it may use

    def add(self, samples: Samples) -> None:
        """Take all that came since the last picture: finite, not empty, and only lent."""

    def skip(self) -> None:
        """Some samples are missing here."""

    def restart(self) -> None:
        """A control has moved, so counts begin again."""

    def finish(self) -> None: ...

    def picture(self) -> Picture: ...


def _pieces(samples: Samples) -> list[Samples]:
    return [samples[first : first + BLOCK_ITEMS] for first in range(0, samples.size, BLOCK_ITEMS)]


class StreamWatcher:
    """It takes a stream for samples until a frame turns up in it."""

    core_share = 0.2

    def __init__(self, rate_hz: float, full_scale: float) -> None:
        self._samples, self._dots = SampleMeter(rate_hz, full_scale), Dots("Samples")
        self._history = BerHistory()
        self.restart()

    def add(self, samples: Samples) -> None:
        for piece in _pieces(samples):
            self._frames.add(piece)
        if not self._frames.frames:
            self._samples.add(samples)
            self._dots.add(samples)

    def skip(self) -> None:
        self._frames.skip()

    def restart(self) -> None:
        self._frames = FrameMeter(self._history)

    def finish(self) -> None:
        self._frames.finish()

    def picture(self) -> Picture:
        if self._frames.frames:
            figures, charts = self._frames.figures(), [self._frames.dots.chart()]
            return Picture(
                figures, [*charts, self._history.chart()] if "BER" in figures else charts
            )
        meter = self._samples
        charts = [meter.spectrum(), meter.waterfall(), meter.time(), self._dots.chart()]
        return Picture(meter.figures(), charts)


class ReceiverWatcher:
    """Runs `sync` for a single carrier, and shows the symbols after each of its steps."""

    core_share = 0.8

    def __init__(
        self, registry: Registry, settings: Settings, controls: Controls, full_scale: float | None
    ) -> None:
        self._sync = registry.stage_command("sync")
        self._settings, self._controls = settings, controls
        self._samples, self._history = SampleMeter(settings.rate_hz, full_scale), BerHistory()
        self.restart()

    def add(self, samples: Samples) -> None:
        self._samples.add(samples)
        self._air.add(samples)
        self._receive(out for piece in _pieces(samples) for out in self._receiver.feed(piece))

    def skip(self) -> None:
        self._frames.skip()
        self._receiver = self._new_receiver()

    def restart(self) -> None:
        self._air, self._frames = Dots("After the channel"), FrameMeter(self._history)
        self._steps = {name: Dots(title, name != "timed") for name, title in _STEPS.items()}
        self._receiver, self._complaint = self._new_receiver(), ""

    def finish(self) -> None:
        self._receive(self._receiver.drain())
        self._frames.finish()

    def picture(self) -> Picture:
        dots = [it.chart() for it in (self._air, *self._steps.values())]
        charts = [*dots, self._history.chart(), self._samples.time(), self._samples.spectrum()]
        note = "" if self._frames.frames else self._complaint
        return Picture({**self._frames.figures(), **self._samples.figures()}, charts, note)

    def _new_receiver(self) -> Stage:
        rate_hz, eq = self._settings.rate_hz, self._controls.values["eq"]
        given = {"waveform": "carrier", "eq": eq, "rate": rate_hz}
        receiver = self._sync.make(Settings(given, self._settings.link))
        receiver.traces = {name: dots.add for name, dots in self._steps.items()}
        return receiver

    def _receive(self, frames: Iterable[Array]) -> None:
        try:
            for block in frames:
                self._frames.add(block)
        except SdrtoolError as error:  # another kind of stream, which must still pass
            self._complaint = str(error)
            self.skip()

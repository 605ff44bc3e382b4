"""What a panel shows: a stream as it is, or a receiver at work on it."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from typing import Protocol

from sdrtool.arrays import Array, Samples
from sdrtool.errors import SdrtoolError
from sdrtool.options.registry import Registry
from sdrtool.options.settings import Settings
from sdrtool.stage import BLOCK_ITEMS, Stage
from sdrtool.view.scope.charts import Constellation, Picture
from sdrtool.view.scope.controls import Controls
from sdrtool.view.scope.frame_meter import BerHistory, FrameMeter
from sdrtool.view.scope.sample_meter import SampleMeter


class Watcher(Protocol):
    """Turns the samples that a tap hands it into pictures."""

    core_share: float  # It may use this much of one core.

    def add(self, samples: Samples) -> None:
        """Take all that came since the last picture: a view of one or more finite samples."""

    def skip(self) -> None:
        """Some samples are missing here."""

    def restart(self) -> None:
        """A control has moved, so counts begin again."""

    def finish(self) -> None:
        """The stream has ended."""

    def picture(self) -> Picture: ...


def _blocks(samples: Samples) -> list[Samples]:
    """The samples, in blocks of the size that a stage is usually fed."""
    return [samples[first : first + BLOCK_ITEMS] for first in range(0, samples.size, BLOCK_ITEMS)]


class StreamWatcher:
    """It takes a stream for samples until a frame turns up in it."""

    core_share = 0.2

    def __init__(self, rate_hz: float, full_scale: float) -> None:
        self._sample_meter = SampleMeter(rate_hz, full_scale)
        self._constellation = Constellation("Samples")
        self._history = BerHistory()
        self.restart()

    def add(self, samples: Samples) -> None:
        for block in _blocks(samples):
            self._frame_meter.add(block)
        if not self._frame_meter.frames:
            self._sample_meter.add(samples)
            self._constellation.add(samples)

    def skip(self) -> None:
        self._frame_meter.skip()

    def restart(self) -> None:
        self._frame_meter = FrameMeter(self._history)

    def finish(self) -> None:
        self._frame_meter.finish()

    def picture(self) -> Picture:
        if self._frame_meter.frames:
            figures = self._frame_meter.figures()
            charts = [self._frame_meter.constellation.chart()]
            if "BER" in figures:
                charts.append(self._history.chart())
            return Picture(figures, charts)
        meter = self._sample_meter
        charts = [meter.spectrum(), meter.waterfall(), meter.time(), self._constellation.chart()]
        return Picture(meter.figures(), charts)


class ReceiverWatcher:
    """Runs `sync` for a single carrier, and shows the symbols after each of its steps."""

    core_share = 0.8

    def __init__(
        self, registry: Registry, settings: Settings, controls: Controls, full_scale: float | None
    ) -> None:
        self._sync = registry.stage_command("sync")
        self._settings = settings
        self._controls = controls
        self._sample_meter = SampleMeter(settings.rate_hz, full_scale)
        self._history = BerHistory()
        self.restart()

    def add(self, samples: Samples) -> None:
        self._sample_meter.add(samples)
        self._air.add(samples)
        self._receive(chain.from_iterable(map(self._receiver.feed, _blocks(samples))))

    def skip(self) -> None:
        self._frame_meter.skip()
        self._receiver = self._new_receiver()

    def restart(self) -> None:
        self._frame_meter = FrameMeter(self._history)
        self._air = Constellation("After the channel")
        # These go by the names of the receiver's traces.
        self._steps = {
            "timed": Constellation("After timing"),
            "equalised": Constellation("After the equaliser", has_unit_power=True),
            "locked": Constellation("After carrier lock", has_unit_power=True),
        }
        self._receiver = self._new_receiver()
        self._complaint = ""

    def finish(self) -> None:
        self._receive(self._receiver.drain())
        self._frame_meter.finish()

    def picture(self) -> Picture:
        charts = [it.chart() for it in (self._air, *self._steps.values())]
        charts += [self._history.chart(), self._sample_meter.time(), self._sample_meter.spectrum()]
        figures = {**self._frame_meter.figures(), **self._sample_meter.figures()}
        return Picture(figures, charts, note="" if self._frame_meter.frames else self._complaint)

    def _new_receiver(self) -> Stage:
        given = {
            "waveform": "carrier",
            "eq": self._controls.values["eq"],
            "rate": self._settings.rate_hz,
        }
        receiver = self._sync.make(Settings(given, self._settings.link))
        receiver.traces = {name: constellation.add for name, constellation in self._steps.items()}
        return receiver

    def _receive(self, frames: Iterable[Array]) -> None:
        try:
            for block in frames:
                self._frame_meter.add(block)
        except SdrtoolError as error:
            # This is another kind of stream, which must still pass.
            self._complaint = str(error)
            self.skip()

"""`despread`: samples in, one user's frames out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from sdrtool.arrays import Array, Samples
from sdrtool.burst.receiver import Receiver
from sdrtool.spread import traces
from sdrtool.spread.burst import Burst
from sdrtool.spread.config import SpreadConfig
from sdrtool.spread.listener import SpreadListener
from sdrtool.spread.pursuit import Canceller
from sdrtool.spread.receiver import ReceiverConfig


class Despreader(SpreadListener, Receiver):
    def __init__(self, config: SpreadConfig, methods: ReceiverConfig, bare: bool = False) -> None:
        SpreadListener.__init__(self, config, methods)
        Receiver.__init__(self, bare)
        self._canceller = Canceller(config) if methods.cancels else None

    def feed(self, block: Array) -> Iterator[Samples]:
        for samples in self._canceller.feed(block) if self._canceller else [block]:
            yield from self._write(self._receiver.read(samples))

    def drain(self) -> Iterator[Samples]:
        for samples in self._canceller.drain() if self._canceller else []:
            yield from self._write(self._receiver.read(samples))
        yield from self._write(self._receiver.finish())
        self.warn_of_unknown(self._receiver.unknown_headers)

    def _write(self, bursts: Iterable[tuple[Burst, bool]]) -> Iterator[Samples]:
        for burst, is_whole in bursts:
            batch = (burst.frame if is_whole else burst.cut_off)(self._methods.rate_hz)
            if is_whole and (trace := self.traces.get("tracking")):
                trace(traces.tracking(burst, batch, self._config))
            yield self.emit(batch)

"""`sync` for spread signals: each burst's DC, level and carrier offset, taken out in place."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.burst.corrector import Correction, Corrector
from sdrtool.burst.receiver import summarise_bursts
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.spread.burst import Burst
from sdrtool.spread.config import PREAMBLE_SYMBOLS, SpreadConfig
from sdrtool.spread.correlator import Air
from sdrtool.spread.dc import DcBlocker
from sdrtool.spread.fingers import REACH_CHIPS
from sdrtool.spread.listener import SpreadListener
from sdrtool.spread.receiver import ReceiverConfig
from sdrtool.spread.search import MAX_CLOCK_ERROR

_DELAY_SYMBOLS = 16  # from the DC blocker's input to a header's being read, at most


class SpreadSync(SpreadListener):
    def __init__(self, config: SpreadConfig, methods: ReceiverConfig, trim: bool = False) -> None:
        super().__init__(config, methods)
        self._lead = REACH_CHIPS * config.sps
        self._input = SampleBuffer()
        self._blocker = DcBlocker(config.period, self._input)
        self._input.reserve(self._receiver.capacity + _DELAY_SYMBOLS * config.period)
        self._corrector = Corrector(self._input, self._lead, trim)
        self._last_noted: Burst | None = None
        self._cfo_sum_hz = 0.0

    def summary(self) -> str:
        return summarise_bursts(self.frames_found, self._config.description, self._cfo_sum_hz)

    def feed(self, block: Array) -> Iterator[Samples]:
        self._input.reserve(self._input.end + block.size)
        self._input.append(block)
        receiver = self._receiver
        self._note_all(receiver.read(self._blocker.take(receiver.room)))
        undecided_from = receiver.settled
        if (burst := receiver.burst) and burst.fields:
            self._note(burst)
        elif burst:
            undecided_from = min(undecided_from, math.floor(burst.lock.path.position))
        yield from self._corrector.release(undecided_from)
        self._input.discard_before(
            min(self._corrector.released, undecided_from, self._blocker.passed)
        )

    def drain(self) -> Iterator[Samples]:
        self._note_all(self._receiver.read(self._blocker.rest()))
        self._note_all(self._receiver.finish())
        yield from self._corrector.finish(self._input.end)
        self._input.clear()

    def _note_all(self, ended: Iterable[tuple[Burst, bool]]) -> None:
        for burst, _ in ended:
            self._note(burst)

    def _note(self, burst: Burst) -> None:
        if burst is self._last_noted:
            return
        assert burst.fields
        self._last_noted, config, fit = burst, self._config, burst.fit
        start, length = round(burst.lock.path.position), config.burst_samples(burst.fields)
        end = start + length + math.ceil(MAX_CLOCK_ERROR * length + burst.lock.delays.max())
        known_by = max(burst.found_at, burst.header_end) + _DELAY_SYMBOLS * config.period
        gain, cfo = 1 / math.sqrt(fit.powers.sum()), burst.carrier(fit)
        correction = Correction(self._dc(burst, max(start, 0)), gain, cfo)
        self._corrector.add(start, end, math.ceil(known_by) + 4 * self._lead, correction)
        self._cfo_sum_hz += cfo * self._methods.rate_hz
        if self.on_report:
            (report,) = burst.cut_off(self._methods.rate_hz).reports()
            del report["crc_ok"]  # it reads no payload
            self.on_report(report)

    def _dc(self, burst: Burst, start: int) -> complex:
        """The mean of the preamble's samples, once the preamble itself is taken away."""
        config, fit = self._config, burst.fit
        air = Air(self._input.view(start, start + PREAMBLE_SYMBOLS * config.period).copy(), start)
        turning = np.exp(1j * fit.rate * (np.arange(PREAMBLE_SYMBOLS) - fit.centre))
        for delay, gain in zip(burst.lock.delays, fit.gains, strict=True):
            heard = (-gain * turning * config.preamble).astype(np.complex64)
            self._receiver.correlator.add(air, burst.lock.path.moved(delay), heard)
        margin = 2 * config.period + config.pulse.size + self._lead  # where symbols were left in
        return complex(air.samples[margin:-margin].mean(dtype=np.complex128))

"""Recognising a spread stream by its first header."""

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.burst.waveform import UNIMPAIRED_ERROR, Recognition
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.header_code import COPY_SYMBOLS
from sdrtool.spread.config import PREAMBLE_SYMBOLS, SpreadConfig
from sdrtool.spread.dc import DcBlocker
from sdrtool.spread.receiver import BurstReceiver, ReceiverConfig
from sdrtool.spread.transmitter import ChipShaper

_COMPARED_SYMBOLS = 16
_KEPT_SYMBOLS = PREAMBLE_SYMBOLS + 2 * COPY_SYMBOLS  # a clean header is read from its first copy


class SpreadFinder:
    def __init__(self, config: SpreadConfig) -> None:
        self._config = config
        self.buffer = SampleBuffer()
        self._blocker = DcBlocker(config.period, self.buffer)
        self._receiver = BurstReceiver(config, ReceiverConfig())

    def find(self, block: Samples) -> Recognition | None:
        heard, receiver = self.buffer, self._receiver
        heard.discard_before(self._blocker.passed - _KEPT_SYMBOLS * self._config.period)
        heard.append(block)
        next_step_end = receiver.acquisition.samples_used + receiver.acquisition.step_samples
        if heard.end < next_step_end and not receiver.burst:  # small blocks are costly
            return None
        ended = [burst for burst, _ in receiver.read(self._blocker.take(receiver.room))]
        for burst in [*ended, receiver.burst]:
            if burst and burst.fields:
                start = round(burst.lock.path.position)
                return Recognition(self._config, burst.fields, start, self._is_pristine(start))
        return None

    def _is_pristine(self, start: int) -> bool:
        if start < self.buffer.start:
            return False
        sent = ChipShaper(self._config).process(self._config.preamble[:_COMPARED_SYMBOLS])
        return bool(
            np.abs(self.buffer.view(start, start + sent.size) - sent).max() < UNIMPAIRED_ERROR
        )

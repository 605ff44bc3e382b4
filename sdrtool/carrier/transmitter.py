"""`mod --sps N`: frames, or bare symbols, as root-raised-cosine pulses."""

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.carrier.config import CarrierConfig, pulse_span
from sdrtool.dsp.constellations import Scheme
from sdrtool.dsp.fir import InterpolatingFir
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.consumer import Transmitter
from sdrtool.frames.header_code import COPY_SYMBOLS, header_symbols
from sdrtool.kernels.fir import interpolate
from sdrtool.stage import BLOCK_ITEMS, Stage, silence


class PulseShaper(Stage):
    """Symbols to samples, with nothing added but the pulses' tails."""

    def __init__(self, config: CarrierConfig) -> None:
        self._filter = InterpolatingFir(config.pulse, config.sps)
        self._step = BLOCK_ITEMS // config.sps
        self._started = False

    def feed(self, block: Array) -> Iterator[Array]:
        self._started = True
        for first in range(0, block.size, self._step):
            yield self._filter.process(block[first : first + self._step])

    def drain(self) -> Iterator[Array]:
        if self._started:
            yield self._filter.flush()


class BurstTransmitter(Transmitter):
    """A burst and then `gap` zeros for each frame, in `scheme` if one is given."""

    keeps_symbols = False

    def __init__(self, config: CarrierConfig, gap: int, scheme: Scheme | None = None) -> None:
        super().__init__()
        self._config, self._gap, self._scheme = config, gap, scheme
        self._pulse, self._span = config.pulse, pulse_span(config.rolloff)

    def send(self, batch: FrameBatch) -> Iterator[Array]:
        batch = batch.for_sending(self._scheme)
        headers = header_symbols(batch.headers, batch.fields.copies * COPY_SYMBOLS)
        stride = self._config.burst_samples(batch.fields) + self._gap
        assembled = max(self._config.sps * BLOCK_ITEMS // stride, 1)  # a block of symbols
        for first in range(0, len(batch), assembled):
            rows = slice(first, first + assembled)
            data = np.concatenate([headers[rows], batch.symbols[rows]], axis=1)
            if stride <= BLOCK_ITEMS:
                yield from self._shape_together(data, stride)
                continue
            for burst in self._config.assemble(data):
                yield from PulseShaper(self._config).stream([burst])
                yield from silence(self._gap)

    def _shape_together(self, data: Samples, stride: int) -> Iterator[Samples]:
        """Zeros between the bursts let one pass of the filter shape several."""
        sps, history, together = self._config.sps, self._span - 1, BLOCK_ITEMS // stride
        bursts = self._config.assemble(data, history + -(-self._gap // sps))
        spaced, length = np.append(np.zeros(history, np.complex64), bursts), bursts.shape[1]
        for first in range(0, bursts.size, together * length):
            samples = interpolate(spaced[first:][: history + together * length], self._pulse, sps)
            yield samples.reshape(-1, sps * length)[:, :stride].ravel()

"""`--bare` on a modulator: the user's own symbols, sent as the payloads of bursts."""

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.constellations import QPSK
from sdrtool.fec import CODES
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.bit_formats import BARE_SYMBOLS
from sdrtool.frames.consumer import Transmitter
from sdrtool.frames.header import HeaderFields, copies_needed
from sdrtool.stage import Stage


class BareSender(Stage):
    """Each burst's header gives its number of symbols, so the receiver returns just those."""

    def __init__(self, transmitter: Transmitter, burst_symbols: int = 4096) -> None:
        self._transmitter, self._burst_symbols = transmitter, burst_symbols
        self._buffer = SampleBuffer()

    def feed(self, block: Array) -> Iterator[Array]:
        self._buffer.append(block)
        yield from self._send(self._burst_symbols)

    def drain(self) -> Iterator[Array]:
        yield from self._send(max(self._buffer.samples.size, 1))

    def _send(self, length: int) -> Iterator[Array]:
        held, code = self._buffer.samples, CODES["none"]
        if count := held.size // length:
            fields = HeaderFields(QPSK, code, length, 0, copies_needed(QPSK, code), BARE_SYMBOLS)
            seqs = self._buffer.start // self._burst_symbols + np.arange(count)
            symbols = held[: count * length].reshape(count, length)
            yield from self._transmitter.send(
                FrameBatch(fields, np.zeros_like(seqs), seqs, symbols)
            )
            self._buffer.discard_before(self._buffer.start + symbols.size)

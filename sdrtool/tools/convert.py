"""`convert`: the same samples in another format."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import KW_ONLY

import numpy as np

from sdrtool.arrays import Array
from sdrtool.frozen import frozen
from sdrtool.io.coding import Encoder, swap_iq
from sdrtool.io.formats import SampleFormat
from sdrtool.io.output import CaptureStage
from sdrtool.stage import SignalMap


@frozen
class ConvertConfig:
    _: KW_ONLY
    stored_as: SampleFormat | None  # With None it yields complex64, and the output's name decides.
    gain_db: float
    swap_iq: bool
    frequency_hz: float | None  # It goes only into the output's metadata.
    antennas: int  # The input has so many.
    picked_antenna: int | None  # With None, all are kept.


class Converter(CaptureStage):
    """Picks an antenna, swaps I and Q, scales and encodes, each if it is asked to."""

    def __init__(self, config: ConvertConfig) -> None:
        self._config = config
        self.input_antennas = config.antennas
        self.output_antennas = config.antennas if config.picked_antenna is None else 1
        self.stored_as = config.stored_as
        self.gain_db = config.gain_db
        self._encoder = Encoder(config.stored_as) if config.stored_as else None
        if self._encoder:
            self.output_dtype = np.uint8

    @property
    def signal_map(self) -> SignalMap:
        return SignalMap(is_mirrored=self._config.swap_iq, centre_hz=self._config.frequency_hz)

    def feed(self, block: Array) -> Iterator[Array]:
        if (picked := self._config.picked_antenna) is not None:
            block = np.ascontiguousarray(block[picked :: self.input_antennas])
        samples = swap_iq(block) if self._config.swap_iq else block.copy()
        if self.gain_db:
            with np.errstate(over="ignore", invalid="ignore"):
                samples.view(np.float32)[:] *= np.float32(10 ** (self.gain_db / 20))
        yield self._encoder.encode(samples) if self._encoder else samples

    def drain(self) -> Iterator[Array]:
        if self._encoder:
            for loss in self._encoder.losses(self.gain_db):
                self.warn(loss)
        yield from ()

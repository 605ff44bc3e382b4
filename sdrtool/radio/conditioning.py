"""What happens to the input before it is queued: the back-off, the limits of a DAC, and --loop."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.errors import counted
from sdrtool.io.capture import Warn
from sdrtool.kernels.dac import fit_to_dac
from sdrtool.stage import BLOCK_ITEMS


class Conditioner:
    """UHD turns NaN and huge values into negative full scale, so it must never see them."""

    def __init__(self, power_db: float, warn: Warn) -> None:
        self._power_db, self._warn = power_db, warn
        self.clipped = self.wild = 0
        self._peak = 0.0

    @property
    def fitting_power_db(self) -> float:
        return math.floor(10 * (self._power_db - 20 * math.log10(self._peak))) / 10

    def process(self, block: Samples) -> Samples:
        samples, clipped, wild, peak = fit_to_dac(block, 10 ** (self._power_db / 20))
        self._peak = max(self._peak, peak)
        # At once, since a transmitter often runs until Ctrl-C, and then prints no summary.
        if clipped and not self.clipped:
            self._warn(f"samples are being clipped: try --power {self.fitting_power_db:g} or less")
        if wild and not self.wild:
            self._warn("the input holds NaN, infinity or values over 1e15, which are sent as 0")
        self.clipped += clipped
        self.wild += wild
        return samples

    def facts(self) -> Iterator[str]:
        if self.clipped:
            yield f"{self.clipped} clipped (--power {self.fitting_power_db:g} would fit)"
        if self.wild:
            yield f"{counted(self.wild, 'wild sample')} sent as 0"


class Loop:
    """Keeps the input on disk, to play it again and again."""

    def __init__(self) -> None:
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the run

    def record(self, block: Samples) -> None:
        self._spool.write(block.data)

    def replay(self) -> Iterator[Samples]:
        count = self._spool.tell() // 8
        while count:
            self._spool.seek(0)
            while data := self._spool.read(8 * BLOCK_ITEMS):
                block = np.frombuffer(data, np.complex64)
                yield block if count > BLOCK_ITEMS else np.tile(block, BLOCK_ITEMS // count)

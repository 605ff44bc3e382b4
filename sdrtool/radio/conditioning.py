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
from sdrtool.stage import BLOCK_ITEMS, by_antenna

_SAMPLE_BYTES = np.dtype(np.complex64).itemsize


class Conditioner:
    """Scales the input by `power_db`, clips it to full scale, and zeroes what is not finite.

    UHD turns NaN and huge values into negative full scale, so it must never see them. With `loop`,
    the input is also kept on disk, to be played again.
    """

    def __init__(self, power_db: float, loop: bool, warn: Warn, channels: int) -> None:
        self._channels = channels
        self._power_db = power_db
        self._warn = warn
        self._clipped_samples = 0
        self._non_finite_samples = 0
        self._peak = 0.0  # It is the largest I or Q after scaling, and before clipping.
        self._spool = None
        if loop:
            self._spool = tempfile.TemporaryFile()  # noqa: SIM115 - It lives as long as the run.

    def process(self, block: Samples) -> Samples:
        """The next block of the input, of whole instants, as the radio may take it."""
        if self._spool:
            self._spool.write(block.data)
        return self._fit(block)

    def repeats(self) -> Iterator[Samples]:
        """What follows the input: with `loop` the same again for ever, and otherwise nothing."""
        if not self._spool:
            return
        input_samples = self._spool.tell() // _SAMPLE_BYTES
        if not input_samples:
            return
        # A short input is repeated within a block, since each block has a cost of its own.
        copies = BLOCK_ITEMS // input_samples
        while True:
            self._spool.seek(0)
            while data := self._spool.read(_SAMPLE_BYTES * BLOCK_ITEMS):
                block = np.frombuffer(data, np.complex64)
                yield self._fit(np.tile(block, copies) if copies else block)

    def summary_parts(self) -> Iterator[str]:
        """What the summary line says of samples that were changed."""
        if self._clipped_samples:
            yield f"{self._clipped_samples} clipped (--power {self._fitting_power_db:g} would fit)"
        if self._non_finite_samples:
            yield f"{counted(self._non_finite_samples, 'wild sample')} sent as 0"

    @property
    def _fitting_power_db(self) -> float:
        """The highest --power, in tenths of a dB, at which nothing so far would have clipped."""
        return math.floor(10 * (self._power_db - 20 * math.log10(self._peak))) / 10

    def _fit(self, block: Samples) -> Samples:
        samples, clipped, non_finite, peak = fit_to_dac(block, 10 ** (self._power_db / 20))
        self._peak = max(self._peak, peak)
        # It warns at once, since a transmitter often runs until Ctrl-C, and then prints no summary.
        if clipped and not self._clipped_samples:
            self._warn(f"samples are being clipped: try --power {self._fitting_power_db:g} or less")
        if non_finite and not self._non_finite_samples:
            self._warn("the input holds NaN, infinity or values over 1e15, which are sent as 0")
        self._clipped_samples += clipped
        self._non_finite_samples += non_finite
        return by_antenna(samples, self._channels)

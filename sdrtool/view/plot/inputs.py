"""What a figure is drawn from."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.dsp.non_finite import non_finite_warning, zero_non_finite
from sdrtool.errors import SdrtoolError
from sdrtool.burst.trailer_remover import TrailerRemover
from sdrtool.io.capture import Warn
from sdrtool.io.source import Source
from sdrtool.options.settings import Settings
from sdrtool.view.plot.options import SAMPLES, START
from sdrtool.view.plot.table import Table


@dataclass
class Input:
    path: str  # empty for stdin
    label: str  # empty if it needs none
    settings: Settings
    warn: Warn
    form: str | None = None
    samples_read: int = 0
    is_real: bool = True  # Q has been 0 so far

    @property
    def name(self) -> str:
        return self.path or "the input"

    @cached_property
    def rate_hz(self) -> float:
        return replace(self.settings, input_rate_hz=self._source.rate_hz).trusting_input().rate_hz

    @property
    def rate_is_stated(self) -> bool:
        return bool(self._source.rate_hz or self.settings.link or "rate" in self.settings.given)

    @property
    def start(self) -> int:
        position, in_seconds = self.settings[START]
        return round(position * self.rate_hz if in_seconds else position)

    @property
    def centre_hz(self) -> float:
        return self._source.capture.labels.frequency_hz or 0

    def blocks(self, with_trailers: bool = False) -> Iterator[Samples]:
        """The samples that --start and --samples choose, made finite. There is at least one.
        A receiver's trailers hold numbers such as the sample rate, which would swamp a figure."""
        skip, left, wild = self.start, self.settings[SAMPLES], 0
        reads = self._source.blocks(np.complex64)
        for read in reads if with_trailers else TrailerRemover().stream(reads):
            block, count = zero_non_finite(read[skip:][:left])
            skip, wild = max(skip - read.size, 0), wild + count
            if block.size:
                self.samples_read += block.size
                self.is_real = self.is_real and not block.imag.any()
                yield block
            if left is not None and not (left := left - block.size):
                break
        if wild:
            self.warn(non_finite_warning(wild))
        if not self.samples_read:
            start = self.start
            problem = f"ends before --start, at sample {start - skip}" if start else "is empty"
            raise SdrtoolError(f"{self.name} {problem}")

    def table(self) -> Table:
        return Table(self.text_path(), self.name, self.warn)

    def text_path(self) -> str:
        if not self.path and os.isatty(0):
            raise SdrtoolError("the input is a terminal: pipe a file in, or give -i FILE")
        return self.path or "/dev/stdin"

    @cached_property
    def _source(self) -> Source:
        return Source(self.path or None, self.warn, self.form)

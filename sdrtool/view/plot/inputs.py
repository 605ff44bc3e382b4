"""What a figure is drawn from: the user's choices, and the streams or tables."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import KW_ONLY
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.burst.trailer_remover import TrailerRemover, starts_with_sync_word
from sdrtool.dsp.non_finite import non_finite_warning, zero_non_finite
from sdrtool.errors import EmptyInput, SdrtoolError
from sdrtool.frames.own_coding import OwnCoding
from sdrtool.frozen import frozen
from sdrtool.io.annotations import Annotation, annotations_of
from sdrtool.io.capture import Labels, Warn
from sdrtool.io.source import Source
from sdrtool.io.text import decode_text
from sdrtool.view.plot.drawing import plain
from sdrtool.view.plot.replay import Replay
from sdrtool.view.plot.table import Table

if TYPE_CHECKING:
    from sdrtool.ofdm.receiver import Ofdm


@frozen
class PlotConfig:
    """The user's choices. None leaves a choice to the figure, or means that there is none."""

    _: KW_ONLY
    kind: str
    title: str | None
    width_inches: float | None
    height_inches: float | None
    font_points: float | None
    xlabel: str | None
    ylabel: str | None
    legend_place: str | None  # It is one of matplotlib's, or "beside", "below" or "none".
    legend_names: tuple[str, ...]
    xlim: tuple[float, float] | None
    ylim: tuple[float, float] | None
    shades: tuple[tuple[float, float, str], ...]  # Each is a stretch of x, and its name.

    # These are for the figures that read a table.
    x_column: str | None
    y_columns: tuple[str, ...] | None
    group_columns: tuple[str, ...] | None
    shows_theory: bool
    frame: int
    truth_path: str | None

    # These are for the figures that read a stream.
    sample_format: str | None
    variable: str | None
    rate_is_stated: bool  # An option or a link was given, so the rate is more than a guess.
    start: float
    start_is_in_seconds: bool  # If not, it counts samples.
    max_samples: int | None
    fft_size: int
    rbw_hz: float | None  # If it is given, it sets the spectrum's segments in place of `fft_size`.
    mask_path: str | None
    shows_max_hold: bool
    sps: int
    own: OwnCoding | None
    reference_path: str | None
    max_lag: int
    ofdm: Ofdm | None  # The PAPR is taken of each payload symbol of its bursts.
    symbol_samples: int | None  # Or else it is taken of each stretch of this length.


class Input:
    """A file, or stdin if the `path` is empty. It can be read once, as samples or as a table.

    `choose_rate_hz` settles the sample rate, given the one in the input's metadata or None.
    `complete_labels` adds to a file's labels what its name says. `count_antennas` is given the
    number that the input states or None, and a test of whether it is frames. It returns how many
    there are, and the one that the user has picked or None.
    """

    def __init__(
        self,
        path: str,
        label: str,
        config: PlotConfig,
        *,
        choose_rate_hz: Callable[[float | None], float],
        complete_labels: Callable[[str, Labels], Labels],
        count_antennas: Callable[[int | None, Callable[[], bool]], tuple[int, int | None]],
        warn: Warn,
    ) -> None:
        self.name = path or "the input"
        self.label = plain(label)
        self.warn = warn
        self.samples_read = 0
        self.is_real = True  # Q has been 0 so far.
        self._path = path
        self._config = config
        self._choose_rate_hz = choose_rate_hz
        self._complete_labels = complete_labels
        self._count_antennas = count_antennas
        self._replay: Replay | None = None

    def by_antenna(self) -> list[Input]:
        """A stream as an input for each of its antennas, unless one of them is picked."""
        antennas, picked = self._antennas
        if antennas == 1 or picked is not None:
            return [self]
        self._labels  # noqa: B018 - What the name says is told once, and not by every copy.
        replay = None
        if self._source.total_bytes is None or not self._path:
            replay = Replay(self._source.blocks(np.complex64, antennas=antennas))
        copies = [copy(self) for _ in range(antennas)]
        for number, each in enumerate(copies):
            each.label = f"{self.label}, antenna {number}".removeprefix(", ")
            each._antennas = antennas, number
            each._replay = replay
            if number and not replay:
                each._source = self._open(warn=lambda _: None)
        return copies

    @cached_property
    def _antennas(self) -> tuple[int, int | None]:
        source = self._source
        stated = source.capture.channels if source.capture.states_channels else None
        return self._count_antennas(stated, lambda: starts_with_sync_word(source.peek))

    def _reads(self) -> Iterator[Samples]:
        """One antenna's samples."""
        antennas, picked = self._antennas
        if antennas > 1 and picked is None:
            self.warn(f"{self.name} has {antennas} channels, and channel 0 is drawn: see --channel")
        reads: Iterable[Samples] = self._replay or self._source.blocks(
            np.complex64, antennas=antennas
        )
        return (np.ascontiguousarray(read[picked or 0 :: antennas]) for read in reads)

    @cached_property
    def rate_hz(self) -> float:
        """The sample rate of a stream."""
        return self._choose_rate_hz(self._labels.rate_hz)

    @property
    def table_rate_hz(self) -> float:
        """The sample rate behind a table or taps, which have no metadata to say it."""
        return self._choose_rate_hz(None)

    @property
    def rate_is_stated(self) -> bool:
        return bool(self._labels.rate_hz) or self._config.rate_is_stated

    @property
    def first_sample(self) -> int:
        """The place in the stream at which `blocks` starts."""
        start = self._config.start
        return round(start * self.rate_hz if self._config.start_is_in_seconds else start)

    @property
    def centre_hz(self) -> float:
        """A capture's centre frequency, or 0 if it has none."""
        return self._labels.frequency_hz or 0

    @property
    def annotations(self) -> dict[int, Annotation]:
        return annotations_of(self._labels)

    @cached_property
    def _labels(self) -> Labels:
        labels = self._source.capture.labels
        return self._complete_labels(self._source.telling_name, labels)

    def blocks(self, with_trailers: bool = False) -> Iterator[Samples]:
        """The samples that --start and --samples choose, made finite. There is at least one.

        A receiver's trailers hold numbers such as the sample rate, which would swamp a figure.
        """
        to_skip = self.first_sample
        left = self._config.max_samples
        non_finite = 0
        reads = self._reads()
        if not with_trailers:
            reads = TrailerRemover().stream(reads)
        for read in reads:
            block, zeroed = zero_non_finite(read[to_skip:][:left])
            to_skip = max(to_skip - read.size, 0)
            non_finite += zeroed
            if block.size:
                self.samples_read += block.size
                self.is_real = self.is_real and not block.imag.any()
                yield block
            if left is not None:
                left -= block.size
                if not left:
                    break
        if non_finite:
            self.warn(non_finite_warning(non_finite))
        if not self.samples_read:
            if not self.first_sample:
                raise EmptyInput(f"{self.name} is empty")
            end = self.first_sample - to_skip
            raise SdrtoolError(f"{self.name} ends before --start, at sample {end}")

    @property
    def paths_read(self) -> list[str]:
        """The files of the capture, once it has been read. A collection names others."""
        return self._source.paths if self.samples_read else []

    def first_text(self, most_bytes: int) -> str:
        """The input's start, as text. It can still be read afterwards, as samples."""
        return decode_text(self._source.peek(most_bytes))

    def table(self) -> Table:
        return Table(self.text_path(), self.name, self.warn)

    def text_path(self) -> str:
        """A path by which the input can be opened as text."""
        if not self._path and os.isatty(0):
            raise SdrtoolError("the input is a terminal: pipe a file in, or give -i FILE")
        return self._path or "/dev/stdin"

    @cached_property
    def _source(self) -> Source:
        return self._open(self.warn)

    def _open(self, warn: Warn) -> Source:
        config = self._config
        return Source(self._path or None, warn, config.sample_format, config.variable)

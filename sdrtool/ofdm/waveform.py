"""What the OFDM transmitter and receiver need to know of a standard."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.dsp.constellations import Scheme
from sdrtool.frames.bit_formats import BitFormat
from sdrtool.frames.header import HeaderFields
from sdrtool.frames.header_code import HeaderSearch
from sdrtool.ofdm.layout import Layout
from sdrtool.ofdm.preamble import Preamble

WIDE_CFO = 0.1  # cycles a sample: the range of `sync`, and of recognising a stream


class HeaderProbe(Protocol):
    """Candidate bursts whose channels have been estimated from their training symbols."""

    @property
    def rows_arrived(self) -> Indices:
        """How many OFDM symbols have come after each one's preamble."""

    @property
    def rows_clear(self) -> Array:
        """How many come before a later preamble that drowns them, as far as is known yet."""

    @property
    def esn0(self) -> Floats: ...

    def equalised(
        self, which: Indices, rows: int, scheme: Scheme | None, moving: bool = False
    ) -> tuple[Samples, Floats]:
        """The first data cells, and their reliability, which may repeat from row to row. With no
        `scheme`, the phase goes by the pilots alone. `moving` lets the channel change."""


@dataclass(frozen=True)
class OfdmWaveform:
    """A burst is the preamble, whole OFDM symbols of header, and whole ones of payload."""

    layout: Layout
    max_cfo: float = field(default=WIDE_CFO, compare=False, kw_only=True)

    description: ClassVar[str] = "OFDM samples"
    transmitter: ClassVar[str] = "ofdm-tx"
    receiver: ClassVar[str] = "ofdm-rx"
    frame_command: ClassVar[str]  # what makes the frames that it carries
    header_is_checked: ClassVar[bool] = True  # well enough to try on a doubtful preamble
    peek_rows: ClassVar[int] = 0  # after the header, which reading it may wait for
    fills_last_row: ClassVar[bool] = True  # or leaves its spare carriers empty

    @property
    def bit_formats(self) -> tuple[BitFormat, ...]:
        raise NotImplementedError

    @cached_property
    def preamble(self) -> Preamble:
        raise NotImplementedError

    def pilot_values(self) -> Samples:
        """A row for each symbol from the header's first on, repeating; a column for each pilot."""
        raise NotImplementedError

    def header_rows(self, fields: HeaderFields) -> int:
        return 1

    @property
    def least_clear_rows(self) -> float:
        """With fewer between it and a later preamble, a candidate's header has no chance."""
        return -np.inf

    def header_cells(self, fields: HeaderFields, headers: Array) -> Samples:
        """The data cells of each header's rows."""
        raise NotImplementedError

    def read_headers(self, probe: HeaderProbe) -> HeaderSearch:
        raise NotImplementedError

    def describe_skipped(self, count: int) -> str:
        """What the headers were that `read_headers` counted as unknown."""
        raise NotImplementedError

    def payload_gain(self, scheme: Scheme) -> complex:
        """What turns a frame's payload symbols into the standard's constellation."""
        return 1

    @cached_property
    def pilot_table(self) -> Samples:
        """`pilot_values` as whole rows of the grid, with 1 in the data columns."""
        grid, values = self.layout.grid, self.pilot_values()
        table = np.tile(grid.is_data.astype(np.complex64), (len(values), 1))
        table[:, grid.pilot_columns] = values
        return table

    @cached_property
    def training_table(self) -> Samples:
        return self.layout.grid.padded(self.preamble.training.astype(np.complex64))

    @cached_property
    def preamble_samples(self) -> int:
        return self.preamble.chips.size + len(self.preamble.symbols) * self.layout.symbol_samples

    @property
    def training_offset(self) -> int:
        """From a burst's first sample to the body of its first training symbol."""
        training = len(self.preamble.training) * self.layout.symbol_samples
        return self.preamble_samples - training + self.layout.prefix

    def payload_rows(self, fields: HeaderFields) -> int:
        return self.layout.rows_for(fields.payload_symbols)

    def symbol_power(self, scheme: Scheme) -> float:
        """The sum of the powers of a payload symbol's carriers, a pilot's being 1."""
        layout = self.layout
        return abs(self.payload_gain(scheme)) ** 2 * layout.data_count + len(layout.pilots)

    @property
    def symbol_energy(self) -> float:
        return 1 / self.layout.occupancy

    def burst_samples(self, fields: HeaderFields) -> int:
        rows = self.header_rows(fields) + self.payload_rows(fields)
        return self.preamble_samples + rows * self.layout.symbol_samples + self.layout.window

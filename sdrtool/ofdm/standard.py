"""What the OFDM transmitter and receiver need to know of a standard: ours, Wi-Fi or GNU Radio's."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.burst.waveform import B, HeaderTry
from sdrtool.dsp.constellations import SCHEMES_BY_NUMBER, Scheme
from sdrtool.frames.header import Headers
from sdrtool.frozen import frozen
from sdrtool.kernels.ofdm_grid import Reference
from sdrtool.kernels.ragged import Ragged
from sdrtool.ofdm.layout import Layout
from sdrtool.ofdm.preamble import Preamble


class HeaderAttempt(NamedTuple):
    """One way to read a header: which OFDM symbols after the preamble are equalised, and how."""

    n_symbols: int
    scheme: Scheme
    n_decided: int | None = None  # If it is given, only so many symbols are in that scheme.
    # If this is given, h is tracked too. That is only for bursts below this SNR, or spoilt ones:
    # a channel that changes enough to spoil the header shows as noise in the training symbols.
    fading_below_snr: float | None = None


@frozen
class Standard(ABC):
    """A burst is the preamble, whole OFDM symbols of header, and whole ones of payload."""

    layout: Layout

    description: ClassVar[str] = "OFDM samples"
    frame_command: ClassVar[str]  # This makes the frames that it carries.
    header_is_checked: ClassVar[bool] = True  # It is safe to try one on a doubtful preamble.
    is_scrambled: ClassVar[bool] = True  # If not, all the cells of a symbol may be equal.
    fills_last_symbol: ClassVar[bool] = True  # If not, its spare subcarriers are empty.
    # Other makers' senders all have some phase noise. It is no fault while it does no harm.
    senders_are_rough: ClassVar[bool] = False

    @property
    @abstractmethod
    def bit_formats(self) -> tuple[int, ...]:
        """Those of the frames that it carries."""

    @cached_property
    def preamble(self) -> Preamble:
        return self.make_preamble()

    @abstractmethod
    def make_preamble(self) -> Preamble: ...

    @abstractmethod
    def pilot_values(self) -> Samples:
        """[symbol, pilot], from the header's first symbol on. They then repeat."""

    def header_symbols(self, headers: Headers) -> Indices:
        """How many OFDM symbols each header fills."""
        return np.ones(len(headers), np.int64)

    @abstractmethod
    def header_cells(self, headers: Headers) -> Ragged:
        """The data cells of those symbols."""

    @property
    @abstractmethod
    def header_attempts(self) -> tuple[HeaderAttempt, ...]: ...

    @abstractmethod
    def decode_headers(
        self, bursts: B, cells: Samples, reliability: Floats, attempt: int
    ) -> HeaderTry[B]:
        """From a row of equalised data cells for each burst. A row of `reliability` repeats."""

    def payload_samples(self, headers: Headers) -> Indices:
        """How long each burst goes on after its header."""
        return self.payload_ofdm_symbols(headers.payload_symbols) * self.layout.symbol_samples

    def payload_gain(self, scheme: Scheme) -> complex:
        """What turns a frame's payload symbols into the standard's constellation."""
        return 1

    def as_received(self) -> Standard:
        """The same, less whatever a receiver cannot know."""
        return self

    def other_schemes(self) -> list[Standard]:
        """If its headers do not name the constellation, the same with each other one."""
        return []

    @property
    def header_can_be_data(self) -> bool:
        """Whether any bits pass for a header, so that only a payload's CRC confirms a burst."""
        return False

    @property
    def least_gap(self) -> int:
        """So many zeros must lie between bursts, or the end of one may hide the next's preamble."""
        return 0

    @property
    def pilot_power(self) -> int:
        """That of all the pilots of a symbol."""
        return len(self.layout.pilots)

    @property
    def senders(self) -> Sequence[Standard]:
        """Each sending antenna's part of the waveform."""
        return (self,)

    @property
    def sending(self) -> str | None:
        """How two senders share the payload: alamouti or multiplex."""
        return None

    @cached_property
    def second_over_first(self) -> Samples:
        """In an even symbol, a known cell of the second sender is the first's times this."""
        return np.zeros(len(self.layout.carriers), np.complex64)

    def payload_ofdm_symbols(self, data_cells: Indices) -> Indices:
        """How many OFDM symbols carry so many cells of payload."""
        return self.layout.symbols_for(data_cells)

    def whole_blocks(self, n_symbols: Indices) -> tuple[Indices, Indices]:
        """Of so many OFDM symbols of payload, how many can be read together, and their cells."""
        return n_symbols, n_symbols * self.layout.data_count

    # What follows from those.

    @cached_property
    def reference(self) -> Reference:
        columns = self.layout.columns
        pilots = self.pilot_values()
        known = np.ones((len(pilots), columns.count), np.complex64)
        known[:, columns.pilots] = pilots
        return Reference(columns, self.preamble.training, known)

    @cached_property
    def n_training(self) -> int:
        """The number of training symbols. They are symbols 0 on, and the header's follow."""
        return len(self.preamble.training)

    @cached_property
    def preamble_samples(self) -> int:
        return self.preamble.chips.size + len(self.preamble.symbols) * self.layout.symbol_samples

    @cached_property
    def training_offset(self) -> int:
        """From a burst's first sample to the body of its first training symbol."""
        training_samples = self.n_training * self.layout.symbol_samples
        return self.preamble_samples - training_samples + self.layout.prefix

    @cached_property
    def payload_gains(self) -> Array:
        """`payload_gain`, by each scheme's number."""
        return np.array([self.payload_gain(scheme) for scheme in SCHEMES_BY_NUMBER], complex)

    @cached_property
    def symbol_powers(self) -> Array:
        """By scheme, the sum of the powers of a payload symbol's subcarriers. A pilot's is 1."""
        return np.abs(self.payload_gains) ** 2 * self.layout.data_count + self.pilot_power

    @cached_property
    def symbol_energies(self) -> Array:
        """By scheme, the energy of one data cell, in a payload of mean power 1."""
        return np.abs(self.payload_gains) ** 2 * self.layout.fft_size / self.symbol_powers

    @property
    def nominal_symbol_energy(self) -> float:
        return 1 / self.layout.occupancy

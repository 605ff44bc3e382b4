"""Our own OFDM waveform from two antennas, and its transmitter. docs/antennas.md states it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Indices, Samples
from sdrtool.dsp.each_antenna import join_antennas
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Headers
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.ofdm.native import NativeOfdm
from sdrtool.ofdm.preamble import Preamble, random_qpsk, repeated_preamble
from sdrtool.ofdm.standard import Standard
from sdrtool.ofdm.transmitter import OfdmModulator, filler_cells

# Each way of sending has training symbols of its own, so neither is ever taken for the other.
_TRAINING_SEEDS = {"alamouti": (20, 21), "multiplex": (22, 23)}
_SHARE = np.float32(0.5**0.5)  # It gives each antenna half of the power.


@frozen
class TwoSenderOfdm(NativeOfdm):
    """One sender's part of it. The first sender's stands for the whole."""

    mimo: str = "alamouti"
    sender: int = 0

    @cached_property
    def senders(self) -> Sequence[Standard]:
        return replace(self, sender=0), replace(self, sender=1)

    @property
    def sending(self) -> str:
        return self.mimo

    @property
    def block_symbols(self) -> int:
        """So many OFDM symbols of payload carry two symbols' worth of data cells."""
        return 2 if self.mimo == "alamouti" else 1

    @cached_property
    def second_over_first(self) -> Samples:
        first, second = map(self._training_symbol, range(2))
        return second * first.conj()

    def make_preamble(self) -> Preamble:
        if self.preamble_style != "repeated":
            raise SdrtoolError(f"--preamble {self.preamble_style} is for one sending antenna")
        count = self.training_symbols
        if count is not None and (count % 2 or count < 4):
            raise SdrtoolError("two sending antennas train in pairs: give --training 4, 6, 8, ...")
        symbol = self._training_symbol(self.sender)
        pair = np.array([symbol, -symbol if self.sender else symbol])
        return repeated_preamble(self.layout, pair, count and count // 2)

    def pilot_values(self) -> Samples:
        pilots = np.tile(super().pilot_values(), (2, 1))
        if self.sender:
            pilots *= self.second_over_first[self.layout.columns.pilots]
            pilots[1::2] *= -1
        return pilots

    def header_cells(self, headers: Headers) -> Ragged:
        """Headers always go by Alamouti's code, so that one fade does not take them."""
        cells = super().header_cells(headers).packed()
        return self._second_of_alamouti(cells) if self.sender else cells

    def payload_cells(self, cells: Ragged) -> Ragged:
        """This sender's, from packed rows that fill whole blocks."""
        if self.mimo == "alamouti":
            return self._second_of_alamouti(cells) if self.sender else cells
        return Ragged.of_flat(self._pairs(cells)[:, self.sender].ravel(), cells.lengths // 2)

    def payload_ofdm_symbols(self, data_cells: Indices) -> Indices:
        return (self.layout.symbols_for(data_cells) + 1) // 2 * self.block_symbols

    def whole_blocks(self, n_symbols: Indices) -> tuple[Indices, Indices]:
        blocks = n_symbols // self.block_symbols
        return blocks * self.block_symbols, blocks * (2 * self.layout.data_count)

    @cached_property
    def symbol_energies(self) -> Array:
        """Each antenna has half of the power, but Alamouti's code sends every symbol twice."""
        return self.layout.fft_size / self.symbol_powers * (self.block_symbols / 2)

    @property
    def nominal_symbol_energy(self) -> float:
        return super().nominal_symbol_energy * (self.block_symbols / 2)

    @cached_property
    def _symbols_by_copies(self) -> Indices:
        return (super()._symbols_by_copies + 1) // 2 * 2

    def _training_symbol(self, sender: int) -> Samples:
        return random_qpsk(_TRAINING_SEEDS[self.mimo][sender], len(self.layout.carriers))

    def _pairs(self, cells: Ragged) -> Samples:
        return cells.values.reshape(-1, 2, self.layout.data_count)

    def _second_of_alamouti(self, cells: Ragged) -> Ragged:
        """While the first sender has a and then b, the second has -b* and then a*."""
        swapped = self._pairs(cells)[:, ::-1].conj()
        swapped[:, 0] *= -1
        return cells.like(swapped.ravel())


class TwoSenderModulator(OfdmModulator):
    """Each antenna has an ordinary modulator, which is given that antenna's cells."""

    tx_antennas = 2

    def __init__(self, standard: TwoSenderOfdm) -> None:
        super().__init__(standard)
        self._senders = [replace(standard, sender=number) for number in range(2)]
        self._modulators = [OfdmModulator(it) for it in self._senders]
        self._block_fillers = filler_cells(2 * self.layout.data_count)

    def modulate(self, frames: Frames, gap: int) -> Iterator[Samples]:
        missing = -frames.symbols.lengths % (2 * self.layout.data_count)
        fillers = self._block_fillers[frames.headers.scheme].part(0, missing)
        cells = Ragged.join(frames.symbols, fillers)
        streams = [
            modulator.modulate(frames.replace(symbols=sender.payload_cells(cells)), gap)
            for sender, modulator in zip(self._senders, self._modulators, strict=True)
        ]
        for pieces in zip(*streams, strict=True):
            both = join_antennas(pieces)
            both.view(np.float32)[:] *= _SHARE
            yield both

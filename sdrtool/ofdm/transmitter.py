"""`ofdm-tx`: frames as OFDM bursts."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples, pieces
from sdrtool.burst.waveform import Modulator
from sdrtool.dsp.constellations import SCHEMES_BY_NUMBER
from sdrtool.dsp.sequences import random_bits
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import BIT_FORMATS, WIFI_HT, Headers
from sdrtool.kernels.ofdm_grid import synthesise
from sdrtool.kernels.ragged import Ragged
from sdrtool.ofdm.standard import Standard
from sdrtool.stage import BLOCK_ITEMS, silence

_PIECE_SAMPLES = 2 * BLOCK_ITEMS  # Each piece has a fixed cost, which this makes small.
_FILLER_SEED = 8
_ZEROS = Ragged.single(np.empty(0, np.complex64))  # Filling from an empty row gives zeros.


def preamble_samples(standard: Standard, gain: float | None = None) -> Samples:
    """With no windowing. `gain` is a subcarrier's amplitude, by default that for a power of 1."""
    columns = standard.layout.columns
    preamble = standard.preamble
    gain = gain or columns.count**-0.5
    cells = preamble.symbols.astype(np.complex64)
    data = Ragged.single(cells.take(columns.data, axis=1).ravel())
    pilots = cells.take(columns.pilots, axis=1)
    symbols = np.empty(standard.preamble_samples - preamble.chips.size, np.complex64)
    gains = np.array([gain, 0, gain], np.float32)
    synthesise(columns, data, data, pilots, np.zeros(1, np.int64), gains, Ragged.single(symbols))
    return np.concatenate([preamble.chips, symbols])


def filler_cells(count: int) -> Ragged:
    """So many symbols of each scheme, by its number."""
    rows = [
        scheme.modulate(random_bits(_FILLER_SEED, count * scheme.bits_per_symbol)[None])
        for scheme in SCHEMES_BY_NUMBER
    ]
    return Ragged.of_rows(np.array([row[0, :count] for row in rows]))


class OfdmModulator(Modulator):
    """Sends each symbol as x[n] = sum X[k] exp(2 pi j k n / N), for n from -prefix to N - 1."""

    transmitter = "ofdm-tx"
    receiver = "ofdm-rx"

    def __init__(self, standard: Standard) -> None:
        self.standard = standard
        self.layout = standard.layout
        self.description = standard.description

    def modulate(self, frames: Frames, gap: int) -> Iterator[Samples]:
        self._refuse_other_formats(frames.headers)
        periods = self.burst_samples(frames.headers) + gap
        for some in pieces(periods, _PIECE_SAMPLES):
            if periods[some][0] <= _PIECE_SAMPLES:
                yield self._whole_bursts(frames[some], periods[some])
            else:
                yield from self._long_burst(frames[some])
                yield from silence(gap)

    def burst_samples(self, headers: Headers) -> Indices:
        standard = self.standard
        opening = standard.preamble_samples + self.layout.window
        header_samples = standard.header_symbols(headers) * self.layout.symbol_samples
        return header_samples + standard.payload_samples(headers) + opening

    def symbol_energy(self, headers: Headers) -> Array:
        return self.standard.symbol_energies[headers.scheme]

    @property
    def nominal_symbol_energy(self) -> float:
        return self.standard.nominal_symbol_energy

    def windowed_preamble(self) -> Samples:
        """As it is sent, at a power of 1."""
        preamble = preamble_samples(self.standard)
        self._window_edges(Ragged.single(preamble[self.standard.preamble.chips.size :]), 0)
        return preamble

    def _whole_bursts(self, frames: Frames, periods: Indices) -> Samples:
        """Preamble, header, payload and gap, for each frame."""
        standard = self.standard
        layout = self.layout
        headers = frames.headers
        header_symbols = standard.header_symbols(headers)
        header_samples = header_symbols * layout.symbol_samples
        payload_symbols = standard.payload_ofdm_symbols(headers.payload_symbols)
        payload_samples = payload_symbols * layout.symbol_samples
        payload_starts = standard.preamble_samples + header_samples
        ends = payload_starts + payload_samples

        bursts = Ragged.empty(periods, np.complex64)
        preambles = self._preambles[headers.scheme]
        bursts.part(0, preambles.lengths).fill(preambles)
        header = bursts.part(standard.preamble_samples, header_samples)
        self._synthesise(headers, standard.header_cells(headers), 0 * header_symbols, header)
        payload = bursts.part(payload_starts, payload_samples)
        self._synthesise(headers, frames.symbols, header_symbols, payload, is_payload=True)
        bursts.part(ends, periods - ends).fill(_ZEROS)
        if layout.window:
            chips = standard.preamble.chips.size
            tails = self._window_edges(bursts.part(chips, ends - chips), 0)
            bursts.part(ends, np.full(len(bursts), layout.window)).fill(Ragged.of_rows(tails))
        return bursts.values

    def _long_burst(self, frame: Frames) -> Iterator[Samples]:
        """The same samples for one frame, in pieces: a thin layout can make it gigabytes long."""
        layout = self.layout
        headers = frame.headers
        preamble = self._preambles.row(headers.scheme[0]).copy()
        tail = self._window_edges(Ragged.single(preamble[self.standard.preamble.chips.size :]), 0)
        yield preamble
        step = max(BLOCK_ITEMS // layout.symbol_samples, 1) * layout.data_count
        sent = 0  # It counts OFDM symbols from the header's first.
        for cells, is_payload in (
            (self.standard.header_cells(headers), False),
            (frame.symbols, True),
        ):
            for first in range(0, cells.lengths[0], step):
                some = Ragged.single(cells.row(0)[first : first + step])
                n_symbols = layout.symbols_for(some.lengths)
                piece = Ragged.empty(n_symbols * layout.symbol_samples, np.complex64)
                self._synthesise(headers, some, np.array([sent]), piece, is_payload)
                tail = self._window_edges(piece, tail)
                sent += int(n_symbols[0])
                yield piece.values
        yield tail[0]

    def _synthesise(
        self,
        headers: Headers,
        cells: Ragged,
        first_symbols: Indices,
        samples: Ragged,
        is_payload: bool = False,
    ) -> None:
        """Fill `samples` with OFDM symbols. They are counted from the header's first."""
        schemes = headers.scheme
        gains = self._gains[int(is_payload), schemes]
        filler = self._fillers[schemes]
        synthesise(self.layout.columns, cells, filler, self._pilots, first_symbols, gains, samples)

    def _window_edges(self, symbols: Ragged, before: Samples | float) -> Samples:
        """In place, fade each OFDM symbol in over the cyclic continuation of the one before it.

        For each row's first symbol, that is `before`. Returns that of each row's last.
        """
        layout = self.layout
        width = layout.window
        if not width:
            return np.empty((len(symbols), 0), np.complex64)
        rise = np.sin(np.pi / 2 * (np.arange(width) + 0.5) / width).astype(np.float32) ** 2
        counts = symbols.lengths // layout.symbol_samples
        ends = np.add.accumulate(counts)
        firsts = ends - counts
        origins = symbols.starts - firsts * layout.symbol_samples
        starts = origins.repeat(counts) + np.arange(ends[-1]) * layout.symbol_samples
        edges = Ragged(symbols.values, starts, np.full(starts.size, width))
        tails = edges.part(layout.prefix, edges.lengths).flat().reshape(-1, width) * (1 - rise)
        previous = np.roll(tails, 1, axis=0)
        previous[firsts] = before
        edges.fill(Ragged.of_rows(edges.flat().reshape(-1, width) * rise + previous))
        return tails[ends - 1]

    def _refuse_other_formats(self, headers: Headers) -> None:
        standard = self.standard
        for number in set(headers.bit_format.tolist()) - set(standard.bit_formats):
            if number == WIFI_HT:
                raise SdrtoolError("these are 802.11n frames, which can be received, but not sent")
            raise SdrtoolError(
                f"these are {BIT_FORMATS[number].name} frames, which {standard.description} "
                f"can't carry: give every stage the same --link, as in `{standard.frame_command}`"
            )

    # These tables go by each scheme's number.

    @cached_property
    def _amplitudes(self) -> list[float]:
        """That of a pilot, which gives the payload a mean power of 1."""
        return [power**-0.5 for power in self.standard.symbol_powers.tolist()]

    @cached_property
    def _gains(self) -> Floats:
        """For the header and for the payload, the gains that `synthesise` takes."""
        payload = self.standard.payload_gains
        ones = np.ones(payload.size)
        relative = np.array([[ones, 0 * ones, ones], [payload.real, payload.imag, ones]])
        return (relative * self._amplitudes).transpose(0, 2, 1).astype(np.float32, order="C")

    @cached_property
    def _preambles(self) -> Ragged:
        amplitudes, by_scheme = np.unique(self._amplitudes, return_inverse=True)
        rows = [preamble_samples(self.standard, amplitude) for amplitude in amplitudes.tolist()]
        return Ragged.of_rows(np.array(rows))[by_scheme]

    @cached_property
    def _fillers(self) -> Ragged:
        """What completes a payload's last OFDM symbol."""
        fillers = filler_cells(self.layout.data_count)
        return fillers.like(fillers.values * np.float32(self.standard.fills_last_symbol))

    @cached_property
    def _pilots(self) -> Samples:
        return self.standard.pilot_values()

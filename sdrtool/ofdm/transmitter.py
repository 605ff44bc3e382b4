"""`ofdm-tx`: frames to OFDM bursts."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.constellations import Scheme
from sdrtool.dsp.sequences import random_bits
from sdrtool.errors import SdrtoolError
from sdrtool.framing.batch import FrameBatch
from sdrtool.framing.consumer import Transmitter
from sdrtool.ofdm.waveform import OfdmWaveform
from sdrtool.stage import BLOCK_ITEMS, silence

_FILLER_SEED = 8


def preamble_samples(waveform: OfdmWaveform, gain: float) -> Samples:
    """With no windowing. `gain` is a carrier's amplitude."""
    grid, preamble = waveform.layout.grid, waveform.preamble
    samples = np.empty((1, waveform.preamble_samples), np.complex64)
    samples[0, : preamble.chips.size] = preamble.chips
    cells = grid.padded(preamble.symbols.astype(np.complex64))
    grid.synthesise(cells[None], gain, samples, preamble.chips.size)
    return samples[0]


@lru_cache(maxsize=8)
def _filler(scheme: Scheme, count: int) -> Samples:
    bits = random_bits(_FILLER_SEED, count * scheme.bits_per_symbol)
    return scheme.modulate(bits[None])[:, :count]


class OfdmTransmitter(Transmitter):
    def __init__(self, waveform: OfdmWaveform, gap: int) -> None:
        super().__init__()
        self._waveform, self._layout, self._gap = waveform, waveform.layout, gap
        self._preambles: dict[float, Samples] = {}

    def send(self, batch: FrameBatch) -> Iterator[Array]:
        waveform = self._waveform
        if batch.kind.bit_format not in waveform.bit_formats:
            raise SdrtoolError(
                f"these are {batch.kind.bit_format.name} frames, which {waveform.description} "
                f"can't carry: give every stage the same --link, as in `{waveform.frame_command}`"
            )
        together = 2 * BLOCK_ITEMS // (waveform.burst_samples(batch.kind) + self._gap)
        if together:
            for first in range(0, len(batch), together):
                yield self._whole_bursts(batch[first : first + together])
        else:
            for first in range(len(batch)):
                yield from self._long_burst(batch[first : first + 1])

    def _whole_bursts(self, batch: FrameBatch) -> Samples:
        waveform, layout = self._waveform, self._layout
        length, gain = waveform.burst_samples(batch.kind), self._gain(batch)
        bursts = np.empty((len(batch), length + self._gap), np.complex64)
        bursts[:, : waveform.preamble_samples] = self._preamble(gain)
        grid = layout.grid.fill(self._data_cells(batch), waveform.pilot_table, 0)
        layout.grid.synthesise(grid, gain, bursts, waveform.preamble_samples)
        symbols_end = length - layout.window
        bursts[:, symbols_end:] = 0
        if layout.window:
            symbols = bursts[:, waveform.preamble.chips.size : symbols_end]
            bursts[:, symbols_end:length] = self._fade_edges(symbols, 0)
        return bursts.ravel()

    def _long_burst(self, frame: FrameBatch) -> Iterator[Samples]:
        """The same samples, in pieces: a thin layout can make a burst of gigabytes."""
        waveform, layout, gain = self._waveform, self._layout, self._gain(frame)
        piece = self._preamble(gain)[None].copy()
        tail = self._fade_edges(piece[:, waveform.preamble.chips.size :], 0)
        yield piece[0]
        cells, step = self._data_cells(frame), max(BLOCK_ITEMS // layout.symbol_samples, 1)
        for row in range(0, cells.size // layout.data_count, step):
            some = cells[:, row * layout.data_count : (row + step) * layout.data_count]
            grid = layout.grid.fill(some, waveform.pilot_table, row)
            piece = np.empty((1, grid.shape[1] * layout.symbol_samples), np.complex64)
            layout.grid.synthesise(grid, gain, piece, 0)
            tail = self._fade_edges(piece, tail)
            yield piece[0]
        yield tail[0]
        yield from silence(self._gap)

    def _gain(self, batch: FrameBatch) -> float:
        return self._waveform.symbol_power(batch.kind.scheme) ** -0.5

    def _preamble(self, gain: float) -> Samples:
        if gain not in self._preambles:
            self._preambles[gain] = preamble_samples(self._waveform, gain)
        return self._preambles[gain]

    def _data_cells(self, batch: FrameBatch) -> Samples:
        """Those of the header's rows and then the payload's."""
        waveform, kind = self._waveform, batch.kind
        spare = -kind.payload_symbols % self._layout.data_count
        filler = _filler(kind.scheme, spare) * np.float32(waveform.fills_last_row)
        header = waveform.header_cells(kind, batch.headers)
        parts = header, batch.symbols, np.broadcast_to(filler, (len(batch), spare))
        cells = np.concatenate(parts, axis=1)
        if (gain := waveform.payload_gain(kind.scheme)) != 1:
            cells[:, header.shape[1] :] *= np.complex64(gain)
        return cells

    def _fade_edges(self, samples: Samples, tail: Samples | float) -> Samples:
        """In place, fade each symbol in over the cyclic continuation of the one before, which for
        the first is `tail`. Returns the last one's."""
        layout, window = self._layout, self._layout.window
        symbols = samples.reshape(len(samples), -1, layout.symbol_samples)
        rise = (
            np.sin(np.pi / 2 * (np.arange(window) + 0.5) / max(window, 1)).astype(np.float32) ** 2
        )
        tails = symbols[:, :, layout.prefix : layout.prefix + window] * (1 - rise)
        symbols[:, :, :window] *= rise
        symbols[:, 0, :window] += tail
        symbols[:, 1:, :window] += tails[:, :-1]
        return tails[:, -1]

"""`ofdm-tx`: frames to OFDM bursts."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.constellations import Scheme
from sdrtool.dsp.sequences import random_bits
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.consumer import Transmitter
from sdrtool.frames.header import HeaderFields
from sdrtool.ofdm.waveform import OfdmWaveform
from sdrtool.stage import BLOCK_ITEMS, silence

_FILLER_SEED = 8


def preamble_samples(waveform: OfdmWaveform, gain: float) -> Samples:
    """With no windowing. `gain` is a carrier's amplitude."""
    grid, preamble = waveform.layout.grid, waveform.preamble
    samples = np.empty((1, waveform.preamble_samples), np.complex64)
    samples[0, : preamble.chips.size] = preamble.chips
    cells = preamble.symbols.astype(np.complex64)
    data, pilots = (cells.take(it, axis=1) for it in (grid.data_columns, grid.pilot_columns))
    grid.synthesise(data.reshape(1, -1), pilots, samples, preamble.chips.size, gain=gain)
    return samples[0]


@lru_cache(maxsize=8)
def _filler(scheme: Scheme, count: int, is_sent: bool) -> Samples:
    bits = random_bits(_FILLER_SEED, count * scheme.bits_per_symbol)
    return scheme.modulate(bits[None])[0, :count] * np.float32(is_sent)


class OfdmTransmitter(Transmitter):
    keeps_symbols = False

    def __init__(self, waveform: OfdmWaveform, gap: int) -> None:
        super().__init__()
        self._waveform, self._layout, self._gap = waveform, waveform.layout, gap
        self._pilots = waveform.pilot_values()
        self._preambles: dict[float, Samples] = {}

    def send(self, batch: FrameBatch) -> Iterator[Array]:
        waveform = self._waveform
        if batch.fields.bit_format not in waveform.bit_formats:
            raise SdrtoolError(
                f"these are {batch.fields.bit_format.name} frames, which {waveform.description} "
                f"can't carry: give every stage the same --link, as in `{waveform.frame_command}`"
            )
        headers = waveform.header_cells(batch.fields, batch.headers)
        together = BLOCK_ITEMS // (waveform.burst_samples(batch.fields) + self._gap)
        for first in range(0, len(batch), max(together, 1)):
            rows = slice(first, first + max(together, 1))
            parts = batch.fields, headers[rows], batch.symbols[rows]
            yield from [self._whole_bursts(*parts)] if together else self._long_burst(*parts)

    def _whole_bursts(self, fields: HeaderFields, headers: Samples, payloads: Samples) -> Samples:
        waveform, layout = self._waveform, self._layout
        bursts = np.empty((len(headers), waveform.burst_samples(fields) + self._gap), np.complex64)
        end = waveform.preamble_samples
        bursts[:, :end] = self._preamble(self._gain(fields))
        end = self._synthesise(fields, headers, 0, bursts, end)
        end = self._synthesise(fields, payloads, waveform.header_rows(fields), bursts, end)
        bursts[:, end:] = 0
        if layout.window:
            symbols = bursts[:, waveform.preamble.chips.size : end]
            bursts[:, end : end + layout.window] = self._fade_edges(symbols, 0)
        return bursts.ravel()

    def _long_burst(
        self, fields: HeaderFields, header: Samples, payload: Samples
    ) -> Iterator[Samples]:
        """The same samples, in pieces: a thin layout can make a burst of gigabytes."""
        waveform, layout = self._waveform, self._layout
        piece = self._preamble(self._gain(fields))[None].copy()
        tail = self._fade_edges(piece[:, waveform.preamble.chips.size :], 0)
        yield piece[0]
        row, step = 0, max(BLOCK_ITEMS // layout.symbol_samples, 1) * layout.data_count
        for cells in header, payload:
            for first in range(0, cells.size, step):
                some = cells[:, first : first + step]
                rows = layout.rows_for(some.size)
                piece = np.empty((1, rows * layout.symbol_samples), np.complex64)
                self._synthesise(fields, some, row, piece, 0)
                tail, row = self._fade_edges(piece, tail), row + rows
                yield piece[0]
        yield tail[0]
        yield from silence(self._gap)

    def _synthesise(
        self, fields: HeaderFields, cells: Samples, first_row: int, bursts: Samples, offset: int
    ) -> int:
        """Rows of the header or of the payload, counted from the header's first."""
        waveform, spare = self._waveform, -fields.payload_symbols % self._layout.data_count
        is_payload = first_row >= waveform.header_rows(fields)
        return self._layout.grid.synthesise(
            cells,
            self._pilots,
            bursts,
            offset,
            gain=self._gain(fields),
            data_gain=waveform.payload_gain(fields.scheme) if is_payload else 1,
            first_pilots=first_row,
            filler=_filler(fields.scheme, spare, waveform.fills_last_row),
        )

    def _gain(self, fields: HeaderFields) -> float:
        return self._waveform.symbol_power(fields.scheme) ** -0.5

    def _preamble(self, gain: float) -> Samples:
        if gain not in self._preambles:
            self._preambles[gain] = preamble_samples(self._waveform, gain)
        return self._preambles[gain]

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

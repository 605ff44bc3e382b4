"""`mod --sps N`: frames, or bare symbols, as root-raised-cosine pulses."""

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Indices, Samples, pieces
from sdrtool.burst.waveform import Modulator
from sdrtool.carrier.config import CarrierConfig, header_lengths, pulse_span
from sdrtool.dsp.fir import InterpolatingFir
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Headers
from sdrtool.frames.header_code import header_rows
from sdrtool.kernels.fir import interpolate
from sdrtool.kernels.ragged import Ragged, join_rows
from sdrtool.stage import BLOCK_ITEMS, Stage, silence


class PulseShaper(Stage):
    """Symbols to samples, with nothing added but the pulses' tails."""

    def __init__(self, config: CarrierConfig) -> None:
        self._filter = InterpolatingFir(config.pulse, config.sps)
        self._step = BLOCK_ITEMS // config.sps
        self._started = False

    def feed(self, block: Array) -> Iterator[Array]:
        self._started = True
        for first in range(0, block.size, self._step):
            yield self._filter.process(block[first : first + self._step])

    def drain(self) -> Iterator[Array]:
        if self._started:
            yield self._filter.flush()


class CarrierModulator(Modulator):
    """Sends s[n] = sum a[k] p[n - k sps]: a pulse p for each symbol a of a burst."""

    def __init__(self, config: CarrierConfig) -> None:
        self.config = config
        self.description = f"single-carrier samples, {config.sps} a symbol"
        self.transmitter = f"mod --sps {config.sps}"
        self._tail_symbols = pulse_span(config.rolloff) - 1  # A pulse outlasts its own so long.

    def modulate(self, frames: Frames, gap: int) -> Iterator[Samples]:
        headers = frames.headers
        copies = header_rows(headers, header_lengths(headers))
        periods = self.burst_samples(headers) + gap
        # About a block of symbols is assembled at a time.
        for some in pieces(periods, self.config.sps * BLOCK_ITEMS):
            bursts = self.config.insert_pilots(Ragged.join(copies[some], frames.symbols[some]))
            yield from self.shape(bursts, gap)

    def shape(self, bursts: Ragged, gap: int) -> Iterator[Samples]:
        """Each row of symbols as pulses, and then `gap` zeros."""
        periods = (bursts.lengths + self._tail_symbols) * self.config.sps + gap
        if periods.max() <= BLOCK_ITEMS:
            return self._shape_together(bursts, periods, gap)
        return self._shape_each(bursts, gap)

    def burst_samples(self, headers: Headers) -> Indices:
        return (self.config.burst_symbols(headers) + self._tail_symbols) * self.config.sps

    def symbol_energy(self, headers: Headers) -> Array:
        return np.full(len(headers), float(self.config.sps))

    def _shape_each(self, bursts: Ragged, gap: int) -> Iterator[Samples]:
        """A long burst, or a long gap, goes out in several blocks."""
        for row in range(len(bursts)):
            yield from PulseShaper(self.config).stream([bursts.row(row)])
            yield from silence(gap)

    def _shape_together(self, bursts: Ragged, periods: Indices, gap: int) -> Iterator[Samples]:
        """Zeros between the bursts let one pass of the filter shape a block of them."""
        sps = self.config.sps
        history = self._tail_symbols
        spacing = history + -(-gap // sps)
        spaced = _with_zeros(bursts, before=history, after_each=spacing)
        lengths = bursts.lengths + spacing
        first = 0
        for some in pieces(periods, BLOCK_ITEMS):
            end = first + int(lengths[some].sum())
            samples = interpolate(spaced[first : end + history], self.config.pulse, sps)
            if gap % sps:  # The gap was rounded up to whole symbols.
                samples = Ragged.of_flat(samples, lengths[some] * sps).part(0, periods[some]).flat()
            yield samples
            first = end


def _with_zeros(bursts: Ragged, before: int, after_each: int) -> Samples:
    """The bursts one after another, with so many zeros before the first and after each."""
    zeros = np.zeros(max(before, after_each), np.complex64)
    lead_lengths = np.zeros(len(bursts), np.int64)
    lead_lengths[0] = before
    leads = Ragged(zeros, np.zeros_like(lead_lengths), lead_lengths)
    return join_rows([leads, bursts, Ragged.single(zeros[:after_each])], len(bursts), np.complex64)

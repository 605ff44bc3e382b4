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
        for some in pieces(self.config.burst_symbols(headers), BLOCK_ITEMS):
            copies = header_rows(headers[some], header_lengths(headers)[some])
            bursts = self.config.insert_pilots(Ragged.join(copies, frames.symbols[some]))
            yield from self._shape(bursts, gap)

    def burst_samples(self, headers: Headers) -> Indices:
        return (self.config.burst_symbols(headers) + self._tail_symbols) * self.config.sps

    def symbol_energy(self, headers: Headers) -> Array:
        return np.full(len(headers), float(self.config.sps))

    def _shape(self, bursts: Ragged, gap: int) -> Iterator[Samples]:
        """Their samples and gaps, about a block at a time."""
        periods = (bursts.lengths + self._tail_symbols) * self.config.sps + gap
        for some in pieces(periods, BLOCK_ITEMS):
            if periods[some][0] <= BLOCK_ITEMS:
                yield self._shape_together(bursts[some], periods[some], gap)
            else:
                yield from PulseShaper(self.config).stream([bursts[some].row(0)])
                yield from silence(gap)

    def _shape_together(self, bursts: Ragged, periods: Indices, gap: int) -> Samples:
        """Zeros between the bursts let one pass of the filter shape them all."""
        sps = self.config.sps
        spacing = self._tail_symbols + -(-gap // sps)
        zeros = Ragged.single(np.zeros(spacing, np.complex64))
        # The filter's history is zeros too, which only the first burst has to be given.
        history = np.zeros(len(bursts), np.int64)
        history[0] = self._tail_symbols
        before = Ragged(zeros.values, np.zeros_like(history), history)
        spaced = join_rows([before, bursts, zeros], len(bursts), np.complex64)
        samples = interpolate(spaced, self.config.pulse, sps)
        if gap % sps == 0:
            return samples
        return Ragged.of_flat(samples, (bursts.lengths + spacing) * sps).part(0, periods).flat()

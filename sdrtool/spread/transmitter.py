"""`spread`: each symbol becomes one period of the code, in root-raised-cosine chips."""

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Indices, Samples, pieces
from sdrtool.burst.waveform import Modulator
from sdrtool.dsp.fir import InterpolatingFir
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Headers
from sdrtool.spread.config import SpreadConfig
from sdrtool.spread.layout import Layout
from sdrtool.stage import BLOCK_ITEMS, Stage, silence


class Spreader(Stage):
    """Symbols to samples, each as so many `periods` of the code. It adds only the pulses' tails."""

    def __init__(self, config: SpreadConfig, periods: int = 1) -> None:
        self._chips = np.tile(config.chips, periods)
        self._shaper = InterpolatingFir(config.pulse, config.sps)
        self._step = max(BLOCK_ITEMS // (config.period * periods), 1)
        self._started = False

    def feed(self, block: Array) -> Iterator[Array]:
        self._started = True
        for first in range(0, block.size, self._step):
            with np.errstate(all="ignore"):  # The filter takes what is not finite as 0.
                chips: Array = block[first : first + self._step, None] * self._chips
            yield self._shaper.process(chips.ravel())

    def drain(self) -> Iterator[Array]:
        if self._started:
            yield self._shaper.flush()


class SpreadModulator(Modulator):
    """Sends s[n] = sum a[k] c[i] p[n - (k L + i) sps]: a pulse p for each of the L chips c of the
    code, for each symbol a. Bursts and gaps last whole code periods, so users stay lined up.
    """

    description = "spread-spectrum samples"
    transmitter = "spread"
    receiver = "despread"
    # The RAKE cannot track the carrier on symbols of an unknown kind, so their bursts are short.
    bare_burst_symbols = 512

    def __init__(self, config: SpreadConfig) -> None:
        self.config = config
        self.layout = Layout(config)
        # The last pulse outlasts its chip by so many samples.
        self._tail_samples = (config.pulse_chips - 1) * config.sps + 1

    def modulate(self, frames: Frames, gap: int) -> Iterator[Samples]:
        config = self.config
        padding = config.whole_periods(self._tail_samples) - self._tail_samples
        for some in pieces(self.layout.burst_length(frames.headers), BLOCK_ITEMS):
            bursts = self.layout.bursts(frames.headers[some], frames.symbols[some])
            for index in range(len(bursts)):
                yield from self.spread(bursts.row(index))
                yield from silence(padding + config.whole_periods(gap))

    def spread(self, symbols: Samples) -> Iterator[Samples]:
        """The samples of these symbols, about a block at a time, and then the pulses' tails."""
        spreader = Spreader(self.config)
        yield from spreader.feed(symbols)
        yield from spreader.drain()

    def burst_samples(self, headers: Headers) -> Indices:
        tail = self.config.whole_periods(self._tail_samples)
        symbols = self.layout.spare_symbols + self.layout.burst_length(headers)
        return symbols * self.config.period + tail

    def symbol_energy(self, headers: Headers) -> Array:
        return np.full(len(headers), float(self.config.period))

"""Sending packets as FSK with a continuous phase, as OOK, or as the audio for an FM radio."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.burst.waveform import Modulator
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Headers
from sdrtool.fsk import pulse
from sdrtool.fsk.config import Keying
from sdrtool.kernels.keying import key
from sdrtool.kernels.ragged import Ragged
from sdrtool.packet.format import PacketFormat
from sdrtool.stage import BLOCK_ITEMS

ON_AMPLITUDE = math.sqrt(2)  # OOK then has a mean power of 1, if half of its symbols are on.
# A last symbol is only half as sure as the others if its phase is not seen to run on. So FSK sends
# it so many times more, as radio chips do.
TAIL_SYMBOLS = 2
_TABLE_STEPS = 256  # A straight line between so many points a symbol errs by under -90 dB.


class KeyingModulator(Modulator):
    def __init__(self, keying: Keying, packet_format: PacketFormat) -> None:
        self.keying = keying
        self.format = packet_format
        name = "ook" if keying.is_on_off else "fsk"
        self.description = f"{name.upper()} packets"
        self.transmitter = f"{name}-tx"
        self.receiver = f"{name}-rx"
        self._tail = 0 if keying.is_on_off else TAIL_SYMBOLS

    def modulate(self, frames: Frames, gap: int) -> Iterator[Samples]:
        keying = self.keying
        symbols = self.format.symbols(frames)
        if not len(symbols):
            return
        last = symbols.part(symbols.lengths - 1, np.ones(len(symbols), np.int64))
        symbols = Ragged.join(symbols, *[last] * self._tail)
        lengths = self._samples_for(symbols.lengths)
        ends = np.cumsum(lengths + gap)
        starts = ends - lengths - gap
        deviation = 0 if keying.is_audio else keying.deviation
        for first in range(0, ends[-1], BLOCK_ITEMS):
            span = range(first, min(first + BLOCK_ITEMS, ends[-1]))
            yield key(symbols, starts, lengths, keying.sps, deviation, self._table, span)

    def burst_samples(self, headers: Headers) -> Indices:
        return self._samples_for(self.format.burst_symbols(headers) + self._tail)

    def symbol_energy(self, headers: Headers) -> Array:
        return self.keying.sps * self.format.symbols_per_bit(headers)

    def _samples_for(self, symbols: Indices) -> Indices:
        return np.rint(symbols * self.keying.sps).astype(np.int64)

    @cached_property
    def _table(self) -> Floats:
        """For each pattern, FSK's path through its middle symbol, or else the level."""
        keying = self.keying
        times = np.arange(_TABLE_STEPS + 1) / _TABLE_STEPS
        if not (keying.is_on_off or keying.is_audio):
            return pulse.paths(times, keying.bt).astype(np.float32)
        # A sample is the mean over its own width, so that an edge may fall between two.
        half = 0.5 / keying.sps
        passed = pulse.paths(times + half, keying.bt) - pulse.paths(times - half, keying.bt)
        levels = passed * keying.sps
        return (levels if keying.is_audio else ON_AMPLITUDE * (levels + 1) / 2).astype(np.float32)

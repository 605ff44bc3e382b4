"""What the two receivers share: their steps' objects, and what they tell of a burst."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TypeVar

import numpy as np

from sdrtool.arrays import Array, Mask
from sdrtool.burst.waveform import UNIMPAIRED_ERROR, Bursts, Equalised, Signal, Waveform
from sdrtool.frames.batch import Frames
from sdrtool.fsk.baseband import Tuner
from sdrtool.fsk.config import Keying
from sdrtool.fsk.demodulation import Demodulator
from sdrtool.fsk.estimation import Estimator
from sdrtool.fsk.filter_bank import FilterBank
from sdrtool.fsk.transmitter import ON_AMPLITUDE, KeyingModulator
from sdrtool.packet.format import PacketFormat

B = TypeVar("B", bound=Bursts)


class KeyingWaveform(KeyingModulator, Waveform[B]):
    header_attempts = 1

    def __init__(self, keying: Keying, packet_format: PacketFormat, max_cfo_cycles: float) -> None:
        super().__init__(keying, packet_format)
        # The search finds a carrier anywhere, in a real signal too.
        self.bank = FilterBank(keying, max_cfo_cycles)
        self.tuner = Tuner(keying)
        self.estimator = Estimator(keying, self.bank, self.tuner)
        self.demodulator = Demodulator(keying, self.tuner)

    @property
    def signature(self) -> Hashable:
        return self.keying, self.format

    def samples_for(self, symbols: float) -> int:
        """Enough for so many symbols, and for the filters at their end."""
        return int(symbols * self.keying.sps) + 2 * self.tuner.margin + 2

    def equalised(self, bursts: B, frames: Frames, esn0: Array) -> Equalised[B]:
        """`esn0` is that of a symbol on the air. A frame has one for each bit of its packet."""
        assert frames.reliability is not None
        per_bit = esn0 * self.format.symbols_per_bit(frames.headers)
        reception = self.reception(bursts, frames.headers, per_bit)
        return Equalised(frames.symbols, frames.reliability, reception)

    def is_unimpaired(self, y: Signal, bursts: B) -> Mask:
        """Our own bursts have a peak that is exact, and only FSK has any Q."""
        sps = self.keying.sps
        count = self.format.opening_symbols.size - 2
        starts = np.maximum(np.rint(bursts.start + sps).astype(np.int64), y.first)
        samples = y.windows(starts, int(min(count, 64) * sps))
        if not (self.keying.is_on_off or self.keying.is_audio):
            return np.abs(np.abs(samples) - 1).max(axis=1) < UNIMPAIRED_ERROR
        peak = ON_AMPLITUDE if self.keying.is_on_off else 1
        is_exact = np.abs(samples.real.max(axis=1) - peak) < UNIMPAIRED_ERROR
        return is_exact & ~samples.imag.any(axis=1)

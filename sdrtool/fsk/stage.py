"""The stage that receives FSK or OOK, whose summary tells of packets that fail their CRC."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.burst.stages import Receiver
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Flag
from sdrtool.fsk.waveform import KeyingWaveform

_LEAST_SURE_ESN0_DB = 14  # At this Es/N0 it is not the noise that spoils every packet.


class PacketReceiver(Receiver):
    _good = 0
    _bad = 0
    _strong_and_bad = 0

    def protect(self, faults: Collection[str]) -> None:
        """Only those steps run that leave the signal alone.

        It is itself made of tones, and may be real. OOK's pulses would pass for impulses.
        """
        waveform = self.sender
        assert isinstance(waveform, KeyingWaveform)
        if waveform.keying.is_audio or (footprint := waveform.footprint) is None:
            return
        is_safe = {
            "impulses": not waveform.keying.is_on_off,
            "adjacent": footprint.reach_cycles < 0.5,
        }
        super().protect([it for it in faults if is_safe.get(it)])

    def consume(self, frames: Frames) -> Iterator[Samples]:
        assert frames.reception is not None
        _, passed = frames.decode()
        is_bad = ~passed & ~frames.headers.has(Flag.CUT)
        is_strong = frames.reception.esn0_db > _LEAST_SURE_ESN0_DB
        self._good += int(np.count_nonzero(passed))
        self._bad += int(np.count_nonzero(is_bad))
        self._strong_and_bad += int(np.count_nonzero(is_bad & is_strong))
        yield from super().consume(frames)

    def summary(self) -> str:
        line = super().summary()
        assert isinstance(self.sender, KeyingWaveform)
        if self.sender.format.layout.crc:
            fault, suspects = "with a bad CRC", "--crc, --whitening, --length and --bit-order"
        else:
            fault, suspects = "at odds with the line code", "--baud, --length and --symbol-table"
        if self._bad:
            line += f"; {self._bad} {fault}"
        if self._strong_and_bad and not self._good:
            line += f", although strong: check {suspects}"
        return line

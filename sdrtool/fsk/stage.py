"""The stage that receives FSK or OOK, whose summary tells of packets that fail their CRC."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.burst.stages import Receiver
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Flag
from sdrtool.fsk.waveform import KeyingWaveform


class PacketReceiver(Receiver):
    _bad = 0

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
        _, passed = frames.decode()
        is_bad = ~passed & ~frames.headers.has(Flag.CUT)
        self._bad += int(np.count_nonzero(is_bad))
        yield from super().consume(frames)

    def summary(self) -> str:
        line = super().summary()
        assert isinstance(self.sender, KeyingWaveform)
        fault = "with a bad CRC" if self.sender.format.layout.crc else "at odds with the line code"
        return f"{line}; {self._bad} {fault}" if self._bad else line

"""`deframe` on foreign frames: each stands alone, and is written as it comes."""

import numpy as np

from sdrtool.arrays import Mask
from sdrtool.errors import counted
from sdrtool.frames.header import Headers


class DatagramTally:
    def __init__(self) -> None:
        self._bytes = 0
        self.received = 0
        self.good = 0

    def add(self, headers: Headers, passed: Mask) -> None:
        self.received += len(headers)
        self.good += int(np.count_nonzero(passed))
        self._bytes += int(headers.payload_bytes[passed].sum())

    def summary(self) -> str:
        line = f"{counted(self._bytes, 'byte')} in {counted(self.good, 'frame')}"
        if self.received > self.good:
            line += f", {self.received - self.good} failed the CRC"
        return line

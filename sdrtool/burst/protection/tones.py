"""Tone excision: each tone is followed by a bank of Kalman filters, and subtracted."""

from __future__ import annotations

import cmath
import math
from operator import itemgetter

from sdrtool.burst.protection.lines import Line
from sdrtool.burst.protection.log import Log
from sdrtool.burst.waveform import Footprint
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.findings import Finding
from sdrtool.kernels.excision import BLOCK_SAMPLES, MOST_TONES, ToneBank

TONE = Finding(("tone_hz", "tone_db"), "a tone at {:.0f} Hz and {:+.1f} dB", tells_latest=True)
TONE_COUNT = Finding(("tones",), "{:.0f} tones at once", tells_latest=True)

_LOGGED_BLOCKS = 4  # One block in so many is logged, which is at least one for any burst.
_REPORTED_ENTRIES = 16  # A burst's report is the median of up to so many.
_MOST_OFF_BLOCKS = 1 << 16  # A tone that has gone is awaited for so long.
_SAME_TONE_BINS = 2  # A line so near a tone that is followed is that tone.
_MIRROR_ERROR_CYCLES = 1e-4


class ToneCanceller:
    """While it has tones it works in whole blocks, so it holds back up to 63 samples."""

    def __init__(self, footprint: Footprint) -> None:
        self.position = 0
        self.dc = 0j
        self.bank = ToneBank()
        self.log: Log[list[float]] = Log()
        self._peaking = footprint.peaking
        self._blocks = 0

    @property
    def strongest_power(self) -> float:
        return max((self.bank[i].scale ** 2 for i in range(len(self.bank))), default=0)

    def advance(self, buffer: SampleBuffer, end: int, is_final: bool) -> int:
        """Cancel as far as `end`. Returns how far it came."""
        if not self.bank:
            self.position = end
            return end
        if not is_final:
            end -= (end - self.position) % BLOCK_SAMPLES
        if end > self.position:
            found = self.bank.cancel(buffer.view(self.position, end), self.dc, self._peaking)
            skipped = -self._blocks % _LOGGED_BLOCKS
            first = self.position + skipped * BLOCK_SAMPLES
            positions = range(first, end, _LOGGED_BLOCKS * BLOCK_SAMPLES)
            self.log.extend(positions, found[skipped::_LOGGED_BLOCKS].tolist())
            self._blocks += len(found)
            self.position = end
        return end

    def follow(self, line: Line) -> bool:
        """Cancel this tone from `position` on. Returns False if it cannot be added."""
        bank = self.bank
        for index in reversed(range(len(bank))):
            apart_cycles = abs(math.remainder(bank[index].frequency - line.cycles, 1))
            if apart_cycles * line.samples < _SAME_TONE_BINS:
                if not bank[index].off_blocks and line.power < bank[index].scale ** 2:
                    return False
                if bank[index].off_blocks:
                    bank.remove(index)
        if len(bank) == MOST_TONES:
            longest_gone = max(range(MOST_TONES), key=lambda it: bank[it].off_blocks)
            if not bank[longest_gone].off_blocks:
                return False
            bank.remove(longest_gone)
        amplitude, phase_rad = cmath.polar(line.amplitude)
        middle = self.position + (BLOCK_SAMPLES - 1) / 2
        phase_cycles = phase_rad / math.tau + line.cycles * (middle - line.first)
        bank.add(amplitude, phase_cycles % 1, line.cycles, line.variance, line.samples)
        return True

    def expect_images(self, change: complex) -> None:
        """The IQ balancer has changed by this much, and with it what is left of each image."""
        bank = self.bank
        tones = [(bank[index].frequency, bank[index].scale) for index in range(len(bank))]
        for index, (cycles, amplitude) in reversed(list(enumerate(tones))):
            bank[index].image_variance += abs(change) ** 2
            # An image that was followed as a tone of its own has now gone.
            if any(
                abs(math.remainder(cycles + other_cycles, 1)) < _MIRROR_ERROR_CYCLES
                and amplitude < 2 * abs(change) * other_amplitude
                for other_cycles, other_amplitude in tones
            ):
                bank.remove(index)

    def forget_gone(self) -> None:
        for index in reversed(range(len(self.bank))):
            if self.bank[index].off_blocks > _MOST_OFF_BLOCKS:
                self.bank.remove(index)

    def found(self, start: float, end: int) -> tuple[float, float, float]:
        """The strongest tone's frequency in cycles and its power, and their count if over 1."""
        logged = self.log.between(start, end)
        some = logged[:: len(logged) // _REPORTED_ENTRIES + 1]
        entries = sorted((it for it in some if it[2]), key=itemgetter(1))
        if not entries:
            return math.nan, math.nan, math.nan
        cycles, power, count = entries[len(entries) // 2]
        return cycles, power, count if count > 1 else math.nan

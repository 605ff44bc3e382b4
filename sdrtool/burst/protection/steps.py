"""The steps that clean a stream, in their order, and what they took out of each burst.

    samples -> IQ balancer -> tone canceller -> channel filter -> blanker -> the receiver

The image goes first, since it mirrors every interferer. Impulses go last, since a tone or a
neighbour hides them. Each step works in place, and follows the one before it through the buffer.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Indices, decibels
from sdrtool.burst.protection.impulses import IMPULSES, Blanker
from sdrtool.burst.protection.iq import IQ_IMBALANCE, IqBalancer
from sdrtool.burst.protection.log import REPORTED_SAMPLES
from sdrtool.burst.protection.neighbour import NEIGHBOUR, ChannelFilter
from sdrtool.burst.protection.tones import TONE, TONE_COUNT, ToneCanceller
from sdrtool.burst.waveform import Footprint
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.findings import Findings
from sdrtool.kernels.excision import central_moments

_LEVEL_SAMPLES = 2048  # A burst's own power is measured over no more than its last so many.
_LEAST_SNR_DB = -100


class Steps:
    def __init__(self, buffer: SampleBuffer, footprint: Footprint) -> None:
        self._buffer = buffer
        self.iq = IqBalancer(footprint)
        self.tones = ToneCanceller(footprint)
        self.filter = ChannelFilter(footprint)
        self.blanker = Blanker(footprint)

    @property
    def are_idle(self) -> bool:
        """Whether none of them changes any sample."""
        is_filtering = self.filter.taps is not None
        return not (self.iq.image or self.tones.bank or is_filtering or self.blanker.is_active)

    @property
    def have_findings(self) -> bool:
        return any(step.log.entries for step in (self.iq, self.tones, self.filter, self.blanker))

    def advance(self, end: int, is_final: bool) -> int:
        """Run each as far as the samples up to `end` allow. Returns how far the last has come."""
        end = self.iq.advance(self._buffer, end)
        end = self.tones.advance(self._buffer, end, is_final)
        end = self.filter.advance(self._buffer, end, is_final)
        return self.blanker.advance(self._buffer, end, is_final)

    def set_dc(self, dc: complex) -> None:
        """DC is left in, for the waveform to measure, so the steps must see past it."""
        self.iq.dc = self.tones.dc = dc
        self.blanker.set_dc(dc)

    def findings(self, starts: Array, ends: Indices, snrs_db: Array, rate_hz: float) -> Findings:
        """What was taken out of bursts that are clean up to `ends`. Levels are over their own."""
        starts = np.maximum(starts, ends - REPORTED_SAMPLES)
        spans = list(zip(starts.tolist(), ends.tolist(), strict=True))
        values = {}
        if self.blanker.log.entries:
            values[IMPULSES] = np.array([self.blanker.found(*span) for span in spans], float)
        if self.iq.log.entries:
            values[IQ_IMBALANCE] = np.array([self.iq.found(end) for _, end in spans])
        if self.tones.log.entries or self.filter.log.entries:
            tones = np.array([self.tones.found(*span) for span in spans])
            neighbours = np.array([self.filter.found(end) for _, end in spans])
            noise_shares = neighbours[:, 2] * 10 ** (-np.maximum(snrs_db, _LEAST_SNR_DB) / 10)
            own_powers = self._powers(starts, ends) / (1 + noise_shares)
            for kind, found in (TONE, tones), (NEIGHBOUR, neighbours):
                levels_db = decibels(found[:, 1] / own_powers)
                values[kind] = np.stack([found[:, 0] * rate_hz, levels_db], axis=1)
            values[TONE_COUNT] = tones[:, 2:]
        return Findings(len(spans), values)

    def _powers(self, starts: Array, ends: Indices) -> Array:
        """Those of signal and noise together."""
        buffer = self._buffer
        ends = np.minimum(ends, buffer.end)
        firsts = np.maximum(starts.astype(np.int64), ends - _LEVEL_SAMPLES)
        firsts = np.clip(firsts, buffer.start, ends - 1)
        _, powers = central_moments(buffer.samples, firsts - buffer.start, ends - firsts)
        return powers.astype(np.float64) + 1e-36

"""The stages of `despread`, and of `sync` in front of it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array
from sdrtool.burst.finder import Found
from sdrtool.burst.stages import Bare, Receiver
from sdrtool.burst.synchroniser import Corrections, Synchroniser
from sdrtool.burst.waveform import Signal
from sdrtool.frames.batch import Frames
from sdrtool.spread.cancellation import Canceller
from sdrtool.spread.channel_estimation import REACH_CHIPS
from sdrtool.spread.code_tracking import DespreadBurst
from sdrtool.spread.config import MAX_CLOCK_ERROR, PREAMBLE_SYMBOLS
from sdrtool.spread.receiver import SpreadBursts, SpreadSpectrum
from sdrtool.stage import Report


class CancellingReceiver(Receiver):
    """`despread --cancel`: the receiver gets what the canceller leaves."""

    def __init__(self, waveform: SpreadSpectrum, rate_hz: float, bare: Bare) -> None:
        super().__init__(waveform, rate_hz, bare)
        self._canceller = Canceller(waveform.config, waveform.methods.max_cfo_cycles)

    @property
    def non_finite_samples(self) -> int:
        return self._canceller.non_finite_samples

    def intake(self) -> Array | None:
        return None

    def feed(self, block: Array) -> Iterator[Array]:
        for residual in self._canceller.feed(block):
            yield from super().feed(residual)

    def drain(self) -> Iterator[Array]:
        for residual in self._canceller.drain():
            yield from super().feed(residual)
        yield from super().drain()


class SpreadSync(Synchroniser):
    """`sync`: each burst's DC, level and carrier offset, as its preamble shows them."""

    def __init__(self, waveform: SpreadSpectrum, rate_hz: float, trim: bool) -> None:
        self._config = waveform.config
        self._correlator = waveform.correlator
        self._preambles = waveform.layout.preambles
        self._echo_samples = REACH_CHIPS * self._config.sps
        super().__init__(waveform, rate_hz, self._echo_samples, trim)

    def corrections(self, y: Signal, found: Found) -> Corrections:
        tracks = _tracks(found)
        lengths = self.waveform.burst_samples(found.headers)
        latest_delays = np.array([track.fingers.delays.max() for track in tracks])
        overruns = np.ceil(MAX_CLOCK_ERROR * lengths + latest_delays)
        return Corrections(
            dc=np.array([self._dc(y, track) for track in tracks]),
            gain=1 / np.sqrt([track.channel.powers.sum() for track in tracks]),
            cfo_cycles=found.bursts.cfo_cycles,
            end=(np.rint(found.bursts.start) + lengths + overruns).astype(np.int64),
        )

    def reports(self, y: Signal, found: Found) -> Iterator[Report]:
        esn0 = np.array([track.channel.esn0 for track in _tracks(found)])
        reception = self.waveform.reception(found.bursts, found.headers, esn0)
        for report in Frames.cut_off(found.headers, reception).reports():
            del report["crc_ok"]  # It reads no payload.
            yield report

    def _dc(self, y: Signal, track: DespreadBurst) -> complex:
        """The mean of the preamble's samples, once each of its paths has been subtracted."""
        config = self._config
        channel = track.channel
        path = track.fingers.path
        start = max(math.floor(path.position), 0)
        residual = Signal(y.between(start, start + PREAMBLE_SYMBOLS * config.period).copy(), start)
        carrier = np.exp(1j * channel.cfo_rad * (np.arange(PREAMBLE_SYMBOLS) - channel.centre))
        preamble = self._preambles[track.preamble_number]
        for delay, gain in zip(track.fingers.delays, channel.gains, strict=True):
            received = (gain * carrier * preamble).astype(np.complex64)
            self._correlator.add_to(residual, path.moved(delay), -received)
        # Symbols that reach past either end have been left in.
        margin = 2 * config.period + config.pulse.size + self._echo_samples
        return complex(residual.samples[0, margin:-margin].mean(dtype=np.complex128))


def _tracks(found: Found) -> list[DespreadBurst]:
    assert isinstance(found.bursts, SpreadBursts)
    return list(found.bursts.tracks)

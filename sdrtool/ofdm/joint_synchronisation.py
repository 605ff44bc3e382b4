"""Synchronisation with several antennas. They share a start and a carrier offset, but no level."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Floats, Samples, Selection, power, selection_if_any
from sdrtool.burst.waveform import Signal
from sdrtool.frozen import frozen
from sdrtool.kernels.mimo import Grids
from sdrtool.kernels.ofdm_grid import Reference, transform
from sdrtool.kernels.ofdm_records import Segments, SyncEstimates
from sdrtool.ofdm.standard import Standard
from sdrtool.ofdm.synchronisation import TrainingCorrelator
from sdrtool.table import Table


@frozen
class Levels(Table):
    """What `SyncEstimates` has of these for one antenna, as [burst, antenna]."""

    gain: Floats
    dc: Samples


class JointCorrelator:
    """The steps of `TrainingCorrelator`, on all the antennas and for all the senders.

    Two senders must train in pairs of OFDM symbols, of which the second sender negates the second.
    The sum and the difference of a pair then set the senders apart.
    """

    def __init__(self, standard: Standard, max_cfo_cycles: float, lag: int | None) -> None:
        self._standard = standard
        self._senders = [TrainingCorrelator(it, max_cfo_cycles, lag) for it in standard.senders]
        self._first = self._senders[0]
        self._size = standard.layout.fft_size
        self._length = self._size + (len(self._senders) - 1) * standard.layout.symbol_samples

    def synchronise(
        self, y: Signal, sync: SyncEstimates
    ) -> tuple[Selection, SyncEstimates, Levels]:
        """Average, whiten, find the integer offset, and place the FFT windows.

        Also returns which candidates it has kept: Wi-Fi's short training fields are left out.
        """
        symbols, by_antenna = self._average(y, sync)
        white = self._first.whiten(y, by_antenna, symbols)
        kept: Selection = slice(None)
        if self._standard.preamble.lead_period:
            is_short = [self._first.is_short_training(it) for it in (*symbols, *white)]
            kept = np.flatnonzero(~np.any(is_short, axis=0))
            white, sync = white.take(kept, axis=1), sync[kept]
            by_antenna = [it[kept] for it in by_antenna]
        cfo_cycles, sharpness = self._find_integer_offset(white, sync)
        white = _without_offset(white, cfo_cycles - sync.cfo_cycles)
        sync = sync.replace(cfo_cycles=cfo_cycles, sharpness=sharpness)
        sync = self._first.find_timing(self._delay_profiles(white), sync)
        return kept, sync, self._levels(y, sync, by_antenna)

    def _average(self, y: Signal, sync: SyncEstimates) -> tuple[Samples, list[SyncEstimates]]:
        """Each antenna's mean repeat, as [antenna, burst, sample], and its gain and DC."""
        averages = [
            self._first.average_training(y.antenna(number), sync, self._length)
            for number in range(len(y.samples))
        ]
        return np.array([symbols for symbols, _ in averages]), [it for _, it in averages]

    def _by_sender(self, symbols: Samples) -> list[Samples]:
        if len(self._senders) == 1:
            return [symbols]
        first, second = symbols[..., : self._size], symbols[..., -self._size :]
        return [first + second, first - second]

    def _find_integer_offset(self, white: Samples, sync: SyncEstimates) -> tuple[Array, Floats]:
        """The offset and the sharpness of whichever antenna matches best.

        An odd integer offset swaps the sum and the difference of a pair. So with two senders, the
        strongest of all those is tried against both senders' training symbols.
        """
        bursts = np.arange(len(sync))
        if len(self._senders) == 1:
            found = [self._first.find_integer_offset(it, sync)[1] for it in white]
        else:
            branches = np.concatenate(self._by_sender(white))
            strongest = branches[power(branches).sum(axis=2).argmax(axis=0), bursts]
            found = [it.find_integer_offset(strongest, sync)[1] for it in self._senders]
        sharpness = np.array([it.sharpness for it in found])
        best = sharpness.argmax(axis=0)
        return np.array([it.cfo_cycles for it in found])[best, bursts], sharpness[best, bursts]

    def _delay_profiles(self, white: Samples) -> Floats:
        """Their sum over all pairs of antennas."""
        antennas, count, _ = white.shape
        profiles = [
            sender.delay_profiles(symbols.reshape(antennas * count, self._size))
            for sender, symbols in zip(self._senders, self._by_sender(white), strict=True)
        ]
        return np.array(profiles).reshape(len(profiles) * antennas, count, self._size).sum(axis=0)

    def _levels(self, y: Signal, sync: SyncEstimates, by_antenna: list[SyncEstimates]) -> Levels:
        dcs = []
        for number, own in enumerate(by_antenna):
            timed = own.replace(window=sync.window, cfo_cycles=sync.cfo_cycles)
            dcs.append(self._first.estimate_dc(y.antenna(number), timed).dc)
        return Levels(np.stack([it.gain for it in by_antenna], axis=1), np.stack(dcs, axis=1))


def transform_all(
    reference: Reference, y: Signal, sync: SyncEstimates, levels: Levels, segments: Segments
) -> Grids:
    """`transform` for each antenna, with its own gain and DC."""
    grids = Grids.empty(reference.columns, segments, len(y.samples))
    for number, (samples, cells) in enumerate(zip(y.samples, grids.cells, strict=True)):
        own = sync.replace(gain=levels.gain[:, number], dc=levels.dc[:, number])
        transform(reference, samples, y.first, own, segments, cells)
    return grids


def _without_offset(symbols: Samples, cfo_cycles: Array) -> Samples:
    if (which := selection_if_any(cfo_cycles != 0)) is None:
        return symbols
    phases = (-2 * np.pi * cfo_cycles[which, None] * np.arange(symbols.shape[2])).astype(np.float32)
    phasors = np.cos(phases) + 1j * np.sin(phases)
    result = symbols.copy()
    result[:, which] = np.multiply(phasors, symbols[:, which])
    return result

"""Step three: the channel of each candidate burst, and with it the cells of its header."""

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.constellations import Scheme
from sdrtool.kernels.ofdm_measure import weigh
from sdrtool.kernels.ofdm_track import PHASE, PILOTS_ONLY, RATE
from sdrtool.ofdm.channel_state import ENOUGH_TRAINING, PACES, ChannelState, first_loops
from sdrtool.ofdm.known_rows import burst_starts, training_cells
from sdrtool.ofdm.waveform import OfdmWaveform

_RIVAL_SLACK_SAMPLES = 8  # for the errors of two starts
_AMPLE_SNR = 100  # on every carrier: a header then needs no smoothed gains


class Probe:
    """Gives a standard the first cells of some candidates, to read their headers from."""

    def __init__(
        self, waveform: OfdmWaveform, buffer: SampleBuffer, locks: Array, rivals: Array
    ) -> None:
        self._waveform, self._buffer, self._locks = waveform, buffer, locks
        layout, self._training = waveform.layout, training_cells(waveform, buffer, locks)
        self._first_row = self._training.shape[1]
        self.trained = ChannelState.trained(waveform, locks, self._training)
        arrived = buffer.end + layout.prefix - locks["window"]
        self.rows_arrived: Indices = arrived // layout.symbol_samples - self._first_row
        self.rows_clear = _rows_before(waveform, rivals, locks)
        least_snr, self.esn0, _ = self.trained.survey()
        self._is_thin = (least_snr < _AMPLE_SNR) | (self._first_row < ENOUGH_TRAINING)

    @property
    def cfo_errors(self) -> Array:
        """What the training symbols show to be left of each offset, in cycles a sample."""
        turns = self.trained.loops[:, PHASE, RATE] / (2 * np.pi)
        return turns / self._waveform.layout.symbol_samples

    def equalised(
        self, which: Indices, rows: int, scheme: Scheme | None, moving: bool = False
    ) -> tuple[Samples, Floats]:
        waveform, grid, buffer = self._waveform, self._waveform.layout.grid, self._buffer
        channel, locks = self.trained[which], self._locks[which]
        channel.smooth(self._is_thin[which] | moving)
        wanted = range(self._first_row, self._first_row + rows)
        cells = grid.transform(buffer.samples, buffer.start, locks, wanted, waveform.pilot_table)
        tracker = channel.tracker(scheme.bits_per_symbol if scheme else PILOTS_ONLY)
        if moving:
            channel.run_in(first_loops(waveform, locks), self._training[which], PACES[-1])
            tracker = channel.moving(tracker, PACES[-1])
        turns, _, _, gains = channel.follow(cells, tracker)
        reliability = weigh(grid, gains, channel.noise)[0].reshape(which.size, -1)
        return grid.equalise(cells, gains, turns, cells.size), reliability


def _rows_before(waveform: OfdmWaveform, rivals: Array, locks: Array) -> Array:
    """From the end of each lock's preamble to the start of the next rival's."""
    ends = burst_starts(waveform, locks) + waveform.preamble_samples
    starts = np.append(np.sort(burst_starts(waveform, rivals)), np.inf)
    following = starts[np.searchsorted(starts, ends - _RIVAL_SLACK_SAMPLES)]
    return (following - ends) / waveform.layout.symbol_samples

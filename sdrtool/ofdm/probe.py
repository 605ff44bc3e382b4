"""Step three: the channel of each candidate burst, and with it the cells of its header."""

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.constellations import Scheme
from sdrtool.kernels.ofdm_measure import weigh
from sdrtool.kernels.ofdm_track import PILOTS_ONLY
from sdrtool.ofdm.channel_state import PACES, ChannelState, first_loops
from sdrtool.ofdm.known_rows import training_cells
from sdrtool.ofdm.waveform import OfdmWaveform

_AMPLE_SNR = 30  # on every carrier: a header then needs no smoothed gains


class Probe:
    """Gives a standard the first cells of some candidates, to read their headers from."""

    def __init__(
        self, waveform: OfdmWaveform, buffer: SampleBuffer, locks: Array, rows_clear: Array
    ) -> None:
        self._waveform, self._buffer, self._locks = waveform, buffer, locks
        layout, self._training = waveform.layout, training_cells(waveform, buffer, locks)
        self._first_row = self._training.shape[1]
        self.trained = ChannelState.trained(waveform, locks, self._training)
        arrived = buffer.end + layout.prefix - locks["window"]
        self.rows_arrived: Indices = arrived // layout.symbol_samples - self._first_row
        self.rows_clear = rows_clear
        least_snr, self.esn0, _ = self.trained.survey()
        self._is_thin = (least_snr < _AMPLE_SNR) | (self._first_row < 2)  # one shows no noise

    def equalised(
        self, which: Indices, rows: int, scheme: Scheme | None, moving: bool = False
    ) -> tuple[Samples, Floats]:
        waveform, grid, buffer = self._waveform, self._waveform.layout.grid, self._buffer
        locks, is_prefix = self._locks.take(which), which[-1] == which.size - 1
        channel = (
            self.trained[: which.size].draft() if is_prefix and not moving else self.trained[which]
        )
        if (is_rough := self._is_thin[which] | moving).any():
            channel.smooth(is_rough)
        wanted = range(self._first_row, self._first_row + rows)
        cells = grid.transform(buffer.samples, buffer.start, locks, wanted, waveform.pilot_table)
        tracker = channel.tracker(scheme.bits_per_symbol if scheme else PILOTS_ONLY)
        if moving:
            channel.run_in(first_loops(waveform, locks), self._training[which], PACES[-1])
            tracker = channel.moving(tracker, PACES[-1])
        turns, _, _, gains = channel.follow(cells, tracker)
        reliability = weigh(grid, gains, channel.noise)[0].reshape(which.size, -1)
        return grid.equalise(cells, gains, turns, cells.size), reliability

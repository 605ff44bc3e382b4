"""Finding preambles: first that something repeats as one does, then its delay and offset.

Offsets here are in cycles a symbol, and `t2` are T/2-spaced samples.
"""

import numpy as np

from sdrtool.arrays import Array, Indices, Samples
from sdrtool.burst.waveform import Signal
from sdrtool.carrier.config import BARKER_13, CarrierConfig
from sdrtool.carrier.matched_filter import CarrierBursts, pulse_bank, sample_stream
from sdrtool.dsp.lines import strongest_lines
from sdrtool.frozen import frozen
from sdrtool.kernels.acquire import (
    REPEATS,
    local_peaks,
    match_repeats,
    remove_means,
    repetition_metric,
)
from sdrtool.kernels.offset import rotate_rows
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.samples import cut_rows, match_rows
from sdrtool.table import Table

_FILTER_SYMBOLS = 6  # So short a filter loses next to nothing here.
_LEAST_ROLLOFF = 0.3  # A sharper pulse would not die away within that.
# The filter's skirts must hold the signal's band edges, wherever the offset has moved them.
_ROLLOFF_PER_OFFSET = 2.5
_DC_SYMBOLS = 48  # Each block of so many has its mean removed.
# Noise passes the first test once in some 1e5 symbols, and then the second once in 1e6 times. At
# an Es/N0 of -2 dB a preamble scores about 60, and explains a third of the energy.
_REPETITION_THRESHOLD = 16
_MATCH_THRESHOLD = 0.13
_COARSE_THRESHOLD = 0.75 * _MATCH_THRESHOLD  # It leaves room for an offset that is not yet exact.
# After a gap, a preamble's first five repeats look like its last five, eight repeats early. So a
# peak must top the metric that far ahead. With _DC_SYMBOLS, that stays within the shortest burst.
_SIDELOBE_REPEATS = 8
# Behind, it must do so for a preamble's length less this, so that one may follow another at once.
_ABUTTING_SYMBOLS = 4
_DELAY_REACH = 10  # T/2 steps are tried each way: less than half the preamble's period.


@frozen
class Filtered:
    """A stretch of the stream after the detector's filter, on the stream's own symbol grid."""

    t2: Samples
    first_symbol: int


@frozen
class CoarseSync(Table):
    """Likely preambles, timed to half a symbol."""

    symbol: Indices  # The repetition metric peaks at this symbol of the stream.
    delay_steps: Indices  # The preamble starts so many T/2 steps later.
    offset: Array
    gain: Array


class PreambleDetector:
    """The steps of detection, for offsets of up to `max_offset`. It keeps no state."""

    def __init__(self, config: CarrierConfig, max_offset: float) -> None:
        self._config = config
        self._max_offset = max_offset
        self._length = config.preamble.size
        self._period = self._length // REPEATS
        rolloff = max(config.rolloff, _ROLLOFF_PER_OFFSET * max_offset, _LEAST_ROLLOFF)
        self._bank = pulse_bank(config.sps, rolloff, _FILTER_SYMBOLS, arms=2)
        # To judge a symbol, it needs so many before it, and so many from it on.
        self._behind = self._length - _ABUTTING_SYMBOLS
        self._peak_ahead = _SIDELOBE_REPEATS * self._period
        self._ahead = self._length + self._peak_ahead
        filter_reach = self._bank.n_taps // 2 + 1
        self.look_back = (self._behind + _DC_SYMBOLS) * config.sps + filter_reach
        self.look_ahead = (self._ahead + _DC_SYMBOLS - 1) * config.sps + filter_reach

    def filter(self, y: Signal, symbols: range) -> Filtered:
        """All that it takes to judge these symbols, after a short matched filter and less DC."""
        sps = self._config.sps
        first = (symbols.start - self._behind) // _DC_SYMBOLS * _DC_SYMBOLS
        end = -(-(symbols.stop - 1 + self._ahead) // _DC_SYMBOLS) * _DC_SYMBOLS
        t2 = sample_stream(y.samples[0], self._bank, sps, first * sps - y.first, end - first)
        remove_means(t2.reshape(-1, 2 * _DC_SYMBOLS))
        return Filtered(t2, first)

    def find_repetitions(self, filtered: Filtered, symbols: range) -> Indices:
        """Delay-and-correlate detection, which neither echoes nor a carrier offset disturb.

        With P the period, s the repeats' signs and E the window's energy, it gives the peaks of the
        sum over m = 1, 2, 3 of |sum s[k] s[k + m P] z[k] conj(z[k + m P])|^2 / E^2, scaled.
        """
        first = symbols.start - self._behind
        t2 = filtered.t2[2 * (first - filtered.first_symbol) :]
        metric = repetition_metric(t2, self._period)
        metric = metric[: self._behind + len(symbols) + self._peak_ahead]
        return first + local_peaks(metric, self._behind, self._peak_ahead, _REPETITION_THRESHOLD)

    def search_delay_and_offset(self, filtered: Filtered, peaks: Indices) -> CoarseSync:
        """Cross-correlation with the preamble a, near each peak, over a grid of d and f:

        |sum z(k + d) conj(a[k]) exp(-2 pi j f k)|^2. Those that match nowhere are left out.
        """
        firsts = 2 * (peaks - filtered.first_symbol) - _DELAY_REACH
        received = cut_rows(filtered.t2, firsts, 2 * (self._length + _DELAY_REACH))
        _, energies = match_rows(received, received)
        powers = energies.astype(np.float64) / received.shape[1] + 1e-36
        sequence = self._config.preamble[: self._period]
        matches, offsets = match_repeats(received, sequence, self._max_offset)
        # The outermost delays are not chosen, so that the best has a neighbour on each side.
        delay_steps = matches[:, 1:-1].argmax(axis=1) + 1 - _DELAY_REACH
        is_likely = matches.max(axis=1) > _COARSE_THRESHOLD * self._length**2 * powers
        return CoarseSync(peaks, delay_steps, offsets, powers**-0.5)[is_likely]

    def refine_delay_and_offset(
        self, y: Signal, filtered: Filtered, coarse: CoarseSync
    ) -> CarrierBursts:
        """The offset is the peak of the periodogram of the repeats' gains (Rife and Boorstyn).

        The delay is the top of a parabola through that peak's size at three delays. A preamble is
        accepted if it then explains enough of the energy.
        """
        sps = self._config.sps
        gains = self._repeat_gains(filtered, coarse)
        lines = strongest_lines(gains, 1 / REPEATS, oversampling=4)
        early, peak, late = np.sqrt(lines.power).T
        fraction = (late - early) / np.maximum(4 * peak - 2 * (early + late), 1e-9)
        delays = (coarse.delay_steps + fraction.clip(-1, 1)) * (sps / 2)
        positions = coarse.symbol * sps
        samples = y.windows(positions, self._length * sps)
        sums, _ = match_rows(samples, np.ones(samples.shape[1], np.complex64))
        starts = positions + delays - self._config.peak_delay_samples
        bursts = CarrierBursts(
            position=positions,
            start=starts,
            cfo_cycles=(coarse.offset + lines.frequency[:, 1] / self._period) / sps,
            symbol_samples=np.full(len(coarse), float(sps)),
            gain=coarse.gain,
            dc=sums.astype(complex) / samples.shape[1],
            noise=np.zeros(len(coarse)),
            preamble_start=starts,
            is_unsteady=np.zeros(len(coarse), bool),
        )
        return bursts[peak**2 > _MATCH_THRESHOLD]

    def _repeat_gains(self, filtered: Filtered, coarse: CoarseSync) -> Samples:
        """The gain of each repeat, less the coarse offset, as [burst, delay, repeat].

        The three delays are the best one, and a T/2 step before and after it.
        """
        width = 2 * self._length + 1
        firsts = 2 * (coarse.symbol - filtered.first_symbol) + coarse.delay_steps - 1
        received = Ragged(filtered.t2, firsts, np.full(len(coarse), width))
        t2 = rotate_rows(received, -coarse.offset / 2, coarse.gain).values.reshape(-1, width)
        symbols = np.stack([t2[:, delay : delay + width - 2 : 2] for delay in range(3)], axis=1)
        sequence = self._config.preamble[: self._period]
        sums, _ = match_rows(symbols.reshape(-1, self._period), sequence)
        return sums.reshape(-1, 3, REPEATS) * (BARKER_13 / np.float32(self._period))

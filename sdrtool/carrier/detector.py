"""Finding preambles: first that something repeats as one does, then its delay and offset."""

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, Samples
from sdrtool.carrier.clock import TONE_SYMBOLS
from sdrtool.carrier.config import CarrierConfig
from sdrtool.carrier.matched_filter import BURST, pulse_bank, sample_stream
from sdrtool.carrier.sounding import repeat_gains
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.lines import strongest_lines
from sdrtool.frames.header_code import COPY_SYMBOLS, LEAST_CLEAR_SHARE
from sdrtool.kernels.acquire import (
    REPEATS,
    local_peaks,
    match_repeats,
    remove_means,
    repetition_metric,
    symbol_tone,
)
from sdrtool.kernels.offset import turn_rows
from sdrtool.kernels.samples import cut_rows, match_rows

_FILTER_SPAN = 6  # symbols; a short filter loses next to nothing here
_DC_SYMBOLS = 48  # each block of so many has its mean removed
# Noise passes the first test once in some 1e5 symbols, and then the second once in 1e6 times. At
# an Es/N0 of -2 dB a preamble scores about 60, and explains a third of the energy.
_REPETITION_THRESHOLD = 16
_MATCH_THRESHOLD = 0.13
_ROUGH_THRESHOLD = 0.75 * _MATCH_THRESHOLD  # before the offset is known exactly
_PEAK_AHEAD = 72  # symbols. With _DC_SYMBOLS, this keeps the look-ahead within the header.
_DELAY_REACH = 10  # half symbols each way: less than half the preamble's period
_ABUTTING_SYMBOLS = 4  # a peak is not compared with that of a preamble which ends where it begins
_RIVAL_REPETITION, _RIVAL_RATIO = 40, 0.8  # neither noise nor a header scores so much


def _is_overrun(starts: Indices, scores: Array, length: int) -> Mask:
    """Whether the next repetition, about as clear, leaves too little of a header between them."""
    is_near = np.diff(starts) < length + LEAST_CLEAR_SHARE * COPY_SYMBOLS
    is_clear = scores[1:] > np.maximum(_RIVAL_RATIO * scores[:-1], _RIVAL_REPETITION)
    return np.append(is_near & is_clear, False)


class PreambleDetector:
    """Searches a buffer that someone else fills, with `sps` samples a symbol."""

    def __init__(
        self, config: CarrierConfig, sps: int, buffer: SampleBuffer, keeps_tones: bool
    ) -> None:
        self._preamble, self._sps, self._buffer = config.preamble, sps, buffer
        self._max_offset = config.max_offset
        # Its skirts must hold the signal's band edges, wherever the offset has moved them.
        rolloff = max(config.rolloff, 2.5 * config.max_offset, 0.3)
        self._bank = pulse_bank(sps, rolloff, _FILTER_SPAN, arms=2)
        self._tones = np.empty(0, np.complex64)  # the symbol-rate tone of each TONE_SYMBOLS
        self._tones_end, self._keeps_tones = 0, keeps_tones
        self._halves = np.zeros(2 * self._preamble.size, np.complex64)
        self._filtered = self._searched = 0  # symbols
        self._last_peak = -(1 << 62), 0.0  # its symbol and score
        self.overrun = 0  # how many more the last call passed over, as they can have no header
        self.withdrawn: int | None = None  # the origin of an earlier burst that it found to be such

    @property
    def oldest_needed(self) -> int:
        """No burst that is still to be found starts before this sample."""
        return (self._searched - _DELAY_REACH) * self._sps

    def detect(self) -> Array:
        """The bursts whose preambles have arrived since the last call."""
        self._filter()
        self.overrun, self.withdrawn = 0, None
        starts = self._find_repetitions()
        return self._acquire(starts) if starts.size else np.empty(0, BURST)

    def tones(self, first_blocks: Indices, count: int) -> Samples:
        """A row of the symbol-rate tone from each of these blocks of the stream on."""
        return cut_rows(self._tones, first_blocks - (self._tones_end - self._tones.size), count)

    def forget_before(self, sample: int) -> None:
        kept = self._tones_end - sample // (self._sps * TONE_SYMBOLS)
        self._tones = self._tones[max(self._tones.size - kept, 0) :]

    @property
    def _first_held(self) -> int:
        """The symbol with which the halves begin."""
        return self._filtered - self._halves.size // 2

    def _filter(self) -> None:
        first = self._filtered
        end = (self._buffer.end - self._bank.n_taps // 2) // self._sps // _DC_SYMBOLS * _DC_SYMBOLS
        if end <= first:
            return
        kept = self._halves[2 * (self._searched - self._preamble.size - self._first_held) :]
        self._halves, self._filtered = np.empty(kept.size + 2 * (end - first), np.complex64), end
        self._halves[: kept.size], fresh = kept, self._halves[kept.size :]
        sample_stream(self._buffer, self._bank, self._sps, first, end, out=fresh)
        remove_means(fresh.reshape(-1, 2 * _DC_SYMBOLS))
        if self._keeps_tones:
            unmeasured = self._halves[2 * (TONE_SYMBOLS * self._tones_end - self._first_held) :]
            tones = symbol_tone(unmeasured[None], TONE_SYMBOLS)[1][0]
            self._tones = np.concatenate([self._tones, tones])
            self._tones_end += tones.size

    def _find_repetitions(self) -> Indices:
        length = self._preamble.size
        first, end = self._searched - length, self._filtered - length + 1 - _PEAK_AHEAD
        if end <= self._searched:
            return np.empty(0, np.int64)
        halves = self._halves[2 * (first - self._first_held) :]
        metric = repetition_metric(halves, length // REPEATS)
        self._searched = end
        behind = metric[_ABUTTING_SYMBOLS:]
        peaks = local_peaks(behind, length - _ABUTTING_SYMBOLS, _PEAK_AHEAD, _REPETITION_THRESHOLD)
        if not peaks.size:
            return peaks
        starts = np.append(self._last_peak[0], peaks + (first + _ABUTTING_SYMBOLS))
        scores = np.append(self._last_peak[1], behind[peaks])
        is_overrun = _is_overrun(starts, scores, length)
        self._last_peak, self.overrun = (int(starts[-1]), scores[-1]), int(is_overrun[1:].sum())
        self.withdrawn = int(starts[0]) * self._sps if is_overrun[0] else None
        return starts[1:][~is_overrun[1:]]

    def _acquire(self, starts: Indices) -> Array:
        """Correlate with the preamble at each delay near a start, and at each offset."""
        length, sps = self._preamble.size, self._sps
        firsts = 2 * (starts - self._first_held) - _DELAY_REACH
        heard = cut_rows(self._halves, firsts, 2 * (length + _DELAY_REACH))
        power = match_rows(heard, heard)[1].astype(np.float64) / heard.shape[1] + 1e-36
        rough, offsets = match_repeats(heard, self._preamble[: length // REPEATS], self._max_offset)
        likely = np.flatnonzero(rough.max(axis=1) > _ROUGH_THRESHOLD * length**2 * power)
        if not likely.size:
            return np.empty(0, BURST)
        starts, gains, offsets = starts[likely], power[likely] ** -0.5, offsets[likely]
        best = rough[likely, 1:-1].argmax(axis=1) + 1

        # From repeat to repeat, the gain turns by what is left of the offset.
        around = self._halves, firsts[likely] + best - 1, 2 * length + 1
        turned = turn_rows(*around, -offsets / 2, np.zeros(starts.size), gains)
        delayed = np.stack([turned[:, k : k + 2 * length - 1 : 2] for k in range(3)], axis=1)
        lines = strongest_lines(repeat_gains(delayed, self._preamble), 1 / REPEATS, oversampling=4)
        early, peak, late = np.sqrt(lines.power).T
        between = (late - early) / np.maximum(4 * peak - 2 * (early + late), 1e-9)

        bursts = np.empty(starts.size, BURST)
        bursts["origin"], bursts["symbol_samples"] = starts * sps, sps
        bursts["delay"] = (best - _DELAY_REACH + between.clip(-1, 1)) * (sps / 2)
        bursts["frequency"] = (offsets + lines.frequency[:, 1] * (REPEATS / length)) / sps
        bursts["gain"], bursts["match"] = gains, peak**2
        bursts = bursts.compress(bursts["match"] > _MATCH_THRESHOLD)
        raw = self._buffer.rows(bursts["origin"], length * sps)
        bursts["dc"] = match_rows(raw, np.ones(length * sps, np.complex64))[0] / (length * sps)
        return bursts

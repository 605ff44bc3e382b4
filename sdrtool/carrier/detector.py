"""Finding preambles: first that something repeats as one does, then its delay and offset."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from sdrtool.arrays import Array, Indices, Mask, Samples
from sdrtool.carrier.clock import TONE_SYMBOLS
from sdrtool.carrier.config import BARKER_13, CarrierConfig
from sdrtool.carrier.lines import strongest_lines
from sdrtool.carrier.matched_filter import BURST, pulse_bank, sample_stream
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.framing.header_code import COPY_SYMBOLS, LEAST_CLEAR_SHARE
from sdrtool.kernels.acquire import local_peaks, remove_means, repetition_metric, symbol_tone
from sdrtool.kernels.samples import cut_rows, match_rows

_FILTER_SPAN = 6  # symbols; a short filter loses next to nothing here
_DC_SYMBOLS = 48  # each block of so many has its mean removed
# Noise passes the first test once in some 1e5 symbols, and then the second once in 1e6 times. At
# an Es/N0 of -2 dB a preamble scores about 60, and explains a third of the energy.
_REPETITION_THRESHOLD = 16
_MATCH_THRESHOLD = 0.13
_PEAK_AHEAD = 72  # symbols. With _DC_SYMBOLS, this keeps the look-ahead within the header.
_DELAY_REACH = 10  # half symbols each way: less than half the preamble's period
_AT_ONCE = 32  # candidates, each of which takes 200 kB of transforms
_ABUTTING_SYMBOLS = 4  # a peak is not compared with that of a preamble which ends where it begins
_RIVAL_REPETITION, _RIVAL_RATIO = 40, 0.8  # neither noise nor a header scores so much


def _is_overrun(starts: Indices, scores: Array, length: int) -> Mask:
    """Whether the next repetition, about as clear, leaves too little of a header between them."""
    is_near = np.diff(starts) < length + LEAST_CLEAR_SHARE * COPY_SYMBOLS
    is_clear = scores[1:] > np.maximum(_RIVAL_RATIO * scores[:-1], _RIVAL_REPETITION)
    return np.append(is_near & is_clear, False)


class PreambleDetector:
    """Searches a buffer that someone else fills, with `sps` samples a symbol."""

    def __init__(self, config: CarrierConfig, sps: int, buffer: SampleBuffer) -> None:
        self._preamble, self._sps, self._buffer = config.preamble, sps, buffer
        self._max_offset = config.max_offset
        # Its skirts must hold the signal's band edges, wherever the offset has moved them.
        rolloff = max(config.rolloff, 2.5 * config.max_offset, 0.3)
        self._bank = pulse_bank(sps, rolloff, _FILTER_SPAN, arms=2)
        self._tones = np.empty(0, np.complex64)  # the symbol-rate tone of each TONE_SYMBOLS
        self._tones_end = 0
        self._halves = SampleBuffer(history=2 * self._preamble.size)
        self._searched = 0  # symbols
        self.overrun = 0  # how many more the last call passed over, as they can have no header

    @property
    def oldest_needed(self) -> int:
        """No burst that is still to be found starts before this sample."""
        return (self._searched - _DELAY_REACH) * self._sps

    def detect(self) -> Array:
        """The bursts whose preambles have arrived since the last call."""
        self._filter()
        self.overrun = 0
        starts = self._find_repetitions()
        groups = (starts[k : k + _AT_ONCE] for k in range(0, starts.size, _AT_ONCE))
        bursts = np.frombuffer(
            bytearray().join(self._acquire(it).tobytes() for it in groups), BURST
        )
        self._halves.discard_before(2 * (self._searched - self._preamble.size))
        return bursts

    def tones(self, first_blocks: Indices, count: int) -> Samples:
        """A row of the symbol-rate tone from each of these blocks of the stream on."""
        return cut_rows(self._tones, first_blocks - (self._tones_end - self._tones.size), count)

    def forget_before(self, sample: int) -> None:
        kept = self._tones_end - sample // (self._sps * TONE_SYMBOLS)
        self._tones = self._tones[max(self._tones.size - kept, 0) :]

    def _filter(self) -> None:
        first = self._halves.end // 2
        end = (self._buffer.end - self._bank.n_taps // 2) // self._sps // _DC_SYMBOLS * _DC_SYMBOLS
        if end > first:
            halves = sample_stream(self._buffer, self._bank, self._sps, first, end)
            remove_means(halves.reshape(-1, 2 * _DC_SYMBOLS))
            self._halves.append(halves)
            unmeasured = self._halves.view(2 * TONE_SYMBOLS * self._tones_end, self._halves.end)
            tones = symbol_tone(unmeasured[None], TONE_SYMBOLS)[1][0]
            self._tones = np.concatenate([self._tones, tones])
            self._tones_end += tones.size

    def _find_repetitions(self) -> Indices:
        length = self._preamble.size
        first, end = self._searched - length, self._halves.end // 2 - length + 1 - _PEAK_AHEAD
        if end <= self._searched:
            return np.empty(0, np.int64)
        halves = self._halves.view(2 * first, self._halves.end)
        metric = repetition_metric(halves, length // BARKER_13.size, BARKER_13)
        self._searched = end
        behind = metric[_ABUTTING_SYMBOLS:]
        peaks = local_peaks(behind, length - _ABUTTING_SYMBOLS, _PEAK_AHEAD, _REPETITION_THRESHOLD)
        if peaks.size > 1:
            is_overrun = _is_overrun(peaks, behind[peaks], length)
            peaks, self.overrun = peaks[~is_overrun], int(is_overrun.sum())
        return peaks + (first + _ABUTTING_SYMBOLS)

    def _acquire(self, starts: Indices) -> Array:
        """Correlate with the preamble at each delay near a start, and at each offset."""
        length, sps, rows = self._preamble.size, self._sps, np.arange(starts.size)
        heard = self._halves.rows(2 * starts - _DELAY_REACH, 2 * (length + _DELAY_REACH))
        power = match_rows(heard, heard)[1].astype(np.float64) / heard.shape[1] + 1e-36
        heard *= (power**-0.5).astype(np.float32)[:, None]
        lines = strongest_lines(self._without_preamble(heard), self._max_offset)
        best = lines.power[:, 1:-1].argmax(axis=1) + 1
        early, peak, late = (np.sqrt(lines.power[rows, best + step]) for step in (-1, 0, 1))
        between = (late - early) / np.maximum(4 * peak - 2 * (early + late), 1e-9)

        bursts = np.empty(starts.size, BURST)
        bursts["origin"], bursts["symbol_samples"] = starts * sps, sps
        bursts["delay"] = (best - _DELAY_REACH + between.clip(-1, 1)) * (sps / 2)
        bursts["frequency"] = lines.frequency[rows, best] / sps
        bursts["gain"], bursts["match"] = power**-0.5, peak**2
        bursts = bursts[bursts["match"] > _MATCH_THRESHOLD]
        raw = self._buffer.rows(bursts["origin"], length * sps)
        bursts["dc"] = raw.mean(axis=1, dtype=np.complex128)
        return bursts

    def _without_preamble(self, heard: Samples) -> Samples:
        """By burst and delay, the symbols times the preamble's conjugate: a tone, if it fits."""
        shape = len(heard), 2 * _DELAY_REACH + 1, self._preamble.size
        delayed = as_strided(heard, shape, (*heard.strides, 2 * heard.itemsize))
        return np.ascontiguousarray(delayed) * self._preamble.conj()

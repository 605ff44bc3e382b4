"""`sync` for OFDM: a wide search for each burst, and its samples corrected in place."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from sdrtool.arrays import NEVER, Array, Mask, selection
from sdrtool.burst.finder import Found
from sdrtool.burst.receiver import appended, front_end_for
from sdrtool.burst.synchroniser import Corrections, Synchroniser
from sdrtool.burst.waveform import HeaderTry, Signal
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.design import hamming_low_pass
from sdrtool.dsp.fir import FirFilter
from sdrtool.frames.header import Flag, Headers
from sdrtool.kernels.ofdm_records import SyncEstimates
from sdrtool.ofdm.detection import RepeatDetector
from sdrtool.ofdm.layout import Layout
from sdrtool.ofdm.published_detectors import (
    EnergyRise,
    JointCorrelation,
    PrefixCorrelation,
    SchmidlCox,
)
from sdrtool.ofdm.receiver import Ofdm, OfdmBursts
from sdrtool.ofdm.standard import Standard
from sdrtool.stage import Report

# A burst may last longer than it was sent by this share, and by so many samples of echoes.
_CLOCK_SLACK = 1e-4
_ECHO_SLACK_SAMPLES = 4
# The channel filter's cutoff and transition, over half the occupied bandwidth.
_FILTER_CUTOFF = 1.08
_FILTER_TRANSITION = 0.08
_HAMMING_TRANSITION = 3.3  # This is its window's, in cycles a sample, times the number of taps.
_MOST_FILTER_TAPS = 401  # Half of them must fit in the default gap.
_LEAST_SNR = 1e-3  # No lower one is reported.


def published_detector(
    method: str, standard: Standard, max_cfo_cycles: float, threshold_db: float, min_samples: int
) -> RepeatDetector:
    if method == "schmidl-cox":
        return SchmidlCox(standard)
    if method == "xcorr":
        return JointCorrelation(standard, max_cfo_cycles)
    if method == "energy":
        return EnergyRise(standard, threshold_db, min_samples)
    return PrefixCorrelation(standard, threshold_db, min_samples)


class PublishedSearch(Ofdm):
    """Finds bursts with a published detector, and keeps to the offset that it measured.

    The prefix method needs no preamble. Until a header has been read, it gives its bursts even
    without one. They get a header of no copies.
    """

    harmless_interference = np.inf
    _first_header = NEVER  # This is the position of the first burst that had one.

    def detect(self, y: Signal, span: range) -> OfdmBursts:
        bursts = super().detect(y, span)
        return bursts.replace(cfo_cycles=bursts.sync.cfo_cycles)

    def read_headers(self, y: Signal, bursts: OfdmBursts, attempt: int) -> HeaderTry[OfdmBursts]:
        result = super().read_headers(y, bursts, attempt)
        is_found = result.is_found
        self._first_header = int(bursts.position[is_found].min(initial=self._first_header))
        is_foreign = ~is_found & self._is_last_attempt(result, attempt)
        is_foreign &= self._is_sure_alone(bursts.sync) & (bursts.position < self._first_header)
        if not np.count_nonzero(is_foreign):
            return result
        # All of these come before any that has a header.
        blanks = Headers.of(flags=np.full(np.count_nonzero(is_foreign), Flag.CUT))
        # Their training symbols were not ours, so nothing that was measured on those holds.
        cfo_cycles = np.where(is_foreign, bursts.sync.rough_cfo_cycles, bursts.cfo_cycles)
        sync = bursts.sync.replace(dc=bursts.sync.dc * ~is_foreign)
        return replace(
            result,
            bursts=bursts.replace(cfo_cycles=cfo_cycles, sync=sync),
            is_found=is_found | is_foreign,
            headers=Headers.concatenate([blanks, result.headers]),
        )

    def _is_last_attempt(self, result: HeaderTry[OfdmBursts], attempt: int) -> Mask:
        is_last = np.full(len(result.bursts), attempt == self.header_attempts - 1)
        return is_last if result.is_final is None else is_last | result.is_final

    def _is_preamble(self, sync: SyncEstimates) -> Mask:
        return (sync.sharpness >= self.correlator.blurred_threshold) | self._is_sure_alone(sync)

    def _takes_data_for_preambles(self) -> bool:
        return super()._takes_data_for_preambles() or isinstance(self.detector, PrefixCorrelation)

    def _is_sure_alone(self, sync: SyncEstimates) -> Mask:
        if isinstance(self.detector, PrefixCorrelation):
            return self.detector.is_sure_alone(sync.coherence)
        return np.zeros(len(sync), bool)


class OfdmSync(Synchroniser):
    waveform: Ofdm

    def __init__(self, waveform: Ofdm, rate_hz: float, trim: bool) -> None:
        lead_samples = waveform.layout.prefix + waveform.standard.preamble.repeats.pattern.step
        super().__init__(waveform, rate_hz, lead_samples, trim)

    def drain(self) -> Iterator[Array]:
        if "taps" in self.traces:
            self.warn("--trace taps stays empty: there is no --filter")
        return super().drain()

    def corrections(self, y: Signal, found: Found) -> Corrections:
        bursts = _ofdm_bursts(found)
        layout = self.waveform.layout
        lengths = self.waveform.burst_samples(found.headers) * (1 + _CLOCK_SLACK)
        starts = np.floor(bursts.start + 0.5).astype(np.int64)
        ends = starts + lengths.astype(np.int64) + _ECHO_SLACK_SAMPLES
        dc, gain = self.waveform.level_corrections(bursts)
        return Corrections(
            dc=dc,
            gain=gain * (layout.fft_size / len(layout.carriers) ** 0.5),
            cfo_cycles=bursts.cfo_cycles,
            end=np.where(found.headers.copies > 0, ends, NEVER),
        )

    def reports(self, y: Signal, found: Found) -> Iterator[Report]:
        waveform = self.waveform
        bursts = _ofdm_bursts(found)
        headers = found.headers
        has_header = headers.copies > 0
        starts = np.floor(bursts.start + 0.5)
        if isinstance(waveform, PublishedSearch):
            starts = np.rint(bursts.sync.rough_start)
        # The detector's figure depends on where it starts, so it is a last resort.
        snrs = 1 / np.maximum(1 - bursts.sync.coherence, 1e-4) - 1
        errors = 1 / (np.maximum(snrs, _LEAST_SNR) * waveform.nominal_symbol_energy)
        if np.count_nonzero(has_header):
            known = selection(has_header)
            snrs[known], errors[known] = waveform.early_quality(y, bursts[known], headers[known])
        snrs_db = 10 * np.log10(np.maximum(snrs, _LEAST_SNR))
        evms_db = 10 * np.log10(errors)
        for i in range(len(found)):
            yield {
                "start": int(starts[i]),
                "id": int(headers.id[i]) if has_header[i] else None,
                "seq": int(headers.seq[i]) if has_header[i] else None,
                "snr_db": round(float(snrs_db[i]), 3),
                "cfo_hz": round(float(bursts.cfo_cycles[i]) * waveform.rate_hz, 3),
                "evm_db": round(float(evms_db[i]), 3),
            }


class FilteredOfdmSync(OfdmSync):
    """`--filter`: bursts are sought in a low-passed copy of the input.

    The output is filtered only after its offset is out, so that no edge subcarrier is lost.
    """

    def __init__(self, waveform: Ofdm, rate_hz: float, trim: bool) -> None:
        super().__init__(waveform, rate_hz, trim)
        taps = _channel_filter(waveform.layout)
        self._untraced_taps: Array | None = taps
        self._delay = taps.size // 2
        self._search_filter = FirFilter(taps, advance=self._delay)
        self._output_filter = FirFilter(taps, advance=self._delay)
        self._input = SampleBuffer()
        self._searched = 0

    def protect(self, faults: Collection[str]) -> None:
        self._front_end = front_end_for(self._input, self._stream.finder, faults)

    def intake(self) -> Array:
        return self._input.room(self.block_items)

    def feed(self, block: Array) -> Iterator[Array]:
        self.waveform.traces = self.traces
        self._trace_taps()
        front_end = self._front_end
        for y in appended(self._input, block, front_end):
            self._search(y)
            corrected = self._corrector.release(y, self._stream.finder.needs_from)
            yield from map(self._output_filter.process, corrected)
        self._stream.keep_from(NEVER)
        needed = front_end.needs_from if front_end else NEVER
        self._input.discard_before(min(self._corrector.released, needed))

    def drain(self) -> Iterator[Array]:
        self._trace_taps()
        for y in self._front_end.finish() if self._front_end else []:
            self._search(y)
        self._stream.add(self._search_filter.flush())
        self._note_bursts(self._stream.close()[0], self._delay)
        corrected = self._corrector.release_to(Signal.held_by(self._input), self._input.end)
        yield from map(self._output_filter.process, corrected)
        yield self._output_filter.flush()

    def _trace_taps(self) -> None:
        taps, self._untraced_taps = self._untraced_taps, None
        if taps is not None and "taps" in self.traces:
            columns = [("n", int), ("tap", taps.dtype)]
            self.traces["taps"](np.rec.fromarrays([np.arange(taps.size), taps], dtype=columns))

    def _search(self, y: Signal) -> None:
        filtered = self._search_filter.process(y.between(self._searched, y.end)[0])
        self._searched = y.end
        self._note_bursts(self._stream.add(filtered), self._delay)


def _channel_filter(layout: Layout) -> Array:
    edge = (max(map(abs, layout.carriers)) + 0.5) / layout.fft_size
    count = min(round(_HAMMING_TRANSITION / (_FILTER_TRANSITION * edge)) | 1, _MOST_FILTER_TAPS)
    return hamming_low_pass(min(_FILTER_CUTOFF * edge, 0.5), count)


def _ofdm_bursts(found: Found) -> OfdmBursts:
    assert isinstance(found.bursts, OfdmBursts)
    return found.bursts

"""`sync` for OFDM: a wide search for each burst, and its samples corrected in place."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sdrtool.arrays import Array, Mask, Samples
from sdrtool.burst.corrector import Correction, Corrector
from sdrtool.burst.receiver import summarise_bursts
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.design import hamming_low_pass
from sdrtool.dsp.fir import FirFilter
from sdrtool.frames.consumer import Listener
from sdrtool.frames.header import HEADER, fields_of, run_bounds
from sdrtool.frames.header_code import HeaderSearch
from sdrtool.ofdm import methods
from sdrtool.ofdm.detect import RepeatDetector
from sdrtool.ofdm.finder import BurstFinder
from sdrtool.ofdm.known_rows import KnownRows, burst_starts
from sdrtool.ofdm.waveform import OfdmWaveform
from sdrtool.stage import Report

_CLOCK_SLACK = 1e-4  # a burst may last this much longer than it was sent
_FILTER_CUTOFF, _FILTER_TRANSITION = 1.08, 0.08  # times half the occupied bandwidth
_MOST_FILTER_TAPS = 401  # half of them must fit in the default gap


@dataclass(frozen=True)
class SyncConfig:
    waveform: OfdmWaveform  # which has the offset's range
    rate_hz: float
    method: str = "auto"
    threshold_db: float = 3
    min_samples: int = 100
    channel_filter: bool = False
    trim: bool = False

    def detector(self) -> RepeatDetector:
        waveform, energy = self.waveform, (self.threshold_db, self.min_samples)
        if self.method == "schmidl-cox":
            return methods.SchmidlCox(waveform)
        if self.method == "xcorr":
            return methods.JointCorrelation(waveform, waveform.max_cfo)
        if self.method == "energy":
            return methods.EnergyRise(waveform, *energy)
        if self.method == "cp":
            return methods.PrefixCorrelation(waveform, *energy)
        return RepeatDetector(waveform)

    def filter_taps(self) -> Array:
        layout = self.waveform.layout
        edge = (max(map(abs, layout.carriers)) + 0.5) / layout.fft_size
        count = min(round(3.3 / (_FILTER_TRANSITION * edge)) | 1, _MOST_FILTER_TAPS)
        return hamming_low_pass(min(_FILTER_CUTOFF * edge, 0.5), count)


class _MethodFinder(BurstFinder):
    """Keeps to the offsets that a published method itself measured. One that needs no preamble
    gives its bursts even with no header, which is then all zeros, until one has a header."""

    refines_offsets = False

    def __init__(self, config: SyncConfig) -> None:
        super().__init__(config.waveform, config.waveform.max_cfo, config.detector())
        self._expects_headers = False

    def _sift(self, coherence: Array, sharpness: Array) -> tuple[Mask, Mask]:
        is_sharp = sharpness >= self._acquirer.blurred
        return is_sharp | self.detector.is_sure_alone(coherence), np.zeros_like(is_sharp)

    def _judge(self, candidates: Array, search: HeaderSearch) -> Mask:
        expects_header = np.logical_or.accumulate(search.found) | self._expects_headers
        self._expects_headers = bool(expects_header[-1])
        is_bare = ~expects_header & ~search.waiting
        is_bare &= self.detector.is_sure_alone(candidates["coherence"])
        locks = candidates["lock"]
        locks["cfo"][is_bare], locks["dc"][is_bare] = candidates["cfo"][is_bare], 0
        candidates["header"][is_bare] = np.zeros(1, HEADER)
        return search.found | is_bare


class OfdmSync(Listener):
    def __init__(self, config: SyncConfig) -> None:
        self._config, self._waveform, layout = config, config.waveform, config.waveform.layout
        self._is_own = is_own = config.method == "auto"
        self._finder = (
            BurstFinder(config.waveform, config.waveform.max_cfo)
            if is_own
            else _MethodFinder(config)
        )
        self._input, self._filters, self._filter_delay = self._finder.buffer, [], 0
        if config.channel_filter:
            # The output is filtered after its offset is out, so that no edge carrier is lost.
            taps = config.filter_taps()
            self._input, self._filter_delay = SampleBuffer(), taps.size // 2
            self._filters = [FirFilter(taps, advance=self._filter_delay) for _ in range(2)]
        lead = layout.prefix + self._waveform.preamble.repeats.pattern.step
        self._corrector = Corrector(self._input, lead, config.trim)
        self._cfo_sum_hz = 0.0

    @property
    def frames_found(self) -> int:
        return self._finder.headers_found

    def why_nothing(self) -> str | None:
        return self._finder.why_nothing()

    def summary(self) -> str:
        return summarise_bursts(self.frames_found, self._waveform.description, self._cfo_sum_hz)

    def feed(self, block: Array) -> Iterator[Array]:
        if self._filters:
            self._input.append(block)
            block = self._filters[0].process(block)
        self._find(block)
        yield from self._filtered(self._corrector.release(self._finder.undecided_from))
        self._finder.keep_from(self._corrector.released)
        if self._filters:
            self._input.discard_before(self._corrector.released)

    def drain(self) -> Iterator[Array]:
        end = self._input.end
        if self._filters:
            self._find(self._filters[0].flush())
        self._find(np.zeros(self._finder.detector.look_ahead, np.complex64))
        yield from self._filtered(self._corrector.finish(end))
        if self._filters:
            yield self._filters[1].flush()

    def _filtered(self, blocks: Iterable[Samples]) -> Iterable[Samples]:
        return map(self._filters[1].process, blocks) if self._filters else blocks

    def _find(self, block: Samples) -> None:
        self._finder.detector.on_metric = self.traces.get("metric")
        if found := self._finder.find(block):
            for first, end in pairwise(run_bounds(found.bursts["header"])):
                self._note(found.bursts[first:end])

    def _note(self, bursts: Array) -> None:
        """Schedule the corrections for a run of bursts of one kind, and report them."""
        waveform, layout, locks = self._waveform, self._waveform.layout, bursts["lock"]
        has_header = bool(bursts["header"]["fields"].any())
        starts = np.floor(burst_starts(waveform, locks) + 0.5).astype(np.int64)
        length, known_by = 0, starts
        if has_header:
            fields = fields_of(bursts["header"])
            length = (
                int(waveform.burst_samples(fields) * (1 + _CLOCK_SLACK)) + 4 + self._filter_delay
            )
            known_by = (
                self._finder.known_by(bursts, waveform.header_rows(fields)) + self._filter_delay
            )
        levels = locks["gain"] * (layout.fft_size / len(layout.carriers) ** 0.5)
        corrections = map(Correction, locks["dc"].tolist(), levels.tolist(), locks["cfo"].tolist())
        for row, (start, correction) in enumerate(zip(starts.tolist(), corrections, strict=True)):
            end = start + length if has_header else None
            self._corrector.add(start, end, int(known_by[row]), correction)
            self._cfo_sum_hz += correction.cfo * self._config.rate_hz
            if self.on_report:
                measured = start if self._is_own else round(bursts["start"][row])
                self.on_report(self._report(bursts[row : row + 1], measured, has_header))

    def _snr(self, bursts: Array, has_header: bool) -> float:
        """Of one burst. The detector's figure depends on where it starts, so is a last resort."""
        waveform, layout, buffer = self._waveform, self._waveform.layout, self._finder.buffer
        locks, headers = bursts["lock"].copy(), bursts["header"].copy()
        if not has_header:
            return layout.occupancy / float(locks["noise"][0]) - 1
        # Only the header's first row is sure to have arrived.
        channel = KnownRows(waveform, buffer, locks, headers, header_rows=1).learnt()
        power = waveform.symbol_power(fields_of(headers).scheme)
        return float(channel.survey().mean_snr[0]) * power / layout.fft_size

    def _report(self, bursts: Array, start: int, has_header: bool) -> Report:
        burst, snr_db = bursts[0], 10 * np.log10(max(self._snr(bursts, has_header), 1e-3))
        return {
            "start": start,
            "id": int(burst["header"]["id"]) if has_header else None,
            "seq": int(burst["header"]["seq"]) if has_header else None,
            "snr_db": round(float(snr_db), 3),
            "cfo_hz": round(float(burst["lock"]["cfo"]) * self._config.rate_hz, 3),
            "evm_db": round(float(-snr_db - 10 * np.log10(self._waveform.symbol_energy)), 3),
        }

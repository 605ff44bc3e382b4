"""The receiver of OFDM bursts: its steps, in order."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, selection
from sdrtool.burst.waveform import UNIMPAIRED_ERROR, Bursts, Equalised, HeaderTry, Signal, Waveform
from sdrtool.errors import counted
from sdrtool.frames.batch import Reception
from sdrtool.frames.header import Headers
from sdrtool.kernels.ofdm_grid import Grid, remove_modulation, transform
from sdrtool.kernels.ofdm_records import Channels, Segments, SyncEstimates
from sdrtool.kernels.ofdm_track import Track, equalise
from sdrtool.kernels.ragged import Ragged
from sdrtool.ofdm.channel_estimation import ChannelEstimator
from sdrtool.ofdm.detection import RepeatDetector
from sdrtool.ofdm.segments import Segmenter
from sdrtool.ofdm.standard import Standard
from sdrtool.ofdm.synchronisation import TrainingCorrelator, burst_starts
from sdrtool.ofdm.traces import write_traces
from sdrtool.ofdm.tracking import (
    DOPPLER_BANDWIDTHS,
    Tracker,
    amended_track,
    part_of_track,
    rewound,
)
from sdrtool.ofdm.transmitter import OfdmModulator, preamble_samples
from sdrtool.table import amended

# A delay profile's sharpness is 2 for noise, and at least half the subcarriers for a single path.
_SHARP = 5.5
_BLURRED = 3.5  # This is enough after a strong detection.
_LEAST_CARRIERS_FOR_SHARPNESS = 24
# A detection is strong at so many times the threshold, or at this coherence if that is less.
_STRONG_OVER_THRESHOLD = 1.7
_STRONG_COHERENCE = 0.9
_AMPLE_HEADER_SNR = 30  # With this on every subcarrier, a header needs no smoothed estimate.
_ENOUGH_TRAINING = 3  # Fewer symbols than this say too little of the noise to trust the SNR.


@dataclass(frozen=True)
class OfdmBursts(Bursts):
    sync: SyncEstimates
    channels: Channels  # They are from the training symbols, or from the last piece.
    segments: Segments  # These were read last, or once the header is known, are read next.
    # These are None until a first piece of the payload has been read.
    pieces: Indices | None = None
    levels: Array | None = None  # Their mean signal power, noise, and squared error of a symbol.


class Ofdm(OfdmModulator, Waveform[OfdmBursts]):
    """Receives bursts whose carrier is up to `max_cfo_cycles` of the sample rate off."""

    # What is left of the offset is harmless while the interference that it causes between
    # subcarriers is below this share of the noise.
    harmless_interference = 2e-3

    def __init__(
        self, standard: Standard, max_cfo_cycles: float, detector: RepeatDetector | None = None
    ) -> None:
        super().__init__(standard)
        self.max_cfo_cycles = max_cfo_cycles
        self.detector = detector or RepeatDetector(standard)
        self.correlator = TrainingCorrelator(standard, max_cfo_cycles, self.detector.lag)
        self.estimator = ChannelEstimator(standard)
        self.tracker = Tracker(self.layout)
        self.segmenter = Segmenter(standard)
        self.look_back = self.detector.look_back
        self.look_ahead = self.detector.look_ahead
        self.first_position = self.detector.first_position
        self.end_slack = self.layout.fft_size // 8 + 2  # Echoes can put the last window this late.
        self.header_attempts = len(standard.header_attempts)
        threshold = standard.preamble.repeats.threshold
        self._strong_coherence = min(_STRONG_OVER_THRESHOLD * threshold, _STRONG_COHERENCE)
        shows_sharpness = len(self.layout.carriers) >= _LEAST_CARRIERS_FOR_SHARPNESS
        self._sharp_sharpness = _SHARP * shows_sharpness
        # Echoes that fill the prefix evenly give twice this.
        blurred = min(_BLURRED, self.layout.fft_size / (self.layout.prefix + 1))
        self._blurred_sharpness = blurred * shows_sharpness
        if not shows_sharpness:  # Then data, which by chance repeats, passes for preambles too.
            longest = standard.header_attempts[-1].n_symbols * self.layout.symbol_samples
            self.false_candidates = longest // self.detector.least_distance + 1
        self._strong_detections = 0
        self._preambles = 0

    def detect(self, y: Signal, span: range) -> OfdmBursts:
        """Detection, synchronisation, and the channel estimate from the preamble."""
        found = self.detector.detect(y, span, self.traces.get("metric"))
        if found is None:
            return self._no_bursts
        positions = found.position
        symbols, sync = self.correlator.average_training(y, found)
        if self.standard.preamble.lead_period:
            kept = selection(~self.correlator.is_short_training(symbols))
            positions, symbols, sync = positions[kept], symbols[kept], sync[kept]
        profiles, sync = self.correlator.find_integer_offset(symbols, sync)
        sync = self.correlator.find_timing(profiles, sync)
        kept = selection(self._is_preamble(sync))
        positions, sync = positions[kept], sync[kept]
        if not positions.size:
            return self._no_bursts
        sync = self.correlator.estimate_dc(y, sync)
        training = self._training(y, sync)
        channels = self.estimator.from_training(training, sync)
        sync, channels = self._correct_fine_offset(y, sync, channels)
        cfo_cycles = self.tracker.cfo_cycles(sync, channels)
        starts = burst_starts(self.standard, sync)
        return OfdmBursts(positions, starts, cfo_cycles, sync, channels, training.segments)

    def header_end(self, bursts: OfdmBursts, attempt: int) -> Indices:
        n_symbols = self.standard.n_training + self.standard.header_attempts[attempt].n_symbols
        return bursts.sync.window + (n_symbols * self.layout.symbol_samples - self.layout.prefix)

    def read_headers(self, y: Signal, bursts: OfdmBursts, attempt: int) -> HeaderTry[OfdmBursts]:
        """Transform, track and equalise the header's symbols, for the standard to decode."""
        count = bursts.position.size
        grid = self._transform(y, bursts.sync, self.segmenter.unknown_header(count, attempt))
        if self.standard.header_attempts[attempt].is_fading:
            training = self._training(y, bursts.sync)
            channels = self._before_fading(training, bursts.sync, bursts.channels)
            basis = self.estimator.basis
            fastest = DOPPLER_BANDWIDTHS[-1]
            course = self.tracker.track_fading([training], grid, channels, basis, fastest)
        else:
            course = self.tracker.track_phase(grid, self._smoothed_if_weak(bursts.channels))
        cells, reliability, _ = equalise(grid, course)
        result = self.standard.decode_headers(
            bursts, cells.values.reshape(count, -1), reliability.values.reshape(count, -1), attempt
        )
        payloads = self.segmenter.first_piece(result.headers)
        segments = amended(grid.segments, selection(result.is_found), payloads)
        return replace(result, bursts=replace(bursts, segments=segments))

    def end(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> Indices:
        end_symbols = bursts.segments.first_symbol + bursts.segments.n_symbols
        return self._windows(bursts.sync, end_symbols) - self.layout.prefix

    def demodulate(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> Equalised[OfdmBursts]:
        """Transform, estimate, track, refine and detect. A strong signal is spared some work."""
        ample_snr = bursts.segments.ample_snr
        grid = self._transform(y, bursts.sync, bursts.segments)
        channels = self._estimate(y, bursts, headers, is_weak=bursts.channels.least_snr < ample_snr)
        course = self.tracker.track_phase(grid, channels, is_sparse=channels.least_snr >= ample_snr)
        is_fading = self.tracker.shows_fading(course)
        course = self.estimator.refine(course)
        course = self._with_fading(y, bursts, headers, grid, channels, course, is_fading)
        symbols, reliability, levels = equalise(grid, course)
        measured = self._measured(bursts, channels, course, levels)
        return self._equalised(measured, headers, grid, course, symbols, reliability)

    # The symbols of a burst, after the FFT and over what is known to have been sent in them.

    def _transform(self, y: Signal, sync: SyncEstimates, segments: Segments) -> Grid:
        """Take out DC, level and offset; drop the prefix; FFT; and take out the delay."""
        return transform(self.standard.reference, y.samples[0], y.first, sync, segments)

    def _training(self, y: Signal, sync: SyncEstimates) -> Grid:
        return self._transform(y, sync, self.segmenter.training(len(sync)))

    def _header(
        self, y: Signal, sync: SyncEstimates, headers: Headers, n_symbols: Indices | None = None
    ) -> Grid:
        """Once it has been decoded, all of it is known. By default it is all read."""
        if n_symbols is None:
            n_symbols = self.standard.header_symbols(headers)
        grid = self._transform(y, sync, self.segmenter.known_header(n_symbols))
        return remove_modulation(grid, self.standard.header_cells(headers))

    def _windows(self, sync: SyncEstimates, symbols: Indices) -> Indices:
        """Where the FFT window of one symbol of each burst starts."""
        return sync.window + sync.slip + symbols * self.layout.symbol_samples

    # Which bursts get which steps.

    def _is_preamble(self, sync: SyncEstimates) -> Mask:
        """Which candidates match the training symbol sharply enough to be worth a header's try."""
        is_strong = sync.coherence > self._strong_coherence
        is_sharp = sync.sharpness >= self._sharp_sharpness
        self._strong_detections += np.count_nonzero(is_strong)
        self._preambles += np.count_nonzero(is_strong & is_sharp)
        if not self.standard.header_is_checked:
            return is_sharp
        return is_sharp | is_strong & (sync.sharpness >= self._blurred_sharpness)

    def _correct_fine_offset(
        self, y: Signal, sync: SyncEstimates, channels: Channels
    ) -> tuple[SyncEstimates, Channels]:
        """The phase's rate over the training symbols is what is left of the offset.

        The tracker follows it, but it leaks (pi N cfo)^2 / 3 of each subcarrier's power into the
        others. Where that matters, it is taken out before the FFT, and the training is read again.
        """
        leakage = (self.layout.fft_size / self.layout.symbol_samples) ** 2 / 12
        rates = channels.phase_rate
        is_harmful = rates * rates * channels.mean_snr > self.harmless_interference / leakage
        if not np.count_nonzero(is_harmful):
            return sync, channels
        which = selection(is_harmful)
        better = sync.replace(cfo_cycles=self.tracker.cfo_cycles(sync, channels))[which]
        retrained = self.estimator.from_training(self._training(y, better), better)
        return amended(sync, which, better), amended(channels, which, retrained)

    def _smoothed_if_weak(self, channels: Channels) -> Channels:
        if self.standard.n_training == 1:  # One symbol shows no noise, and so no SNR.
            return self.estimator.smooth(channels)
        is_weak = channels.least_snr < _AMPLE_HEADER_SNR
        if not np.count_nonzero(is_weak):
            return channels
        weak = selection(is_weak)
        return amended(channels, weak, self.estimator.smooth(channels[weak]))

    def _estimate(self, y: Signal, bursts: OfdmBursts, headers: Headers, is_weak: Mask) -> Channels:
        """The channel before the payload. Weak bursts add their header to the training."""
        if bursts.pieces is not None:
            return self.estimator.forget(bursts.channels, bursts.segments.n_symbols)
        if self.standard.n_training < _ENOUGH_TRAINING:
            is_weak = np.ones_like(is_weak)
        if not np.count_nonzero(is_weak):
            return bursts.channels
        weak = selection(is_weak)
        header = self._header(y, bursts.sync[weak], headers[weak])
        improved = self.estimator.with_header(header, bursts.channels[weak])
        return amended(bursts.channels, weak, improved)

    def _with_fading(
        self,
        y: Signal,
        bursts: OfdmBursts,
        headers: Headers,
        grid: Grid,
        channels: Channels,
        static: Track,
        is_fading: Mask,
    ) -> Track:
        """The chosen bursts are tracked again, from the same `channels`, with h free to change."""
        if not np.count_nonzero(is_fading):
            return static
        which = selection(is_fading)
        channels = channels[which]
        known = []
        if bursts.pieces is None:
            sync = bursts.sync[which]
            known = [self._training(y, sync), self._header(y, sync, headers[which])]
            channels = self._before_fading(known[0], sync, channels)
        rival = part_of_track(grid, static, which)
        best = self.tracker.best_track(known, grid[which], channels, self.estimator.basis, rival)
        return amended_track(grid, static, which, best)

    def _before_fading(self, training: Grid, sync: SyncEstimates, channels: Channels) -> Channels:
        """A fading tracker starts from a smoothed h, at the first training symbol."""
        first = self.estimator.before_training(training, sync)
        return rewound(self.estimator.smooth(channels), first)

    # What comes out.

    def _measured(
        self, bursts: OfdmBursts, before: Channels, course: Track, levels: Array
    ) -> OfdmBursts:
        """The bursts, with what a piece has shown. It was tracked from the channels `before`."""
        starts = bursts.start
        pieces = 1 if bursts.pieces is None else bursts.pieces + 1
        if bursts.levels is None:
            starts = starts + before.delay
        else:
            levels = bursts.levels + (levels - bursts.levels) / np.reshape(pieces, (-1, 1))
        return OfdmBursts(
            bursts.position,
            starts,
            self.tracker.cfo_cycles(bursts.sync, course.channels),
            bursts.sync,
            course.channels,
            bursts.segments,
            bursts.pieces,
            levels,
        )

    def _equalised(
        self,
        bursts: OfdmBursts,
        headers: Headers,
        grid: Grid,
        course: Track,
        symbols: Ragged,
        reliability: Ragged,
    ) -> Equalised[OfdmBursts]:
        if self.traces:
            start = bursts.start[0]
            write_traces(self.traces, self.standard, self.rate_hz, start, bursts.sync, grid, course)
        reception = self._reception(bursts, headers)
        data_left = bursts.segments.data_left
        if not np.count_nonzero(data_left):
            return Equalised(symbols, reliability, reception)
        following = self._next_piece(bursts, headers)
        return Equalised(symbols, reliability, reception, data_left > 0, following)

    def _next_piece(self, bursts: OfdmBursts, headers: Headers) -> OfdmBursts:
        segments = self.segmenter.next_piece(headers, bursts.segments)
        sync = self.tracker.follow_clock(bursts.sync, bursts.channels, segments)
        pieces = np.ones(len(bursts), np.int64) if bursts.pieces is None else bursts.pieces + 1
        positions = self._windows(sync, segments.first_symbol)
        return replace(bursts, position=positions, sync=sync, segments=segments, pieces=pieces)

    def _reception(self, bursts: OfdmBursts, headers: Headers) -> Reception:
        assert bursts.levels is not None
        signal_db, noise_db, error_db = 10 * np.log10(bursts.levels.T + 1e-18)
        esn0_db = signal_db - noise_db
        return Reception(
            start=bursts.start,
            rate_hz=np.full(esn0_db.size, self.rate_hz),
            snr_db=esn0_db - self._symbol_energies_db[headers.scheme],
            esn0_db=esn0_db,
            cfo_hz=bursts.cfo_cycles * self.rate_hz,
            evm_db=error_db,
        )

    @cached_property
    def _symbol_energies_db(self) -> Array:
        return 10 * np.log10(self.standard.symbol_energies)

    @cached_property
    def _no_bursts(self) -> OfdmBursts:
        channels = Channels(np.empty(0, self.layout.columns.channel_dtype))
        nothing = np.empty(0)
        return OfdmBursts(
            nothing.astype(np.int64),
            nothing,
            nothing,
            SyncEstimates.of(0),
            channels,
            Segments.of(0),
        )

    # What it tells of a stream.

    @property
    def signature(self) -> Hashable:
        return self.standard

    def early_snr(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> Array:
        """The payload's SNR, as a ratio, from the training and the header's first symbol alone."""
        header = self._header(y, bursts.sync, headers, np.ones(len(bursts), np.int64))
        channels = self.estimator.with_header(header, bursts.channels, may_raise_noise=True)
        powers = self.standard.symbol_powers[headers.scheme]
        return channels.mean_snr * powers / self.layout.fft_size

    def is_unimpaired(self, y: Signal, bursts: OfdmBursts) -> Mask:
        size = self.layout.fft_size
        ends = np.rint(bursts.start).astype(np.int64) + self.standard.preamble_samples
        errors = y.windows(ends - size, size) - preamble_samples(self.standard)[-size:]
        return np.abs(errors).max(axis=1) < UNIMPAIRED_ERROR

    def describe_unknown(self, count: int) -> str:
        return self.standard.describe_unknown(count) or super().describe_unknown(count)

    def why_nothing(self) -> str | None:
        if self._preambles:
            return (
                f"{counted(self._preambles, 'preamble')} found but no header; the signal is too "
                "weak or distorted, or the two ends' carriers or pilots differ"
            )
        if self._strong_detections:
            return (
                "preambles of the right length found, but they don't match; the offset may be "
                "too large (put `sdrtool sync` first), or the two ends' carriers differ"
            )
        return None

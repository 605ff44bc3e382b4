"""The receiver of OFDM bursts: its steps, in order."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import (
    Array,
    Indices,
    Mask,
    constant,
    decibels,
    power,
    selection,
    selection_if_any,
)
from sdrtool.burst.waveform import (
    UNIMPAIRED_ERROR,
    Bursts,
    Equalised,
    Footprint,
    HeaderTry,
    Signal,
    Waveform,
)
from sdrtool.errors import counted
from sdrtool.frames.batch import Reception
from sdrtool.frames.header import Headers
from sdrtool.frozen import frozen
from sdrtool.kernels.ofdm_grid import Grid, remove_modulation, transform
from sdrtool.kernels.ofdm_records import Channels, Segments, SyncEstimates
from sdrtool.kernels.ofdm_track import NOISE, NOISE_OVER_SIGNAL, SIGNAL, Track, equalise
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.samples import match_rows
from sdrtool.ofdm.channel_estimation import ChannelEstimator
from sdrtool.ofdm.detection import RepeatDetector, own_detector
from sdrtool.ofdm.segments import Segmenter
from sdrtool.ofdm.standard import Standard
from sdrtool.ofdm.synchronisation import TrainingCorrelator, burst_starts
from sdrtool.ofdm.traces import write_traces
from sdrtool.ofdm.tracking import (
    DOPPLERS_RAD2,
    Known,
    Tracker,
    amended_track,
    could_be_header,
    has_faults,
    part_of_track,
    rewound,
)
from sdrtool.ofdm.transmitter import OfdmModulator, preamble_samples
from sdrtool.table import amended

if TYPE_CHECKING:
    from sdrtool.ofdm.disturbances import DisturbanceTracker

_LEAST_LEVEL = constant(1e-18)  # It keeps the logarithm of silence finite.
# With this on every subcarrier, a header needs no smoothed estimate.
_AMPLE_HEADER_SNR = constant(30, np.float32)
_ENOUGH_TRAINING = 3  # Fewer symbols than this say too little of the noise to trust the SNR.
_JAMMED_POWER = 1.5  # Interference that adds less to a header's power does not spoil it.
_DISTURBED_ATTEMPTS = 4  # Later attempts read so many copies of a header that some are whole.
_STRONGEST_LINE_CARRIERS = 10  # No line of a preamble has more power than so many, even in a fade.
_LINE_PERIOD_SAMPLES = 2048  # Pilots that repeat sooner than this show as spectral lines.


@frozen
class OfdmBursts(Bursts):
    sync: SyncEstimates
    channels: Channels  # They are from the training symbols, or from the last piece.
    segments: Segments  # Once the header is known, these are the OFDM symbols to be read next.
    # Once some of the payload has been read, these are the means of `equalise`'s levels.
    levels: Array | None = None

    @property
    def is_resumed(self) -> bool:
        """Whether these are long bursts, of which earlier pieces have been read."""
        return self.levels is not None


Payloads = Equalised[OfdmBursts]


class Ofdm(OfdmModulator, Waveform[OfdmBursts]):
    """Receives bursts whose carrier is up to `max_cfo_cycles` of the sample rate off."""

    # What is left of the offset is harmless while the interference that it causes between
    # subcarriers is below this share of the noise.
    harmless_interference = 2e-3
    only_recognises = False  # If so, it also gives headers whose payloads it cannot receive.
    # With the user's own detector, this puts its symbols in the place of those that were equalised.
    detect_again: Callable[[Payloads, Grid, Track, Headers], Payloads] | None = None

    def __init__(
        self, standard: Standard, max_cfo_cycles: float, detector: RepeatDetector | None = None
    ) -> None:
        super().__init__(standard)
        self.max_cfo_cycles = max_cfo_cycles
        self.detector = detector or own_detector(standard, max_cfo_cycles)
        self.correlator = TrainingCorrelator(standard, max_cfo_cycles, self.detector.lag)
        self.estimator = ChannelEstimator(standard)
        self.tracker = Tracker(self.layout)
        self.segmenter = Segmenter(standard)
        self.look_back = self.detector.look_back
        self.look_ahead = self.detector.look_ahead
        self.first_position = self.detector.first_position
        self.end_slack = self.layout.fft_size // 8 + 2  # Echoes can put the last window this late.
        self.header_can_be_data = standard.header_can_be_data
        self.header_attempts = len(standard.header_attempts)
        if self._takes_data_for_preambles():
            longest = standard.header_attempts[-1].n_symbols * self.layout.symbol_samples
            self.false_candidates = longest // self.detector.least_distance + 1
        self._preambles_seen = 0  # These were strong, and matched the training symbol.
        self._has_header = False

    def detect(self, y: Signal, span: range) -> OfdmBursts:
        """Detection, synchronisation, and the channel estimate from the preamble."""
        found = self.detector.detect(y, span, self.traces.get("metric"))
        if found is None:
            return self._no_bursts
        positions, sync = found
        symbols, sync = self.correlator.average_training(y, sync)
        if self.standard.preamble.lead_period:
            kept = selection(~self.correlator.is_short_training(symbols))
            positions, symbols, sync = positions[kept], symbols[kept], sync[kept]
        profiles, sync = self.correlator.find_integer_offset(symbols, sync)
        sync = self.correlator.find_timing(profiles, sync)
        if (preambles := selection_if_any(self._is_preamble(sync))) is None:
            return self._no_bursts
        positions = positions[preambles]
        sync = self.correlator.estimate_dc(y, sync[preambles])
        training = self._training(y, sync)
        channels = self.estimator.from_training(training, sync)
        sync, channels = self._correct_fine_offset(y, sync, channels)
        cfo_cycles = self.tracker.cfo_cycles(sync, channels)
        starts = burst_starts(self.standard, sync)
        return OfdmBursts(positions, starts, cfo_cycles, sync, channels, training.segments)

    def header_end(self, bursts: OfdmBursts, attempt: int) -> Indices:
        return bursts.sync.window + self._header_end_samples[attempt]

    def read_headers(self, y: Signal, bursts: OfdmBursts, attempt: int) -> HeaderTry[OfdmBursts]:
        """Transform, track and equalise the header's symbols, for the standard to decode."""
        method = self.standard.header_attempts[attempt]
        grid = self._transform(y, bursts.sync, self.segmenter.unknown_header(len(bursts), method))
        if method.fading_below_snr is None:
            tracked = self.tracker.track_phase(grid, self._smoothed_if_weak(bursts.channels))
            return self._decode_headers(bursts, grid, tracked, attempt)
        # A fading tracker also takes the weight off symbols that an impulse has hit.
        is_tried = (bursts.channels.mean_snr < method.fading_below_snr) | self._is_jammed(grid)
        is_disturbed = self._is_header_disturbed(grid, bursts.channels, attempt)
        if (tried := selection_if_any(is_tried | is_disturbed)) is None:
            return HeaderTry.untried(bursts)
        some, grid = bursts[tried], grid[tried]
        training = self._training(y, some.sync)
        channels = self._before_fading(training, some.sync, some.channels)
        fastest = DOPPLERS_RAD2[-1]
        tracked = self.tracker.track_fading(
            [training], grid, channels, self.estimator.basis, fastest
        )
        grid, tracked = self._with_disturbances(
            y, some, None, grid, some.channels, tracked, is_disturbed[tried]
        )
        return self._decode_headers(some, grid, tracked, attempt).among(bursts, tried)

    def end(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> Indices:
        return bursts.sync.window + bursts.sync.slip + bursts.segments.end_samples

    def waits_until(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> int:
        return self.end(y, bursts, headers).item()

    def demodulate(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> Equalised[OfdmBursts]:
        """Transform, estimate, track, refine and detect.

        A burst whose every subcarrier is far above what its constellation needs is spared two
        things: its header as further training, and tracking in every OFDM symbol. One that
        a static channel and quiet oscillators do not explain gets two dearer steps.
        """
        ample_snr = bursts.segments.ample_snr
        grid = self._transform(y, bursts.sync, bursts.segments)
        needs_header = bursts.channels.least_snr < ample_snr
        channels = self._estimate(y, bursts, headers, needs_header)
        is_decimated = channels.least_snr >= ample_snr  # This goes by the better estimate.
        tracked = self.estimator.refine(self.tracker.track_phase(grid, channels, is_decimated))
        is_surprised = self.tracker.is_surprised(tracked.residuals)
        if self.standard.senders_are_rough and np.count_nonzero(is_surprised):
            tracked, is_surprised = self._with_rough_sender(grid, channels, tracked, is_surprised)
        if np.count_nonzero(is_surprised):
            is_fading = is_surprised & self.tracker.shows_fading(tracked.residuals)
            tracked = self._with_fading(y, bursts, headers, grid, channels, tracked, is_fading)
            is_disturbed = is_surprised & self.tracker.is_disturbed(tracked)
            grid, tracked = self._with_disturbances(
                y, bursts, headers, grid, channels, tracked, is_disturbed
            )
        symbols, reliability, levels = equalise(grid, tracked)
        measured = self._measured(bursts, headers, grid, channels, tracked, levels)
        equalised = self._equalised(measured, headers, symbols, reliability)
        if self.detect_again:
            equalised = self.detect_again(equalised, grid, tracked, headers)
        if tracked.scales is None and not (bursts.is_resumed and has_faults(tracked.channels)):
            return equalised
        reception = self._disturbances.noted(equalised.reception, tracked.channels)
        return equalised.replace(reception=reception)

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

    # Which bursts get which steps.

    def _is_preamble(self, sync: SyncEstimates) -> Mask:
        """Which candidates match the training symbol sharply enough to be worth a header's try.

        Many echoes blur the match. So a strong detection needs less, if a CRC will check it.
        """
        is_sharp = sync.sharpness >= self.correlator.sharp_threshold
        if self._has_header and np.count_nonzero(is_sharp) == is_sharp.size:
            return is_sharp
        is_strong = sync.coherence > self.detector.strong_coherence
        self._preambles_seen += int(np.count_nonzero(is_strong & is_sharp))
        if not self.standard.header_is_checked:
            return is_sharp
        return is_sharp | is_strong & (sync.sharpness >= self.correlator.blurred_threshold)

    def _takes_data_for_preambles(self) -> bool:
        """With few subcarriers data often repeats by chance, and sharpness cannot tell it apart."""
        return not self.correlator.can_judge_sharpness

    def _correct_fine_offset(
        self, y: Signal, sync: SyncEstimates, channels: Channels
    ) -> tuple[SyncEstimates, Channels]:
        """The phase's rate over the training symbols is what is left of the offset.

        The tracker follows it, but it leaks (pi N cfo)^2 / 3 of each subcarrier's power into the
        others. Where that matters, it is taken out before the FFT, and the training is read again.
        """
        if (which := selection_if_any(self._is_offset_harmful(channels))) is None:
            return sync, channels
        better = sync.replace(cfo_cycles=self.tracker.cfo_cycles(sync, channels))[which]
        retrained = self.estimator.from_training(self._training(y, better), better)
        return amended(sync, which, better), amended(channels, which, retrained)

    def _is_offset_harmful(self, channels: Channels) -> Mask:
        rates = channels.phase_rate
        return rates * rates * channels.mean_snr.astype(float) > self._harmless_phase_rate

    def _is_jammed(self, header: Grid) -> Mask:
        """Which headers are much louder than their preambles, whose cells have a power of 1."""
        cells = header.cells.reshape(len(header), -1)
        count = cells.shape[1] * self.layout.columns.count / self.layout.columns.width
        return match_rows(cells, cells)[1] > _JAMMED_POWER * count

    def _is_header_disturbed(self, header: Grid, channels: Channels, attempt: int) -> Mask:
        """Which are worth following symbol by symbol. That is too dear for false preambles."""
        is_disturbed = np.zeros(len(header), bool)
        if attempt >= _DISTURBED_ATTEMPTS or self._takes_data_for_preambles():
            return is_disturbed
        is_likely = could_be_header(header, channels, self.standard.preamble.training[0])
        is_likely |= self.tracker.was_disturbed(channels)
        if (which := selection_if_any(is_likely)) is not None:
            static = self.tracker.track_phase(header[which], self.estimator.smooth(channels[which]))
            is_disturbed[which] = self.tracker.is_disturbed(static)
        return is_disturbed

    def _smoothed_if_weak(self, channels: Channels) -> Channels:
        if self.standard.n_training == 1:  # One symbol shows no noise, and so no SNR.
            return self.estimator.smooth(channels)
        is_weak = channels.least_snr < _AMPLE_HEADER_SNR
        if (weak := selection_if_any(is_weak)) is None:
            return channels
        return amended(channels, weak, self.estimator.smooth(channels[weak]))

    def _estimate(self, y: Signal, bursts: OfdmBursts, headers: Headers, is_weak: Mask) -> Channels:
        """The channel before the payload. Weak bursts add their header to the training."""
        if bursts.is_resumed:
            return self.estimator.forget(bursts.channels, bursts.segments.n_symbols)
        if self.standard.n_training < _ENOUGH_TRAINING:
            is_weak = np.ones_like(is_weak)
        if (weak := selection_if_any(is_weak)) is None:
            return bursts.channels
        header = self._header(y, bursts.sync[weak], headers[weak])
        improved = self.estimator.with_header(header, bursts.channels[weak])
        return amended(bursts.channels, weak, improved)

    def _with_rough_sender(
        self, grid: Grid, channels: Channels, quiet: Track, is_surprised: Mask
    ) -> tuple[Track, Mask]:
        """The chosen bursts are tracked again, with a loop as wide as a cheap oscillator needs.

        That stands where it leaves every symbol an ample SNR. The others are still surprising.
        """
        which = selection(is_surprised)
        some = grid[which]
        rough = self.estimator.refine(self.tracker.track_rough_phase(some, channels[which]))
        rough, is_ample = self.tracker.judge_rough(some, rough)
        if (kept := selection_if_any(is_ample)) is None:
            return quiet, is_surprised
        is_spared = np.zeros_like(is_surprised)
        is_spared[which] = is_ample
        tracked = amended_track(grid, quiet, selection(is_spared), part_of_track(some, rough, kept))
        return tracked, is_surprised & ~is_spared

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
        """Those that need it are tracked again from the same `channels`, with h free to change."""
        if (which := selection_if_any(is_fading)) is None:
            return static
        channels = channels[which]
        known = []
        if not bursts.is_resumed:
            sync = bursts.sync[which]
            known = [self._training(y, sync), self._header(y, sync, headers[which])]
            channels = self._before_fading(known[0], sync, channels)
        static_part = part_of_track(grid, static, which)
        best = self.tracker.best_track(
            known, grid[which], channels, self.estimator.basis, static_part
        )
        return amended_track(grid, static, which, best)

    def _with_disturbances(
        self,
        y: Signal,
        bursts: OfdmBursts,
        headers: Headers | None,
        grid: Grid,
        channels: Channels,
        tracked: Track,
        is_disturbed: Mask,
    ) -> tuple[Grid, Track]:
        """The chosen bursts are followed symbol by symbol, from their first training symbol on."""
        if (which := selection_if_any(is_disturbed)) is None:
            return grid, tracked
        sync = bursts.sync[which]
        known = None
        if not bursts.is_resumed:
            symbols = self._training(y, sync)
            first = self.estimator.before_training(symbols, sync)
            if headers is not None:
                symbols = symbols.followed_by(self._header(y, sync, headers[which]))
            known = Known(symbols, first)
        undisturbed = part_of_track(grid, tracked, which)
        mended, best = self._disturbances.best_track(
            y, sync, known, grid[which], channels[which], undisturbed
        )
        return grid.amended(which, mended), amended_track(grid, tracked, which, best)

    def _before_fading(self, training: Grid, sync: SyncEstimates, channels: Channels) -> Channels:
        """A fading tracker starts from a smoothed h, at the first training symbol."""
        first = self.estimator.before_training(training, sync)
        return rewound(self.estimator.smooth(channels), first)

    # What comes out.

    def _decode_headers(
        self, bursts: OfdmBursts, grid: Grid, tracked: Track, attempt: int
    ) -> HeaderTry[OfdmBursts]:
        cells, reliability, _ = equalise(grid, tracked)
        return self._decode_cells(bursts, cells, reliability, attempt)

    def _decode_cells(
        self, bursts: OfdmBursts, cells: Ragged, reliability: Ragged, attempt: int
    ) -> HeaderTry[OfdmBursts]:
        """The bursts whose headers pass also learn which symbols their payloads begin with."""
        count = bursts.position.size
        result = self.standard.decode_headers(
            bursts, cells.values.reshape(count, -1), reliability.values.reshape(count, -1), attempt
        )
        self._has_header |= len(result.headers) > 0
        payloads = self.segmenter.first_piece(result.headers.given(self.own))
        segments = amended(bursts.segments, selection(result.is_found), payloads)
        return result.with_bursts(bursts.replace(segments=segments))

    def _measured(
        self,
        bursts: OfdmBursts,
        headers: Headers,
        grid: Grid,
        before: Channels,
        tracked: Track,
        levels: Array,
    ) -> OfdmBursts:
        """The bursts, with what this grid has shown. It was tracked from the channels `before`."""
        starts = bursts.start
        if bursts.levels is None:
            starts = starts + before.delay.astype(float)
        else:
            levels = self._mean_levels(bursts, headers, levels)
        if self.traces:
            write_traces(
                self.traces, self.standard, self.rate_hz, starts, bursts.sync, grid, tracked
            )
        cfo_cycles = self.tracker.cfo_cycles(bursts.sync, tracked.channels)
        return bursts.replace(
            start=starts, cfo_cycles=cfo_cycles, channels=tracked.channels, levels=levels
        )

    @staticmethod
    def _mean_levels(bursts: OfdmBursts, headers: Headers, levels: Array) -> Array:
        """Those of the whole payload so far, given those of its latest piece."""
        if bursts.levels is None:
            return levels
        share = bursts.segments.n_data / (headers.payload_symbols - bursts.segments.data_left)
        return bursts.levels + (levels - bursts.levels) * share[:, None]

    def _equalised(
        self, bursts: OfdmBursts, headers: Headers, symbols: Ragged, reliability: Ragged
    ) -> Equalised[OfdmBursts]:
        """A long burst is left unfinished, and its FFT windows are moved on with its clock."""
        reception = self._reception(bursts, headers)
        data_left = bursts.segments.data_left
        if not np.count_nonzero(data_left):
            return Equalised(symbols, reliability, reception)
        segments = self.segmenter.next_piece(headers, bursts.segments)
        sync = self.tracker.follow_clock(bursts.sync, bursts.channels, segments)
        positions = sync.window + sync.slip + segments.first_symbol * self.layout.symbol_samples
        following = bursts.replace(position=positions, sync=sync, segments=segments)
        return Equalised(symbols, reliability, reception, data_left > 0, following)

    def _reception(self, bursts: OfdmBursts, headers: Headers) -> Reception:
        assert bursts.levels is not None
        levels_db = decibels(bursts.levels + _LEAST_LEVEL)
        esn0_db = levels_db[:, SIGNAL] - levels_db[:, NOISE]
        rates_hz = np.empty(esn0_db.size)
        rates_hz.fill(self.rate_hz)
        return Reception(
            start=bursts.start,
            rate_hz=rates_hz,
            snr_db=esn0_db - self._symbol_energies_db[headers.scheme],
            esn0_db=esn0_db,
            cfo_hz=bursts.cfo_cycles * rates_hz,
            evm_db=levels_db[:, NOISE_OVER_SIGNAL],
        )

    @cached_property
    def _disturbances(self) -> DisturbanceTracker:
        from sdrtool.ofdm.disturbances import DisturbanceTracker  # Most streams never need it.

        return DisturbanceTracker(self.standard, self.estimator)

    @cached_property
    def _header_end_samples(self) -> list[Array]:
        """For each attempt, from the start of the first FFT window to the end of its last."""
        layout = self.layout
        counts = [self.standard.n_training + it.n_symbols for it in self.standard.header_attempts]
        return [constant(it * layout.symbol_samples - layout.prefix, np.int64) for it in counts]

    @cached_property
    def _harmless_phase_rate(self) -> Array:
        """As its square, in radians a symbol, at an SNR of 1."""
        leakage = (self.layout.fft_size / self.layout.symbol_samples) ** 2 / 12
        return constant(self.harmless_interference / leakage)

    @cached_property
    def _symbol_energies_db(self) -> Array:
        return 10 * np.log10(self.standard.symbol_energies)

    @cached_property
    def _no_bursts(self) -> OfdmBursts:
        channels = Channels.empty(0, self.layout.columns.channel_dtype)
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

    @property
    def footprint(self) -> Footprint:
        layout = self.layout
        standard = self.standard
        header_symbols = standard.header_attempts[0].n_symbols
        pilot_period_samples = len(standard.pilot_values()) * layout.symbol_samples
        line_share = min(_STRONGEST_LINE_CARRIERS / len(layout.carriers), 1)
        return Footprint(
            edge_cycles=(max(map(abs, layout.carriers)) + 0.5) / layout.fft_size,
            offset_cycles=self.max_cfo_cycles,
            peaking=1 / layout.occupancy,
            opening_samples=standard.preamble_samples + header_symbols * layout.fft_size,
            symbol_samples=layout.symbol_samples,
            line_samples=3 * standard.preamble_samples,
            line_share=line_share,
            flat_period_samples=layout.symbol_samples,
            flat_line_share=line_share,
            flat_peak_ratio=len(layout.carriers),
            is_often_flat=not standard.is_scrambled,
            payload_has_lines=bool(layout.pilots) and pilot_period_samples < _LINE_PERIOD_SAMPLES,
            proper_bits=1,
        )

    def early_quality(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> tuple[Array, Array]:
        """The payload's SNR and squared EVM, foretold by the training and one header symbol."""
        header = self._header(y, bursts.sync, headers, np.ones(len(bursts), np.int64))
        channels = self.estimator.with_header(header, bursts.channels, may_raise_noise=True)
        powers = self.standard.symbol_powers[headers.scheme]
        data = self.layout.columns.data
        # The equaliser divides each subcarrier's noise by |h|^2, so notches rule the EVM.
        errors = channels.noise[:, 0].take(data, axis=1).astype(float)
        errors /= power(channels.h[:, 0].take(data, axis=1)) + _LEAST_LEVEL
        payload_powers = np.abs(self.standard.payload_gains[headers.scheme]) ** 2
        snrs = channels.mean_snr * powers / self.layout.fft_size
        return snrs, errors.mean(axis=1) / payload_powers + _LEAST_LEVEL

    def level_corrections(self, bursts: OfdmBursts) -> tuple[Array, Array]:
        """Each burst's DC, and the gain that brings its subcarriers to a mean power of 1."""
        return bursts.sync.dc, bursts.sync.gain

    def is_unimpaired(self, y: Signal, bursts: OfdmBursts) -> Mask:
        size = self.layout.fft_size
        ends = np.rint(bursts.start).astype(np.int64) + self.standard.preamble_samples
        errors = y.windows(ends - size, size) - preamble_samples(self.standard)[-size:]
        return np.abs(errors).max(axis=1) < UNIMPAIRED_ERROR

    def could_be_payload(self, y: Signal, bursts: OfdmBursts) -> Mask:
        return np.full(len(bursts), self.header_can_be_data)

    def other_schemes(self) -> list[Waveform[OfdmBursts]]:
        return [Ofdm(other, self.max_cfo_cycles) for other in self.standard.other_schemes()]

    def why_nothing(self) -> str | None:
        if not self._preambles_seen:
            return None
        return f"{counted(self._preambles_seen, 'preamble')} found but no header"

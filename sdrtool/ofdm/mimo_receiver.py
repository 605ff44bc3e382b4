"""The receiver of OFDM bursts with several antennas at either end: its steps, in order."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from functools import cache

import numpy as np

from sdrtool.arrays import Array, Mask, Samples, decibels, power, selection_if_any
from sdrtool.burst.waveform import UNIMPAIRED_ERROR, HeaderTry, Signal, Waveform
from sdrtool.dsp.constellations import points_for_joint_search
from sdrtool.frames.batch import Frames, Reception
from sdrtool.frames.findings import Finding
from sdrtool.frames.header import Headers
from sdrtool.frozen import frozen
from sdrtool.kernels.mimo import Detected, Grids, Method, detect
from sdrtool.kernels.mimo_estimate import NOISE, SIGNAL, MimoChannels, MimoTrack
from sdrtool.kernels.ofdm_records import Segments, SyncEstimates
from sdrtool.ofdm.detection import own_detector
from sdrtool.ofdm.joint_synchronisation import JointCorrelator, Levels, transform_all
from sdrtool.ofdm.mimo_estimation import ALPHAS, KnownSymbols, MimoEstimator, amended_track
from sdrtool.ofdm.receiver import Ofdm, OfdmBursts, Payloads
from sdrtool.ofdm.standard import Standard
from sdrtool.ofdm.synchronisation import burst_starts
from sdrtool.ofdm.transmitter import preamble_samples
from sdrtool.ofdm.two_senders import TwoSenderModulator, TwoSenderOfdm
from sdrtool.table import amended

_LEAST_SNR = 1e-6  # A dead antenna is reported at this.
# With this share of a segment's ample SNR for each sender, every fourth symbol is enough to track.
_DECIMATED_SHARE = 1 / 4
_HEADERLESS_SHARE = 1 / 2  # With this share, the header need not be further training.
_LEAST_STRONG_SYMBOLS = 16
_ENOUGH_TRAINING = 3  # Fewer symbols for each sender say too little of the noise.


@frozen
class MimoBursts(OfdmBursts):
    """Their `channels` are the `common` of their `matrices`. `levels` are each antenna's SNR, and
    then the noise that is left on the detected symbols."""

    antennas: Levels | None = None
    matrices: MimoChannels | None = None


def payload_method(standard: Standard, detector: str | None) -> Method:
    """The detector's name only matters for two streams."""
    if standard.sending is None:
        return Method.MRC
    if standard.sending == "alamouti":
        return Method.ALAMOUTI
    return Method[(detector or "mmse").upper()]


class MimoOfdm(Ofdm):
    """Each antenna counts by its own noise and interference, since every step weighs by R^-1."""

    smooths_training = True

    def __init__(
        self, standard: Standard, max_cfo_cycles: float, antennas: int, detector: str | None = None
    ) -> None:
        super().__init__(standard, max_cfo_cycles, own_detector(standard, max_cfo_cycles, antennas))
        self.antennas = antennas
        self.tx_antennas = len(standard.senders)
        self.stream_detector = detector
        self.method = payload_method(standard, detector)
        self.streams = 2 if self.method > Method.ALAMOUTI else 1
        self.joint = JointCorrelator(standard, max_cfo_cycles, self.detector.lag)
        self.mimo = MimoEstimator(standard, antennas, self.estimator)

    def as_sent(self) -> Ofdm:
        if self.tx_antennas == 1:
            return Ofdm(self.standard, self.max_cfo_cycles)
        return MimoOfdm(self.standard, self.max_cfo_cycles, self.tx_antennas)

    def detect(self, y: Signal, span: range) -> OfdmBursts:
        """Detection, synchronisation, and the channel estimate from the preamble."""
        found = self.detector.detect(y, span, self.traces.get("metric"))
        if found is None:
            return self._no_bursts
        kept, sync, levels = self.joint.synchronise(y, found.sync)
        if (preambles := selection_if_any(self._is_preamble(sync))) is None:
            return self._no_bursts
        positions = found.positions[kept][preambles]
        sync, levels = sync[preambles], levels[preambles]
        matrices = self._from_training(y, sync, levels)
        if (which := selection_if_any(self._is_offset_harmful(matrices.common))) is not None:
            better = sync.replace(cfo_cycles=self.tracker.cfo_cycles(sync, matrices.common))[which]
            matrices = amended(matrices, which, self._from_training(y, better, levels[which]))
            sync = amended(sync, which, better)
        return MimoBursts(
            position=positions,
            start=burst_starts(self.standard, sync),
            cfo_cycles=self.tracker.cfo_cycles(sync, matrices.common),
            sync=sync,
            channels=matrices.common,
            segments=self.segmenter.training(len(sync)),
            antennas=levels,
            matrices=matrices,
        )

    def read_headers(self, y: Signal, bursts: OfdmBursts, attempt: int) -> HeaderTry[OfdmBursts]:
        """Transform, track and combine the header's symbols, for the standard to decode."""
        plan = self.standard.header_attempts[attempt]
        method = self.mimo.header_method
        if plan.fading_below_snr is None:
            grids = self._grids(y, bursts, self.segmenter.unknown_header(len(bursts), plan))
            tracked = self.mimo.follow_phase(method, grids, matrices_of(bursts))
            return self._decode_grids(bursts, grids, tracked, attempt)
        is_tried = bursts.channels.mean_snr < plan.fading_below_snr * self.antennas
        if (tried := selection_if_any(is_tried)) is None:
            return HeaderTry.untried(bursts)
        some = bursts[tried]
        grids = self._grids(y, some, self.segmenter.unknown_header(len(some), plan))
        first = self.mimo.rewound(matrices_of(some), some.sync)
        known = [self._known_training(y, some)]
        tracked = self.mimo.track_fading(method, known, grids, first, ALPHAS[-1])
        return self._decode_grids(some, grids, tracked, attempt).among(bursts, tried)

    def demodulate(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> Payloads:
        """Transform, estimate, track, refine and detect.

        A strong burst is spared its header as training, and tracking in every OFDM symbol. One
        whose payload shows more noise than its training did is tracked again, with H free to move.
        """
        grids = self._grids(y, bursts, bursts.segments)
        before = self._before_payload(y, bursts, headers)
        tracked = self._track(y, bursts, headers, grids, before)
        detected = self._detect(grids, tracked, headers)
        measured = self._with_track(bursts, headers, grids, tracked, detected.errors)
        payloads = self._equalised(measured, headers, detected.symbols, detected.reliability)
        return payloads.replace(has_soft_bits=detected.has_soft_bits)

    def _before_payload(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> MimoChannels:
        """Weak bursts add their decoded header to the training."""
        channels = matrices_of(bursts)
        if bursts.is_resumed:
            return self.mimo.forget(channels)
        is_weak = ~self._is_strong(channels, bursts.segments, _HEADERLESS_SHARE)
        is_weak |= self.standard.n_training < _ENOUGH_TRAINING * self.tx_antennas
        if (weak := selection_if_any(is_weak)) is None:
            return channels
        header = self._known_header(y, bursts[weak], headers[weak])
        return amended(channels, weak, self.mimo.improved(self.mimo.learn(header, channels[weak])))

    def _is_strong(self, channels: MimoChannels, segments: Segments, share: float) -> Mask:
        """Which have this share of an ample SNR for each sender, and a payload to refine H by."""
        is_strong = channels.common.mean_snr >= segments.ample_snr * (share * self.tx_antennas)
        return is_strong & (segments.n_symbols >= _LEAST_STRONG_SYMBOLS)

    def _track(
        self, y: Signal, bursts: OfdmBursts, headers: Headers, grids: Grids, before: MimoChannels
    ) -> MimoTrack:
        is_decimated = self._is_strong(before, bursts.segments, _DECIMATED_SHARE)
        tracked = self.mimo.refine(self.mimo.track_phase(self.method, grids, before, is_decimated))
        if (which := selection_if_any(self.mimo.is_surprised(before, tracked.channels))) is None:
            return tracked
        some, first, refined = grids[which], before[which], tracked.channels[which]
        # If an interferer has come, the first round has learnt where from.
        nulling = first.replace(h=refined.h, noise=refined.noise)
        static = self.mimo.refine(self.mimo.track_phase(self.method, some, nulling))
        known = []
        if not bursts.is_resumed:
            chosen = bursts[which]
            known = [self._known_training(y, chosen), self._known_header(y, chosen, headers[which])]
            first = self.mimo.rewound(first, chosen.sync)
        best = self.mimo.best_track(self.method, known, some, first, static)
        return amended_track(grids, tracked, which, best)

    def _detect(self, grids: Grids, tracked: MimoTrack, headers: Headers) -> Detected:
        points = None
        if self.method is Method.ML:
            points = points_for_joint_search(headers.scheme, headers.decision_bits)
        channels = tracked.channels
        return detect(
            self.method,
            grids,
            channels.h,
            channels.noise,
            tracked.rotations,
            tracked.fading,
            points,
        )

    # The symbols of a burst, after the FFT and over what the first sender is known to have sent.

    def _grids(self, y: Signal, bursts: OfdmBursts, segments: Segments) -> Grids:
        return transform_all(self.standard.reference, y, bursts.sync, levels_of(bursts), segments)

    def _from_training(self, y: Signal, sync: SyncEstimates, levels: Levels) -> MimoChannels:
        segments = self.segmenter.training(len(sync))
        training = transform_all(self.standard.reference, y, sync, levels, segments)
        return self.mimo.from_training(training, sync, self.smooths_training)

    def _known_training(self, y: Signal, bursts: OfdmBursts) -> KnownSymbols:
        return KnownSymbols(self._grids(y, bursts, self.segmenter.training(len(bursts))))

    def _known_header(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> KnownSymbols:
        segments = self.segmenter.known_header(self.standard.header_symbols(headers))
        grids = self._grids(y, bursts, segments)
        return KnownSymbols(
            grids, grids.columns.as_grid(self.standard.header_cells(headers).flat())
        )

    # What comes out.

    def _decode_grids(
        self, bursts: OfdmBursts, grids: Grids, tracked: MimoTrack, attempt: int
    ) -> HeaderTry[OfdmBursts]:
        channels = tracked.channels
        method = self.mimo.header_method
        header = detect(
            method, grids, channels.h, channels.noise, tracked.rotations, tracked.fading
        )
        return self._decode_cells(bursts, header.symbols, header.reliability, attempt)

    def _with_track(
        self, bursts: OfdmBursts, headers: Headers, grids: Grids, tracked: MimoTrack, errors: Array
    ) -> OfdmBursts:
        """The bursts, with what these grids have shown."""
        channels = tracked.channels
        levels = np.column_stack([self._antenna_snrs(channels, headers), errors])
        if self.traces:
            from sdrtool.ofdm.mimo_traces import write_traces

            write_traces(self, bursts, levels_of(bursts), grids, tracked)
        return bursts.replace(
            cfo_cycles=self.tracker.cfo_cycles(bursts.sync, channels.common),
            channels=channels.common,
            matrices=channels,
            levels=self._mean_levels(bursts, headers, levels),
        )

    def _antenna_snrs(self, channels: MimoChannels, headers: Headers) -> Array:
        """As [burst, antenna], over the whole sample bandwidth. Interference counts as noise."""
        shares = self.standard.symbol_powers[headers.scheme] / self.layout.fft_size
        ratios = channels.levels[..., SIGNAL] / channels.levels[..., NOISE]
        return ratios * shares[:, None] + _LEAST_SNR

    def _reception(self, bursts: OfdmBursts, headers: Headers) -> Reception:
        assert bursts.levels is not None
        snrs = bursts.levels[:, :-1]
        esn0 = snrs.mean(axis=1) * self.symbol_energy(headers)
        reception = self.reception(bursts, headers, esn0)
        reception = reception.replace(evm_db=decibels(bursts.levels[:, -1]))
        return with_antennas(reception, snrs, self.tx_antennas)

    # What it tells of a stream.

    def modulate(self, frames: Frames, gap: int) -> Iterator[Samples]:
        if isinstance(self.standard, TwoSenderOfdm):
            return TwoSenderModulator(self.standard).modulate(frames, gap)
        return super().modulate(frames, gap)

    @property
    def signature(self) -> Hashable:
        return self.standard, self.antennas

    def early_quality(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> tuple[Array, Array]:
        """From the training alone: the header's later copies may not have arrived yet."""
        channels = matrices_of(bursts)
        segments = Segments.of(len(bursts), amplitude=1)
        nothing = Grids.empty(self.layout.columns, segments, self.antennas)
        linear = Method.MMSE if self.method is Method.ML else self.method
        errors = detect(linear, nothing, channels.h, channels.noise).errors
        payload_powers = power(self.standard.payload_gains[headers.scheme])
        return self._antenna_snrs(channels, headers).mean(axis=1), errors / payload_powers

    def level_corrections(self, bursts: OfdmBursts) -> tuple[Array, Array]:
        """One gain serves all the antennas, so the stronger stays the stronger."""
        levels = levels_of(bursts)
        return levels.dc, np.mean(levels.gain.astype(float) ** -2, axis=1) ** -0.5

    def is_unimpaired(self, y: Signal, bursts: OfdmBursts) -> Mask:
        """That is, each sender is wired to an antenna of its own."""
        is_unimpaired = np.full(len(bursts), self.antennas == self.tx_antennas)
        size = self.layout.fft_size
        ends = np.rint(bursts.start).astype(np.int64) + self.standard.preamble_samples
        for number, sender in zip(range(self.antennas), self.standard.senders, strict=False):
            sent = preamble_samples(sender)[-size:] / self.tx_antennas**0.5
            errors = y.windows(ends - size, size, number) - sent
            is_unimpaired &= np.abs(errors).max(axis=1) < UNIMPAIRED_ERROR
        return is_unimpaired

    def other_schemes(self) -> list[Waveform[OfdmBursts]]:
        others = self.standard.other_schemes()
        return [MimoOfdm(other, self.max_cfo_cycles, self.antennas) for other in others]


def matrices_of(bursts: OfdmBursts) -> MimoChannels:
    assert isinstance(bursts, MimoBursts) and bursts.matrices is not None
    return bursts.matrices


def levels_of(bursts: OfdmBursts) -> Levels:
    assert isinstance(bursts, MimoBursts) and bursts.antennas is not None
    return bursts.antennas


def with_antennas(reception: Reception, snrs: Array, senders: int) -> Reception:
    """`snrs` are ratios, as [burst, antenna]. A lone antenna's is the reception's own."""
    count, antennas = snrs.shape
    reception = reception.replace(antenna_pairs=np.full(count, float(senders * antennas)))
    if antennas == 1:
        return reception
    return reception.noting(_antenna_snrs(antennas), *decibels(np.maximum(snrs, _LEAST_SNR)).T)


@cache
def _antenna_snrs(antennas: int) -> Finding:
    keys = tuple(f"antenna{number}_snr_db" for number in range(antennas))
    return Finding(keys, f"antennas at {', '.join(['{:.1f}'] * (antennas - 1))} and {{:.1f}} dB")

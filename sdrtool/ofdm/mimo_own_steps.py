"""The receiver of several antennas with another estimator, tracker or detector than its own."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdrtool import protocols, returned
from sdrtool.burst.own_steps import Detections, call_tracker, scheme_if_known
from sdrtool.burst.waveform import Signal
from sdrtool.errors import SdrtoolError
from sdrtool.frames.header import Headers
from sdrtool.kernels.mimo import Detected, Grids, detect
from sdrtool.kernels.mimo_estimate import MimoChannels, MimoTrack
from sdrtool.kernels.ofdm_records import PILOTS_ONLY
from sdrtool.ofdm.mimo_receiver import MimoOfdm, matrices_of
from sdrtool.ofdm.own_steps import each_burst, phasors
from sdrtool.ofdm.published import Methods
from sdrtool.ofdm.receiver import OfdmBursts


class OwnMimoOfdm(MimoOfdm):
    """With another estimator, H comes from the training alone and is never refined."""

    def __init__(
        self, ours: MimoOfdm, methods: Methods, detector: protocols.Detector | None
    ) -> None:
        super().__init__(ours.standard, ours.max_cfo_cycles, ours.antennas, ours.stream_detector)
        estimator = methods.estimator
        self._estimator = None if isinstance(estimator, str) else estimator[0]
        if not isinstance(estimator, str) and estimator[1]:
            raise SdrtoolError("with several antennas, --estimator must be a function of (grid)")
        self.smooths_training = estimator in ("auto", "linear")
        self._own_tracker = methods.own_tracker
        self._detector = detector

    def _before_payload(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> MimoChannels:
        if self.smooths_training or bursts.is_resumed:
            return super()._before_payload(y, bursts, headers)
        channels = matrices_of(bursts)
        if self._estimator:
            training = self._known_training(y, bursts).grids
            columns = training.columns
            shape = self.antennas, self.tx_antennas, columns.count
            estimates = [
                returned.shaped(self._estimator, self._estimator(grid), "H", np.complex64, shape)
                for _, grid in self._each_burst(training, channels, headers, has_data=False)
            ]
            channels = channels.replace(h=columns.padded(np.array(estimates)))
            # The user's H has the mean phase of the training, wherever the loops have come to.
            channels = self.mimo.rewound(channels, bursts.sync)
            channels = self.mimo.learn(self._known_training(y, bursts), channels)
        return self.mimo.learn(self._known_header(y, bursts, headers), channels)

    def _track(
        self, y: Signal, bursts: OfdmBursts, headers: Headers, grids: Grids, before: MimoChannels
    ) -> MimoTrack:
        if self._own_tracker:
            return self._track_by(self._own_tracker, grids, before, headers)
        if self.smooths_training:
            return super()._track(y, bursts, headers, grids, before)
        return self.mimo.follow_phase(self.method, grids, before)

    def _track_by(
        self, tracker: protocols.Tracker, grids: Grids, before: MimoChannels, headers: Headers
    ) -> MimoTrack:
        """The track of the pilots is kept for its clock, which moves a long burst's FFT windows."""
        columns = grids.columns
        used = slice(columns.count)
        pilots = Grids(columns, grids.segments.replace(bits=PILOTS_ONLY), grids.cells)
        by_pilots = self.mimo.follow_phase(self.method, pilots, before)
        first_h = self._turned(before, 1).h
        last_h = first_h.copy()
        h_rows = np.zeros((len(by_pilots.rotations), *first_h.shape[1:]), np.complex64)
        for burst, (rows, grid) in enumerate(self._each_burst(grids, before, headers)):
            if len(grid.y):
                h_rows[rows, ..., used] = call_tracker(tracker, grid, first_h[burst, ..., used])
                last_h[burst] = h_rows[rows][-1]
        common = by_pilots.channels.common.replace(is_fading=True)
        after = self._turned(by_pilots.channels.replace(common=common, h=last_h), -1)
        return MimoTrack(after, np.zeros_like(by_pilots.rotations), h_rows)

    def _detect(self, grids: Grids, tracked: MimoTrack, headers: Headers) -> Detected:
        if self._detector is None:
            return super()._detect(grids, tracked, headers)
        columns = grids.columns
        segments = grids.segments
        channels = tracked.channels
        h_rows = channels.h.repeat(segments.n_symbols, axis=0)
        if fading := tracked.fading:
            is_fading = fading.is_fading.repeat(segments.n_symbols)
            h_rows[is_fading] = fading.h_rows[is_fading]
        h_rows = np.multiply(phasors(columns, *tracked.rotations.T)[:, None, None], h_rows)
        detections = Detections(self._detector, self.streams)
        for burst, (rows, grid) in enumerate(self._each_burst(grids, channels, headers)):
            h = h_rows[rows, ..., : columns.count]
            amplitude = float(segments.amplitude[burst])
            scheme = scheme_if_known(headers, burst)
            detections.add(grid, h, scheme, segments.n_data[burst], amplitude)
        errors = detect(self.method, grids, channels.h, channels.noise).errors
        return Detected(*detections.joined(), errors)

    def _each_burst(
        self, grids: Grids, channels: MimoChannels, headers: Headers, has_data: bool = True
    ) -> Iterator[tuple[slice, protocols.Grid]]:
        variances = np.einsum("brrk->brk", channels.noise).real
        second = self.mimo.second_sender if self.tx_antennas == 2 else None
        return each_burst(grids.antenna(0), variances, headers, has_data, grids.cells, second)

    def _turned(self, channels: MimoChannels, sign: int) -> MimoChannels:
        """With the loops' phase and slope put on H, or taken off it."""
        common = channels.common
        phases = common.phase - common.slope * np.mean(self.layout.carriers)
        turns = phasors(self.layout.columns, sign * phases, sign * common.slope)
        return channels.replace(h=np.multiply(turns[:, None, None], channels.h))

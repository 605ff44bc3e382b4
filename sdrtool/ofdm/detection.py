"""Detection: where the stream repeats itself as a preamble does."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Indices, power, records, selection_if_any
from sdrtool.burst.waveform import Signal
from sdrtool.kernels.ofdm_records import SyncEstimates
from sdrtool.kernels.repeats import estimate_at_peaks, find_peaks
from sdrtool.ofdm.standard import Standard
from sdrtool.ofdm.transmitter import OfdmModulator

# A detection is beyond chance at so many times the threshold, or at this coherence if that is less.
_STRONG_OVER_THRESHOLD = 1.7
_STRONG_COHERENCE = 0.9
# A training symbol with fewer subcarriers and samples than these cannot settle start and offset.
_ENOUGH_CARRIERS = 24
_ENOUGH_FFT_SIZE = 64
_MOST_JOINT_THRESHOLD = 0.8  # The shortest preambles could never reach more.
_TIE_BREAK = 1e-3  # A tiny preamble may fit two offsets or starts alike. The nearer then wins.

MetricTrace = Callable[[Array], None]


class Detections(NamedTuple):
    """Candidate bursts. Their offsets may be wrong by any multiple of 1 / the detector's `lag`."""

    positions: Indices  # Where the detector's metric peaks.
    sync: SyncEstimates


class RepeatDetector:
    """Delay-and-correlate detection, after Schmidl and Cox, with Moose's estimate of the offset.

    With s the signs of the preamble's repeats and L their lag, the coherence at position d is
    rho = sum s[n] y[d + n + L] y*[d + n] / sum (|y[d + n + L]|^2 + |y[d + n]|^2) / 2, with each
    repeat's mean taken out. A peak of |rho| is a candidate, whose offset is arg(rho) / (2 pi L).
    That needs no level, offset or channel. It is tested every few samples, at fixed positions.

    With several antennas both sums are matrices, C and R, and rho = trace(R^-1 C). That weighs each
    antenna by its own noise, and nulls an interferer.
    """

    def __init__(self, standard: Standard, antennas: int = 1) -> None:
        self._repeats = standard.preamble.repeats
        self._pattern = self._repeats.pattern
        self._radius = self._repeats.radius_steps
        self._antennas = antennas
        self._threshold = alone = self._repeats.threshold
        if antennas > 1:  # Each adds as much to the variance that noise gives the coherence.
            self._threshold = max(min(alone * math.sqrt(antennas), _MOST_JOINT_THRESHOLD), alone)
        self._margin = self._radius * self._pattern.step
        self.lag: int | None = self._repeats.lag  # It is None if offsets are not ambiguous.
        # The first FFT window starts in the middle of the prefix, until the timing is known.
        self._to_window = standard.training_offset - standard.layout.clean_prefix // 2
        self.strong_coherence = min(_STRONG_OVER_THRESHOLD * self._threshold, _STRONG_COHERENCE)
        self.least_distance = self._margin  # No two candidates are closer.
        # A burst at the very start of the stream can peak a step or two before it.
        self.first_position = -2 * self._pattern.step
        # These allow for synchronisation too, which may move the FFT windows by half a symbol.
        layout = standard.layout
        self.look_ahead = max(
            self._pattern.span + self._margin, standard.preamble_samples + layout.fft_size
        )
        self.look_back = self._margin + layout.symbol_samples + layout.prefix - self.first_position

    def detect(self, y: Signal, span: range, trace: MetricTrace | None) -> Detections | None:
        """The candidates whose positions lie in `span`, if there are any."""
        step = self._pattern.step
        positions = range(-(-span.start // step) * step, span.stop, step)
        if not positions:
            return None
        first = positions[0] - self._margin
        samples = y.between(first, positions[-1] + self._margin + self._pattern.span)
        if self._antennas == 1:
            coherence = self._pattern.coherence(samples[0])
        else:
            coherence = self._pattern.joint_coherence(samples, self._threshold)
        if trace:
            sizes = np.abs(coherence[self._radius : self._radius + len(positions)])
            trace(metric_records(np.array(positions), sizes, sizes))
        peaks = find_peaks(coherence, self._radius, self._threshold**2)
        if not peaks.size:
            return None
        lag = self._repeats.lag
        return Detections(*estimate_at_peaks(coherence, peaks, first, step, lag, self._to_window))

    def _detections(
        self, positions: Indices, starts: Array, cfo_cycles: Array, coherence: Array
    ) -> Detections:
        """For a subclass that measures its candidates in another way."""
        sync = SyncEstimates.of(
            positions.size,
            rough_start=starts,
            rough_cfo_cycles=cfo_cycles,
            coherence=coherence,
            window=starts.astype(np.int64) + self._to_window,
            cfo_cycles=cfo_cycles,
        )
        return Detections(positions, sync)


class MatchedDetector(RepeatDetector):
    """For small layouts: each candidate is then matched against the whole preamble x.

    Its start d and offset f are those with the largest |sum y[d + n] x*[n] exp(-2 pi j f n)|^2 over
    the energy of y. A small training symbol alone fits many of them equally well. Both that
    and the energy are summed over the antennas.
    """

    def __init__(self, standard: Standard, max_cfo_cycles: float, antennas: int = 1) -> None:
        super().__init__(standard, antennas)
        lag = self._repeats.lag
        reach = integer_offset_reach(max_cfo_cycles, lag)
        self._offsets_cycles = np.arange(-reach, reach + 1) / lag
        most_delay = 2 * (self._pattern.step + standard.layout.symbol_samples)
        self._delays = np.arange(-most_delay, most_delay + 1)
        sent = np.array([OfdmModulator(it).windowed_preamble() for it in standard.senders])
        size = sent.shape[1]
        self._times = np.arange(size, dtype=np.float32)
        self._signs = np.zeros(size - lag, np.complex64)  # Each is a sample's with its repeat.
        for i, sign in enumerate(self._repeats.signs):
            self._signs[self._repeats.offset + i * lag :][: self._repeats.segment_samples] = sign
        phasors = np.exp(2j * np.pi * np.outer(self._times, self._offsets_cycles))
        self._templates = (sent[:, None, :, None] * phasors).conj().astype(np.complex64)
        self._removes_dc = 0 not in standard.layout.carriers
        self.lag = None
        self._neighbourhood = 2 * most_delay  # Candidates so close may match the same start.
        self.look_ahead += self._neighbourhood
        self.look_back += self._neighbourhood

    def detect(self, y: Signal, span: range, trace: MetricTrace | None) -> Detections | None:
        """Of the candidates that match one start, only the nearest to it is kept."""
        if (rough := super().detect(y, span, trace)) is None:
            return None
        starts, cfo_cycles = np.array([self._best_match(y, it) for it in rough.positions]).T
        wider = range(span.start - self._neighbourhood, span.stop + self._neighbourhood)
        others = (super().detect(y, wider, None) or rough).positions
        nearest = others[np.searchsorted((others[:-1] + others[1:]) / 2, starts)]
        if (kept := selection_if_any(nearest == rough.positions)) is None:
            return None
        coherence = rough.sync.coherence[kept]
        return self._detections(rough.positions[kept], starts[kept], cfo_cycles[kept], coherence)

    def _best_match(self, y: Signal, position: int) -> tuple[int, float]:
        """The candidate's own offset may be that of nearby data, so each start gets its own."""
        lag = self._repeats.lag
        starts = position + self._delays
        received = np.array(
            [y.windows(starts, self._times.size, it) for it in range(self._antennas)]
        )
        if self._removes_dc:
            received = received - received.mean(axis=2, keepdims=True)
        repeats = ((received[..., :-lag].conj() * received[..., lag:]) @ self._signs).sum(axis=0)
        fractions_cycles = np.angle(repeats) / np.float32(2 * np.pi * lag)
        phases = np.float32(2 * np.pi) * fractions_cycles[:, None] * self._times
        derotated = (np.cos(phases) - 1j * np.sin(phases)) * received
        energies = power(received).sum(axis=2, keepdims=True).sum(axis=0) + np.float32(1e-30)
        matches = power(derotated @ self._templates).sum(axis=(0, 1)) / energies
        cfo_cycles = (fractions_cycles[:, None] + self._offsets_cycles + 0.5) % 1 - 0.5
        distances = np.abs(cfo_cycles) + np.abs(self._delays[:, None]) / self._neighbourhood
        matches *= 1 - _TIE_BREAK * distances
        delay, offset = np.unravel_index(matches.argmax(), matches.shape)
        return position + int(self._delays[delay]), float(cfo_cycles[delay, offset])


def own_detector(standard: Standard, max_cfo_cycles: float, antennas: int = 1) -> RepeatDetector:
    layout = standard.layout
    if len(layout.carriers) < _ENOUGH_CARRIERS and layout.fft_size < _ENOUGH_FFT_SIZE:
        return MatchedDetector(standard, max_cfo_cycles, antennas)
    return RepeatDetector(standard, antennas)


def integer_offset_reach(max_cfo_cycles: float, lag: int) -> int:
    """A measured offset may be wrong by so many multiples of 1 / lag, each way."""
    return min(math.ceil(max_cfo_cycles * lag - 0.4), lag // 2)


def metric_records(samples: Indices, raw: Array, smoothed: Array) -> Array:
    """The rows of the `metric` trace."""
    return records(sample=samples, raw=raw.astype(np.float32), smoothed=smoothed.astype(np.float32))

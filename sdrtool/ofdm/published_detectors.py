"""The published ways of finding a burst, to choose with `sync --method` and compare."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, Samples, power
from sdrtool.burst.waveform import Signal
from sdrtool.dsp.moving import moving_sum
from sdrtool.dsp.peaks import vertex
from sdrtool.errors import SdrtoolError
from sdrtool.frames.header_code import COPY_SYMBOLS
from sdrtool.kernels.fft import fft
from sdrtool.kernels.repeats import find_peaks
from sdrtool.ofdm.detection import Detections, MetricTrace, RepeatDetector, metric_records
from sdrtool.ofdm.standard import Standard
from sdrtool.ofdm.transmitter import preamble_samples

_TINY = 1e-60
_SILENCE_SHARE = 1e-6  # Exact silence counts as this share of the power that follows it.
_MOST_QUIET_SAMPLES = 96  # So many must be quiet before a burst: well within the default gap.
_PREFIX_SAMPLES = 1024  # The prefix method adds up symbols until it has this many.
_PREFIX_EVIDENCE = 12  # Noise reaches this, as samples times coherence squared, once in e^12 tries.
_MOST_DELAYS = 128  # The joint search tries so many each way.
_DELAY_BATCHES = 8  # It takes them in so many lots, to bound its memory.


class _PeakScanner(RepeatDetector, ABC):
    """Looks at every sample for the peaks of a metric, which subclasses give."""

    def _set_reach(self, before: int, after: int, radius: int, threshold: float) -> None:
        """The metric at a start depends on `before` samples before it and `after` from it on."""
        self._before = before
        self._after = after
        self._radius = self.least_distance = radius
        self._threshold = threshold
        self.look_ahead = max(self.look_ahead, after + radius)
        self.look_back += before + radius

    def detect(self, y: Signal, span: range, trace: MetricTrace | None) -> Detections | None:
        radius = self._radius
        first = span.start - radius
        samples = y.between(first - self._before, span[-1] + radius + self._after)[0]
        raw, smoothed = self._metrics(samples)
        if trace:
            inner = slice(radius, radius + len(span))
            trace(metric_records(np.arange(span.start, span.stop), raw[inner], smoothed[inner]))
        peaks = first + find_peaks(smoothed.astype(np.complex64), radius, self._threshold**2)
        if not peaks.size:
            return None
        measured = np.array([self._measure(y, peak) for peak in peaks.tolist()])
        return self._detections(peaks, *measured.T)

    @abstractmethod
    def _metrics(self, samples: Samples) -> tuple[Array, Array]:
        """The raw and the smoothed metric at each start that has room. The second is searched."""

    def _measure(self, y: Signal, start: int) -> tuple[float, float, float]:
        """The start, offset and coherence of the burst at a peak; by default, from its repeats."""
        repeats = self._repeats
        first = start + repeats.offset
        samples = y.between(first, first + repeats.samples + repeats.lag)[0]
        products, powers = _lagged(samples, repeats.lag)
        total = (products * np.repeat(repeats.signs, repeats.segment_samples)).sum()
        cfo_cycles = np.angle(total) / (2 * np.pi * repeats.lag)
        return start, cfo_cycles, abs(total) / (powers.sum() + _TINY)


class SchmidlCox(_PeakScanner):
    """|P|^2 / R^2 between the preamble's repeats, with its plateau smoothed over one prefix.

    P = sum y[n + L] y*[n], and R is the energy of the same samples.
    """

    def __init__(self, standard: Standard) -> None:
        super().__init__(standard)
        repeats = self._repeats
        self._plateau = repeats.segment_samples - repeats.lag
        radius = max(repeats.samples // 2, repeats.segment_samples) + 1
        after = repeats.offset + repeats.samples + repeats.lag
        self._set_reach(0, after, radius, repeats.threshold**2)

    def _metrics(self, samples: Samples) -> tuple[Array, Array]:
        lag = self._repeats.lag
        signs = self._repeats.signs
        lagged = _lagged(samples[self._repeats.offset :], lag)
        products, powers = (moving_sum(it, lag) for it in lagged)
        count = products.size - (len(signs) - 1) * lag
        p = sum(sign * products[i * lag :][:count] for i, sign in enumerate(signs))
        r = sum(powers[i * lag :][:count] for i in range(len(signs)))
        raw = power(np.asarray(p)) / (np.square(r) + _TINY)
        return raw, moving_sum(raw, self._plateau + 1) / (self._plateau + 1)


class EnergyRise(_PeakScanner):
    """A double sliding window: the power rises by `threshold_db`, and stays for `min_samples`."""

    def __init__(self, standard: Standard, threshold_db: float, min_samples: int) -> None:
        super().__init__(standard)
        self._window = min(min_samples, _MOST_QUIET_SAMPLES)
        self._quarter = min_samples // 4
        self._set_reach(self._window, min_samples, self._window, 10 ** (threshold_db / 10))
        self.look_ahead += self._window
        self.look_back += self._window

    def _metrics(self, samples: Samples) -> tuple[Array, Array]:
        energy = power(samples)
        window = self._window
        quarter = self._quarter
        count = energy.size - window - self._after + 1
        means = moving_sum(energy, window) / window
        shorter = moving_sum(energy, quarter) / quarter
        quarters = [shorter[window + i * quarter :][:count] for i in range(4)]
        # After exact silence the ratio stays finite, and peaks where the window first is full.
        floor = means[:count] + _SILENCE_SHARE * np.max(quarters, axis=0) + _TINY
        ratio = means[window:][:count] / floor
        return ratio, np.where(np.min(quarters, axis=0) > self._threshold * floor, ratio, 0)

    def _measure(self, y: Signal, start: int) -> tuple[float, float, float]:
        """The edge is the likeliest place for a step between the two powers."""
        energy = power(y.between(start - self._window, start + self._window)[0])
        after = energy[self._window :].mean() + _TINY
        before = energy[: self._window].mean() + _SILENCE_SHARE * after
        in_favour_of_noise = np.log(after / before) - energy * (1 / before - 1 / after)
        edge = int(np.cumsum(in_favour_of_noise).argmax()) + 1
        return super()._measure(y, start - self._window + edge)


class PrefixCorrelation(EnergyRise):
    """After an energy detector, each prefix's correlation with its symbol's end (van de Beek)."""

    def __init__(self, standard: Standard, threshold_db: float, min_samples: int) -> None:
        super().__init__(standard, threshold_db, min_samples)
        layout = standard.layout
        if not layout.prefix:
            raise SdrtoolError("--method cp needs a prefix, but --cp is 0")
        self._layout = layout
        self._chips = standard.preamble.chips.size
        self.lag = layout.fft_size
        # It reads no more than the shortest burst holds, or a last one would wait for what follows.
        shortest = len(standard.preamble.symbols) + layout.symbols_for(COPY_SYMBOLS)
        self._symbols = min(-(-_PREFIX_SAMPLES // layout.prefix), shortest)
        symbol = layout.symbol_samples
        self.look_ahead = max(self.look_ahead + symbol, self._chips + (self._symbols + 1) * symbol)
        self.look_back += symbol

    def is_sure_alone(self, coherence: Array) -> Mask:
        """Which are bursts even with no preamble: more than the best start would show by chance."""
        samples = self._symbols * self._layout.prefix * self._layout.occupancy
        return coherence**2 * samples > _PREFIX_EVIDENCE

    def _measure(self, y: Signal, start: int) -> tuple[float, float, float]:
        layout = self._layout
        symbol = layout.symbol_samples
        first = start + self._chips - symbol // 2
        samples = y.between(first, first + (self._symbols + 1) * symbol - 1)[0]
        products, powers = (
            moving_sum(it, layout.prefix).reshape(-1, symbol).sum(axis=0)
            for it in _lagged(samples, layout.fft_size)
        )
        coherence = np.abs(products) / (powers + _TINY)
        peak = int(coherence.argmax())
        cfo_cycles = np.angle(products[peak]) / (2 * np.pi * layout.fft_size)
        # The noise that a recording begins with is a rise too, and its burst may come later.
        is_level = power(samples[symbol : 2 * symbol]).mean() > power(samples).mean() / 2
        return first + peak - self._chips, cfo_cycles, coherence[peak] * is_level


class JointCorrelation(RepeatDetector):
    """Around each candidate, the peak of |sum y[d + n] x*[n] exp(-2 pi j f n)| over d and f."""

    def __init__(self, standard: Standard, max_cfo_cycles: float) -> None:
        super().__init__(standard)
        self._sent = preamble_samples(standard).conj()
        reach = 2 * self._pattern.step + standard.layout.prefix
        self._delays = min(reach, self._repeats.lag, _MOST_DELAYS)
        self._size = 1 << (4 * self._sent.size).bit_length()
        self._is_too_far = np.abs(np.fft.fftfreq(self._size)) > max_cfo_cycles + 2 / self._size
        self.lag = None
        self.look_ahead += self._delays + 1
        self.look_back += self._delays

    def detect(self, y: Signal, span: range, trace: MetricTrace | None) -> Detections | None:
        rough = super().detect(y, span, None)
        if rough is None:
            return None
        found = [self._search(y, position, trace) for position in rough.positions.tolist()]
        starts, cfo_cycles = np.array(found).T
        return self._detections(rough.positions, starts, cfo_cycles, rough.sync.coherence)

    def _search(self, y: Signal, position: int, trace: MetricTrace | None) -> tuple[float, float]:
        starts = position + np.arange(-self._delays, self._delays + 1)
        batches = [some for some in np.array_split(starts, _DELAY_BATCHES) if some.size]
        heights = np.concatenate([self._spectra(y, some).max(axis=1) for some in batches])
        if trace:
            trace(metric_records(starts, heights, heights))
        best = int(heights.argmax())
        spectrum = self._spectra(y, starts[best : best + 1])[0]
        peak = int(spectrum.argmax())
        cfo_cycles = ((peak + _vertex(spectrum, peak)) / self._size + 0.5) % 1 - 0.5
        return starts[best] + _vertex(heights, best), cfo_cycles

    def _spectra(self, y: Signal, starts: Indices) -> Array:
        """For each start, the correlation coefficient at each offset."""
        received = y.windows(starts, self._sent.size)
        scale = (power(received).sum(axis=1) * self._sent.size + _TINY) ** -0.5
        rows = np.zeros((starts.size, self._size), np.complex64)
        rows[:, : self._sent.size] = received * scale[:, None] * self._sent
        return np.where(self._is_too_far, 0, np.abs(fft(rows)))


def _lagged(samples: Samples, lag: int) -> tuple[Array, Array]:
    """y[n + lag] y*[n], and the mean of the two powers.

    It is written in real numbers, whose rounding does not depend on a sample's place in the array.
    """
    re = samples.real.astype(float)
    im = samples.imag.astype(float)
    real = re[lag:] * re[:-lag] + im[lag:] * im[:-lag]
    imaginary = im[lag:] * re[:-lag] - re[lag:] * im[:-lag]
    energy = power(samples)
    return real + 1j * imaginary, (energy[lag:] + energy[:-lag]) / 2


def _vertex(values: Array, peak: int) -> float:
    """How far from `peak` the parabola through it and its neighbours peaks."""
    return vertex(*values.take([peak - 1, peak, peak + 1], mode="wrap").tolist())

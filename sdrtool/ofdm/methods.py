"""The published ways of finding a burst, to choose with `sync --method` and compare."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Mask, Samples, power
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.moving import moving_sum
from sdrtool.dsp.peaks import vertex
from sdrtool.errors import SdrtoolError
from sdrtool.frames.header_code import COPY_SYMBOLS
from sdrtool.kernels.fft import fft
from sdrtool.kernels.repeats import find_peaks
from sdrtool.ofdm.detect import Detections, RepeatDetector, metric_records
from sdrtool.ofdm.transmitter import preamble_samples
from sdrtool.ofdm.waveform import OfdmWaveform

_NONE = Detections(*np.empty((3, 0)))
_TINY = 1e-60
_MOST_QUIET_SAMPLES = 96  # before a burst: well within the default gap
_PREFIX_SAMPLES = 1024  # the prefix method adds up symbols until it has this many


def _lagged(samples: Samples, lag: int) -> tuple[Array, Array]:
    """Each sample's product with the one `lag` later, and the mean of their powers."""
    re, im, energy = samples.real.astype(float), samples.imag.astype(float), power(samples)
    real = re[lag:] * re[:-lag] + im[lag:] * im[:-lag]
    imaginary = im[lag:] * re[:-lag] - re[lag:] * im[:-lag]
    return real + 1j * imaginary, (energy[lag:] + energy[:-lag]) / 2


def _vertex(values: Array, peak: int) -> float:
    """How far from `peak` the parabola through it and its neighbours peaks."""
    return vertex(*values.take([peak - 1, peak, peak + 1], mode="wrap").tolist())


class _PeakScanner(RepeatDetector):
    """Looks at every sample for the peaks of a metric, which subclasses give."""

    def _reach(self, before: int, after: int, radius: int, threshold: float) -> None:
        """The metric at a start depends on `before` samples before it and `after` from it on."""
        self._before, self._after, self._radius, self._least = before, after, radius, threshold
        self.look_ahead = max(self.look_ahead, after + radius)
        self.look_back += before + radius

    def _metrics(self, samples: Samples) -> tuple[Array, Array]:
        """The raw and smoothed metric at each start that has room. The second is searched."""
        raise NotImplementedError

    def _measure(self, buffer: SampleBuffer, start: int) -> tuple[float, float, float]:
        """The start, offset and coherence of the burst at a peak; by default, from its repeats."""
        repeats = self._repeats
        first = start + repeats.offset
        samples = buffer.view(first, first + repeats.samples + repeats.lag)
        products, powers = _lagged(samples, repeats.lag)
        total = (products * np.repeat(repeats.signs, repeats.segment_samples)).sum()
        cfo = np.angle(total) / (2 * np.pi * repeats.lag)
        return start, cfo, abs(total) / (powers.sum() + _TINY)

    def detect(self, buffer: SampleBuffer) -> Detections:
        first, end, radius = self.searched, buffer.end - self.look_ahead + 1, self._radius
        if end <= first:
            return _NONE
        self.searched = end
        raw, smoothed = self._metrics(
            buffer.view(first - radius - self._before, end - 1 + radius + self._after)
        )
        if self.on_metric:
            inner = slice(radius, radius + end - first)
            self.on_metric(metric_records(np.arange(first, end), raw[inner], smoothed[inner]))
        peaks = find_peaks(smoothed.astype(np.complex64), radius, self._least**2) + (first - radius)
        found = [self._measure(buffer, peak) for peak in peaks.tolist()]
        return Detections(*np.array(found).T.copy()) if found else _NONE


class SchmidlCox(_PeakScanner):
    """|P|^2 / R^2 between the preamble's repeats, with its plateau smoothed over one prefix."""

    def __init__(self, waveform: OfdmWaveform) -> None:
        super().__init__(waveform)
        repeats = self._repeats
        self._plateau = repeats.segment_samples - repeats.lag
        radius = max(repeats.samples // 2, repeats.segment_samples) + 1
        self._reach(0, repeats.offset + repeats.samples + repeats.lag, radius, repeats.threshold**2)

    def _metrics(self, samples: Samples) -> tuple[Array, Array]:
        lag, signs = self._repeats.lag, self._repeats.signs
        products, powers = (
            moving_sum(it, lag) for it in _lagged(samples[self._repeats.offset :], lag)
        )
        count = products.size - (len(signs) - 1) * lag
        p = sum(sign * products[i * lag :][:count] for i, sign in enumerate(signs))
        r = sum(powers[i * lag :][:count] for i in range(len(signs)))
        raw = power(np.asarray(p)) / (np.square(r) + _TINY)
        return raw, moving_sum(raw, self._plateau + 1) / (self._plateau + 1)


class EnergyRise(_PeakScanner):
    """Where the power rises by `threshold_db`, and stays up for `min_samples`."""

    def __init__(self, waveform: OfdmWaveform, threshold_db: float, min_samples: int) -> None:
        super().__init__(waveform)
        self._window = min(min_samples, _MOST_QUIET_SAMPLES)
        self._quarter = min_samples // 4
        self._reach(self._window, min_samples, self._window, 10 ** (threshold_db / 10))
        self.look_ahead += self._window
        self.look_back += self._window

    def _metrics(self, samples: Samples) -> tuple[Array, Array]:
        energy, window, quarter = power(samples), self._window, self._quarter
        count = energy.size - window - self._after + 1
        means, shorter = moving_sum(energy, window) / window, moving_sum(energy, quarter) / quarter
        quarters = [shorter[window + i * quarter :][:count] for i in range(4)]
        # After exact silence the ratio stays finite, and peaks where the window first is full.
        floor = means[:count] + 1e-6 * np.max(quarters, axis=0) + _TINY
        ratio = means[window:][:count] / floor
        return ratio, np.where(np.min(quarters, axis=0) > self._least * floor, ratio, 0)

    def _measure(self, buffer: SampleBuffer, start: int) -> tuple[float, float, float]:
        """The edge is the likeliest place for a step between the two powers."""
        energy = power(buffer.view(start - self._window, start + self._window))
        after = energy[self._window :].mean() + _TINY
        before = energy[: self._window].mean() + 1e-6 * after
        in_favour_of_noise = np.log(after / before) - energy * (1 / before - 1 / after)
        edge = int(np.cumsum(in_favour_of_noise).argmax()) + 1
        return super()._measure(buffer, start - self._window + edge)


class PrefixCorrelation(EnergyRise):
    """After an energy detector, each prefix's likeness to the end of its symbol."""

    def __init__(self, waveform: OfdmWaveform, threshold_db: float, min_samples: int) -> None:
        super().__init__(waveform, threshold_db, min_samples)
        self._layout, self._chips = waveform.layout, waveform.preamble.chips.size
        if not self._layout.prefix:
            raise SdrtoolError("--method cp needs a prefix, but --cp is 0")
        self.lag, symbol = self._layout.fft_size, self._layout.symbol_samples
        # No more than the shortest burst holds, or a last one would wait for what follows it.
        shortest = len(waveform.preamble.symbols) + self._layout.rows_for(COPY_SYMBOLS)
        self._symbols = min(-(-_PREFIX_SAMPLES // self._layout.prefix), shortest)
        self.look_ahead = max(self.look_ahead + symbol, self._chips + (self._symbols + 1) * symbol)
        self.look_back += symbol

    def _measure(self, buffer: SampleBuffer, start: int) -> tuple[float, float, float]:
        layout, symbol = self._layout, self._layout.symbol_samples
        first = start + self._chips - symbol // 2
        samples = buffer.view(first, first + (self._symbols + 1) * symbol - 1)
        products, powers = (
            moving_sum(it, layout.prefix).reshape(-1, symbol).sum(axis=0)
            for it in _lagged(samples, layout.fft_size)
        )
        coherence = np.abs(products) / (powers + _TINY)
        peak = int(coherence.argmax())
        cfo = np.angle(products[peak]) / (2 * np.pi * layout.fft_size)
        # The noise that a recording begins with is a rise too, and its burst may come later.
        is_level = power(samples[symbol : 2 * symbol]).mean() > power(samples).mean() / 2
        return first + peak - self._chips, cfo, coherence[peak] * is_level

    def is_sure_alone(self, coherence: Array) -> Mask:
        """Whether that is more than the best of a symbol's starts would show by chance."""
        return coherence**2 * self._symbols * self._layout.prefix * self._layout.occupancy > 12


class JointCorrelation(RepeatDetector):
    """Around each repeat, correlates with the preamble at every delay and offset."""

    def __init__(self, waveform: OfdmWaveform, max_cfo: float) -> None:
        super().__init__(waveform)
        self._sent = preamble_samples(waveform, len(waveform.layout.carriers) ** -0.5).conj()
        self._delays = min(2 * self._pattern.step + waveform.layout.prefix, self._repeats.lag, 128)
        self._size = 1 << (4 * self._sent.size).bit_length()
        self._outside = np.abs(np.fft.fftfreq(self._size)) > max_cfo + 2 / self._size
        self.lag = None
        self.look_ahead += self._delays + 1
        self.look_back += self._delays

    def detect(self, buffer: SampleBuffer) -> Detections:
        on_metric, self.on_metric = self.on_metric, None
        rough = super().detect(buffer)
        self.on_metric = on_metric
        found = [self._search(buffer, start) for start in rough.starts.tolist()]
        starts, cfos = np.array(found).reshape(-1, 2).T.copy()
        return Detections(starts, cfos, rough.coherence)

    def _search(self, buffer: SampleBuffer, rough: int) -> tuple[float, float]:
        starts = rough + np.arange(-self._delays, self._delays + 1)
        heights = np.concatenate(
            [
                self._spectra(buffer, some).max(axis=1)
                for some in np.array_split(starts, 8)
                if some.size
            ]
        )
        best = int(heights.argmax())
        spectrum = self._spectra(buffer, starts[best : best + 1])[0]
        peak = int(spectrum.argmax())
        if self.on_metric:
            self.on_metric(metric_records(starts, heights, heights))
        cfo = ((peak + _vertex(spectrum, peak)) / self._size + 0.5) % 1 - 0.5
        return starts[best] + _vertex(heights, best), cfo

    def _spectra(self, buffer: SampleBuffer, starts: Array) -> Array:
        """For each start, the correlation coefficient at each offset."""
        heard = buffer.rows(starts, self._sent.size)
        rows = np.zeros((starts.size, self._size), np.complex64)
        scale = (power(heard).sum(axis=1) * self._sent.size + _TINY) ** -0.5
        rows[:, : self._sent.size] = heard * scale[:, None] * self._sent
        return np.where(self._outside, 0, np.abs(fft(rows)))

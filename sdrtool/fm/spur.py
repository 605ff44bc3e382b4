"""Keeping a steady line at the channel's edge, such as a radio's DC, out of `fm-demod`."""

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.fm.config import FmConfig
from sdrtool.fm.demodulator import CHANNEL_STOP_EDGE, FmDemodulator
from sdrtool.kernels.fft import fft
from sdrtool.stage import Stage
from sdrtool.units import format_number

_SURVEY_SAMPLES = 4096
_BEYOND_SWING = 1.15  # times the deviation: the station's own strong lines lie nearer than this


class SpurAvoider(Stage):
    """A discriminator follows whatever is strongest. If the first samples show that to be a line
    that cannot be the station's, the channel filter is narrowed until it stops it."""

    def __init__(self, config: FmConfig, bandwidth_hz: float) -> None:
        self.output_rate_hz = config.audio_rate_hz
        self._config, self._bandwidth_hz = config, bandwidth_hz
        self._inner = FmDemodulator(config, bandwidth_hz)
        self._opening: SampleBuffer | None = SampleBuffer()

    def feed(self, block: Array) -> Iterator[Array]:
        if self._opening is not None:
            self._opening.append(block)
            if self._opening.end < _SURVEY_SAMPLES:
                return
            block, self._opening = self._opening.samples, None
            self._avoid_spur(block[:_SURVEY_SAMPLES])
        yield from self._inner.feed(block)

    def drain(self) -> Iterator[Array]:
        if self._opening is not None and self._opening.end:
            yield from self._inner.feed(self._opening.samples)
        yield from self._inner.drain()

    def summary(self) -> str:
        return self._inner.summary()

    def _avoid_spur(self, opening: Samples) -> None:
        rate_hz = self._config.rate_hz
        distances_hz = np.abs(np.fft.fftfreq(opening.size, 1 / rate_hz))
        spectrum = fft(opening * np.hanning(opening.size).astype(np.float32)).astype(complex)
        powers = np.abs(spectrum) ** 2 * (distances_hz < CHANNEL_STOP_EDGE * self._bandwidth_hz / 2)
        peak = int(powers.argmax())
        is_dominant = powers.take(range(peak - 2, peak + 3), mode="wrap").sum() > powers.sum() / 2
        spur_hz = float(distances_hz[peak])
        nearest_hz = spur_hz - rate_hz / opening.size  # that it can be, at this resolution
        if is_dominant and nearest_hz > _BEYOND_SWING * self._config.deviation_hz:
            bandwidth_hz = 2 * nearest_hz / CHANNEL_STOP_EDGE
            self._inner = FmDemodulator(self._config, bandwidth_hz)
            self.warn(
                f"a steady line {format_number(spur_hz, 'Hz')} off centre is stronger than the "
                f"station, so --bandwidth is {format_number(bandwidth_hz, 'Hz', 3)}"
            )

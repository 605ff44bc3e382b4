"""`fm-demod`: a frequency-modulated carrier to audio."""

import math
from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.design import kaiser_low_pass
from sdrtool.dsp.fir import FirFilter
from sdrtool.fm.config import WIDEST_AUDIO, FmConfig, audio_filter, audio_resampler
from sdrtool.kernels.fm import discriminate
from sdrtool.stage import Stage
from sdrtool.units import format_number

_CHANNEL_STOP_EDGE = 1.3
_CHANNEL_ATTENUATION_DB = 60


class FmDemodulator(Stage):
    """Channel filter, phase discriminator, resampler, and audio filter with de-emphasis.

    The channel filter is flat over `bandwidth_hz`, and is left out where the rate is hardly more.
    """

    def __init__(self, config: FmConfig, bandwidth_hz: float) -> None:
        self.output_rate_hz = config.audio_rate_hz
        edge, step = bandwidth_hz / 2 / config.rate_hz, 1
        self._channel = None
        if (stop := _CHANNEL_STOP_EDGE * edge) < 0.5:
            needed = max(2 * stop, config.cutoff_hz / config.rate_hz / WIDEST_AUDIO)
            step = max(int(1 / needed), 1)
            taps = kaiser_low_pass((edge + stop) / 2, stop - edge, _CHANNEL_ATTENUATION_DB)
            self._channel = FirFilter(taps, step, advance=taps.size // 2)
        rate_hz = config.rate_hz / step
        self._gain = rate_hz / (2 * math.pi * config.deviation_hz)
        self._carrier = SampleBuffer(history=1)
        self._resampler = audio_resampler(rate_hz, config.audio_rate_hz, config.cutoff_hz)
        self._filter = audio_filter(config, rate_hz, is_sender=False)
        self._audio_samples, self._peak = 0, 0.0

    def feed(self, block: Array) -> Iterator[Array]:
        yield from self._demodulate(self._channel.process(block) if self._channel else block)

    def drain(self) -> Iterator[Array]:
        if self._channel:
            yield from self._demodulate(self._channel.flush())
        for audio in self._resampler.drain():
            yield self._measured(self._filter.process(audio))
        yield self._measured(self._filter.flush())

    def summary(self) -> str:
        assert self.output_rate_hz
        length = f"{self._audio_samples / self.output_rate_hz:.3g} s"
        return f"{length} at {format_number(self.output_rate_hz, 'S/s')}, peak {self._peak:.3g}"

    def _demodulate(self, samples: Samples) -> Iterator[Array]:
        self._carrier.append(samples)
        frequency = discriminate(self._carrier.samples, self._gain)
        self._carrier.discard_before(self._carrier.end - 1)
        for audio in self._resampler.feed(frequency):
            yield self._measured(self._filter.process(audio))

    def _measured(self, audio: Samples) -> Samples:
        self._audio_samples += audio.size
        self._peak = float(np.abs(audio.view(np.float32)).max(initial=self._peak))
        return audio

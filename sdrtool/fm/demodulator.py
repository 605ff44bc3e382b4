"""`fm-demod`: a frequency-modulated carrier to audio."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.design import kaiser_low_pass
from sdrtool.dsp.fir import FirFilter
from sdrtool.fm.config import (
    ATTENUATION_DB,
    STOP_EDGE,
    WIDEST_AUDIO,
    FmConfig,
    audio_filter,
    audio_resampler,
)
from sdrtool.kernels.fm import decimate, discriminate
from sdrtool.kernels.native import MAX_LANES
from sdrtool.stage import Stage
from sdrtool.units import format_number

CHANNEL_STOP_EDGE = 1.3
_CHANNEL_ATTENUATION_DB = 60


class Discriminator:
    """The phase step of each sample, brought down by a whole factor while it is still real."""

    def __init__(self, config: FmConfig, rate_hz: float) -> None:
        self._gain = rate_hz / (2 * math.pi * config.deviation_hz)
        stop_hz = min(STOP_EDGE * config.cutoff_hz, config.audio_rate_hz / 2)
        self._step = max(int(rate_hz / config.audio_rate_hz + 1e-9), 1)
        self.rate_hz = rate_hz / self._step
        taps = np.ones(1, np.float32)
        if self._step > 1:  # only what would fold to under the audio's stop edge must go
            low, high = config.cutoff_hz / rate_hz, (self.rate_hz - stop_hz) / rate_hz
            taps = kaiser_low_pass((low + high) / 2, high - low, ATTENUATION_DB)
        self._taps = np.pad(taps, (0, -taps.size % MAX_LANES))
        self._carrier = SampleBuffer(history=1)
        self._held: Floats = np.zeros(taps.size // 2, np.float32)
        self._look_ahead = self._taps.size - 1 - self._held.size

    def process(self, samples: Samples) -> Samples:
        self._carrier.append(samples)
        held = np.concatenate([self._held, discriminate(self._carrier.samples, self._gain)])
        self._carrier.discard_before(self._carrier.end - 1)
        audio = decimate(held, self._taps, self._step)
        self._held = held[audio.size * self._step :]
        return audio

    def flush(self) -> Samples:
        return self.process(np.zeros(self._look_ahead, np.complex64))


class FmDemodulator(Stage):
    """Channel filter, phase discriminator, resampler, and audio filter with de-emphasis.

    The channel filter is flat over `bandwidth_hz`, and is left out where the rate is hardly more.
    """

    def __init__(self, config: FmConfig, bandwidth_hz: float) -> None:
        self.output_rate_hz = config.audio_rate_hz
        edge, step = bandwidth_hz / 2 / config.rate_hz, 1
        self._channel = None
        if (stop := CHANNEL_STOP_EDGE * edge) < 0.5:
            needed = max(2 * stop, config.cutoff_hz / config.rate_hz / WIDEST_AUDIO)
            step = max(int(1 / needed), 1)
            taps = kaiser_low_pass((edge + stop) / 2, stop - edge, _CHANNEL_ATTENUATION_DB)
            self._channel = FirFilter(taps, step, advance=taps.size // 2)
        rate_hz = config.rate_hz / step
        self._discriminator = Discriminator(config, rate_hz)
        self._resampler = None
        if (between_hz := self._discriminator.rate_hz) != config.audio_rate_hz:
            self._resampler = audio_resampler(between_hz, config.audio_rate_hz, config.cutoff_hz)
        self._filter = audio_filter(config, rate_hz, is_sender=False)
        self._ratio = Fraction(config.audio_rate_hz) / Fraction(config.rate_hz)
        self._samples, self._audio_samples, self._peak = 0, 0, 0.0

    def feed(self, block: Array) -> Iterator[Array]:
        self._samples += block.size
        channel = self._channel.process(block) if self._channel else block
        yield from self._to_audio(self._discriminator.process(channel))

    def drain(self) -> Iterator[Array]:
        if self._channel:
            yield from self._to_audio(self._discriminator.process(self._channel.flush()))
        yield from self._to_audio(self._discriminator.flush())
        for audio in self._resampler.drain() if self._resampler else []:
            yield self._measured(self._filter.process(audio))
        yield self._measured(self._filter.flush())

    def summary(self) -> str:
        assert self.output_rate_hz
        length = f"{self._audio_samples / self.output_rate_hz:.3g} s"
        return f"{length} at {format_number(self.output_rate_hz, 'S/s')}, peak {self._peak:.3g}"

    def _to_audio(self, frequency: Samples) -> Iterator[Array]:
        for audio in self._resampler.feed(frequency) if self._resampler else [frequency]:
            yield self._measured(self._filter.process(audio))

    def _measured(self, audio: Samples) -> Samples:
        # Each change of rate rounds the length up, which can add a sample at the very end.
        audio = audio[: math.ceil(self._samples * self._ratio) - self._audio_samples]
        self._audio_samples += audio.size
        self._peak = float(np.abs(audio.view(np.float32)).max(initial=self._peak))
        return audio

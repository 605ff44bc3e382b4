"""`fm-demod`: a frequency-modulated carrier to audio."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.design import kaiser_low_pass
from sdrtool.dsp.fir import FirFilter
from sdrtool.dsp.non_finite import non_finite_warning
from sdrtool.fm.config import (
    AUDIO_ATTENUATION_DB,
    MAX_CUTOFF_CYCLES,
    FmConfig,
    audio_filter,
    audio_resampler,
)
from sdrtool.fm.tuning import TuningMeter
from sdrtool.kernels.fft import fft
from sdrtool.kernels.fm import decimate, discriminate
from sdrtool.kernels.native import MAX_LANES
from sdrtool.stage import SignalMap, Stage
from sdrtool.units import format_number

# The channel filter is this far down outside so many times its flat width.
_CHANNEL_ATTENUATION_DB = 60
_CHANNEL_STOP_RATIO = 1.3
_RATIO_ROUNDING = 1e-9  # A ratio of rates that falls only this short of a whole number is one.

_SPUR_SEARCH_SAMPLES = 4096
_MAIN_LOBE_BINS = 2  # A Hann window spreads a line over this many bins on each side.
_STATION_REACH = 1.15  # A station's own strong lines lie within this many times its deviation.


class FmDemodulator(Stage):
    """A channel filter, a phase discriminator, a resampler, and an audio filter with de-emphasis.

    The channel filter is flat over `bandwidth_hz`, and is left out where the rate is hardly more.
    """

    def __init__(self, config: FmConfig, bandwidth_hz: float) -> None:
        self.output_rate_hz = config.audio_rate_hz
        self._channel_filter, channel_rate_hz = _channel_filter(config, bandwidth_hz)
        self._discriminator = _Discriminator(config, channel_rate_hz)
        self._resampler = None
        if self._discriminator.output_rate_hz != config.audio_rate_hz:
            self._resampler = audio_resampler(
                self._discriminator.output_rate_hz, config.audio_rate_hz, config.cutoff_hz
            )
        self._audio_filter = audio_filter(config, channel_rate_hz, is_sender=False)
        self._rate_ratio = Fraction(config.audio_rate_hz) / Fraction(config.rate_hz)
        self._input_samples = 0
        self._audio_samples = 0
        self._audio_peak = 0.0
        self._tuning = TuningMeter(config)

    @property
    def signal_map(self) -> SignalMap:
        return SignalMap(scale=float(self._rate_ratio), keeps_bands=False, keeps_centre=False)

    def feed(self, block: Array) -> Iterator[Array]:
        self._input_samples += block.size
        channel = self._channel_filter.process(block) if self._channel_filter else block
        yield from self._to_audio(self._discriminator.process(channel))

    def drain(self) -> Iterator[Array]:
        """Flush each step in turn, through the steps that follow it."""
        if self._channel_filter:
            yield from self._to_audio(self._discriminator.process(self._channel_filter.flush()))
        yield from self._to_audio(self._discriminator.flush())
        if self._resampler:
            for audio in self._resampler.drain():
                yield self._trim_and_count(self._audio_filter.process(audio))
        yield self._trim_and_count(self._audio_filter.flush())
        self._warn_of_tuning(self._tuning.finish())

    @property
    def non_finite_samples(self) -> int:
        return (self._channel_filter or self._discriminator).non_finite_samples

    def summary(self) -> str:
        assert self.output_rate_hz
        duration_s = self._audio_samples / self.output_rate_hz
        rate = format_number(self.output_rate_hz, "S/s")
        return f"{duration_s:.3g} s at {rate}, peak {self._audio_peak:.3g}"

    def _to_audio(self, frequency: Samples) -> Iterator[Array]:
        """Take the discriminator's output through the last two steps."""
        pieces = self._resampler.feed(frequency) if self._resampler else [frequency]
        for audio in pieces:
            yield self._trim_and_count(self._audio_filter.process(audio))

    def _trim_and_count(self, audio: Samples) -> Samples:
        # Each change of rate rounds the length up, which can add a sample at the very end.
        samples_due = math.ceil(self._input_samples * self._rate_ratio) - self._audio_samples
        audio = audio[:samples_due]
        self._audio_samples += audio.size
        self._audio_peak = float(np.abs(audio.view(np.float32)).max(initial=self._audio_peak))
        self._warn_of_tuning(self._tuning.add(audio))
        return audio

    def _warn_of_tuning(self, offset_hz: float | None) -> None:
        if offset_hz is not None:
            offset = format_number(offset_hz, "Hz", 3)
            self.warn(
                f"the station is {offset} off tune, and that offset is DC in the audio: "
                f"put `sdrtool shift --by {round(-offset_hz)}` first, with the same --rate"
            )


def _channel_filter(config: FmConfig, bandwidth_hz: float) -> tuple[FirFilter | None, float]:
    """A decimating low-pass for the station, if the rate has room for one, and the rate after."""
    pass_cycles = bandwidth_hz / 2 / config.rate_hz
    stop_cycles = _CHANNEL_STOP_RATIO * pass_cycles
    if stop_cycles >= 0.5:
        return None, config.rate_hz
    # The lower rate must hold both the filter's whole width and the audio.
    least_rate_share = max(2 * stop_cycles, config.cutoff_hz / config.rate_hz / MAX_CUTOFF_CYCLES)
    decimation = max(int(1 / least_rate_share), 1)
    taps = _low_pass(pass_cycles, stop_cycles, _CHANNEL_ATTENUATION_DB)
    return FirFilter(taps, decimation, advance=taps.size // 2), config.rate_hz / decimation


def _low_pass(pass_cycles: float, stop_cycles: float, attenuation_db: float) -> Floats:
    return kaiser_low_pass(
        cutoff=(pass_cycles + stop_cycles) / 2,
        transition=stop_cycles - pass_cycles,
        attenuation_db=attenuation_db,
    )


class _Discriminator:
    """The polar discriminator, m[n] = arg(x[n] conj(x[n - 1])) rate / (2 pi deviation).

    It decimates m by a whole factor, towards the audio rate, while m is real and cheap to filter.
    """

    def __init__(self, config: FmConfig, rate_hz: float) -> None:
        self._gain = rate_hz / (2 * math.pi * config.deviation_hz)
        self._decimation = max(int(rate_hz / config.audio_rate_hz + _RATIO_ROUNDING), 1)
        self.output_rate_hz = rate_hz / self._decimation
        taps = np.ones(1, np.float32)
        if self._decimation > 1:
            # Only what would alias to below the audio's stop band has to be removed here.
            taps = _low_pass(
                pass_cycles=config.cutoff_hz / rate_hz,
                stop_cycles=(self.output_rate_hz - config.stop_hz) / rate_hz,
                attenuation_db=AUDIO_ATTENUATION_DB,
            )
        self._taps = np.pad(taps, (0, -taps.size % MAX_LANES))  # The kernel takes whole vectors.
        self._carrier = SampleBuffer(history=1)
        # Half a filter of zeros stands before the first sample, so the filter adds no delay.
        self._unfiltered: Floats = np.zeros(taps.size // 2, np.float32)
        self._look_ahead = self._taps.size - 1 - self._unfiltered.size

    @property
    def non_finite_samples(self) -> int:
        return self._carrier.non_finite_samples

    def process(self, samples: Samples) -> Samples:
        self._carrier.append(samples)
        frequency = discriminate(self._carrier.samples, self._gain)
        self._carrier.discard_before(self._carrier.end - 1)
        unfiltered = np.concatenate([self._unfiltered, frequency])
        audio = decimate(unfiltered, self._taps, self._decimation)
        self._unfiltered = unfiltered[audio.size * self._decimation :]
        return audio

    def flush(self) -> Samples:
        return self.process(np.zeros(self._look_ahead, np.complex64))


class SpurAvoidingDemodulator(Stage):
    """An `FmDemodulator` that keeps out a steady line near the station, such as a radio's DC.

    A discriminator follows whatever is strongest. If the first samples show that to be a line that
    cannot be the station's, the channel filter is narrowed until it stops the line.
    """

    def __init__(self, config: FmConfig, bandwidth_hz: float) -> None:
        self.output_rate_hz = config.audio_rate_hz
        self._config = config
        self._bandwidth_hz = bandwidth_hz
        self._demodulator = FmDemodulator(config, bandwidth_hz)
        self._opening: SampleBuffer | None = SampleBuffer()  # It is None once the search is done.
        self._non_finite_samples = 0  # These were in the opening.

    @property
    def signal_map(self) -> SignalMap:
        return self._demodulator.signal_map

    def feed(self, block: Array) -> Iterator[Array]:
        if self._opening is not None:
            self._opening.append(block)
            self._non_finite_samples = self._opening.non_finite_samples
            if self._opening.end < _SPUR_SEARCH_SAMPLES:
                return
            block = self._opening.samples
            self._opening = None
            self._avoid_spur(block[:_SPUR_SEARCH_SAMPLES])
        self.adopt(self._demodulator)
        yield from self._demodulator.feed(block)

    def drain(self) -> Iterator[Array]:
        self.adopt(self._demodulator)
        if self._opening is not None and self._opening.end:
            yield from self._demodulator.feed(self._opening.samples)
        yield from self._demodulator.drain()
        if count := self._non_finite_samples + self._demodulator.non_finite_samples:
            self.warn(non_finite_warning(count))

    def summary(self) -> str:
        return self._demodulator.summary()

    def _avoid_spur(self, opening: Samples) -> None:
        rate_hz = self._config.rate_hz
        stop_hz = _CHANNEL_STOP_RATIO * self._bandwidth_hz / 2
        spur_hz = _dominant_line_hz(opening, rate_hz, within_hz=stop_hz)
        if spur_hz is None:
            return
        nearest_hz = spur_hz - rate_hz / opening.size  # The line may be up to one bin nearer.
        if nearest_hz > _STATION_REACH * self._config.deviation_hz:
            bandwidth_hz = 2 * nearest_hz / _CHANNEL_STOP_RATIO
            self._demodulator = FmDemodulator(self._config, bandwidth_hz)
            self.warn(
                f"a steady line {format_number(spur_hz, 'Hz')} off centre is stronger than the "
                f"station, so --bandwidth is {format_number(bandwidth_hz, 'Hz', 3)}"
            )


def _dominant_line_hz(samples: Samples, rate_hz: float, within_hz: float) -> float | None:
    """How far off centre a line is that has over half of the power within `within_hz`, if any."""
    distances_hz = np.abs(np.fft.fftfreq(samples.size, 1 / rate_hz))
    spectrum = fft(samples * np.hanning(samples.size).astype(np.float32)).astype(complex)
    powers = np.abs(spectrum) ** 2 * (distances_hz < within_hz)
    peak = int(powers.argmax())
    main_lobe = range(peak - _MAIN_LOBE_BINS, peak + _MAIN_LOBE_BINS + 1)
    if powers.take(main_lobe, mode="wrap").sum() > powers.sum() / 2:
        return float(distances_hz[peak])
    return None

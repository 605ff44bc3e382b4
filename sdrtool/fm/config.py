"""What both ends of an FM link agree on, and the audio filters that follow from it."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sdrtool.dsp.design import kaiser_low_pass
from sdrtool.dsp.fir import FirFilter
from sdrtool.dsp.resampler import Interpolator, Resampler

ATTENUATION_DB = 72
WIDEST_AUDIO = 0.45  # of the lower of the two rates
STOP_EDGE = 1.25  # times the cutoff, which puts a 19 kHz pilot into the stop band of 15 kHz
_TAIL_TIME_CONSTANTS = 9


@dataclass(frozen=True)
class FmConfig:
    rate_hz: float
    audio_rate_hz: float
    deviation_hz: float  # for audio of amplitude 1, at frequencies too low for emphasis
    emphasis_s: float
    cutoff_hz: float  # the audio is flat up to here


def audio_filter(config: FmConfig, carrier_rate_hz: float, is_sender: bool) -> FirFilter:
    """A low-pass at the audio rate, with the analogue emphasis network's own response. It also
    undoes what a sum, or a difference, of phases at the carrier's rate does to high notes."""
    rate_hz, cutoff_hz = config.audio_rate_hz, config.cutoff_hz
    stop_hz = min(STOP_EDGE * cutoff_hz, rate_hz / 2, carrier_rate_hz / 2)
    low_pass = kaiser_low_pass(
        (cutoff_hz + stop_hz) / 2 / rate_hz, (stop_hz - cutoff_hz) / rate_hz, ATTENUATION_DB
    )
    tail = 0 if is_sender else math.ceil(_TAIL_TIME_CONSTANTS * config.emphasis_s * rate_hz)
    size = 2 << (low_pass.size + tail).bit_length()
    hz = np.fft.rfftfreq(size, 1 / rate_hz)
    emphasis = (1 + 2j * np.pi * hz * config.emphasis_s) * np.sinc(
        np.minimum(hz, stop_hz) / carrier_rate_hz
    )
    taps = np.fft.irfft(np.fft.rfft(low_pass, size) * (emphasis if is_sender else 1 / emphasis))
    return FirFilter(taps[: low_pass.size + tail], advance=low_pass.size // 2, only_real=True)


def audio_resampler(from_hz: float, to_hz: float, cutoff_hz: float) -> Resampler:
    """Only what lies under the audio filter's stop edge has to be kept clean."""
    ratio = Fraction(to_hz) / Fraction(from_hz)
    passband = min(cutoff_hz * (1 + STOP_EDGE) / 2 / min(from_hz, to_hz), WIDEST_AUDIO)
    design = Interpolator(passband, ATTENUATION_DB, min(float(ratio), 1))
    return Resampler(ratio, interpolator=design)

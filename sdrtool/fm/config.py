"""What both ends of an FM link agree on, and the audio filters that follow from it."""

import math
from fractions import Fraction

import numpy as np

from sdrtool.dsp.design import kaiser_low_pass
from sdrtool.dsp.fir import FirFilter
from sdrtool.dsp.resampler import Interpolator, Resampler
from sdrtool.frozen import frozen

AUDIO_ATTENUATION_DB = 72  # The manual promises 70 dB, and Kaiser's formula is only an estimate.
MAX_CUTOFF_CYCLES = 0.45  # At the lower of the two rates, this leaves room for a transition band.
_STOP_EDGE_RATIO = 1.25  # With a cutoff of 15 kHz, it puts the 19 kHz pilot into the stop band.
_TAIL_TIME_CONSTANTS = 9  # After so many, the de-emphasis has died away by 78 dB.


@frozen
class FmConfig:
    rate_hz: float  # It is the carrier's sample rate.
    audio_rate_hz: float
    deviation_hz: float  # Audio of amplitude 1 swings this far, at notes too low for emphasis.
    emphasis_s: float  # It is the time constant tau, and 0 means no emphasis.
    cutoff_hz: float  # The audio is flat up to here.

    @property
    def stop_hz(self) -> float:
        """Where the audio's stop band begins."""
        return min(_STOP_EDGE_RATIO * self.cutoff_hz, self.audio_rate_hz / 2)


def audio_filter(config: FmConfig, carrier_rate_hz: float, is_sender: bool) -> FirFilter:
    """A low-pass at the audio rate, times the emphasis for a sender, or over it for a receiver.

    The emphasis is the analogue network's own response, 1 + 2 pi j f tau. It is multiplied by
    sinc(f / carrier rate), the factor by which a running sum of phases differs from an integral,
    and a difference of phases from a derivative. The taps come from frequency sampling.
    """
    rate_hz = config.audio_rate_hz
    stop_hz = min(config.stop_hz, carrier_rate_hz / 2)
    low_pass = kaiser_low_pass(
        cutoff=(config.cutoff_hz + stop_hz) / 2 / rate_hz,
        transition=(stop_hz - config.cutoff_hz) / rate_hz,
        attenuation_db=AUDIO_ATTENUATION_DB,
    )
    n_taps = low_pass.size
    if not is_sender:
        n_taps += math.ceil(_TAIL_TIME_CONSTANTS * config.emphasis_s * rate_hz)
    fft_size = 2 << n_taps.bit_length()  # It is over twice the taps, so little wraps around.
    frequencies_hz = np.fft.rfftfreq(fft_size, 1 / rate_hz)
    network = 1 + 2j * np.pi * frequencies_hz * config.emphasis_s
    droop = np.sinc(np.minimum(frequencies_hz, stop_hz) / carrier_rate_hz)
    emphasis = network * droop
    response = np.fft.rfft(low_pass, fft_size) * (emphasis if is_sender else 1 / emphasis)
    taps = np.fft.irfft(response)[:n_taps]
    return FirFilter(taps, advance=low_pass.size // 2, only_real=True)


def audio_resampler(from_hz: float, to_hz: float, cutoff_hz: float) -> Resampler:
    """A resampler that is flat only as far as the audio filter passes, which keeps it short."""
    ratio = Fraction(to_hz) / Fraction(from_hz)
    mid_transition_hz = cutoff_hz * (1 + _STOP_EDGE_RATIO) / 2
    interpolator = Interpolator(
        passband=min(mid_transition_hz / min(from_hz, to_hz), MAX_CUTOFF_CYCLES),
        attenuation_db=AUDIO_ATTENUATION_DB,
        bandwidth=min(float(ratio), 1),
    )
    return Resampler(ratio, interpolator=interpolator)

"""Signals with no symbols: a tone, FM, and those that must not be taken for FM."""

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.diagnose.identify.baseband import Baseband, smoothed
from sdrtool.diagnose.identify.identity import Receiver, stage_text
from sdrtool.diagnose.identify.spectra import geary_ratio

_CARRIER_LENGTH = 16  # A carrier keeps its phase for so long, in units of 1 / bandwidth.
# Beside a tone there may be these shares of its own power and of the noise's, which is uncertain.
_TONE_IMPURITY = 0.01
_NOISE_SLACK = 0.25
_AM_CARRIER_SHARE = 0.5  # AM has at least two thirds of its power in the carrier.
_WINDOWS = (2, 4, 8, 16, 64, 256)  # The frequency is smoothed over each of these lengths.
_LEAST_WINDOWS = 12
_STEADY_SLOPE_SHARE = 0.52  # A sine's slope is within 25 % of its median for a third of the time.
_TWO_LEVEL_RATIO = 0.9  # Geary's ratio is 0.81 for a sine, and 1 for two levels.

_BROADCAST_WIDTHS_HZ = (100e3, 300e3)
_AUDIO_RATE_HZ = 48e3
_HEADROOM = 1.25  # The audio's peak is so far below full scale.


def instantaneous_frequency(burst: Samples) -> Array:
    """The polar discriminator's output, in cycles a sample."""
    return np.angle(burst[1:] * burst[:-1].conj()) / (2 * np.pi)


def _carrier_and_rest(signal: Baseband) -> tuple[Array, Array]:
    """A centred signal as [block, sample], split into each block's mean and what is left."""
    size = min(signal.samples_in(_CARRIER_LENGTH), max(it.size for it in signal.bursts))
    blocks = np.concatenate([it[: it.size - it.size % size] for it in signal.bursts])
    blocks = blocks.reshape(-1, size)
    carrier = blocks.mean(axis=1, keepdims=True)
    return carrier, blocks - carrier


def is_tone(centred: Baseband) -> bool:
    """Whether there is a carrier at 0 Hz, and beside it nothing but the noise."""
    carrier, rest = _carrier_and_rest(centred)
    carrier_power = power(carrier).mean()
    allowed = _TONE_IMPURITY * carrier_power + (1 + _NOISE_SLACK) * centred.noise_power
    return bool(power(rest).mean() < allowed and carrier_power > centred.noise_power / 2)


def is_am(centred: Baseband) -> bool:
    """Whether a carrier at 0 Hz has its sidebands in phase with it. FM's are in quadrature."""
    carrier, rest = _carrier_and_rest(centred)
    if power(carrier).mean() < _AM_CARRIER_SHARE * centred.signal_power:
        return False
    sidebands = rest * carrier.conj()
    in_phase = np.mean(sidebands.real**2)
    return bool(in_phase > 0.9 * np.mean(sidebands.imag**2))


def is_swept_or_keyed(signal: Baseband) -> bool:
    """Whether the frequency moves as no audio does: at a steady pace, or between two values."""
    frequency = instantaneous_frequency(max(signal.bursts, key=len))
    for length in _WINDOWS:
        window = signal.samples_in(length)
        if frequency.size < _LEAST_WINDOWS * window:
            break
        means = smoothed(frequency, window)
        slopes = np.abs(means[window:] - means[:-window])
        usual = np.median(slopes)
        if np.mean(np.abs(slopes - usual) < usual / 4) > _STEADY_SLOPE_SHARE:
            return True
        if geary_ratio(means - frequency.mean()) > _TWO_LEVEL_RATIO:
            return True
    return False


def fm_swing(signal: Baseband) -> tuple[float, float]:
    """The mean frequency, and the peak deviation from it, in cycles a sample."""
    window = signal.samples_in(1.5)
    frequency = np.concatenate([instantaneous_frequency(it) for it in signal.bursts])
    centre = float(frequency.mean())
    return centre, float(np.quantile(np.abs(smoothed(frequency, window) - centre), 0.99))


def fm_receiver(bandwidth_hz: float, deviation_hz: float, rate_hz: float) -> Receiver:
    """A signal as wide as a broadcast gets `fm-demod`'s defaults. Others get flat audio."""
    if _BROADCAST_WIDTHS_HZ[0] < bandwidth_hz < _BROADCAST_WIDTHS_HZ[1]:
        return Receiver("broadcast FM", 480e3, ("fm-demod",), ".wav")
    options = {
        "deviation": f"{max(_HEADROOM * deviation_hz, 1):.3g}",
        "emphasis": "none",
        "audio-cutoff": "none",
        "bandwidth": "none",
    }
    return Receiver("FM", max(rate_hz, _AUDIO_RATE_HZ), (stage_text("fm-demod", options),), ".wav")

"""Signals with no symbols: a tone, FM, and those that must not be taken for FM."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.diagnose.identify.baseband import Baseband, moving_mean
from sdrtool.diagnose.identify.identity import Receiver, round_up, rounded, stage_text
from sdrtool.diagnose.identify.spectra import geary_ratio
from sdrtool.frozen import frozen

_CARRIER_LENGTH = 16  # A carrier keeps its phase for so long, in units of 1 / bandwidth.
# Beside a tone there may be these shares of its own power and of the noise's, which is uncertain.
_TONE_IMPURITY = 0.007
_NOISE_SLACK = 0.25
_SIGMAS = 4.5
_AM_CARRIER_SHARE = 0.5  # AM has at least two thirds of its power in the carrier.
_WINDOWS = (2, 4, 8, 16, 64, 256)  # The frequency is smoothed over each of these lengths.
_LEAST_WINDOWS = 12
_STEADY_SLOPE_SHARE = 0.52  # A sine's slope is within 25 % of its median for a third of the time.
_TWO_LEVEL_RATIO = 0.9  # Geary's ratio is 0.81 for a sine, and 1 for two levels.

_BROADCAST_WIDTHS_HZ = (100e3, 300e3)
_BROADCAST_RATE_HZ = 480e3
_AUDIO_RATE_HZ = 48e3
_MOST_AUDIO_RATE_HZ = 100_000_000
_HEADROOM = 1.25  # The audio's peak is so far below full scale.


def instantaneous_frequency(burst: Samples) -> Array:
    """The polar discriminator's output, in cycles a sample."""
    return np.angle(burst[1:] * burst[:-1].conj()) / (2 * np.pi)


@frozen
class Sidebands:
    """The powers of a carrier, and of what is in phase and in quadrature, noise included."""

    carrier: float
    in_phase: float  # AM has its sidebands here,
    quadrature: float  # and narrow FM here.

    @classmethod
    def of(cls, centred: Baseband) -> Sidebands:
        """The carrier is each block's mean, so it may drift a little."""
        size = min(centred.samples_in(_CARRIER_LENGTH), max(it.size for it in centred.bursts))
        rows = [it[: it.size - it.size % size].reshape(-1, size) for it in centred.bursts]
        # The first and last blocks may hold a burst's edges.
        blocks = np.concatenate([it[1:-1] if len(it) > 3 else it for it in rows])
        carrier = blocks.mean(axis=1, keepdims=True)
        rest = (blocks - carrier) * np.exp(-1j * np.angle(carrier))
        powers = power(carrier), rest.real**2, rest.imag**2
        return cls(*(float(it.mean()) for it in powers))


def is_tone(signal: Baseband, sidebands: Sidebands) -> bool:
    """Whether there is a carrier, and beside it nothing but noise, which has no preferred phase."""
    impurity = _TONE_IMPURITY * sidebands.carrier
    rest = sidebands.in_phase + sidebands.quadrature
    chance = _SIGMAS * signal.noise_power / math.sqrt(signal.size * signal.width_cycles)
    return (
        sidebands.carrier > signal.noise_power / 2
        and rest < impurity + (1 + _NOISE_SLACK) * signal.noise_power
        and abs(sidebands.in_phase - sidebands.quadrature) < impurity + chance
    )


def is_am(signal: Baseband, sidebands: Sidebands) -> bool:
    has_carrier = sidebands.carrier > _AM_CARRIER_SHARE * signal.signal_power
    return has_carrier and sidebands.in_phase > 0.9 * sidebands.quadrature


def is_swept_or_keyed(signal: Baseband) -> bool:
    """Whether the frequency moves as no audio does: at a steady pace, or between two values."""
    frequency = instantaneous_frequency(max(signal.bursts, key=len))
    for length in _WINDOWS:
        window = signal.samples_in(length)
        if frequency.size < _LEAST_WINDOWS * window:
            break
        means = moving_mean(frequency, window)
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
    return centre, float(np.quantile(np.abs(moving_mean(frequency, window) - centre), 0.99))


def fm_receiver(bandwidth_hz: float, deviation_hz: float) -> Receiver:
    """A signal as wide as a broadcast gets `fm-demod`'s defaults. Others get flat audio."""
    if _BROADCAST_WIDTHS_HZ[0] < bandwidth_hz < _BROADCAST_WIDTHS_HZ[1]:
        return Receiver("FM", _BROADCAST_RATE_HZ, ("fm-demod",), ".wav")
    options: dict[str, object] = {
        "deviation": rounded(max(_HEADROOM * deviation_hz, 1), 0.05),
        "emphasis": "none",
        "audio-cutoff": "none",
        "bandwidth": "none",
    }
    if bandwidth_hz > _BROADCAST_WIDTHS_HZ[0]:  # What so wide a signal carries may not be audible.
        options["audio-rate"] = min(round_up(bandwidth_hz), _MOST_AUDIO_RATE_HZ)
    rate_hz = max(round_up(2 * bandwidth_hz), _AUDIO_RATE_HZ)
    return Receiver("FM", rate_hz, (stage_text("fm-demod", options),), ".wav")

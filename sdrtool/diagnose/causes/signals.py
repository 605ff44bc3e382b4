"""The signals in an excerpt, as `scan` finds and identifies them."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Samples, power
from sdrtool.diagnose.identify.classifier import identify
from sdrtool.diagnose.identify.excerpt import Excerpt
from sdrtool.diagnose.identify.identity import Identity
from sdrtool.diagnose.statistics import SignalStatistics
from sdrtool.frozen import frozen
from sdrtool.units import format_number

# The power of Gaussian noise has a standard deviation of 1 times its mean if the noise is complex,
# and of root 2 times if it is real. These bounds take in both.
_LEAST_NOISE_VARIATION = 0.9
_MOST_NOISE_VARIATION = 1.6


@frozen
class Signal:
    centre_hz: float
    bandwidth_hz: float
    identity: Identity

    @property
    def place(self) -> str:
        width = format_number(self.bandwidth_hz, "Hz", 3)
        return f"{width} wide around {format_number(self.centre_hz, 'Hz', 3)}"


def signals_in(samples: Samples, rate_hz: float) -> list[Signal]:
    """The strongest few, with the strongest first."""
    statistics = SignalStatistics(None)
    statistics.add(samples)
    statistics.finish()
    band = statistics.band()
    if not band or (statistics.is_white() and not statistics.bursts()):
        return []
    width_hz = band.width_cycles * rate_hz
    centred = samples * np.exp(-2j * np.pi * band.centre_cycles * np.arange(samples.size))
    identity = identify(Excerpt([centred], rate_hz, width_hz, 0))
    return [Signal(band.centre_cycles * rate_hz, width_hz, identity)]


def is_noise(samples: Samples, statistics: SignalStatistics) -> bool:
    """Whether they are steady, white and Gaussian. DC and silence are left out."""
    usable = samples[samples != 0].astype(np.complex128)
    if not usable.size or statistics.bursts() or not statistics.is_white():
        return False
    powers = power(usable - usable.mean())
    return bool(_LEAST_NOISE_VARIATION < powers.std() / powers.mean() < _MOST_NOISE_VARIATION)

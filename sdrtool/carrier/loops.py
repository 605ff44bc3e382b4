"""Settings of the tracking loops and the adaptive equaliser."""

import math
from dataclasses import dataclass

import numpy as np

from sdrtool.dsp.constellations import Scheme
from sdrtool.kernels.lock import LockLoop

_DAMPING = math.sqrt(0.5)
_SWEEP_SHARE = 0.1  # a third pole this far below the others leaves the loop as stable as it was


def loop_gains(bandwidth: float) -> tuple[float, float]:
    """The proportional and integral gains of a second-order loop whose detector has a slope of 1.
    `bandwidth` is its one-sided noise bandwidth, over the rate of its errors."""
    natural = 2 * bandwidth / (_DAMPING + 1 / (4 * _DAMPING))
    return 2 * _DAMPING * natural, natural**2


@dataclass(frozen=True)
class EqualiserConfig:
    rule: str = "auto"
    taps: int = 23  # half a symbol apart
    step: float | None = None  # None: by constellation

    def loop(self, scheme: Scheme, carrier_bandwidth: float, step: float) -> LockLoop:
        """The equaliser in a Costas loop. `step` stands in if none was set."""
        points = scheme.points
        spacing = float(np.abs(points[1:] - points[0]).min())
        # PSK decisions are sound enough from the start. QAM's errors, with the eye closed, are
        # spread evenly over a square of this spacing, and so have a power of spacing^2 / 6.
        open_error = spacing**2 / 9 if scheme.bits_per_symbol > 3 else math.inf
        proportional, integral = loop_gains(carrier_bandwidth)
        gains = proportional, integral, _SWEEP_SHARE * integral**1.5
        return LockLoop(points, self.rule, self.taps, self.step or step, open_error, gains)


@dataclass(frozen=True)
class ContinuousConfig:
    """Bandwidths and offsets are in symbol rates. With None, the constellation decides."""

    scheme: Scheme
    sps: float
    rolloff: float = 0.35
    max_offset: float = 0.35
    equaliser: EqualiserConfig = EqualiserConfig()
    agc_symbols: int | None = None
    fll_bandwidth: float = 0.008
    timing_bandwidth: float | None = None
    carrier_bandwidth: float | None = None

    @property
    def is_qam(self) -> bool:
        return self.scheme.bits_per_symbol > 3

    @property
    def search_blocks(self) -> int:
        """How many blocks each way a measurement of offset or timing weighs."""
        return max(16 if self.is_qam else 4, round(1.4 / self.rolloff))

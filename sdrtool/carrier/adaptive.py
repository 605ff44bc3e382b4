"""The settings of the adaptive equaliser and its loops, for bursts and for endless signals."""

from __future__ import annotations

import math
from dataclasses import field
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Array
from sdrtool.dsp.constellations import Scheme
from sdrtool.frozen import frozen
from sdrtool.kernels.lock import RULES, SETTINGS

if TYPE_CHECKING:
    from sdrtool.protocols import Equaliser, Tracker

_DAMPING = math.sqrt(0.5)
_SWEEP_SHARE = 0.1  # A third pole this far below the others leaves the loop as stable as it was.


@frozen
class EqualiserConfig:
    rule: str
    taps: int  # They are T/2-spaced.
    step: float | None  # With None, the constellation decides.
    # These are the user's own functions, for carrier/own_steps.py.
    own_equaliser: Equaliser | None = field(default=None, compare=False)
    own_tracker: Tracker | None = field(default=None, compare=False)


def loop_gains(bandwidth: float) -> tuple[float, float]:
    """The proportional and integral gains of a second-order loop whose detector has a slope of 1.

    `bandwidth` is its one-sided noise bandwidth, over the rate of its errors.
    """
    natural = 2 * bandwidth / (_DAMPING + 1 / (4 * _DAMPING))
    return 2 * _DAMPING * natural, natural**2


def lock_settings(scheme: Scheme, rule: str, step: float, carrier_bandwidth: float) -> Array:
    """One record, for an equaliser inside a third-order Costas loop."""
    points = scheme.points
    spacing = scheme.spacing
    proportional, integral = loop_gains(carrier_bandwidth)
    settings = np.empty(1, SETTINGS)
    settings["bits"] = scheme.decision_bits
    settings["rule"] = RULES.index(rule)
    settings["step"] = step
    settings["modulus"] = np.mean(np.abs(points) ** 4)
    # PSK decisions are sound enough from the start. QAM's errors, with the eye closed, are spread
    # evenly over a square of this spacing, and so have a power of spacing^2 / 6. The eye counts as
    # open below two thirds of that.
    settings["open_error"] = spacing**2 / 9 if scheme.decision_bits > 3 else math.inf
    settings["phase_gain"] = proportional
    settings["frequency_gain"] = integral
    settings["sweep_gain"] = _SWEEP_SHARE * integral**1.5
    return settings

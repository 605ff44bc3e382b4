"""The signals in an excerpt, as `scan` finds and identifies them."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Samples, power
from sdrtool.diagnose.scan.finder import SenderFinder
from sdrtool.diagnose.scan.senders import Signal
from sdrtool.diagnose.statistics import SignalStatistics
from sdrtool.units import format_number

# The power of Gaussian noise has a standard deviation of 1 times its mean if the noise is complex,
# and of root 2 times if it is real. These bounds take in both.
_LEAST_NOISE_VARIATION = 0.9
_MOST_NOISE_VARIATION = 1.6

_FALSE_ALARM = 1e-4
_MOST_SIGNALS = 3


def signals_in(samples: Samples, rate_hz: float) -> list[Signal]:
    """The strongest few, with the strongest first."""
    finder = SenderFinder(_FALSE_ALARM)
    senders = [*finder.feed(samples), *finder.drain()]
    senders.sort(key=lambda it: -it.tally.energies.sum())
    signals = [(it.signal(rate_hz), it.is_plateau) for it in senders[:_MOST_SIGNALS]]
    return [it for it, is_plateau in signals if not is_plateau or _stands_out(it)]


def _stands_out(plateau: Signal) -> bool:
    """What fills the band, with no floor beside it, is a radio's noise unless it has a prefix."""
    identity = plateau.identity
    has_floor = plateau.snr_db is not None and identity.kind != "unknown"
    return has_floor or identity.kind == "ofdm"


def place_of(signal: Signal) -> str:
    width = format_number(signal.bandwidth_hz, "Hz", 3)
    # The centre is not known to more than three digits of the width.
    decimals = 2 - math.floor(math.log10(signal.bandwidth_hz))
    centre_hz = round(signal.centre_offset_hz, decimals) + 0.0
    return f"{width} wide around {format_number(centre_hz, 'Hz')}"


def is_steady_gaussian(samples: Samples, statistics: SignalStatistics) -> bool:
    """Whether they have no bursts, and their power varies as noise's does, DC and silence aside."""
    usable = samples[samples != 0].astype(np.complex128)
    if not usable.size or statistics.bursts():
        return False
    powers = power(usable - usable.mean())
    mean = powers.mean()
    return bool(_LEAST_NOISE_VARIATION * mean < powers.std() < _MOST_NOISE_VARIATION * mean)

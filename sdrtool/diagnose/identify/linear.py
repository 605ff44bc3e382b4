"""The symbol rate and carrier of PSK and QAM, from plain samples."""

from collections.abc import Sequence

import numpy as np

from sdrtool.arrays import Samples, power
from sdrtool.diagnose.identify.spectra import (
    is_peak,
    line_evidence,
    longest,
    mean_power,
    peak_position,
    summed_periodogram,
    threshold_nats,
)

# A spreading code repeats, which puts lines below the chip rate too. So the highest line is taken
# that has this share of the strongest one's power.
_RIVAL_SHARE = 0.55
_LEAST_DEPTH = 0.01  # A roll-off of r gives a line of r / pi of the mean power.


def symbol_rate(bursts: Sequence[Samples], lowest: float, highest: float) -> float | None:
    """The symbol rate within these bounds, all in cycles a sample, or None if none shows.

    It is the spectral line of the squared envelope (Oerder and Meyr, 1988).
    """
    bursts = longest(bursts)
    envelopes = [power(burst) for burst in bursts]
    periodogram, size = summed_periodogram([(it - it.mean()).astype("f4") for it in envelopes])
    first = int(lowest * size)
    searched = periodogram[first : int(highest * size) + 1]
    if searched.size < 3:
        return None
    is_line = is_peak(searched) & (line_evidence(searched, bursts) > threshold_nats(searched.size))
    least = (_LEAST_DEPTH * mean_power(bursts)) ** 2 * sum(it.size**2 for it in bursts)
    lines = np.flatnonzero(is_line & (searched > least))
    if not lines.size:
        return None
    strong = lines[searched[lines] >= _RIVAL_SHARE * searched[lines].max()]
    return peak_position(periodogram, first + int(strong[-1])) / size

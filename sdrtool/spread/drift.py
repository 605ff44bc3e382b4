"""A carrier that sweeps, as a satellite's does: its rate, from the known symbols."""

from __future__ import annotations

from functools import cache

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.dsp.peaks import vertex
from sdrtool.spread.channel_estimation import ChannelEstimate

_BLOCKS = 16  # The known symbols are summed in so many blocks.
_BINS = 8 * _BLOCKS  # Their spectrum is padded, so that no peak falls between bins.
# A sweep is tried by how far it bends the phase at the two ends of the known symbols. At 8 kBd,
# with two copies of the header, these reach 2.9 kHz/s.
_BENDS_RAD = np.linspace(-6, 6, 49)
_EVIDENT_NATS = 5  # Noise makes a sweep so much likelier than none in one burst of 600.


def without_drift(fingers: Samples, known: Samples, channel: ChannelEstimate) -> Samples | None:
    """[symbol, finger] with the likeliest sweep taken out, if one is evident.

    A fade or phase noise may bend the known symbols too, so the caller has to judge the result.
    """
    size = known.size // _BLOCKS
    count = size * _BLOCKS
    times = np.arange(len(fingers)) - (count - 1) / 2
    tones = (
        fingers[:count, 0] * known[:count].conj() * np.exp(-1j * channel.cfo_rad * times[:count])
    )
    sums = tones.reshape(_BLOCKS, size).sum(axis=1)
    peaks = power(np.fft.fft(_unbending() * sums, _BINS)).max(axis=1) / (count * channel.noise[0])
    best = int(peaks.argmax())
    if peaks[best] < peaks[_BENDS_RAD.size // 2] + _EVIDENT_NATS:
        return None
    around = peaks.take([best - 1, best, best + 1], mode="clip")
    bend_rad = _BENDS_RAD[best] + (_BENDS_RAD[1] - _BENDS_RAD[0]) * vertex(*around.tolist())
    unbent = np.exp(-1j * bend_rad * (2 * times / count) ** 2)
    return np.multiply(fingers, unbent[:, None]).astype(np.complex64)


@cache
def _unbending() -> Array:
    """What undoes each bend, as [bend, block]."""
    places = (2 * np.arange(_BLOCKS) + 1) / _BLOCKS - 1
    return np.exp(-1j * np.outer(_BENDS_RAD, places**2))

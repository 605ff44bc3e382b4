"""The RAKE for a steady channel: maximal-ratio combining of the fingers, under a carrier loop.

    x[k] = (sum conj(h[f]) z[k, f] / N[f]) / (sum |h[f]|^2 / N[f])

Soft decisions steer a phase-locked loop of the second order, and move each gain h by LMS,
with a step of half that loop's bandwidth. Each function takes the fingers' outputs z, as
[symbol, finger] from the burst's start, and gives what follows the known symbols on which the
channel was estimated.
"""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Samples, power
from sdrtool.dsp.constellations import OWN_POINTS
from sdrtool.frames.header import Headers
from sdrtool.kernels.despread import CarrierPhase, Combined, RakeLoops, rake
from sdrtool.kernels.offset import rotate_rows
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.samples import match_rows
from sdrtool.spread.channel_estimation import ChannelEstimate

# The carrier loop is as wide as this phase variance allows, by bits a symbol. Each costs 0.1 dB.
_JITTER_RAD2 = {1: 4e-3, 2: 1.5e-3, 3: 4e-4, 4: 3e-4, 6: 7e-5, 8: 2e-5, OWN_POINTS: 3e-4}
# The carrier loop's natural frequency lies between these, in radians a symbol.
_NARROWEST_RAD = 5e-4
_WIDEST_RAD = 0.05
# A faster tracker begins to pay where errors summed over so many symbols have twice the power of
# white ones. With so many blocks, it is then missed one time in twenty.
_WHITENESS_SYMBOLS = 32
_LEAST_BLOCKS = 16
_NOISE_MARGIN = 1.25
_SAFE_SIGMAS = 4.5  # Points so far from their boundaries are mistaken once in 300 000 times.
# Two trial offsets are this far apart at the last symbol, where the nearer one loses 0.3 dB.
_OFFSET_STEP_RAD = 0.5
_MOST_OFFSETS = 24  # So many are tried each way.


def combine_untracked(
    fingers: Samples, channel: ChannelEstimate, first: int | None = None
) -> Samples:
    """With the gains and the offset as they were estimated. It may begin at any `first` symbol."""
    first = channel.known_symbols if first is None else first
    times = np.arange(first, len(fingers)) - channel.centre
    weights = channel.gains.conj() / channel.noise / channel.esn0
    combined = (fingers[first:] * weights).sum(axis=1)
    return (combined * np.exp(-1j * channel.cfo_rad * times)).astype(np.complex64)


def combine_at_other_offsets(fingers: Samples, channel: ChannelEstimate) -> Samples:
    """Untracked, with a row for each other carrier offset within three sigma of the estimate."""
    step_rad = _OFFSET_STEP_RAD / (len(fingers) - 1 - channel.centre)
    each_way = min(round(3 * math.sqrt(channel.cfo_variance) / step_rad), _MOST_OFFSETS)
    count = len(fingers) - channel.known_symbols
    if not each_way:
        return np.empty((0, count), np.complex64)
    offsets_rad = step_rad * np.r_[-each_way:0, 1 : each_way + 1]
    # Each row is the header times exp(-j offset t), with t counted from the estimate's centre.
    header = combine_untracked(fingers, channel)
    rows = Ragged.of_rows(np.tile(header, (offsets_rad.size, 1)))
    at_first_symbol = np.exp(-1j * offsets_rad * (channel.known_symbols - channel.centre))
    retuned = rotate_rows(rows, -offsets_rad / (2 * np.pi), at_first_symbol)
    return retuned.values.reshape(-1, count)


def leaves_only_noise(tracked: Combined, n_fingers: int, headers: Headers, row: int) -> bool:
    """Whether its errors are as small as the noise, and white or harmless. Nothing could gain then.

    The errors are (x - d) conj(d), for the nearest points d. If they are white, the power of their
    sum over a block is the sum of their powers. A gain that lags behind the channel adds to that.
    """
    blocks = tracked.symbols.size // _WHITENESS_SYMBOLS
    noise_alone = n_fingers * tracked.symbols.size
    if tracked.prediction_error > _NOISE_MARGIN * noise_alone:
        return False
    scheme = headers.mcs(row).scheme
    if tracked.reliability.min(initial=np.inf) * scheme.spacing**2 / 2 > _SAFE_SIGMAS**2:
        return True
    if blocks < _LEAST_BLOCKS:
        return False
    symbols = tracked.symbols[-blocks * _WHITENESS_SYMBOLS :].reshape(blocks, -1)
    decisions = scheme.nearest(symbols)
    errors = symbols - decisions
    sums, energies = match_rows(errors, decisions)
    return bool(power(sums).sum() <= _NOISE_MARGIN * energies.sum())


def steady_loops(bits_per_symbol: int) -> RakeLoops:
    """The loops for a channel that does not fade."""
    return RakeLoops(_JITTER_RAD2[bits_per_symbol], _NARROWEST_RAD, _WIDEST_RAD, least_gain_step=0)


def combine_steadily(fingers: Samples, channel: ChannelEstimate, bits_per_symbol: int) -> Combined:
    """It carries on from the estimate, which is the best start while the channel stays as it is."""
    ahead = channel.known_symbols - channel.centre
    gains = channel.gains * np.exp(1j * channel.cfo_rad * ahead)
    carrier = CarrierPhase(
        rate_rad=channel.cfo_rad,
        # The gain's own error adds a third to that which the offset's has built up.
        phase_variance=channel.cfo_variance * ahead**2 * 4 / 3,
        covariance=channel.cfo_variance * ahead,
        rate_variance=channel.cfo_variance,
    )
    loops = steady_loops(bits_per_symbol)
    unknown = fingers[channel.known_symbols :]
    no_known = np.empty(0, np.complex64)
    return rake(unknown, no_known, bits_per_symbol, channel.noise, gains, carrier, loops)

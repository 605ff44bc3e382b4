"""Telling that lobes far apart are one signal: the tones of FSK, or the lines of FM.

Independent signals of powers p beat, so the variance of |x|^2 is at least the sum of p[i] p[j]
over i != j. Lobes whose sum has less than half of that variance are one signal.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Floats, Mask, Samples
from sdrtool.diagnose.scan.lobes import DEPTH, FOOT, FREE_LEVEL, Spectrum
from sdrtool.diagnose.scan.profiles import length, mean_row, runs, widened
from sdrtool.diagnose.scan.spectrogram import densities, synthesise, transform_size

_SAMPLES = 4096  # So many are enough to tell whether an envelope is constant.
_LEAST_FRAMES = 12
_LEAST_BLOCK = 128  # The variance is taken within blocks of at least so many samples.
_LEAST_BEATING = 0.25  # If lobes could not beat by so much, their envelope proves nothing.
_LEAST_GAIN = 0.01  # More lobes must lower the variance by so much, or a neighbour could slip in.
_ALIKE = 6  # The tones of FSK differ in power by less than this factor.
_CHAIN_SPACINGS = (1.3, 2.3, 4.3, 8.3, 17, 35)  # A chain's gaps are up to so many times its first.


def with_constant_envelope(spectrum: Spectrum, band: slice, cells: Samples, floor: Floats) -> slice:
    """The band, widened to the lobes with which it has the steadiest envelope, if any."""
    is_strong = spectrum.smooth > max(2 * FOOT, spectrum.smooth[band].max() / DEPTH)
    is_strong[band] = False
    starts, stops = runs(is_strong)
    if not starts.size or spectrum.smooth[band].max() < 2 * FOOT:
        return band
    own = int(np.searchsorted(starts, band.start))
    starts = np.insert(starts, own, band.start)
    stops = np.insert(stops, own, band.stop)
    powers = _sums(spectrum.excess * floor, starts, stops)
    frames = cells[spectrum.frames]
    is_free = spectrum.mean > FREE_LEVEL
    is_free[band] = True
    best = band
    least_variance = np.inf
    for members in _candidates(starts + stops, powers, own):
        if _beating(powers[members]) < _LEAST_BEATING:
            continue
        # One signal that ends as another begins has no beats either.
        other = max((it for it in members if it != own), key=powers.__getitem__)
        if not spectrum.is_on_in_both_halves(slice(starts[other], stops[other])):
            continue
        lobes = starts[members], stops[members]
        is_kept = _with_margins(*lobes, floor.size) & is_free
        whole = slice(int(lobes[0][0]), int(lobes[1][-1]))
        variance, excess = _variance(frames, is_kept, floor)
        beating = _beating(_sums(excess, *lobes))
        if beating < _LEAST_BEATING or variance >= min(beating / 2, least_variance - _LEAST_GAIN):
            continue
        # If the others are as steady without the band, they are another signal.
        is_kept[band] = False
        if _variance(frames, is_kept, floor)[0] > variance + _LEAST_GAIN:
            best = whole
            least_variance = variance
    return best


def _candidates(places: Array, powers: Array, own: int) -> Iterator[list[int]]:
    """Sets of lobes that may be one signal with lobe `own`: pairs, and then ever longer chains."""
    alike = np.flatnonzero((powers >= powers[own] / _ALIKE) & (powers <= powers[own] * _ALIKE))
    place = int(np.searchsorted(alike, own))
    sets = [alike[first : first + 2].tolist() for first in (place - 1, place) if first >= 0]
    gaps = np.diff(places)
    first_gap = gaps[max(own - 1, 0) : own + 1].min()
    for spacing in _CHAIN_SPACINGS:
        chains = np.concatenate([[0], np.cumsum(gaps > spacing * first_gap)])
        sets.append(np.flatnonzero(chains == chains[own]).tolist())
    for index, members in enumerate(sets):
        if len(members) > 1 and members not in sets[:index]:
            yield members


def _sums(values: Array, starts: Array, stops: Array) -> Array:
    running = np.concatenate([[0], np.cumsum(values, dtype=float)])
    return np.maximum(running[stops] - running[starts], 0)


def _beating(powers: Array) -> float:
    """The least variance of independent signals' sum, over its power squared."""
    return float(1 - np.sum((powers / powers.sum()) ** 2)) if powers.any() else 0


def _with_margins(starts: Array, stops: Array, bins: int) -> Mask:
    """The bins of these lobes. A margin keeps the transitions between the tones of FSK."""
    is_kept = np.zeros(bins, bool)
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        is_kept[widened(slice(start, stop), (stop - start) // 4 + 1)] = True
    return is_kept


def _variance(cells: Samples, is_kept: Mask, floor: Floats) -> tuple[float, Array]:
    """The variance of |x|^2 in these bins, less the noise's, over the power squared.

    Some frames in the middle are tested. Their spectrum, less the floor, is returned too.
    """
    kept = np.flatnonzero(is_kept)
    if not kept.size:
        return np.inf, np.zeros(floor.size)
    band = slice(int(kept[0]), int(kept[-1]) + 1)
    size = transform_size(length(band))
    count = max(2 * _SAMPLES // size, _LEAST_FRAMES)
    first = max((len(cells) - count) // 2, 0)
    chosen = cells[first : first + count, band] * is_kept[band]
    excess = np.zeros(floor.size)
    excess[band] = mean_row(densities(chosen)) - floor[band]
    if len(chosen) < 2:
        return np.inf, excess
    envelope = densities(synthesise(chosen, band.start, size, floor.size)).astype(float)
    # The burst may fill only a part of its first and last frames.
    on = np.flatnonzero(envelope >= min(envelope.mean(), envelope.max()))
    envelope = envelope[on[0] : on[-1] + 1]
    noise = float(floor[kept].sum()) / floor.size
    signal = envelope.mean() - noise
    if signal < noise or envelope.size < _LEAST_BLOCK / 4:
        return np.inf, excess
    # The level may fade or settle, but far more slowly than the lobes beat.
    blocks = max(envelope.size // max(size // 4, _LEAST_BLOCK), 1)
    within = envelope[: envelope.size // blocks * blocks].reshape(blocks, -1).var(axis=1).mean()
    return float((within - 2 * signal * noise - noise**2) / signal**2), excess

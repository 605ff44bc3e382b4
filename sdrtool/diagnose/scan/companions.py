"""Boxes that belong to one signal although clear gaps part them."""

import numpy as np

from sdrtool.arrays import Floats, Samples
from sdrtool.diagnose.scan.boxes import Box
from sdrtool.diagnose.scan.profiles import length, overlap

_CARRIER_SHARE = 0.1  # A carrier has at least so much of its box's power in its three bins.
_MOST_SIDEBAND_POWER = 0.7  # Sidebands are weaker than their carrier, unlike a row of like senders.
_MIRROR_POWER = 3  # The sidebands of a pair differ by less than this factor.
_LEAST_COHERENCE = 0.4
_LEAST_SIGMAS = 4.5
_COMPARED_FRAMES = 64

_TWIN_LIKENESS = 1.25  # Twins differ in width and in density by less than this factor.
_TWIN_GAP = 0.8  # It is a share of their width.
_LEAST_TWIN_BINS = 8  # What is narrower is a line.


def twice_carrier_bin(box: Box) -> int | None:
    """If it has a carrier, the sum of any two bins that lie evenly about that."""
    peak = int(box.densities.argmax())
    line = np.arange(max(peak - 1, 0), min(peak + 2, box.densities.size))
    powers = box.densities[line]
    if powers.sum() < _CARRIER_SHARE * box.power:
        return None
    return round(2 * (box.bins.start + float(powers @ line / powers.sum())))


def is_sideband(box: Box, whole: Box, twice_carrier: int, cells: Samples, powers: Floats) -> bool:
    """Whether it comes from the keying of the whole's carrier.

    A remote control's pulses recur so regularly that its spectrum falls apart into lines. But the
    keying is real, so X(c + d) X(c - d) has the phase of X(c)^2 at every distance d from the
    carrier c. For a neighbour, that phase is random.
    """
    if box.power > _MOST_SIDEBAND_POWER * whole.power:
        return False
    own = np.arange(box.core.start, box.core.stop)
    mirror = (twice_carrier - own) % cells.shape[1]
    frames = slice(box.frames.start, box.frames.stop, length(box.frames) // _COMPARED_FRAMES + 1)
    ratio = powers[frames, mirror].sum(dtype=float) / powers[frames, box.core].sum(dtype=float)
    if not 1 / _MIRROR_POWER < ratio < _MIRROR_POWER:
        return False
    rows = cells[frames]
    below = twice_carrier // 2
    carrier_phases = np.angle(rows[:, below]) + np.angle(rows[:, twice_carrier - below])
    products = rows[:, own].astype(complex) * rows[:, mirror]
    total = abs(np.exp(-1j * carrier_phases) @ products.sum(axis=1))
    is_coherent = total > _LEAST_COHERENCE * np.abs(products).sum()
    return bool(is_coherent and total > _LEAST_SIGMAS * np.linalg.norm(products))


def is_twin(box: Box, whole: Box) -> bool:
    """Whether they are as wide and as dense as each other, and near: OFDM with a split band."""
    ratios = length(box.core) / length(whole.core), box.density / whole.density
    return (
        length(box.core) >= _LEAST_TWIN_BINS
        and all(1 / _TWIN_LIKENESS < it < _TWIN_LIKENESS for it in ratios)
        and -overlap(box.core, whole.core) < _TWIN_GAP * length(whole.core)
    )

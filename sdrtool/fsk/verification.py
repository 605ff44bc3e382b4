"""Telling a real sync word from noise, and from data or a preamble that is nearly the same."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Bits, Floats, Mask
from sdrtool.fsk.detection import centred, correlation_threshold
from sdrtool.packet.format import PacketFormat

LEAST_EVIDENCE = 30  # Noise has this log-likelihood ratio about once in 1e13 times.
_FALSE_ALARMS = 1e-11  # This is for each frame and bin of the detector.
_HIGHEST_THRESHOLD = 0.8
# The sync word's wrong symbols, each counted by its size over the mean, may add up to this share of
# them all. Noise makes only weak errors. With a code, packets are of use at twice as many.
_WRONG_SHARE = 0.05


class Verifier:
    def __init__(self, packet_format: PacketFormat) -> None:
        self._sync_size = packet_format.sync_symbols.size
        share = _WRONG_SHARE * (1 if packet_format.code.name == "none" else 2)
        # A word that is mostly a gap is told from data by its few pulses alone.
        pulses = int(packet_format.sync_symbols.sum()) or self._sync_size
        distance = min(_distance_from_shifts(packet_format), pulses)
        self._most_wrong = min(share * self._sync_size, distance / 2)

    def passes(self, soft: Floats, known: Bits) -> Mask:
        """Which rows of soft symbols match their known ones, which end in the sync word."""
        threshold = min(correlation_threshold(known.shape[1], _FALSE_ALARMS), _HIGHEST_THRESHOLD)
        # Some symbols are far surer than others, which is no sign of noise.
        sizes = np.abs(soft).mean(axis=1, keepdims=True) + 1e-30
        levels = np.clip(-soft / sizes, -1, 1)
        correlations = (centred(levels) * centred(known)).sum(axis=1)
        wrong = np.maximum(np.where(known, -levels, levels), 0)[:, -self._sync_size :].sum(axis=1)
        return (correlations > threshold) & (wrong <= self._most_wrong)


def _distance_from_shifts(packet_format: PacketFormat) -> int:
    """The fewest symbols in which the sync word differs from anything that comes before its end."""
    word = packet_format.sync_symbols
    before = packet_format.opening_symbols[:-1]
    if before.size < word.size:
        return word.size
    shifts = np.lib.stride_tricks.sliding_window_view(before, word.size)
    return max(int((shifts != word).sum(axis=1).min()), 1)

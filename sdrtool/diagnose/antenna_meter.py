"""The levels of several antennas, and how alike their signals are."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.non_finite import zero_non_finite
from sdrtool.stage import Report

_SUMMED_INSTANTS = 4096  # Sums are taken at fixed places, however the stream is cut.


class AntennaMeter:
    """Sums the antennas' covariance matrix."""

    def __init__(self, antennas: int) -> None:
        self._products = np.zeros((antennas, antennas), np.complex128)
        self._sums = np.zeros(antennas, np.complex128)
        self._instants = 0
        self._held: Array = np.empty((0, antennas), np.complex64)

    def add(self, block: Samples) -> None:
        """Take whole instants, interleaved."""
        instants = zero_non_finite(block)[0].reshape(-1, self._sums.size)
        instants = np.concatenate([self._held, instants])
        whole = len(instants) - len(instants) % _SUMMED_INSTANTS
        for first in range(0, whole, _SUMMED_INSTANTS):
            self._sum(instants[first : first + _SUMMED_INSTANTS])
        self._held = instants[whole:]

    def finish(self) -> list[Report]:
        """Each antenna's level, and its correlation with the first, which leaves out DC."""
        self._sum(self._held)
        count = self._instants or 1
        means = self._sums / count
        powers = self._products.diagonal().real / count
        covariance = self._products / count - np.outer(means, means.conj())
        deviations = np.sqrt(np.maximum(covariance.diagonal().real, 0))
        facts = []
        for antenna, level in enumerate(powers):
            scale = deviations[antenna] * deviations[0]
            alike = covariance[antenna, 0] / (scale or 1)
            facts.append(
                {
                    "level_db": round(10 * math.log10(level), 2) + 0.0 if level else None,
                    "correlation": round(min(float(abs(alike)), 1), 4) if scale else None,
                    "phase_deg": round(math.degrees(np.angle(alike)), 2) + 0.0 if scale else None,
                }
            )
        return facts

    def _sum(self, instants: Array) -> None:
        exact = instants.astype(np.complex128)
        self._products += exact.T @ exact.conj()
        self._sums += exact.sum(axis=0)
        self._instants += int(np.count_nonzero(instants.any(axis=1)))  # Silence does not count.


def antenna_rows(facts: Report) -> dict[str, str]:
    """The lines that `info` prints of them, by their headings."""
    rows = {}
    if likely := facts.get("likely_antennas"):
        rows["antennas"] = f"it looks like {likely}, interleaved"
    for number, antenna in enumerate(facts.get("antennas", ())):
        text = "silence" if antenna["level_db"] is None else f"{antenna['level_db']:.1f} dB"
        if number and antenna["correlation"] is not None:
            text += f"; correlation {antenna['correlation']:.2f} with antenna 0"
            text += f", at {antenna['phase_deg']:.1f} degrees"
        rows[f"antenna {number}"] = text
    return rows

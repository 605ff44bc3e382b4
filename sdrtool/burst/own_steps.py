"""Calling the user's own tracker and detector on one burst, whatever its waveform."""

from __future__ import annotations

from copy import deepcopy

import numpy as np

from sdrtool import returned
from sdrtool.arrays import Floats, Mask, Samples
from sdrtool.dsp.constellations import Scheme
from sdrtool.frames.header import Headers
from sdrtool.kernels.ragged import Ragged
from sdrtool.protocols import Detector, Grid, Tracker


def scheme_if_known(headers: Headers, row: int) -> Scheme | None:
    return headers.mcs(row).scheme if headers[row : row + 1].decision_bits[0] else None


def points_of(scheme: Scheme | None) -> Samples:
    return scheme.points.copy() if scheme else np.empty(0, np.complex64)


def call_tracker(tracker: Tracker, grid: Grid, h: Samples) -> Samples:
    """H[symbol, rx, tx, subcarrier]."""
    shape = (len(grid.y), *h.shape)
    return returned.shaped(tracker, tracker(deepcopy(grid), h.copy()), "H", np.complex64, shape)


class Detections:
    """What the user's detector makes of one burst after another."""

    def __init__(self, detector: Detector, streams: int = 1) -> None:
        """The payload is what the first so many senders sent."""
        self._detector = detector
        self._streams = streams
        self._symbols: list[Ragged] = []
        self._reliability: list[Ragged] = []
        self._has_soft_bits: list[bool] = []

    def add(
        self, grid: Grid, h: Samples, scheme: Scheme | None, count: int, amplitude: float = 1
    ) -> None:
        """Only the first `count` data cells are the payload's."""
        symbols, reliability, is_soft = _call_detector(
            self._detector, grid, h, scheme, amplitude, self._streams
        )
        self._symbols.append(Ragged.single(symbols[:count]))
        self._reliability.append(Ragged.single(reliability[:count].ravel()))
        self._has_soft_bits.append(is_soft)

    def joined(self) -> tuple[Ragged, Ragged, Mask]:
        """The symbols, the reliabilities, and which rows are as `Flag.SOFT_BITS` says."""
        symbols = Ragged.concatenate(self._symbols)
        return symbols, Ragged.concatenate(self._reliability), np.array(self._has_soft_bits)


def _call_detector(
    detector: Detector,
    grid: Grid,
    h: Samples,
    scheme: Scheme | None,
    amplitude: float,
    streams: int,
) -> tuple[Samples, Floats, bool]:
    """The data cells' symbols and their reliabilities, and whether those are as for soft bits.

    The grid's points are the scheme's times `amplitude`. Reliabilities are [cell, 1 or bit].
    """
    result = detector(deepcopy(grid), h.copy())
    is_data = grid.is_data[:, None] & (np.arange(grid.x.shape[1]) < streams)[:, None]
    if isinstance(result, tuple) or np.iscomplexobj(result):
        estimates, noise = returned.symbols_and_noise(detector, result)
        x = returned.shaped(detector, estimates, "symbols", np.complex64, grid.x.shape)
        reliability = returned.reliability(detector, noise, x)[is_data, None]
        return x[is_data] / np.float32(amplitude), reliability * np.float32(amplitude**2), False
    if scheme is None or scheme.differential:
        raise returned.fault(detector, "can give soft bits only for a known, coherent --scheme")
    shape = (*grid.x.shape, scheme.bits_per_symbol)
    soft = returned.shaped(detector, result, "soft bits", np.float32, shape)[is_data]
    return scheme.modulate((soft < 0).view(np.uint8).reshape(1, -1))[0], np.abs(soft), True

"""The user's own detector in the ideal receiver of OFDM, in place of its one tap."""

from __future__ import annotations

import numpy as np

from sdrtool.burst.own_steps import call_detector, points_of, scheme_if_known
from sdrtool.burst.waveform import Signal
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Flag
from sdrtool.kernels.ragged import Ragged
from sdrtool.protocols import Detector, Grid
from sdrtool.truth.ideal import Pieces
from sdrtool.truth.ofdm import IdealOfdm


def detect(detector: Detector, receiver: IdealOfdm, y: Signal, pieces: Pieces) -> Frames:
    """It is given each burst's data subcarriers, with their true H and N0."""
    observed = receiver.observe(y, pieces)
    symbols = []
    reliability = []
    has_soft_bits = np.zeros(len(pieces), bool)
    for burst, count in enumerate(pieces.count.tolist()):
        rows = observed.burst == burst
        cells = observed.cells[rows, None]
        scheme = scheme_if_known(pieces.headers, burst)
        grid = Grid(
            y=cells,
            x=np.zeros_like(cells),
            is_data=np.ones(cells[:, 0].shape, bool),
            n0=np.full(cells.shape, observed.noise[burst], np.float32),
            frequencies=receiver.frequencies_cycles,
            points=points_of(scheme),
        )
        h = observed.h[rows, None, None]
        x, weights, has_soft_bits[burst] = call_detector(detector, grid, h, scheme)
        symbols.append(Ragged.single(x[:count]))
        reliability.append(Ragged.single(weights[:count].ravel()))
    headers = pieces.headers.replace(flags=pieces.headers.flags | Flag.SOFT_BITS * has_soft_bits)
    return Frames(headers, Ragged.concatenate(symbols), Ragged.concatenate(reliability))

"""The user's own detector in the ideal receiver of OFDM, in place of its one tap."""

from __future__ import annotations

import numpy as np

from sdrtool.burst.own_steps import Detections, points_of, scheme_if_known
from sdrtool.frames.batch import Frames
from sdrtool.protocols import Detector, Grid
from sdrtool.truth.ideal import Pieces
from sdrtool.truth.ofdm import IdealOfdm, Observed


def detect(detector: Detector, receiver: IdealOfdm, observed: Observed, pieces: Pieces) -> Frames:
    """It is given each burst's data subcarriers, with their true H and N0."""
    detections = Detections(detector, receiver.streams)
    for burst, count in enumerate(pieces.count.tolist()):
        rows = observed.burst == burst
        cells = observed.cells[rows]
        h = observed.h[rows]
        scheme = scheme_if_known(pieces.headers, burst)
        grid = Grid(
            y=cells,
            x=np.zeros_like(h[:, 0]),
            is_data=np.ones(cells[:, 0].shape, bool),
            n0=np.full(cells.shape, observed.noise[burst], np.float32),
            frequencies=receiver.frequencies_cycles,
            points=points_of(scheme),
        )
        detections.add(grid, h, scheme, count)
    symbols, reliability, has_soft_bits = detections.joined()
    return Frames(pieces.headers.with_soft_bits(has_soft_bits), symbols, reliability)

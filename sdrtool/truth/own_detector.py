"""The user's own detector in the ideal receiver of OFDM, in place of its one tap."""

from __future__ import annotations

import numpy as np

from sdrtool.burst.own_steps import Detections, points_of, scheme_if_known
from sdrtool.burst.waveform import Signal
from sdrtool.frames.batch import Frames
from sdrtool.protocols import Detector, Grid
from sdrtool.truth.ideal import Pieces
from sdrtool.truth.ofdm import IdealOfdm


def detect(detector: Detector, receiver: IdealOfdm, y: Signal, pieces: Pieces) -> Frames:
    """It is given each burst's data subcarriers, with their true H and N0."""
    observed = receiver.observe(y, pieces)
    detections = Detections(detector)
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
        detections.add(grid, observed.h[rows, None, None], scheme, count)
    symbols, reliability, has_soft_bits = detections.joined()
    return Frames(pieces.headers.with_soft_bits(has_soft_bits), symbols, reliability)

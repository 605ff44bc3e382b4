"""The ideal receiver of OFDM with several antennas: the blind one's detectors, given the true H."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Indices, power
from sdrtool.dsp.constellations import points_for_joint_search
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Headers
from sdrtool.kernels.mimo import Fading, Grids, Method, detect, uncorrelated
from sdrtool.kernels.ofdm_grid import Columns
from sdrtool.kernels.ofdm_records import Segments
from sdrtool.ofdm.mimo_receiver import MimoOfdm
from sdrtool.truth.ideal import Pieces
from sdrtool.truth.knowledge import KnownChannel
from sdrtool.truth.ofdm import IdealOfdm, Observed


class IdealMimoOfdm(IdealOfdm):
    """It knows the noise's level, and takes it to be white. It does not know of an interferer."""

    def __init__(self, waveform: MimoOfdm, channel: KnownChannel) -> None:
        super().__init__(waveform, channel)
        layout = waveform.layout
        self._method = waveform.method
        self._columns = Columns(layout.fft_size, layout.prefix, self._carriers.tolist(), ())
        self._block_cells = self._method.senders * layout.data_count
        self._block_symbols = 2 if self._method is Method.ALAMOUTI else 1
        self.streams = waveform.streams
        self.piece_symbols += -self.piece_symbols % self._block_cells
        self.look_ahead += (self._block_symbols - 1) * layout.symbol_samples

    def places(self, headers: Headers, symbols: Indices) -> Indices:
        blocks = symbols // self._block_cells
        return super().places(headers, blocks * (self._block_symbols * self._layout.data_count))

    def detect(self, observed: Observed, pieces: Pieces) -> Frames:
        columns = self._columns
        headers = pieces.headers
        segments = Segments.of(
            len(pieces),
            n_symbols=self._standard.payload_ofdm_symbols(pieces.count),
            n_data=pieces.count,
            bits=headers.bits_per_symbol,
            amplitude=1,
        )
        grids = Grids(columns, segments, columns.padded(observed.cells.swapaxes(0, 1)))
        h_rows = columns.padded(observed.h)
        if self._method is Method.ALAMOUTI:  # What changes within a pair stays in as interference.
            h_rows[::2] = (h_rows[::2] + h_rows[1::2]) * np.float32(0.5)
        shape = len(pieces), h_rows.shape[1], columns.width
        noise = uncorrelated(np.broadcast_to(observed.noise[:, None, None], shape))
        fading = Fading(np.ones(len(pieces), bool), h_rows)
        points = points_for_joint_search(headers.scheme, headers.decision_bits)
        detected = detect(self._method, grids, h_rows, noise, None, fading, points)
        if detected.has_soft_bits is not None:
            headers = headers.with_soft_bits(detected.has_soft_bits)
        return Frames(headers, detected.symbols, detected.reliability)

    def antenna_esn0(self, observed: Observed) -> Array:
        """Each burst's Es/N0 at each antenna, as [burst, antenna]."""
        gains = power(observed.h).mean(axis=3, dtype=float).sum(axis=2)
        counts = np.bincount(observed.burst)
        sums = np.add.reduceat(gains, np.cumsum(counts) - counts)
        return sums / (counts * observed.noise * self.streams)[:, None]

"""The inner signals of the receiver of several antennas, as records for `--trace`."""

import numpy as np

from sdrtool.arrays import Array, records
from sdrtool.kernels.mimo import Grids
from sdrtool.kernels.mimo_estimate import MimoTrack
from sdrtool.ofdm.joint_synchronisation import Levels
from sdrtool.ofdm.receiver import Ofdm, OfdmBursts
from sdrtool.ofdm.synchronisation import burst_starts
from sdrtool.ofdm.traces import channel_records, phase_records, whole_sample


def write_traces(
    receiver: Ofdm, bursts: OfdmBursts, levels: Levels, grids: Grids, tracked: MimoTrack
) -> None:
    """Those of one piece of one burst. `channel` has a row for each pair of antennas too."""
    traces = receiver.traces
    standard = receiver.standard
    (start,) = bursts.start
    symbols = grids.segments.first_symbol[0] + np.arange(len(tracked.rotations))
    if "phase" in traces:
        traces["phase"](phase_records(standard, start, symbols, tracked.rotations))
    if "pilots" in traces:
        rows = records(
            start=whole_sample(start),
            symbol=symbols[:, None],
            carrier=np.array(standard.layout.pilots, np.int64),
            phase_deg=np.angle(_combined_pilots(receiver, symbols, grids, tracked), deg=True),
        )
        traces["pilots"](rows)
    if "channel" in traces and not grids.segments.data_left[0]:
        h = tracked.channels.h[0] * np.float32(len(standard.senders) ** 0.5)
        # H counts its delays from where the windows were placed, which need not be the start.
        lateness = burst_starts(standard, bursts.sync)[0] - start
        columns = grids.columns
        h = h * np.exp(-2j * np.pi * columns.frequencies * lateness / columns.fft_size)
        noise = np.einsum("rrk->rk", tracked.channels.noise[0]).real[:, None]
        rx, tx, _ = np.indices((*h.shape[:2], 1))
        gains = levels.gain[0, :, None, None].astype(float)
        pairs = channel_records(standard, receiver.rate_hz, start, gains, h, noise, rx=rx, tx=tx)
        traces["channel"](pairs)


def _combined_pilots(receiver: Ofdm, symbols: Array, grids: Grids, tracked: MimoTrack) -> Array:
    """The sum over the antennas of each pilot, times the conjugate of what was expected of it."""
    pilots = grids.columns.pilots
    h = (tracked.channels.h if tracked.h_rows is None else tracked.h_rows)[0][..., pilots]
    expected = h[:, :1]
    if receiver.standard.sending:
        signs = 1 - 2 * (symbols[:, None] % 2)
        expected = expected + h[:, 1:] * receiver.standard.second_over_first[pilots] * signs
    return (expected.conj() * grids.cells[..., pilots]).sum(axis=0)

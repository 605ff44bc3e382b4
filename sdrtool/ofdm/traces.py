"""The receiver's inner signals, as records for `--trace`."""

import numpy as np

from sdrtool.arrays import Array, Indices, records
from sdrtool.burst.waveform import Traces
from sdrtool.kernels.ofdm_grid import Grid
from sdrtool.kernels.ofdm_records import SyncEstimates
from sdrtool.kernels.ofdm_track import Track
from sdrtool.ofdm.standard import Standard
from sdrtool.ofdm.synchronisation import burst_starts


def write_traces(
    traces: Traces,
    standard: Standard,
    rate_hz: float,
    starts: Array,
    sync: SyncEstimates,
    grid: Grid,
    tracked: Track,
) -> None:
    """Those of one piece of one burst: a receiver that is traced takes them singly."""
    layout = standard.layout
    (start,) = starts
    symbols = grid.segments.first_symbol[0] + np.arange(len(grid.cells))
    if "phase" in traces:
        phases, slopes = tracked.rotations.T
        rows = records(
            start=_whole(start),
            symbol=symbols,
            phase_deg=np.degrees(phases),
            timing_samples=slopes * np.float32(-layout.fft_size / (2 * np.pi)),
        )
        traces["phase"](rows)
    if "pilots" in traces:
        pilots = layout.columns.pilots
        h = tracked.channels.h[0] if tracked.h_rows is None else tracked.h_rows[:1]
        rows = records(
            start=_whole(start),
            symbol=symbols[:, None],
            carrier=np.array(layout.pilots, np.int64),
            phase_deg=np.angle(np.multiply(grid.cells[:, pilots], h[:, pilots].conj()), deg=True),
        )
        traces["pilots"](rows)
    if "channel" in traces and not grid.segments.data_left[0]:
        traces["channel"](_channel_records(standard, rate_hz, sync, tracked))


def _channel_records(
    standard: Standard, rate_hz: float, sync: SyncEstimates, tracked: Track
) -> Array:
    """h at the input's level, with delays counted from the whole sample `start`."""
    size = standard.layout.fft_size
    carriers = np.array(standard.layout.carriers)
    start = burst_starts(standard, sync)[0]
    scale = carriers.size**0.5 / (size * float(sync.gain[0]))
    ramp = np.exp(-2j * np.pi * carriers * (start - _whole(start)) / size)
    h = (tracked.channels.h[0, 0, : carriers.size] * scale * ramp).astype(np.complex64)
    noise = tracked.channels.noise[0, 0, : carriers.size].astype(float) * scale**2
    return records(
        start=_whole(start),
        carrier=carriers,
        frequency_hz=carriers * rate_hz / size,
        gain_re=h.real,
        gain_im=h.imag,
        noise_db=(10 * np.log10(noise)).astype(np.float32),
    )


def _whole(start: float) -> Indices:
    return np.floor(start + 0.5).astype(np.int64)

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
        traces["phase"](phase_records(standard, start, symbols, tracked.rotations))
    if "pilots" in traces:
        pilots = layout.columns.pilots
        h = tracked.channels.h[0] if tracked.h_rows is None else tracked.h_rows[:1]
        rows = records(
            start=whole_sample(start),
            symbol=symbols[:, None],
            carrier=np.array(layout.pilots, np.int64),
            phase_deg=np.angle(np.multiply(grid.cells[:, pilots], h[:, pilots].conj()), deg=True),
        )
        traces["pilots"](rows)
    if "channel" in traces and not grid.segments.data_left[0]:
        start = burst_starts(standard, sync)[0]
        h, noise = tracked.channels.h[0, 0], tracked.channels.noise[0, 0]
        traces["channel"](channel_records(standard, rate_hz, start, float(sync.gain[0]), h, noise))


def phase_records(standard: Standard, start: float, symbols: Indices, rotations: Array) -> Array:
    phases, slopes = rotations.T
    return records(
        start=whole_sample(start),
        symbol=symbols,
        phase_deg=np.degrees(phases),
        timing_samples=slopes * np.float32(-standard.layout.fft_size / (2 * np.pi)),
    )


def channel_records(
    standard: Standard,
    rate_hz: float,
    start: float,
    gain: Array | float,
    h: Array,
    noise: Array,
    **antennas: Indices,
) -> Array:
    """h at the input's level, with delays counted from the whole sample `start`."""
    size = standard.layout.fft_size
    carriers = np.array(standard.layout.carriers)
    scale = carriers.size**0.5 / (size * gain)
    ramp = np.exp(-2j * np.pi * carriers * (start - whole_sample(start)) / size)
    h = (h[..., : carriers.size] * scale * ramp).astype(np.complex64)
    noise = noise[..., : carriers.size].astype(float) * scale**2
    return records(
        start=whole_sample(start),
        carrier=carriers,
        frequency_hz=carriers * rate_hz / size,
        gain_re=h.real,
        gain_im=h.imag,
        noise_db=(10 * np.log10(noise)).astype(np.float32),
        **antennas,
    )


def whole_sample(start: float) -> Indices:
    return np.floor(start + 0.5).astype(np.int64)

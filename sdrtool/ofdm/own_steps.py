"""The user's own estimator, tracker and detector, as steps of the OFDM receiver."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from sdrtool import protocols, returned
from sdrtool.arrays import Array, Floats, Samples
from sdrtool.burst.own_steps import Detections, call_tracker, points_of, scheme_if_known
from sdrtool.burst.waveform import B, Equalised
from sdrtool.frames.header import Headers
from sdrtool.kernels.ofdm_grid import Columns, Grid
from sdrtool.kernels.ofdm_records import Channels
from sdrtool.kernels.ofdm_track import Track


def estimate(
    estimator: protocols.Estimator, training: Grid, noise: Floats, headers: Headers
) -> Samples:
    """h as [burst, antenna, column]."""
    columns = training.columns
    shape = 1, 1, columns.count
    estimates = [
        returned.shaped(estimator, estimator(grid), "H", np.complex64, shape)[:, 0]
        for _, grid in each_burst(training, noise, headers, has_data=False)
    ]
    return columns.padded(np.array(estimates))


def estimate_in_one_call(estimator: Any, training: Grid) -> Samples:
    """The same, by a function of y / x as [burst, training symbol, subcarrier] and of the bins."""
    columns = training.columns
    cells = training.cells.reshape(len(training), -1, columns.width)[..., : columns.count]
    h = estimator(cells.copy(), columns.frequencies[: columns.count].astype(np.int64))
    gains = returned.shaped(estimator, h, "gains", np.complex64, (len(training), columns.count))
    return columns.padded(gains[:, None])


def track(
    tracker: protocols.Tracker, grid: Grid, before: Channels, by_pilots: Track, headers: Headers
) -> Track:
    """The track of the pilots is kept for its clock, which moves a long burst's FFT windows."""
    columns = grid.columns
    used = slice(columns.count)
    after = by_pilots.channels
    first_h = before.h[:, 0] * phasors(columns, before.phase, before.slope)
    last_h = first_h.copy()
    h_rows = np.zeros_like(grid.cells)
    for burst, (rows, cells) in enumerate(each_burst(grid, before.noise, headers)):
        if len(cells.y):
            h = call_tracker(tracker, cells, first_h[burst, None, None, used])
            h_rows[rows, used] = h[:, 0, 0]
            last_h[burst] = h_rows[rows][-1]
    # The next piece starts from the user's last H, once the loops' phases are put back on it.
    last_h *= phasors(columns, -after.phase, -after.slope)
    channels = after.replace(h=last_h[:, None], is_fading=True)
    return Track(channels, by_pilots.residuals, np.zeros_like(by_pilots.rotations), h_rows)


def detect(
    detector: protocols.Detector, ours: Equalised[B], grid: Grid, tracked: Track, headers: Headers
) -> Equalised[B]:
    """What the receiver has equalised, with the detector's symbols in place of its own."""
    columns = grid.columns
    segments = grid.segments
    channels = tracked.channels
    h_rows = channels.h[:, 0].repeat(segments.n_symbols, axis=0)
    if tracked.h_rows is not None:
        is_fading = channels.is_fading.astype(bool).repeat(segments.n_symbols)
        h_rows[is_fading] = tracked.h_rows[is_fading]
    h_rows = phasors(columns, *tracked.rotations.T) * h_rows
    detections = Detections(detector)
    for burst, (rows, cells) in enumerate(each_burst(grid, channels.noise, headers)):
        h = h_rows[rows, None, None, : columns.count]
        if tracked.scales is not None and channels.is_disturbed[burst]:
            gains, noise_factors = tracked.scales[rows].T
            h *= gains[:, None, None, None]
            cells.n0[:] *= noise_factors[:, None, None]
        scheme = scheme_if_known(headers, burst)
        amplitude = float(segments.amplitude[burst])
        detections.add(cells, h, scheme, segments.n_data[burst], amplitude)
    symbols, reliability, has_soft_bits = detections.joined()
    return ours.replace(symbols=symbols, reliability=reliability, has_soft_bits=has_soft_bits)


def each_burst(
    grid: Grid,
    noise: Floats,
    headers: Headers,
    has_data: bool = True,
    antennas: Samples | None = None,
    second_sender: Samples | None = None,
) -> Iterator[tuple[slice, protocols.Grid]]:
    """Each burst's rows, and a copy of them for the user. Known cells have been divided out.

    `antennas` has the cells of several. A second sender's known cells alternate in sign.
    """
    received = grid.cells[None] if antennas is None else antennas
    columns = grid.columns
    used = slice(columns.count)
    ends = np.cumsum(grid.segments.n_symbols).tolist()
    for burst, rows in enumerate(map(slice, [0, *ends], ends)):
        y = received[:, rows, used].swapaxes(0, 1).copy()
        is_data = np.tile(has_data & (columns.is_data[used] > 0), (len(y), 1))
        x = (~is_data[:, None]).astype(np.complex64)
        if second_sender is not None:
            is_odd = (grid.segments.first_symbol[burst] + np.arange(len(y))) % 2 == 1
            second = np.where(is_odd[:, None, None], -second_sender[used], second_sender[used])
            x = np.concatenate([x, x * second], axis=1)
        cells = protocols.Grid(
            y=y,
            x=x,
            is_data=is_data,
            n0=np.tile(noise[burst, :, used], (len(y), 1, 1)),
            frequencies=columns.frequencies[used].astype(float) / columns.fft_size,
            points=points_of(scheme_if_known(headers, burst)) * grid.segments.amplitude[burst],
        )
        yield rows, cells


def phasors(columns: Columns, phases: Array, slopes: Array) -> Samples:
    """exp(j (phase + slope k)), with a row for each phase."""
    angles = phases[:, None] + slopes[:, None] * columns.frequencies.astype(float)
    return np.exp(1j * angles).astype(np.complex64)

"""Following and smoothing an OFDM channel: csrc/ofdm_track.h."""

from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.kernels.native import MAX_LANES, ffi, lib, pointer, scratch
from sdrtool.kernels.ofdm_grid import Grid

TILE = 64
ANGLE, RATE, ANGLE_VARIANCE, COVARIANCE, RATE_VARIANCE = range(5)  # a loop's state
PHASE, SLOPE = range(2)  # a burst's loops
ENERGY, ERROR = 2, 3  # rows of the sums
KNOWN, PILOTS_ONLY = 0, -1  # in place of the bits a cell


class Tracker(NamedTuple):
    """The settings of one pass: see sdr_ofdm_tracker."""

    bits: int
    wander: tuple[float, float, float, float]
    last_columns: int = 1 << 30
    ample_snr: float = 0
    amplitude: float = 1
    phase_gain: float = 0
    frequency_gain: float = 0
    pace: float = 0
    basis: Floats | None = None


class Pass(NamedTuple):
    """What tracking through some rows gave."""

    turns: Floats  # [burst, row, phase and slope]
    sums: Floats  # [burst, kind of sum, column]
    rows: Floats  # in each burst's sums
    gains: Samples  # [burst, each row if they moved or else one, column]


def tile_count(grid: Grid) -> int:
    return -(-grid.width // TILE)


def track(
    grid: Grid,
    cells: Samples,
    tracker: Tracker,
    noise: Floats,
    gains: Samples,
    trends: Samples,
    envelopes: Floats,
    loops: Array,
) -> Pass:
    """Advance `loops`, and if the tracker moves them `gains` and `trends`, through `cells`."""
    count, rows, _ = cells.shape
    if tracker.bits not in (PILOTS_ONLY, KNOWN, 1, 2, 3, 4, 6, 8):
        raise ValueError(f"no constellation has {tracker.bits} bits")
    size, tiles = count * grid.width, tile_count(grid)
    turns = np.empty((count, rows, 2), np.float32)
    sums = np.empty((count, 4, grid.width), np.float32)
    weighed = np.empty(count, np.float32)
    gain_rows = np.empty((count, rows if tracker.pace else 0, grid.width), np.complex64)
    settings = tracker._asdict() | {
        "width": grid.width,
        "n_carriers": grid.count,
        "frequencies": pointer(grid.frequencies, np.float32),
        "is_data": pointer(grid.is_data, np.float32),
        "basis": ffi.NULL
        if tracker.basis is None
        else pointer(tracker.basis, np.float32, 2 * tiles * TILE**2),
    }
    lib.sdr_ofdm_track(
        ffi.new("sdr_ofdm_tracker *", settings),
        pointer(cells, np.complex64, rows * size),
        count,
        rows,
        pointer(noise, np.float32, size),
        pointer(gains, np.complex64, size),
        pointer(trends, np.complex64, size),
        pointer(envelopes, np.float32, size),
        ffi.cast("sdr_angle_loop *", pointer(loops, np.float64, 10 * count)),
        pointer(turns, np.float32),
        pointer(sums, np.float32),
        pointer(weighed, np.float32),
        pointer(gain_rows, np.complex64),
        scratch(9 * grid.width + MAX_LANES),
    )
    return Pass(turns, sums, weighed, gain_rows if tracker.pace else gains[:, None])


def refine(
    grid: Grid, sums: Floats, degrees: Floats, totals: Floats, gains: Samples
) -> tuple[Floats, Floats]:
    """Add a pass's sums to `totals`, and set `gains` to their least-squares estimate.

    Returns the noise of each column, and each burst's usual noise.
    """
    count = len(sums)
    noise, floors = np.empty((count, grid.width), np.float32), np.empty(count, np.float32)
    lib.sdr_ofdm_refine(
        pointer(sums, np.float32, 4 * noise.size),
        count,
        grid.width,
        grid.count,
        pointer(degrees, np.float32, count),
        pointer(totals, np.float32, 4 * noise.size),
        pointer(gains, np.complex64, noise.size),
        pointer(noise, np.float32),
        pointer(floors, np.float32),
    )
    return noise, floors


def smooth(grid: Grid, gains: Samples, basis: Floats, variances: Floats, envelopes: Floats) -> None:
    """Smooth `gains` in place, and set `envelopes` to a bound on the power of each basis function.
    A burst whose variance is 0 is left alone."""
    lib.sdr_ofdm_smooth(
        pointer(gains, np.complex64, len(gains) * grid.width),
        len(gains),
        grid.width,
        pointer(basis, np.float32, 2 * tile_count(grid) * TILE**2),
        pointer(variances, np.float32, len(gains)),
        pointer(envelopes, np.float32, len(gains) * grid.width),
    )

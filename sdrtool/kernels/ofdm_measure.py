"""What OFDM channels amount to: csrc/ofdm_measure.h."""

from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Floats, Samples
from sdrtool.kernels.native import lib, pointer, scratch
from sdrtool.kernels.ofdm_grid import Grid


class Survey(NamedTuple):
    """An item for each burst."""

    least_snr: Floats  # of any carrier
    mean_snr: Floats
    slope_rad: Floats  # of the phase from bin to bin, if it is small


def mean_rows(cells: Samples) -> Samples:
    """The mean row of each burst."""
    count, rows, width = cells.shape
    means = np.empty((count, width), np.complex64)
    source, target = pointer(cells, np.complex64), pointer(means, np.complex64)
    lib.sdr_ofdm_mean_rows(source, count, rows, width, target)
    return means


def survey(grid: Grid, gains: Samples, noise: Floats) -> Survey:
    count = len(gains)
    facts = np.empty((count, 3), np.float32)
    lib.sdr_ofdm_survey(
        pointer(gains, np.complex64, count * grid.width),
        pointer(noise, np.float32, count * grid.width),
        pointer(grid.frequencies, np.float32),
        count,
        grid.width,
        grid.count,
        pointer(facts, np.float32),
    )
    return Survey(*facts.T)


def weigh(grid: Grid, gains: Samples, noise: Floats) -> tuple[Floats, Floats]:
    """The SNR of the data cells in each row of `gains`. For each burst also three sums over the
    data columns: of the mean power, of the noise, and of the noise over that power."""
    (count, rows, _), columns = gains.shape, grid.data_columns
    snrs, sums = np.empty((count, rows, columns.size), np.float32), np.empty((count, 3), np.float32)
    lib.sdr_ofdm_weigh(
        pointer(gains, np.complex64, count * rows * grid.width),
        rows,
        pointer(noise, np.float32, count * grid.width),
        count,
        grid.width,
        pointer(columns, np.int32),
        columns.size,
        pointer(grid.is_data, np.float32),
        scratch(2 * grid.width),
        pointer(snrs, np.float32),
        pointer(sums, np.float32),
    )
    return snrs, sums

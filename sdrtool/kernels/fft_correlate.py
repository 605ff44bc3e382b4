"""Correlation by FFT: csrc/fft_correlate.h."""

import numpy as np

from sdrtool.arrays import Floats, Indices, Samples
from sdrtool.kernels.fft import transform_tables
from sdrtool.kernels.native import lib, pointer

_RUNS = 8  # as in csrc/fft_correlate.c


class FftCorrelator:
    """What kernels.correlate gives, to rounding, at a cost that hardly grows with the taps."""

    def __init__(self, taps: Samples) -> None:
        self._n_taps, self._size = taps.size, max(2048, 8 << (taps.size - 1).bit_length())
        spectrum = np.fft.fft(taps.astype(np.complex128), self._size) / self._size
        self._spectrum = spectrum.astype(np.complex64).reshape(-1, _RUNS).T.copy()
        self._tables = transform_tables(self._size, buffers=1)

    def __call__(self, samples: Samples) -> Samples:
        result = np.empty(max(samples.size - self._n_taps + 1, 0), np.complex64)
        lib.sdr_fft_correlate(
            pointer(samples, np.complex64),
            pointer(self._spectrum, np.complex64),
            self._n_taps,
            self._size,
            *self._tables,
            pointer(result, np.complex64),
            result.size,
        )
        return result


def search_codes(
    samples: Samples,
    spectra: Samples,
    shifts: Indices,
    *,
    size: int,
    hop: int,
    dwells: int,
    segments: int,
    periods: int,
    cells: int,
    out: Floats | None = None,
) -> Floats:
    """Energy by dwell, code, frequency shift and code phase. `spectra` has a row for each code."""
    codes, band = spectra.shape
    if not 0 < periods * cells <= band <= size or 2 * np.abs(shifts).max() > size:
        raise ValueError("the periods must fit the band, and the band and the shifts the transform")
    shape = dwells, codes, shifts.size, cells
    energy = np.empty(shape, np.float32) if out is None else out.reshape(shape)
    energy[:] = 0
    twiddles, work = transform_tables(size, buffers=4)
    lib.sdr_search_codes(
        pointer(samples, np.complex64, (dwells * segments - 1) * hop + size),
        *(dwells, segments, hop, size, twiddles),
        *(pointer(spectra, np.complex64), codes, band, transform_tables(band, buffers=0)[0]),
        *(pointer(shifts, np.int64), shifts.size, cells, periods, work),
        pointer(energy, np.float32),
    )
    return energy

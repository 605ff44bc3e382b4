"""Correlation by FFT: csrc/fft_correlate.h."""

import numpy as np

from sdrtool.arrays import Floats, Indices, Samples
from sdrtool.kernels.fft import transform_tables
from sdrtool.kernels.native import lib, pointer

# csrc/fft_correlate.h fixes these.
_RUNS = 8
_MIN_FFT_SIZE = 2048

_FFT_SIZE_PER_TAP = 8  # Segments then overlap by an eighth at most, so little work is repeated.


class FftCorrelator:
    """y[m] = the sum of x[m + k] conj(taps[k]), for every whole window, by overlap-save.

    It gives what kernels.correlate does, to rounding, at a cost that hardly grows with the taps.
    """

    def __init__(self, taps: Samples) -> None:
        self._n_taps = taps.size
        taps_rounded_up = 1 << (taps.size - 1).bit_length()
        self._size = max(_MIN_FFT_SIZE, _FFT_SIZE_PER_TAP * taps_rounded_up)
        spectrum = np.fft.fft(taps.astype(np.complex128), self._size) / self._size
        # The kernel takes the bins in the order 0, 8, 16, ..., then 1, 9, 17, ..., and so on.
        self._spectrum = spectrum.astype(np.complex64).reshape(-1, _RUNS).T.copy()
        self._twiddles, self._work = transform_tables(self._size, buffers=1)

    def __call__(self, samples: Samples) -> Samples:
        result = np.empty(max(samples.size - self._n_taps + 1, 0), np.complex64)
        lib.sdr_fft_correlate(
            pointer(samples, np.complex64),
            pointer(self._spectrum, np.complex64),
            self._n_taps,
            self._size,
            self._twiddles,
            self._work,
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
    """Return energy[dwell, code, frequency shift, code phase], by parallel code phase search.

    `spectra` has a row for each code, and `shifts` are in bins. A dwell sums the energy of
    `segments` transforms of `size` samples, each `hop` after the one before. Each of them holds
    `periods` periods of the code, with `cells` code phases in a period.
    """
    codes, band = spectra.shape
    if not 0 < periods * cells <= band <= size or 2 * np.abs(shifts).max() > size:
        raise ValueError("the periods must fit the band, and the band and the shifts the transform")
    shape = (dwells, codes, shifts.size, cells)
    energy = np.empty(shape, np.float32) if out is None else out.reshape(shape)
    energy[:] = 0
    twiddles, work = transform_tables(size, buffers=4)
    band_twiddles, _ = transform_tables(band, buffers=0)
    samples_read = (dwells * segments - 1) * hop + size
    lib.sdr_search_codes(
        pointer(samples, np.complex64, samples_read),
        dwells,
        segments,
        hop,
        size,
        twiddles,
        pointer(spectra, np.complex64),
        codes,
        band,
        band_twiddles,
        pointer(shifts, np.int64),
        shifts.size,
        cells,
        periods,
        work,
        pointer(energy, np.float32),
    )
    return energy

"""The strongest spectral line in each of many rows."""

import math

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.frozen import frozen
from sdrtool.kernels.acquire import strongest_bins
from sdrtool.kernels.fft import fft

# The kernel's work area takes 256 bytes a point, so numpy does the longer transforms.
_MAX_KERNEL_FFT_SIZE = 4096


@frozen
class Lines:
    """The strongest line of each row. An item is one of a row's values: a sample or a symbol."""

    frequency: Array  # It is in cycles an item.
    phase: Array  # It is in cycles, at the row's centre.
    power: Array  # It is on the scale of an item's mean power, which a pure tone would reach.


def padded_spectra(rows: Samples, oversampling: float) -> Samples:
    """Return spectra[row, bin] along the last axis, with at least `oversampling` bins an item."""
    length = rows.shape[-1]
    size = 1 << math.ceil(math.log2(oversampling * length))
    padded = np.empty((*rows.shape[:-1], size), np.complex64)
    padded[..., :length] = rows
    padded[..., length:] = 0
    if size > _MAX_KERNEL_FFT_SIZE:
        spectra = (np.fft.fft(padded, norm="ortho") * math.sqrt(size)).astype(np.complex64)
    else:
        spectra = fft(padded)
    return spectra.reshape(-1, size)


def strongest_lines(rows: Samples, reach: float = 0.5, oversampling: float = 2) -> Lines:
    """Find the peak of each row's periodogram, within `reach` cycles an item of 0."""
    length = rows.shape[-1]
    spectra = padded_spectra(rows, oversampling)
    size = spectra.shape[1]
    bins, values = strongest_bins(spectra, math.ceil(reach * size))
    re = values.real.astype(np.float64)
    im = values.imag.astype(np.float64)
    # A bin's value has the phase of the row's first item, which the bin's frequency carries on.
    first_phase = np.arctan2(im, re) / (2 * np.pi)
    centre_phase = first_phase + np.rint(bins) * ((length - 1) / 2 / size)
    power = (re * re + im * im) / length**2
    shape = rows.shape[:-1]
    return Lines(
        frequency=(bins / size).reshape(shape),
        phase=centre_phase.reshape(shape),
        power=power.reshape(shape),
    )

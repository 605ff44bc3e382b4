"""The strongest spectral line in each of many rows."""

import math
from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.kernels.acquire import strongest_bins
from sdrtool.kernels.fft import fft

_LONGEST_BATCHED = 4096  # the batched transform's work area grows to 256 bytes a point


@dataclass(frozen=True)
class Lines:
    frequency: Array  # cycles an item
    phase: Array  # cycles, at the row's centre
    power: Array  # of the line, to compare with the mean power of an item


def padded_spectra(rows: Samples, oversampling: float) -> Samples:
    """Transforms along the last axis, with at least `oversampling` bins for each item."""
    length = rows.shape[-1]
    size = 1 << math.ceil(math.log2(oversampling * length))
    padded = np.empty((*rows.shape[:-1], size), np.complex64)
    padded[..., :length], padded[..., length:] = rows, 0
    if size > _LONGEST_BATCHED:
        return (np.fft.fft(padded, norm="ortho") * math.sqrt(size)).astype("c8").reshape(-1, size)
    return fft(padded).reshape(-1, size)


def strongest_lines(rows: Samples, reach: float = 0.5, oversampling: float = 2) -> Lines:
    """Searches `reach` cycles an item each way."""
    length, spectra = rows.shape[-1], padded_spectra(rows, oversampling)
    size = spectra.shape[1]
    bins, values = strongest_bins(spectra, math.ceil(reach * size))
    re, im = values.real.astype(np.float64), values.imag.astype(np.float64)
    phase = np.arctan2(im, re) / (2 * np.pi) + np.rint(bins) * ((length - 1) / 2 / size)
    found = bins / size, phase, (re * re + im * im) / length**2
    return Lines(*(part.reshape(rows.shape[:-1]) for part in found))

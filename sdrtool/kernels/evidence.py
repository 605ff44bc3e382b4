"""Quick tests for interferers and for a mixer's image: csrc/evidence.h."""

from typing import Any

import numpy as np

from sdrtool.arrays import Floats, Samples
from sdrtool.kernels.blanker import BlankerState
from sdrtool.kernels.fft import transform_tables
from sdrtool.kernels.native import ffi, lib, pointer, scratch

GLANCE_SAMPLES: int = lib.SDR_GLANCE
FLOOR_BINS: int = lib.SDR_FLOOR_BINS
_LEVEL_BLOCK_SAMPLES: int = lib.SDR_LEVEL_BLOCK


class Glance:
    """Suspects a spectrum in which one bin, or all beyond `reach_bins`, pass a share of it."""

    def __init__(self, reach_bins: int, peak_share: float, outside_share: float) -> None:
        self._tables = transform_tables(GLANCE_SAMPLES)  # They must live as long as the struct.
        members = reach_bins, peak_share, outside_share, *self._tables
        self.fields: Any = ffi.new("sdr_glance *", members)

    def is_suspicious(self, samples: Samples) -> bool:
        """It goes by the last GLANCE_SAMPLES."""
        x = pointer(samples[-GLANCE_SAMPLES:], np.complex64, GLANCE_SAMPLES)
        return bool(lib.sdr_is_suspicious(x, self.fields))


class Looks:
    """The kernel's `sdr_looks`, as `fields`."""

    def __init__(self, next_look: int, interval: int, most_interval: int, next_review: int) -> None:
        self.fields: Any = ffi.new("sdr_looks *", (next_look, interval, most_interval, next_review))

    def pass_quietly(self) -> None:
        lib.sdr_pass_look(self.fields)


class Watcher:
    """Appends samples for as long as neither the blanker nor a glance finds anything in them."""

    def __init__(self, blanker: BlankerState, glance: Glance, looks: Looks) -> None:
        self._members = blanker.fields, glance.fields, looks.fields
        self._glance = glance  # Its tables too must live as long as the struct.
        self.fields: Any = ffi.new("sdr_watcher *", self._members)

    def append(self, block: Samples, samples: Samples, first: int, end: int) -> tuple[int, int]:
        """`samples` begin at `first`. Returns how many it put at `end`, and how many it zeroed."""
        size = block.size
        x = pointer(samples, np.complex64, end - first + size)
        source = pointer(block, np.complex64)
        count = lib.sdr_append_while_quiet(source, size, x, first, end, self.fields)
        if count < 0:
            raise IndexError(f"the samples from {first} to {end} do not suit the next look")
        return count, self.fields.non_finite


def centre_and_limit(samples: Samples, limit: float) -> tuple[Samples, complex]:
    """Whole blocks less their DC, and that. Peaks are cut to `limit` times the usual power."""
    blocks, rest = divmod(samples.size, _LEVEL_BLOCK_SAMPLES)
    if rest or not blocks:
        raise ValueError(f"expected blocks of {_LEVEL_BLOCK_SAMPLES} samples, got {samples.size}")
    centred = np.empty(samples.size, np.complex64)
    dc = scratch(2)
    x = pointer(samples, np.complex64)
    lib.sdr_centre_and_limit(x, blocks, limit, scratch(blocks), pointer(centred, np.complex64), dc)
    return centred, complex(*dc)


def has_peak(samples: Samples, window: Floats, ratio: float, dc_bins: int) -> bool:
    """Whether a bin has `ratio` times the median power of each group of FLOOR_BINS near it."""
    size = samples.size
    if size % FLOOR_BINS or not size:
        raise ValueError(f"expected a multiple of {FLOOR_BINS} samples, got {size}")
    x = pointer(samples, np.complex64)
    weights = pointer(window, np.float32, size)
    tables = transform_tables(size)
    return bool(lib.sdr_has_peak(x, weights, size, ratio, dc_bins, *tables, scratch(2 * size)))


def block_images(
    samples: Samples, block_samples: int, silence: float
) -> tuple[Samples, tuple[float, complex, float]]:
    """Each whole block's image, or NaN if it is silent; and the others' number, sum and energy."""
    blocks = samples.size // block_samples
    images = np.empty(2 * blocks, np.complex64)
    sums = ffi.new("double[4]")
    x = pointer(samples, np.complex64)
    lib.sdr_block_images(x, blocks, block_samples, silence, pointer(images, np.complex64), sums)
    count, real, imaginary, energy = sums
    return images[:blocks], (count, complex(real, imaginary), energy)

"""Conversion between stored samples and complex64. An integer format's full scale is 1.0."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Bytes, Floats, Samples
from sdrtool.errors import counted
from sdrtool.io.formats import CF32, SampleFormat
from sdrtool.kernels.samples import widen_bytes

# Input that needs less gain than this is probably frames, whose trailers hold large numbers.
_TRAILER_GAIN_DB = -80


def decode(stored: Bytes, form: SampleFormat, room: Samples | None = None) -> Samples:
    """Convert the bytes of whole samples to complex64.

    The result may share their memory, or be the start of `room` if it fits there.
    """
    if form == CF32:
        return stored.view(np.complex64)
    if is_byte_pairs(form):
        count = stored.size // 2
        if room is None or room.size < count:
            room = np.empty(count, np.complex64)
        widen_bytes(stored, form.kind == "u", room[:count].view(np.float32))
        return room[:count]
    full_scale = form.full_scale
    if form.bits == 24:
        wide = np.zeros((stored.size // 3, 4), np.uint8)
        wide[:, _high_bytes(form)] = stored.reshape(-1, 3)
        stored = wide.ravel()
        full_scale <<= 8
    parts = stored.view(form.part_type)
    if form.kind == "u":
        # Flipping the top bit turns offset binary into two's complement.
        parts = (parts ^ parts.dtype.type(full_scale)).view(f"i{parts.itemsize}")
    with np.errstate(over="ignore", invalid="ignore"):
        values = parts.astype(np.float32)
    if full_scale > 1:
        values *= np.float32(1 / full_scale)
    return values.view(np.complex64) if form.is_complex else values.astype(np.complex64)


def is_byte_pairs(form: SampleFormat) -> bool:
    """Whether it is an RTL-SDR's or a HackRF's format, which a kernel converts in one pass."""
    return form.is_complex and form.bits == 8 and form.full_scale == 128


def has_q(samples: Samples) -> bool:
    with np.errstate(invalid="ignore"):  # To compare a signalling NaN is invalid.
        return bool((samples.imag != 0).any())


def swap_iq(samples: Samples) -> Samples:
    swapped = np.empty_like(samples)
    swapped.real = samples.imag
    swapped.imag = samples.real
    return swapped


def _high_bytes(form: SampleFormat) -> slice:
    """Where the three bytes of a 24-bit part lie in the 32-bit word that numpy needs for it."""
    return slice(0, 3) if form.big_endian else slice(1, 4)


class Encoder:
    """Converts complex64 to a stored format, and counts all that the format could not hold.

    Integers saturate and never wrap.
    """

    def __init__(self, form: SampleFormat) -> None:
        self.form = form
        self._samples = 0
        self._clipped_samples = 0
        self._non_finite_parts = 0
        self._peak = 0.0
        self._dropped_q = False

    def encode(self, samples: Samples) -> Bytes:
        # A float too large for the format overflows, and any use of a signalling NaN is invalid.
        with np.errstate(over="ignore", invalid="ignore"):
            return self._encoded(samples)

    def _encoded(self, samples: Samples) -> Bytes:
        form = self.form
        self._samples += samples.size
        if form.is_complex:
            values = samples.view(np.float32)
        else:
            values = np.ascontiguousarray(samples.real)
            self._dropped_q = self._dropped_q or has_q(samples)
        if form.kind == "f":
            return values.astype(form.part_type, copy=False).view(np.uint8)
        # A NaN fails both comparisons, so it is dealt with too.
        if values.size and not (values.min() >= -1 and values.max() <= 1):
            values = self._saturated(values)
        exact_type = np.float64 if form.bits == 32 else np.float32  # float32 holds only 24 bits.
        steps = np.multiply(values, form.full_scale, dtype=exact_type)
        np.rint(steps, out=steps)
        np.minimum(steps, form.full_scale - 1, out=steps)
        if form.kind == "u":
            steps += form.full_scale
        if form.bits == 24:
            wide = (steps * 256).astype(form.part_type).view(np.uint8).reshape(-1, 4)
            return wide[:, _high_bytes(form)].ravel()
        return steps.astype(form.part_type).view(np.uint8)

    def losses(self, gain_db: float = 0) -> list[str]:
        """A warning for each kind of loss so far. `gain_db` was applied to the samples."""
        found = []
        if self._clipped_samples:
            found.append(self._clipping_warning(gain_db))
        if self._non_finite_parts:
            values = counted(self._non_finite_parts, "value")
            found.append(f"wrote 0 for {values} of NaN or infinity")
        if self._dropped_q:
            found.append(f"{self.form.name} is real, so the input's Q part was dropped")
        return found

    def _clipping_warning(self, gain_db: float) -> str:
        # The gain is rounded down to a tenth of a dB, so that it does fit.
        fitting_db = math.floor(10 * (gain_db - 20 * math.log10(self._peak))) / 10
        remedy = f"`sdrtool convert --gain {fitting_db:g}` would fit them"
        if fitting_db < _TRAILER_GAIN_DB:
            remedy = (
                "if these are a receiver's frames, put `sdrtool channel` first, to drop their "
                f"trailers; otherwise {remedy}"
            )
        clipped = f"{self._clipped_samples} of {self._samples} samples were clipped"
        return f"{clipped} to fit {self.form.name}: {remedy}"

    def _saturated(self, values: Floats) -> Floats:
        """Limit the parts to +-1, put 0 for non-finite ones, and count both."""
        finite = np.isfinite(values)
        if not finite.all():
            self._non_finite_parts += values.size - int(np.count_nonzero(finite))
            values = np.where(finite, values, np.float32(0))
        sizes = np.abs(values)
        self._peak = max(self._peak, float(sizes.max()))
        # The flags of I and Q are viewed as one number, so that a sample counts only once.
        is_clipped = (sizes > 1).view(f"u{self.form.parts}")
        self._clipped_samples += int(np.count_nonzero(is_clipped))
        return np.clip(values, -1, 1)

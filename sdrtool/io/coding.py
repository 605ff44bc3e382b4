"""Between stored samples and complex64. An integer format's full scale is 1.0."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Bytes, Floats, Samples
from sdrtool.errors import counted
from sdrtool.io.formats import CF32, SampleFormat

_TRAILER_GAIN_DB = -80  # a frame's trailer holds its sample rate, and other large numbers


def decode(stored: Bytes, form: SampleFormat) -> Samples:
    """`stored` holds whole samples. The result may share its memory."""
    if form == CF32:
        return stored.view(np.complex64)
    full_scale = form.full_scale
    if form.bits == 24:
        wide = np.zeros((stored.size // 3, 4), np.uint8)
        wide[:, _high_bytes(form)] = stored.reshape(-1, 3)
        stored, full_scale = wide.ravel(), full_scale << 8
    parts = stored.view(form.part_type)
    if form.kind == "u":  # flipping the top bit makes offset binary two's complement
        parts = (parts ^ parts.dtype.type(full_scale)).view(f"i{parts.itemsize}")
    with np.errstate(over="ignore", invalid="ignore"):
        values = parts.astype(np.float32)
    if full_scale > 1:
        values *= np.float32(1 / full_scale)
    return values.view(np.complex64) if form.is_complex else values.astype(np.complex64)


def swap_iq(samples: Samples) -> Samples:
    swapped = np.empty_like(samples)
    swapped.real, swapped.imag = samples.imag, samples.real
    return swapped


def _high_bytes(form: SampleFormat) -> slice:
    return slice(0, 3) if form.big_endian else slice(1, 4)


class Encoder:
    """Integers saturate and never wrap. It keeps count of all that the format could not hold."""

    def __init__(self, form: SampleFormat) -> None:
        self.form = form
        self._samples = self._clipped = self._not_finite = 0
        self._peak = 0.0
        self._dropped_q = False

    def encode(self, samples: Samples) -> Bytes:
        form = self.form
        self._samples += samples.size
        if form.is_complex:
            values = samples.view(np.float32)
        else:
            values = np.ascontiguousarray(samples.real)
            self._dropped_q = self._dropped_q or bool((samples.imag != 0).any())
        if form.kind == "f":
            with np.errstate(over="ignore", invalid="ignore"):
                return values.astype(form.part_type, copy=False).view(np.uint8)
        if values.size and not (values.min() >= -1 and values.max() <= 1):
            values = self._saturated(values)
        steps = np.multiply(values, form.full_scale, dtype="f8" if form.bits == 32 else "f4")
        np.minimum(np.rint(steps, out=steps), form.full_scale - 1, out=steps)
        if form.kind == "u":
            steps += form.full_scale
        if form.bits == 24:
            wide = (steps * 256).astype(form.part_type).view(np.uint8).reshape(-1, 4)
            return wide[:, _high_bytes(form)].ravel()
        return steps.astype(form.part_type).view(np.uint8)

    def losses(self, gain_db: float = 0) -> list[str]:
        """A warning for each kind of loss so far. `gain_db` was applied to the samples."""
        found = []
        if self._clipped:
            fitting_db = math.floor(10 * (gain_db - 20 * math.log10(self._peak))) / 10
            remedy = f"`sdrtool convert --gain {fitting_db:g}` would fit them"
            if fitting_db < _TRAILER_GAIN_DB:
                remedy = (
                    "if these are a receiver's frames, put `sdrtool channel` first, to drop their "
                    f"trailers; otherwise {remedy}"
                )
            clipped = f"{self._clipped} of {self._samples} samples were clipped"
            found.append(f"{clipped} to fit {self.form.name}: {remedy}")
        if self._not_finite:
            found.append(f"wrote 0 for {counted(self._not_finite, 'value')} of NaN or infinity")
        if self._dropped_q:
            found.append(f"{self.form.name} is real, so the input's Q part was dropped")
        return found

    def _saturated(self, values: Floats) -> Floats:
        finite = np.isfinite(values)
        if not finite.all():
            self._not_finite += values.size - int(np.count_nonzero(finite))
            values = np.where(finite, values, np.float32(0))
        sizes = np.abs(values)
        self._peak = max(self._peak, float(sizes.max()))
        beyond = (sizes > 1).view(f"u{self.form.parts}")  # an item a sample
        self._clipped += int(np.count_nonzero(beyond))
        return np.clip(values, -1, 1)

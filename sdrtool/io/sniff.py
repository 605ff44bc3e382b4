"""Telling the sample format from the bytes. They cannot show whether samples are real or IQ."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sdrtool.arrays import Array, Bytes
from sdrtool.io.coding import decode
from sdrtool.io.formats import SampleFormat, parse_format

_ROW_BYTES = 256  # the level is taken as steady within a row
_MOST_ROWS = 512
_FLOATS = tuple(map(parse_format, ("cf32", "cf64", "cf32_be", "cf64_be")))
_INTEGERS = tuple(map(parse_format, ("ci16", "ci8", "cu8", "ci16_be")))
_RANDOM_BITS = 7.97  # a byte: the data is no easier to describe than random bytes are
_CLEARLY_BETTER = 0.98


def telling_rows(stored: Bytes) -> Bytes:
    """Rows from all over the data, without those that silence fills."""
    width = min(_ROW_BYTES, max(stored.size // 16 * 16, 16))
    rows = stored[: stored.size // width * width].reshape(-1, width)
    rows = rows[(rows != rows[:, :1]).any(axis=1)]
    return rows[:: -(-len(rows) // _MOST_ROWS) or 1].copy()


def likeliest_format(rows: Bytes, presumed: SampleFormat) -> SampleFormat | None:
    """`presumed`, unless the bytes speak against it. None if they look like no samples at all."""
    if not rows.size or presumed.bits == 24:
        return presumed
    found = _float_format(rows, presumed) or _integer_format(rows, presumed)
    return found and replace(found, is_complex=presumed.is_complex)


def _float_format(rows: Bytes, presumed: SampleFormat) -> SampleFormat | None:
    """Integers make absurd floats: their top bytes are mostly near 0, 128 or 255."""
    # A double that holds a short number reads as two floats: 0, and a likely one.
    are_doubles = not rows.view("<u4")[:, ::2].any()
    for form in (presumed, *(_FLOATS[1:2] if are_doubles else ()), *_FLOATS):
        if form.kind == "f":
            with np.errstate(invalid="ignore"):
                values = np.abs(rows.view(form.part_type))
                sane = np.count_nonzero((values > np.float32(1e-18)) & (values < np.float32(1e10)))
                if sane > 0.9 * np.count_nonzero(values) and not _is_misread_single(rows, form):
                    return form
    return None


def _is_misread_single(rows: Bytes, form: SampleFormat) -> bool:
    """Two likely floats also make a likely double."""
    if form.bits != 64 or form.big_endian:
        return False
    low_words = np.abs(rows.view("<f4")[:, ::2])
    return bool(np.mean((low_words > 1e-18) & (low_words < 1e10)) > 0.8)


def _integer_format(rows: Bytes, presumed: SampleFormat) -> SampleFormat | None:
    """The right reading is the one under which the data can be described in the fewest bits."""
    costs = {form: _bits_a_byte(rows, form) for form in _INTEGERS}
    best = min(costs, key=lambda form: costs[form])
    if presumed.kind != "f":
        # A few noiseless levels, such as bare QPSK, make as much sense signed as unsigned.
        is_doubtful = presumed.bits == best.bits and _is_noiseless(rows)
        cost = _bits_a_byte(rows, replace(presumed, is_complex=True))
        if costs[best] > _CLEARLY_BETTER * cost or is_doubtful:
            return presumed if cost < _RANDOM_BITS else None
    return best if costs[best] < _RANDOM_BITS else None


def _is_noiseless(rows: Bytes) -> bool:
    """Noise would make neighbours of the commonest value common too."""
    counts = np.bincount(rows.ravel(), minlength=256)
    commonest = int(counts.argmax())
    return bool(counts[commonest - 1] + counts[(commonest + 1) % 256] < counts[commonest] / 20)


def _bits_a_byte(rows: Bytes, form: SampleFormat) -> float:
    """Under the best of four models, row by row: noise, clipped noise, a slow signal, a ring."""
    samples = decode(rows.ravel(), form).reshape(len(rows), -1).astype(np.complex128)
    samples *= form.full_scale
    parts = samples.view(np.float64)
    at_rails = (parts <= -form.full_scale) | (parts >= form.full_scale - 1)
    samples /= max(np.gcd.reduce(parts.astype(np.int64).ravel()), 1)  # 12 bits, left-justified
    count = 2 if samples.imag.any() else 1  # audio's Q costs nothing

    def spread_bits(deviations: Array) -> Array:
        return count * _gaussian_bits(np.mean(abs(deviations) ** 2, axis=1) / count)

    as_noise = spread_bits(samples - samples.mean(axis=1, keepdims=True))
    railed = at_rails.mean(axis=1).clip(1e-9, 1 - 1e-9)  # naming a rail takes one bit
    flag_bits = -railed * np.log2(railed) - (1 - railed) * np.log2(1 - railed)
    free_bits = _gaussian_bits(np.mean(parts**2 * ~at_rails, axis=1) / (1 - railed))
    as_clipped = 2 * ((1 - railed) * free_bits + flag_bits + railed)
    radii = abs(samples)
    as_ring = _gaussian_bits(radii.var(axis=1)) + np.log2(1 + 2 * math.pi * radii.mean(axis=1))
    models = [as_noise, as_clipped, spread_bits(np.diff(samples)), as_ring]
    return float(np.min(models, axis=0).mean()) / form.sample_bytes


def _gaussian_bits(variances: Array) -> Array:
    """The entropy of rounded Gaussian numbers."""
    return np.log2(1 + 2 * math.pi * math.e * variances) / 2

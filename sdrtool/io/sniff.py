"""Telling the sample format from the bytes. They cannot show whether samples are real or IQ.

Floats are known by their exponents. Integers are told apart by minimum description length: the
right reading is the one under which the data can be described in the fewest bits.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sdrtool.arrays import Array, Bytes, Mask
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.coding import decode
from sdrtool.io.formats import WIDEST_SAMPLE_BYTES, SampleFormat, parse_format

_ROW_BYTES = 256  # The level is taken as steady within a row.
_GUESS_BYTES = (1 << 20, 1 << 24)  # The longer stretch is looked at if the shorter is silent.
_ENOUGH_TELLING_ROWS = 16
_MOST_ROWS = 512
_CF64 = parse_format("cf64")
_FLOATS = tuple(map(parse_format, ("cf32", "cf64", "cf32_be", "cf64_be")))
_INTEGERS = tuple(map(parse_format, ("ci16", "ci8", "cu8", "ci16_be")))
# The floats of a real signal lie between these sizes.
_SMALLEST_LIKELY = np.float32(1e-18)
_LARGEST_LIKELY = np.float32(1e10)
_LIKELY_SHARE = 0.9  # More than this share of the non-zero floats must be of a likely size.
_MISREAD_SHARE = 0.8  # True doubles have random low words, of which under half are likely floats.
_RANDOM_BITS_PER_BYTE = 7.97  # From here on, data is no easier to describe than random bytes are.
_CLEARLY_BETTER = 0.98  # To overrule the presumed format, another must cost this share or less.
_NOISY_SHARE = 0.5  # With noise, more than this share of the 8-byte words differ from all others.
_COMMON_SHARE = 0.002
_FEWEST_NOISY_LEVELS = 8  # With noise, so many values of a byte are common.
_NOISELESS_RATIO = 20  # Without noise, a level is this much commoner than its two neighbours.


def format_of_content(stream: ByteStream, presumed: SampleFormat) -> SampleFormat | None:
    """The likeliest format of what comes next. On a pipe it may wait for megabytes."""
    rows = _rows_ahead(stream)
    guess = likeliest_format(rows, presumed)
    return None if presumed.kind == "f" and are_shifted_floats(rows, guess) else guess


def format_against_name(stream: ByteStream, named: SampleFormat) -> SampleFormat:
    """The name's format, unless the content is a noisy signal that is clearly in another.

    A short or noiseless signal, such as frames, makes sense in several formats.
    """
    rows = _rows_ahead(stream)
    if len(rows) < _ENOUGH_TELLING_ROWS or not _has_many_values(rows):
        return named
    guess = likeliest_format(rows, named) or named
    if guess.kind == "f":
        return guess if named.is_complex else named
    common_bytes = np.count_nonzero(np.bincount(rows.ravel()) > _COMMON_SHARE * rows.size)
    has_few_levels = common_bytes < _FEWEST_NOISY_LEVELS or _is_noiseless(rows)
    return guess if named in _INTEGERS and not has_few_levels else named


def _rows_ahead(stream: ByteStream) -> Bytes:
    for count in _GUESS_BYTES:
        rows = telling_rows(np.frombuffer(stream.peek(count), np.uint8))
        if len(rows) >= _ENOUGH_TELLING_ROWS:
            break
    return rows


def telling_rows(stored: Bytes) -> Bytes:
    """Rows from all over the data, without those that silence fills."""
    usable_bytes = stored.size // WIDEST_SAMPLE_BYTES * WIDEST_SAMPLE_BYTES
    width = min(_ROW_BYTES, max(usable_bytes, WIDEST_SAMPLE_BYTES))
    rows = stored[: stored.size // width * width].reshape(-1, width)
    rows = rows[(rows != rows[:, :1]).any(axis=1)]
    stride = max(math.ceil(len(rows) / _MOST_ROWS), 1)
    return rows[::stride].copy()


def likeliest_format(rows: Bytes, presumed: SampleFormat) -> SampleFormat | None:
    """`presumed`, unless the bytes speak against it. None if they look like no samples at all."""
    if not rows.size or presumed.bits == 24:
        return presumed
    found = _float_format(rows, presumed) or _integer_format(rows, presumed)
    return replace(found, is_complex=presumed.is_complex) if found else None


def _float_format(rows: Bytes, presumed: SampleFormat) -> SampleFormat | None:
    """The first float format that gives likely numbers.

    Integers make absurd floats: their top bytes are mostly near 0, 128 or 255.
    """
    candidates = [presumed] if presumed.kind == "f" else []
    # A double that holds a short number reads as two floats: 0, and a likely one.
    if not rows.view("<u4")[:, ::2].any():
        candidates.append(_CF64)
    for form in (*candidates, *_FLOATS):
        with np.errstate(invalid="ignore"):
            sizes = np.abs(rows.view(form.part_type))
            likely = np.count_nonzero(_is_likely(sizes))
            if likely > _LIKELY_SHARE * np.count_nonzero(sizes) and not _are_singles(rows, form):
                return form
    return None


def are_shifted_floats(rows: Bytes, guess: SampleFormat | None) -> bool:
    """Whether what looks like `guess` is noisy floats that start at no multiple of 4 bytes."""
    is_big_endian = guess is not None and guess.part_type == ">f4"
    if (guess and guess.kind == "f" and not is_big_endian) or not _has_many_values(rows):
        return False
    shifted = [rows[:, shift : shift - 4].copy().view("<f4") for shift in (1, 2, 3)]
    if is_big_endian:
        # A shift of one byte puts the exponents first too, but then random bits follow them.
        return _leading_entropy(shifted[0].view("<u4")) < _leading_entropy(rows.view(">u4")[:, :-1])
    with np.errstate(invalid="ignore"):
        counts = [(np.count_nonzero(_is_likely(abs(it))), np.count_nonzero(it)) for it in shifted]
    return any(likely > _LIKELY_SHARE * nonzero for likely, nonzero in counts)


def _leading_entropy(words: Array) -> float:
    """The entropy, in bits, of floats' exponents with the two bits that follow them."""
    counts = np.bincount((words >> 21 & 0x3FF).astype(np.intp).ravel())
    shares = counts[counts > 0] / words.size
    return float(-np.sum(shares * np.log2(shares)))


def _has_many_values(rows: Bytes) -> bool:
    words = rows.ravel().view(np.uint64)
    return len(set(words.tolist())) > _NOISY_SHARE * words.size


def _is_likely(sizes: Array) -> Mask:
    return (sizes > _SMALLEST_LIKELY) & (sizes < _LARGEST_LIKELY)


def _are_singles(rows: Bytes, form: SampleFormat) -> bool:
    """Whether what `form` reads as doubles is pairs of floats, which make likely doubles too."""
    if form.bits != 64 or form.big_endian:
        return False
    low_words = np.abs(rows.view("<f4")[:, ::2])
    return bool(np.mean(_is_likely(low_words)) > _MISREAD_SHARE)


def _integer_format(rows: Bytes, presumed: SampleFormat) -> SampleFormat | None:
    """The integer format with the shortest description, or `presumed` if that is nearly as good."""
    costs = {form: _bits_per_byte(rows, form) for form in _INTEGERS}
    best = min(costs, key=lambda form: costs[form])
    if presumed.kind != "f":
        # A few noiseless levels, such as bare QPSK, make as much sense signed as unsigned.
        is_doubtful = presumed.bits == best.bits and _is_noiseless(rows)
        presumed_cost = _bits_per_byte(rows, replace(presumed, is_complex=True))
        if costs[best] > _CLEARLY_BETTER * presumed_cost or is_doubtful:
            return presumed if presumed_cost < _RANDOM_BITS_PER_BYTE else None
    return best if costs[best] < _RANDOM_BITS_PER_BYTE else None


def _is_noiseless(rows: Bytes) -> bool:
    """Whether the commonest byte stands alone. Noise would make its neighbours common too."""
    counts = np.bincount(rows.ravel(), minlength=256)
    commonest = int(counts.argmax())
    neighbours = counts[commonest - 1] + counts[(commonest + 1) % 256]
    return bool(neighbours < counts[commonest] / _NOISELESS_RATIO)


def _bits_per_byte(rows: Bytes, form: SampleFormat) -> float:
    """The cost of describing the rows as `form`, each under the best of four models."""
    samples = decode(rows.ravel(), form).reshape(len(rows), -1).astype(np.complex128)
    samples *= form.full_scale
    parts = samples.view(np.float64)
    is_clipped = (parts <= -form.full_scale) | (parts >= form.full_scale - 1)
    # Low bits that are always 0, as with 12 bits stored in 16, cost nothing. Nor does audio's Q.
    samples /= max(np.gcd.reduce(parts.astype(np.int64).ravel()), 1)
    used_parts = 2 if samples.imag.any() else 1

    as_noise = _noise_bits(samples - samples.mean(axis=1, keepdims=True), used_parts)
    as_clipped_noise = _clipped_noise_bits(parts, is_clipped)
    as_slow_signal = _noise_bits(np.diff(samples), used_parts)
    as_constant_envelope = _constant_envelope_bits(samples)
    bits = np.min([as_noise, as_clipped_noise, as_slow_signal, as_constant_envelope], axis=0)
    return float(bits.mean()) / form.sample_bytes


def _noise_bits(deviations: Array, used_parts: int) -> Array:
    """Each row's bits for a sample of Gaussian noise."""
    return used_parts * _gaussian_bits(np.mean(abs(deviations) ** 2, axis=1) / used_parts)


def _clipped_noise_bits(parts: Array, is_clipped: Mask) -> Array:
    """Each row's bits for a sample: whether each part is clipped, and then its sign or value."""
    share = is_clipped.mean(axis=1).clip(1e-9, 1 - 1e-9)  # The logarithms must stay finite.
    flag_bits = -share * np.log2(share) - (1 - share) * np.log2(1 - share)
    value_bits = _gaussian_bits(np.mean(parts**2 * ~is_clipped, axis=1) / (1 - share))
    bits: Array = 2 * ((1 - share) * value_bits + flag_bits + share)
    return bits


def _constant_envelope_bits(samples: Array) -> Array:
    """Each row's bits for a sample on a ring: a Gaussian radius, and a uniform angle."""
    radii = abs(samples)
    bits: Array = _gaussian_bits(radii.var(axis=1)) + np.log2(1 + 2 * math.pi * radii.mean(axis=1))
    return bits


def _gaussian_bits(variances: Array) -> Array:
    """The entropy of rounded Gaussian numbers: log2(1 + 2 pi e variance) / 2."""
    return np.log2(1 + 2 * math.pi * math.e * variances) / 2

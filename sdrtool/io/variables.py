"""Arrays as samples: which of a file's arrays is meant, and what its axes stand for.

numpy's, MATLAB's and HDF5's files all come down to these.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.capture import Capture, Label, Labels
from sdrtool.io.formats import SampleFormat
from sdrtool.io.opening import Opening, labels_of, listed, require_part
from sdrtool.io.pipes import PIPE_BYTES

# An array with more rows and more columns than this is a data set of many short signals.
MAX_ARRAY_CHANNELS = 64
HELD_IN_VARIABLES = frozenset({Label.RATE, Label.FREQUENCY})
# The names of I, each with that of its Q. They are compared as `plain_name` leaves them.
IQ_NAMES = {"i": "q", "re": "im", "real": "imag", "r": "i", "inphase": "quadrature"}
_RATE_NAMES = ("fs", "samplerate", "samprate", "samplingrate", "samplingfrequency", "ratehz")
_PERIOD_NAMES = ("xdelta",)  # Keysight's analysers save this, and "inputcenter".
_FREQUENCY_NAMES = (
    *("fc", "centerfrequency", "centrefrequency", "centerfreq", "frequencyhz", "inputcenter"),
)


class Stored(NamedTuple):
    """An array that can be read a stretch at a time."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[int, int, int], Array]  # It takes an axis, and a start and a stop along that.

    @classmethod
    def of_sliceable(cls, array: Any) -> Stored:
        def read(axis: int, start: int, stop: int) -> Array:
            return array[(slice(None),) * axis + (slice(start, stop),)]

        return cls(tuple(array.shape), array.dtype, read)


class Variable(NamedTuple):
    """A named array of numbers, which has not been read yet."""

    size: int
    is_complex: Callable[[], bool]
    open: Callable[[], Stored]


class Layout(NamedTuple):
    """What an array's axes stand for. Any other axis has a length of 1."""

    form: SampleFormat
    time_axis: int
    channel_axis: int | None
    iq_axis: int | None
    iq_fields: tuple[str, str] | None  # A record has I and Q under these names.
    channels: int

    def is_interleaved(self, dtype: np.dtype[Any]) -> bool:
        """Whether the array, in C order, is stored as a raw file would be."""
        axes = [it for it in (self.time_axis, self.channel_axis, self.iq_axis) if it is not None]
        is_packed = not dtype.names or dtype.itemsize == self.form.sample_bytes
        return axes == sorted(axes) and self.iq_fields == dtype.names and is_packed


def plain_name(name: str) -> str:
    """A name without its letter case, its punctuation, and any group or struct that holds it."""
    plain = re.sub(r"[\W_]", "", re.split(r"[./]", name)[-1].lower())
    return "imag" if plain == "imaginary" else plain


def iq_pair(names: Sequence[str]) -> tuple[str, str] | None:
    """The two of these names that stand for I and Q, if any do."""
    by_plain = {plain_name(name): name for name in names}
    for i_name, q_name in IQ_NAMES.items():
        if i_name in by_plain and q_name in by_plain:
            return by_plain[i_name], by_plain[q_name]
    return None


def holds_numbers(dtype: np.dtype[Any]) -> bool:
    if not dtype.names:
        return dtype.kind in "cfiu"
    if len(dtype.names) != 2 or not iq_pair(dtype.names):
        return False
    return dtype[0] == dtype[1] and dtype[0].kind in "fiu"


def layout_of(shape: Sequence[int], dtype: np.dtype[Any]) -> Layout:
    """Time runs along the longest axis. In real numbers, an axis of 2 is I and Q."""
    if not holds_numbers(dtype):
        raise SdrtoolError("the array does not hold plain numbers: save it as complex64")
    iq_fields = iq_pair(dtype.names) if dtype.names else None
    part = dtype[0] if iq_fields else dtype
    is_complex = part.kind == "c" or iq_fields is not None
    axes = [axis for axis, size in enumerate(shape) if size != 1]
    iq_axis = None
    if not is_complex and len(axes) > 1:
        iq_axis = next((axis for axis in reversed(axes) if shape[axis] == 2), None)
    axes = sorted((it for it in axes if it != iq_axis), key=lambda it: -(shape[it] or math.inf))
    channels = shape[axes[1]] if len(axes) > 1 else 1
    if len(axes) > 2 or channels > MAX_ARRAY_CHANNELS:
        raise SdrtoolError(
            f"the array's shape is {tuple(shape)}: save a vector, I and Q as two rows or columns, "
            f"or up to {MAX_ARRAY_CHANNELS} channels"
        )
    form = SampleFormat(
        is_complex=is_complex or iq_axis is not None,
        kind="f" if part.kind == "c" else part.kind,
        bits=8 * part.itemsize // (2 if part.kind == "c" else 1),
        big_endian=part.str.startswith(">"),
    )
    channel_axis = axes[1] if len(axes) > 1 else None
    return Layout(form, axes[0] if axes else 0, channel_axis, iq_axis, iq_fields, channels)


def capture_of_array(container: str, array: Stored, labels: Labels) -> Capture:
    layout = layout_of(array.shape, array.dtype)
    size = array.shape[layout.time_axis] * layout.channels * layout.form.sample_bytes
    stream = ByteStream.of_blocks(_interleaved(array, layout), size)
    return Capture(container, stream, layout.form, channels=layout.channels, labels=labels)


def _interleaved(array: Stored, layout: Layout) -> Iterator[Array]:
    """The array in the order of a raw file: by time, then by channel, then I before Q."""
    axes = [it for it in (layout.time_axis, layout.channel_axis, layout.iq_axis) if it is not None]
    length = array.shape[layout.time_axis]
    step = PIPE_BYTES // (layout.form.sample_bytes * max(layout.channels, 1))
    for start in range(0, length, step):
        block = array.read(layout.time_axis, start, min(start + step, length))
        block = np.moveaxis(block, axes, range(len(axes)))
        if layout.iq_fields:
            block = _side_by_side(*(block[name] for name in layout.iq_fields))
        yield block


def _side_by_side(i_parts: Array, q_parts: Array) -> Array:
    # numpy would otherwise change the byte order to the machine's.
    return np.stack([i_parts, q_parts], axis=-1, dtype=i_parts.dtype)


def capture_of_variables(
    container: str,
    variables: Mapping[str, Variable],
    opening: Opening,
    attributes: Mapping[str, float] | None = None,
) -> Capture:
    """The samples among a file's arrays, with the rate and frequency among its single numbers."""
    arrays = [variables[name].open() for name in _choose(variables, opening)]
    numbers = {plain_name(name): value for name, value in (attributes or {}).items()}
    for name, variable in variables.items():
        is_label = plain_name(name) in (*_RATE_NAMES, *_PERIOD_NAMES, *_FREQUENCY_NAMES)
        if is_label and variable.size == 1 and not variable.is_complex():
            numbers[plain_name(name)] = float(variable.open().read(0, 0, 1).item())
    array = arrays[0] if len(arrays) == 1 else _paired(*arrays)
    return capture_of_array(container, array, _labels(numbers))


def _choose(variables: Mapping[str, Variable], opening: Opening) -> Sequence[str]:
    """The name of the array of samples, or the names of those of I and of Q."""
    if opening.variable is not None:
        asked = [opening.variable] if opening.variable in variables else opening.variable.split(",")
        if len(asked) > 2:
            raise SdrtoolError("--variable takes one name, or those of I and Q, as in re,im")
        return [require_part(name.strip(), list(variables)) for name in asked]
    names = [name for name, variable in variables.items() if variable.size > 1]
    # With no longer array, the samples are those of a file of ours that holds one or none.
    names = names or [name for name, variable in variables.items() if variable.is_complex()]
    if not names:
        raise SdrtoolError("the file holds no array of numbers")
    if len(names) == 1:
        return names
    complex_names = [name for name in names if variables[name].is_complex()]
    chosen = complex_names if len(complex_names) == 1 else not complex_names and iq_pair(names)
    if not chosen:
        raise SdrtoolError(f"the file holds {listed(names)}: pick one with --variable")
    if len(chosen) < len(names):
        opening.warn(f"of {listed(names)}, {','.join(chosen)} is read: --variable picks another")
    return chosen


def _paired(i_array: Stored, q_array: Stored) -> Stored:
    """Two real arrays as one of records."""
    is_real = i_array.dtype.kind in "fiu"
    if (i_array.shape, i_array.dtype) != (q_array.shape, q_array.dtype) or not is_real:
        raise SdrtoolError("the arrays of I and Q must be real, and of one shape and type")
    record = np.dtype([("i", i_array.dtype), ("q", q_array.dtype)])

    def read(axis: int, start: int, stop: int) -> Array:
        parts = _side_by_side(i_array.read(axis, start, stop), q_array.read(axis, start, stop))
        return np.ascontiguousarray(parts).view(record)[..., 0]

    return Stored(i_array.shape, record, read)


def _labels(numbers: Mapping[str, float]) -> Labels:
    def first(names: Sequence[str]) -> float | None:
        return next((numbers[name] for name in names if name in numbers), None)

    period_s = first(_PERIOD_NAMES)
    return labels_of(first(_RATE_NAMES) or (period_s and 1 / period_s), first(_FREQUENCY_NAMES))


def label_variables(labels: Labels) -> dict[str, float]:
    """The single numbers that are written beside the samples."""
    numbers = {"fs": labels.rate_hz, "fc": labels.frequency_hz}
    return {name: float(value) for name, value in numbers.items() if value is not None}

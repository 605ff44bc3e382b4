"""numpy's .npy, alone or within an .npz file.

numpy reads and writes only the header. The samples are streamed, as a whole array may not fit.
"""

from __future__ import annotations

import io
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.capture import Capture, Labels, Warn
from sdrtool.io.formats import SampleFormat
from sdrtool.io.opening import Opening
from sdrtool.io.sample_file import SampleFile
from sdrtool.io.variables import Stored, Variable, capture_of_array, holds_numbers, layout_of

_MAX_HEADER_BYTES = 1 << 16
_DAMAGED = "the .npy header is cut off or damaged"


def is_npy(head: bytes) -> bool:
    return head.startswith(npy_format.MAGIC_PREFIX)


def read_npy(opening: Opening) -> Capture:
    opening.refuse_variable("a .npy file")
    stream = opening.stream
    if not is_npy(stream.peek(npy_format.MAGIC_LEN)):
        raise SdrtoolError("it has no .npy header: for raw samples give --format, such as cf32")
    shape, dtype = _read_header(stream)
    layout = layout_of(shape, dtype)
    if not layout.is_interleaved(dtype):
        return capture_of_array("npy", _stored(opening, shape, dtype), Labels())
    runs = _runs(stream, math.prod(shape) * dtype.itemsize, opening.warn)
    return Capture("npy", stream, layout.form, runs=runs, channels=layout.channels)


def npy_variable(open_member: Callable[[], ByteStream], opening: Opening) -> Variable | None:
    """An array of an .npz file, or None if it does not hold numbers."""
    shape, dtype = _read_header(open_member())
    if not holds_numbers(dtype):
        return None

    def open_array() -> Stored:
        stream = open_member()
        _read_header(stream)
        return _stored(opening._replace(stream=stream), shape, dtype)

    return Variable(math.prod(shape), lambda: dtype.kind in "cV", open_array)


def _stored(opening: Opening, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Stored:
    """The array at which the stream stands. Its stretches must be asked for in order."""
    rows: list[ByteStream] = []

    def read(axis: int, start: int, stop: int) -> Array:
        step_bytes = math.prod(shape[axis + 1 :]) * dtype.itemsize
        if not rows:
            rows.extend(_rows(opening, math.prod(shape[:axis]), shape[axis] * step_bytes))
        row_bytes = (stop - start) * step_bytes
        data = b"".join(row.read(row_bytes) for row in rows)
        if len(data) < len(rows) * row_bytes:
            raise SdrtoolError("the numpy array is cut off")
        return np.frombuffer(data, dtype).reshape(*shape[:axis], stop - start, *shape[axis + 1 :])

    return Stored(shape, dtype, read)


def _rows(opening: Opening, count: int, row_bytes: int) -> list[ByteStream]:
    """A stream for each of the rows that lie one after another, such as all of I and all of Q."""
    if count == 1:
        return [opening.stream]
    file = opening.seekable()
    return [file.at(file.position + row * row_bytes) for row in range(count)]


class _HeaderFile:
    """Keeps a damaged length from making numpy read gigabytes as the header."""

    def __init__(self, stream: ByteStream) -> None:
        self._stream = stream

    def read(self, count: int = -1) -> bytes:
        return self._stream.read(count) if 0 <= count <= _MAX_HEADER_BYTES else b""


def _read_header(stream: ByteStream) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The array's shape and type. One in Fortran order is taken as its transpose in C order."""
    file = _HeaderFile(stream)
    try:
        major_version, _ = npy_format.read_magic(file)
        # Version 3 differs from version 2 only in how the names of a record's fields are encoded.
        read = npy_format.read_array_header_2_0
        if major_version == 1:
            read = npy_format.read_array_header_1_0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # numpy warns of the headers that Python 2 wrote.
            shape, fortran_order, dtype = read(file, max_header_size=_MAX_HEADER_BYTES)
    except (OSError, SdrtoolError):
        raise
    except Exception:  # The header is Python text, and numpy passes on any error of the parser.
        raise SdrtoolError(_DAMAGED) from None
    if not all(0 <= size <= sys.maxsize for size in shape):
        raise SdrtoolError(_DAMAGED)
    return (shape[::-1] if fortran_order else shape) or (1,), dtype


def _runs(stream: ByteStream, data_bytes: int, warn: Warn) -> Iterator[int | None]:
    yield data_bytes
    if is_npy(stream.peek(len(npy_format.MAGIC_PREFIX))):
        warn("the file holds several arrays: only the first is read")
    elif stream.peek(1):
        warn("more data follows than the .npy header gives: all is read")
        yield None


def array_type(form: SampleFormat, channels: int) -> tuple[str, tuple[int, ...]]:
    """numpy's type for a format, and the shape of an instant: any channels, then any I and Q."""
    row = (channels,) if channels > 1 else ()
    if form.is_complex and form.kind == "f" and form.bits > 16:
        return f"{form.byte_order}c{form.sample_bytes}", row
    return form.part_type, (*row, 2) if form.is_complex else row


def array_doubts(file: SampleFile) -> list[str]:
    """A warning, if the array that a file holds would be read back as something else."""
    if file.destination.channels != 2 or file.encoder.form.is_complex:
        return []
    path = file.destination.path
    return [f"the two real columns of {path} will be read as I and Q: SigMF would keep them apart"]


def npy_header(form: SampleFormat, channels: int, data_bytes: int) -> bytes:
    """numpy pads the header so that its length stays the same as the first axis grows."""
    if form.bits == 24 or form.fraction_bits:
        raise SdrtoolError(f".npy cannot hold {form.name}")
    item_type, row = array_type(form, channels)
    shape = (data_bytes // (form.sample_bytes * channels), *row)
    header = io.BytesIO()
    fields = {"descr": item_type, "fortran_order": False, "shape": shape}
    npy_format.write_array_header_1_0(header, fields)
    return header.getvalue()


class NpyFile(SampleFile):
    """A row for each instant, with a last axis of I and Q if numpy has no such complex type."""

    def header(self, data_bytes: int | None) -> bytes:
        return npy_header(self.encoder.form, self.destination.channels, data_bytes or 0)

    def doubts(self) -> list[str]:
        return array_doubts(self)

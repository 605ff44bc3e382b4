"""numpy's .npy: a vector of complex or real numbers, or two columns for I and Q.

numpy reads and writes only the header. The samples are streamed, as a whole array may not fit.
"""

from __future__ import annotations

import io
import math
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import ByteStream, Capture, Warn
from sdrtool.io.formats import SampleFormat
from sdrtool.io.sample_file import SampleFile

_MAX_HEADER_BYTES = 1 << 16
_DAMAGED = "the .npy header is cut off or damaged"


def is_npy(head: bytes) -> bool:
    return head.startswith(npy_format.MAGIC_PREFIX)


def read_npy(stream: ByteStream, warn: Warn) -> Capture:
    if not is_npy(stream.peek(npy_format.MAGIC_LEN)):
        raise SdrtoolError("it has no .npy header: for raw samples give --format, such as cf32")
    shape, fortran_order, dtype = _read_header(stream)
    if dtype.kind not in "cfiu":
        raise SdrtoolError("the array does not hold plain numbers: save it as complex64")
    axes = [size for size in shape if size != 1]
    if fortran_order:
        axes.reverse()
    is_complex = dtype.kind == "c"
    in_columns = not is_complex and axes[1:] == [2]
    if len(axes) > 1 and not in_columns:
        raise SdrtoolError(
            f"the array's shape is {shape}: save a vector, or rows of I and Q in C order"
        )
    item_bits = 8 * dtype.itemsize
    form = SampleFormat(
        is_complex=is_complex or in_columns,
        kind="f" if is_complex else dtype.kind,
        bits=item_bits // 2 if is_complex else item_bits,
        big_endian=dtype.str.startswith(">"),
    )
    data_bytes = math.prod(shape) * dtype.itemsize
    return Capture("npy", stream, form, runs=_runs(stream, data_bytes, warn))


class _HeaderFile:
    """Keeps a damaged length from making numpy read gigabytes as the header."""

    def __init__(self, stream: ByteStream) -> None:
        self._stream = stream

    def read(self, count: int = -1) -> bytes:
        return self._stream.read(count) if 0 <= count <= _MAX_HEADER_BYTES else b""


def _read_header(stream: ByteStream) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The array's shape, whether it is in Fortran order, and its type."""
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
    except OSError:
        raise
    except Exception:  # The header is Python text, and numpy passes on any error of the parser.
        raise SdrtoolError(_DAMAGED) from None
    if not all(0 <= size <= sys.maxsize for size in shape):
        raise SdrtoolError(_DAMAGED)
    return shape, fortran_order, dtype


def _runs(stream: ByteStream, data_bytes: int, warn: Warn) -> Iterator[int | None]:
    yield data_bytes
    if is_npy(stream.peek(len(npy_format.MAGIC_PREFIX))):
        warn("the file holds several arrays: only the first is read")
    elif stream.peek(1):
        warn("more data follows than the .npy header gives: all is read")
        yield None


class NpyFile(SampleFile):
    """A vector, or rows of I and Q if numpy has no complex type for the format."""

    def header(self, data_bytes: int | None) -> bytes:
        form = self.encoder.form
        if form.bits == 24:
            raise SdrtoolError(f".npy cannot hold {form.name}")
        item_type = form.part_type
        shape = [(data_bytes or 0) // form.sample_bytes]
        if form.is_complex and form.kind == "f" and form.bits > 16:
            item_type = f"{form.byte_order}c{form.sample_bytes}"
        elif form.is_complex:
            shape.append(2)
        # numpy pads the header so that its length stays the same as the first axis grows.
        header = io.BytesIO()
        fields = {"descr": item_type, "fortran_order": False, "shape": tuple(shape)}
        npy_format.write_array_header_1_0(header, fields)
        return header.getvalue()

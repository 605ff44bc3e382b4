"""MATLAB's files. scipy.io reads and writes those up to version 7, and version 7.3 is HDF5."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from functools import cache, partial
from typing import IO, Any, NamedTuple

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.capture import Capture, Label
from sdrtool.io.hdf5 import read_hdf5
from sdrtool.io.npy import array_type
from sdrtool.io.opening import Opening, damage_named
from sdrtool.io.pipes import PIPE_BYTES
from sdrtool.io.spooled import SpooledFile
from sdrtool.io.variables import (
    HELD_IN_VARIABLES,
    Stored,
    Variable,
    capture_of_variables,
    label_variables,
)

# scipy holds a whole variable in memory, so it may have only so many numbers, real or complex.
MAX_VALUES = 1 << 24
_MAX_VARIABLE_BYTES = 16 * MAX_VALUES + (1 << 20)  # A complex double has 16, and fields have names.
_WHAT = "the MATLAB file"
_TOO_LARGE = f"over {MAX_VALUES} values, the limit for MATLAB files before version 7.3"

_HEADER_BYTES = 128
_TAG_BYTES = 8
_MATRIX = 14
_COMPRESSED = 15
_PLAIN_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)  # These are numbers and characters.
_LAST_NESTING_CLASS = 3  # Cells, structs and objects hold further matrices.
_NUMBER_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800
_MOST_DIMENSIONS = 32
_MOST_NESTING = 32
_INTEGER_CLASSES = ("int8", "uint8", "int16", "uint16", "int32", "uint32")
_FLOAT_CLASSES = ("double", "single", "int64", "uint64")  # No ADC's full scale is 64 bits.


class _Element(NamedTuple):
    """A variable's place in the file."""

    offset: int
    is_compressed: bool
    stop: int


def read_mat(opening: Opening) -> Capture:
    head = opening.stream.peek(_HEADER_BYTES)
    if head.startswith(b"MATLAB 7.3"):
        return read_hdf5(opening, container="mat")
    stream = opening.seekable()
    file = opening.resources.enter_context(stream.as_file())
    with damage_named(_WHAT):
        variables = dict(_variables(file, stream, head, opening.variable))
        return capture_of_variables("mat", variables, opening)


def _variables(
    file: IO[bytes], stream: ByteStream, head: bytes, asked: str | None
) -> Iterator[tuple[str, Variable]]:
    """Each array of numbers. A struct's fields are named as in MATLAB: `capture.iq`."""
    from scipy.io import loadmat, whosmat

    order = ">" if head.endswith(b"MI") else "<"
    # Version 4 has no elements, and no compression.
    elements = list(_elements(stream, order)) if head.startswith(b"MATLAB") else None
    listing = whosmat(file)

    @cache
    def load(index: int, as_class: bool = False) -> Array:
        name, shape, _ = listing[index]
        if math.prod(shape) > MAX_VALUES:
            raise _too_large(name)
        if elements:
            _check_variable(_unpacked(stream, elements[index]), order, name)
        return loadmat(file, variable_names=[name], mat_dtype=as_class)[name]

    def is_complex(index: int) -> bool:
        if not elements:
            return bool(np.iscomplexobj(load(index)))
        start = _unpacked(stream, elements[index]).read(3 * _TAG_BYTES)
        return bool(struct.unpack_from(f"{order}I", start, 2 * _TAG_BYTES)[0] & _COMPLEX_FLAG)

    def open_array(index: int) -> Stored:
        return _stored(load(index), listing[index][2])

    asked_structs = {name.strip().partition(".")[0] for name in (asked or "").split(",")}
    for index, (name, shape, matlab_class) in enumerate(listing):
        if matlab_class in (*_INTEGER_CLASSES, *_FLOAT_CLASSES):
            size = math.prod(shape)
            yield name, Variable(size, partial(is_complex, index), partial(open_array, index))
        elif matlab_class == "struct" and shape == (1, 1) and (not asked or name in asked_structs):
            # Only the second reading tells the classes, but it drops imaginary parts.
            yield from _fields(name, load(index), load(index, as_class=True))


def _fields(name: str, value: Any, as_class: Any) -> Iterator[tuple[str, Variable]]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item(), as_class[field].item())
    elif value.dtype.kind in "cfiu" and as_class.dtype.kind != "b":
        opener = partial(_stored, value, as_class.dtype.name)
        yield name, Variable(value.size, partial(np.iscomplexobj, value), opener)


def _stored(array: Array, matlab_class: str) -> Stored:
    """The array by its class. MATLAB saves whole doubles as integers, which have no full scale."""
    whole = Stored.of_sliceable(array)
    if matlab_class not in _INTEGER_CLASSES:
        if array.dtype.kind in "fc":
            return whole
        return Stored(array.shape, np.dtype(float), lambda *at: whole.read(*at).astype(float))
    part = np.dtype(matlab_class)
    if array.dtype.kind != "c":
        return Stored(array.shape, part, lambda *at: whole.read(*at).astype(part))

    # numpy has no complex integers, so scipy has made floats of them.
    def read(axis: int, start: int, stop: int) -> Array:
        block = whole.read(axis, start, stop)
        return np.rec.fromarrays([block.real, block.imag], dtype=record)

    record = np.dtype([("i", part), ("q", part)])
    return Stored(array.shape, record, read)


def _elements(stream: ByteStream, order: str) -> Iterator[_Element]:
    offset = _HEADER_BYTES
    while tag := stream.at(offset).read(_TAG_BYTES):
        kind, size = struct.unpack(f"{order}II", tag)
        stop = offset + _TAG_BYTES + size
        if kind not in (_MATRIX, _COMPRESSED) or stop > (stream.size or 0):
            raise ValueError("a variable is not whole")
        yield _Element(offset, kind == _COMPRESSED, stop)
        offset = stop


def _unpacked(stream: ByteStream, element: _Element) -> ByteStream:
    """The variable's bytes, from the tag of its matrix on."""
    if not element.is_compressed:
        return stream.at(element.offset)
    packed = stream.at(element.offset + _TAG_BYTES)
    inflater = zlib.decompressobj()

    def blocks() -> Iterator[Array]:
        while not inflater.eof and (data := inflater.unconsumed_tail or packed.read(1 << 16)):
            yield np.frombuffer(inflater.decompress(data, PIPE_BYTES), np.uint8)

    return ByteStream.of_blocks(blocks(), None)


def _check_variable(stream: ByteStream, order: str, name: str) -> None:
    """Walk a variable's tags. scipy trusts them: a bad type crashes it, and a size is allocated."""
    _, size = struct.unpack(f"{order}II", stream.read(_TAG_BYTES))
    if size > _MAX_VARIABLE_BYTES:
        raise _too_large(name)
    if _count_values(stream, order, size, depth=0) > MAX_VALUES + PIPE_BYTES:
        raise _too_large(name)


def _count_values(stream: ByteStream, order: str, matrix_bytes: int, depth: int) -> int:
    """Read past the parts of a matrix: its flags, its dimensions, its name, and its contents."""
    stop = stream.position + matrix_bytes
    headers: list[bytes] = []
    values = parts = 0
    flags = 0
    while stream.position < stop:
        tag = stream.read(_TAG_BYTES)
        kind, size = struct.unpack(f"{order}II", tag)
        parts += 1
        body = b""
        if kind >> 16:  # A part of up to 4 bytes lies within its own tag.
            kind, size, body = kind & 0xFFFF, 0, tag[4:][: kind >> 16]
        is_nested = kind == _MATRIX and not body and flags & 0xFF not in _NUMBER_CLASSES
        if stream.position + size > stop or not (kind in _PLAIN_TYPES or is_nested):
            raise ValueError("a part of a variable has a wrong type or size")
        if is_nested and parts > 3 and depth < _MOST_NESTING:
            values += _count_values(stream, order, size, depth + 1)
            continue
        if parts <= 2:
            headers.append(body or stream.peek(min(size, 4 * _MOST_DIMENSIONS)))
            (flags,) = struct.unpack_from(f"{order}I", headers[0])
        stream.skip(size + -size % _TAG_BYTES)
    if not parts or flags & 0xFF > _NUMBER_CLASSES[-1]:
        return values  # It is empty, or an object that has no dimensions.
    count = math.prod(np.frombuffer(headers[1], f"{order}u4").tolist())
    if flags & 0xFF in _NUMBER_CLASSES:
        is_whole = parts == 4 + bool(flags & _COMPLEX_FLAG)
    else:
        is_whole = flags & 0xFF > _LAST_NESTING_CLASS or count <= parts
    if not is_whole:
        raise ValueError("a variable lacks some of its parts")
    return values + count * (flags & 0xFF in _NUMBER_CLASSES)


def _too_large(name: str) -> SdrtoolError:
    return SdrtoolError(f"{name} has {_TOO_LARGE}: save it with -v7.3")


class MatFile(SpooledFile):
    """Version 5, with the samples as the column `iq`, their rate `fs`, and any frequency `fc`."""

    def start(self) -> None:
        form = self.encoder.form
        if form.bits == 24 or form.fraction_bits or (form.kind, form.bits) == ("f", 16):
            raise SdrtoolError(f"MATLAB cannot hold {form.name}")
        super().start()

    def write(self, block: Array) -> None:
        super().write(block)
        item_type, _ = array_type(self.encoder.form)
        if self.spool.tell() > MAX_VALUES * np.dtype(item_type).itemsize:
            raise SdrtoolError(f"the output has {_TOO_LARGE}: name it .npy or .sigmf-data")

    def labels_held(self) -> frozenset[Label]:
        return HELD_IN_VARIABLES

    def pack(self, output: IO[bytes], stored_bytes: int) -> None:
        from scipy.io import savemat

        item_type, row = array_type(self.encoder.form)
        samples = np.frombuffer(self.spool.read(), item_type).reshape(-1, *row or (1,))
        savemat(output, {"iq": samples, **label_variables(self.destination.labels())})

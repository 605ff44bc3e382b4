"""Checking the tags of a MATLAB file of version 5 to 7, before scipy is given it.

scipy trusts them: a bad type crashes it, and any size is allocated.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.pipes import PIPE_BYTES

HEADER_BYTES = 128
_TAG_BYTES = 8
_MATRIX = 14
_COMPRESSED = 15
_PLAIN_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)  # These are numbers and characters.
_LAST_NESTING_CLASS = 3  # Cells, structs and objects hold further matrices.
_NUMBER_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800
_MOST_DIMENSIONS = 32
_MOST_NESTING = 32


class Element(NamedTuple):
    """A variable's place in the file."""

    file: ByteStream
    order: str  # This is the byte order, as struct writes it.
    offset: int
    is_compressed: bool


def elements_of(stream: ByteStream, header: bytes) -> Iterator[Element]:
    order = ">" if header.endswith(b"MI") else "<"
    offset = HEADER_BYTES
    while tag := stream.at(offset).read(_TAG_BYTES):
        kind, size = struct.unpack(f"{order}II", tag)
        stop = offset + _TAG_BYTES + size
        if kind not in (_MATRIX, _COMPRESSED) or stop > (stream.size or 0):
            raise ValueError("a variable is not whole")
        yield Element(stream, order, offset, kind == _COMPRESSED)
        offset = stop


def _unpacked(element: Element) -> ByteStream:
    """The variable's bytes, from the tag of its matrix on."""
    if not element.is_compressed:
        return element.file.at(element.offset)
    packed = element.file.at(element.offset + _TAG_BYTES)
    inflater = zlib.decompressobj()

    def blocks() -> Iterator[Array]:
        while not inflater.eof and (data := inflater.unconsumed_tail or packed.read(1 << 16)):
            yield np.frombuffer(inflater.decompress(data, PIPE_BYTES), np.uint8)

    return ByteStream.of_blocks(blocks(), None)


def is_complex(element: Element) -> bool:
    start = _unpacked(element).read(3 * _TAG_BYTES)
    return bool(struct.unpack_from(f"{element.order}I", start, 2 * _TAG_BYTES)[0] & _COMPLEX_FLAG)


def unpacked_bytes(element: Element) -> int:
    return struct.unpack(f"{element.order}II", _unpacked(element).read(_TAG_BYTES))[1]


def checked_values(element: Element) -> int:
    """The count of a variable's numbers. Raises ValueError if any of its tags is wrong."""
    stream = _unpacked(element)
    stream.skip(_TAG_BYTES)
    return _count_values(stream, element.order, unpacked_bytes(element), depth=0)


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

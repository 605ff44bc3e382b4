"""BLUE, the format of X-Midas: a header of 512 bytes, the data, and then keywords."""

from __future__ import annotations

import os
import struct
from contextlib import suppress

import numpy as np

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Capture
from sdrtool.io.formats import SampleFormat
from sdrtool.io.opening import Opening, labels_of

_BLOCK_BYTES = 512
_BYTE_ORDERS = {b"EEEI": "<", b"IEEE": ">"}
# From byte 12 on: whether the data is detached, the keywords' block and size, the data's start and
# size, the file's type, the format's two letters, and the time.
_FIELDS = "i8xiiddi2s2xd"
_AXIS_FIELDS = "ddi"  # From byte 256 on: the first sample's abscissa, the step, and their unit.
_MAIN_KEYWORDS = slice(164, 256)
_PART_TYPES = {
    "B": "i1",
    "O": "u1",
    "I": "i2",
    "U": "u2",
    "L": "i4",
    "V": "u4",
    "F": "f4",
    "D": "f8",
}
_TIME_UNITS = (0, 1)  # They are "none" and seconds.
_UNIX_EPOCH_S = 631_152_000  # BLUE counts from 1950.
_MOST_KEYWORD_BYTES = 1 << 20
_FREQUENCY_KEYWORDS = ("RF_FREQ", "COL_RF")


def read_blue(opening: Opening) -> Capture:
    opening.refuse_variable("a BLUE file")
    stream = opening.stream
    header = stream.read(_BLOCK_BYTES)
    order = _BYTE_ORDERS.get(header[4:8])
    if len(header) < _BLOCK_BYTES or not order or header[8:12] not in _BYTE_ORDERS:
        raise SdrtoolError("the BLUE header is cut off or damaged")
    fields = struct.unpack_from(order + _FIELDS, header, 12)
    is_detached, keyword_block, keyword_bytes, start, size, file_type, letters, time_s = fields
    first_s, step_s, unit = struct.unpack_from(order + _AXIS_FIELDS, header, 256)
    form = _sample_format(letters.decode("latin-1"), is_big_endian=header[8:12] == b"IEEE")
    if file_type // 1000 not in (1, 2):
        raise SdrtoolError(f"the BLUE file is of type {file_type}; types 1000 and 2000 are read")
    if file_type // 1000 == 2:
        opening.warn("the BLUE file is of type 2000: its rows are read one after another")
    if not ((0 if is_detached else _BLOCK_BYTES) <= start < 2**62 and 0 <= size < 2**62):
        raise SdrtoolError("the BLUE header is damaged: it gives the data no valid place")

    keywords = _main_keywords(header)
    if keyword_block > 0 and keyword_bytes > 0:
        if stream.is_file:
            extended = stream.at(keyword_block * _BLOCK_BYTES)
            keywords |= _keywords(extended.read(min(keyword_bytes, _MOST_KEYWORD_BYTES)), order)
        else:
            opening.warn("a BLUE file's keywords, such as its frequency, are read only from a file")
    # A step of 1 is what a writer leaves when it has been told no rate.
    is_timed = unit in _TIME_UNITS and step_s > 0 and step_s != 1
    labels = labels_of(
        rate_hz=1 / step_s if is_timed else keywords.get("SAMPLE_RATE"),
        frequency_hz=next((keywords[it] for it in _FREQUENCY_KEYWORDS if it in keywords), None),
        unix_time_s=time_s - _UNIX_EPOCH_S + first_s * is_timed + keywords.get("TC_PREC", 0),
    )

    if is_detached:
        data_path = f"{os.path.splitext(opening.path)[0]}.det"
        detached = opening.open_sibling(data_path)
        if not detached:
            raise SdrtoolError(f"the BLUE header's data is detached, and {data_path} is missing")
        stream = detached
    stream.skip(int(start) - stream.position)
    if not size and keyword_bytes <= 0 and stream.peek(1):
        opening.warn("the BLUE header gives 0 bytes of data, but more follow: all are read")
        return Capture("blue", stream, form, labels=labels)
    return Capture("blue", stream, form, runs=(int(size),), labels=labels)


def _sample_format(letters: str, is_big_endian: bool) -> SampleFormat:
    """The first letter is S for scalar or C for complex, and the second is a part's type."""
    if letters[0] not in "SC" or letters[1] not in _PART_TYPES:
        raise SdrtoolError(f"the BLUE file's format, {letters!r}, is not one of samples")
    part = np.dtype(_PART_TYPES[letters[1]])
    is_swapped = is_big_endian and part.itemsize > 1
    return SampleFormat(letters[0] == "C", part.kind, 8 * part.itemsize, is_swapped)


def _main_keywords(header: bytes) -> dict[str, float]:
    """The numbers among the header's own keywords, which are NAME=VALUE in text."""
    numbers = {}
    for keyword in header[_MAIN_KEYWORDS].decode("latin-1").split("\0"):
        name, _, value = keyword.partition("=")
        with suppress(ValueError):
            numbers[name] = float(value)
    return numbers


def _keywords(data: bytes, order: str) -> dict[str, float]:
    """The numbers in the extended header. Each record is its lengths, a value and then a name."""
    prefix = struct.Struct(f"{order}ihBc")
    numbers = {}
    offset = 0
    while offset + prefix.size <= len(data):
        record_bytes, other_bytes, name_bytes, letter = prefix.unpack_from(data, offset)
        if not prefix.size <= other_bytes <= record_bytes:
            break
        body = data[offset + prefix.size : offset + record_bytes]
        value = body[: record_bytes - other_bytes]
        name = body[len(value) :][:name_bytes].decode("latin-1")
        with suppress(ValueError, LookupError):
            if letter == b"A":
                numbers[name] = float(value.rstrip(b"\0"))
            else:
                numbers[name] = float(np.frombuffer(value, order + _PART_TYPES[letter.decode()])[0])
        offset += record_bytes
    return numbers

"""GNU Radio's File Meta Sink: segments of samples, each with a header inline or in FILE.hdr.

A header is two dictionaries in GNU Radio's own serialisation (PMT): the sink's, and the stream's
tags, such as rx_freq. A new segment starts at each tag, and after every million items or so.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

from sdrtool.errors import SdrtoolError
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.capture import Capture, Labels, Warn
from sdrtool.io.containers import GNURADIO, HEAD_BYTES
from sdrtool.io.formats import SampleFormat
from sdrtool.io.opening import Opening, labels_of, sigmf_capture

MAX_CAPTURES = 10_000
_FIXED_BYTES = 149  # The sink's own dictionary is always this long.
_MOST_TAG_BYTES = 1 << 20
_PART_TYPES = {0: ("i", 8), 1: ("i", 16), 2: ("i", 32), 3: ("i", 32), 5: ("f", 32), 6: ("f", 64)}
_DAMAGED = "a header of the GNU Radio metadata file is cut off or damaged"

# PMT's types. A number is big-endian, and has the layout that struct gives it here.
_CONSTANTS = {0: True, 1: False, 6: None}
_NUMBERS = {3: ">i", 4: ">d", 5: ">dd", 11: ">Q", 13: ">q"}
_SYMBOL = 2
_PAIRS = (7, 9)  # A dictionary is a list of pairs, whose links GNU Radio 3.9 gave the second type.
_SEQUENCES = (8, 12)
_UNIFORM_VECTOR = 10
_UNIFORM_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


class _Segment(NamedTuple):
    form: SampleFormat
    data_bytes: int
    rate_hz: float
    frequency_hz: float | None
    time_s: tuple[int, float]  # They are whole seconds, and the fraction.


def read_gnuradio(opening: Opening) -> Capture:
    opening.refuse_variable("a GNU Radio metadata file")
    data = opening.stream
    headers: ByteStream | None = data
    if opening.path.endswith(".hdr"):
        data_path = opening.path.removesuffix(".hdr")
        found = opening.open_sibling(data_path)
        if not found:
            raise SdrtoolError(f"it holds GNU Radio's detached headers, and {data_path} is missing")
        data = found
    elif not GNURADIO.has_magic(data.peek(HEAD_BYTES)):
        headers = opening.open_sibling(f"{opening.path}.hdr")
    if not headers:
        raise SdrtoolError("it has no GNU Radio header: for raw samples give --format")

    first = _read_header(headers)
    labels = labels_of(first.rate_hz)
    later: Iterable[_Segment] = ()
    if headers.is_file:
        later = _segments_ahead(headers, first, is_inline=headers is data)
    _add_captures(labels, chain([first], later), opening.warn)
    runs = _runs(headers, data, first, opening.warn)
    return Capture("gnuradio", data, first.form, runs=runs, labels=labels)


def _runs(
    headers: ByteStream, data: ByteStream, first: _Segment, warn: Warn
) -> Iterator[int | None]:
    segment = first
    has_warned_of_tuning = headers.is_file  # The labels then hold every change.
    while True:
        yield segment.data_bytes
        # The sink fills in a length at the segment's end, so a killed one leaves the last at 0.
        if not GNURADIO.has_magic(headers.peek(HEAD_BYTES)):
            break
        if headers is not data and len(headers.peek(_FIXED_BYTES)) < _FIXED_BYTES:
            break
        previous, segment = segment, _read_header(headers)
        if segment.form != first.form:
            raise SdrtoolError("the GNU Radio metadata file changes its sample format")
        if segment.rate_hz != previous.rate_hz:
            warn(f"the rate changes to {segment.rate_hz:g} S/s, but the first one is kept")
        if segment.frequency_hz != first.frequency_hz and not has_warned_of_tuning:
            warn("the frequency changes, but from a pipe or a packed file only the first is kept")
            has_warned_of_tuning = True
    if data.peek(1):
        if headers is data and segment.data_bytes:
            raise SdrtoolError(_DAMAGED)
        warn("more data follows than GNU Radio's headers give: all is read")
        yield None


def _segments_ahead(headers: ByteStream, first: _Segment, is_inline: bool) -> Iterator[_Segment]:
    """The later segments, without moving `headers`. A fault is named when it is reached."""
    segment = first
    offset = headers.position
    with suppress(SdrtoolError):
        while True:
            offset += segment.data_bytes * is_inline
            ahead = headers.at(offset)
            segment = _read_header(ahead)
            offset += ahead.position
            yield segment


def _add_captures(labels: Labels, segments: Iterable[_Segment], warn: Warn) -> None:
    """Start a capture wherever the frequency changes, or the time jumps by over a sample."""
    start = 0
    previous = None
    for segment in segments:
        if not previous or not _continues(previous, segment):
            if labels.captures and labels.captures[-1]["core:sample_start"] == start:
                labels.captures.pop()  # A tag on the first sample leaves an empty segment.
            if len(labels.captures) == MAX_CAPTURES:
                warn(f"only the first {MAX_CAPTURES} changes of frequency or time are kept")
                break
            labels.captures.append(sigmf_capture(start, segment.frequency_hz, sum(segment.time_s)))
        start += segment.data_bytes // segment.form.sample_bytes
        previous = segment
        labels.rate_hz = labels.rate_hz if start > _samples(segment) else _rate_hz(segment)
    frequencies_hz = {capture.get("core:frequency") for capture in labels.captures}
    if len(frequencies_hz) == 1:
        labels.frequency_hz = frequencies_hz.pop()


def _samples(segment: _Segment) -> int:
    return segment.data_bytes // segment.form.sample_bytes


def _rate_hz(segment: _Segment) -> float | None:
    return labels_of(segment.rate_hz).rate_hz


def _continues(previous: _Segment, segment: _Segment) -> bool:
    whole_s = segment.time_s[0] - previous.time_s[0]
    elapsed_s = whole_s + (segment.time_s[1] - previous.time_s[1])
    is_on_time = abs(elapsed_s * previous.rate_hz - _samples(previous)) <= 1
    return is_on_time and segment.frequency_hz == previous.frequency_hz


def _read_header(stream: ByteStream) -> _Segment:
    try:
        fields = _dictionary(stream.read(_FIXED_BYTES))
        tag_bytes = fields["strt"] - _FIXED_BYTES
        if not 0 <= tag_bytes <= _MOST_TAG_BYTES:
            raise ValueError
        tags = _dictionary(stream.read(tag_bytes)) if tag_bytes else {}
        if fields["type"] not in _PART_TYPES:
            raise ValueError
        kind, bits = _PART_TYPES[fields["type"]]
        # GNU Radio has no complex integers, so its users record vectors of two.
        is_complex = fields["cplx"] is True or fields["size"] == 2 * bits // 8
        frequency_hz = tags.get("rx_freq")
        whole_s, fraction_s = fields["rx_time"]
        if not 0 <= fields["bytes"] < 1 << 62:
            raise ValueError
        return _Segment(
            form=SampleFormat(is_complex, kind, bits),
            data_bytes=int(fields["bytes"]),
            rate_hz=float(fields["rx_rate"]),
            frequency_hz=frequency_hz if isinstance(frequency_hz, int | float) else None,
            time_s=(int(whole_s), float(fraction_s)),
        )
    except SdrtoolError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError, struct.error):
        raise SdrtoolError(_DAMAGED) from None


def _dictionary(data: bytes) -> dict[str, Any]:
    items = {}
    offset = 0
    while data[offset] in _PAIRS:
        (key, value), offset = _value(data, offset + 1)
        items[key] = value
    return items


def _value(data: bytes, offset: int) -> tuple[Any, int]:
    """The value that starts at `offset`, and where it ends."""
    kind = data[offset]
    offset += 1
    if kind in _CONSTANTS:
        return _CONSTANTS[kind], offset
    if kind in _NUMBERS:
        numbers = struct.unpack_from(_NUMBERS[kind], data, offset)
        return numbers if numbers[1:] else numbers[0], offset + struct.calcsize(_NUMBERS[kind])
    if kind == _SYMBOL:
        (length,) = struct.unpack_from(">H", data, offset)
        stop = offset + 2 + length
        return data[offset + 2 : stop].decode("latin-1"), stop
    if kind == _UNIFORM_VECTOR:
        item_type, length, padding = struct.unpack_from(">BIB", data, offset)
        return None, offset + 6 + padding + length * _UNIFORM_ITEM_BYTES[item_type]
    if kind in _SEQUENCES:
        (length,) = struct.unpack_from(">I", data, offset)
        offset += 4
    elif kind in _PAIRS:
        length = 2
    else:
        raise ValueError
    values = []
    for _ in range(length):
        value, offset = _value(data, offset)
        values.append(value)
    return tuple(values), offset

"""numpy's .npy: a vector of complex or real numbers, or two columns for I and Q."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import ByteStream, Capture, Warn
from sdrtool.io.formats import SampleFormat

_MAGIC = b"\x93NUMPY"
_MAX_HEADER_BYTES = 1 << 16
_HEADER_BYTES = 128


def is_npy(head: bytes) -> bool:
    return head.startswith(_MAGIC)


def read_npy(stream: ByteStream, warn: Warn) -> Capture:
    """numpy's own reader wants the whole array, and evaluates the header, so this one does not."""
    head = stream.read(8)
    if not is_npy(head):
        raise SdrtoolError("it has no .npy header: for raw samples give --format, such as cf32")
    length = int.from_bytes(stream.read(2 if head[6:7] == b"\1" else 4), "little")
    text = stream.read(min(length, _MAX_HEADER_BYTES)).decode("latin-1")
    described = re.search(r"""descr['"]: *['"]([<>|=]?)([cfiu])(\d\d?)['"]""", text)
    shaped = re.search(r"""shape['"]: *\(([\dL, ]{0,200})\)""", text)
    if not shaped or len(text) != length:
        raise SdrtoolError("the .npy header is cut off or damaged")
    if not described:
        raise SdrtoolError("the array does not hold plain numbers: save it as complex64")
    order, kind, item_bytes = described[1], described[2], int(described[3])
    shape = [int(size) for size in re.findall(r"\d+", shaped[1])]
    axes = [size for size in shape if size != 1]
    if re.search(r"""fortran_order['"]: *True""", text):
        axes.reverse()
    in_columns = kind != "c" and axes[1:] == [2]
    if len(axes) > 1 and not in_columns:
        raise SdrtoolError(
            f"the array's shape is {tuple(shape)}: save a vector, or rows of I and Q in C order"
        )
    bits = item_bytes * (4 if kind == "c" else 8)
    form = SampleFormat(kind == "c" or in_columns, kind.replace("c", "f"), bits, order == ">")
    return Capture("npy", stream, form, _runs(stream, math.prod(shape) * item_bytes, warn))


def _runs(stream: ByteStream, size: int, warn: Warn) -> Iterator[int | None]:
    yield size
    if is_npy(stream.peek(len(_MAGIC))):
        warn("the file holds several arrays: only the first is read")
    elif stream.peek(1):
        warn("more data follows than the .npy header gives: all is read")
        yield None


def npy_header(form: SampleFormat, data_bytes: int) -> bytes:
    """Always of one length, so that it can be rewritten."""
    if form.bits == 24:
        raise SdrtoolError(f".npy cannot hold {form.name}")
    count = data_bytes // form.sample_bytes
    described, shape = form.part_type, (count, 2)[: form.parts]
    if form.is_complex and form.kind == "f" and form.bits > 16:
        described, shape = f"{form.part_type[0]}c{form.sample_bytes}", (count,)
    text = f"{{'descr': '{described}', 'fortran_order': False, 'shape': {shape}, }}"
    length = _HEADER_BYTES - len(_MAGIC) - 4
    return _MAGIC + struct.pack("<BBH", 1, 0, length) + text.ljust(length - 1).encode() + b"\n"

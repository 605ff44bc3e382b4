"""MATLAB's files. scipy.io reads and writes those up to version 7, and version 7.3 is HDF5."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import IO, Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.io import matlab_tags
from sdrtool.io.audio import read_audio
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.capture import Capture, Label
from sdrtool.io.hdf5 import read_hdf5
from sdrtool.io.npy import array_doubts, array_type
from sdrtool.io.opening import Opening, damage_named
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
_SPARE_VALUES = 1 << 16
_WHAT = "the MATLAB file"
_TOO_LARGE = f"over {MAX_VALUES} values, the limit for MATLAB files before version 7.3"

_INTEGER_CLASSES = ("int8", "uint8", "int16", "uint16", "int32", "uint32")
_FLOAT_CLASSES = ("double", "single", "int64", "uint64")  # No ADC's full scale is 64 bits.


def read_mat(opening: Opening) -> Capture:
    head = opening.stream.peek(matlab_tags.HEADER_BYTES)
    if head.startswith(b"MATLAB 7.3"):
        return read_hdf5(opening, container="mat")
    if b"written by libsndfile" in head:
        return read_audio(opening, container="mat")  # It overstates its last variable's size.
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

    # Version 4 has no elements, and no compression.
    elements = list(matlab_tags.elements_of(stream, head)) if head.startswith(b"MATLAB") else None
    listing = whosmat(file)

    loaded_values = 0

    @cache
    def check(index: int) -> None:
        nonlocal loaded_values
        name, shape, _ = listing[index]
        values = math.prod(shape)
        if elements and values <= MAX_VALUES:
            if matlab_tags.unpacked_bytes(elements[index]) > _MAX_VARIABLE_BYTES:
                raise _too_large(name)
            values = matlab_tags.checked_values(elements[index])
        # A struct has room for some small fields beside the largest array.
        if math.prod(shape) > MAX_VALUES or values > MAX_VALUES + _SPARE_VALUES:
            raise _too_large(name)
        loaded_values += values
        if loaded_values > 2 * MAX_VALUES + _SPARE_VALUES:  # I and Q may be an array each.
            raise SdrtoolError("its structs are too large to search: pick a field with --variable")

    @cache
    def load(index: int) -> Array:
        check(index)
        name = listing[index][0]
        return loadmat(file, variable_names=[name])[name]

    def classes_of(index: int) -> Any:
        """A second reading, since only this one tells the classes, but it drops imaginary parts."""
        check(index)
        name = listing[index][0]
        return _classes(loadmat(file, variable_names=[name], mat_dtype=True)[name])

    def is_complex(index: int) -> bool:
        if not elements:
            return bool(np.iscomplexobj(load(index)))
        return matlab_tags.is_complex(elements[index])

    def open_array(index: int) -> Stored:
        return _stored(load(index), listing[index][2])

    asked_structs = {name.strip().partition(".")[0] for name in (asked or "").split(",")}
    for index, (name, shape, matlab_class) in enumerate(listing):
        if matlab_class in (*_INTEGER_CLASSES, *_FLOAT_CLASSES):
            size = math.prod(shape)
            yield name, Variable(size, partial(is_complex, index), partial(open_array, index))
        elif matlab_class == "struct" and shape == (1, 1) and (not asked or name in asked_structs):
            classes = classes_of(index)  # It comes first, so that its arrays are let go.
            yield from _fields(name, load(index), classes)


def _classes(value: Any) -> Any:
    """The name of an array's type, or for a struct a dictionary of its fields' classes."""
    if not isinstance(value, np.ndarray):
        return None
    if value.dtype.names and value.size == 1:
        return {field: _classes(value[field].item()) for field in value.dtype.names}
    return value.dtype.name if value.dtype.kind in "cfiu" else None


def _fields(name: str, value: Any, classes: Any) -> Iterator[tuple[str, Variable]]:
    if isinstance(classes, dict):
        for field, inner in classes.items():
            yield from _fields(f"{name}.{field}", value[field].item(), inner)
    elif classes:
        opener = partial(_stored, value, classes)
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


def _too_large(name: str) -> SdrtoolError:
    return SdrtoolError(f"{name} has {_TOO_LARGE}: save it with -v7.3")


class MatFile(SpooledFile):
    """Version 5, with a column of `iq` for each antenna, the rate `fs`, and any frequency `fc`."""

    def start(self) -> None:
        form = self.encoder.form
        if form.bits == 24 or form.fraction_bits or (form.kind, form.bits) == ("f", 16):
            raise SdrtoolError(f"MATLAB cannot hold {form.name}")
        super().start()

    def write(self, block: Array) -> None:
        super().write(block)
        item_type, _ = array_type(self.encoder.form, self.destination.channels)
        if self.spool.tell() > MAX_VALUES * np.dtype(item_type).itemsize:
            raise SdrtoolError(f"the output has {_TOO_LARGE}: name it .npy or .sigmf-data")

    def labels_held(self) -> frozenset[Label]:
        return HELD_IN_VARIABLES

    def doubts(self) -> list[str]:
        return array_doubts(self)

    def pack(self, output: IO[bytes], stored_bytes: int) -> None:
        from scipy.io import savemat

        item_type, row = array_type(self.encoder.form, self.destination.channels)
        samples = np.frombuffer(self.spool.read(), item_type).reshape(-1, *row or (1,))
        savemat(output, {"iq": samples, **label_variables(self.destination.labels())})

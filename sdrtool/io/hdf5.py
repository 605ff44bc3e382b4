"""HDF5, and so MATLAB's version 7.3, through h5py. A dataset is read a stretch at a time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Capture
from sdrtool.io.opening import Opening, damage_named, require_extra
from sdrtool.io.variables import Stored, Variable, capture_of_variables, holds_numbers

MAX_CHUNK_BYTES = 1 << 26  # HDF5 unpacks a dataset's chunks whole.
_NOT_NUMBERS = (b"char", b"logical")  # MATLAB stores these classes as integers.


def read_hdf5(opening: Opening, container: str = "hdf5") -> Capture:
    what = "the MATLAB 7.3 file" if container == "mat" else "the HDF5 file"
    h5py = require_extra("h5py", "hdf5", what)
    variables: dict[str, Variable] = {}
    attributes: dict[str, float] = {}

    def visit(name: str, item: Any) -> None:
        if name.startswith("#"):  # MATLAB keeps the contents of cells and objects there.
            return
        attributes.update(_single_numbers(item))
        if isinstance(item, h5py.Dataset) and _is_array_of_numbers(item):
            is_complex = item.dtype.kind in "cV"
            shown = name.replace("/", ".") if container == "mat" else name
            variables[shown] = Variable(item.size, lambda: is_complex, lambda: _stored(item, what))

    with damage_named(what):
        file = h5py.File(opening.file(), "r", rdcc_nbytes=MAX_CHUNK_BYTES)
        opening.resources.enter_context(file)
        attributes.update(_single_numbers(file))
        file.visititems(visit)
        return capture_of_variables(container, variables, opening, attributes)


def _single_numbers(item: Any) -> dict[str, float]:
    """Those of a group's or dataset's attributes that could be a rate or a frequency."""
    stored = {name: item.attrs.get_id(name) for name in item.attrs}
    names = [name for name, it in stored.items() if it.shape in ((), (1,))]
    return {
        name: float(np.asarray(item.attrs[name]).item())
        for name in names
        if stored[name].dtype.kind in "fiu"
    }


def _is_array_of_numbers(dataset: Any) -> bool:
    if dataset.shape is None or not holds_numbers(dataset.dtype):
        return False
    is_placeholder = "MATLAB_empty" in dataset.attrs or "MATLAB_object_decode" in dataset.attrs
    return not is_placeholder and dataset.attrs.get("MATLAB_class") not in _NOT_NUMBERS


def _stored(dataset: Any, what: str) -> Stored:
    if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > MAX_CHUNK_BYTES:
        raise SdrtoolError(f"its chunks are over the limit of {MAX_CHUNK_BYTES >> 20} MiB")
    whole = Stored.of_sliceable(dataset if dataset.shape else np.reshape(dataset[()], 1))

    def read(axis: int, start: int, stop: int) -> Array:
        with damage_named(what):
            return whole.read(axis, start, stop)

    return whole._replace(read=read)

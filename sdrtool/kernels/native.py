"""The compiled module, the choice of instruction level, and checked pointers into arrays."""

import math
import os
from importlib import import_module
from typing import Any

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.errors import SdrtoolError

_native = import_module("sdrtool._native")
ffi: Any = _native.ffi
lib: Any = _native.lib
from_buffer: Any = ffi.from_buffer

LEVELS = ("base", "avx2", "avx512")[: lib.sdr_best_level() + 1]  # This CPU runs these.
MAX_LANES = 16  # The widest vector holds so many floats, and fills one cache line.
_CACHE_LINE_BYTES = 4 * MAX_LANES
_LEAST_ALIGNED_SAMPLES = 4096  # Aligning a smaller array takes longer than it saves.

_C_TYPES = {
    np.complex64: "float[]",
    np.float32: "float[]",
    np.float64: "double[]",
    np.bool_: "uint8_t[]",
    np.int8: "int8_t[]",
    np.uint8: "uint8_t[]",
    np.int16: "int16_t[]",
    np.int32: "int32_t[]",
    np.uint32: "uint32_t[]",
    np.int64: "int64_t[]",
    np.uint64: "uint64_t[]",
}
# Every kernel call makes several pointers, so the types are looked up only once.
_POINTER_TYPES = {dtype: (np.dtype(dtype), ffi.typeof(name)) for dtype, name in _C_TYPES.items()}
_FLOATS = ffi.typeof("float[]")
_ADDRESS = ffi.typeof("uintptr_t")
allocate: Any = ffi.new_allocator(should_clear_after_alloc=False)


def pointer(array: Array, dtype: type[np.generic], size: int = 0) -> Any:
    """Return a pointer to a contiguous array of `dtype` that holds at least `size` items."""
    expected, c_type = _POINTER_TYPES[dtype]
    if (array.dtype is not expected and array.dtype != expected) or (size and array.size < size):
        raise TypeError(f"expected {size} or more {expected}, got {array.size} {array.dtype}")
    return from_buffer(c_type, array)


def scratch(floats: int) -> Any:
    """Return work space for a kernel. It is not cleared."""
    return allocate(_FLOATS, floats)


def aligned_empty(shape: tuple[int, ...]) -> Samples:
    """Return an array that starts on a cache line, so that no vector in it lies across two."""
    size = math.prod(shape)
    if size < _LEAST_ALIGNED_SAMPLES:
        return np.empty(shape, np.complex64)
    memory = allocate(_FLOATS, 2 * (size + MAX_LANES))
    skipped_bytes = -int(ffi.cast(_ADDRESS, memory)) % _CACHE_LINE_BYTES
    return np.ndarray(shape, np.complex64, ffi.buffer(memory), skipped_bytes)


def struct_pointer(array: Array, struct: str, size: int = 0) -> Any:
    """Return a pointer to a contiguous array of records that mirror the C type `struct`."""
    if array.itemsize != ffi.sizeof(struct) or array.size < size:
        raise TypeError(f"expected {size} or more {struct}, got {array.size} {array.dtype}")
    return ffi.from_buffer(f"{struct}[]", array)


def require_within(starts: Array, width: int, size: int) -> None:
    """Refuse windows of `width` items that would reach outside an array of `size` items."""
    # The ufuncs' own reductions cost less to call than the methods min and max.
    if starts.size and (np.minimum.reduce(starts) < 0 or np.maximum.reduce(starts) + width > size):
        raise IndexError(f"a window of {width} items lies outside the {size} given")


def use_level(name: str) -> None:
    """Run every kernel, from now on, at one of the instruction LEVELS."""
    if name not in LEVELS:
        raise SdrtoolError(f"SDRTOOL_ISA is {name!r}, but this CPU runs {', '.join(LEVELS)}")
    lib.sdr_level = LEVELS.index(name)


def level_in_use() -> str:
    return LEVELS[lib.sdr_level]


def keep_freed_memory() -> None:
    """Tune the allocator for streaming. It is process-wide, so only our own programs call it."""
    lib.sdr_keep_freed_memory()


use_level(os.environ.get("SDRTOOL_ISA") or LEVELS[-1])

"""Checking what a user's own function returns. An error names the function and what was wanted."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sdrtool.arrays import Array, Bits, Floats, Samples
from sdrtool.errors import SdrtoolError

_LARGEST = 1e15  # The square of anything larger overflows the kernels' floats.
_LEAST_VARIANCE = 1e-12


def fault(function: Any, problem: str) -> SdrtoolError:
    """An error that begins with the function's name, and with its file and line if it has them."""
    name = getattr(function, "__qualname__", type(function).__qualname__).rpartition(">.")[2]
    code = getattr(function, "__code__", None) or getattr(function.__call__, "__code__", None)
    place = f" ({os.path.basename(code.co_filename)}, line {code.co_firstlineno})" if code else ""
    return SdrtoolError(f"{name}{place} {problem}")


def numbers(function: Any, result: object, what: str, dtype: DTypeLike) -> Array:
    """A copy of the result as `dtype`, if it is an array of finite numbers of that kind."""
    is_complex = np.dtype(dtype).kind == "c"
    try:
        array = np.asarray(result)
    except (ValueError, TypeError):
        array = np.asarray(None)
    if array.dtype.kind not in ("biufc" if is_complex else "biuf"):
        got = f"an array of {array.dtype}" if array.ndim else type(result).__name__
        kind = "numbers" if is_complex else "real numbers"
        raise fault(function, f"must return {what} as an array of {kind}, but gave {got}")
    if not (np.abs(array) <= _LARGEST).all():
        raise fault(function, f"gave {what} with a value that is not finite, or over {_LARGEST:g}")
    return array.astype(dtype, order="C")


def shaped(
    function: Any, result: object, what: str, dtype: DTypeLike, shape: tuple[int, ...]
) -> Array:
    """The same, in this shape. Axes of length 1, such as that of one antenna, may be left out."""
    array = numbers(function, result, what, dtype)
    if array.squeeze().shape != tuple(length for length in shape if length != 1):
        raise fault(function, f"must return {what} of shape {shape}, but gave {array.shape}")
    return array.reshape(shape)


def row(function: Any, result: object, what: str, dtype: DTypeLike, least: int = 1) -> Array:
    """The same, as a 1-D array of at least so many items."""
    array = numbers(function, result, what, dtype)
    if array.ndim != 1 or array.size < least:
        wanted = f"a 1-D array of {least} or more"
        raise fault(function, f"must return {what} as {wanted}, but gave shape {array.shape}")
    return array


def bits(function: Any, result: object, least: int = 1) -> Bits:
    values = row(function, result, "bits", np.float32, least)
    if len(others := values[(values != 0) & (values != 1)]):
        raise fault(function, f"must return bits, which are 0 or 1, but gave {others[0]:g}")
    return values.astype(np.uint8)


def symbols_and_noise(function: Any, result: object) -> tuple[object, object]:
    if not isinstance(result, tuple) or len(result) != 2:
        raise fault(function, "must return a pair: the symbols, and their noise variance")
    return result


def reliability(function: Any, noise: object, symbols: Samples) -> Floats:
    """1 / noise variance for each of the symbols, from variances that broadcast to them."""
    variances = numbers(function, noise, "the noise variance", np.float32)
    if (variances < 0).any():
        raise fault(function, "gave a negative noise variance")
    if variances.squeeze().shape == symbols.squeeze().shape:
        variances = variances.reshape(symbols.shape)
    try:
        return 1 / np.maximum(np.broadcast_to(variances, symbols.shape), _LEAST_VARIANCE)
    except ValueError:
        wanted = f"a noise variance that broadcasts to {symbols.shape}"
        raise fault(function, f"must return {wanted}, but gave {variances.shape}") from None

"""A filter's taps as text, or in any capture format."""

from __future__ import annotations

import re

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.io.formats import container_of_path, format_of_path
from sdrtool.io.source import Source
from sdrtool.io.text import read_text
from sdrtool.units import parse_complex

MAX_TAPS = 1 << 17
_MAX_TEXT_BYTES = 64 * MAX_TAPS
_LARGEST_TAP = 1e15
_COMMENT = r"[#%](?!N/A|[A-Z/0]+[!?]).*"  # but not a spreadsheet's #DIV/0!


def read_taps(path: str) -> Array:
    """float32, or complex64 if any tap has an imaginary part."""
    try:
        taps = _stored(path) if container_of_path(path) or format_of_path(path) else _typed(path)
        if not 1 <= taps.size <= MAX_TAPS:
            raise SdrtoolError(f"it must hold from 1 to {MAX_TAPS} taps")
        if not (abs(taps) <= _LARGEST_TAP).all():
            raise SdrtoolError(f"a tap is not finite, or is over {_LARGEST_TAP:g}")
    except SdrtoolError as error:
        raise SdrtoolError(f"--taps {path}: {str(error).removeprefix(f'{path}: ')}") from None
    return taps.astype(np.complex64) if taps.imag.any() else taps.real.astype(np.float32)


def taps_text(taps: Array) -> bytes:
    """A tap a line, in enough digits to be read back exactly."""
    return "".join(f"{tap:.9g}\n" for tap in taps.tolist()).encode()


def _stored(path: str) -> Array:
    def refuse(warning: str) -> None:
        raise SdrtoolError(warning)

    taps = np.empty(0, np.complex128)
    for block in Source(path, refuse).blocks(np.complex64):
        taps = np.concatenate([taps, block])
        if taps.size > MAX_TAPS:
            break
    return taps


def _typed(path: str) -> Array:
    text = read_text(path, _MAX_TEXT_BYTES, f"a list of at most {MAX_TAPS} taps")
    text = re.sub(_COMMENT, "", text).replace("\N{MINUS SIGN}", "-")
    if "\0" in text:
        raise SdrtoolError("it is binary: name it for its format, such as .f32, .cf32 or .npy")
    text = re.sub(r"(?<=[\d.]) ?([+-]) (?=[\d.eE+-]{1,40}[ij])", r"\1", text)  # MATLAB's 1 + 2i
    if re.search(r"\n\([\d.]+\)|\([\d.]+\)\n+.", text):
        raise SdrtoolError("a number stands in round brackets: write a negative one with -")
    rows = [re.findall(r"""[^\s,;\[\](){}"']+""", line) for line in text.split("\n")]
    widths = [len(row) for row in rows if row]
    in_pairs = len(widths) > 1 and max(widths) == 2 and "[" not in text
    if in_pairs or (re.search(r"\d,\d", text) and re.search(r'\d(;|[ \t]+|",")\s*-?\d', text)):
        raise SdrtoolError(
            "it has two columns, or decimal commas: write a tap a line, as in 0.25 or 0.25-0.5j"
        )
    taps: list[complex] = []
    for number, row in enumerate(rows, 1):
        try:
            taps += map(parse_complex, row)
        except SdrtoolError as error:
            raise SdrtoolError(f"line {number}: {error}; a comment begins with #") from None
    return np.array(taps, np.complex128)

"""A small complex matrix, as text or in a file that numpy or MATLAB saved."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.io.opening import damage_named, listed
from sdrtool.io.taps import SPACED_SIGN
from sdrtool.io.text import read_text
from sdrtool.units import parse_complex

_MAX_TEXT_BYTES = 1 << 16
_MAX_FILE_BYTES = 1 << 20
_NUMPY_MAGICS = (b"\x93NUMPY", b"PK\3\4")
_COMMENT = r"(?m)#.*|^ *%.*|(?<= )% .*"
# Programs put these around a matrix, as in "H = np.array(...)".
_PROGRAM_WORDS = (
    r"\b[A-Za-z]\w* *=(?=\s*(?:\[|$|\w[\w.]*\())|(?:\w+\.)?(?:array|matrix)\b|dtype=[\w.]+"
)
_SPACE_BEFORE_SIGN = r"(?<=[\d.]) +(?=[+-][\d.eE+-]+j)"  # numpy lines up its columns so.
_WORD = r"""[^\s,;\[\]()"']+"""


def read_matrix(path: str) -> Array:
    with open(path, "rb") as file:
        head = file.read(_MAX_FILE_BYTES + 1)
    if len(head) > _MAX_FILE_BYTES:
        raise SdrtoolError("it is too large for a matrix: save that alone in a file")
    if head.startswith(_NUMPY_MAGICS):
        with damage_named("the numpy file"), open(path, "rb") as file:
            loaded = np.load(file)
            return loaded if isinstance(loaded, np.ndarray) else _only_matrix(dict(loaded))
    if head.startswith(b"MATLAB 7.3"):
        raise SdrtoolError("it is of MATLAB's version 7.3: save the matrix with -v7")
    if head.startswith(b"MATLAB"):
        from scipy.io import loadmat  # It is slow to load.

        with damage_named("the MATLAB file"):
            return _only_matrix(loadmat(path, appendmat=False))
    text = read_text(path, _MAX_TEXT_BYTES, "a matrix")
    if "\0" in text:
        raise SdrtoolError("it is binary: save the matrix as text, .npy or .mat")
    return parse_matrix(text)


def _only_matrix(variables: dict[str, Any]) -> Array:
    arrays = {name: it for name, it in variables.items() if isinstance(it, np.ndarray)}
    names = [name for name, array in arrays.items() if array.size > 1] or list(arrays)
    if len(names) != 1:
        raise SdrtoolError(
            f"it holds {listed(names) or 'nothing'}: save the matrix alone in a file"
        )
    return arrays[names[0]]


def parse_matrix(text: str) -> Array:
    """Rows end at a line's end, a bracket, or a semicolon that parts no spreadsheet's cells."""
    text = re.sub(_COMMENT, "", text).replace("\N{MINUS SIGN}", "-")
    text = re.sub(f"(?m){_PROGRAM_WORDS}", "", text)
    text = re.sub(SPACED_SIGN, r"\1", text)
    if re.search(r"\[\s*\[", text):
        text = re.sub(_SPACE_BEFORE_SIGN, "", text)
        row_end = r"\]"
    elif "[" in text or len(text.strip().splitlines()) == 1:
        row_end = r"[];\n]"
    else:
        row_end = r"\n"
        if re.search(r"\d,\d", text) and re.search(r'\t|;[^\n]|"[^"\n,]*\d,\d', text):
            raise SdrtoolError("it has decimal commas: write each gain as in 0.25 or 0.25-0.5j")
    lines = re.split(row_end, text)
    if any(re.search(r"^ *[,;]|([,;]) *\1", line) for line in lines if row_end == r"\n"):
        raise SdrtoolError("a cell is empty: write 0 for no path, and leave out any labels")
    rows = [words for line in lines if (words := re.findall(_WORD, line))]
    if len(rows) > 1 and all(re.match(r"(?i)(?!nan|inf|[ij]$)[a-z]", word) for word in rows[0]):
        rows = rows[1:]  # It is a heading.
    if len({len(row) for row in rows}) != 1:
        raise SdrtoolError("it needs rows of one length, as in '1,0.5j;0.2,1'")
    return np.array([[parse_complex(word) for word in row] for row in rows])

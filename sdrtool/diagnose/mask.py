"""A spectrum mask, and the file in which a user types it."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.io.capture import Warn
from sdrtool.io.text import read_text
from sdrtool.io.text_table import Dialect, Table, find_table
from sdrtool.units import format_number, parse_number

_MAX_FILE_BYTES = 1 << 16
_LOWEST_LEVEL_DBR = -300
# A cell may end in its unit, and a column's name may hold that of the offsets.
_UNIT = re.compile(r"(?<=[\d.]) ?([kKMG](?:[hH][zZ])?|m?[hH][zZ]|[dD][bB][a-zA-Z]?)(?!\w)")
_UNIT_IN_NAME = re.compile(r"(?i)(?<![a-z])([kmg]?)hz")
_ABSOLUTE_UNIT = re.compile(r"(?i)db(m|c|w|fs)(?![a-z])")
_OFFSET_NAME = re.compile(r"(?i)hz|offset|freq")
_LEVEL_NAME = re.compile(r"(?i)db|level|limit")
_HERTZ = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_HOW_TO_WRITE = "write an offset and a level on each line, as in 11 MHz, -20"


@frozen
class SpectrumMask:
    """The highest density allowed at each offset from the centre, in dB over the spectrum's peak.

    Straight lines join its corners, and the outermost levels hold beyond them. If no offset is
    negative it is the same on both sides, and sets no limit inside its first corner.
    """

    offsets_hz: tuple[float, ...]  # They never fall.
    levels_dbr: tuple[float, ...]

    @property
    def reach_hz(self) -> float:
        return max(map(abs, self.offsets_hz))

    def limits_dbr(self, frequencies_hz: Array) -> Array:
        """The limit at each frequency, or NaN where there is none."""
        if self.offsets_hz[0] < 0:
            return np.interp(frequencies_hz, self.offsets_hz, self.levels_dbr)
        return np.interp(np.abs(frequencies_hz), self.offsets_hz, self.levels_dbr, left=np.nan)

    def margin(self, frequencies_hz: Array, spectrum_dbr: Array) -> tuple[float, float]:
        """How many dB the spectrum is under the mask where it comes closest, and at which offset.

        The peak is 0 dBr by definition, so only limits below that can tell anything.
        """
        limits_dbr = self.limits_dbr(frequencies_hz)
        margins_db = np.where(limits_dbr < 0, limits_dbr - spectrum_dbr, np.inf)
        worst = margins_db.argmin()
        if np.isinf(margins_db[worst]):
            raise SdrtoolError("--mask: no frequency that was measured has a limit under 0 dBr")
        return float(margins_db[worst]), float(frequencies_hz[worst])


def read_mask(path: str, warn: Warn) -> SpectrumMask:
    """Read a table with a row for each corner: its offset, and its level."""
    try:
        corners = _corners(read_text(path, _MAX_FILE_BYTES, "a mask"), warn)
        return _checked(corners)
    except OSError as error:
        raise SdrtoolError(f"--mask {path}: {error.strerror}") from None
    except SdrtoolError as error:
        raise SdrtoolError(f"--mask {path}: {error}") from None


def mask_of(corners: Any) -> SpectrumMask:
    """The same from Python, which gives the rows as an array or a list of pairs."""
    try:
        rows = np.asarray(corners, object)
        if rows.ndim != 2 or rows.shape[1] != 2 or not rows.size:
            raise SdrtoolError("give a row for each corner: its offset in Hz, and its level")
        return _checked([(parse_number(hz, "Hz"), parse_number(db, "dB")) for hz, db in rows])
    except SdrtoolError as error:
        raise SdrtoolError(f"--mask: {error}") from None


def _corners(text: str, warn: Warn) -> list[tuple[float, float]]:
    text = re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text).replace("\N{PLUS-MINUS SIGN}", "")
    lines = [_UNIT.sub(r"\1", line) for line in text.split("\n")]
    # The table is found by its bare numbers, and then read with their units.
    bare_lines = [_UNIT.sub("", line) for line in lines]
    table = find_table(bare_lines, is_stated=True, warn=warn)
    if not table or "\0" in text:
        raise SdrtoolError(_HOW_TO_WRITE)
    dialect = table.dialect
    first_row = _first_row(table, bare_lines)
    rows = {n: dialect.cells(line) for n, line in enumerate(lines[first_row:], first_row + 1)}
    heading = [line for line in bare_lines[:first_row] if len(dialect.cells(line.lstrip("#"))) > 1]
    if unit := _ABSOLUTE_UNIT.search(" ".join([*heading[-1:], *map(" ".join, rows.values())])):
        raise SdrtoolError(f"its levels must be dB from the spectrum's peak, dBr, not {unit[0]}")
    prefixes = _UNIT_IN_NAME.findall(" ".join(heading))
    unit_hz = _HERTZ[prefixes[-1].lower()] if prefixes else 1
    corners = []
    for number, cells in rows.items():
        try:
            if cells:
                corners.append(_corner(_offset_and_level(cells, table), dialect, unit_hz))
        except SdrtoolError as error:
            raise SdrtoolError(f"line {number}: {error}") from None
    return corners


def _first_row(table: Table, lines: list[str]) -> int:
    """A first corner with a slip in it must not pass for a title, as the mask would shrink."""
    for index, line in enumerate(lines[: table.first_row]):
        pattern = table.dialect.pattern(table.dialect.cells(line))
        if any(pattern[:2]) and len(pattern) <= table.width:
            return index
    return table.first_row


def _offset_and_level(cells: list[str], table: Table) -> list[str]:
    """The two cells that the heading names, or else the first two, which a remark may follow."""
    offsets = [n for n, name in enumerate(table.names) if _OFFSET_NAME.search(name)]
    levels = [n for n, name in enumerate(table.names) if _LEVEL_NAME.search(name)]
    if len(offsets) == len(levels) == 1 and offsets != levels and len(cells) == len(table.names):
        return [cells[offsets[0]].strip(), cells[levels[0]].strip()]
    filled = [cell.strip() for cell in cells if cell.strip()]
    if len(filled) < 2 or any(re.match(r"[-+.\d]", cell) for cell in filled[2:3]):
        raise SdrtoolError(_HOW_TO_WRITE)
    return filled[:2]


def _corner(cells: list[str], dialect: Dialect, unit_hz: float) -> tuple[float, float]:
    offset, level = (it.replace(",", ".") if dialect.has_decimal_comma else it for it in cells)
    if unit_hz < _HERTZ["m"] and re.fullmatch(r"-?[1-9]\d{0,2}\.\d00", offset):
        raise SdrtoolError(f"{cells[0]} may have a thousands separator: write it without")
    offset_hz = parse_number(offset, "Hz") * (1 if _UNIT.search(offset) else unit_hz)
    return offset_hz, parse_number(re.sub("(?i)dbr$", "", level), "dB")


def _checked(corners: list[tuple[float, float]]) -> SpectrumMask:
    if corners[0][0] > corners[-1][0]:
        corners = corners[::-1]
    offsets_hz, levels_dbr = zip(*corners, strict=True)
    for before_hz, offset_hz in pairwise(offsets_hz):
        if offset_hz < before_hz:
            raise SdrtoolError(
                f"its offsets must be in order, but {format_number(offset_hz, 'Hz')} "
                f"stands next to {format_number(before_hz, 'Hz')}"
            )
    if offsets_hz[-1] <= 0:
        raise SdrtoolError("it has no offset above 0 Hz: write each offset first, then its level")
    # A forgotten minus sign would let anything pass.
    if not _LOWEST_LEVEL_DBR <= min(levels_dbr) <= max(levels_dbr) <= 0 or not any(levels_dbr):
        raise SdrtoolError(
            f"its levels are dB from the spectrum's peak, so they lie from {_LOWEST_LEVEL_DBR} "
            f"to 0 and some are negative; these are {min(levels_dbr):g} to {max(levels_dbr):g}"
        )
    return SpectrumMask(offsets_hz, levels_dbr)

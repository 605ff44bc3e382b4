"""Reading a link from a preset or a TOML file. The values stay as written: options parse them."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Mapping
from dataclasses import field
from typing import Any

from sdrtool.errors import SdrtoolError, suggest
from sdrtool.frozen import frozen
from sdrtool.io.text import read_text
from sdrtool.options.values import number
from sdrtool.units import parse_number

SYNC_TABLES = ("ofdm", "carrier", "spread")  # These have defaults, and `sync` takes them.
WAVEFORM_TABLES = (*SYNC_TABLES, "fsk", "ook")
_RADIO_TABLES = ("usrp-tx", "usrp-rx", "soapy-tx", "soapy-rx")
TABLES = ("frame", "packet", *WAVEFORM_TABLES, "channel", *_RADIO_TABLES)
TOP_LEVEL = ""  # The keys before the first table, apart from the rate, go under this name.
TOP_LEVEL_KEYS = ("tx-antennas", "rx-antennas")
NO_LINK = "none"  # This name sets $SDRTOOL_LINK aside.
MAX_FILE_BYTES = 1 << 20  # A larger file is something else, such as a capture named by mistake.
_LOWEST_RATE_HZ = 1e-3
_HIGHEST_RATE_HZ = 1e12
RATES = number("Hz", _LOWEST_RATE_HZ, _HIGHEST_RATE_HZ)
_PRESETS = os.path.join(os.path.dirname(__file__), "presets")
_PRESET_SUFFIX = ".toml"
_CURLY_QUOTES = "[\u2018\u2019\u201c-\u201e]"  # Word processors put these in place of plain ones.


@frozen
class Link:
    """The parameters that every stage of a link is given."""

    name: str  # It is the preset's name or the file's path, as the user wrote it.
    rate_hz: float | None
    waveform: str  # It is one of WAVEFORM_TABLES.
    tables: Mapping[str, Mapping[str, object]]  # Each holds its values by their options' names.
    text: str = field(repr=False)  # It is the whole file, with its comments.

    @property
    def has_packets(self) -> bool:
        """Whether it carries other people's packets, in the place of our own frames."""
        return "packet" in self.tables


def preset_names() -> list[str]:
    files = [name for name in os.listdir(_PRESETS) if name.endswith(_PRESET_SUFFIX)]
    return sorted(name.removesuffix(_PRESET_SUFFIX) for name in files)


def link_path(name: str) -> str | None:
    """The file that a link's name stands for, unless it is a preset's."""
    return None if name.lower() in (NO_LINK, *preset_names()) else name


def read_link(name: str) -> Link:
    """The preset of that name, or else the file."""
    try:
        return parse_link(name, _link_text(name))
    except FileNotFoundError:
        looks_like_path = "." in name or os.sep in name
        hint = "" if looks_like_path else f": {suggest(name, preset_names())}"
        raise SdrtoolError(f"link {name} is neither a file nor a preset{hint}") from None
    except OSError as error:
        raise SdrtoolError(f"link {name}: {error.strerror}") from None
    except SdrtoolError as error:
        raise SdrtoolError(f"link {name}: {error}") from None


def _link_text(name: str) -> str:
    if name.lower() not in preset_names():
        return read_text(name, MAX_FILE_BYTES, "a link")
    # Presets are our own UTF-8, so they do not wait for the library that finds an encoding.
    with open(os.path.join(_PRESETS, name.lower() + _PRESET_SUFFIX), encoding="utf-8") as file:
        return file.read()


def parse_link(name: str, text: str) -> Link:
    document = _with_plain_keys(_load_toml(text))
    rate_hz = _parse_rate_hz(document.pop("rate")) if "rate" in document else None
    top_level = {key: document.pop(key) for key in TOP_LEVEL_KEYS if key in document}
    _check_tables(document)
    if top_level:
        document[TOP_LEVEL] = top_level
    return Link(
        name=name,
        rate_hz=rate_hz,
        waveform=_waveform_table(document),
        tables={key: _with_plain_keys(table) for key, table in document.items()},
        text=text,
    )


def _parse_rate_hz(written: object) -> float:
    try:
        rate_hz = parse_number(written, "Hz")
    except SdrtoolError as error:
        raise SdrtoolError(f"rate: {error}") from None
    if not _LOWEST_RATE_HZ <= rate_hz <= _HIGHEST_RATE_HZ:
        raise SdrtoolError("rate must be from 0.001 to 1e12")
    return rate_hz


def _check_tables(document: Mapping[str, object]) -> None:
    """Refuse all but the known tables. The keys inside them are checked against the options."""
    for key, table in document.items():
        if not isinstance(table, dict):
            raise SdrtoolError(
                f"unknown key {key!r}: only rate, tx-antennas and rx-antennas stand before the "
                "first [table]"
            )
        if key not in TABLES:
            raise SdrtoolError(f"unknown table [{key}]: {suggest(key, TABLES)}")


def _waveform_table(document: Mapping[str, object]) -> str:
    """The name of the link's one waveform table."""
    waveforms = [table for table in WAVEFORM_TABLES if table in document]
    if len(waveforms) != 1:
        has = " and ".join(f"[{table}]" for table in waveforms) or "none"
        known = "[ofdm], [carrier], [spread], [fsk] and [ook]"
        raise SdrtoolError(f"needs exactly one of {known}, but has {has}")
    return waveforms[0]


def _load_toml(text: str) -> dict[str, Any]:
    # The parser is imported late, since most commands run without a link.
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise SdrtoolError("not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        raise SdrtoolError(f"not valid TOML: {error}{_syntax_hint(text, str(error))}") from None


def _syntax_hint(text: str, error: str) -> str:
    """What to add to the parser's error: the likeliest slip, going by the line that it names."""
    place = re.search(r"at line (\d+)", error)
    line_index = int(place[1]) - 1 if place else -1  # With no number, the error is at the end.
    line, _, _comment = text.split("\n")[line_index].partition("#")
    if re.search(_CURLY_QUOTES, line):
        return '; its quotes are curly, and must be plain, as in "2M"'
    if error.startswith(("Cannot overwrite", "Cannot declare")):
        return "; a key or table is given twice"
    if "=" not in line:
        return "; a line is a [table], or key = value"
    return '; words, lists and numbers with units need quotes, as in "2M"'


def _with_plain_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """The same table with its keys as options are named: in lower case, with - for _, no --."""
    result: dict[str, Any] = {}
    for written, value in table.items():
        key = written.strip().lower().replace("_", "-").removeprefix("--")
        if key in result:
            raise SdrtoolError(f"{key!r} is given twice")
        result[key] = value
    return result

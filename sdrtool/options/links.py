"""Reading a link from a preset or a TOML file. The values stay as written: options parse them."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sdrtool.errors import SdrtoolError, suggest
from sdrtool.io.text import read_text
from sdrtool.options.values import number
from sdrtool.units import parse_number

WAVEFORM_TABLES = ("ofdm", "carrier", "spread")
TABLES = ("frame", *WAVEFORM_TABLES, "channel", "usrp-tx", "usrp-rx")
NO_LINK = "none"  # the name that sets $SDRTOOL_LINK aside
MAX_FILE_BYTES = 1 << 20
_LOWEST_RATE_HZ = 1e-3
_HIGHEST_RATE_HZ = 1e12
RATES = number("Hz", _LOWEST_RATE_HZ, _HIGHEST_RATE_HZ)
_PRESETS = os.path.join(os.path.dirname(__file__), "presets")


@dataclass(frozen=True)
class Link:
    name: str
    rate_hz: float | None
    waveform: str  # one of WAVEFORM_TABLES
    tables: Mapping[str, Mapping[str, object]]
    text: str = field(repr=False)


def preset_names() -> list[str]:
    return sorted(name[:-5] for name in os.listdir(_PRESETS) if name.endswith(".toml"))


def read_link(name: str) -> Link:
    """The preset of that name, or else the file."""
    is_preset = name.lower() in preset_names()
    path = os.path.join(_PRESETS, f"{name.lower()}.toml") if is_preset else name
    try:
        return _parse(name, read_text(path, MAX_FILE_BYTES, "a link"))
    except FileNotFoundError:
        hint = "" if "." in name or os.sep in name else f": {suggest(name, preset_names())}"
        raise SdrtoolError(f"link {name} is neither a file nor a preset{hint}") from None
    except OSError as error:
        raise SdrtoolError(f"link {name}: {error.strerror}") from None
    except SdrtoolError as error:
        raise SdrtoolError(f"link {name}: {error}") from None


def _parse(name: str, text: str) -> Link:
    document = _normalised(_load_toml(text))
    try:
        rate_hz = parse_number(document.pop("rate"), "Hz") if "rate" in document else None
    except SdrtoolError as error:
        raise SdrtoolError(f"rate: {error}") from None
    if rate_hz is not None and not _LOWEST_RATE_HZ <= rate_hz <= _HIGHEST_RATE_HZ:
        raise SdrtoolError("rate must be from 0.001 to 1e12")
    for key, table in document.items():
        if not isinstance(table, dict):
            raise SdrtoolError(f"unknown key {key!r}: only rate stands before the first [table]")
        if key not in TABLES:
            raise SdrtoolError(f"unknown table [{key}]: {suggest(key, TABLES)}")
    waveforms = [table for table in WAVEFORM_TABLES if table in document]
    if len(waveforms) != 1:
        has = " and ".join(f"[{table}]" for table in waveforms) or "none"
        raise SdrtoolError(f"needs exactly one of [ofdm], [carrier] and [spread], but has {has}")
    tables = {key: _normalised(table) for key, table in document.items()}
    return Link(name, rate_hz, waveforms[0], tables, text)


def _load_toml(text: str) -> dict[str, Any]:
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
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1 if place else -1].partition("#")[0]
    if re.search("[\u2018\u2019\u201c-\u201e]", line):
        return '; its quotes are curly, and must be plain, as in "2M"'
    if error.startswith(("Cannot overwrite", "Cannot declare")):
        return "; a key or table is given twice"
    if "=" not in line:
        return "; a line is a [table], or key = value"
    return '; words, lists and numbers with units need quotes, as in "2M"'


def _normalised(table: Mapping[str, Any]) -> dict[str, Any]:
    """Keys in lower case, with - for _."""
    result: dict[str, Any] = {}
    for written, value in table.items():
        key = written.strip().lower().replace("_", "-").removeprefix("--")
        if key in result:
            raise SdrtoolError(f"{key!r} is given twice")
        result[key] = value
    return result

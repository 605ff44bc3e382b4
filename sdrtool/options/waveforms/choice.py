"""The options of a command that takes any waveform's, and which waveforms they leave open."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from sdrtool.errors import SdrtoolError
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import Value

OptionsByTable = Mapping[str, Sequence[Option]]


def merged_options(by_table: OptionsByTable) -> list[Option]:
    """Where waveforms mean different things by one name, each parses it for itself."""
    by_name: dict[str, dict[str, Option]] = {}
    for table, options in by_table.items():
        for option in options:
            by_name.setdefault(option.name, {})[table] = option
    merged = []
    for name, meanings in by_name.items():
        first, *others = meanings.values()
        if any(other != first for other in others):
            texts = (f"[{table}] {it.described()}" for table, it in meanings.items())
            metavar = first.value.metavar
            metavar = "NAME" if "|" in metavar else metavar
            types = " | ".join(dict.fromkeys(it.value.python_type for it in meanings.values()))
            value = Value(metavar, lambda written: written, first.value.reads, python_type=types)
            first = Option(name, value, None, " ".join(texts))
        merged.append(first)
    return merged


def open_tables(by_table: OptionsByTable, settings: Settings, names: Iterable[str]) -> list[str]:
    """Those that the link leaves open, and that take each of the given options in `names`."""
    tables = [it for it in by_table if not settings.link or it == settings.link.waveform]
    for name in names:
        takers, refusal = [], None
        for table in tables:
            try:
                for option in by_table[table]:
                    if option.name == name:
                        option.parse(settings.given[name])
                        takers.append(table)
            except SdrtoolError as error:
                refusal = error
        if not takers:
            raise refusal or SdrtoolError(f"--{name} is not for {' or '.join(tables)} signals")
        tables = takers
    return tables

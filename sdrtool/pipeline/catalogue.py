"""Finding stages by name, and checking a link against all their options."""

from __future__ import annotations

import os
from importlib import import_module
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError, suggest
from sdrtool.link.description import NO_LINK, TABLES, WAVEFORM_TABLES, Link, read_link
from sdrtool.pipeline import stages
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.waveforms import waveform_options

if TYPE_CHECKING:
    from sdrtool.stage import Stage


def command_names(directory: str) -> list[str]:
    """The modules of a package, spelled as commands."""
    files = (name for name in os.listdir(directory) if name.endswith(".py") and name[0] != "_")
    return sorted(name[:-3].replace("_", "-") for name in files)


def stage_names() -> list[str]:
    return command_names(stages.__path__[0])


def stage_spec(name: str) -> StageSpec:
    if name not in stage_names():
        raise SdrtoolError(f"unknown stage {name!r}: {suggest(name, stage_names())}")
    return import_module(f"{stages.__name__}.{name.replace('-', '_')}").SPEC


def link_options(table: str) -> dict[str, Option]:
    """The options that a link's table may set."""
    options = [it for name in stage_names() for it in stage_spec(name).options]
    if table in WAVEFORM_TABLES:
        options += waveform_options(table).SYNC_OPTIONS
    return {option.name: option for option in options if table in option.tables}


def _remedy(key: str, table: str, link: Link) -> str:
    """A key that another of the link's possible tables takes is misplaced, not misspelled."""
    tables = [it for it in TABLES if it == link.waveform or it not in WAVEFORM_TABLES]
    homes = [f"[{it}]" for it in tables if key in link_options(it)]
    return f"it belongs in {' or '.join(homes)}" if homes else suggest(key, link_options(table))


def load_link(name: str | None) -> Link | None:
    """The link in force, checked whole, so that a mistake shows at every stage."""
    name = name or os.environ.get("SDRTOOL_LINK")
    if not name or name.lower() == NO_LINK:
        return None
    link = read_link(name)
    for table, values in link.tables.items():
        known = link_options(table)
        for key, written in values.items():
            if key == "rate" and key not in known:
                raise SdrtoolError(f"link {name}: rate belongs before the first [table]")
            if key not in known:
                raise SdrtoolError(
                    f"link {name}: unknown key {key!r} in [{table}]: {_remedy(key, table, link)}"
                )
            known[key].parse(written, f"link {name}: [{table}] ")
    return link


def build_stage(
    name: str, /, link: str | os.PathLike[str] | None = None, **options: object
) -> Stage:
    """The stage behind the command `name`. Options are the command's, with _ for -.

    >>> build_stage("channel", snr=10, cfo="20k", taps=[1, 0, 0.4j], seed=1)
    """
    spec = stage_spec(name)
    given = {key.replace("_", "-"): value for key, value in options.items() if value is not None}
    known = {"rate", *(option.name for option in spec.options)}
    for key in given.keys() - known:
        raise SdrtoolError(f"{name} has no option {key!r}: {suggest(key, known)}")
    return spec.make(Settings(given, load_link(None if link is None else os.fspath(link))))

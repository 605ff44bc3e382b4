"""Finding commands by name, and checking a link against all their options."""

from __future__ import annotations

import os
from functools import cached_property
from importlib import import_module

from sdrtool.errors import SdrtoolError, suggest
from sdrtool.frozen import frozen
from sdrtool.options.antennas import ANTENNA_OPTIONS
from sdrtool.options.command import Command, StageCommand
from sdrtool.options.links import (
    NO_LINK,
    SYNC_TABLES,
    TABLES,
    TOP_LEVEL,
    TOP_LEVEL_KEYS,
    WAVEFORM_TABLES,
    Link,
    read_link,
)
from sdrtool.options.own_code import refusing_code
from sdrtool.options.settings import Option
from sdrtool.options.waveforms import sync_options


@frozen
class Registry:
    """The commands of a package, a file for each. A file is loaded only when it is asked for."""

    package: str

    @cached_property
    def names(self) -> list[str]:
        files = os.listdir(import_module(self.package).__path__[0])
        modules = (name[:-3] for name in files if name.endswith(".py") and name[0] != "_")
        return sorted(module.replace("_", "-") for module in modules)

    def command(self, name: str) -> Command:
        """The command of a name that is among `names`."""
        return import_module(f"{self.package}.{name.replace('-', '_')}").COMMAND

    def is_stage(self, name: str) -> bool:
        """Whether this is a command whose stage Python and sweeps can build."""
        if name not in self.names:
            return False
        command = self.command(name)
        return isinstance(command, StageCommand) and not command.is_interactive

    @property
    def stage_names(self) -> list[str]:
        return list(filter(self.is_stage, self.names))

    def stage_command(self, name: str) -> StageCommand:
        if not self.is_stage(name):
            raise SdrtoolError(f"unknown stage {name!r}: {suggest(name, self.stage_names)}")
        command = self.command(name)
        assert isinstance(command, StageCommand)
        return command

    def link_options(self, table: str) -> dict[str, Option]:
        """The options that a link's table may set."""
        if table == TOP_LEVEL:
            return {option.name: option for option in ANTENNA_OPTIONS}
        options = [it for name in self.stage_names for it in self.command(name).options]
        if table in SYNC_TABLES:
            options += sync_options(table).SYNC_OPTIONS
        if table == "packet":
            options += import_module("sdrtool.options.packet").PACKET_OPTIONS
        return {option.name: option for option in options if table in option.tables}

    def load_link(self, name: str | None) -> Link | None:
        """The link in force, checked whole, so that a mistake shows at every stage."""
        name = name or os.environ.get("SDRTOOL_LINK")
        if not name or name.lower() == NO_LINK:
            return None
        link = read_link(name)
        for table, values in link.tables.items():
            known = self.link_options(table)
            for key, written in values.items():
                if key not in known:
                    raise SdrtoolError(f"link {name}: {self._misplaced(key, table, link)}")
                with refusing_code():
                    known[key].parse(written, f"link {name}: " + (table and f"[{table}] "))
        return link

    def _misplaced(self, key: str, table: str, link: Link) -> str:
        """What is wrong with a key that its table lacks. If another table has it, it is no typo."""
        if key in ("rate", *TOP_LEVEL_KEYS):
            return f"{key} belongs before the first [table]"
        tables = [it for it in TABLES if it == link.waveform or it not in WAVEFORM_TABLES]
        homes = " or ".join(f"[{it}]" for it in tables if key in self.link_options(it))
        remedy = f"it belongs in {homes}" if homes else suggest(key, self.link_options(table))
        return f"unknown key {key!r} in [{table}]: {remedy}"

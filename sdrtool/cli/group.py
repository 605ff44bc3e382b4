"""The top-level command, which loads a subcommand only when it is asked for."""

from __future__ import annotations

import os
from importlib import import_module

import click

from sdrtool import __version__
from sdrtool.cli import commands
from sdrtool.cli.command import JOBS, Command
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.pipeline.catalogue import command_names

DESCRIPTION = """Software radio as Unix filters. A link is a pipeline of raw complex64:

\b
  sdrtool frame < msg | sdrtool ofdm-tx | sdrtool ofdm-rx | sdrtool deframe
"""


class Program(click.Group):
    names = command_names(commands.__path__[0])

    def list_commands(self, ctx: click.Context) -> list[str]:
        return self.names

    def get_command(self, ctx: click.Context, cmd_name: str) -> Command | None:
        if cmd_name in self.names:
            return self.load(cmd_name)
        if ctx.resilient_parsing or cmd_name.startswith("-"):
            return None
        raise SdrtoolError(f"unknown command {cmd_name!r}: {suggest(cmd_name, self.names)}")

    def load(self, name: str) -> Command:
        return import_module(f"{commands.__name__}.{name.replace('-', '_')}").command

    def by_job(self) -> dict[str, list[Command]]:
        loaded = [self.load(name) for name in self.names]
        return {job: [command for command in loaded if command.job == job] for job in JOBS}

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for job, members in self.by_job().items():
            formatter.write_heading(job)
            formatter.write("".join(f"  {it.name:13}{it.headline}\n" for it in members))

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write_paragraph()
        self.format_commands(ctx, formatter)
        formatter.write("\nMore: sdrtool COMMAND --help, man sdrtool, sdrtool --version\n")

    def run(self, arguments: list[str]) -> int:
        """Like click's `main`, but closed pipes and errors are left to the caller."""
        if os.environ.get("_SDRTOOL_COMPLETE"):
            self.main(arguments, "sdrtool")
        if not arguments or arguments[0] == "help":
            arguments = [*arguments[1:2], "--help"]
        elif arguments[0].startswith("-") and arguments[0] not in ("-h", "--help", "--version"):
            raise SdrtoolError(f"the command comes first: sdrtool COMMAND {arguments[0]}")
        try:
            with self.make_context("sdrtool", arguments) as context:
                return self.invoke(context) or 0
        except click.exceptions.Exit as end:
            return end.exit_code


program = Program(
    "sdrtool",
    help=DESCRIPTION,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
click.version_option(__version__, prog_name="sdrtool", message="%(prog)s %(version)s")(program)

"""The top-level command, which loads a subcommand only when it is asked for, and runs it."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout

import click

from sdrtool.cli.console import StderrConsole, console_of
from sdrtool.cli.named_files import check_files
from sdrtool.cli.parser import Parser, parse
from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.options.command import HEADINGS, Command, Invocation
from sdrtool.version import __version__

USAGE = "Usage: sdrtool COMMAND [OPTIONS]   See COMMAND --help, --version, man sdrtool\n"
DESCRIPTION = """Software radio as Unix filters. A link is a pipeline of raw complex64:

\b
  sdrtool frame < msg | sdrtool ofdm-tx | sdrtool ofdm-rx | sdrtool deframe
"""


class CommandLine:
    """The `Program` that commands are handed. It has no state, so workers can be sent it."""

    def parse(self, name: str, words: Sequence[str], in_template: bool = False) -> Invocation:
        return parse(name, words, in_template)

    def drive(self, invocations: Sequence[Invocation], names_errors: bool = False) -> int:
        # The driver needs numpy, which --help should not wait for.
        from sdrtool.cli.driver import drive

        # What a user's own code prints must stay out of the data.
        with redirect_stdout(sys.stderr):
            return drive(invocations, names_errors)

    def drive_ring(self, invocations: Sequence[Invocation]) -> int:
        from sdrtool.cli.driver import drive_ring

        with redirect_stdout(sys.stderr):
            return drive_ring(invocations)

    def console(self, invocation: Invocation) -> StderrConsole:
        return console_of(invocation)


class Subcommand(Parser):
    """A command that the shell started."""

    def invoke(self, ctx: click.Context) -> int:
        invocation = self.invocation(ctx)
        check_files([invocation])
        return self.command.run(invocation, CommandLine())


def commands_by_heading() -> dict[str, list[Command]]:
    commands = [REGISTRY.command(name) for name in REGISTRY.names]
    return {
        heading: [command for command in commands if command.manual.heading == heading]
        for heading in HEADINGS
    }


class Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return REGISTRY.names

    def get_command(self, ctx: click.Context, cmd_name: str) -> Subcommand | None:
        if cmd_name in REGISTRY.names:
            return Subcommand(REGISTRY.command(cmd_name))
        if ctx.resilient_parsing or cmd_name.startswith("-"):
            return None
        raise SdrtoolError(f"unknown command {cmd_name!r}: {suggest(cmd_name, REGISTRY.names)}")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, commands in commands_by_heading().items():
            formatter.write_heading(heading)
            formatter.write("".join(f"  {it.name:13}{it.manual.headline}\n" for it in commands))

    def format_help(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write(USAGE)
        # Blank lines would overfill the screen.
        formatter.write(DESCRIPTION.replace("\n\b\n", "  "))
        self.format_commands(ctx, formatter)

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


group = Group(
    "sdrtool",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
click.version_option(__version__, prog_name="sdrtool", message="%(prog)s %(version)s")(group)

"""The one parser of a command's words, with its --help and its shell completion."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import click
from click.core import ParameterSource

from sdrtool.cli.console import StderrConsole
from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.options.command import INPUT, LINK, OUTPUT, Argument, Command, Invocation
from sdrtool.options.links import preset_names
from sdrtool.options.settings import Option

_LONGEST_METAVAR = 20  # A longer list of choices reads better in the option's text.
# These options are easily given to the wrong stage of a pipeline.
_ELSEWHERE = {
    "--truth": "--truth is for ofdm-rx, sync and despread, and `channel --write-truth` makes it: "
    "for plain frames, put `sdrtool sync --truth` after channel",
}


class Parser(click.Command):
    """It only splits the words. Values stay as typed, as they do in a link file or in Python."""

    def __init__(self, command: Command, in_template: bool = False) -> None:
        parameters: list[click.Parameter] = []
        if command.argument:
            parameters.append(_click_argument(command.argument))
        for option in command.all_options:
            is_listed = option.name not in command.manual.unlisted
            parameters.append(_click_option(option, is_listed, in_template))
        super().__init__(
            command.name,
            params=parameters,
            help=command.manual.text,
            add_help_option=not in_template,
        )
        self.command = command
        self._in_template = in_template

    @property
    def listed_options(self) -> list[click.Option]:
        return [it for it in self.params if isinstance(it, click.Option) and not it.hidden]

    def invocation(self, context: click.Context) -> Invocation:
        """What a parsed command line gave. Options that it left out are absent."""
        given = {
            name.replace("_", "-"): value
            for name, value in context.params.items()
            if context.get_parameter_source(name) is ParameterSource.COMMANDLINE
            and value not in (None, ())
        }
        for option in filter(_names_the_one_file, self.command.all_options):
            if option.name in given:
                *unused, given[option.name] = given[option.name]
                if unused and not self._in_template:
                    StderrConsole(self.command.name).warn(
                        f"-{option.short} is given more than once, and only the last counts: "
                        f"{', '.join(unused)} is not used"
                    )
        return Invocation(self.command, given)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # Extra words are let through, so that the refusal can say where a file's name goes.
        ctx.allow_extra_args = True
        try:
            extra = super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if error.option_name not in _ELSEWHERE:
                raise
            raise click.UsageError(_ELSEWHERE[error.option_name], ctx) from None
        if extra and not ctx.resilient_parsing:
            reads_a_file = any(it.name == INPUT.name for it in self.listed_options)
            hint = ": name files with -i and -o" if reads_a_file else ""
            raise click.UsageError(f"unexpected argument {extra[0]!r}{hint}", ctx)
        return extra

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for purpose, line in self.command.manual.examples:
                formatter.write_text(f"# {purpose}")
                formatter.write("".join(f"  {part}\n" for part in line.splitlines()))


@cache
def _parser_of(name: str, in_template: bool) -> Parser:
    return Parser(REGISTRY.command(name), in_template)


def parse(name: str, words: Sequence[str], in_template: bool = False) -> Invocation:
    """Read the words of one command in a quoted pipeline."""
    parser = _parser_of(name, in_template)
    try:
        return parser.invocation(parser.make_context(name, list(words)))
    except click.ClickException as error:
        if in_template and isinstance(error, click.NoSuchOption):
            known = [spelling for it in parser.params for spelling in it.opts if spelling[1] == "-"]
            written = error.option_name
            raise SdrtoolError(f"no option {written}: {suggest(written, known)}") from None
        raise SdrtoolError(error.format_message()) from None


def _names_the_one_file(option: Option) -> bool:
    """Whether it is -i or -o. A user who gives either twice may expect both to count."""
    return option.name in (INPUT.name, OUTPUT.name) and not option.is_repeated


def _click_argument(argument: Argument) -> click.Argument:
    return click.Argument(
        [argument.name],
        required=argument.is_required,
        nargs=-1 if argument.is_repeated else 1,
        metavar=argument.metavar,
    )


def _click_option(option: Option, is_listed: bool, in_template: bool) -> click.Option:
    spelling = f"--{option.name}"
    # The --no- form is what overrules a link.
    if option.is_flag and (option.tables or in_template):
        spelling += f"/--no-{option.name}"
    names = [spelling, option.name.replace("-", "_")]
    if option.short:
        names.insert(0, f"-{option.short}")
    if option.is_flag:
        return click.Option(
            names, is_flag=True, default=None, help=option.help, hidden=not is_listed
        )
    is_long = len(option.value.metavar) > _LONGEST_METAVAR
    return click.Option(
        names,
        metavar="NAME" if is_long else option.value.metavar,
        multiple=option.is_repeated or _names_the_one_file(option),
        help=option.described(with_choices=is_long),
        hidden=not is_listed,
        shell_complete=_completer(option),
    )


def _completer(option: Option) -> Callable[[click.Context, click.Parameter, str], list[Any]]:
    """Completes one of the words in "a|b|c", a preset for a link, and otherwise a file's name."""
    metavar = option.value.metavar

    def complete(context: click.Context, parameter: click.Parameter, start: str) -> list[Any]:
        from click.shell_completion import CompletionItem

        words = preset_names() if option.name == LINK.name else metavar.split("|")
        if found := [word for word in words if word.startswith(start) and not word.isupper()]:
            return found
        return [CompletionItem(start, type="file")] if "FILE" in metavar else []

    return complete

"""Making a click command from declared options."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import click

from sdrtool.link.description import preset_names
from sdrtool.pipeline.spec import Option, StageSpec
from sdrtool.pipeline.values import integer

# The headings of `sdrtool --help`, in order.
FRAMING = "Frames"
WAVEFORMS = "Waveforms"
MEASURING = "Simulating and measuring"
RADIO = "Radios"
TOOLS = "Captures and signal tools"
JOBS = (FRAMING, WAVEFORMS, MEASURING, RADIO, TOOLS)

INPUT_CHANNEL = Option(
    "channel",
    integer(0, 1023),
    None,
    "Read one channel of several, or of a stereo WAV file. Default: the first, or I and Q.",
)


@dataclass(frozen=True)
class Manual:
    """What --help and the man page say. The text's first line is the command's headline."""

    job: str
    text: str
    examples: Sequence[tuple[str, str]]  # what it does, and a shell line that works as it is
    report: str = "each frame's start, ID, SNR and offset"  # what --report holds
    unlisted: Sequence[str] = ()  # options that it accepts, but that would only clutter its list


class Command(click.Command):
    """Its callback returns the exit status."""

    def __init__(
        self, name: str, manual: Manual, params: list[click.Parameter], run: Callable[..., int]
    ) -> None:
        super().__init__(name, params=params, callback=run, help=manual.text)
        for option in params:
            if isinstance(option, click.Option):
                option.hidden = option.opts[-1].removeprefix("--") in manual.unlisted
        self.job, self.examples = manual.job, manual.examples
        self.headline = manual.text.strip().splitlines()[0]

    @property
    def listed_options(self) -> list[click.Option]:
        return [it for it in self.params if isinstance(it, click.Option) and not it.hidden]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.allow_extra_args = True  # so that the refusal can say where a file's name goes
        extra = super().parse_args(ctx, args)
        if extra and not ctx.resilient_parsing:
            reads = any("-i" in it.opts for it in self.listed_options)
            hint = ": name files with -i and -o" if reads else ""
            raise click.UsageError(f"unexpected argument {extra[0]!r}{hint}", ctx)
        return extra

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for purpose, line in self.examples:
                formatter.write_text(f"# {purpose}")
                formatter.write("".join(f"  {part}\n" for part in line.splitlines()))


def click_option(option: Option) -> click.Option:
    """The value stays as typed, and None if it was not given: `Settings` parses it."""
    names, metavar = [f"--{option.name}", option.name.replace("-", "_")], option.value.metavar
    if not metavar:
        names[0] += f"/--no-{option.name}" if option.tables else ""  # to overrule a link
        return click.Option(names, is_flag=True, default=None, help=option.help)
    is_long = len(metavar) > 20  # a long list of choices reads better in the text
    return click.Option(
        names,
        metavar="NAME" if is_long else metavar,
        help=option.described(is_long),
        shell_complete=_completer(metavar),
    )


def _completer(metavar: str) -> Callable[[click.Context, click.Parameter, str], list[Any]]:
    """Completes one of the words in "a|b|c", a preset for a link, and otherwise a file's name."""

    def complete(context: click.Context, parameter: click.Parameter, start: str) -> list[Any]:
        from click.shell_completion import CompletionItem

        words = preset_names() if parameter.name == "link" else metavar.split("|")
        found = [word for word in words if word.startswith(start) and not word.isupper()]
        return found or [CompletionItem(start, type="file")] * ("FILE" in metavar)

    return complete


def given_options(options: Sequence[Option], values: dict[str, Any]) -> dict[str, object]:
    """Those of click's `values` that the user gave, by option name; --rate included."""
    names = ["rate", *(option.name for option in options)]
    found = {name: values.get(name.replace("-", "_")) for name in names}
    return {name: value for name, value in found.items() if value is not None}


def shared_options(report: str | None = None, reads_samples: bool = True) -> list[click.Parameter]:
    formats = "Input's format: ci16, cu8, wav and so on. Default: by metadata or name, or cf32."
    rows = [
        ("--link", "NAME|FILE", "A preset, a link file, or none. Default: $SDRTOOL_LINK."),
        ("--rate", "HZ", "Sample rate. Default: the input's, the link's, or 1M."),
        ("-i --input", "FILE", "Read this. Default: stdin."),
        *[("--format", "FORMAT", formats)] * reads_samples,
        ("-o --output", "FILE", "Write this. Default: stdout."),
        *[("--report", "FILE", f"Write {report} here, as JSON lines.")] * bool(report),
    ]
    options = [
        click.Option(names.split(), metavar=metavar, help=text, shell_complete=_completer(metavar))
        for names, metavar, text in rows
    ]
    return [*options, click.Option(["-q", "--quiet"], is_flag=True, help="No summary line.")]


def _trace_option(traces: Mapping[str, str]) -> click.Option:
    names = "; ".join(f"{name}, {what}" for name, what in traces.items())
    text = f"Write an inner signal to a file. May be repeated. NAME is: {names}."
    return click.Option(["--trace"], metavar="NAME=FILE", multiple=True, help=text)


class StageCommand(Command):
    """The command that runs one stage from its input to its output."""

    def __init__(self, spec: StageSpec, manual: Manual) -> None:
        def run(**values: Any) -> int:
            from sdrtool.cli.run_filter import run_filter

            return run_filter(spec, values)

        options = (*spec.options, INPUT_CHANNEL) if spec.inspects_files else spec.options
        report = manual.report if spec.reports else None
        params = [*map(click_option, options), *shared_options(report, spec.reads_samples)]
        if spec.traces:
            params.insert(-1, _trace_option(spec.traces))
        super().__init__(spec.name, manual, params, run)
        self.spec = spec

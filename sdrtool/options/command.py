"""What a file in commands/ declares, and the options that commands have in common."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, field
from typing import TYPE_CHECKING, Any, Protocol

from sdrtool.frozen import frozen
from sdrtool.options.links import Link, link_path
from sdrtool.options.settings import RATE, Console, Option, Rate, Settings
from sdrtool.options.values import FLAG, OUTPUT_PATH, PATH, Value, integer

if TYPE_CHECKING:
    from sdrtool.io.source import Source
    from sdrtool.stage import Stage

# The headings of `sdrtool --help`, in order.
FRAMING = "Frames"
WAVEFORMS = "Waveforms"
MEASURING = "Simulating and measuring"
RADIO = "Radios"
TOOLS = "Captures and signal tools"
HEADINGS = (FRAMING, WAVEFORMS, MEASURING, RADIO, TOOLS)

LINK = Option(
    "link",
    Value("NAME|FILE", str, reads=link_path, python_type=PATH.python_type),
    None,
    "A preset, a link file, or none. Default: $SDRTOOL_LINK.",
)
INPUT = Option("input", PATH, None, "Read this. Default: stdin.", short="i")
FORMAT = Option(
    "format",
    Value("FORMAT", str),
    None,
    "Input's format: ci16, cu8, wav and so on. Default: by content or name, or cf32.",
)
VARIABLE = Option(
    "variable",
    Value("NAME", str),
    None,
    "Array, column or file to read from the input; or two, I,Q. Default: the only likely one.",
)
INPUT_CHANNEL = Option(
    "channel",
    integer(0, 1023),
    None,
    "Read one antenna of several, from 0, or one side of a stereo WAV file. Default: all; I and Q.",
)
OUTPUT = Option("output", OUTPUT_PATH, None, "Write this. Default: stdout.", short="o")
QUIET = Option("quiet", FLAG, False, "No summary line.", short="q")

FRAME_REPORT = "each frame's start, ID, SNR and offset"


@frozen
class Manual:
    """What --help and the man page say. The text's first line is the command's headline."""

    heading: str  # One of HEADINGS.
    text: str
    examples: Sequence[tuple[str, str]]  # What each does, and a shell line that works as it is.
    unlisted: Sequence[str] = ()  # Options that it accepts, but that would only clutter its list.

    @property
    def headline(self) -> str:
        return self.text.strip().splitlines()[0]


@frozen
class Argument:
    """A word of the command line that no option introduces."""

    name: str
    metavar: str | None = None  # By default it is the name in capitals.
    is_required: bool = True
    is_repeated: bool = False


class Program(Protocol):
    """What the command line hands to a command that does more than build a stage."""

    def parse(self, name: str, words: Sequence[str], in_template: bool = False) -> Invocation:
        """Read the words after a command's name.

        In a sweep's template there is no --help, and every flag has a --no- form to sweep over.
        """

    def drive(self, invocations: Sequence[Invocation], names_errors: bool = False) -> int:
        """Run stages from the first one's input to the last one's output. Returns the exit status.

        With `names_errors`, an error starts with the name of the stage that raised it.
        """

    def drive_ring(self, invocations: Sequence[Invocation]) -> int:
        """The same for stages of which the last feeds the first, a duplex radio."""

    def console(self, invocation: Invocation) -> Console:
        """That command's lines on stderr."""


def _drive_alone(invocation: Invocation, program: Program) -> int:
    return program.drive([invocation])


@frozen
class Command:
    """A subcommand. One that is a filter is a `StageCommand`; any other brings its own `run`."""

    _: KW_ONLY
    name: str
    manual: Manual
    options: tuple[Option, ...]
    run: Callable[[Invocation, Program], int]  # It returns the exit status.
    argument: Argument | None = None
    python_options: tuple[Option, ...] = ()  # These take objects, or stand for the argument.

    @property
    def all_options(self) -> tuple[Option, ...]:
        """Every option of its command line, in the order of --help."""
        return self.options


@frozen
class StageCommand(Command):
    """A command that runs one stage. Its `options` are the stage's: those for files are added."""

    _: KW_ONLY
    build: Callable[[Settings], Stage]
    run: Callable[[Invocation, Program], int] = _drive_alone
    report: str | None = None  # What --report holds, if it takes one.
    traces: Mapping[str, str] = field(default_factory=dict)  # --trace's names, and what they hold.
    reads_samples: bool = True  # If not, -i is never opened as a capture, and there is no --format.
    byte_flags: tuple[Option, ...] = ()  # Given one of these, it reads no samples either.
    inspects_files: bool = False  # It takes --channel, and tests a capture's checksum.
    input_rate: Callable[[Settings], Rate] = lambda settings: settings.rate  # It reads at this.
    takes_symbols: bool = False  # It sets the waveform's rate, so `run` hands it no earlier one.
    gives_symbols: bool = False  # Its output may be at the symbol rate, which is not the link's.
    keeps_antennas: bool = False  # Its output has as many antennas as its input.
    # This lists the options that are set to a method that has no form for several antennas.
    one_antenna_methods: Callable[[Settings], list[Option]] | None = None
    # A radio runs in real time, and must be released however the pipeline ends.
    uses_radio: bool = False
    # It is for a person to watch, so neither Python nor a sweep's worker builds it.
    is_interactive: bool = False

    @property
    def all_options(self) -> tuple[Option, ...]:
        options = list(self.options)
        if self.inspects_files and INPUT_CHANNEL not in options:
            options.append(INPUT_CHANNEL)
        options += [LINK, RATE, INPUT]
        if self.reads_samples:
            options += [FORMAT, VARIABLE]
        options.append(OUTPUT)
        if self.report:
            options.append(_report_option(self.report))
        if self.traces:
            options.append(_trace_option(self.traces))
        return (*options, QUIET)

    def check(self, settings: Settings) -> None:
        """Parse every option, even one that the stage turns out not to use."""
        for option in *self.options, *self.python_options:
            settings[option]

    def make(self, settings: Settings) -> Stage:
        """The stage, after a check of its options."""
        self.check(settings)
        stage = self.build(settings)
        stage.trace_names = stage.trace_names or tuple(self.traces)
        return stage


def _report_option(contents: str) -> Option:
    text = f"Write {contents} here, as JSON lines."
    return Option("report", OUTPUT_PATH, None, text, states_default=False)


def _trace_option(traces: Mapping[str, str]) -> Option:
    names = "; ".join(f"{name}, {contents}" for name, contents in traces.items())
    text = f"Write an inner signal to a file. May be repeated. NAME is: {names}."
    value = Value("NAME=FILE", str, writes=lambda text: text.partition("=")[2])
    return Option("trace", value, None, text, is_repeated=True, states_default=False)


@frozen
class Invocation:
    """A command, with the options and the argument that were given to it, by name and as typed."""

    command: Command
    given: Mapping[str, Any]
    rate_is_shared: bool = False  # Its --rate was given to `run`, for all the stages.

    @property
    def stage_command(self) -> StageCommand:
        assert isinstance(self.command, StageCommand)
        return self.command

    @property
    def reads_samples(self) -> bool:
        command = self.stage_command
        reads_bytes = any(self.given.get(flag.name) for flag in command.byte_flags)
        return command.reads_samples and not reads_bytes

    def settings(
        self, link: Link | None, console: Console, source: Source | None = None
    ) -> Settings:
        """What the command's own code is told: its options and argument, and --rate."""
        command = self.command
        own = {option.name for option in (RATE, *command.options, *command.python_options)}
        if command.argument:
            own.add(command.argument.name)
        given = {name: written for name, written in self.given.items() if name in own}
        return Settings(
            given, link, source=source, console=console, rate_is_shared=self.rate_is_shared
        )

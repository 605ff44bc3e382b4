"""An option, and how its value is settled from the command line, the link and the default."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.options.links import RATES, Link
from sdrtool.options.values import Value
from sdrtool.units import format_number, rates_agree

if TYPE_CHECKING:
    from sdrtool.io.capture import Labels
    from sdrtool.io.source import Source


@frozen
class Option:
    """`--name` on the command line, `name` in a link's `tables`, and in Python with _ for -."""

    name: str
    value: Value
    default: object  # It is written as a user would write it. With None, `help` says what happens.
    help: str
    tables: tuple[str, ...] = ()
    short: str = ""  # The letter of its short form, as "i" for -i.
    is_repeated: bool = False  # Every use counts, and what is given is a tuple of them.
    states_default: bool = True
    needs_own_stream: bool = False  # It may name stdin or stdout only if the samples don't use it.

    @property
    def is_flag(self) -> bool:
        return not self.value.metavar

    def described(self, with_choices: bool = True) -> str:
        """The help, with the default unless the help names it already."""
        text = self.help
        if with_choices and "|" in self.value.metavar:
            text += f" One of {self.value.metavar.replace('|', ', ')}."
        if self.is_flag or not self.states_default or "Default" in text or "Required" in text:
            return text
        return f"{text} Default: {'none' if self.default is None else self.default}."

    def parse(self, written: object, where: str = "") -> Any:
        """The value of what was written. An error names the option, after `where` if given."""
        try:
            return self.value.parse(written)
        except SdrtoolError as error:
            raise SdrtoolError(f"{where or '--'}{self.name}: {error}") from error.__cause__


_DEFAULT_RATE = "1M"
RATE = Option(
    "rate",
    RATES,
    _DEFAULT_RATE,
    f"Sample rate. Default: the input's, the link's, or {_DEFAULT_RATE}.",
)


class Rate(NamedTuple):
    """A sample rate, and what gave it."""

    hz: float
    # It is "option", "metadata", "link", "name" (the file's) or "default". In `run` it may also be
    # "shared", for run's own --rate, or "stage", for an earlier stage.
    origin: str

    @property
    def stated_hz(self) -> float | None:
        """The rate, unless it is only a default."""
        return None if self.origin == "default" else self.hz

    def assumption(self, option: Option = RATE) -> str | None:
        """The warning that is due before resampling from it, if nobody gave it."""
        if self.stated_hz:
            return None
        return (
            f"nothing gave the input's rate, so {format_number(self.hz, 'S/s')} is assumed: "
            f"if that is wrong, give --{option.name}"
        )


class InputAntennas(NamedTuple):
    """How many antennas an input is known to hold."""

    number: int
    giver: str = "the input has"  # In a message, these words stand before the count.
    # Without this, a stage that is asked for no more reads only the first of a file's channels.
    are_wanted: bool = True


class Console:
    """Where a command speaks to its user. This one says nothing, as suits a stage in Python."""

    shows_summaries = False

    def warn(self, message: str) -> None:
        """Tell of something that the user would not expect, even under -q."""

    def summary(self, message: str | None) -> None:
        """Write a line on what was done, if there is one."""

    def progress(self, describe: Callable[[], str]) -> None:
        """Keep one line up to date. `describe` is called only when the line is due."""

    def clear_progress(self) -> None:
        """Call it before writing to stdout, which may be the same terminal."""


@frozen
class Settings:
    """What a stage is built from. An option overrides the link, and the link the default."""

    given: Mapping[str, object]  # The options by name, as they were written.
    link: Link | None = None
    input_rate_hz: float | None = None  # The input brings it, in the way of `input_rate_from`.
    source: Source | None = None  # The file or pipe, for a stage that reads one directly.
    console: Console = field(default_factory=Console)
    input_rate_from: str = "metadata"  # It is an origin of `Rate`.
    rate_is_shared: bool = False  # --rate is that of `run`, which an earlier stage's overrules.
    input_antennas: InputAntennas | None = None  # Raw samples do not tell.

    def __getitem__(self, option: Option) -> Any:
        if option.name in self.given:
            return option.parse(self.given[option.name])
        for table in option.tables:
            if self.link and option.name in self.link.tables.get(table, ()):
                return option.parse(self.link.tables[table][option.name])
        return None if option.default is None else option.parse(option.default)

    def is_given(self, *options: Option) -> bool:
        """Whether any of these was given as an option, rather than by link or default."""
        return any(option.name in self.given for option in options)

    def is_set(self, option: Option) -> bool:
        """Whether it was given as an option or by the link."""
        tables = self.link.tables if self.link else {}
        in_link = any(option.name in tables.get(table, ()) for table in option.tables)
        return in_link or self.is_given(option)

    def is_default(self, option: Option) -> bool:
        """Whether the option has its default value, however that came about."""
        return self[option] == Settings({})[option]

    def refuse(self, *options: Option, because: str) -> None:
        """An option that would have no effect is a slip. A link's keys may go unused."""
        for option in options:
            if self.is_given(option) and self[option] is not False and self[option] is not None:
                raise SdrtoolError(f"--{option.name} {because}")

    def at_rate(self, rate_hz: float) -> Settings:
        """The same, as if this --rate had been given."""
        return replace(self, given={**self.given, RATE.name: rate_hz}, rate_is_shared=False)

    def trusting_input(self) -> Settings:
        """For a command that only looks at a capture, whose own rate overrules the link's."""
        if self.link and self.input_rate_hz:
            return replace(self, link=replace(self.link, rate_hz=None))
        return self

    @property
    def link_rate_hz(self) -> float | None:
        return self.link.rate_hz if self.link else None

    @property
    def rate(self) -> Rate:
        """--rate, or else the input's rate, the link's or the default."""
        is_overruled = (
            self.rate_is_shared and self.input_rate_hz and self.input_rate_from == "stage"
        )
        if self.is_given(RATE) and not is_overruled:
            return Rate(self[RATE], "shared" if self.rate_is_shared else "option")
        if self.input_rate_hz:
            return Rate(self.input_rate_hz, self.input_rate_from)
        if self.link_rate_hz:
            return Rate(self.link_rate_hz, "link")
        return Rate(self[RATE], "default")

    @property
    def rate_hz(self) -> float:
        """The sample rate, for a stage that works by it. Metadata and link must not disagree."""
        rate_hz, origin = self.rate
        link_hz = self.link_rate_hz
        if origin == "metadata" and link_hz and not rates_agree(rate_hz, link_hz):
            raise SdrtoolError(
                f"the input is at {format_number(rate_hz, 'S/s', 9)} but the link at "
                f"{format_number(link_hz, 'S/s', 9)}: use `sdrtool resample --to "
                f"{link_hz:.12g}`, --rate to overrule them, or --link none"
            )
        return rate_hz

    def for_capture(
        self, path: str, labels: Labels, rate_of: Callable[[Settings], Rate] = lambda it: it.rate
    ) -> tuple[Settings, Labels]:
        """The settings for reading a file, and its labels with what its name adds to them.

        `rate_of` tells the rate at which the command takes its input.
        """
        settings = replace(self, input_rate_hz=labels.rate_hz)
        if not path:
            return settings, labels
        from sdrtool.io.names import complete_by_name  # --help loads nothing of io/.

        named = complete_by_name(labels, path, rate_of(settings).stated_hz, self.console.warn)
        if named.rate_hz != labels.rate_hz:
            settings = replace(self, input_rate_hz=named.rate_hz, input_rate_from="name")
        return settings, named

    def require_waveform(self, table: str, command: str) -> None:
        """Refuse a link that describes another waveform than the one that `command` needs."""
        if self.link and self.link.waveform != table:
            raise SdrtoolError(
                f"link {self.link.name} has [{self.link.waveform}], but {command} needs [{table}]; "
                "--link none sets it aside"
            )

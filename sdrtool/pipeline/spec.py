"""How a stage declares its options, and how their values are settled."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from sdrtool.errors import SdrtoolError
from sdrtool.link.description import Link
from sdrtool.pipeline.values import Value, number
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.io.source import Source
    from sdrtool.stage import Stage

DEFAULT_RATE_HZ = 1e6
RATE = number("Hz", 1e-3, 1e12)


@dataclass(frozen=True)
class Option:
    """`--name` on the command line, `name` in a link's `tables`, and in Python with _ for -."""

    name: str
    value: Value
    default: object  # as a user would write it; with None, `help` says what happens
    help: str
    tables: tuple[str, ...] = ()

    def described(self, with_choices: bool = True) -> str:
        """The help, with the default."""
        text, metavar = self.help, self.value.metavar
        if with_choices and "|" in metavar:
            text += f" One of {metavar.replace('|', ', ')}."
        if not metavar or "Default" in text or "Required" in text:
            return text
        return f"{text} Default: {'none' if self.default is None else self.default}."

    def parse(self, written: object, where: str = "") -> Any:
        try:
            return self.value.parse(written)
        except SdrtoolError as error:
            raise SdrtoolError(f"{where or '--'}{self.name}: {error}") from None


@dataclass(frozen=True)
class Settings:
    """An option overrides the link, and the link overrides the default."""

    given: Mapping[str, object]  # by option name, as written
    link: Link | None = None
    input_rate_hz: float | None = None  # from the input's metadata
    source: Source | None = None  # the file or pipe, for a stage that reads one directly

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

    def refuse(self, *options: Option, because: str) -> None:
        """An option that would have no effect is a slip. A link's keys may go unused."""
        for option in options:
            if self.is_given(option) and self[option] is not False:
                raise SdrtoolError(f"--{option.name} {because}")

    def trusting_input(self) -> Settings:
        """For a command that only looks at a capture: its own rate overrules the link's."""
        if self.link and self.input_rate_hz:
            return replace(self, link=replace(self.link, rate_hz=None))
        return self

    @property
    def rate_hz(self) -> float:
        if "rate" in self.given:
            return Option("rate", RATE, None, "").parse(self.given["rate"])
        link_rate = self.link.rate_hz if self.link else None
        if link_rate and self.input_rate_hz and abs(self.input_rate_hz / link_rate - 1) > 1e-6:
            raise SdrtoolError(
                f"the input is at {format_number(self.input_rate_hz, 'S/s', 9)} but the link at "
                f"{format_number(link_rate, 'S/s', 9)}: use `sdrtool resample --to "
                f"{link_rate:.12g}`, --rate to overrule them, or --link none"
            )
        return self.input_rate_hz or link_rate or DEFAULT_RATE_HZ

    def require_waveform(self, table: str, command: str) -> None:
        if self.link and self.link.waveform != table:
            raise SdrtoolError(
                f"link {self.link.name} has [{self.link.waveform}], but {command} needs [{table}]; "
                "--link none sets it aside"
            )


@dataclass(frozen=True)
class StageSpec:
    name: str
    options: tuple[Option, ...]
    build: Callable[[Settings], Stage]
    reports: bool = False  # it takes --report
    traces: Mapping[str, str] = field(default_factory=dict)  # --trace's names, and what they hold
    reads_samples: bool = True  # else -i is never opened as a capture, and there is no --format
    inspects_files: bool = False  # it takes --channel, and tests a capture's checksum

    def make(self, settings: Settings) -> Stage:
        """Build the stage, after checking every option, even one that it turns out not to use."""
        for option in self.options:
            settings[option]
        return self.build(settings)

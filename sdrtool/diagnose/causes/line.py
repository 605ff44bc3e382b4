"""A command line that receives the input. The same object is tried, and then printed as advice."""

from __future__ import annotations

import os
import shlex
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from sdrtool.frozen import frozen
from sdrtool.io.formats import SampleFormat
from sdrtool.options.antennas import RX_ANTENNAS
from sdrtool.options.links import NO_LINK, Link, read_link
from sdrtool.options.settings import RATE, Rate, Settings
from sdrtool.units import format_number


class Call(NamedTuple):
    """One command with its options."""

    name: str
    options: Mapping[str, object]
    link: Link | None = None

    @classmethod
    def parse(cls, text: str) -> Call:
        """From one of our own texts, whose values hold no space and no two dashes."""
        name, *given = text.split(" --")
        pairs = (it.partition(" ") for it in given)
        options: dict[str, object] = {option: value or True for option, _, value in pairs}
        link = options.pop("link", None)
        return cls(name, options, read_link(str(link)) if link else None)

    def words(self, unsets_link: bool) -> list[str]:
        words = ["sdrtool", self.name]
        if self.link or unsets_link:
            words += ["--link", self.link.name if self.link else NO_LINK]
        for name, value in self.options.items():
            if isinstance(value, bool):
                words.append(f"--{name}" if value else f"--no-{name}")
            else:
                words += [f"--{name}", _written(value)]
        return words


@frozen
class Line:
    """How the input is read, the tools that it goes through, and its receiver."""

    receiver: Call
    rate: Rate  # It is that of the samples which reach the receiver.
    reading: Mapping[str, str]  # These are -i and its companions, by their long names.
    had_link: bool  # The user's own line had one, perhaps from the environment.
    antennas: int  # So many are interleaved in the input.
    tools: tuple[Call, ...] = ()
    stored_as: SampleFormat | None = None  # With this, the input's bytes are read anew,
    skipped_bytes: int = 0  # from so far in.

    @classmethod
    def of(cls, command: str, settings: Settings, antennas: int) -> Line:
        """The line that the user gave."""
        options = {name: it for name, it in settings.given.items() if name != RATE.name}
        if antennas > 1:  # A file's metadata may have told this, which a pipe would lose.
            options.setdefault(RX_ANTENNAS.name, antennas)
        reading = settings.source.options if settings.source else {}
        call = Call(command, options, settings.link)
        return cls(
            call, settings.rate, reading, had_link=settings.link is not None, antennas=antennas
        )

    @property
    def is_rate_stated(self) -> bool:
        """Whether anything but the link or the default gave the rate."""
        return self.rate.origin not in ("link", "default")

    def with_options(self, options: Mapping[str, object]) -> Line:
        """The same with these options of the receiver. One that is None is left out."""
        merged = {**self.receiver.options, **options}
        kept = {name: it for name, it in merged.items() if it is not None}
        return replace(self, receiver=self.receiver._replace(options=kept))

    def with_receiver(self, receiver: Call) -> Line:
        rate = self.rate if self.is_rate_stated else Settings({}, receiver.link).rate
        return replace(self, receiver=receiver, rate=rate)

    def at_rate(self, rate_hz: float) -> Line:
        return replace(self, rate=Rate(rate_hz, "option"))

    def through(self, name: str, options: Mapping[str, object], link: Link | None = None) -> Line:
        """The same with one more command in front of the receiver, at the rate so far."""
        is_needed = self.rate.stated_hz and not (link and not self.is_rate_stated)
        if name != "convert" and is_needed:
            options = {RATE.name: spelt(self.rate.hz), **options}
        if self.antennas > 1:
            options = {RX_ANTENNAS.name: self.antennas, **options}
        return replace(self, tools=(*self.tools, Call(name, options, link)))

    def resampled(self, to_hz: float) -> Line:
        return self.at_rate(self.rate.hz).through("resample", {"to": spelt(to_hz)}).at_rate(to_hz)

    def calls(self) -> list[Call]:
        """The tools and the receiver, which is told any rate that it would not assume."""
        receiver = self.receiver
        if self.is_rate_stated:
            options = {RATE.name: spelt(self.rate.hz), **receiver.options}
            receiver = receiver._replace(options=options)
        return [*self.tools, receiver]

    def __str__(self) -> str:
        """The line for a shell."""
        *tools, receiver = self.calls()
        commands = [it.words(unsets_link=False) for it in tools]
        commands.append(receiver.words(unsets_link=self.had_link))
        reading = dict(self.reading)
        path = reading.pop("input", None)
        if self.stored_as:
            reading["format"] = self.stored_as.name
        for name, value in reading.items():
            commands[0] += [f"--{name}", value]
        if self.skipped_bytes:
            commands.insert(0, ["tail", "-c", f"+{self.skipped_bytes + 1}"])
        if path:
            # A name that starts with a dash would pass for an option.
            path = f"./{path}" if path.startswith("-") else path
            commands[0] += [path] if self.skipped_bytes else ["-i", path]
        return " | ".join(map(shlex.join, commands))


def _written(value: object) -> str:
    """Python may have given an array or an object, which no command line can hold."""
    if isinstance(value, list | tuple):
        return ",".join(map(_written, value))
    return str(value) if isinstance(value, str | int | float | os.PathLike) else "..."


def spelt(number: float, digits: int = 9) -> str:
    """A number as an option's value, such as 2.4M."""
    return format_number(number, "", digits).replace(" ", "")

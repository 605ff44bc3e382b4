"""Reading a pipeline that was written for the shell."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass

from sdrtool.errors import SdrtoolError

PROGRAM = "sdrtool"
MAX_LINE_CHARACTERS = 1 << 16

_TOKEN = re.compile(
    r"""(?P<space>(?:[ \t\r]|\\\n)+|\#[^\n]*)
      | (?P<redirect>\d*(?:&>>?|[<>]&|<<<|>>|[<>](?!\()))
      | (?P<operator>[<>$]\(|\|[|&]?|&&?|[;()`\n])
      | (?P<word>(?:'[^']*'|"(?:\\.|[^"\\])*"|\\[^\n]|\$(?!\()|[^\s'"\\|&;()<>$`])+)""",
    re.VERBOSE | re.DOTALL,
)
_QUOTED = re.compile(r"'[^']*'|\\.")
_PREFIXES = re.compile(r"\w+=.*|[{!]|time|if|then|elif|else|while|until|do", re.DOTALL)


@dataclass
class ShellCommand:
    """One simple command of a line. A leading `sdrtool` is not among its words."""

    words: list[str]  # as written, quotes and all
    start: int  # in the line
    name_end: int
    has_prefix: bool = False  # `sdrtool` stood before it
    is_literal: bool = True  # the shell would only remove the quotes

    @property
    def name(self) -> str:
        return self.words[0]

    @property
    def arguments(self) -> list[str]:
        return [shlex.split(word)[0] for word in self.words[1:]]


@dataclass(frozen=True)
class Line:
    text: str
    commands: list[ShellCommand]  # in the order in which they start, nested ones included
    is_plain: bool  # literal commands joined by |, and nothing else


def parse_line(text: str) -> Line:
    if len(text) > MAX_LINE_CHARACTERS:
        raise SdrtoolError(f"the pipeline is over {MAX_LINE_CHARACTERS} characters long")
    commands: list[ShellCommand] = []
    outer: list[ShellCommand | None] = []
    current, is_plain, is_target = None, True, False
    for kind, word, start in _tokens(text):
        if kind == "redirect":
            is_plain, is_target = False, True
        elif kind == "operator":
            if word == "|" and current is None and is_plain:
                raise SdrtoolError("the pipeline has a | with no command before it")
            is_plain &= word == "|" or (word == "\n" and current is None)
            if current and word[-1] in "(`":
                current.is_literal = False
            if word[-1] == "(":
                outer.append(current)
            current, is_target = outer.pop() if word == ")" and outer else None, False
        elif is_target:
            is_target = False
        elif current is None and _PREFIXES.fullmatch(word):
            is_plain = False
        elif current is None:
            commands.append(current := ShellCommand([word], start, start + len(word)))
        elif current.words == [PROGRAM]:
            current.words, current.name_end, current.has_prefix = [word], start + len(word), True
        else:
            current.words.append(word)
            current.is_literal &= not re.search(r"[$`]|^~", _QUOTED.sub("_", word))
    if current is None and is_plain:
        raise SdrtoolError("the pipeline " + ("ends with a |" if commands else "is empty"))
    return Line(text, commands, is_plain and all(it.is_literal for it in commands))


def _tokens(text: str) -> Iterator[tuple[str | None, str, int]]:
    position, end = 0, len(text.rstrip())
    while position < end:
        token = _TOKEN.match(text, position, end)
        if token is None:
            raise SdrtoolError(f"the pipeline has an unclosed quote: {text[position:][:40]}")
        if token.lastgroup != "space":
            yield token.lastgroup, token[0], position
        position = token.end()

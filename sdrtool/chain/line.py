"""Reading a pipeline that was written for the shell.

It finds where each command stands and what its words are. It expands nothing, and leaves the
rest of the shell's grammar to the shell.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass

from sdrtool.errors import SdrtoolError

_PROGRAM = "sdrtool"
_MAX_LINE_CHARACTERS = 1 << 16
_SHOWN_CHARACTERS = 40  # An error quotes this much of the line.

_TOKEN = re.compile(
    r"""(?P<space>(?:[ \t\r]|\\\n)+|\#[^\n]*)
      | (?P<redirect>\d*(?:&>>?|[<>]&|<<<|>>|[<>](?!\()))
      | (?P<operator>[<>$]\(|\|[|&]?|&&?|[;()`\n])
      | (?P<word>(?:'[^']*'|"(?:\\.|[^"\\])*"|\\[^\n]|\$(?!\()|[^\s'"\\|&;()<>$`])+)""",
    re.VERBOSE | re.DOTALL,
)
# The shell expands nothing in single quotes or after a backslash.
_QUOTED = re.compile(r"'[^']*'|\\.")
_EXPANSION = re.compile(r"[$`]|^~")
# An assignment or a keyword may stand before a command's name.
_BEFORE_NAME = re.compile(r"\w+=.*|[{!]|time|if|then|elif|else|while|until|do", re.DOTALL)


@dataclass
class ShellCommand:
    """One simple command of a line. A leading `sdrtool` is not among its words."""

    words: list[str]  # They are as written, quotes and all.
    start: int  # This and `name_end` are offsets into the line.
    name_end: int
    has_prefix: bool = False  # The word `sdrtool` stood before it.
    is_literal: bool = True  # The shell would do no more than remove the quotes.

    @property
    def name(self) -> str:
        return self.words[0]

    @property
    def arguments(self) -> list[str]:
        """The words after the name, without their quotes."""
        return [shlex.split(word)[0] for word in self.words[1:]]


@dataclass(frozen=True)
class Line:
    commands: list[ShellCommand]  # They are in the order in which they start, nested ones too.
    is_plain: bool  # It has literal commands joined by |, and nothing else.


def parse_line(text: str) -> Line:
    """Find the commands of a line. An empty line, a stray | and an open quote are errors."""
    if len(text) > _MAX_LINE_CHARACTERS:
        raise SdrtoolError(f"the pipeline is over {_MAX_LINE_CHARACTERS} characters long")
    reader = _LineReader()
    for token in _tokens(text):
        if token.lastgroup == "redirect":
            reader.add_redirect()
        elif token.lastgroup == "operator":
            reader.add_operator(token[0])
        else:
            reader.add_word(token[0], token.start())
    return reader.finish()


def _tokens(text: str) -> Iterator[re.Match[str]]:
    """The redirections, operators and words of a line, without its spaces and comments."""
    position = 0
    end = len(text.rstrip())
    while position < end:
        token = _TOKEN.match(text, position, end)
        if token is None:
            shown = text[position:][:_SHOWN_CHARACTERS]
            raise SdrtoolError(f"the pipeline has an unclosed quote: {shown}")
        if token.lastgroup != "space":
            yield token
        position = token.end()


class _LineReader:
    """Gathers tokens into commands."""

    def __init__(self) -> None:
        self._commands: list[ShellCommand] = []
        self._current: ShellCommand | None = None  # It is None until a command's name comes.
        self._interrupted: list[ShellCommand | None] = []  # Each open bracket holds one up.
        self._is_plain = True
        self._expects_file = False

    def add_redirect(self) -> None:
        self._is_plain = False
        self._expects_file = True

    def add_operator(self, operator: str) -> None:
        """An operator ends the current command. After a closing bracket the outer one goes on."""
        current = self._current
        if operator == "|" and current is None and self._is_plain:
            raise SdrtoolError("the pipeline has a | with no command before it")
        is_continuation = operator == "\n" and current is None
        if operator != "|" and not is_continuation:
            self._is_plain = False
        if current and operator.endswith(("(", "`")):
            current.is_literal = False
        if operator.endswith("("):
            self._interrupted.append(current)
        self._current = None
        if operator == ")" and self._interrupted:
            self._current = self._interrupted.pop()
        self._expects_file = False

    def add_word(self, word: str, start: int) -> None:
        current = self._current
        if self._expects_file:
            self._expects_file = False
        elif current is None and _BEFORE_NAME.fullmatch(word):
            self._is_plain = False
        elif current is None:
            self._current = ShellCommand([word], start=start, name_end=start + len(word))
            self._commands.append(self._current)
        elif current.words == [_PROGRAM]:
            current.words = [word]
            current.name_end = start + len(word)
            current.has_prefix = True
        else:
            current.words.append(word)
            if _EXPANSION.search(_QUOTED.sub("_", word)):
                current.is_literal = False

    def finish(self) -> Line:
        if self._current is None and self._is_plain:
            problem = "ends with a |" if self._commands else "is empty"
            raise SdrtoolError(f"the pipeline {problem}")
        are_literal = all(command.is_literal for command in self._commands)
        return Line(self._commands, is_plain=self._is_plain and are_literal)

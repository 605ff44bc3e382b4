"""Reading a pipeline that was written for the shell.

It finds where each command stands, what its words are, and how each character is quoted. It
expands nothing, and leaves it to the shell to find faults in the grammar.
"""

from __future__ import annotations

import glob
import re
import shlex
from dataclasses import dataclass
from enum import Enum, auto

from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen

_PROGRAM = "sdrtool"
_MAX_LINE_CHARACTERS = 1 << 16
_SHOWN_CHARACTERS = 40  # An error quotes this much of the line.

_SPACE = r"(?:[ \t\r]|\\\n|\#[^\n]*)+"
_REDIRECT = r"\d*(?:&>>?|[<>]&|<<<|<<-?|>>|>\||<>|[<>](?!\())"
_OPERATOR = r"\|[|&]?|&&?|[;()\n]"
_UNQUOTED = r"""[^ \t\r\n'"\\|&;()<>$`]+"""
_END_OF_CASE = r";;&?|;&|[;\n]\s*(?=esac\b)|(?<=[;)\n])(?=esac\b)"
_BRACE_EXPANSION = re.compile(r"\{[^{}]*(,|\.\.)[^{}]*\}")
# An assignment or a keyword may stand where a command's name would.
_NOT_A_NAME = re.compile(
    r"\w+(\[.*\])?\+?=.*|[{}!]|time|if|then|elif|else|fi|while|until|do|done", re.DOTALL
)


class Quoting(Enum):
    """What the shell makes of a character, by where it stands."""

    EXPANDED = auto()  # A $ works here, whether or not there are double quotes.
    SINGLE = auto()  # It is in '...'.
    ANSI_C = auto()  # It is in $'...'.
    ESCAPED = auto()  # It follows a backslash.
    VERBATIM = auto()  # It is in a here-document whose marker is quoted.
    ARITHMETIC = auto()  # It is in ((...)) or $[...].


@dataclass
class ShellCommand:
    """One simple command of a line. A leading `sdrtool` is not among its words."""

    words: list[str]  # They are as written, quotes and all.
    start: int  # This, `name_end` and `end` are offsets into the line.
    name_end: int
    end: int
    has_prefix: bool = False  # The word `sdrtool` stood before it.
    is_literal: bool = True  # The shell would do no more than remove the quotes.

    @property
    def name(self) -> str:
        return self.words[0]

    @property
    def arguments(self) -> list[str]:
        """The words after the name, without their quotes."""
        return [shlex.split(word)[0] for word in self.words[1:]]


@frozen
class Line:
    commands: list[ShellCommand]  # They are in the order in which they start, nested ones too.
    is_plain: bool  # It has literal commands joined by |, and nothing else.
    functions: set[str]  # The line defines functions of these names.
    quoting: list[Quoting]  # It has an item for each character.


def parse_line(text: str) -> Line:
    """Find the commands of a line. An empty line, a stray | and an open quote are errors."""
    if len(text) > _MAX_LINE_CHARACTERS:
        raise SdrtoolError(f"the pipeline is over {_MAX_LINE_CHARACTERS} characters long")
    try:
        return _LineReader(text.rstrip()).read()
    except RecursionError:
        raise SdrtoolError("the pipeline is nested too deeply") from None


class _LineReader:
    """It reads by recursive descent. Each `_read` method moves past what it has read."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._position = 0
        self._commands: list[ShellCommand] = []
        self._functions: set[str] = set()
        self._quoting = [Quoting.EXPANDED] * len(text)
        self._is_plain = True
        self._expansions = 0  # It counts what the shell would expand, so far.
        self._is_in_backquotes = False
        self._here_markers: list[str] = []  # Their documents start on the next line.

    def read(self) -> Line:
        if self._read_commands(closer=r"\Z") is None and self._is_plain:
            problem = "ends with a |" if self._commands else "is empty"
            raise SdrtoolError(f"the pipeline {problem}")
        commands = sorted(self._commands, key=lambda command: command.start)
        is_plain = self._is_plain and all(command.is_literal for command in commands)
        return Line(commands, is_plain, self._functions, self._quoting)

    def _take(self, pattern: str, quoting: Quoting | None = None) -> str | None:
        """Move past `pattern` and return its text, if it comes next."""
        match = re.compile(pattern, re.DOTALL).match(self._text, self._position)
        if match is None:
            return None
        if quoting:
            self._quoting[match.start() : match.end()] = [quoting] * len(match[0])
        self._position = match.end()
        return match[0]

    def _ends(self, closer: str) -> bool:
        """Move past `closer` if it comes next. The end of the line closes everything."""
        return self._take(rf"{closer}|\Z") is not None

    def _read_commands(self, closer: str) -> ShellCommand | None:
        """Returns the command that was still taking words at the end, if there was one."""
        current = None
        while True:
            self._take(_SPACE)
            if self._ends(closer):
                return current
            if redirect := self._take(_REDIRECT):
                self._read_target(redirect)
            elif self._read_arithmetic(r"\(\("):
                self._is_plain = False
                current = None
            elif current and self._take(r"\(\s*\)"):
                self._is_plain = False
                self._functions.add(current.words[-1])
                self._commands.remove(current)
                current = None
            elif operator := self._take(_OPERATOR):
                self._read_after_operator(operator, follows_command=current is not None)
                current = None
            else:
                current = self._read_word_of(current)

    def _read_target(self, redirect: str) -> None:
        self._is_plain = False
        self._take(_SPACE)
        word = self._read_word()
        if redirect.lstrip("0123456789") in ("<<", "<<-"):
            self._here_markers.append(word)

    def _read_after_operator(self, operator: str, follows_command: bool) -> None:
        if operator == "|" and not follows_command and self._is_plain:
            raise SdrtoolError("the pipeline has a | with no command before it")
        is_continuation = operator == "\n" and not follows_command
        if operator != "|" and not is_continuation:
            self._is_plain = False
        if operator == "(":
            self._read_commands(closer=r"\)")
        while operator == "\n" and self._here_markers:
            self._read_here_document(self._here_markers.pop(0))

    def _read_here_document(self, written_marker: str) -> None:
        marker = re.sub(r"""['"\\]""", "", written_marker)
        closer = rf"(?<=\n)\t*{re.escape(marker)}(?:\n|\Z)"
        if marker == written_marker:
            self._read_expanded(closer)
        else:
            self._take(rf".*?(?:{closer}|\Z)", Quoting.VERBATIM)

    def _read_word_of(self, current: ShellCommand | None) -> ShellCommand | None:
        """Add the next word to the current command, or start one. Returns the current command."""
        start = self._position
        expansions = self._expansions
        # A backquote that closes the wrong thing is in no word, but must not hold the reader up.
        word = self._read_word() or self._take(".") or ""
        if current is None:
            return self._start_command(word, start)
        current.end = self._position
        if current.words == [_PROGRAM]:
            current.words = [word]
            current.name_end = self._position
            current.has_prefix = True
        else:
            current.words.append(word)
            if self._expansions > expansions or _is_pattern(word):
                current.is_literal = False
        return current

    def _start_command(self, word: str, start: int) -> ShellCommand | None:
        if word == "case":
            self._read_case()
        elif word == "function":
            self._take(_SPACE)
            self._functions.add(self._read_word())
        elif not _NOT_A_NAME.fullmatch(word):
            self._commands.append(ShellCommand([word], start, self._position, self._position))
            return self._commands[-1]
        self._is_plain = False
        return None

    def _read_case(self) -> None:
        """Its patterns are no commands, and each ends in a bracket that was never opened."""
        self._is_plain = False
        while not self._ends(r"(?:\s|\#[^\n]*\n)*esac\b"):
            self._read_words()
            self._read_commands(closer=_END_OF_CASE)

    def _read_words(self) -> None:
        """Read up to a closing bracket, past words that are no commands."""
        while not self._ends(r"\)"):
            if not (self._take(_SPACE) or self._read_word()):
                self._take(".")

    def _read_word(self) -> str:
        start = self._position
        while self._read_quoted() or self._read_expansion() or self._take(_UNQUOTED):
            if self._take(r"(?<==)\("):  # It is an array's assignment.
                self._expansions += 1
                self._read_words()
        return self._text[start : self._position]

    def _read_quoted(self) -> bool:
        start = self._position
        if self._take(r"\$'(?:\\.|[^'\\])*'", Quoting.ANSI_C) or self._take(r"[<>](?=\()"):
            self._expansions += 1
            if self._take(r"(?<=[<>])\("):
                self._read_commands(closer=r"\)")
        elif self._take('"'):
            self._read_expanded(closer='(?=")')
            if not self._take('"'):
                raise self._unclosed(start)
        elif not self._take("'[^']*'", Quoting.SINGLE) and self._take("'"):
            raise self._unclosed(start)
        return self._position > start

    def _unclosed(self, start: int) -> SdrtoolError:
        shown = self._text[start:][:_SHOWN_CHARACTERS]
        return SdrtoolError(f"the pipeline has an unclosed quote: {shown}")

    def _read_expanded(self, closer: str, quoting: Quoting | None = None) -> None:
        """Read text in which only $, ` and a backslash mean anything."""
        while not self._ends(closer):
            if not self._read_expansion():
                self._take(".", quoting)

    def _read_expansion(self) -> bool:
        """Read what starts with $, ` or a backslash, if that comes next."""
        if self._take(r"\\.", Quoting.ESCAPED):
            return True
        if self._take(r"\\"):
            raise self._unclosed(self._position - 1)
        if self._read_arithmetic(r"\$\(\("):
            pass
        elif self._take(r"\$\("):
            self._read_commands(closer=r"\)")
        elif self._take(r"\$\["):
            self._read_expanded(r"\]", Quoting.ARITHMETIC)
        elif self._take(r"\$\{"):
            self._read_parameter()
        elif not self._is_in_backquotes and self._take("`"):
            self._is_in_backquotes = True
            self._read_commands(closer="`")
            self._is_in_backquotes = False
        elif not self._take(r"\$"):
            return False
        self._expansions += 1
        return True

    def _read_parameter(self) -> None:
        """Read the rest of a ${...}, which may hold spaces, operators and a template's fields."""
        while not self._ends(r"\}"):
            if not (self._read_quoted() or self._read_expansion()):
                self._take(r"\{[\w-]+\}|.")

    def _read_arithmetic(self, opener: str) -> bool:
        """Two brackets open arithmetic only if they close together. Otherwise they nest."""
        start = self._position
        if not self._take(opener):
            return False
        depth = 0
        for bracket in re.compile(r"[()]").finditer(self._text, self._position):
            depth += 1 if bracket[0] == "(" else -1
            if depth < 0 and self._text.startswith("))", bracket.start()):
                while self._position < bracket.end() + 1:
                    if not self._read_expansion():
                        self._take(".", Quoting.ARITHMETIC)
                return True
            if depth < 0:
                break
        self._position = start
        return False


def _is_pattern(word: str) -> bool:
    """Whether the shell would put other words in its place: for ~, {a,b} or matching files."""
    if word.startswith("~"):
        return True
    if re.search(r"""['"\\]""", word):
        return False
    return bool(_BRACE_EXPANSION.search(word) or (re.search(r"[*?[]", word) and glob.glob(word)))

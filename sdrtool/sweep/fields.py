"""The {names} of a template, and keeping their values text wherever they stand.

A value reaches bash in a variable, which bash never reads as code. Arithmetic and a second
interpreter do, so there a value must be one that means nothing but itself.
"""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise

from sdrtool.chain.line import Line, Quoting, ShellCommand
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.sweep.grid import BATCH_NAMES

# A field is {name}. {{word}} stands for the text {word}, and ${name} is the shell's own.
_FIELD = re.compile(r"\{\{(?P<literal>[A-Za-z_][\w-]*)\}\}|(?<!\$)\{(?P<name>[A-Za-z_][\w-]*)\}")

_NUMBER = re.compile(r"[-+]?\.?\d[\w.]*")  # Arithmetic would take a word for a variable's name.
_PLAIN_WORD = re.compile(r"[\w.,:+=/@%-]+")
_SUBSTITUTION = re.compile(r"[$<>]\(|\$[{[]|`")
# These can take a variable's text for arithmetic or for an array's item, and run what it holds.
_EVALUATION = re.compile(
    r"\(\(|[$[\w]\[|=\(|\$\{(!|\w+@|\w+:[^-=+?])|\s-v\s|\b(RANDOM|OPTIND|PS4|BASH_ENV)="
    r"|\b(let|declare|typeset|local|readonly|export|read|mapfile|readarray|unset|wait)\b"
)
_JOINS_WORDS_INTO_CODE = ("eval", "trap", "alias", "run", "ssh", "watch", "parallel")
_FEEDERS = frozenset(["xargs", "parallel"])  # They put their input into a command's words.
_INTERPRETER = re.compile(r"(ba|da|z|k|c|tc|fi)?sh|su|flock|python[\d.]*|perl|ruby|node|octave")
_CODE_OPTION = re.compile(r"-[A-Za-z]*[ce]|--(command|eval)")
_TAKES_A_SCRIPT = re.compile(r"[gm]?awk|sed")
_WHOLE_ARGUMENT = re.compile(r"""["']?(\w+=)?["']?\{[\w-]+\}["']?""")

Values = Mapping[str, str]  # It has the text for each field.
Edit = tuple[int, int, str]  # The text from one offset to the other is to be replaced by this.


def fill(word: str, values: Values) -> str:
    def replacement(field: re.Match[str]) -> str:
        return values[field["name"]] if field["name"] else f"{{{field['literal']}}}"

    return _FIELD.sub(replacement, word)


def check_names(text: str, variables: Collection[str], needs_frames: bool) -> None:
    """Every field must have a value, and every variable a field."""
    used = _names_in(text)
    known = [*variables, *BATCH_NAMES]
    if unknown := used.difference(known):
        name = min(unknown)
        raise SdrtoolError(
            f"no --over sets {{{name}}}: {suggest(name, known)} "
            f"(for the braces themselves, write {{{{{name}}}}})"
        )
    if unused := set(variables) - used:
        name = min(unused)
        raise SdrtoolError(f"--over sets {name}, but the template has no {{{name}}}")
    if needs_frames and "frames" not in used:
        raise SdrtoolError("the template has no {frames}: start with frame --test {frames}")


def check_values(text: str, line: Line, grid: Mapping[str, Sequence[str]]) -> None:
    """Refuse a value that bash, or a program that it starts, would take for more than text."""

    def require(pattern: re.Pattern[str], name: str, place: str) -> None:
        for value in grid.get(name, ()):
            if not pattern.fullmatch(value):
                raise SdrtoolError(f"--over {name}: {value!r} would not stay text {place}")

    for field in _FIELD.finditer(text):
        name = field["name"]
        quoting = line.quoting[field.start()]
        if name and quoting is Quoting.ESCAPED:
            raise SdrtoolError(f"{field[0]} follows a backslash: for the braces, double them")
        if quoting is Quoting.ARITHMETIC:
            require(_NUMBER, name, "in the shell's arithmetic")
        if quoting is Quoting.VERBATIM:
            require(_PLAIN_WORD, name, "in a here-document with a quoted marker")
    for command in line.commands:
        for reader, code in _code_in(command, text):
            for name in sorted(_names_in(code)):
                require(_PLAIN_WORD, name, f"in the code that {reader} reads")
    if evaluation := _EVALUATION.search(text):
        has_none = re.compile(rf"(?!.*({_SUBSTITUTION.pattern})).*", re.DOTALL)
        for name in grid:
            require(has_none, name, f"in a template with {evaluation[0].strip()}")


def references(text: str, line: Line, values: Values) -> tuple[list[Edit], dict[str, str]]:
    """The edits that put a variable in place of each field, and those variables."""
    variables = {name: f"SDRTOOL_VALUE_{index}" for index, name in enumerate(values)}
    edits = []
    for field in _FIELD.finditer(text):
        quoting = line.quoting[field.start()]
        if field["literal"] or quoting in (Quoting.ARITHMETIC, Quoting.VERBATIM):
            replacement = fill(field[0], values)
        else:
            # This form is one word, whether or not it stands in double quotes.
            variable = variables[field["name"]]
            replacement = f'${{{variable}+"${variable}"}}'
            # Nothing expands in single quotes, so they are closed around it.
            if quoting is Quoting.SINGLE:
                replacement = f"'{replacement}'"
            if quoting is Quoting.ANSI_C:
                replacement = f"'{replacement}$'"
        edits.append((field.start(), field.end(), replacement))
    return edits, {variables[name]: value for name, value in values.items()}


def _names_in(text: str) -> set[str]:
    return {field["name"] for field in _FIELD.finditer(text) if field["name"]}


def _code_in(command: ShellCommand, template: str) -> Iterator[tuple[str, str]]:
    """Each program in a command that reads code, with the text from which that code may come."""
    for index, word in enumerate(command.words):
        reader = os.path.basename(word)
        arguments = command.words[index + 1 :]
        if reader in _JOINS_WORDS_INTO_CODE:
            code = arguments
        elif _TAKES_A_SCRIPT.fullmatch(reader):
            code = [it for it in arguments if not _WHOLE_ARGUMENT.fullmatch(it)]
        elif _INTERPRETER.fullmatch(reader):
            pairs = pairwise(arguments)
            code = [it for option, it in pairs if _CODE_OPTION.fullmatch(option)][:1]
        elif reader in ("source", ".") and not index:
            code = [it for it in arguments[:1] if it.startswith("<(")]
        else:
            continue
        # Code that comes on stdin, or from a variable, may hold any field at all.
        reads_stdin = all(it.startswith("-") for it in arguments) or "-s" in arguments[:1]
        is_indirect = any(re.search(r"[$`]", re.sub("'[^']*'", "", it)) for it in code)
        has_document = reader == "ssh" and "<<" in template
        is_fed = reads_stdin or has_document or not _FEEDERS.isdisjoint(command.words)
        yield reader, template if is_fed or is_indirect else " ".join(code)

"""A pipeline with {names} in it: checking it, and filling it in for one batch."""

from __future__ import annotations

import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from sdrtool.chain.chain import naming_errors
from sdrtool.chain.line import ShellCommand, parse_line
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.options.command import LINK, Invocation, Program
from sdrtool.options.links import Link
from sdrtool.options.registry import Registry
from sdrtool.sweep.grid import BATCH_NAMES

# A field is {name}. {{word}} stands for the text {word}, and ${name} is the shell's own.
_FIELD = re.compile(r"\{\{(?P<literal>[A-Za-z_][\w-]*)\}\}|(?<!\$)\{(?P<name>[A-Za-z_][\w-]*)\}")
_FIELD_OR_QUOTE = re.compile(rf"{_FIELD.pattern}|(?P<quote>['\"])|\\[^{{']")
_FILE_OPTION = re.compile(r"-[io]|--(input|output|format|report|trace|channel)(=.*)?")
# A value with one of these in it may differ from batch to batch.
_VARYING = re.compile(r"\{(seed|id)\}|[$`]")
# In a script with one of these, what a name means is settled only as it runs.
_REDEFINES_NAMES = re.compile(r"\(\)|\(\(|\b(function|case|cd)\b|PATH=")
_MESSAGE_IDS = 2**32

# This starts the very sdrtool that is running. Under `python -m sdrtool`, a signal.py in the
# user's folder would replace Python's own.
_MAIN = "import sys; sys.path = [*filter(None, sys.path), sys.argv.pop(1)]; import sdrtool.__main__"
_SDRTOOL = shlex.join([sys.executable, "-c", _MAIN, str(Path(__file__).parents[2])])

Values = Mapping[str, str]  # It has the text for each field.
Given = dict[str, Any]  # It has options by name: as typed, or as True or False for a flag.


class Template:
    """Making one refuses what would fail, or mislead, whatever the values of the `variables`.

    The text is parsed once, here. Every batch carries the template to its worker, so all that it
    holds must pickle. The commands of the `registry` may be written without the word sdrtool.
    """

    def __init__(
        self,
        text: str,
        variables: Collection[str],
        *,
        link: Link | None,
        registry: Registry,
        program: Program,
    ) -> None:
        _check_fields(text, variables)
        line = parse_line(text)
        self.text = text
        self.link = link
        self.registry = registry
        self._program = program
        # These are sdrtool's own commands, without the user's programs between them.
        self.commands = [it for it in line.commands if it.name in registry.names]
        stages = [it for it in self.commands if registry.is_stage(it.name)]
        self.uses_radio = any(registry.stage_command(it.name).uses_radio for it in stages)
        has_files = any(_FILE_OPTION.fullmatch(word) for it in stages for word in it.words)
        has_only_stages = line.is_plain and len(stages) == len(line.commands)
        # A worker runs such a pipeline as a chain, and any other under bash.
        self.runs_in_process = has_only_stages and not (has_files or self.uses_radio)

        if not self.runs_in_process:
            _check_with_bash(text, line.commands, registry.names)
        if not line.commands or line.commands[-1].name != "ber":
            raise SdrtoolError("the template must end with ber")
        _refuse_fixed_seeds(self.commands)
        self._unfilled = {
            index: self._parse_unfilled(command)
            for index, command in enumerate(self.commands)
            if registry.is_stage(command.name) and command.is_literal
        }

    def stages(self, values: Values, seed: int) -> list[tuple[Invocation, Link | None]]:
        """Each of our stages whose options can be told without a shell, with its link."""
        additions = self._additions(values, seed)
        found = []
        for index, unfilled in self._unfilled.items():
            command = self.commands[index]
            with naming_errors(command.name):
                if unfilled is None:
                    own = self._parse(command.name, [_fill(it, values) for it in command.arguments])
                else:
                    own = {name: _fill_option(it, values) for name, it in unfilled.items()}
                link = self.registry.load_link(own[LINK.name]) if LINK.name in own else self.link
            given = {**additions[index], **own}
            found.append((Invocation(self.registry.command(command.name), given), link))
        return found

    def script(self, values: Values, seed: int) -> tuple[str, dict[str, str]]:
        """The line for bash, and its environment. Values go by variable, so that they stay text."""
        text = self.text
        additions = list(zip(self.commands, self._additions(values, seed), strict=True))
        # Working from the end keeps the earlier commands' offsets true.
        for command, added in reversed(additions):
            words = [_SDRTOOL, command.name]
            if self.registry.is_stage(command.name):
                words.append("-q")
            for name, value in added.items():
                words.append(f"--{name}" if value is True else f"--{name} {value}")
            text = text[: command.start] + " ".join(words) + text[command.name_end :]
        variables = {name: f"SDRTOOL_VALUE_{index}" for index, name in enumerate(values)}
        environment = {variables[name]: value for name, value in values.items()}
        return _with_references(text, variables), environment

    def _parse(self, name: str, words: list[str]) -> Given:
        return dict(self._program.parse(name, words, in_template=True).given)

    def _parse_unfilled(self, command: ShellCommand) -> Given | None:
        """A stage's options with the fields still in their values, or None if it cannot be known.

        Parsing costs more than a short batch does, so it is repeated for each batch only where
        a field could turn into an option, as in --{flag} or in the place of an argument.
        """
        if self.registry.command(command.name).argument:
            return None
        try:
            return self._parse(command.name, command.arguments)
        except SdrtoolError:
            return None

    def _additions(self, values: Values, seed: int) -> list[Given]:
        """For each of our commands, the options that the sweep gives it. Its own overrule them."""
        framers = [it for it in self.commands if it.name == "frame"]
        additions = []
        for index, command in enumerate(self.commands):
            added: Given = {}
            if command.name == "channel":
                added["seed"] = str(seed + 1 + index)
            elif command.name == "frame":
                added["id"] = str((int(values["id"]) + framers.index(command)) % _MESSAGE_IDS)
            elif command is self.commands[-1]:
                added["json"] = True
                added["frames"] = values["frames"]
                if len(framers) == 1 and _written_value(framers[0], "--id") is None:
                    added["id"] = values["id"]
            additions.append(added)
        return additions


def _fill(word: str, values: Values) -> str:
    def replacement(field: re.Match[str]) -> str:
        return values[field["name"]] if field["name"] else f"{{{field['literal']}}}"

    return _FIELD.sub(replacement, word)


def _fill_option(written: str | bool | tuple[str, ...], values: Values) -> object:
    """Fill in what was given to an option: a word, a flag, or the words of a repeated option."""
    if isinstance(written, bool):
        return written
    if isinstance(written, tuple):
        return tuple(_fill(word, values) for word in written)
    return _fill(written, values)


def _with_references(text: str, variables: Values) -> str:
    """Put a reference to its variable in place of each field, quoted to suit where it stands."""
    open_quote = ""

    def replacement(match: re.Match[str]) -> str:
        nonlocal open_quote
        if match["name"]:
            reference = "${" + variables[match["name"]] + "}"
            if open_quote == '"':
                return reference
            # Nothing expands in single quotes, so they are closed around the reference.
            return f'{open_quote}"{reference}"{open_quote}'
        if match["literal"]:
            return f"{{{match['literal']}}}"
        if match["quote"] == open_quote:
            open_quote = ""
        elif match["quote"] and not open_quote:
            open_quote = match["quote"]
        return match[0]

    return _FIELD_OR_QUOTE.sub(replacement, text)


def _written_value(command: ShellCommand, option: str) -> str | None:
    """An option's value as it stands in the template, or None if the option is not there."""
    # After the last word there can only be a substitution, for which the $ stands.
    next_words = [*command.words[1:], "$"]
    for word, next_word in zip(command.words, next_words, strict=True):
        name, _, value = word.partition("=")
        if name == option:
            return value or next_word
    return None


def _check_fields(text: str, variables: Collection[str]) -> None:
    """Every field must have a value, and every variable a field."""
    used = {field["name"] for field in _FIELD.finditer(text) if field["name"]}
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
    if "frames" not in used:
        raise SdrtoolError("the template has no {frames}: start with frame --test {frames}")


def _refuse_fixed_seeds(commands: list[ShellCommand]) -> None:
    for command in commands:
        seed = _written_value(command, "--seed")
        if command.name == "channel" and seed is not None and not _VARYING.search(seed):
            raise SdrtoolError(
                "channel --seed would repeat the same noise in every batch: "
                "give --seed to sweep instead"
            )


def _check_with_bash(text: str, commands: list[ShellCommand], ours: Collection[str]) -> None:
    """Have bash check the syntax, and make sure that each command exists."""
    syntax = _bash("-nc", text)
    if syntax.returncode:
        # The first line reads "bash: -c: line 1: CAUSE".
        cause = syntax.stderr.partition("\n")[0].split(": ", 3)[-1]
        raise SdrtoolError(f"bash cannot read the template: {cause}")
    if _REDEFINES_NAMES.search(text):
        return
    shell_names = _bash("-c", "compgen -b -k -A function").stdout.split()
    for command in commands:
        name = command.name
        needs_expanding = not re.fullmatch(r"[\w./-]+", name)
        if name in ours or needs_expanding:
            continue
        if not command.has_prefix and (name in shell_names or shutil.which(name)):
            continue
        hint = "it is not an executable file" if "/" in name else suggest(name, ours)
        raise SdrtoolError(f"the template's command {name!r} is unknown: {hint}")


def _bash(*arguments: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(["bash", *arguments], capture_output=True, text=True)

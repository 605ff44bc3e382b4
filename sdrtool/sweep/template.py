"""A pipeline with {names} in it: checking it, and filling it in for one batch."""

from __future__ import annotations

import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from sdrtool.chain.chain import naming_errors
from sdrtool.chain.line import ShellCommand, parse_line
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.options.command import LINK, Invocation, Program
from sdrtool.options.links import Link
from sdrtool.options.registry import Registry
from sdrtool.sweep.grid import BATCH_NAMES

_FIELD = r"\{\{(?P<literal>[A-Za-z_][\w-]*)\}\}|(?<!\$)\{(?P<name>[A-Za-z_][\w-]*)\}"
_FIELD_OR_QUOTE = re.compile(rf"{_FIELD}|(?P<quote>['\"])|\\[^{{']")
_FILE_OPTIONS = re.compile(r"-[io]|--(input|output|format|report|trace|channel)(=.*)?")
_VARYING = re.compile(r"\{(seed|id)\}|[$`]")  # from batch to batch, for all that can be told
# Not `python -m sdrtool`, under which a signal.py in the user's folder would replace Python's own.
_MAIN = "import sys; sys.path = [*filter(None, sys.path), sys.argv.pop(1)]; import sdrtool.__main__"
_PROGRAM = shlex.join([sys.executable, "-c", _MAIN, str(Path(__file__).parents[2])])

Values = Mapping[str, str]


@dataclass(frozen=True)
class Template:
    """The `registry` has sdrtool's commands, which may be written without the word sdrtool."""

    text: str
    registry: Registry
    program: Program
    link: Link | None

    @property
    def commands(self) -> list[ShellCommand]:
        return [it for it in parse_line(self.text).commands if it.name in self.registry.names]

    @property
    def runs_in_process(self) -> bool:
        """Whether a chain can run it: it has only our stages, with no radio and no file."""
        line = parse_line(self.text)
        are_stages = all(self.registry.is_stage(it.name) for it in line.commands)
        has_files = any(_FILE_OPTIONS.fullmatch(word) for it in line.commands for word in it.words)
        return line.is_plain and are_stages and not (has_files or self.uses_radio)

    @property
    def uses_radio(self) -> bool:
        stages = filter(self.registry.is_stage, (it.name for it in self.commands))
        return any(self.registry.stage_command(name).uses_radio for name in stages)

    def check(self, variables: Collection[str]) -> None:
        """Refuse what would fail, or mislead, whatever the values."""
        used = {field["name"] for field in re.finditer(_FIELD, self.text) if field["name"]}
        for name in sorted(used - {*variables, *BATCH_NAMES}):
            raise SdrtoolError(
                f"no --over sets {{{name}}}: {suggest(name, [*variables, *BATCH_NAMES])} "
                f"(for the braces themselves, write {{{{{name}}}}})"
            )
        for name in sorted(set(variables) - used):
            raise SdrtoolError(f"--over sets {name}, but the template has no {{{name}}}")
        if "frames" not in used:
            raise SdrtoolError("the template has no {frames}: start with frame --test {frames}")
        line = parse_line(self.text)
        if not self.runs_in_process:
            _check_with_bash(self.text, line.commands, self.registry.names)
        if [it.name for it in line.commands[-1:]] != ["ber"]:
            raise SdrtoolError("the template must end with ber")
        for command in self.commands:
            seed = _written(command, "--seed")
            if command.name == "channel" and seed is not None and not _VARYING.search(seed):
                raise SdrtoolError(
                    "channel --seed would repeat the same noise in every batch: "
                    "give --seed to sweep instead"
                )

    def stages(self, values: Values, seed: int) -> list[tuple[Invocation, Link | None]]:
        """Each of our stages whose options can be told without a shell, with its link."""
        found = []
        for command, added in self._with_additions(values, seed):
            if self.registry.is_stage(command.name) and command.is_literal:
                words = [*added, *(_fill(word, values) for word in command.arguments)]
                with naming_errors(command.name):
                    invocation = self.program.parse(command.name, words, in_template=True)
                    found.append((invocation, self._link_of(invocation)))
        return found

    def _link_of(self, invocation: Invocation) -> Link | None:
        if LINK.name in invocation.given:
            return self.registry.load_link(invocation.given[LINK.name])
        return self.link

    def script(self, values: Values, seed: int) -> tuple[str, dict[str, str]]:
        """The line for bash, and its variables. Values go by variable, so they stay text."""
        text = self.text
        for command, added in reversed(self._with_additions(values, seed)):
            quiet = ["-q"] if self.registry.is_stage(command.name) else []
            call = " ".join([_PROGRAM, command.name, *quiet, *added])
            text = text[: command.start] + call + text[command.name_end :]
        variables = {name: f"SDRTOOL_VALUE_{index}" for index, name in enumerate(values)}
        return _refer(text, variables), {variables[name]: values[name] for name in values}

    def _with_additions(self, values: Values, seed: int) -> list[tuple[ShellCommand, list[str]]]:
        """Each of our commands, and the options that go before its own."""
        commands = self.commands
        framers = [it for it in commands if it.name == "frame"]
        result = []
        for index, command in enumerate(commands):
            added = []
            if command.name == "channel":
                added = ["--seed", str(seed + 1 + index)]
            elif command.name == "frame":
                added = ["--id", str((int(values["id"]) + framers.index(command)) % 2**32)]
            elif command is commands[-1]:
                added = ["--json", "--frames", values["frames"]]
                if len(framers) == 1 and _written(framers[0], "--id") is None:
                    added += ["--id", values["id"]]
            result.append((command, added))
        return result


def _written(command: ShellCommand, option: str) -> str | None:
    """An option's value, as it stands in the template."""
    for word, following in zip(command.words, [*command.words[1:], "$"], strict=True):
        if word.partition("=")[0] == option:
            return word.partition("=")[2] or following
    return None


def _fill(word: str, values: Values) -> str:
    return re.sub(_FIELD, lambda it: values[it["name"]] if it["name"] else it[0][1:-1], word)


def _refer(text: str, variables: Values) -> str:
    """Put a reference to its variable in place of each field, quoted to suit where it stands."""
    quote = ""

    def replace(match: re.Match[str]) -> str:
        nonlocal quote
        if match["quote"] and quote in ("", match["quote"]):
            quote = "" if quote else match["quote"]
        if match["name"]:
            reference = f"${{{variables[match['name']]}}}"
            return reference if quote == '"' else f'{quote}"{reference}"{quote}'
        return match[0][1:-1] if match["literal"] else match[0]

    return _FIELD_OR_QUOTE.sub(replace, text)


def _check_with_bash(text: str, commands: list[ShellCommand], ours: Collection[str]) -> None:
    def bash(*arguments: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(["bash", *arguments], capture_output=True, text=True)

    if (syntax := bash("-nc", text)).returncode:
        cause = syntax.stderr.partition("\n")[0].split(": ", 3)[-1]
        raise SdrtoolError(f"bash cannot read the template: {cause}")
    if re.search(r"\(\)|\(\(|\b(function|case|cd)\b|PATH=", text):
        return  # what its names mean is settled only as it runs
    known = {*ours, *bash("-c", "compgen -b -k -A function").stdout.split()}
    for command in commands:
        name = command.name
        is_there = name in ours if command.has_prefix else name in known or shutil.which(name)
        if not is_there and re.fullmatch(r"[\w./-]+", name):
            hint = "it is not an executable file" if "/" in name else suggest(name, ours)
            raise SdrtoolError(f"the template's command {name!r} is unknown: {hint}")

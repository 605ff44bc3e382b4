"""A pipeline with {names} in it: checking it, and filling it in for one batch."""

from __future__ import annotations

import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sdrtool.chain.chain import naming_errors
from sdrtool.chain.line import ShellCommand, parse_line
from sdrtool.diagnose.keys import INFO_KEYS
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.options.command import LINK, Invocation, Program
from sdrtool.options.links import Link
from sdrtool.options.registry import Registry
from sdrtool.sweep.fields import Edit, Values, check_names, check_values, fill, references
from sdrtool.sweep.own_files import OwnFiles

_FILE_OPTION = re.compile(r"-q?[io](?!nf$).*|--(input|output|format|report|trace|channel)(=.*)?")
# A value with one of these in it may differ from batch to batch.
_VARYING = re.compile(r"\{(seed|id)\}|[$`]")
# After one of these, a command may find other files, programs or links than there are now.
_PREPARATION = re.compile(r"[;\n]|&&|\|\||\[\[|(PATH|SDRTOOL_LINK)=")
_BRANCH = re.compile(r"\b(else|elif|case)\b|\|\|")
_ENDINGS = ("ber", "run")  # Of our commands, only these can print a result.
_WRAPPED_COUNTER = re.compile(r"(sdrtool\s|\|)\s*ber(?![\w./-])")
VERDICT_OPTIONS = {"ber": ("--max-ber", "--max-fer"), "deframe": ("--expect",)}
_MESSAGE_IDS = 2**32

# This starts the very sdrtool that is running. Under `python -m sdrtool`, a signal.py in the
# user's folder would replace Python's own.
_MAIN = "import sys; sys.path = [*filter(None, sys.path), sys.argv.pop(1)]; import sdrtool.__main__"
_SDRTOOL = shlex.join([sys.executable, "-c", _MAIN, str(Path(__file__).parents[2])])

Given = dict[str, Any]  # It has options by name: as typed, or as True or False for a flag.


class Stage(NamedTuple):
    invocation: Invocation
    link: Link | None
    is_prepared: bool  # The script may make its files or choose its link, so it can't be built now.


class Template:
    """Making one refuses what would fail, or mislead, at any point of the `grid`.

    The text is parsed once, here. Every batch carries the template to its worker, so all that it
    holds must pickle. The commands of the `registry` may be written without the word sdrtool.
    """

    passes_on_rates = False  # The shell that runs some templates could not.
    can_resume = True
    # The sweep sets these once it knows its points.
    own_files = OwnFiles()
    data_paths: frozenset[str] = frozenset()
    carried_data: Mapping[str, bytes] = {}

    def __init__(
        self,
        text: str,
        grid: Mapping[str, Sequence[str]],
        *,
        link: Link | None,
        registry: Registry,
        program: Program,
    ) -> None:
        self.line = line = parse_line(text)
        self.text = text
        self.link = link
        self.registry = registry
        self._program = program
        # These are sdrtool's own commands, without the user's programs between them.
        self.commands = [
            it
            for it in line.commands
            if it.name in registry.names and (it.has_prefix or it.name not in line.functions)
        ]
        last = self.commands[-1:]
        self.ends_with_info = any(it.name == "info" and it is line.commands[-1] for it in last)
        check_names(text, grid, needs_frames=not self.ends_with_info)
        if self.ends_with_info and (taken := [name for name in grid if name in INFO_KEYS]):
            raise SdrtoolError(f"--over: {taken[0]} is one of info's columns: choose another name")
        stages = [it for it in self.commands if registry.is_stage(it.name)]
        self.uses_radio = any(registry.stage_command(it.name).uses_radio for it in stages)
        has_files = any(_FILE_OPTION.fullmatch(word) for it in stages for word in it.words)
        has_only_stages = line.is_plain and len(stages) == len(line.commands)
        # A worker runs such a pipeline as a chain, and any other under bash.
        self.runs_in_process = has_only_stages and not (has_files or self.uses_radio)

        if not self.runs_in_process:
            self._check_with_bash()
            check_values(text, line, grid)
        self._counters = self._find_counters()
        _refuse_fixed_seeds(self.commands)
        _refuse_verdicts(self.commands)
        self._unfilled = {
            index: self._parse_unfilled(command)
            for index, command in enumerate(self.commands)
            if registry.is_stage(command.name) and command.is_literal
        }

    def stages(self, values: Values, seed: int) -> list[Stage]:
        """Each of our stages whose options can be told without a shell."""
        additions = self._additions(values, seed)
        found = []
        for index, unfilled in self._unfilled.items():
            command = self.commands[index]
            is_prepared = self._is_prepared(command)
            with naming_errors(command.name):
                if unfilled is None:
                    own = self._parse(command.name, [fill(it, values) for it in command.arguments])
                else:
                    own = {name: _fill_option(it, values) for name, it in unfilled.items()}
                link = self.link
                try:
                    link = self.registry.load_link(own[LINK.name]) if LINK.name in own else link
                except SdrtoolError:
                    if not is_prepared:
                        raise
            invocation = Invocation(self.registry.command(command.name), additions[index] | own)
            found.append(Stage(invocation, link, is_prepared))
        return found

    def script(self, values: Values, seed: int) -> tuple[str, dict[str, str]]:
        """The line for bash, and its environment."""
        edits, environment = references(self.text, self.line, values)
        for command, added in zip(self.commands, self._additions(values, seed), strict=True):
            words = [_SDRTOOL, command.name]
            for name, value in added.items():
                words.append(f"--{name}" if value is True else f"--{name} {value}")
            edits.append((command.start, command.name_end, " ".join(words)))
        edits += self._edits_for_wrapped_counter(values)
        text = self.text
        # Working from the end keeps the earlier offsets true.
        for start, end, replacement in sorted(edits, reverse=True):
            text = text[:start] + replacement + text[end:]
        return text, environment

    def _find_counters(self) -> list[ShellCommand]:
        """The `ber` commands that may give the result. With none, a user's program must."""
        if self.ends_with_info:
            return []
        counters = [it for it in self.commands if it.name == "ber"]
        commands = self.line.commands
        if not commands or (commands[-1] in self.commands and commands[-1].name not in _ENDINGS):
            raise SdrtoolError("the template must end with ber or info")
        if commands[-1] in counters and not _BRANCH.search(self.text):
            return counters[-1:]
        return counters

    def _edits_for_wrapped_counter(self, values: Values) -> list[Edit]:
        """Give `ber` its options where another program starts it: `nice`, `ssh` or `run`."""
        if self._counters or self.ends_with_info:
            return []
        ends = [match.end() for match in _WRAPPED_COUNTER.finditer(self.text)]
        return [(end, end, f" --json --frames {values['frames']}") for end in ends[-1:]]

    def _is_prepared(self, command: ShellCommand) -> bool:
        """Whether the script may make or choose what the command needs, before it runs."""
        return not self.runs_in_process and bool(_PREPARATION.search(self.text, 0, command.start))

    def _check_with_bash(self) -> None:
        """Have bash check the syntax, and make sure that each command exists."""
        syntax = _bash("-nc", self.text)
        if syntax.returncode:
            # The first line reads "bash: -c: line 1: CAUSE".
            cause = syntax.stderr.partition("\n")[0].split(": ", 3)[-1]
            raise SdrtoolError(f"bash cannot read the template: {cause}")
        ours = self.registry.names
        shell_names = _bash("-c", "compgen -b -k -A function").stdout.split()
        for command in self.line.commands:
            name = command.name
            needs_expanding = not re.fullmatch(r"[\w./][\w./-]*", name)
            if name in ours or needs_expanding or self._is_prepared(command):
                continue
            if not command.has_prefix and (name in shell_names or shutil.which(name)):
                continue
            hint = "it is not an executable file" if "/" in name else suggest(name, ours)
            raise SdrtoolError(f"the template's command {name!r} is unknown: {hint}")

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
        commands = self.commands
        enders = commands[-1:] if self.ends_with_info else []
        has_own_id = any(
            _written_value(it, "--id") is not None for it in commands if it.name == "frame"
        )
        results = [index for index, it in enumerate(commands) if it in [*self._counters, *enders]]
        return additions([it.name for it in commands], results, has_own_id, values, seed)


def additions(
    names: Sequence[str], results: Sequence[int], has_own_id: bool, values: Values, seed: int
) -> list[Given]:
    """The options for commands of these names. Those at the places `results` give the result."""
    found = []
    for index, name in enumerate(names):
        before = names[:index]
        added: Given = {}
        if name == "channel":
            # Templates that differ only by an `apply` get the same noise, and so compare closely.
            added["seed"] = str(seed + 1 + index - before.count("apply"))
        elif name == "frame":
            added["id"] = str((int(values["id"]) + before.count("frame")) % _MESSAGE_IDS)
        elif index in results and name == "ber":
            added["json"] = True
            added["frames"] = values["frames"]
            if names.count("frame") == 1 and not has_own_id:
                added["id"] = values["id"]
        elif index in results:
            added["json"] = True
            added["exit-zero"] = True  # A point that breaks a mask is a row like any other.
        found.append(added)
    return found


def _fill_option(written: str | bool | tuple[str, ...], values: Values) -> object:
    """Fill in what was given to an option: a word, a flag, or the words of a repeated option."""
    if isinstance(written, bool):
        return written
    if isinstance(written, tuple):
        return tuple(fill(word, values) for word in written)
    return fill(written, values)


def _written_value(command: ShellCommand, option: str) -> str | None:
    """An option's value as it stands in the template, or None if the option is not there."""
    # After the last word there can only be a substitution, for which the $ stands.
    next_words = [*command.words[1:], "$"]
    for word, next_word in zip(command.words, next_words, strict=True):
        name, _, value = word.partition("=")
        if name == option:
            return value or next_word
    return None


def _refuse_fixed_seeds(commands: list[ShellCommand]) -> None:
    for command in commands:
        seed = _written_value(command, "--seed")
        if command.name == "channel" and seed is not None and not _VARYING.search(seed):
            raise SdrtoolError(
                "channel --seed would repeat the same noise in every batch: "
                "give --seed to sweep instead"
            )


def _refuse_verdicts(commands: list[ShellCommand]) -> None:
    for command in commands:
        for option in VERDICT_OPTIONS.get(command.name, ()):
            if _written_value(command, option) is not None:
                raise SdrtoolError(
                    f"{command.name} {option} would judge each batch, and not a whole point: "
                    "leave it out, and read the table"
                )


def _bash(*arguments: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(["bash", *arguments], input="", capture_output=True, text=True)

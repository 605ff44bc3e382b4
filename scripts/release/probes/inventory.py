"""List what a release accepts: its options, a valid use of each, and its link files' keys.

It runs only under a release. The options are those that it hands to click, hidden ones included.
"""

import contextlib
import io
import json
import re
import runpy
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import click

from sdrtool import SdrtoolError, build_stage

Options = dict[str, Any]

# Values to try for an option that has no list of choices.
VALUES = (
    "1",
    "4",
    "0.1",
    "0.01",
    "31",
    "32",
    "128",
    "5k",
    "100k",
    "10k,20k",
    "-7,7",
    "-26..-1,1..26",
    "1us",
)
# Words that an option takes, and that no list of choices names.
WORDS = {
    "args": ["sim=air"],
    "audio-cutoff": ["none", "3k"],
    "clock-source": ["internal", "external", "gpsdo"],
    "code": ["barker", "mseq", "gold", "golay", "walsh", "zcz", "gps"],
    "emphasis": ["75us", "50us", "none"],
    "pilots": ["none", "-7,7"],
    "repeat": ["forever", "2"],
    "time-source": ["internal", "external", "gpsdo"],
}
OWN_WORDS = {
    ("convert", "to"): ["ci16"],
    ("filter", "taps"): ["taps.txt"],
    ("fm-demod", "bandwidth"): ["none", "150k"],
    ("tone", "duration"): ["forever", "1ms"],
}
# An option is tried beside each of these in turn, until the stage takes it.
_RADIO: list[Options] = [{"args": "sim=air"}]
CONTEXTS: dict[str, list[Options]] = {
    "ber": [{}, {"reference": "taps.txt"}],
    "channel": [
        *({}, {"ebn0": "5"}, {"taps": "1"}, {"profile": "tdl-a"}, {"path-delays": "0"}),
        *({"tone": "0"}, {"standard": "gnuradio"}, {"sps": "4"}),
    ],
    "deframe": [{}, {"pcap": True}],
    "demod": [{}, {"bare": True}, {"bare": True, "bits": True}],
    "despread": [{}, {"search": True}, {"users": "2"}],
    "filter": [{}, {"low-pass": "100k"}, {"band-pass": "10k,20k"}],
    "frame": [{}, {"standard": "wifi"}, {"standard": "gnuradio", "fec": "none"}],
    "mod": [{}, {"sps": "4"}],
    "ofdm-rx": [{}, {"standard": "gnuradio"}, {"tracking": "decisions"}, {"pilot-spacing": "5"}],
    "ofdm-tx": [{}, {"standard": "gnuradio"}],
    "resample": [{}, {"to": "2M"}],
    "shift": [{}, {"by": "1"}],
    "sync": [
        *({}, {"waveform": "ofdm"}, {"waveform": "carrier"}, {"waveform": "spread"}),
        *({"preamble": "halves"}, {"method": "cp"}, {"eq": "lms"}),
        {"continuous": True, "sps": "4"},
    ],
    "tone": [{"samples": "9"}, {}],
    "usrp-duplex": _RADIO,
    "usrp-rx": _RADIO,
    "usrp-tx": _RADIO,
}


def printed(*words: str) -> str:
    sys.argv = ["sdrtool", *words]
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        runpy.run_module("sdrtool", run_name="__main__")
    return text.getvalue()


def click_commands() -> dict[str, list[click.Parameter]]:
    """Each command's parameters, caught as the program asks it for its help."""
    contexts: list[click.Context] = []

    def catch(command: click.Command, context: click.Context) -> str:
        contexts.append(context)
        return ""

    with patch.object(click.Command, "get_help", catch):
        printed("--help")
        program = contexts[0].command
        assert isinstance(program, click.Group)
        for name in program.list_commands(contexts[0]):
            printed(name, "--help")
    return {str(it.info_name): it.command.get_params(it) for it in contexts[1:]}


def refusal(stage: str, options: Options) -> str | None:
    try:
        build_stage(stage, **{key.replace("-", "_"): it for key, it in options.items()})
    except (SdrtoolError, OSError) as error:
        return str(error)
    return None


def listed_in(text: str | None) -> list[str]:
    """The names that a refusal offers to choose from."""
    return (text or "").partition("choose from ")[2].split(", ")


def choices(command: str, name: str, option: click.Option) -> list[Any]:
    if option.is_flag:
        return [True]
    if words := OWN_WORDS.get((command, name)) or WORDS.get(name):
        return words
    if option.metavar and "|" in option.metavar and option.metavar == option.metavar.lower():
        return option.metavar.split("|")
    lists = re.findall(r"One of (\S+(?:, \S+)*)\.", " ".join((option.help or "").split()))
    return list(dict.fromkeys(word for it in lists for word in it.split(", ")))


def first_valid(command: str, name: str, values: list[Any]) -> Options:
    for context in CONTEXTS.get(command, [{}]):
        for value in values:
            if not refusal(command, {**context, name: value}):
                return {**context, name: value}
    sys.exit(f"no valid use of `{command} --{name}` with any of {values}: add to CONTEXTS")


def uses(command: str, parameters: list[click.Parameter]) -> Iterator[dict[str, Any]]:
    """A valid use of each of a stage's options, and one for each of its choices."""
    known = listed_in(refusal(command, {"?": 1}))
    for option in parameters:
        name = option.opts[-1].removeprefix("--")
        if isinstance(option, click.Option) and name in known:
            named = choices(command, name, option)
            for values in [[it] for it in named] or [[*VALUES, "taps.txt"]]:
                yield {
                    "command": command,
                    "name": name,
                    "options": first_valid(command, name, values),
                    "is_choice": bool(named) and not option.is_flag,
                }


def link_refusal(text: str) -> str | None:
    Path("link.toml").write_text(text)
    return refusal("shift", {"by": "1", "link": "link.toml"})


def link_keys(all_uses: list[dict[str, Any]]) -> Iterator[dict[str, str]]:
    """A link file for each key of each table, and for each of its choices."""
    values: dict[str, dict[Any, None]] = {}
    for use in all_uses:
        values.setdefault(use["name"], {})[use["options"][use["name"]]] = None
    for table in listed_in(link_refusal('["?"]')):
        heading = f"[{table}]\n"
        if link_refusal(heading):  # It is no waveform, and a link needs one.
            heading = f"[ofdm]\n{heading}"
        for key in listed_in(link_refusal(f'{heading}"?" = 1')):
            lines = [f"{key} = {json.dumps(value)}" for value in values[key]]
            valid = [line for line in lines if not link_refusal(heading + line)]
            if not valid:
                sys.exit(f"no valid value for {key} in [{table}]")
            for line in valid:
                yield {"subject": f"[{table}] {line}", "text": heading + line}


def spellings(parameters: list[click.Parameter]) -> dict[str, bool]:
    """Each spelling of each option, and whether it takes a value."""
    options = [it for it in parameters if isinstance(it, click.Option)]
    return {word: not it.is_flag for it in options for word in [*it.opts, *it.secondary_opts]}


def main() -> None:
    for name, text in json.load(sys.stdin).items():
        Path(name).write_text(text)
    commands = click_commands()
    stages = listed_in(refusal("?", {}))
    all_uses = [use for name in stages for use in uses(name, commands[name])]
    inventory = {
        "spellings": {name: spellings(parameters) for name, parameters in commands.items()},
        "uses": all_uses,
        "links": list(link_keys(all_uses)),
    }
    json.dump(inventory, sys.stdout)


if __name__ == "__main__":
    main()

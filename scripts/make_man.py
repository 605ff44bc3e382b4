"""Write man/ and the Python stub from the commands. With --check, fail if they are stale."""

import inspect
import sys
from collections.abc import Iterator
from pathlib import Path

import click
from make_stub import stub_text

from sdrtool import __version__
from sdrtool.cli.parser import Parser
from sdrtool.cli.program import DESCRIPTION, commands_by_heading
from sdrtool.commands import REGISTRY
from sdrtool.options.command import Command

ROOT = Path(__file__).resolve().parents[1]
MAN = ROOT / "man"
STUB = ROOT / "sdrtool" / "__init__.pyi"

OVERVIEW = {
    "STREAMS": """Both kinds of stream are little-endian float32 I and Q, with no container.

Frames have one sample a symbol: a sync word, a header and the payload. They describe themselves,
so only the command that makes them is told their size, constellation and code.

Samples are a waveform. Bursts have a mean power of 1, and silence is exact zeros.""",
    "LINKS": """--link NAME or --link FILE.toml gives every stage the same parameters. An option
overrides the link, and the link overrides the default. Numbers may be written 2.4e9, 2.4G or
2.4GHz. sdrtool link lists the presets, and prints one as a file to edit.""",
    "PIPELINES": """Between a transmitter and its receiver stands channel, a file, or two radios,
such as usrp-tx and soapy-rx. ber can stand wherever deframe does. Stages in brackets are optional.

\b
OFDM            frame | [mod |] ofdm-tx   [sync |] ofdm-rx | deframe
single carrier  frame | mod --sps 4       sync | deframe
spread          frame | [mod |] spread    [sync |] despread | deframe
symbols alone   frame [| mod]             [sync |] [demod |] deframe""",
    "SHELL COMPLETION": """Put this in ~/.bashrc. For zsh or fish, change the shell's name.

\b
eval "$(_SDRTOOL_COMPLETE=bash_source sdrtool)"
""",
    "ENVIRONMENT": """SDRTOOL_LINK names the link when --link is not given. --link none sets it
aside for one stage.

SDRTOOL_DIAGNOSIS=off keeps receivers from looking for the cause of bad frames.

SDRTOOL_ISA holds the kernels to an instruction level: base, avx2 or avx512.

SDRTOOL_TRACEBACK=1 shows where an internal error arose.""",
    "EXIT STATUS": """0: the command did its job, even if a receiver heard nothing or the reader
closed the pipe.

1: data is missing.

2: bad usage, bad input or an I/O error. One line on stderr names the cause.""",
}


def escaped(line: str) -> str:
    text = line.replace("\\", "\\e").replace("-", "\\-").replace("'", "\\(aq").replace("`", "\\(ga")
    text = "".join(c if c.isascii() else f"\\[u{ord(c):04X}]" for c in text)
    return "\\&" + text if text.startswith(".") else text


def verbatim(text: str) -> list[str]:
    return [".EX", *map(escaped, text.splitlines()), ".EE"]


def paragraphs(text: str) -> Iterator[str]:
    for paragraph in inspect.cleandoc(text).split("\n\n"):
        yield ".PP"
        if paragraph.startswith("\b"):  # click's mark for lines that must not be refilled
            yield from verbatim(paragraph[2:])
        else:
            yield escaped(" ".join(paragraph.split()))


def opening(title: str, headline: str, synopsis: str) -> list[str]:
    headline = headline[0].lower() + headline[1:].rstrip(".")
    return [
        f'.TH {title.upper()} 1 "" "sdrtool {__version__}" "sdrtool manual"',
        *(".SH NAME", escaped(f"{title} - {headline}")),
        *(".SH SYNOPSIS", escaped(synopsis)),
        ".SH DESCRIPTION",
    ]


def command_page(command: Command) -> Iterator[str]:
    parser = Parser(command)
    context = click.Context(parser)
    usage = " ".join([f"sdrtool {command.name}", *parser.collect_usage_pieces(context)])
    yield from opening(f"sdrtool-{command.name}", command.manual.headline, usage)
    yield from paragraphs(command.manual.text)
    yield ".SH OPTIONS"
    for option in parser.listed_options:
        names = ", ".join([*option.opts, *option.secondary_opts])
        yield ".TP"
        yield f"\\fB{escaped(names)}\\fR {escaped(option.metavar or '')}".strip()
        yield escaped(option.help or "")
    yield ".SH EXAMPLES"
    for purpose, line in command.manual.examples:
        yield from (".PP", escaped(f"{purpose}:"), ".PP", ".RS", *verbatim(line), ".RE")
    yield from (".SH SEE ALSO", ".BR sdrtool (1)")


def overview_page() -> Iterator[str]:
    yield from opening("sdrtool", "Software radio as Unix filters", "sdrtool COMMAND [OPTIONS]")
    yield from paragraphs(DESCRIPTION)
    yield ".SH COMMANDS"
    for heading, members in commands_by_heading().items():
        yield f".SS {heading}"
        for command in members:
            page = escaped(f"sdrtool-{command.name}")
            yield from (".TP", f".BR {page} (1)", escaped(command.manual.headline))
    for heading, text in OVERVIEW.items():
        yield from (f".SH {heading}", *paragraphs(text))


def main() -> None:
    pages = {f"sdrtool-{name}.1": command_page(REGISTRY.command(name)) for name in REGISTRY.names}
    pages["sdrtool.1"] = overview_page()
    wanted = {MAN / name: "\n".join(lines) + "\n" for name, lines in pages.items()}
    wanted[STUB] = stub_text()
    present = {path: path.read_text() for path in [*MAN.glob("*.1"), STUB] if path.exists()}
    stale = sorted(path for path in wanted | present if wanted.get(path) != present.get(path))
    if "--check" in sys.argv[1:]:
        names = " ".join(path.name for path in stale)
        sys.exit(f"stale files, run `make man`: {names}" if stale else 0)
    for path in stale:
        if path in wanted:
            path.write_text(wanted[path])
        else:
            path.unlink()


if __name__ == "__main__":
    main()

from __future__ import annotations

from dataclasses import replace

from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.options.command import (
    FORMAT,
    INPUT,
    LINK,
    MEASURING,
    OUTPUT,
    QUIET,
    Argument,
    Command,
    Invocation,
    Manual,
    Program,
)
from sdrtool.options.settings import RATE, Option
from sdrtool.options.values import TEXT
from sdrtool.view.plot.options import COMMON, KINDS, OWN

_TEXT = """Draw a stream or a table.

The picture goes to -o FILE (.png, .svg, .pdf or .txt), or else to a window, or as text to the
terminal when there is no display. A capture of any size is read in bounded memory. KIND is:

\b
  ber            a sweep's CSV: curves, 95 % intervals, theory
  constellation  payload symbols with their EVM, or samples coloured by time
  spectrum       mean power density
  waterfall      power density against time
  time           I and Q, and the power of a long stream
  eye            a single carrier, after its matched filter
  papr           how often the power exceeds its mean by so much
  channel        `ofdm-rx --trace channel`: gains and impulse response
  correlation    a stream against --reference, or against itself
  taps           a filter's gain and taps
  trace          any other table of --trace or --report
"""

_EXAMPLES = [
    (
        "A BER curve with its theory",
        "sdrtool sweep --over ebn0=0:6:2 \\\n"
        "  'frame --test {frames} --fec none | channel --ebn0 {ebn0} | ber' |\n"
        "  sdrtool plot ber -o ber.png",
    ),
    (
        "16-QAM in noise",
        "sdrtool frame --test 4 --scheme 16qam | sdrtool channel --snr 20 |\n"
        "  sdrtool plot constellation -o symbols.svg",
    ),
    (
        "A spectrum in the terminal",
        "sdrtool frame --test 9 | sdrtool ofdm-tx | sdrtool plot spectrum -o -",
    ),
]

KIND = Argument("kind")
INPUTS = replace(
    INPUT, help="Read this. Repeat it to compare several. Default: stdin.", is_repeated=True
)
LABELS = Option("label", TEXT, None, "One for each input. Default: its name.", is_repeated=True)
PICTURE = replace(OUTPUT, help="The picture; - is text on stdout. Default: a window, or else -.")


def run(invocation: Invocation, program: Program) -> int:
    from sdrtool.view.plot.make import make_plot, open_inputs

    given = invocation.given
    kind = given[KIND.name].lower()
    if kind not in KINDS:
        raise SdrtoolError(f"unknown kind {given[KIND.name]!r}: {suggest(kind, KINDS)}")
    console = program.console(invocation)
    settings = invocation.settings(REGISTRY.load_link(given.get(LINK.name)), console)
    paths = given.get(INPUTS.name, ())
    inputs = open_inputs(
        paths, given.get(LABELS.name, ()), settings, console.warn, settings[FORMAT]
    )
    console.summary(make_plot(kind, inputs, settings[PICTURE]))
    return 0


COMMAND = Command(
    name="plot",
    manual=Manual(MEASURING, _TEXT, _EXAMPLES),
    argument=KIND,
    options=(INPUTS, LABELS, PICTURE, *COMMON, *OWN, LINK, RATE, FORMAT, QUIET),
    run=run,
)

from typing import Any

import click

from sdrtool.cli.command import (
    MEASURING,
    Command,
    Manual,
    click_option,
    given_options,
    shared_options,
)
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.pipeline.spec import Settings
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


def run(kind: str, input: tuple[str, ...], label: tuple[str, ...], **values: Any) -> int:
    from sdrtool.cli.console import Console
    from sdrtool.pipeline.catalogue import load_link
    from sdrtool.view.plot.make import make_plot, open_inputs

    if kind.lower() not in KINDS:
        raise SdrtoolError(f"unknown kind {kind!r}: {suggest(kind.lower(), KINDS)}")
    console = Console("plot", values["quiet"])
    settings = Settings(given_options((*COMMON, *OWN), values), load_link(values["link"]))
    inputs = open_inputs(input, label, settings, console.warn, values["format"])
    console.summary(make_plot(kind.lower(), inputs, values["output"]))
    return 0


_PARAMETERS: list[click.Parameter] = [
    click.Argument(["kind"]),
    click.Option(
        ["-i", "--input"],
        metavar="FILE",
        multiple=True,
        help="Read this. Repeat it to compare several. Default: stdin.",
    ),
    click.Option(
        ["--label"], metavar="TEXT", multiple=True, help="One for each input. Default: its name."
    ),
    click.Option(
        ["-o", "--output"],
        metavar="FILE",
        help="The picture; - is text on stdout. Default: a window, or else -.",
    ),
    *map(click_option, (*COMMON, *OWN)),
    *(it for it in shared_options() if it.name not in ("input", "output")),
]

command = Command("plot", Manual(MEASURING, _TEXT, _EXAMPLES), _PARAMETERS, run)

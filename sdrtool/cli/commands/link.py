import click

from sdrtool.cli.command import TOOLS, Command, Manual

_TEXT = """List the preset links, or print one as a file to edit.

A link gives every stage the same parameters, through --link or SDRTOOL_LINK. It has a rate, a
[frame] table, one of [ofdm], [carrier] and [spread], and optionally [channel], [usrp-tx] and
[usrp-rx]. Keys are the options' names, and an option overrides them. Given a file, this checks it.
The bit rate, bandwidth, overhead and offset range follow as comments.
"""

_EXAMPLES = [
    ("The presets", "sdrtool link"),
    (
        "A preset with a shorter prefix",
        "sdrtool link ofdm-256-comb | sed 's/cp = 64/cp = 32/' > mine.toml\nsdrtool link mine.toml",
    ),
]


def _run(name: str | None, as_json: bool, output: str | None) -> int:
    import json

    import numpy as np

    from sdrtool.errors import SdrtoolError
    from sdrtool.io.sink import Sink
    from sdrtool.pipeline.catalogue import load_link
    from sdrtool.pipeline.link_figures import describe_link, figures, list_presets

    if link := name and load_link(name):
        text = json.dumps(figures(link)) + "\n" if as_json else describe_link(link)
    elif as_json:
        raise SdrtoolError("--json needs the name of a link")
    else:
        text = list_presets()
    with Sink(output, binary=False) as sink:
        sink.write(np.frombuffer(text.encode(), np.uint8))
    return 0


_PARAMETERS: list[click.Parameter] = [
    click.Argument(["name"], required=False, metavar="[NAME|FILE]"),
    click.Option(["--json", "as_json"], is_flag=True, help="Print the figures alone, as JSON."),
    click.Option(["-o", "--output"], metavar="FILE", help="Write this. Default: stdout."),
]

command = Command("link", Manual(TOOLS, _TEXT, _EXAMPLES), _PARAMETERS, _run)

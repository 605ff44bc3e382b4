from typing import Any

import click

from sdrtool.cli.command import MEASURING, Command, Manual, click_option, shared_options
from sdrtool.pipeline.mixing import OPTIONS

_TEXT = """Add streams, each with its own delay, gain and offset.

Each input is a capture, a pipe such as <(...), or - for stdin. Each option lists one value for
each input. The sum lasts as long as the longest input, and is not normalised.

`channel --snr` and `--ebn0` are ambiguous on a mixture: they go by the power of all the users
together. Set the noise with `channel --noise-power`. Give each user its own `frame --id`, or
decoding the wrong user would score perfectly.
"""

_EXAMPLES = [
    (
        "A weak user beside one that is 20 dB stronger and 10 chips late",
        "sdrtool mix --gain 0,20 --delay 0,40 \\\n"
        "  <(echo weak | sdrtool frame --id 1 | sdrtool spread --code zcz --user 1) \\\n"
        "  <(echo loud | sdrtool frame --id 2 | sdrtool spread --code zcz --user 2) |\n"
        "  sdrtool channel --noise-power 10 | sdrtool despread --code zcz | sdrtool deframe",
    ),
]


def _run(**values: Any) -> int:
    from sdrtool.cli.run_mix import run_mix

    return run_mix(values)


_PARAMS = [
    click.Argument(["inputs"], nargs=-1, required=True, metavar="INPUT..."),
    *map(click_option, OPTIONS),
    *(option for option in shared_options() if option.name != "input"),
]

command = Command("mix", Manual(MEASURING, _TEXT, _EXAMPLES), _PARAMS, _run)

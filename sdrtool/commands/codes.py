from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.options.command import TOOLS, Manual, StageCommand
from sdrtool.options.settings import Settings
from sdrtool.options.shared import JSON
from sdrtool.options.waveforms.spread import FAMILY_OPTIONS, family_of

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Print a family of spreading codes and its correlations.

It measures the autocorrelation's peak and largest sidelobe, the largest cross-correlation, and the
zone of shifts within which they are all zero. The output is also a code file: edit it, and give it
to --code. Such a file has a code on each line, as + - 0 or as 1, -1, 0; a file with no signs holds
bits, and 0 is then +1.
"""

_EXAMPLES = [
    ("The two codes of zcz-cdma", "sdrtool codes --code zcz"),
    ("A family of eight, as a file", "sdrtool codes --code zcz --users 8 -o eight.txt"),
]


def build(settings: Settings) -> Stage:
    from sdrtool.spread.properties import CodeTable

    return CodeTable(family_of(settings), settings[JSON])


COMMAND = StageCommand(
    name="codes",
    manual=Manual(TOOLS, _TEXT, _EXAMPLES, unlisted=["input"]),
    options=(*FAMILY_OPTIONS, JSON),
    build=build,
    reads_samples=False,
)

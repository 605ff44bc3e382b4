from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.command import FRAME_REPORT, MEASURING, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import JSON, MESSAGE_IDS
from sdrtool.options.values import FLAG, PATH, integer

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Count bit errors and lost frames.

It compares every received frame of one ID with what was sent, whatever its CRC says. Frames from
`frame --test` need no reference, so it can join them in mid-stream. A lost frame counts in the
frame error rate, never in the bit error rate. The 95 % intervals allow for bursts of errors
and for fades. Theory is that of an ideal receiver with no code, at the measured SNR. On a terminal,
a long run shows the count so far.

With --bare it finds the place of plain bits in a repeating pattern, and says if they are inverted,
slip or do not lock. The pattern's file holds the digits 0 and 1, a byte for each bit, or any bytes.
"""

_EXAMPLES = [
    ("A clean link", "sdrtool frame --test 100 | sdrtool ber"),
    (
        "A file of your own",
        "seq 9999 > sent\n"
        "sdrtool frame < sent | sdrtool channel --ebn0 3 | sdrtool ber --reference sent",
    ),
    (
        "Plain bits, against a pattern",
        "sdrtool frame --test 1 | sdrtool demod --bits > pattern\n"
        "cat pattern pattern | tail -c 20000 | sdrtool ber --bare --reference pattern",
    ),
]


FRAMES = Option(
    "frames",
    integer(0, 1e15),
    None,
    "Frames sent, repeats included. Default: judged from the sequence numbers heard.",
)
ID = Option("id", MESSAGE_IDS, None, "Count this message ID. Default: the first heard.", ("frame",))
REFERENCE = Option("reference", PATH, None, "The file that was sent. Default: the test pattern.")
BARE = Option("bare", FLAG, False, "Read plain bits, a byte each, that repeat the --reference.")


def build(settings: Settings) -> Stage:
    if settings[BARE]:
        from sdrtool.measure.pattern import PatternCounter, read_pattern

        if not settings[REFERENCE]:
            raise SdrtoolError("--bare needs --reference, the file that holds the pattern")
        return PatternCounter(read_pattern(settings[REFERENCE]), settings[JSON])

    from sdrtool.burst.plain_frames import frame_reader
    from sdrtool.diagnose.guard import Guarded
    from sdrtool.measure.counter import BerConfig, ErrorCounter

    config = BerConfig(settings[JSON], settings[FRAMES], settings[ID], settings[REFERENCE])
    return Guarded(ErrorCounter(frame_reader(), config), COMMAND.name, settings)


COMMAND = StageCommand(
    name="ber",
    manual=Manual(MEASURING, _TEXT, _EXAMPLES),
    options=(JSON, FRAMES, ID, REFERENCE, BARE),
    build=build,
    report=FRAME_REPORT,
)

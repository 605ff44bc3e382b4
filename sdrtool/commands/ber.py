from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError
from sdrtool.options.command import FRAME_REPORT, MEASURING, Manual, StageCommand
from sdrtool.options.own_coding import DECODER_OPTIONS, decoder_input, with_own_coding
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import JSON, MESSAGE_IDS
from sdrtool.options.values import FLAG, PATH_OR_BYTES, integer, number

if TYPE_CHECKING:
    from sdrtool.measure.limits import Limits
    from sdrtool.stage import Stage

_TEXT = """Count bit errors and lost frames.

It compares every received frame of one ID with what was sent, whatever its CRC says. Frames from
`frame --test` need no reference, so it can join them in mid-stream. A lost frame counts in the
frame error rate, never in the bit error rate. The 95 % intervals allow for bursts of errors
and for fades. Theory is that of an ideal receiver with no code, at the measured SNR. On a terminal,
a long run shows the count so far.

With --max-ber or --max-fer, the exit status is 1 if that rate is exceeded, or if no frame came.
A lost frame fails --max-ber, unless --max-fer allows for it.

With --bare it finds the place of plain bits in a repeating pattern, and says if they are inverted,
slip or do not lock. The pattern's file holds the digits 0 and 1, a byte for each bit, or any bytes.
"""

_EXAMPLES = [
    ("A clean link", "sdrtool frame --test 100 | sdrtool ber"),
    (
        "Pass or fail, for a Makefile",
        "sdrtool frame --test 100 | sdrtool channel --ebn0 6 --seed 1 |\n"
        "  sdrtool ber --frames 100 --max-ber 1e-4 --max-fer 0.1",
    ),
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
REFERENCE = Option(
    "reference", PATH_OR_BYTES, None, "The file that was sent. Default: the test pattern."
)
BARE = Option("bare", FLAG, False, "Read plain bits, a byte each, that repeat the --reference.")
MARGIN = Option(
    "margin",
    integer(0, 1e7, "bits"),
    0,
    "With --bare: leave out so many at each end, where the signal starts and stops.",
)
MAX_BER = Option("max-ber", number("", 0, 1), None, "Exit with 1 if the BER is over this.")
MAX_FER = Option("max-fer", number("", 0, 1), None, "Likewise, the share of lost and wrong frames.")


def build(settings: Settings) -> Stage:
    reference = settings[REFERENCE]
    if settings[BARE]:
        from sdrtool.measure.pattern import PatternCounter, read_pattern

        settings.refuse(*DECODER_OPTIONS, because="is for frames, and --bare takes plain bits")
        if not reference:
            raise SdrtoolError("--bare needs --reference, the file that holds the pattern")
        return PatternCounter(
            read_pattern(reference), settings[JSON], _limits(settings), settings[MARGIN]
        )

    from sdrtool.diagnose.guard import Guarded
    from sdrtool.measure.counter import BerConfig, ErrorCounter

    settings.refuse(MARGIN, because="needs --bare")
    config = BerConfig(settings[JSON], settings[FRAMES], settings[ID], reference, _limits(settings))
    counter = ErrorCounter(decoder_input(settings), config)
    return Guarded(with_own_coding(counter, settings), COMMAND.name, settings, commands=REGISTRY)


def _limits(settings: Settings) -> Limits | None:
    if not settings.is_given(MAX_BER, MAX_FER):
        return None
    from sdrtool.measure.limits import Limits

    return Limits(settings[MAX_BER], settings[MAX_FER])


COMMAND = StageCommand(
    name="ber",
    manual=Manual(MEASURING, _TEXT, _EXAMPLES),
    options=(JSON, FRAMES, ID, REFERENCE, BARE, MARGIN, MAX_BER, MAX_FER, *DECODER_OPTIONS),
    byte_flags=(BARE,),
    build=build,
    report=FRAME_REPORT,
)

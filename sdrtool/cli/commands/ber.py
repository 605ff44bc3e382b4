from sdrtool.cli.command import MEASURING, Manual, StageCommand
from sdrtool.pipeline.stages.ber import SPEC

_TEXT = """Count bit errors and lost frames.

It compares every received frame of one ID with what was sent, whatever its CRC says. Frames from
`frame --test` need no reference, so it can join them in mid-stream. A lost frame counts in the
frame error rate, never in the bit error rate. The 95 % interval allows for errors that come in
bursts. Theory is that of an ideal receiver with no code, at the measured SNR. On a terminal, a long
run shows the count so far.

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

command = StageCommand(SPEC, Manual(MEASURING, _TEXT, _EXAMPLES))

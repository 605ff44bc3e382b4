from sdrtool.cli.command import MEASURING, Manual, StageCommand
from sdrtool.pipeline.stages.ber import SPEC

_TEXT = """Count bit errors and lost frames.

It compares every received frame of one ID with what was sent, whatever its CRC says. Frames from
`frame --test` need no reference, so it can join them in mid-stream. A lost frame counts in the
frame error rate, never in the bit error rate. The 95 % interval allows for errors that come in
bursts. Theory is that of an ideal receiver with no code, at the measured SNR.
"""

_EXAMPLES = [
    ("A clean link", "sdrtool frame --test 100 | sdrtool ber"),
]

command = StageCommand(SPEC, Manual(MEASURING, _TEXT, _EXAMPLES))

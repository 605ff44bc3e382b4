from sdrtool.cli.command import FRAMING, Manual, StageCommand
from sdrtool.pipeline.stages.frame import SPEC

_TEXT = """Cut bytes into frames.

Each frame is a sync word, a header and the coded payload, at one complex64 sample a symbol. It
describes itself, so no later command needs these options. A full frame leaves at once; the last
frame of the message is the short one, empty if need be.
"""

_EXAMPLES = [
    ("There and back", "echo hello | sdrtool frame | sdrtool deframe"),
    ("Uncoded test frames", "sdrtool frame --test 100 --fec none -o test.cf32"),
]

command = StageCommand(SPEC, Manual(FRAMING, _TEXT, _EXAMPLES))

from sdrtool.cli.command import FRAMING, Manual, StageCommand
from sdrtool.pipeline.stages.demod import SPEC

_TEXT = """Decide symbols: hard decisions, bits or soft bits.

By default it writes frames whose payload symbols are moved to the nearest constellation point.
With --bits or --llr it writes the payload's bits as they were sent: still scrambled, coded and
interleaved. deframe does not need it, and decodes about 2 dB better without it.
"""

_EXAMPLES = [
    ("Decode from hard decisions", "echo hello | sdrtool frame | sdrtool demod | sdrtool deframe"),
    ("Soft bits for numpy", "sdrtool frame --test 1 | sdrtool demod --llr -o soft.f32"),
]

command = StageCommand(SPEC, Manual(FRAMING, _TEXT, _EXAMPLES))

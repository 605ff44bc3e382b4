from sdrtool.cli.command import FRAMING, Manual, StageCommand
from sdrtool.pipeline.stages.demod import SPEC

_TEXT = """Decide symbols: hard decisions, bits or soft bits.

By default it writes frames whose payload symbols are moved to the nearest constellation point.
With --bits or --llr it writes the payload's bits as they were sent: still scrambled, coded and
interleaved. deframe does not need it, and decodes about 2 dB better without it.

With --bare it takes unit-power symbols of --scheme that have no frame around them. For dbpsk and
dqpsk the bits are those of each step in phase, no step being 0.
"""

_EXAMPLES = [
    ("Decode from hard decisions", "echo hello | sdrtool frame | sdrtool demod | sdrtool deframe"),
    ("Soft bits for numpy", "sdrtool frame --test 1 | sdrtool demod --llr -o soft.f32"),
    (
        "Bits from a signal with no preamble",
        "sdrtool frame --test 1 --scheme dqpsk | sdrtool mod --sps 4 |\n"
        "  sdrtool sync --continuous --scheme dqpsk --sps 4 |\n"
        "  sdrtool demod --bare --scheme dqpsk --bits -o bits.u8",
    ),
]

command = StageCommand(SPEC, Manual(FRAMING, _TEXT, _EXAMPLES))

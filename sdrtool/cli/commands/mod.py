from sdrtool.cli.command import WAVEFORMS, Manual, StageCommand
from sdrtool.pipeline.stages.mod import SPEC

_TEXT = """Change frames' constellation, or send them on a single carrier.

At one sample a symbol it regroups each payload's bits and rebuilds the header. The code stays as
it was.

With --sps it writes a burst of root-raised-cosine pulses for each frame: a preamble, then header
and payload with pilots among them. sync is the receiver. With --continuous it shapes the symbols
that it is given and adds nothing, as sync --continuous expects.
"""

_EXAMPLES = [
    ("Send in 16-QAM", "echo hello | sdrtool frame | sdrtool mod --scheme 16qam | sdrtool deframe"),
    (
        "A single carrier through an echo and a carrier offset",
        "echo hello | sdrtool frame | sdrtool mod --sps 4 |\n"
        "  sdrtool channel --snr 15 --cfo 9k --taps 1,0,0,0.5j | sdrtool sync | sdrtool deframe",
    ),
]

command = StageCommand(SPEC, Manual(WAVEFORMS, _TEXT, _EXAMPLES))

from sdrtool.cli.command import TOOLS, Manual, StageCommand
from sdrtool.pipeline.stages.info import SPEC

_TEXT = """Say what a capture holds.

It gives the format, rate, duration, level, DC, clipping, PAPR, occupied bandwidth and bursts, and
the waveform with the command that receives it, if it is a default one, a preset or the link's.
When a raw file's name is missing or wrong, the sample format is told from the content.
"""

_EXAMPLES = [
    (
        "Identify a file whose name says nothing",
        "echo hello | sdrtool frame | sdrtool ofdm-tx |\n"
        "  sdrtool convert --to ci16 --gain -15 -o x.iq\nsdrtool info -i x.iq",
    ),
]

command = StageCommand(SPEC, Manual(TOOLS, _TEXT, _EXAMPLES))

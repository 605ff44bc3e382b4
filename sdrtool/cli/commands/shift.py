from sdrtool.cli.command import TOOLS, Manual, StageCommand
from sdrtool.pipeline.stages.shift import SPEC

_TEXT = """Move a signal in frequency.

It adds --by to every frequency, so a station at +100 kHz comes to the centre with --by -100k. The
phase starts at 0 and never drifts. What passes half the sample rate comes back at the other edge.
"""

_EXAMPLES = [
    (
        "Put frames 20 kHz off centre, and bring them back",
        "echo hello | sdrtool frame | sdrtool shift --by 20k |\n"
        "  sdrtool shift --by -20k | sdrtool deframe",
    ),
]

command = StageCommand(SPEC, Manual(TOOLS, _TEXT, _EXAMPLES))

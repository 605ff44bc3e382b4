from sdrtool.cli.command import WAVEFORMS, Manual, StageCommand
from sdrtool.pipeline.stages.mod import SPEC

_TEXT = """Change the constellation of frames.

It regroups each payload's bits and rebuilds the header. The code stays as it was.
"""

_EXAMPLES = [
    ("Send in 16-QAM", "echo hello | sdrtool frame | sdrtool mod --scheme 16qam | sdrtool deframe"),
]

command = StageCommand(SPEC, Manual(WAVEFORMS, _TEXT, _EXAMPLES))

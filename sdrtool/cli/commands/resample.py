from sdrtool.cli.command import TOOLS, Manual, StageCommand
from sdrtool.pipeline.stages.resample import SPEC

_TEXT = """Change the sample rate, by any ratio.

The old rate is --rate, or the input's metadata. Output sample m lies exactly at time m / the new
rate: there is no delay and no drift. A pipe carries no rate, so give the next command the new one
with --rate. The factor may be up to 10000 either way.
"""

_EXAMPLES = [
    (
        "Take frames to 2.4 MS/s and back",
        "echo hello | sdrtool frame | sdrtool resample --to 2.4M -o x.sigmf-data\n"
        "sdrtool resample -i x.sigmf-data --to 1M | sdrtool deframe",
    ),
]

command = StageCommand(SPEC, Manual(TOOLS, _TEXT, _EXAMPLES))

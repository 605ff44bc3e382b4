from sdrtool.cli.command import TOOLS, Manual, StageCommand
from sdrtool.pipeline.stages.tone import SPEC

_TEXT = """Make a sine, square or triangle wave.

It is complex, with Q a quarter of a cycle behind I, unless --real makes it audio. Square and
triangle waves are sampled as they are, so their harmonics past half the rate fold back.
"""

_EXAMPLES = [
    ("Concert pitch", "sdrtool tone --freq 440 --amplitude 0.5 --real --rate 48k -o a.wav"),
    ("A carrier 100 kHz below the centre", "sdrtool tone --freq -100k --samples 4096 -o cw.cf32"),
]

command = StageCommand(SPEC, Manual(TOOLS, _TEXT, _EXAMPLES, unlisted=["input"]))

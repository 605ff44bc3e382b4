from sdrtool.cli.command import WAVEFORMS, Manual, StageCommand
from sdrtool.pipeline.stages.spread import SPEC

_TEXT = """Spread frames with a code: direct-sequence spread spectrum.

Each symbol becomes one period of the code, in root-raised-cosine chips. A preamble that follows
from the code takes the place of the sync word. Bursts and gaps are rounded up to whole code
periods, so users who start together stay lined up. `sdrtool codes` shows the families.
"""

_EXAMPLES = [
    (
        "A message 10 dB below the noise",
        "echo hello | sdrtool frame | sdrtool spread | sdrtool channel --snr -10 |\n"
        "  sdrtool despread | sdrtool deframe",
    ),
    (
        "The second user of the zero-correlation-zone link",
        "echo hello | sdrtool frame --link zcz-cdma --id 2 |\n"
        "  sdrtool spread --link zcz-cdma --user 2 -o second.cf32",
    ),
]

command = StageCommand(SPEC, Manual(WAVEFORMS, _TEXT, _EXAMPLES))

from sdrtool.cli.command import TOOLS, Manual, StageCommand
from sdrtool.pipeline.stages.filter import SPEC

_TEXT = """Low-pass, high-pass or band-pass, or apply your own taps.

A designed filter is a Kaiser-windowed sinc, with half the amplitude at each edge. It adds no delay,
and so looks half its length ahead. Taps from a file are applied causally: y[n] is the sum of
taps[k] x[n-k]. Either way there is a sample out for each sample in. At most 131072 taps.
"""

_EXAMPLES = [
    (
        "Keep what lies from 50 to 150 kHz above the centre",
        "sdrtool frame --test 5 | sdrtool filter --band-pass 50k,150k -o band.cf32",
    ),
    (
        "Design a telephone band for audio, and use its taps",
        "sdrtool filter --rate 48k --band-pass 300,3.4k --real --print-taps > taps.txt\n"
        "sdrtool frame --test 1 | sdrtool filter --taps taps.txt -o voice.cf32",
    ),
]

command = StageCommand(SPEC, Manual(TOOLS, _TEXT, _EXAMPLES))

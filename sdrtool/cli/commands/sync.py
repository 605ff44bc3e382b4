from sdrtool.cli.command import WAVEFORMS, Manual, StageCommand
from sdrtool.pipeline.stages.sync import SPEC

_TEXT = """Find bursts, and remove DC, level and carrier offset.

It tells the waveform from the link, or else from the first valid header. OFDM and spread samples
come out corrected, each in its place, for their own receivers; for OFDM it searches 10 % of the
sample rate each way. For a single carrier it is the whole receiver, and frames come out.
Frames at one sample a symbol are corrected too, for offsets up to 1 % of the rate.
"""

_EXAMPLES = [
    (
        "An offset that ofdm-rx alone would not find",
        "echo hello | sdrtool frame | sdrtool ofdm-tx | sdrtool channel --snr 15 --cfo 80k |\n"
        "  sdrtool sync | sdrtool ofdm-rx | sdrtool deframe",
    ),
    (
        "Schmidl and Cox's timing metric",
        "sdrtool frame --test 3 | sdrtool ofdm-tx --preamble halves | sdrtool channel --snr 10 |\n"
        "  sdrtool sync --preamble halves --method schmidl-cox --trace metric=m.csv -o /dev/null",
    ),
    (
        "A single carrier's constellation before and after an LMS equaliser",
        "sdrtool frame --test 3 --scheme 16qam | sdrtool mod --sps 4 |\n"
        "  sdrtool channel --snr 25 --taps 1,0,0,0.4j |\n"
        "  sdrtool sync --eq lms --trace timed=a.cf32 --trace locked=b.cf32 | sdrtool ber",
    ),
]

command = StageCommand(SPEC, Manual(WAVEFORMS, _TEXT, _EXAMPLES))

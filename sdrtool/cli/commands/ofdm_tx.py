from sdrtool.cli.command import WAVEFORMS, Manual, StageCommand
from sdrtool.pipeline.stages.ofdm_tx import SPEC

_TEXT = """Send frames as OFDM bursts.

Each frame becomes a preamble, header symbols, payload symbols and a gap, at a mean power of 1. Give
the receiver the same waveform options, or both the same --link. The links wifi and gnuradio-ofdm
send those standards' own frames.
"""

_EXAMPLES = [
    ("Record a message", "echo hello | sdrtool frame | sdrtool ofdm-tx -o hello.cf32"),
    (
        "A wider transform, with a comb of pilots",
        "sdrtool frame --test 5 | sdrtool ofdm-tx --fft 256 --pilot-spacing 5 -o comb.cf32",
    ),
    (
        "802.11a at 54 Mb/s",
        "echo hello | sdrtool frame --link wifi --mbps 54 | sdrtool ofdm-tx --link wifi -o a.cf32",
    ),
]

command = StageCommand(SPEC, Manual(WAVEFORMS, _TEXT, _EXAMPLES))

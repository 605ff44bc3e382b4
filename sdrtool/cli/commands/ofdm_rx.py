from sdrtool.cli.command import WAVEFORMS, Manual, StageCommand
from sdrtool.pipeline.stages.ofdm_rx import SPEC

_TEXT = """Receive OFDM bursts as frames.

It is told the layout and nothing else. It finds bursts anywhere, at any level and within 2.5
carriers of offset, and follows the channel, the phase and the sample clock through each. Put
`sdrtool sync` first for larger offsets. Its frames carry each symbol's reliability, for soft
decoding.
"""

_EXAMPLES = [
    (
        "Through noise, an offset and an echo",
        "echo hello | sdrtool frame | sdrtool ofdm-tx |\n"
        "  sdrtool channel --snr 10 --cfo 5k --taps 1,0,0.4j | sdrtool ofdm-rx | sdrtool deframe",
    ),
    (
        "Each frame's SNR and offset, and the channel's gains",
        "sdrtool frame --test 5 | sdrtool ofdm-tx | sdrtool channel --snr 20 --taps 1,0.5 |\n"
        "  sdrtool ofdm-rx --report frames.json --trace channel=gains.csv | sdrtool ber",
    ),
    (
        "Wi-Fi frames, for Wireshark",
        "export SDRTOOL_LINK=wifi\n"
        "echo hello | sdrtool frame | sdrtool ofdm-tx -o air.cf32\n"
        "sdrtool ofdm-rx -i air.cf32 | sdrtool deframe --pcap -o air.pcap",
    ),
]

command = StageCommand(SPEC, Manual(WAVEFORMS, _TEXT, _EXAMPLES))

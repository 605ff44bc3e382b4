from sdrtool.cli.command import WAVEFORMS, Manual, StageCommand
from sdrtool.pipeline.stages.fm_demod import SPEC

_TEXT = """Turn an FM signal into audio.

The station must be at the centre: shift puts it there. The audio is mono, and is a stream like any
other, with Q at 0. To listen, end with: sdrtool convert --to ri16 | aplay -f S16_LE -r 48000
"""

_EXAMPLES = [
    (
        "A tone through a noisy channel, to a WAV file",
        "sdrtool tone --freq 10k --amplitude 0.2 --real --rate 48k | sdrtool fm-mod --rate 640k |\n"
        "  sdrtool channel --snr 30 | sdrtool fm-demod --rate 640k -o heard.wav",
    ),
]

command = StageCommand(SPEC, Manual(WAVEFORMS, _TEXT, _EXAMPLES))

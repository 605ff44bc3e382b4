from sdrtool.cli.command import WAVEFORMS, Manual, StageCommand
from sdrtool.pipeline.stages.fm_mod import SPEC

_TEXT = """Frequency-modulate a carrier with audio.

--rate is the carrier's sample rate. The audio's is --audio-rate, or that of the file given with
-i. Pre-emphasis raises high notes, so they swing further than --deviation at the same amplitude.
It warns when the signal becomes wider than the rate.
"""

_EXAMPLES = [
    (
        "Broadcast FM from a WAV file",
        "sdrtool tone --amplitude 0.5 --real --rate 44.1k -o a.wav\n"
        "sdrtool fm-mod -i a.wav --rate 240k -o fm.sigmf-data",
    ),
    (
        "Narrowband FM",
        "sdrtool tone --real --rate 8k |\n"
        "  sdrtool fm-mod --audio-rate 8k --rate 48k --deviation 5k --emphasis none -o nfm.cf32",
    ),
]

command = StageCommand(SPEC, Manual(WAVEFORMS, _TEXT, _EXAMPLES))

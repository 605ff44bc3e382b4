from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options import fm
from sdrtool.options.command import WAVEFORMS, Manual, StageCommand
from sdrtool.options.fm import AUDIO_RATE, MAX_RATIO, fm_config, or_none, usual_cutoff_hz
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import number

if TYPE_CHECKING:
    from sdrtool.stage import Stage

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


BANDWIDTH = Option(
    "bandwidth",
    or_none(number("Hz", 10, 1e12)),
    None,
    "Flat width of the channel filter, or none. Default: by the deviation; 190k for broadcast.",
)


def build(settings: Settings) -> Stage:
    from sdrtool.fm.demodulator import FmDemodulator
    from sdrtool.fm.spur import SpurAvoider

    config = fm_config(settings, settings.rate_hz, settings[AUDIO_RATE])
    bandwidth_hz = settings[BANDWIDTH]
    if bandwidth_hz is None:  # Carson's rule, with a little to spare
        audio_hz = max(usual_cutoff_hz(settings) * 4 / 3, config.cutoff_hz)
        bandwidth_hz = 2 * (config.deviation_hz + audio_hz)
    if bandwidth_hz and config.rate_hz > MAX_RATIO * bandwidth_hz:
        raise SdrtoolError(
            f"the rate is over {MAX_RATIO} times the bandwidth: use `sdrtool resample` first"
        )
    if settings[BANDWIDTH] is None:
        return SpurAvoider(config, bandwidth_hz)
    return FmDemodulator(config, bandwidth_hz or config.rate_hz)


COMMAND = StageCommand(
    name="fm-demod",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(*fm.OPTIONS, BANDWIDTH),
    build=build,
)

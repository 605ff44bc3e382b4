from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options import fm
from sdrtool.options.command import WAVEFORMS, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import number

if TYPE_CHECKING:
    from sdrtool.fm.config import FmConfig
    from sdrtool.stage import Stage

_TEXT = """Turn an FM signal into audio.

The station must be at the centre: shift puts it there. The audio is mono, and is a stream like any
other, with Q at 0. To listen, end with: sdrtool convert --to ri16 | aplay -f S16_LE -r 48000
"""

_EXAMPLES = [
    (
        "A tone through a noisy channel, to a WAV file",
        "sdrtool tone --freq 10k --amplitude 0.2 --real --rate 48k |\n"
        "  sdrtool fm-mod --audio-rate 48k --rate 640k |\n"
        "  sdrtool channel --snr 30 | sdrtool fm-demod --rate 640k -o heard.wav",
    ),
]


BANDWIDTH = Option(
    "bandwidth",
    fm.or_none(number("Hz", 10, 1e12)),
    None,
    "Flat width of the channel filter, or none. Default: by the deviation; 190k for broadcast.",
)


def build(settings: Settings) -> Stage:
    from sdrtool.fm.demodulator import FmDemodulator, SpurAvoidingDemodulator

    config = fm.fm_config(settings, settings.rate_hz, settings[fm.AUDIO_RATE])
    bandwidth_hz = _bandwidth_hz(settings, config)
    if config.rate_hz > fm.MAX_RATIO * bandwidth_hz:
        raise SdrtoolError(
            f"the rate is over {fm.MAX_RATIO} times the bandwidth: use `sdrtool resample` first"
        )
    if assumption := settings.rate.assumption():
        settings.console.warn(assumption)
    # Only the default may be narrowed. A bandwidth that the user gave stands.
    if settings[BANDWIDTH] is None:
        return SpurAvoidingDemodulator(config, bandwidth_hz)
    return FmDemodulator(config, bandwidth_hz)


def _bandwidth_hz(settings: Settings, config: FmConfig) -> float:
    """The channel's width: by default Carson's rule, 2 (deviation + highest audio frequency)."""
    given_hz: float | None = settings[BANDWIDTH]
    if given_hz is None:
        # A third more than the usual audio keeps the distortion low.
        audio_hz = max(fm.usual_cutoff_hz(settings) * 4 / 3, config.cutoff_hz)
        return 2 * (config.deviation_hz + audio_hz)
    if given_hz == 0:  # The user wrote "none".
        return config.rate_hz
    return given_hz


COMMAND = StageCommand(
    name="fm-demod",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(*fm.OPTIONS, BANDWIDTH),
    build=build,
)

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.antennas import TX_ANTENNAS
from sdrtool.options.command import TOOLS, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import FLAG, choice, integer, number, or_word
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Make a sine, square or triangle wave.

It is complex, with Q a quarter of a cycle behind I, unless --real makes it audio. Square and
triangle waves are sampled as they are, so their harmonics past half the rate fold back.
"""

_EXAMPLES = [
    ("Concert pitch", "sdrtool tone --freq 440 --amplitude 0.5 --real --rate 48k -o a.wav"),
    ("A carrier 100 kHz below the centre", "sdrtool tone --freq -100k --samples 4096 -o cw.cf32"),
]


FREQ = Option("freq", number("Hz"), "1k", "Frequency; it may be negative.")
AMPLITUDE = Option("amplitude", number("", 0, 1e12), 1, "Peak of I, and of Q.")
PHASE = Option("phase", number("degrees"), 0, "At the first sample; I peaks at 0.")
SHAPE = Option("shape", choice("sine", "square", "triangle"), "sine", "Shape of the wave.")
REAL = Option("real", FLAG, False, "Leave Q at 0, as audio has it.")
_SECONDS = or_word(number("s", 0, 1e9), "forever", math.inf)
DURATION = Option("duration", _SECONDS, "1s", "Length, or forever.")
SAMPLES = Option("samples", integer(0, 1e18), None, "Length in samples. Default: --duration.")


def build(settings: Settings) -> Stage:
    from sdrtool.dsp.each_antenna import for_each_antenna
    from sdrtool.tools.tone import Tone, ToneConfig

    rate_hz = settings.rate_hz
    samples = settings[SAMPLES]
    if settings.is_given(SAMPLES) and settings.is_given(DURATION):
        raise SdrtoolError("give --samples or --duration, not both")
    if abs(settings[FREQ]) > rate_hz / 2:
        raise SdrtoolError(
            f"--freq: {format_number(settings[FREQ], 'Hz')} is more than half the sample rate, "
            f"{format_number(rate_hz, 'S/s')}: is --rate right?"
        )
    if samples is None:
        # With ndigits the result is a float, so that forever stays infinite.
        samples = round(settings[DURATION] * rate_hz, ndigits=0)
    config = ToneConfig(
        cycles_per_sample=settings[FREQ] / rate_hz,
        amplitude=settings[AMPLITUDE],
        phase_cycles=settings[PHASE] / 360,
        shape=settings[SHAPE],
        is_real=settings[REAL],
        samples=samples,
    )
    return for_each_antenna(settings[TX_ANTENNAS], lambda _: Tone(config))


COMMAND = StageCommand(
    name="tone",
    manual=Manual(TOOLS, _TEXT, _EXAMPLES, unlisted=["input"]),
    options=(FREQ, AMPLITUDE, PHASE, SHAPE, REAL, DURATION, SAMPLES, TX_ANTENNAS),
    build=build,
    reads_samples=False,
)

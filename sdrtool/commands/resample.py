from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.antennas import ANTENNA_OPTIONS, stream_antennas
from sdrtool.options.command import TOOLS, Manual, StageCommand
from sdrtool.options.settings import RATE, Option, Rate, Settings
from sdrtool.options.values import number
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Change the sample rate, by any ratio.

The old rate is --rate, or that of the input's metadata or name; it warns if it must assume one.
Output sample m lies exactly at time m / the new rate: there is no delay and no drift. A pipe
carries no rate, so give the next command the new one with --rate, or join them with `sdrtool run`.
The factor may be up to 10000 either way.
"""

_EXAMPLES = [
    (
        "Take frames to 2.4 MS/s and back",
        "echo hello | sdrtool frame | sdrtool resample --to 2.4M -o x.sigmf-data\n"
        "sdrtool resample -i x.sigmf-data --to 1M | sdrtool deframe",
    ),
]


MAX_FACTOR = 10_000
TO = Option("to", RATE.value, None, "The new sample rate. Default: the link's.")
PASSBAND = Option("passband", number("", 0.1, 0.96), 0.84, "Share of the lower rate that is flat.")
ATTENUATION = Option("attenuation", number("dB", 20, 110), 80, "Rejection of aliases and images.")


def build(settings: Settings) -> Stage:
    from fractions import Fraction

    from sdrtool.dsp.each_antenna import for_each_antenna
    from sdrtool.tools.tuning import Resampling

    from_hz, to_hz = _rates_hz(settings)
    # Going through the decimal digits keeps a ratio such as 0.1 / 0.3 exact.
    ratio = Fraction(repr(to_hz)) / Fraction(repr(from_hz))
    if max(ratio, 1 / ratio) > MAX_FACTOR:
        raise SdrtoolError(
            f"from {format_number(from_hz, 'S/s')} to {format_number(to_hz, 'S/s')} is a factor of "
            f"over {MAX_FACTOR}: resample in two steps"
        )

    def resampling(_: int) -> Stage:
        stage = Resampling(
            ratio,
            to_hz,
            passband_cycles=settings[PASSBAND] / 2,
            attenuation_db=settings[ATTENUATION],
        )
        stage.caveat = _input_rate(settings).assumption()
        return stage

    return for_each_antenna(stream_antennas(settings), resampling)


def _input_rate(settings: Settings) -> Rate:
    """A link that gives the new rate says nothing of the old one."""
    link_hz = settings.link_rate_hz
    if link_hz and settings[TO] in (None, link_hz):
        return replace(settings, link=None).rate
    return settings.rate


def _rates_hz(settings: Settings) -> tuple[float, float]:
    """The old rate and the new one. Here a file's may differ from the link's."""
    old = _input_rate(settings)
    link_hz = settings.link_rate_hz
    to_hz = settings[TO] or link_hz
    if not to_hz:
        raise SdrtoolError("give the new rate, as in --to 48k")
    if to_hz == link_hz and not old.stated_hz:
        raise SdrtoolError("the input has no metadata: give its rate with --rate")
    return old.hz, to_hz


COMMAND = StageCommand(
    name="resample",
    manual=Manual(TOOLS, _TEXT, _EXAMPLES),
    options=(TO, PASSBAND, ATTENUATION, *ANTENNA_OPTIONS),
    build=build,
    keeps_antennas=True,
    input_rate=_input_rate,
)

from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.options.command import WAVEFORMS, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import GAP
from sdrtool.options.values import FLAG
from sdrtool.options.waveforms.spread import WAVEFORM_OPTIONS, checked_rate_hz, config_of

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Spread frames with a code: direct-sequence spread spectrum.

Each symbol becomes one period of the code, in root-raised-cosine chips. A preamble that follows
from the code takes the place of the sync word. Bursts and gaps are rounded up to whole code
periods, so users who start together stay lined up. `sdrtool codes` shows the families.
"""

_EXAMPLES = [
    (
        "A message 10 dB below the noise",
        "echo hello | sdrtool frame | sdrtool spread | sdrtool channel --snr -10 |\n"
        "  sdrtool despread | sdrtool deframe",
    ),
    (
        "The second user of the zero-correlation-zone link",
        "echo hello | sdrtool frame --link zcz-cdma --id 2 |\n"
        "  sdrtool spread --link zcz-cdma --user 2 -o second.cf32",
    ),
]


# The receiver cannot track the carrier on symbols of an unknown kind, so their bursts are short.

BARE = Option("bare", FLAG, False, "Take payload symbols alone, and send 512 in each burst.")


def build(settings: Settings) -> Stage:
    from sdrtool.burst.stages import BareTransmitter, Transmitter
    from sdrtool.diagnose.guard import Guarded
    from sdrtool.spread.transmitter import SpreadModulator

    settings.require_waveform("spread", COMMAND.name)
    modulator = SpreadModulator(config_of(settings))
    stage: Stage
    if settings[BARE]:
        stage = BareTransmitter(modulator, settings[GAP])
    else:
        stage = Guarded(Transmitter(modulator, settings[GAP]), COMMAND.name, settings)
    stage.output_rate_hz = checked_rate_hz(settings)
    stage.output_rate_is_assumed = settings.rate == (stage.output_rate_hz, "default")
    return stage


COMMAND = StageCommand(
    name="spread",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(*WAVEFORM_OPTIONS, GAP, BARE),
    build=build,
    takes_symbols=True,
)

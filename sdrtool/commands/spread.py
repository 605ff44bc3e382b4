from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.options import continuous
from sdrtool.options.command import WAVEFORMS, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import GAP
from sdrtool.options.values import FLAG
from sdrtool.options.waveforms.spread import (
    PERIODS,
    PILOT_INTERVAL,
    SCHEME,
    WAVEFORM_OPTIONS,
    checked_rate_hz,
    config_of,
    scheme_of,
)

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Spread frames with a code: direct-sequence spread spectrum.

Each symbol becomes one period of the code, in root-raised-cosine chips. A preamble that follows
from the code takes the place of the sync word. Bursts and gaps are rounded up to whole code
periods, so users who start together stay lined up. `sdrtool codes` shows the families.

With --continuous it spreads bare symbols and adds nothing, for despread --continuous. With --bits,
--packed or --pattern the symbols are mapped from plain bits, and demod --bare undoes that.
"""

_EXAMPLES = [
    (
        "A message 10 dB below the noise",
        "echo hello | sdrtool frame | sdrtool spread | sdrtool channel --snr -10 |\n"
        "  sdrtool despread | sdrtool deframe",
    ),
    (
        "Pilots, for a channel that fades",
        "seq 300 | sdrtool frame | sdrtool spread --pilot-interval 32 |\n"
        "  sdrtool channel --snr 0 --doppler 5 | sdrtool despread --pilot-interval 32 |\n"
        "  sdrtool deframe",
    ),
    (
        "The second user of the zero-correlation-zone link",
        "echo hello | sdrtool frame --link zcz-cdma --id 2 |\n"
        "  sdrtool spread --link zcz-cdma --user 2 -o second.cf32",
    ),
    (
        "Text with no frames, as that link was published",
        "seq 100 | sdrtool spread --link zcz-cdma --packed --continuous -o stream.cf32",
    ),
]


BARE = Option("bare", FLAG, False, "Take payload symbols alone, and send 512 in each burst.")
CONTINUOUS = Option("continuous", FLAG, False, "Take bare symbols or bits, and send no bursts.")


def build(settings: Settings) -> Stage:
    settings.require_waveform("spread", COMMAND.name)
    if continuous.takes_bits(settings):
        from sdrtool.tools.series import Series

        mapping = continuous.bit_stages(settings, scheme_of(settings))
        stage: Stage = Series(*mapping, _transmitter(settings, bare=True))
    else:
        settings.refuse(SCHEME, because="needs --bits: frames and symbols are spread as they are")
        stage = _transmitter(settings, settings[BARE])
    stage.output_rate_hz = checked_rate_hz(settings)
    stage.output_rate_is_assumed = settings.rate == (stage.output_rate_hz, "default")
    return stage


def _transmitter(settings: Settings, bare: bool) -> Stage:
    """It sends an endless signal, bursts of bare symbols, or bursts of frames."""
    from sdrtool.burst.stages import BareTransmitter, Transmitter
    from sdrtool.diagnose.guard import Guarded
    from sdrtool.spread.transmitter import Spreader, SpreadModulator

    config = config_of(settings)
    if settings[CONTINUOUS]:
        settings.refuse(GAP, PILOT_INTERVAL, because="is for bursts, and --continuous has none")
        return Spreader(config, settings[PERIODS])
    settings.refuse(PERIODS, because="needs --continuous")
    modulator = SpreadModulator(config)
    if bare:
        return BareTransmitter(modulator, settings[GAP])
    return Guarded(Transmitter(modulator, settings[GAP]), COMMAND.name, settings)


COMMAND = StageCommand(
    name="spread",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(*WAVEFORM_OPTIONS, GAP, BARE, CONTINUOUS, PERIODS, SCHEME, *continuous.BIT_OPTIONS),
    byte_flags=continuous.BYTE_INPUTS,
    build=build,
    takes_symbols=True,
)

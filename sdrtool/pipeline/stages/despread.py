from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import FLAG, integer
from sdrtool.pipeline.waveforms import spread

if TYPE_CHECKING:
    from sdrtool.stage import Stage

CANCEL = Option(
    "cancel", FLAG, False, "First subtract the stronger ones among --users.", ("spread",)
)
BARE = Option("bare", FLAG, False, "Write each frame's payload symbols alone.")
SEARCH = Option("search", FLAG, False, "Decode nothing, and list the users that are on the air.")
JSON = Option("json", FLAG, False, "With --search, print one JSON object that lists the users.")
DWELL = Option(
    "dwell", integer(1, 240), None, "Code periods that --search sums. Default: 30; 10 for gps."
)
_SURVEY_FALSE_ALARM = 1e-3
_MAX_RATE_CHANGE = 100


def _build_survey(settings: Settings) -> Stage:
    from sdrtool.spread.survey import Survey

    for option in CANCEL, BARE:
        if settings.is_given(option) and settings[option]:
            raise SdrtoolError(f"give either --search or --{option.name}, not both")
    rate_hz = spread.own_rate_hz(settings)
    input_rate_hz = settings.rate_hz if spread.rate_is_stated(settings) else rate_hz
    chip_rate_hz = rate_hz / settings[spread.SPS]
    if not chip_rate_hz * 0.9 <= input_rate_hz <= _MAX_RATE_CHANGE * rate_hz:
        raise SdrtoolError(
            f"--rate: {input_rate_hz:.9g} S/s cannot be searched for {chip_rate_hz:.9g} chips a "
            f"second: it must be from 0.9 to {_MAX_RATE_CHANGE * settings[spread.SPS]} times that"
        )
    false_alarm = settings[spread.FALSE_ALARM] or _SURVEY_FALSE_ALARM
    config = spread.config_of(settings)
    dwell = settings[DWELL] or (10 if config.family.name == "gps" else 30)
    return Survey(config, rate_hz, input_rate_hz, dwell, false_alarm, settings[JSON])


def build(settings: Settings) -> Stage:
    from sdrtool.pipeline.guard import Guarded
    from sdrtool.spread.despreader import Despreader

    settings.require_waveform("spread", SPEC.name)
    if settings[SEARCH]:
        return _build_survey(settings)
    if settings[JSON]:
        raise SdrtoolError("--json needs --search; --report FILE lists the frames as JSON")
    if settings[DWELL]:
        raise SdrtoolError("--dwell needs --search")
    config, methods = spread.config_of(settings), spread.methods_of(settings, settings[CANCEL])
    return Guarded(Despreader(config, methods, settings[BARE]), SPEC.name, settings, config)


SPEC = StageSpec(
    "despread",
    (*spread.SEARCH_OPTIONS, spread.TRACK, spread.FINGERS, CANCEL, BARE, SEARCH, DWELL, JSON),
    build,
    reports=True,
    traces={**spread.SYNC_TRACES, "tracking": "each payload symbol's timing, phase and SNR (CSV)"},
)

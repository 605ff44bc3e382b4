from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.pipeline.frame_options import MAX_CFO
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import FLAG, Value, choice, number
from sdrtool.pipeline.waveforms.ofdm import (
    WAVEFORM_OPTIONS,
    build_waveform,
    max_cfo,
    refuse_unused_options,
)

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TABLE = ("ofdm",)
_NAMES = choice("auto", "ls", "linear")
_GAIN = number("", 0, 1)

ESTIMATOR = Option(
    "estimator",
    Value(_NAMES.metavar, lambda it: it if callable(it) else _NAMES.parse(it)),
    "auto",
    "Smoothed, refined and tracked; least squares on the training; or lines between pilots.",
    _TABLE,
)
TRACKING = Option(
    "tracking",
    choice("auto", "pilots", "decisions", "none"),
    "auto",
    "How each symbol's phase is followed.",
    _TABLE,
)
PHASE_GAIN = Option("phase-gain", number("", 1e-6, 1), 0.25, "For --tracking decisions.", _TABLE)
FREQUENCY_GAIN = Option(
    "frequency-gain", _GAIN, None, "Likewise. Default: the phase gain squared, over 4.", _TABLE
)
EQ_GAIN = Option("eq-gain", _GAIN, 0.05, "Likewise, for each carrier's equaliser tap.", _TABLE)
BARE = Option("bare", FLAG, False, "Write the equalised payload symbols alone.")

_TRACES = {
    "channel": "each frame's gain and noise on each carrier",
    "phase": "each symbol's phase and timing",
    "pilots": "each pilot's phase in each symbol",
    "metric": "the detector's coherence",
}


def build(settings: Settings) -> Stage:
    from sdrtool.ofdm.published import Methods
    from sdrtool.ofdm.receiver import OfdmReceiver, ReceiverConfig
    from sdrtool.pipeline.guard import Guarded

    settings.require_waveform("ofdm", SPEC.name)
    refuse_unused_options(settings)
    waveform = build_waveform(settings)
    if settings[TRACKING] != "decisions":
        settings.refuse(PHASE_GAIN, FREQUENCY_GAIN, EQ_GAIN, because="needs --tracking decisions")
    methods = Methods(*(settings[option] for option in _METHOD_OPTIONS))
    config = ReceiverConfig(waveform, settings.rate_hz, methods, max_cfo(settings), settings[BARE])
    return Guarded(OfdmReceiver(config), SPEC.name, settings, waveform)


_METHOD_OPTIONS = (ESTIMATOR, TRACKING, PHASE_GAIN, FREQUENCY_GAIN, EQ_GAIN)
SPEC = StageSpec(
    "ofdm-rx",
    (*WAVEFORM_OPTIONS, *_METHOD_OPTIONS, MAX_CFO, BARE),
    build,
    reports=True,
    traces=_TRACES,
)

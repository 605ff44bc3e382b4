"""The options of the single carrier, and its receivers for `sync`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import GAP, MAX_CFO, SCHEME
from sdrtool.options.values import FLAG, choice, integer, number
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform
    from sdrtool.carrier.config import CarrierConfig
    from sdrtool.carrier.loops import EqualiserConfig
    from sdrtool.frames.consumer import Listener

_option = partial(Option, tables=("carrier",))
MAX_BURST_SPS = 256
GAP_SYMBOLS = 16
USUAL_SPS = (4, 2, 8)
_RADIO_OFFSET_HZ = 10e3  # two ordinary radios at 2.4 GHz
_WIDEST_CONTINUOUS_OFFSET = 24  # symbol rates
_BANDWIDTH = number("", 1e-5, 0.05)

SPS = _option(
    "sps", number("", 2, 1e4), None, "Samples a symbol. Default: whichever of 2, 4 and 8 is heard."
)
ROLLOFF = _option("rolloff", number("", 0.1, 1), 0.35, "Excess bandwidth of the pulse.")
PREAMBLE = _option(
    "preamble", choice("barker", "pn", "zadoff-chu"), "barker", "The sequence that opens a burst."
)
PILOT_PERIOD = _option(
    "pilot-period",
    integer(0, 65536, "symbols"),
    32,
    "One symbol in so many is a pilot; 0 for none.",
)
EQ = _option(
    "eq",
    choice("auto", "none", "cma", "lms"),
    "auto",
    "A single carrier's equaliser; auto is best.",
)
EQ_TAPS = _option("eq-taps", integer(1, 32), 23, "Taps of an adaptive equaliser, two a symbol.")
EQ_STEP = _option(
    "eq-step", number("", 1e-6, 0.5), None, "Its step, times its taps. Default: by constellation."
)
BARE = Option("bare", FLAG, False, "Write a single carrier's payload symbols alone.")
CONTINUOUS = Option(
    "continuous", FLAG, False, "Lock onto a single carrier with no preamble; write bare symbols."
)
AGC_WINDOW = _option(
    "agc-window",
    integer(32, 16384, "symbols"),
    None,
    "With --continuous: the span that sets the level. Default: 96, or from 1024 up for QAM.",
)
FLL_BANDWIDTH = _option(
    "fll-bandwidth",
    number("", 0, 0.015),
    0.008,
    "With --continuous: the frequency loop's noise bandwidth, over the symbol rate.",
)
TIMING_BANDWIDTH = _option(
    "timing-bandwidth", _BANDWIDTH, None, "The timing loop's. Default: 0.004, or 0.001 for QAM."
)
CARRIER_BANDWIDTH = _option(
    "carrier-bandwidth", _BANDWIDTH, None, "The Costas loop's. Default: 0.025 for BPSK, or less."
)

_LOOP_OPTIONS = (AGC_WINDOW, FLL_BANDWIDTH, TIMING_BANDWIDTH, CARRIER_BANDWIDTH)
WAVEFORM_OPTIONS = (SPS, ROLLOFF, PREAMBLE, PILOT_PERIOD)
SYNC_OPTIONS = (
    *(*WAVEFORM_OPTIONS, MAX_CFO, EQ, EQ_TAPS, EQ_STEP, BARE),
    *(CONTINUOUS, SCHEME, *_LOOP_OPTIONS),
)
SYNC_TRACES = {
    "matched": "a single carrier after its matched filter, 4 samples a symbol (2 if --continuous)",
    "timed": "its symbols after timing recovery",
    "equalised": "after the equaliser",
    "locked": "after carrier lock",
    "loops": "the carrier offset and lock of --continuous, as CSV",
}


def burst_config(settings: Settings, sps: float) -> CarrierConfig:
    from sdrtool.carrier.config import DEFAULT_OFFSET, WIDEST_OFFSET, CarrierConfig

    if sps % 1 or sps > MAX_BURST_SPS:
        raise SdrtoolError(
            f"--sps: bursts need a whole number up to {MAX_BURST_SPS}, got {sps:g}; "
            "`sdrtool resample` changes the rate, and `sync --continuous` takes any"
        )
    if settings[PILOT_PERIOD] == 1:
        raise SdrtoolError("--pilot-period: 1 would leave no room for data")
    symbol_rate_hz = settings.rate_hz / sps
    offset_hz = settings[MAX_CFO]
    if offset_hz is None:
        offset_hz = max(DEFAULT_OFFSET * symbol_rate_hz, 1.05 * _RADIO_OFFSET_HZ)
    offset = min(offset_hz / symbol_rate_hz, WIDEST_OFFSET)
    return CarrierConfig(
        int(sps), settings[ROLLOFF], settings[PREAMBLE], settings[PILOT_PERIOD], offset
    )


def gap_samples(settings: Settings, sps: int) -> int:
    """The default grows where it would not cover the receiver's look-ahead."""
    return settings[replace(GAP, default=max(settings[GAP], GAP_SYMBOLS * sps))]


def candidates(settings: Settings) -> list[AnyWaveform]:
    return []  # TEMPORARY
    if settings[CONTINUOUS]:  # any waveform will do: build_sync does not look at it
        return [burst_config(settings, USUAL_SPS[0])]
    return [burst_config(settings, it) for it in ([settings[SPS]] if settings[SPS] else USUAL_SPS)]


def coverage(settings: Settings) -> tuple[float, float]:
    sps = settings[SPS] or USUAL_SPS[0]
    symbol_rate_hz, offset = settings.rate_hz / sps, burst_config(settings, sps).max_offset
    return (1 + settings[ROLLOFF]) * symbol_rate_hz, offset * symbol_rate_hz


def build_sync(settings: Settings, waveform: AnyWaveform) -> Listener:
    from sdrtool.carrier.config import CarrierConfig
    from sdrtool.carrier.loops import EqualiserConfig
    from sdrtool.carrier.receiver import BurstReceiver

    equaliser = EqualiserConfig(settings[EQ], settings[EQ_TAPS], settings[EQ_STEP])
    if settings[CONTINUOUS]:
        return _build_continuous(settings, equaliser)
    for option in SCHEME, *_LOOP_OPTIONS:
        if settings.is_given(option):
            raise SdrtoolError(f"--{option.name} needs --continuous: bursts describe themselves")
    for option in EQ_TAPS, EQ_STEP:
        if settings.is_given(option) and equaliser.rule not in ("cma", "lms"):
            raise SdrtoolError(f"--{option.name} needs --eq cma, --eq lms or --continuous")
    assert isinstance(waveform, CarrierConfig)
    _require_reach(settings, waveform.max_offset * settings.rate_hz / waveform.sps)
    return BurstReceiver(waveform, equaliser, settings.rate_hz, settings[BARE])


def _build_continuous(settings: Settings, equaliser: EqualiserConfig) -> Listener:
    from sdrtool.carrier.continuous import ContinuousReceiver
    from sdrtool.carrier.loops import ContinuousConfig
    from sdrtool.dsp.constellations import SCHEMES

    sps = settings[SPS]
    if sps is None:
        raise SdrtoolError("--continuous needs --sps: the sample rate over the symbol rate")
    symbol_rate_hz, offset_hz = settings.rate_hz / sps, settings[MAX_CFO]
    _require_reach(settings, min(sps / 2, _WIDEST_CONTINUOUS_OFFSET) * symbol_rate_hz)
    config = ContinuousConfig(
        scheme=SCHEMES[settings[SCHEME]],
        sps=sps,
        rolloff=settings[ROLLOFF],
        max_offset=ContinuousConfig.max_offset if offset_hz is None else offset_hz / symbol_rate_hz,
        equaliser=equaliser,
        agc_symbols=settings[AGC_WINDOW],
        fll_bandwidth=settings[FLL_BANDWIDTH],
        timing_bandwidth=settings[TIMING_BANDWIDTH],
        carrier_bandwidth=settings[CARRIER_BANDWIDTH],
    )
    return ContinuousReceiver(config, settings.rate_hz)


def _require_reach(settings: Settings, reach_hz: float) -> None:
    if (settings[MAX_CFO] or 0) > reach_hz * (1 + 1e-9):
        raise SdrtoolError(
            f"--max-cfo: at this symbol rate it reaches {format_number(reach_hz, 'Hz')} at most; "
            "`sdrtool shift` takes out the rest"
        )

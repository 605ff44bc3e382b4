"""The options of [spread]."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import MAX_CFO, TRIM
from sdrtool.options.values import FLAG, Value, integer, number
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform
    from sdrtool.frames.consumer import Listener
    from sdrtool.spread.config import SpreadConfig
    from sdrtool.spread.families import Family
    from sdrtool.spread.receiver import ReceiverConfig

_option = partial(Option, tables=("spread",))
_USUAL_CFO_HZ, _SYNC_CFO_HZ = 10e3, 25e3
_GPS_CHIP_RATE_HZ = 1.023e6

CODE = _option(
    "code",
    Value("NAME|FILE", str),
    "gold",
    "Spreading code: barker, mseq, gold, golay, walsh, zcz, gps, or a text file of chips.",
)
LENGTH = _option(
    "length",
    integer(1, 1e9, "chips"),
    None,
    "Of the code, up to 2048. Default: 31; barker 13, golay and walsh 32, zcz 32 a user, gps 1023.",
)
USER = _option("user", integer(1, 1e9), 1, "Which code of the family; for gps, the PRN.")
USERS = _option(
    "users", integer(1, 1e9), None, "Size of the family. Default: all of it; for zcz, length / 32."
)
SPS = _option("sps", integer(2, 64), 4, "Samples a chip.")
ROLLOFF = _option("rolloff", number("", 0.1, 1), 0.35, "Of the root-raised-cosine chips.")
FALSE_ALARM = _option(
    "false-alarm",
    number("", 1e-12, 1),
    None,
    "How often noise may pass a step of the search. Default: 0.01; 0.001 with --search.",
)
TRACK = _option("track", FLAG, True, "Follow the chip clock with an early-late loop.")
FINGERS = _option("fingers", integer(1, 8), 4, "Most paths that the RAKE combines.")

FAMILY_OPTIONS = (CODE, LENGTH, USERS)
WAVEFORM_OPTIONS = (CODE, LENGTH, USER, USERS, SPS, ROLLOFF)
SEARCH_OPTIONS = (*WAVEFORM_OPTIONS, MAX_CFO, FALSE_ALARM)
SYNC_OPTIONS = (*SEARCH_OPTIONS, TRIM)
SYNC_TRACES = {
    "search": "the strongest cell of each step of the code search (CSV)",
    "acquisition": "every code phase and offset of the step that found a burst (CSV)",
}


def family_of(settings: Settings) -> Family:
    from sdrtool.spread.families import load_family

    code = settings[CODE]
    # A link's length and users describe its own code, not one that overrules it.
    linked = Settings({}, settings.link)[CODE]
    own = settings if code.lower() == linked.lower() else Settings(settings.given)
    return load_family(code, own[LENGTH], own[USERS])


def rate_is_stated(settings: Settings) -> bool:
    link_rate_hz = settings.link and settings.link.rate_hz
    return bool("rate" in settings.given or settings.input_rate_hz or link_rate_hz)


def own_rate_hz(settings: Settings) -> float:
    """The rate at which a chip lasts --sps samples: gps fixes the chip rate."""
    is_gps = settings[CODE].strip().lower() == "gps"
    return _GPS_CHIP_RATE_HZ * settings[SPS] if is_gps else settings.rate_hz


def checked_rate_hz(settings: Settings) -> float:
    rate_hz = own_rate_hz(settings)
    if rate_is_stated(settings) and abs(settings.rate_hz / rate_hz - 1) > 1e-6:
        raise SdrtoolError(
            f"gps at {settings[SPS]} samples a chip is {format_number(rate_hz, 'S/s', 9)}, not "
            f"{format_number(settings.rate_hz, 'S/s', 9)}: change --sps, or use `sdrtool resample`"
        )
    return rate_hz


def config_of(settings: Settings, usual_cfo_hz: float = _USUAL_CFO_HZ) -> SpreadConfig:
    from sdrtool.spread.config import SpreadConfig, widest_search

    family, sps, rate_hz = family_of(settings), settings[SPS], own_rate_hz(settings)
    widest_hz, max_cfo_hz = widest_search(family.length, sps) * rate_hz, settings[MAX_CFO]
    if max_cfo_hz is None:
        max_cfo_hz = min(usual_cfo_hz, widest_hz, rate_hz / (8 * sps))
    elif max_cfo_hz > widest_hz:
        raise SdrtoolError(
            f"--max-cfo: at {format_number(rate_hz, 'S/s')} this code can be searched up to "
            f"{format_number(widest_hz, 'Hz')}; `sdrtool shift` removes a known offset"
        )
    return SpreadConfig(family, settings[USER], sps, settings[ROLLOFF], max_cfo_hz / rate_hz)


def methods_of(settings: Settings, cancels: bool = False) -> ReceiverConfig:
    from sdrtool.spread.receiver import ReceiverConfig

    return ReceiverConfig(
        rate_hz=checked_rate_hz(settings),
        fingers=settings[FINGERS],
        tracks_code=settings[TRACK],
        false_alarm=settings[FALSE_ALARM] or ReceiverConfig.false_alarm,
        cancels=cancels,
    )


def candidates(settings: Settings) -> list[AnyWaveform]:
    return []  # TEMPORARY
    # The wider search is worth its cost once the stream is expected to be spread.
    is_expected = settings.link or "waveform" in settings.given or settings.is_given(CODE)
    return [config_of(settings, _SYNC_CFO_HZ if is_expected else _USUAL_CFO_HZ)]


def coverage(settings: Settings) -> tuple[float, float]:
    rate_hz = own_rate_hz(settings)
    bandwidth_hz = (1 + settings[ROLLOFF]) * rate_hz / settings[SPS]
    return bandwidth_hz, config_of(settings, _SYNC_CFO_HZ).max_cfo * rate_hz


def build_sync(settings: Settings, waveform: AnyWaveform) -> Listener:
    from sdrtool.spread.sync import SpreadSync

    return SpreadSync(config_of(settings, _SYNC_CFO_HZ), methods_of(settings), settings[TRIM])

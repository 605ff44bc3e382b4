"""The options of spread spectrum, and its receiver for `sync`."""

from __future__ import annotations

import os
from functools import partial
from typing import TYPE_CHECKING, Any

from sdrtool.errors import SdrtoolError
from sdrtool.options.own_values import Points, or_points
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import MAX_CFO, SCHEME_NAMES, TRIM
from sdrtool.options.values import FLAG, PATH_OR_DATA, Value, integer, number
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.arrays import Array
    from sdrtool.burst.waveform import AnyWaveform
    from sdrtool.dsp.constellations import Scheme
    from sdrtool.frames.consumer import Listener
    from sdrtool.spread.config import SpreadConfig
    from sdrtool.spread.families import Family
    from sdrtool.spread.receiver import ReceiverConfig, SpreadSpectrum

_option = partial(Option, tables=("spread",))
_USUAL_CFO_HZ = 10e3  # Two ordinary radios at 2.4 GHz are so far apart, at most.
_SYNC_CFO_HZ = 25e3  # `sync` is put in front for offsets that `despread` does not search.
_WIDEST_DEFAULT_CFO = 1 / 8  # This is in chip rates.
_RECEIVER_FALSE_ALARM = 0.01  # A false alarm only costs a verification.
_SEARCH_FALSE_ALARM = 0.001  # With --search it would be listed as a user.
_CONTINUOUS_FALSE_ALARM = 1e-6  # With --continuous it would be a lock, and no preamble checks that.
_GPS_CHIP_RATE_HZ = 1.023e6


def _code_path(name: str) -> str | None:
    from sdrtool.spread.families import FAMILY_NAMES  # Only a given --code needs it.

    return None if name.lower() in FAMILY_NAMES else name


def _parse_code(written: Any) -> str | Array:
    """A family's or a file's name. Python may give the chips: one code, or one in each row."""
    if isinstance(written, str | int | float | os.PathLike):
        return str(written)
    import numpy as np

    from sdrtool.spread.families import parse_codes

    rows = np.atleast_2d(np.asarray(written, object)).tolist()
    return parse_codes("\n".join(" ".join(map(str, row)) for row in rows))


def _code_name(settings: Settings) -> str | None:
    code = settings[CODE]
    return code.strip().lower() if isinstance(code, str) else None


CODE = _option(
    "code",
    Value("NAME|FILE", _parse_code, reads=_code_path, python_type=PATH_OR_DATA.python_type),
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
PILOT_INTERVAL = _option(
    "pilot-interval",
    integer(0, 128, "symbols"),
    0,
    "For fading: one symbol in so many is a pilot, and preamble and header last longer. "
    "32 suits most links; 0 is for none. Both ends need it.",
)
FALSE_ALARM = _option(
    "false-alarm",
    number("", 1e-12, 1),
    None,
    "How often noise may pass a step of the search. "
    f"Default: {_RECEIVER_FALSE_ALARM}; {_SEARCH_FALSE_ALARM} with --search; "
    f"{_CONTINUOUS_FALSE_ALARM} with --continuous.",
)
TRACK = _option("track", FLAG, True, "Follow the chip clock with an early-late loop.")
FINGERS = _option("fingers", integer(1, 8), 4, "Most paths that the RAKE combines.")
SCHEME = Option(
    "scheme",
    or_points(SCHEME_NAMES),
    None,
    "Constellation, where there are no frames. Default: the link's, or qpsk; bpsk for gps.",
    ("frame",),
)
PERIODS = _option(
    "periods",
    integer(1, 100),
    1,
    "With --continuous: code periods in each symbol, such as 20 in a bit of GPS.",
)

FAMILY_OPTIONS = (CODE, LENGTH, USERS)
WAVEFORM_OPTIONS = (CODE, LENGTH, USER, USERS, SPS, ROLLOFF, PILOT_INTERVAL)
SEARCH_OPTIONS = (*WAVEFORM_OPTIONS, MAX_CFO, FALSE_ALARM)
SYNC_OPTIONS = (*SEARCH_OPTIONS, TRIM)
SYNC_TRACES = {
    "search": "the strongest cell of each step of the code search (CSV)",
    "acquisition": "every code phase and offset of the step that found a burst (CSV)",
}


def family_of(settings: Settings) -> Family:
    from sdrtool.spread.families import load_family

    # A link's length and users describe its own code, not one that overrules it.
    is_linked = _code_name(settings) == _code_name(Settings({}, settings.link))
    own = settings if is_linked else Settings(settings.given)
    return load_family(settings[CODE], own[LENGTH], own[USERS])


def _is_gps(settings: Settings) -> bool:
    return _code_name(settings) == "gps"


def scheme_of(settings: Settings) -> Scheme:
    from sdrtool.dsp.constellations import SCHEMES

    if isinstance(settings[SCHEME], Points):
        raise SdrtoolError(
            "--scheme: a constellation of your own needs frames, from `sdrtool frame`"
        )
    return SCHEMES[settings[SCHEME] or ("bpsk" if _is_gps(settings) else "qpsk")]


def rate_is_stated(settings: Settings) -> bool:
    link_rate_hz = settings.link and settings.link.rate_hz
    return bool("rate" in settings.given or settings.input_rate_hz or link_rate_hz)


def own_rate_hz(settings: Settings) -> float:
    """The rate at which a chip lasts --sps samples. Only gps fixes the chip rate."""
    return _GPS_CHIP_RATE_HZ * settings[SPS] if _is_gps(settings) else settings.rate_hz


def checked_rate_hz(settings: Settings) -> float:
    """The same, unless another rate has been stated."""
    rate_hz = own_rate_hz(settings)
    if rate_is_stated(settings) and abs(settings.rate_hz / rate_hz - 1) > 1e-6:
        conflict = (
            f"gps at {settings[SPS]} samples a chip is {format_number(rate_hz, 'S/s', 9)}, not "
            f"{format_number(settings.rate_hz, 'S/s', 9)}: change --sps, or use `sdrtool resample`"
        )
        if settings.rate.origin in ("name", "stage"):  # The user did not state these here.
            settings.console.warn(conflict)
        else:
            raise SdrtoolError(conflict)
    return rate_hz


def config_of(settings: Settings) -> SpreadConfig:
    from sdrtool.spread.config import SpreadConfig

    if settings[PILOT_INTERVAL] == 1:
        raise SdrtoolError("--pilot-interval: 1 would leave no room for data")
    shape = settings[SPS], settings[ROLLOFF]
    return SpreadConfig(family_of(settings), settings[USER], *shape, settings[PILOT_INTERVAL])


def max_cfo_cycles(
    settings: Settings, config: SpreadConfig, usual_hz: float = _USUAL_CFO_HZ
) -> float:
    """How far each way the search goes, in cycles a sample."""
    from sdrtool.spread.search import widest_cfo_cycles

    rate_hz = own_rate_hz(settings)
    widest_hz = widest_cfo_cycles(config.family.length, config.sps) * rate_hz
    offset_hz: float | None = settings[MAX_CFO]
    if offset_hz is None:
        offset_hz = min(usual_hz, widest_hz, _WIDEST_DEFAULT_CFO * rate_hz / config.sps)
    elif offset_hz > widest_hz:
        raise SdrtoolError(
            f"--max-cfo: at {format_number(rate_hz, 'S/s')} this code can be searched up to "
            f"{format_number(widest_hz, 'Hz')}; `sdrtool shift` removes a known offset"
        )
    return offset_hz / rate_hz


def search_false_alarm(settings: Settings) -> float:
    """That of `despread --search`."""
    return settings[FALSE_ALARM] or _SEARCH_FALSE_ALARM


def continuous_false_alarm(settings: Settings) -> float:
    """That of `despread --continuous`."""
    return settings[FALSE_ALARM] or _CONTINUOUS_FALSE_ALARM


def methods_of(
    settings: Settings,
    config: SpreadConfig,
    usual_cfo_hz: float = _USUAL_CFO_HZ,
    follows_cancellation: bool = False,
) -> ReceiverConfig:
    from sdrtool.spread.receiver import ReceiverConfig

    return ReceiverConfig(
        max_cfo_cycles=max_cfo_cycles(settings, config, usual_cfo_hz),
        false_alarm=settings[FALSE_ALARM] or _RECEIVER_FALSE_ALARM,
        fingers=settings[FINGERS],
        tracks_code=settings[TRACK],
        follows_cancellation=follows_cancellation,
    )


def candidates(settings: Settings) -> list[AnyWaveform]:
    # The wider search is worth its cost once the stream is expected to be spread.
    is_expected = settings.link or "waveform" in settings.given or settings.is_given(CODE)
    return [_behind_dc_blocker(settings, _SYNC_CFO_HZ if is_expected else _USUAL_CFO_HZ)]


def coverage(settings: Settings) -> tuple[float, float]:
    """The bandwidth, and the carrier offset that `sync` searches, in Hz."""
    rate_hz = own_rate_hz(settings)
    bandwidth_hz = (1 + settings[ROLLOFF]) * rate_hz / settings[SPS]
    return bandwidth_hz, max_cfo_cycles(settings, config_of(settings), _SYNC_CFO_HZ) * rate_hz


def build_sync(settings: Settings, waveform: AnyWaveform) -> Listener:
    from sdrtool.spread.stages import SpreadSync

    widest = _behind_dc_blocker(settings, _SYNC_CFO_HZ)
    return SpreadSync(widest, checked_rate_hz(settings), settings[TRIM])


def _behind_dc_blocker(settings: Settings, usual_cfo_hz: float) -> SpreadSpectrum:
    from sdrtool.spread.dc import DcBlockedSpread

    config = config_of(settings)
    return DcBlockedSpread(config, methods_of(settings, config, usual_cfo_hz))

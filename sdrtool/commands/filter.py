from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sdrtool.errors import SdrtoolError
from sdrtool.options.antennas import ANTENNA_OPTIONS, stream_antennas
from sdrtool.options.command import TOOLS, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import FLAG, PATH_OR_DATA, Value, list_of, number
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.arrays import Array
    from sdrtool.stage import Stage

_TEXT = """Low-pass, high-pass or band-pass, or apply your own taps.

A designed filter is a Kaiser-windowed sinc, with half the amplitude at each edge. It adds no delay,
and so looks half its length ahead. Taps from a file are applied causally: y[n] is the sum of
taps[k] x[n-k]. Either way there is a sample out for each sample in. At most 131072 taps.
"""

_EXAMPLES = [
    (
        "Keep what lies from 50 to 150 kHz above the centre",
        "sdrtool frame --test 5 | sdrtool filter --band-pass 50k,150k -o band.cf32",
    ),
    (
        "Design a telephone band for audio, and use its taps",
        "sdrtool filter --rate 48k --band-pass 300,3.4k --real --print-taps > taps.txt\n"
        "sdrtool frame --test 1 | sdrtool filter --taps taps.txt -o voice.cf32",
    ),
]


_WIDTH = number("Hz", 1e-9)
_NARROWEST_TRANSITION_CYCLES = 1e-12  # This keeps the count of taps finite, for its message.


def _parse_band(written: object) -> tuple[float, float]:
    edges = list_of(number("Hz"), 2).parse(written)
    if len(edges) != 2 or edges[0] >= edges[1]:
        raise SdrtoolError("give the lower edge and then the upper one, as in 300,3k")
    return edges


def _parse_taps(written: Any) -> str | Array:
    """A file's name, or from Python the taps themselves."""
    if isinstance(written, str | os.PathLike):
        return str(written)
    from sdrtool.io.taps import checked_taps

    return checked_taps(written)


_TAPS = replace(PATH_OR_DATA, parse=_parse_taps)
LOW_PASS = Option("low-pass", _WIDTH, None, "Pass what lies within this distance of 0 Hz.")
HIGH_PASS = Option("high-pass", _WIDTH, None, "Stop what lies within this distance of 0 Hz.")
BAND_PASS = Option(
    "band-pass",
    Value("HZ,HZ", _parse_band, python_type="ArrayLike"),
    None,
    "Pass what lies between two signed frequencies.",
)
REAL = Option("real", FLAG, False, "Pass the band's mirror image too, so that audio stays real.")
TAPS = Option("taps", _TAPS, None, "Use these taps: a list of numbers, .npy, .f32 or .cf32.")
TRANSITION = Option(
    "transition", _WIDTH, None, "Width of each slope. Default: a tenth of the band's width."
)
ATTENUATION = Option("attenuation", number("dB", 20, 120), 60, "Depth of the stop band.")
PRINT_TAPS = Option("print-taps", FLAG, False, "Read nothing, and print the taps, one a line.")
_KINDS = (LOW_PASS, HIGH_PASS, BAND_PASS, TAPS)


def build(settings: Settings) -> Stage:
    from sdrtool.dsp.each_antenna import for_each_antenna
    from sdrtool.io.taps import read_taps
    from sdrtool.tools.filter import TapsPrinter

    kinds_given = [option for option in _KINDS if settings.is_given(option)]
    if len(kinds_given) != 1:
        raise SdrtoolError("give one of --low-pass, --high-pass, --band-pass and --taps")
    if settings.is_given(TAPS) and settings.is_given(REAL, TRANSITION, ATTENUATION):
        raise SdrtoolError("--real, --transition and --attenuation do not apply to --taps")
    taps = settings[TAPS] if settings.is_given(TAPS) else _design(settings)
    if isinstance(taps, str):
        taps = read_taps(taps, settings.console.warn)
    if settings[PRINT_TAPS]:
        return TapsPrinter(taps)
    return for_each_antenna(stream_antennas(settings), lambda _: _filtering(settings, taps))


def _filtering(settings: Settings, taps: Array) -> Stage:
    from sdrtool.tools.filter import Filtering, OneSidedFiltering

    if settings.is_given(TAPS):
        return Filtering(taps, advance=0)
    # A designed filter delays by half its length, and that is taken out.
    if taps.dtype.kind == "c":
        return OneSidedFiltering(taps, taps.size // 2, _pass_bands_hz(settings))
    return Filtering(taps, taps.size // 2, _pass_bands_hz(settings))


def _pass_bands_hz(settings: Settings) -> tuple[tuple[float, float], ...]:
    """The bands that a designed filter passes, from the lowest up."""
    if cutoff_hz := settings[LOW_PASS]:
        return ((-cutoff_hz, cutoff_hz),)
    low_hz, high_hz = settings[BAND_PASS] or (settings[HIGH_PASS], settings.rate_hz / 2)
    if settings[REAL] or settings[HIGH_PASS]:
        return (-high_hz, -low_hz), (low_hz, high_hz)
    return ((low_hz, high_hz),)


def _design(settings: Settings) -> Array:
    """Design the taps. A low-pass is a band about 0 Hz, and a high-pass is its complement."""
    from sdrtool.io.taps import MAX_TAPS
    from sdrtool.tools.filter import band_pass, complement, taps_needed

    rate_hz = settings.rate_hz
    cutoff_hz = settings[LOW_PASS] or settings[HIGH_PASS]
    low_hz, high_hz = settings[BAND_PASS] or (-cutoff_hz, cutoff_hz)
    is_mirrored = settings[REAL] and not cutoff_hz
    room_hz = _room_for_slopes_hz(low_hz, high_hz, rate_hz, is_mirrored)
    transition_hz = settings[TRANSITION] or min((high_hz - low_hz) / 10, room_hz / 2)
    if transition_hz > room_hz:
        raise SdrtoolError(f"--transition: at most {format_number(room_hz, 'Hz')} fits these edges")

    attenuation_db = settings[ATTENUATION]
    transition_cycles = max(transition_hz / rate_hz, _NARROWEST_TRANSITION_CYCLES)
    n_taps = taps_needed(transition_cycles, attenuation_db)
    if n_taps > MAX_TAPS:
        raise SdrtoolError(
            f"the filter needs {n_taps} taps, over the limit of {MAX_TAPS}: "
            "widen --transition, or `sdrtool resample` to a lower rate first"
        )
    taps = band_pass(low_hz / rate_hz, high_hz / rate_hz, n_taps, attenuation_db)
    if is_mirrored:
        return 2 * taps.real  # The mirror image has the conjugate taps, and this is their sum.
    return complement(taps) if settings[HIGH_PASS] else taps


def _room_for_slopes_hz(low_hz: float, high_hz: float, rate_hz: float, is_mirrored: bool) -> float:
    """The widest transition that fits these edges. Edges that leave no room are refused.

    Slopes may meet but not overlap: across the band, round the spectrum's ends, or when mirrored.
    """
    if is_mirrored and low_hz <= 0:
        raise SdrtoolError("with --real, the band must lie above 0 Hz; or use --low-pass")
    width_hz = high_hz - low_hz
    room_hz = min(width_hz, rate_hz - width_hz)
    if is_mirrored:
        room_hz = min(room_hz, 2 * low_hz, rate_hz - 2 * high_hz)
    if max(-low_hz, high_hz) > rate_hz / 2 or room_hz <= 0:
        raise SdrtoolError(
            f"the edges must lie within half the sample rate, {format_number(rate_hz / 2, 'Hz')}: "
            "is --rate right?"
        )
    return room_hz


COMMAND = StageCommand(
    name="filter",
    manual=Manual(TOOLS, _TEXT, _EXAMPLES),
    options=(*_KINDS, REAL, TRANSITION, ATTENUATION, PRINT_TAPS, *ANTENNA_OPTIONS),
    build=build,
    keeps_antennas=True,
)

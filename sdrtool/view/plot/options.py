"""The options of `plot`, and which kind of figure takes which."""

from __future__ import annotations

from dataclasses import dataclass

from sdrtool.errors import SdrtoolError
from sdrtool.options.settings import Option
from sdrtool.options.values import FLAG, PATH, POSITION, TEXT, Value, integer, list_of, number
from sdrtool.units import parse_integer, parse_number


def _parse_range(written: object) -> tuple[float, float]:
    ends = [parse_number(end) for end in str(written).split(":")]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise SdrtoolError(f"write LOW:HIGH, as in 0:10, not {written!r}")
    return ends[0], ends[1]


def _parse_size(written: object) -> tuple[float, ...]:
    sides = tuple(map(number("", 2, 30).parse, str(written).lower().split("x")))
    if len(sides) != 2:
        raise SdrtoolError(f"write WIDTHxHEIGHT in inches, as in 6x4, not {written!r}")
    return sides


def _parse_fft(written: object) -> int:
    size = parse_integer(written)
    if not 16 <= size <= 65536 or size & (size - 1):
        raise SdrtoolError(f"must be a power of two from 16 to 65536, got {size}")
    return size


_RANGE = Value("LOW:HIGH", _parse_range)
_COLUMNS = list_of(Value("COLUMN", str), 16)

TITLE = Option("title", TEXT, None, "A heading. Default: none.")
SIZE = Option("size", Value("WxH", _parse_size), None, "In inches. Default: about 6.4x4.2.")
XLIM = Option("xlim", _RANGE, None, "The x axis, in the units that it shows. Default: all.")
YLIM = Option("ylim", _RANGE, None, "Likewise, the first y axis.")
X = Option("x", Value("COLUMN", str), None, "ber, trace: the x axis. Default: what changes most.")
Y = Option("y", _COLUMNS, None, "ber: ber, fer, good or any column. trace: which. Default: all.")
GROUP = Option("group", _COLUMNS, None, "ber: what makes a curve. Default: the other variables.")
NO_THEORY = Option("no-theory", FLAG, False, "ber: leave out the theory curves.")
START = Option("start", POSITION, 0, "Where a stream begins: a sample, or 1.5s or 20ms.")
SAMPLES = Option("samples", integer(1, 1e18), None, "Read at most so many. Default: all.")
FFT = Option("fft", Value("N", _parse_fft), None, "Points. Default: spectrum 1024, waterfall 512.")
SPS = Option("sps", integer(2, 256), 4, "eye: samples a symbol.", ("carrier",))
FRAME = Option("frame", integer(0, 1e15), 0, "channel, trace: which frame, counted from 0.")
TRUTH = Option("truth", PATH, None, "channel: the --report of `channel`, to draw underneath.")
REFERENCE = Option("reference", PATH, None, "correlation: what to look for. Default: the input.")
LAGS = Option("lags", integer(1, 1 << 16, "samples"), 256, "correlation: its reach, on itself.")

COMMON = (TITLE, SIZE, XLIM, YLIM)
OWN = (X, Y, GROUP, NO_THEORY, START, SAMPLES, FFT, SPS, FRAME, TRUTH, REFERENCE, LAGS)
MAX_INPUTS = 16


@dataclass(frozen=True)
class Kind:
    """Drawn by the function of its own name in `module`."""

    module: str
    options: tuple[Option, ...]
    most_inputs: int = MAX_INPUTS


KINDS = {
    "ber": Kind("curves", (X, Y, GROUP, NO_THEORY)),
    "constellation": Kind("symbols", (START, SAMPLES)),
    "eye": Kind("symbols", (START, SAMPLES, SPS), 1),
    "spectrum": Kind("spectra", (START, SAMPLES, FFT)),
    "waterfall": Kind("spectra", (START, SAMPLES, FFT), 1),
    "time": Kind("levels", (START, SAMPLES), 1),
    "papr": Kind("levels", (START, SAMPLES)),
    "channel": Kind("responses", (FRAME, TRUTH), 1),
    "taps": Kind("responses", ()),
    "correlation": Kind("correlations", (START, SAMPLES, REFERENCE, LAGS)),
    "trace": Kind("traces", (X, Y, FRAME), 1),
}

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError, counted, suggest
from sdrtool.frozen import frozen
from sdrtool.options.antennas import ANTENNA_OPTIONS, picked_antenna, shown_antennas, with_antennas
from sdrtool.options.command import (
    FORMAT,
    INPUT,
    INPUT_CHANNEL,
    LINK,
    MEASURING,
    OUTPUT,
    QUIET,
    VARIABLE,
    Argument,
    Command,
    Invocation,
    Manual,
    Program,
)
from sdrtool.options.own_coding import SENDERS_SCHEME, own_coding
from sdrtool.options.settings import RATE, InputAntennas, Option, Settings
from sdrtool.options.shared import MASK, RBW
from sdrtool.options.values import (
    FLAG,
    OUTPUT_PATH,
    PATH,
    POSITION,
    TEXT,
    Value,
    choice,
    integer,
    list_of,
    number,
)
from sdrtool.units import parse_integer, parse_number

if TYPE_CHECKING:
    from sdrtool.io.capture import Labels
    from sdrtool.ofdm.receiver import Ofdm
    from sdrtool.view.plot.inputs import PlotConfig

_TEXT = """Draw a stream or a table.

The picture goes to -o FILE (.png, .svg, .pdf or .txt), or else to a window, or as text to the
terminal when there is no display. Its numbers go to --csv FILE, or to -o FILE.csv. A capture of
any size is read in bounded memory. KIND is:

\b
  ber            any column of a sweep's CSV: curves, 95 % intervals, theory
  constellation  payload symbols with their EVM, or samples coloured by time
  spectrum       mean power density, with a mask or a maximum hold
  waterfall      power density against time
  time           I and Q, and the power of a long stream
  eye            a single carrier, after its matched filter
  papr           how often the power exceeds its mean; or each OFDM symbol's peak
  channel        `ofdm-rx --trace channel`: gains and impulse response
  correlation    a stream against --reference or itself; or the output of `codes`
  taps           a filter's gain and taps, such as `sync --filter --trace taps`
  trace          any other table of --trace or --report
"""

_EXAMPLES = [
    (
        "A BER curve with its theory",
        "sdrtool sweep --over ebn0=0:6:2 \\\n"
        "  'frame --test {frames} --fec none | channel --ebn0 {ebn0} | ber' |\n"
        "  sdrtool plot ber -o ber.png",
    ),
    (
        "16-QAM in noise",
        "sdrtool frame --test 4 --scheme 16qam | sdrtool channel --snr 20 |\n"
        "  sdrtool plot constellation -o symbols.svg",
    ),
    (
        "The PAPR of OFDM symbols, for one column of a paper, with its numbers",
        "sdrtool frame --test 99 | sdrtool ofdm-tx |\n"
        "  sdrtool plot papr --per-symbol --size column --ylabel CCDF \\\n"
        "    --legend-name OFDM --legend lower-left -o papr.pdf --csv papr.csv",
    ),
    ("Two codes and their zone", "sdrtool codes --code zcz | sdrtool plot correlation -o zcz.png"),
    (
        "A spectrum in the terminal",
        "sdrtool frame --test 9 | sdrtool ofdm-tx | sdrtool plot spectrum -o -",
    ),
]

_MAX_INPUTS = 16
_SUFFIXES = (".png", ".svg", ".pdf", ".txt", ".csv")
_COLUMN_INCHES = 3.5
_SPECTRUM_FFT = 1024
_WATERFALL_FFT = 512
_SMALLEST_FFT = 16
_LARGEST_FFT = 65536


def _parse_range(written: object) -> tuple[float, float]:
    ends = [parse_number(end) for end in str(written).split(":")]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise SdrtoolError(f"write LOW:HIGH, as in 0:10, not {written!r}")
    return ends[0], ends[1]


def _parse_shade(written: object) -> tuple[float, float, str]:
    ends, _, name = str(written).partition("=")
    return *_parse_range(ends), name


def _parse_size(written: object) -> tuple[float, float | None]:
    if str(written).strip().lower() == "column":
        return _COLUMN_INCHES, None
    inches = number(low=2, high=30)
    sides = [inches.parse(side) for side in str(written).lower().split("x")]
    if len(sides) > 2:
        raise SdrtoolError(f"write WIDTHxHEIGHT in inches, as in 6x4, not {written!r}")
    return sides[0], sides[1] if len(sides) == 2 else None


def _parse_fft(written: object) -> int:
    size = parse_integer(written)
    if not _SMALLEST_FFT <= size <= _LARGEST_FFT or size.bit_count() != 1:
        raise SdrtoolError(
            f"must be a power of two from {_SMALLEST_FFT} to {_LARGEST_FFT}, got {size}"
        )
    return size


_RANGE = Value("LOW:HIGH", _parse_range)
_LEGEND_PLACES = choice(
    *(f"{row}-{side}" for row in ("upper", "lower") for side in ("left", "center", "right")),
    *("center-left", "center", "center-right", "best", "beside", "below", "none"),
)
_COLUMN = Value("COLUMN", str)
_COLUMNS = list_of(_COLUMN, longest=16)

KIND = Argument("kind")
INPUTS = replace(
    INPUT, help="Read this. Repeat it to compare several. Default: stdin.", is_repeated=True
)
LABELS = Option("label", TEXT, None, "One for each input. Default: its name.", is_repeated=True)
PICTURE = replace(OUTPUT, help="The picture; - is text on stdout. Default: a window, or else -.")

TITLE = Option("title", TEXT, None, "A heading. Default: none.")
SIZE = Option(
    "size",
    Value("WxH", _parse_size),
    None,
    f"In inches; or the width alone; or column, {_COLUMN_INCHES} wide. Default: about 6.4x4.2.",
)
FONT_SIZE = Option(
    "font-size", number("pt", 4, 36), None, "Default: 9.5, or 8 in a figure for one column."
)
XLABEL = Option("xlabel", TEXT, None, "The first x axis's label. Default: what it shows.")
YLABEL = Option("ylabel", TEXT, None, "Likewise, the first y axis's.")
LEGEND = Option(
    "legend",
    Value("PLACE", lambda written: _LEGEND_PLACES.parse(str(written).strip().replace(" ", "-"))),
    None,
    "upper-right, lower-left and so on; beside, below or none. Default: where it hides no point.",
)
LEGEND_NAMES = Option(
    "legend-name",
    TEXT,
    None,
    "The next entry's name in the legend; '' leaves it out. May be repeated. Default: its own.",
    is_repeated=True,
)
CSV = Option("csv", OUTPUT_PATH, None, "Write the figure's numbers here; - is stdout.")
XLIM = Option("xlim", _RANGE, None, "The x axis, in the units that it shows. Default: all.")
YLIM = Option("ylim", _RANGE, None, "Likewise, the first y axis.")
SHADE = Option(
    "shade",
    Value("LOW:HIGH[=NAME]", _parse_shade),
    None,
    "Mark this stretch of the x axis, as in 0:64=prefix. May be repeated.",
    is_repeated=True,
)
_FOR_EVERY_KIND = (TITLE, SIZE, FONT_SIZE, XLABEL, YLABEL, LEGEND, LEGEND_NAMES, XLIM, YLIM, SHADE)

X = Option("x", _COLUMN, None, "ber, trace: the x axis. Default: what changes most.")
Y = Option("y", _COLUMNS, None, "ber: ber, fer, good or any column. trace: which. Default: all.")
GROUP = Option("group", _COLUMNS, None, "ber: what makes a curve. Default: the other variables.")
NO_THEORY = Option("no-theory", FLAG, False, "ber: leave out the theory curves.")
START = Option("start", POSITION, 0, "Where a stream begins: a sample, or 1.5s or 20ms.")
SAMPLES = Option("samples", integer(1, 1e18), None, "Read at most so many. Default: all.")
FFT = Option(
    "fft",
    Value("N", _parse_fft),
    None,
    f"Points. Default: spectrum {_SPECTRUM_FFT}, waterfall {_WATERFALL_FFT}, papr the link's.",
)
PER_SYMBOL = Option("per-symbol", FLAG, False, "papr: of each payload symbol of OFDM bursts.")
CP = Option("cp", integer(0, 1e5, "samples"), None, "papr: their prefix. Default: the link's.")
SYMBOL_SAMPLES = Option(
    "symbol-samples", integer(2, 1 << 20), None, "papr: of each stretch this long, in any signal."
)
MAX_HOLD = Option("max-hold", FLAG, False, "spectrum: also the highest density at each frequency.")
SPS = Option("sps", integer(2, 256), 4, "eye: samples a symbol.", tables=("carrier",))
FRAME = Option("frame", integer(0, 1e15), 0, "channel, trace: which frame, counted from 0.")
TRUTH = Option("truth", PATH, None, "channel: the --report of `channel`, to draw underneath.")
REFERENCE = Option("reference", PATH, None, "correlation: what to look for. Default: the input.")
LAGS = Option("lags", integer(1, 1 << 16, "samples"), 256, "correlation: its reach, on itself.")
SCHEME = replace(SENDERS_SCHEME, help="constellation: the sender's own points.", tables=())
CHANNEL = replace(
    INPUT_CHANNEL,
    help="Draw this antenna alone. Default: all for constellation, spectrum and papr, or else 0.",
)
_FOR_STREAMS = (START, SAMPLES, CHANNEL, *ANTENNA_OPTIONS)
_FOR_SOME_KINDS = (
    X,
    Y,
    GROUP,
    NO_THEORY,
    *_FOR_STREAMS,
    FFT,
    RBW,
    MASK,
    MAX_HOLD,
    PER_SYMBOL,
    CP,
    SYMBOL_SAMPLES,
    SPS,
    FRAME,
    TRUTH,
    REFERENCE,
    LAGS,
    SCHEME,
)


@frozen
class _Kind:
    """What one kind of figure takes. view/plot/picture.py has the function that draws it."""

    options: tuple[Option, ...]
    max_inputs: int = _MAX_INPUTS
    overlays_antennas: bool = False


_KINDS = {
    "ber": _Kind((X, Y, GROUP, NO_THEORY)),
    "constellation": _Kind((*_FOR_STREAMS, SCHEME), overlays_antennas=True),
    "eye": _Kind((*_FOR_STREAMS, SPS), max_inputs=1),
    "spectrum": _Kind((*_FOR_STREAMS, FFT, RBW, MASK, MAX_HOLD), overlays_antennas=True),
    "waterfall": _Kind((*_FOR_STREAMS, FFT), max_inputs=1),
    "time": _Kind(_FOR_STREAMS, max_inputs=1),
    "papr": _Kind((*_FOR_STREAMS, PER_SYMBOL, FFT, CP, SYMBOL_SAMPLES), overlays_antennas=True),
    "channel": _Kind((FRAME, TRUTH), max_inputs=1),
    "taps": _Kind(()),
    "correlation": _Kind((*_FOR_STREAMS, REFERENCE, LAGS)),
    "trace": _Kind((X, Y, FRAME), max_inputs=1),
}


def run(invocation: Invocation, program: Program) -> int:
    given = invocation.given
    kind = given[KIND.name].lower()
    if kind not in _KINDS:
        raise SdrtoolError(f"unknown kind {given[KIND.name]!r}: {suggest(kind, _KINDS)}")
    console = program.console(invocation)
    settings = invocation.settings(REGISTRY.load_link(given.get(LINK.name)), console)
    paths = ["" if path == "-" else path for path in given.get(INPUTS.name, ["-"])]
    labels = given.get(LABELS.name) or _usual_labels(paths)
    if len(labels) != len(paths):
        raise SdrtoolError(f"{counted(len(labels), '--label')} for {counted(len(paths), 'input')}")
    _check(kind, settings, input_count=len(paths))

    # These load matplotlib, for which neither another command nor a slip should wait.
    from sdrtool.view.plot.inputs import Input
    from sdrtool.view.plot.picture import make_picture

    def choose_rate_hz(input_rate_hz: float | None) -> float:
        return replace(settings, input_rate_hz=input_rate_hz).trusting_input().rate_hz

    def complete_labels(path: str, found: Labels) -> Labels:
        return settings.for_capture(path, found)[1]

    def count_antennas(stated: int | None, is_frames: Callable[[], bool]) -> tuple[int, int | None]:
        told = replace(settings, input_antennas=InputAntennas(stated) if stated else None)
        antennas = shown_antennas(told, is_frames)
        return antennas, picked_antenna(told, antennas)

    config = _config(kind, settings)
    inputs = [
        Input(
            path,
            label,
            config,
            choose_rate_hz=choose_rate_hz,
            complete_labels=complete_labels,
            count_antennas=count_antennas,
            warn=console.warn,
        )
        for path, label in zip(paths, labels, strict=True)
    ]
    if _KINDS[kind].overlays_antennas:
        inputs = [antenna for each in inputs for antenna in each.by_antenna()]
    console.summary(make_picture(inputs, config, settings[PICTURE], settings[CSV]))
    return 0


def _usual_labels(paths: list[str]) -> list[str]:
    """A lone input needs no label. Several go by their stems, unless two would be alike."""
    # Checking a link loads this file, and should not wait for pathlib.
    from pathlib import Path

    if len(paths) == 1:
        return [""]
    stems = [Path(path).stem or "stdin" for path in paths]
    return stems if len(set(stems)) == len(stems) else paths


def _each_use(option: Option, settings: Settings) -> tuple[Any, ...]:
    """The values that the command line gives an option, which may be repeated."""
    written = settings.given.get(option.name, ())
    return tuple(map(option.parse, written if isinstance(written, tuple) else [written]))


def _check(kind: str, settings: Settings, input_count: int) -> None:
    """Refuse a bad value, what this kind of figure does not take, and a missing matplotlib."""
    from importlib.util import find_spec
    from pathlib import Path

    from sdrtool.io.source import Source

    takes = _KINDS[kind]
    # A figure of a table may never ask for these two. A Source opens nothing until it is read.
    settings[RATE]
    Source(None, settings.console.warn, settings[FORMAT])
    for option in filter(settings.is_given, (*_FOR_EVERY_KIND, *_FOR_SOME_KINDS)):
        _each_use(option, settings)
        if option not in (*_FOR_EVERY_KIND, *takes.options):
            takers = ", ".join(name for name, it in _KINDS.items() if option in it.options)
            raise SdrtoolError(f"--{option.name} is not for {kind}, but for {takers}")
    if input_count > takes.max_inputs:
        raise SdrtoolError(f"{kind} takes at most {counted(takes.max_inputs, 'input')}")
    output = settings[PICTURE]
    if output not in (None, "-") and Path(output).suffix.lower() not in _SUFFIXES:
        raise SdrtoolError(f"-o {output}: name it .png, .svg, .pdf, .txt or .csv")
    if settings.is_given(RBW, MASK):
        settings.refuse(FFT, because="has no say with --mask or --rbw: set the resolution by --rbw")
    if output == settings[CSV] == "-":
        raise SdrtoolError("-o and --csv are both stdout: give each its own")
    if settings[CSV] and Path(settings[CSV]).suffix.lower() in (*_SUFFIXES[:3], ".xlsx", ".json"):
        raise SdrtoolError(f"--csv {settings[CSV]}: the numbers are CSV: name it .csv")
    if kind == "papr" and (settings[SYMBOL_SAMPLES] or not settings[PER_SYMBOL]):
        settings.refuse(FFT, CP, because="is for --per-symbol, without --symbol-samples")
    if settings[REFERENCE]:
        settings.refuse(LAGS, because="is for a stream against itself; try --start and --samples")
    if not find_spec("matplotlib"):
        raise SdrtoolError("matplotlib is missing: pip install matplotlib")


def _config(kind: str, settings: Settings) -> PlotConfig:
    from sdrtool.view.plot.inputs import PlotConfig

    start, start_is_in_seconds = settings[START]
    usual_fft = _WATERFALL_FFT if kind == "waterfall" else _SPECTRUM_FFT
    # A link's sps need not be whole, and that must not stop a figure that has no use for it.
    sps = settings[SPS] if SPS in _KINDS[kind].options else SPS.parse(SPS.default)
    width_inches, height_inches = settings[SIZE] or (None, None)
    return PlotConfig(
        kind=kind,
        title=settings[TITLE],
        width_inches=width_inches,
        height_inches=height_inches,
        font_points=settings[FONT_SIZE],
        xlabel=settings[XLABEL],
        ylabel=settings[YLABEL],
        legend_place=settings[LEGEND] and settings[LEGEND].replace("-", " "),
        legend_names=_each_use(LEGEND_NAMES, settings),
        xlim=settings[XLIM],
        ylim=settings[YLIM],
        shades=_each_use(SHADE, settings),
        x_column=settings[X],
        y_columns=settings[Y],
        group_columns=settings[GROUP],
        shows_theory=not settings[NO_THEORY],
        frame=settings[FRAME],
        truth_path=settings[TRUTH],
        sample_format=settings[FORMAT],
        variable=settings[VARIABLE],
        rate_is_stated=bool(settings.link) or settings.is_given(RATE),
        start=start,
        start_is_in_seconds=start_is_in_seconds,
        max_samples=settings[SAMPLES],
        fft_size=settings[FFT] or usual_fft,
        rbw_hz=settings[RBW],
        mask_path=settings[MASK],
        shows_max_hold=settings[MAX_HOLD],
        sps=sps,
        own=own_coding(settings) if SCHEME in _KINDS[kind].options else None,
        reference_path=settings[REFERENCE],
        max_lag=settings[LAGS],
        ofdm=_ofdm(settings) if settings[PER_SYMBOL] and not settings[SYMBOL_SAMPLES] else None,
        symbol_samples=settings[SYMBOL_SAMPLES],
    )


def _ofdm(settings: Settings) -> Ofdm:
    """The waveform of the link, and of --fft and --cp."""
    from sdrtool.ofdm.receiver import Ofdm
    from sdrtool.options.waveforms.ofdm import candidates

    settings.require_waveform("ofdm", "--per-symbol")
    waveform = candidates(with_antennas(settings, rx=1))[0]
    assert isinstance(waveform, Ofdm)
    return waveform


COMMAND = Command(
    name="plot",
    manual=Manual(MEASURING, _TEXT, _EXAMPLES),
    argument=KIND,
    options=(
        INPUTS,
        LABELS,
        PICTURE,
        CSV,
        *_FOR_EVERY_KIND,
        *_FOR_SOME_KINDS,
        LINK,
        RATE,
        FORMAT,
        VARIABLE,
        QUIET,
    ),
    run=run,
)

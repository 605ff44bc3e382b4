"""The options of [ofdm]."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.antennas import TX_ANTENNAS, input_antennas
from sdrtool.options.own_values import or_points
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import MAX_CFO, SCHEME_NAMES, SCRAMBLE, STANDARD, TRIM
from sdrtool.options.values import COMPLEX, FLAG, choice, integer, integer_ranges, list_of, number
from sdrtool.units import format_number, rates_agree

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform
    from sdrtool.frames.consumer import Listener
    from sdrtool.ofdm.mimo_receiver import MimoOfdm
    from sdrtool.ofdm.receiver import Ofdm
    from sdrtool.ofdm.standard import Standard

_WIDE_CFO_CYCLES = 0.1  # `sync` searches so far, and so does the recognition of a stream.
WIFI_RATE_HZ = 20e6
NARROW_WIFI_HZ = {"wifi-p10": 10e6, "wifi-p5": 5e6}
_MOST_OVERSAMPLING = 200  # The resampler's filter grows with this.
_TABLE = ("ofdm",)
_MOST_POINTS = 16384
_BINS = integer_ranges(_MOST_POINTS)

FFT = Option("fft", integer(4, _MOST_POINTS, "points"), 64, "Size of the transform.", _TABLE)
CP = Option(
    "cp",
    integer(0, _MOST_POINTS, "samples"),
    None,
    "Cyclic prefix. Default: a quarter of --fft, so 16.",
    _TABLE,
)
CARRIERS = Option(
    "carriers",
    _BINS,
    None,
    "The used signed bins, with or without the pilots. Default: -26..-1,1..26, scaled to --fft.",
    _TABLE,
)
PILOTS = Option(
    "pilots", _BINS, None, "The pilots' bins, or none. Default: every 14th from -7 and 7.", _TABLE
)
PILOT_SPACING = Option(
    "pilot-spacing",
    integer(2, _MOST_POINTS, "carriers"),
    None,
    "A comb of pilots, outwards from DC on each side. Default: --pilots.",
    _TABLE,
)
PREAMBLE = Option(
    "preamble",
    choice("repeated", "halves", "pn"),
    "repeated",
    "Training symbols alone, or after Schmidl and Cox's symbol, or after PN chips.",
    _TABLE,
)
TRAINING = Option(
    "training",
    integer(1, 33, "symbols"),
    None,
    "Training symbols. Default: 1; if repeated, 5, or 3 from --fft 128 on.",
    _TABLE,
)
WINDOW = Option(
    "window", integer(0, _MOST_POINTS, "samples"), 0, "Raised-cosine edge of each symbol.", _TABLE
)
_GNURADIO_SCHEMES = ("bpsk", "qpsk", "8psk")
GNURADIO_SCHEME = Option(
    "scheme",
    or_points(SCHEME_NAMES),
    None,
    "That of GNU Radio's frames, whose header doesn't name it; or the sender's own points. "
    "Default: the link's, or bpsk.",
)
PILOT_SYMBOLS = Option(
    "pilot-symbols",
    list_of(COMPLEX, _MOST_POINTS),
    None,
    "GNU Radio's pilot_symbols, in one list. Default: the stock ones; other pilots go unread.",
    _TABLE,
)
MIMO = Option(
    "mimo",
    choice("alamouti", "multiplex"),
    "alamouti",
    "With --tx-antennas 2: one stream with diversity, or two streams for twice the rate.",
    _TABLE,
)
_LAYOUT_OPTIONS = (FFT, CP, CARRIERS, PILOTS, PILOT_SPACING, PREAMBLE, TRAINING)
WAVEFORM_OPTIONS = (
    *_LAYOUT_OPTIONS,
    WINDOW,
    STANDARD,
    SCRAMBLE,
    PILOT_SYMBOLS,
    GNURADIO_SCHEME,
    MIMO,
)

METHOD = Option(
    "method",
    choice("auto", "schmidl-cox", "cp", "xcorr", "energy"),
    "auto",
    "How OFDM bursts are found.",
    _TABLE,
)
THRESHOLD = Option(
    "threshold", number("dB", 0.1, 60), 3, "Rise in power that --method energy and cp need.", _TABLE
)
MIN_LENGTH = Option(
    "min-length", integer(8, 100_000, "samples"), 100, "How long that rise must last.", _TABLE
)
FILTER = Option("filter", FLAG, False, "Low-pass OFDM samples to their carriers' band.", _TABLE)

SYNC_OPTIONS = (METHOD, MAX_CFO, TRIM, THRESHOLD, MIN_LENGTH, FILTER, *WAVEFORM_OPTIONS)
SYNC_TRACES = {
    "metric": "the timing metric, raw and smoothed",
    "taps": "those of --filter, for `plot taps`",
}


def build_standard(settings: Settings) -> Standard:
    from sdrtool.ofdm.layout import make_layout

    if settings[STANDARD] == "wifi":
        return _wifi(settings)
    if settings[STANDARD] == "gnuradio":
        return _gnuradio(settings)
    from sdrtool.ofdm.native import NativeOfdm

    pilots, spacing = settings[PILOTS], settings[PILOT_SPACING]
    if pilots is not None and spacing is not None:
        if settings.is_given(PILOTS) == settings.is_given(PILOT_SPACING):
            raise SdrtoolError("give --pilots or --pilot-spacing, not both")
        spacing = None if settings.is_given(PILOTS) else spacing
    layout = make_layout(
        settings[FFT], settings[CP], settings[CARRIERS], pilots, spacing, settings[WINDOW]
    )
    return NativeOfdm(layout, settings[PREAMBLE], settings[TRAINING])


def sent_standard(settings: Settings, is_received: bool = True) -> Standard:
    """`build_standard`, for as many sending antennas as there are."""
    standard = build_standard(settings)
    if settings[TX_ANTENNAS] == 1:
        settings.refuse(MIMO, because="needs --tx-antennas 2")
        return standard
    if settings[STANDARD] == "wifi" and is_received:  # Each frame says how many sent it.
        settings.refuse(MIMO, because="is not for Wi-Fi, whose frames say how they were sent")
        return standard
    if settings[STANDARD] != STANDARD.default:
        raise SdrtoolError(
            f"--tx-antennas 2 is for our own waveform, and not for {standard.description}"
        )
    from sdrtool.ofdm.two_senders import TwoSenderOfdm

    return TwoSenderOfdm(standard.layout, settings[PREAMBLE], settings[TRAINING], settings[MIMO])


def has_antennas(settings: Settings) -> bool:
    """Whether a receiver has several antennas, or its sender has."""
    senders = 1 if settings[STANDARD] == "wifi" else settings[TX_ANTENNAS]
    return senders * input_antennas(settings) > 1


def mimo_receiver_class(settings: Settings) -> type[MimoOfdm]:
    if settings[STANDARD] == "wifi":
        from sdrtool.standards.wifi_mimo import MimoWifi

        return MimoWifi
    from sdrtool.ofdm.mimo_receiver import MimoOfdm

    return MimoOfdm


def antenna_candidates(settings: Settings) -> list[AnyWaveform]:
    """`candidates`, for several antennas. If no --mimo is set, its default comes first."""
    each = [settings]
    if settings[TX_ANTENNAS] == 2 and not settings.is_set(MIMO) and settings[STANDARD] != "wifi":
        each.append(replace(settings, given={**settings.given, MIMO.name: "multiplex"}))
    reach = max_cfo_cycles(settings)
    antennas = input_antennas(settings)
    receiver = mimo_receiver_class(settings)
    return [receiver(sent_standard(it).as_received(), reach, antennas) for it in each]


def refuse_unused_options(settings: Settings) -> None:
    if settings[STANDARD] != "gnuradio":
        settings.refuse(SCRAMBLE, PILOT_SYMBOLS, because="is for --link gnuradio-ofdm")
        reason = "is for --link gnuradio-ofdm: other frames name their own, set by `sdrtool frame`"
        settings.refuse(GNURADIO_SCHEME, because=reason)


def _wifi(settings: Settings) -> Standard:
    from sdrtool.ofdm.layout import make_layout
    from sdrtool.standards.wifi import Wifi

    _require_defaults(settings, *_LAYOUT_OPTIONS)
    return Wifi(make_layout(window=settings[WINDOW]))


def wifi_oversampling(settings: Settings) -> tuple[float, float] | None:
    """Wi-Fi's own rate, which is the link's, and the input's, if that is higher."""
    if settings[STANDARD] != "wifi":
        return None
    own_hz = settings.link_rate_hz or WIFI_RATE_HZ
    input_hz = settings.rate.hz
    if settings.link_rate_hz and settings.rate.origin == "metadata" and input_hz < own_hz:
        _refuse_narrower_channel(input_hz, own_hz)
    if input_hz < own_hz or rates_agree(input_hz, own_hz):
        return None
    if input_hz > _MOST_OVERSAMPLING * own_hz:
        raise SdrtoolError(
            f"the input's rate is over {_MOST_OVERSAMPLING} times Wi-Fi's: check --rate, "
            f"or put `sdrtool resample --to {own_hz:.12g}` first"
        )
    return own_hz, input_hz


def _refuse_narrower_channel(input_hz: float, own_hz: float) -> None:
    for preset, width_hz in NARROW_WIFI_HZ.items():
        if rates_agree(input_hz, width_hz) and not rates_agree(input_hz, own_hz):
            raise SdrtoolError(
                f"the input is at {format_number(input_hz, 'S/s')}, which can't hold a channel of "
                f"{format_number(own_hz, 'Hz')}: for 802.11p, give --link {preset}"
            )


def _gnuradio(settings: Settings) -> Standard:
    from sdrtool.dsp.constellations import SCHEMES
    from sdrtool.standards.gnuradio import GnuRadioOfdm, gnuradio_layout

    _require_defaults(settings, PILOT_SPACING, PREAMBLE, TRAINING)
    layout = gnuradio_layout(
        settings[FFT], settings[CP], settings[CARRIERS], settings[PILOTS], settings[WINDOW]
    )
    scheme = settings[replace(GNURADIO_SCHEME, default="bpsk", tables=("frame",))]
    if scheme not in _GNURADIO_SCHEMES:
        raise SdrtoolError(f"--scheme: GNU Radio's frames take {', '.join(_GNURADIO_SCHEMES)}")
    return GnuRadioOfdm(layout, SCHEMES[scheme], settings[SCRAMBLE], settings[PILOT_SYMBOLS])


def _require_defaults(settings: Settings, *options: Option) -> None:
    for option in options:
        if settings[option] != Settings({})[option] and (option, settings[option]) != (CP, 16):
            raise SdrtoolError(f"--{option.name} is fixed by the standard, {settings[STANDARD]}")


def max_cfo_cycles(settings: Settings, default: float = _WIDE_CFO_CYCLES) -> float:
    """How far each way a receiver searches, in cycles a sample."""
    given_hz = settings[MAX_CFO]
    return default if given_hz is None else min(max(given_hz / settings.rate_hz, 1e-12), 0.5)


def candidates(settings: Settings) -> list[AnyWaveform]:
    standard = build_standard(settings).as_received()
    waveform = receiver_class(settings)(standard, max_cfo_cycles(settings))
    waveform.only_recognises = True
    return [waveform]


def receiver_class(settings: Settings) -> type[Ofdm]:
    if settings[STANDARD] == "wifi":
        from sdrtool.standards.wifi_receiver import WifiOfdm

        return WifiOfdm
    from sdrtool.ofdm.receiver import Ofdm

    return Ofdm


def coverage(settings: Settings) -> tuple[float, float]:
    """The bandwidth, and the carrier offset that `sync` searches, in Hz."""
    layout = build_standard(settings).layout
    spacing_hz = settings.rate_hz / layout.fft_size
    bandwidth_hz = (layout.carriers[-1] - layout.carriers[0] + 1) * spacing_hz
    return bandwidth_hz, max_cfo_cycles(settings) * settings.rate_hz


def one_antenna_sync_methods(settings: Settings) -> list[Option]:
    return [option for option in (METHOD, FILTER) if not settings.is_default(option)]


def set_aside(settings: Settings, chosen: list[Option]) -> None:
    """These methods are for one antenna. A link that names one is still received, by our own."""
    settings.refuse(*chosen, because="has only its default with several antennas")
    for option in chosen:
        settings.console.warn(f"the link's {option.name} is for one antenna, and is not used")


def build_sync(settings: Settings, waveform: AnyWaveform) -> Listener:
    from sdrtool.ofdm.receiver import Ofdm
    from sdrtool.ofdm.sync import FilteredOfdmSync, OfdmSync, PublishedSearch, published_detector

    assert isinstance(waveform, Ofdm)
    if waveform.antennas * waveform.tx_antennas > 1:
        set_aside(settings, one_antenna_sync_methods(settings))
        return OfdmSync(waveform, settings.rate_hz, settings[TRIM])
    settings.refuse(MIMO, because="needs --tx-antennas 2")
    if settings[METHOD] != "auto":
        search = waveform.standard, waveform.max_cfo_cycles
        energy = settings[THRESHOLD], settings[MIN_LENGTH]
        waveform = PublishedSearch(*search, published_detector(settings[METHOD], *search, *energy))
    stage = FilteredOfdmSync if settings[FILTER] else OfdmSync
    return stage(waveform, settings.rate_hz, settings[TRIM])

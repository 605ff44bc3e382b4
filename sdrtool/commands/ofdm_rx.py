from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError
from sdrtool.options import truth
from sdrtool.options.antennas import ANTENNA_OPTIONS, input_antennas
from sdrtool.options.command import FRAME_REPORT, WAVEFORMS, Manual, StageCommand
from sdrtool.options.own_code import own_code
from sdrtool.options.own_coding import SENDERS_FEC, with_own_coding, without_own_coding
from sdrtool.options.own_values import accepts, instance_of, taking
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import BARE_OUTPUT, MAX_CFO, PROTECT, RELIABILITY, STANDARD, bare_output
from sdrtool.options.values import OUTPUT_PATH, choice, number
from sdrtool.options.waveforms.ofdm import (
    WAVEFORM_OPTIONS,
    has_antennas,
    max_cfo_cycles,
    mimo_receiver_class,
    receiver_class,
    refuse_unused_options,
    sent_standard,
    set_aside,
    wifi_oversampling,
)
from sdrtool.options.waveforms.own import TRACKER

if TYPE_CHECKING:
    from collections.abc import Callable

    from sdrtool.burst.stages import Receiver
    from sdrtool.ofdm.published import Methods
    from sdrtool.ofdm.receiver import Ofdm
    from sdrtool.ofdm.standard import Standard
    from sdrtool.stage import Stage

_TEXT = """Receive OFDM bursts as frames.

It is told the layout and nothing else. It finds bursts anywhere, at any level and within 2.5
carriers of offset, and follows the channel, the phase and the sample clock through each. Put
`sdrtool sync` first for larger offsets. Its frames carry each symbol's reliability, for soft
decoding.

--link wifi takes 802.11a, g and n in one pass; two streams need two antennas.
Wi-Fi may be captured at any rate from its channel's width up. For 802.11p, the links are wifi-p10
and wifi-p5.

With --rx-antennas it combines up to four interleaved antennas, each by its own noise, and nulls an
interferer. Give it the sender's --tx-antennas and --mimo too.
"""

_EXAMPLES = [
    (
        "Through noise, an offset and an echo",
        "echo hello | sdrtool frame | sdrtool ofdm-tx |\n"
        "  sdrtool channel --snr 10 --cfo 5k --taps 1,0,0.4j | sdrtool ofdm-rx | sdrtool deframe",
    ),
    (
        "Each frame's SNR and offset, and the channel's gains",
        "sdrtool frame --test 5 | sdrtool ofdm-tx | sdrtool channel --snr 20 --taps 1,0.5 |\n"
        "  sdrtool ofdm-rx --report frames.json --trace channel=gains.csv | sdrtool ber",
    ),
    (
        "What an offset of a tenth of a subcarrier costs the ideal receiver",
        "sdrtool run 'frame --test 50 | ofdm-tx | channel --esn0 25 --cfo 1562.5 |\n"
        "  ofdm-rx --truth auto --uncorrected cfo | ber'",
    ),
    (
        "Under a tone ten times as strong, which the summary names",
        "sdrtool frame --test 20 | sdrtool ofdm-tx | sdrtool channel --snr 15 --tone 10 |\n"
        "  sdrtool ofdm-rx --protect tones,impulses | sdrtool ber",
    ),
    (
        "Two streams between two pairs of antennas, by maximum likelihood",
        "sdrtool run 'frame --test 20 | ofdm-tx --tx-antennas 2 --mimo multiplex |\n"
        "  channel --rx-antennas 2 --block-fading --snr 20 |\n"
        "  ofdm-rx --tx-antennas 2 --mimo multiplex --detector ml | ber'",
    ),
    (
        "A detector of your own: zero forcing",
        "echo 'zf = lambda grid, h: (grid.y / h[:, 0], grid.n0 / abs(h[:, 0])**2)' > own.py\n"
        "sdrtool frame --test 5 | sdrtool ofdm-tx | sdrtool channel --snr 10 |\n"
        "  sdrtool ofdm-rx --detector own.py:zf | sdrtool ber",
    ),
    (
        "Each symbol with its reliability, for numpy",
        "sdrtool frame --test 5 | sdrtool ofdm-tx | sdrtool ofdm-rx --bare --reliability -o y.npy",
    ),
    (
        "Wi-Fi frames for Wireshark, and their channel estimates for numpy",
        "export SDRTOOL_LINK=wifi\n"
        "echo hello | sdrtool frame | sdrtool ofdm-tx -o air.cf32\n"
        "sdrtool ofdm-rx -i air.cf32 --csi air.npz | sdrtool deframe --pcap -o air.pcap",
    ),
    (
        "802.11p in a 10 MHz channel, from a capture at 25 MS/s",
        "sdrtool run --link wifi-p10 'frame --test 3 | ofdm-tx | resample --to 25M' -o p.cf32\n"
        "sdrtool ofdm-rx --link wifi-p10 --rate 25M -i p.cf32 | sdrtool deframe --pcap -o p.pcap",
    ),
]


_OWN_RANGE_CARRIERS = 2.5  # Without `sync`, it searches so many subcarrier spacings each way.
_TABLE = ("ofdm",)
_NAMES = choice("auto", "ls", "linear")
_GAIN = number("", 0, 1)


def _check_estimator(given: Any) -> tuple[Any, bool]:
    """The function, and whether it is of the form that takes all bursts at once, and their bins."""
    from inspect import signature

    estimator = instance_of(given)
    if not accepts(estimator, 2):
        return taking("grid")(estimator), False
    try:
        first, second, *_ = signature(estimator).parameters.values()
    except ValueError:  # It is compiled, or takes any arguments.
        return estimator, True
    return estimator, first.name != "grid" or second.default is second.empty


ESTIMATOR = Option(
    "estimator",
    own_code(_check_estimator, _NAMES),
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
DETECTOR = Option(
    "detector",
    own_code(taking("grid", "h"), choice("auto", "zf", "mmse", "ml"), "Detector | type"),
    "auto",
    "From grid and channel to symbols: a function of your own; or for two streams, zero forcing, "
    "MMSE (which auto is) or soft maximum likelihood. With one stream these three are all alike.",
)
CSI = Option(
    "csi", OUTPUT_PATH, None, "Write each Wi-Fi frame's channel estimate here, as .npz or .mat."
)

_TRACES = {
    "channel": "each frame's gain and noise on each carrier",
    "phase": "each symbol's phase and timing",
    "pilots": "each pilot's phase in each symbol",
    "metric": "the detector's coherence",
}


def build(settings: Settings) -> Stage:
    from sdrtool.burst.stages import Receiver
    from sdrtool.diagnose.guard import Guarded
    from sdrtool.ofdm.published import Methods
    from sdrtool.ofdm.receiver import Ofdm

    settings.require_waveform("ofdm", COMMAND.name)
    refuse_unused_options(without_own_coding(settings))
    standard = sent_standard(settings).as_received()
    detector = None if isinstance(settings[DETECTOR], str) else settings[DETECTOR]
    if truth.is_ideal(settings):
        reach = max_cfo_cycles(settings)
        has_several = has_antennas(settings)
        known = _antennas(settings, standard, reach) if has_several else Ofdm(standard, reach)
        unused = (*_METHOD_OPTIONS, MAX_CFO, PROTECT, CSI)
        return truth.build_ideal(settings, COMMAND.name, [known], unused, detector)
    if settings[TRACKING] != "decisions":
        settings.refuse(PHASE_GAIN, FREQUENCY_GAIN, EQ_GAIN, because="needs --tracking decisions")
    if settings[TRACKER] is not None:
        settings.refuse(TRACKING, because="can't go with your own --tracker")
    methods = Methods(*(settings[option] for option in _METHOD_OPTIONS))
    oversampled_hz = wifi_oversampling(settings)
    at_own_rate = settings.at_rate(oversampled_hz[0]) if oversampled_hz else settings
    reach = max_cfo_cycles(at_own_rate, default=_OWN_RANGE_CARRIERS / standard.layout.fft_size)
    waveform = _waveform(settings, standard, reach, methods)
    if detector is not None:
        from sdrtool.ofdm.own_steps import detect

        waveform.detect_again = partial(detect, detector)
    make_stage = _csi_receiver(settings, waveform) if settings[CSI] else Receiver
    if oversampled_hz:
        from sdrtool.burst.oversampled import OversampledReader

        settings = settings.at_rate(oversampled_hz[1])
        reader = OversampledReader(waveform, *oversampled_hz)
        stage = make_stage(reader.waveform, settings.rate_hz, bare_output(settings), reader)
    else:
        stage = make_stage(waveform, settings.rate_hz, bare_output(settings))
    receiver = with_own_coding(stage, settings)
    return Guarded(receiver, COMMAND.name, settings, waveform, commands=REGISTRY)


def _waveform(settings: Settings, standard: Standard, reach: float, methods: Methods) -> Ofdm:
    from sdrtool.ofdm.published import PublishedOfdm

    if has_antennas(settings):
        return _antennas(settings, standard, reach, methods)
    if methods.are_ours:
        return receiver_class(settings)(standard, reach)
    if settings[STANDARD] != "wifi":
        return PublishedOfdm(standard, reach, methods)
    from sdrtool.standards.wifi_published import PublishedWifi

    return PublishedWifi(standard, reach, methods)


def _antennas(
    settings: Settings, standard: Standard, reach: float, methods: Methods | None = None
) -> Ofdm:
    """The receiver of several antennas. The ideal one has no `methods`."""
    antennas = input_antennas(settings)
    detector = settings[DETECTOR]
    is_own = not isinstance(detector, str)
    name = None if is_own or detector == "auto" else detector
    waveform = mimo_receiver_class(settings)(standard, reach, antennas, name)
    if waveform.streams > antennas and name != "ml" and not is_own:
        raise SdrtoolError("two streams need --rx-antennas 2 or more, or else --detector ml")
    if methods is None:
        return waveform
    set_aside(settings, _one_antenna_methods(settings))
    if methods.estimator in ("auto", "linear") and not (methods.own_tracker or is_own):
        return waveform
    if settings[STANDARD] == "wifi":
        from sdrtool.standards.wifi_mimo import OwnMimoWifi

        return OwnMimoWifi(waveform, methods, detector if is_own else None)
    from sdrtool.ofdm.mimo_own_steps import OwnMimoOfdm

    return OwnMimoOfdm(waveform, methods, detector if is_own else None)


def _one_antenna_methods(settings: Settings) -> list[Option]:
    chosen = [] if settings.is_default(TRACKING) else [TRACKING]
    return chosen + [ESTIMATOR] * (settings[ESTIMATOR] == "linear")


def _csi_receiver(settings: Settings, waveform: Ofdm) -> Callable[..., Receiver]:
    from sdrtool.standards.wifi_csi import CsiReceiver
    from sdrtool.standards.wifi_receiver import WifiOfdm

    if not isinstance(waveform, WifiOfdm):
        raise SdrtoolError("--csi is for --link wifi: other links have --trace channel=FILE")
    if not settings[CSI].lower().endswith((".npz", ".mat")):
        raise SdrtoolError("--csi: name the file .npz, for numpy, or .mat, for MATLAB")
    waveform.gives_channels = True
    return partial(CsiReceiver, settings[CSI])


_METHOD_OPTIONS = (ESTIMATOR, TRACKING, PHASE_GAIN, FREQUENCY_GAIN, EQ_GAIN, TRACKER)
COMMAND = StageCommand(
    name="ofdm-rx",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(
        *WAVEFORM_OPTIONS,
        *ANTENNA_OPTIONS,
        *_METHOD_OPTIONS,
        DETECTOR,
        CSI,
        MAX_CFO,
        PROTECT,
        BARE_OUTPUT,
        RELIABILITY,
        SENDERS_FEC,
        *truth.RECEIVER_OPTIONS,
    ),
    build=build,
    gives_symbols=True,
    one_antenna_methods=_one_antenna_methods,
    report=FRAME_REPORT,
    traces=_TRACES,
)

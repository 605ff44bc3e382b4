"""The options of the single carrier, and its receivers for `sync`."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.continuous import SYNC_PERIOD, SYNC_WORD, sync_word
from sdrtool.options.own_values import own_step
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import BARE_OUTPUT, GAP, MAX_CFO, RELIABILITY, SCHEME, bare_output
from sdrtool.options.values import BIT_STRING, FLAG, Value, choice, integer, number
from sdrtool.options.waveforms.own import TRACKER
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform
    from sdrtool.carrier.adaptive import EqualiserConfig
    from sdrtool.carrier.config import CarrierConfig
    from sdrtool.carrier.continuous.receiver import ContinuousReceiver
    from sdrtool.carrier.continuous.words import WordOptions
    from sdrtool.carrier.packets.waveform import PacketCarrier
    from sdrtool.dsp.constellations import Scheme
    from sdrtool.frames.consumer import Listener

_option = partial(Option, tables=("carrier",))

MAX_BURST_SPS = 256
GAP_SYMBOLS = 16  # The default gap is never shorter, so that it covers the receiver's look-ahead.
DEFAULT_SPS = 4
_RECOGNISED_SPS = (DEFAULT_SPS, 2, 8)  # `sync` tries these when it is given no --sps.

_RADIO_OFFSET_HZ = 10.5e3  # Two ordinary radios at 2.4 GHz are 10 kHz apart, at most.
# These carrier offsets are in symbol rates: the default searches, and the most that --max-cfo gets.
_BURST_OFFSET = 0.125
_WIDEST_BURST_OFFSET = 0.4  # Beyond it, the matched filter misses too much.
_CONTINUOUS_OFFSET = 0.35
_WIDEST_CONTINUOUS_OFFSET = 24  # The loops then run at the most samples a symbol that they can.

_LOOP_BANDWIDTH = number("", 1e-5, 0.05)
_NAMED_PREAMBLES = choice("barker", "pn", "zadoff-chu")


def _parse_preamble(written: object) -> str:
    """The name of one of ours, or the user's own bits after 0b."""
    if isinstance(written, str) and not re.fullmatch(r"(?i)0[bx].*|[\da-f\s_]+", written):
        return str(_NAMED_PREAMBLES.parse(written))
    return "0b" + "".join(map(str, BIT_STRING.parse(written)))


SPS = _option(
    "sps", number("", 1, 1e4), None, "Samples a symbol. Default: whichever of 2, 4 and 8 is heard."
)
ROLLOFF = _option("rolloff", number("", 0.1, 1), 0.35, "Excess bandwidth of the pulse.")
PREAMBLE = _option(
    "preamble",
    Value("barker|pn|zadoff-chu|HEX", _parse_preamble),
    "barker",
    "The sequence that opens a burst. HEX is your own bits, as in 2dd4.",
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
EQUALISER = Option(
    "equaliser",
    own_step(("y", "x", "n0", "points"), "Equaliser"),
    "auto",
    "That of --eq, or a function of your own.",
)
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
    "timing-bandwidth",
    _LOOP_BANDWIDTH,
    None,
    "The timing loop's. Default: 0.004, or 0.001 for QAM.",
)
CARRIER_BANDWIDTH = _option(
    "carrier-bandwidth",
    _LOOP_BANDWIDTH,
    None,
    "The Costas loop's. Default: 0.025 for BPSK, or less.",
)
KEEP_DC = _option(
    "keep-dc", FLAG, False, "With --continuous: remove no DC, for unbalanced data at no offset."
)
KEEP_SYNC_WORD = _option("keep-sync-word", FLAG, False, "Write the sync words too.")
TRACKING = _option(
    "tracking",
    choice("auto", "interpolate"),
    "auto",
    "How the carrier's phase is followed; interpolate draws lines between the sync words' peaks.",
)

LOOP_OPTIONS = (KEEP_DC, AGC_WINDOW, FLL_BANDWIDTH, TIMING_BANDWIDTH, CARRIER_BANDWIDTH)
_CONTINUOUS_OPTIONS = (SCHEME, *LOOP_OPTIONS, SYNC_WORD, SYNC_PERIOD, KEEP_SYNC_WORD, TRACKING)
WAVEFORM_OPTIONS = (SPS, ROLLOFF, PREAMBLE, PILOT_PERIOD)
_RECEIVER_OPTIONS = (MAX_CFO, EQ, EQ_TAPS, EQ_STEP, EQUALISER, TRACKER, BARE_OUTPUT, RELIABILITY)
SYNC_OPTIONS = (*WAVEFORM_OPTIONS, *_RECEIVER_OPTIONS, CONTINUOUS, *_CONTINUOUS_OPTIONS)
SYNC_TRACES = {
    "matched": "a single carrier after its matched filter, 4 samples a symbol (2 if --continuous)",
    "timed": "its symbols after timing recovery",
    "equalised": "after the equaliser",
    "locked": "after carrier lock",
    "loops": "the carrier offset and lock of --continuous, as CSV",
}


def burst_config(settings: Settings, sps: float) -> CarrierConfig:
    """The layout of the bursts, which `mod` and `sync` share."""
    from sdrtool.carrier.config import CarrierConfig

    if sps % 1 or not 2 <= sps <= MAX_BURST_SPS:
        raise SdrtoolError(
            f"--sps: bursts need a whole number from 2 to {MAX_BURST_SPS}, got {sps:g}; "
            "`sdrtool resample` changes the rate, and `sync --continuous` takes any"
        )
    if settings[PILOT_PERIOD] == 1:
        raise SdrtoolError("--pilot-period: 1 would leave no room for data")
    return CarrierConfig(int(sps), settings[ROLLOFF], settings[PREAMBLE], settings[PILOT_PERIOD])


def gap_samples(settings: Settings, sps: int) -> int:
    """What the options or the link ask for, or else a default that grows with the symbols."""
    default = max(settings[GAP], GAP_SYMBOLS * sps)
    return int(settings[replace(GAP, default=default)])


def candidates(settings: Settings) -> list[AnyWaveform]:
    """A waveform for each number of samples a symbol that the settings leave open."""
    from sdrtool.carrier.receiver import SingleCarrier

    if settings.link and settings.link.has_packets and not settings[CONTINUOUS]:
        return [packet_waveform(settings)]
    sps_choices: tuple[float, ...]
    if settings[CONTINUOUS]:
        sps_choices = (DEFAULT_SPS,)  # Any will do, since build_sync does not look at it.
    elif settings[SPS]:
        sps_choices = (settings[SPS],)
    else:
        sps_choices = _RECOGNISED_SPS
    equaliser = _equaliser(settings)
    receiver = SingleCarrier
    if equaliser.own_equaliser is not None or equaliser.own_tracker is not None:
        from sdrtool.carrier.own_steps import OwnSingleCarrier

        settings.refuse(EQ, CONTINUOUS, because="can't go with your own --equaliser or --tracker")
        receiver = OwnSingleCarrier
    return [
        receiver(burst_config(settings, sps), _burst_offset(settings, sps), equaliser)
        for sps in sps_choices
    ]


def packet_waveform(settings: Settings) -> PacketCarrier:
    from sdrtool.carrier.packets.waveform import PacketCarrier
    from sdrtool.options import packet

    sps = settings[SPS] or DEFAULT_SPS
    if not 2 <= sps <= MAX_BURST_SPS:
        raise SdrtoolError(
            f"--sps: packets need from 2 to {MAX_BURST_SPS}, got {sps:g}; "
            "`sdrtool resample` changes the rate"
        )
    packet_format = packet.packet_format(settings)
    size = packet.payload_size(settings, packet_format.layout)
    offset = _burst_offset(settings, sps)
    return PacketCarrier(packet_format, sps, settings[ROLLOFF], offset, size)


def require_burst_reach(settings: Settings, sps: float) -> None:
    _require_reach(settings, _burst_offset(settings, sps) * settings.rate_hz / sps)


def coverage(settings: Settings) -> tuple[float, float]:
    """The bandwidth, and the carrier offset that `sync` searches, in Hz."""
    sps = settings[SPS] or DEFAULT_SPS
    symbol_rate_hz = settings.rate_hz / sps
    bandwidth_hz = (1 + settings[ROLLOFF]) * symbol_rate_hz
    if settings.link and settings.link.tables.get("packet", {}).get("length") == "hdlc":
        return bandwidth_hz, settings[MAX_CFO] or _CONTINUOUS_OFFSET * symbol_rate_hz
    return bandwidth_hz, _burst_offset(settings, sps) * symbol_rate_hz


def build_sync(settings: Settings, waveform: AnyWaveform) -> Listener:
    """The whole receiver: of bursts, or with --continuous of an endless signal."""
    from sdrtool.carrier.receiver import SingleCarrier
    from sdrtool.carrier.stage import CarrierReceiver

    equaliser = _equaliser(settings)
    if settings[CONTINUOUS]:
        return build_continuous(settings)

    settings.refuse(*_CONTINUOUS_OPTIONS, because="needs --continuous: bursts describe themselves")
    if equaliser.rule not in ("cma", "lms"):
        settings.refuse(EQ_TAPS, EQ_STEP, because="needs --eq cma, --eq lms or --continuous")
    assert isinstance(waveform, SingleCarrier)
    require_burst_reach(settings, waveform.config.sps)
    return CarrierReceiver(waveform, settings.rate_hz, bare_output(settings))


def _equaliser(settings: Settings) -> EqualiserConfig:
    from sdrtool.carrier.adaptive import EqualiserConfig

    return EqualiserConfig(
        settings[EQ], settings[EQ_TAPS], settings[EQ_STEP], settings[EQUALISER], settings[TRACKER]
    )


def _burst_offset(settings: Settings, sps: float) -> float:
    """How far each way the receiver of bursts searches, in symbol rates."""
    symbol_rate_hz = settings.rate_hz / sps
    offset_hz = settings[MAX_CFO]
    if offset_hz is None:
        offset_hz = max(_BURST_OFFSET * symbol_rate_hz, _RADIO_OFFSET_HZ)
    return float(min(offset_hz / symbol_rate_hz, _WIDEST_BURST_OFFSET))


def build_continuous(settings: Settings) -> ContinuousReceiver:
    from sdrtool.carrier.continuous.config import ContinuousConfig
    from sdrtool.carrier.continuous.receiver import ContinuousReceiver
    from sdrtool.dsp.constellations import SCHEMES

    settings.refuse(RELIABILITY, because="is for bursts: demod --bare --llr finds the noise itself")
    if not isinstance(settings[SCHEME], str):
        raise SdrtoolError("--continuous locks only onto the built-in constellations: send bursts")
    sps = settings[SPS]
    if sps is None:
        raise SdrtoolError("--continuous needs --sps: the sample rate over the symbol rate")
    if sps == 1:
        raise SdrtoolError("--sps: 1 leaves no timing to recover; `demod --bare` takes symbols")
    symbol_rate_hz = settings.rate_hz / sps
    offset_hz = settings[MAX_CFO]
    _require_reach(settings, min(sps / 2, _WIDEST_CONTINUOUS_OFFSET) * symbol_rate_hz)
    config = ContinuousConfig(
        scheme=SCHEMES[settings[SCHEME]],
        sps=sps,
        rolloff=settings[ROLLOFF],
        max_offset=_CONTINUOUS_OFFSET if offset_hz is None else offset_hz / symbol_rate_hz,
        equaliser=_equaliser(settings),
        agc_symbols=settings[AGC_WINDOW],
        fll_bandwidth=settings[FLL_BANDWIDTH],
        timing_bandwidth=settings[TIMING_BANDWIDTH],
        carrier_bandwidth=settings[CARRIER_BANDWIDTH],
        keeps_dc=settings[KEEP_DC],
        words=_word_options(settings, SCHEMES[settings[SCHEME]]),
    )
    receiver = ContinuousReceiver(config, settings.rate_hz)
    receiver.output_rate_is_assumed = not settings.rate.stated_hz
    return receiver


def _word_options(settings: Settings, scheme: Scheme) -> WordOptions | None:
    from sdrtool.carrier.continuous.words import WordOptions

    word = sync_word(settings, scheme)
    interpolates = settings[TRACKING] == "interpolate"
    if interpolates and (not word or scheme.differential):
        raise SdrtoolError(
            "--tracking interpolate needs a --sync-word, and a --scheme that is not differential"
        )
    if not word:
        settings.refuse(KEEP_SYNC_WORD, because="needs --sync-word")
        return None
    return WordOptions(word, settings[KEEP_SYNC_WORD], interpolates)


def _require_reach(settings: Settings, reach_hz: float) -> None:
    """Refuse a --max-cfo that is further than this, by more than rounding."""
    if (settings[MAX_CFO] or 0) > reach_hz * (1 + 1e-9):
        raise SdrtoolError(
            f"--max-cfo: at this symbol rate it reaches {format_number(reach_hz, 'Hz')} at most; "
            "`sdrtool shift` takes out the rest"
        )

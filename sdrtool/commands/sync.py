from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import TYPE_CHECKING

from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError
from sdrtool.options import packet, truth
from sdrtool.options.antennas import ANTENNA_OPTIONS
from sdrtool.options.command import FRAME_REPORT, WAVEFORMS, Manual, StageCommand
from sdrtool.options.links import SYNC_TABLES
from sdrtool.options.own_code import own_code
from sdrtool.options.own_coding import SENDERS_FEC, with_own_coding, without_own_coding
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import (
    BARE_OUTPUT,
    MAX_CFO,
    PROTECT,
    RELIABILITY,
    SCHEME,
    TRIM,
    bare_output,
)
from sdrtool.options.values import choice
from sdrtool.options.waveforms import SyncOptions, carrier, carrier_packets, ofdm, sync_options
from sdrtool.options.waveforms.choice import merged_options, open_tables
from sdrtool.options.waveforms.own import WAVEFORM_TYPE, check_waveform, own_waveform

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform
    from sdrtool.diagnose.auto_sync import Choice
    from sdrtool.frames.consumer import Listener
    from sdrtool.stage import Stage

_TEXT = """Find bursts, and remove DC, level and carrier offset.

It tells the waveform from the link, or else from the first valid header. OFDM and spread samples
come out corrected, each in its place, for their own receivers; for OFDM it searches 10 % of the
sample rate each way. For a single carrier it is the whole receiver, and frames come out.
Frames at one sample a symbol are corrected too, for offsets up to 1 % of the rate.

With a link that has a [packet] table, or with options for packets, such as --sync-word and
--crc, it receives other people's packets in BPSK, such as a satellite's AX.25.

OFDM may have several --rx-antennas, which all come out corrected. Give it the sender's
--tx-antennas and --mimo too.

With --truth it is the ideal receiver of frames, or of a single carrier. OFDM and spread signals
then need no sync: give --truth to their own receivers.
"""

_EXAMPLES = [
    (
        "An offset that ofdm-rx alone would not find",
        "echo hello | sdrtool frame | sdrtool ofdm-tx | sdrtool channel --snr 15 --cfo 80k |\n"
        "  sdrtool sync | sdrtool ofdm-rx | sdrtool deframe",
    ),
    (
        "BPSK on Rayleigh fading, where theory has a BER of 2.33e-2",
        "sdrtool run 'frame --test 2000 --size 20 --fec none --scheme bpsk |\n"
        "  channel --ebn0 10 --block-fading | sync --truth auto | ber'",
    ),
    (
        "Schmidl and Cox's timing metric",
        "sdrtool frame --test 3 | sdrtool ofdm-tx --preamble halves | sdrtool channel --snr 10 |\n"
        "  sdrtool sync --preamble halves --method schmidl-cox --trace metric=m.csv -o /dev/null",
    ),
    (
        "A single carrier's constellation before and after an LMS equaliser",
        "sdrtool frame --test 3 --scheme 16qam | sdrtool mod --sps 4 |\n"
        "  sdrtool channel --snr 25 --taps 1,0,0,0.4j |\n"
        "  sdrtool sync --eq lms --trace timed=a.cf32 --trace locked=b.cf32 | sdrtool ber",
    ),
]


_MODULES = {table: sync_options(table) for table in SYNC_TABLES}
_OPTIONS = {table: module.SYNC_OPTIONS for table, module in _MODULES.items()}
# A packet's --fec is spelt as the sender's own is.
_PACKET_OPTIONS = [it for it in packet.PACKET_OPTIONS if it is not packet.FEC]
_TRACES = {name: text for it in _MODULES.values() for name, text in it.SYNC_TRACES.items()}

WAVEFORM = Option(
    "waveform",
    own_code(check_waveform, choice("auto", *SYNC_TABLES), WAVEFORM_TYPE),
    "auto",
    "The kind of signal; auto goes by the link, the options given, or the first valid header.",
)


def build(settings: Settings) -> Stage:
    from sdrtool.burst.stages import Receiver
    from sdrtool.diagnose.guard import Guarded

    if settings.link and (table := settings.link.waveform) not in SYNC_TABLES:
        raise SdrtoolError(f"link {settings.link.name} has [{table}]: use `sdrtool {table}-rx`")
    if ofdm.has_antennas(settings):
        stage, waveform = _build_for_antennas(settings)
        return Guarded(stage, COMMAND.name, settings, waveform, commands=REGISTRY)
    if carrier_packets.has_packets(settings, COMMAND.name):
        receiver, waveform = carrier_packets.build_receiver(settings)
        guarded = Guarded(receiver, COMMAND.name, settings, waveform, commands=REGISTRY)
        guarded.trace_names = receiver.trace_names
        return guarded
    built_in = [it for it in merged_options(_OPTIONS) if it not in (BARE_OUTPUT, RELIABILITY)]
    own = own_waveform(without_own_coding(settings), built_in, WAVEFORM)
    if truth.is_ideal(settings):
        return _build_ideal(settings, own)
    wanted: AnyWaveform | Callable[[], list[AnyWaveform]]
    if own:
        if own.footprint is None:
            settings.refuse(PROTECT, because="is for the built-in waveforms")
        stage, wanted = Receiver(own, settings.rate_hz, bare_output(settings)), own
    else:
        stage, wanted = _build_built_in(settings)
    return Guarded(
        with_own_coding(stage, settings), COMMAND.name, settings, wanted, commands=REGISTRY
    )


def _build_built_in(settings: Settings) -> tuple[Listener, Callable[[], list[AnyWaveform]]]:
    """The stage, and a function that lists the waveforms that it takes."""
    from sdrtool.burst.plain_frames import PlainFrames
    from sdrtool.diagnose.auto_sync import AutoSync

    if not settings[carrier.CONTINUOUS]:
        settings = without_own_coding(settings)
    else:
        settings.refuse(PROTECT, because="is for bursts, and --continuous has none")
    tables = _possible_tables(settings)

    @cache
    def candidates() -> dict[AnyWaveform, SyncOptions]:
        modules = [_MODULES[table] for table in tables]
        return {waveform: it for it in modules for waveform in it.candidates(settings)}

    if settings.given or settings.link:
        candidates()  # Bad options are refused before any input. The defaults can wait for it.
    if len(tables) == 1:
        # It is built even if it may not run, for the same reason.
        first, module = next(iter(candidates().items()))
        stage = module.build_sync(settings, first)
        if len(candidates()) == 1 and _starts_at_once(settings, tables[0], first):
            return stage, lambda: [first]
    by_first_header = AutoSync(lambda: _choices(settings, candidates()), bool(settings[TRIM]))
    return by_first_header, lambda: [*candidates(), PlainFrames()]


def _one_antenna_methods(settings: Settings) -> list[Option]:
    return ofdm.one_antenna_sync_methods(settings) if _may_be_ofdm(settings) else [WAVEFORM]


def _may_be_ofdm(settings: Settings) -> bool:
    return settings[WAVEFORM] in ("auto", "ofdm") and "ofdm" in _possible_tables(settings)


def _build_for_antennas(settings: Settings) -> tuple[Listener, AnyWaveform]:
    """Only OFDM has several."""
    if truth.is_ideal(settings):
        raise SdrtoolError("--truth: for OFDM give it to ofdm-rx")
    settings = without_own_coding(settings)
    if not _may_be_ofdm(settings):
        raise SdrtoolError(
            "several antennas are for OFDM: otherwise pick one with `convert --channel 0`"
        )
    waveform = ofdm.antenna_candidates(settings)[0]
    return ofdm.build_sync(settings, waveform), waveform


def _build_ideal(settings: Settings, own: AnyWaveform | None) -> Stage:
    """The truth tells frames from a single carrier, and the samples a symbol too."""
    from sdrtool.burst.plain_frames import PlainFrames

    if own:
        raise SdrtoolError("--truth: a waveform of your own has no ideal receiver")
    used = [it.name for it in (*carrier.WAVEFORM_OPTIONS, SCHEME, BARE_OUTPUT, RELIABILITY)]
    others = [option for option in merged_options(_OPTIONS) if option.name not in used]
    if "carrier" not in _possible_tables(settings) and settings.is_given(WAVEFORM, *others):
        raise SdrtoolError("--truth: for OFDM give it to ofdm-rx, and for spread to despread")
    others.append(PROTECT)
    waveforms = [PlainFrames(), *carrier.candidates(settings)]
    return truth.build_ideal(settings, COMMAND.name, waveforms, others)


def _possible_tables(settings: Settings) -> list[str]:
    """The waveforms that the link and every given option leave open."""
    named = settings[WAVEFORM]
    if named != "auto":
        settings.require_waveform(named, "--waveform")
    by_table = {table: it for table, it in _OPTIONS.items() if named in ("auto", table)}
    # Frames come out with no dead air, so --trim rules out no waveform.
    general = [
        "rate",
        *(it.name for it in ANTENNA_OPTIONS),
        *(it.name for it in (WAVEFORM, TRIM, PROTECT, SENDERS_FEC, *truth.RECEIVER_OPTIONS)),
    ]
    names = [it for it in settings.given if it not in general]
    return open_tables(by_table, settings, names)


def _starts_at_once(settings: Settings, table: str, waveform: AnyWaveform) -> bool:
    """Whether the only candidate runs from the first sample, without waiting for a header."""
    from sdrtool.diagnose.auto_sync import can_wait_for

    # A single carrier's `sync` is its receiver, which must never pass samples on as they are.
    if table in ("carrier", settings[WAVEFORM]):
        return True
    # A method that was chosen must run even where no header can be read.
    methods = [settings[option] for option in _OPTIONS[table] if option.name == "method"]
    is_method_chosen = any(method not in (None, "auto") for method in methods)
    return is_method_chosen or not can_wait_for(waveform)


def _choices(
    settings: Settings, candidates: Mapping[AnyWaveform, SyncOptions]
) -> dict[AnyWaveform, Choice]:
    """The `sync` of each that may give the first header: a candidate, or plain frames."""
    from sdrtool.burst.offset_frames import DEFAULT_OFFSET, FrameSync, OffsetFrames
    from sdrtool.diagnose.auto_sync import Choice

    offset_hz = settings[MAX_CFO] if settings.is_given(MAX_CFO) else None
    frames = OffsetFrames(DEFAULT_OFFSET if offset_hz is None else offset_hz / settings.rate_hz)
    choices: dict[AnyWaveform, Choice] = {
        frames: Choice(partial(FrameSync, frames, settings.rate_hz, bare_output(settings)))
    }
    for waveform, module in candidates.items():
        build_sync = partial(module.build_sync, settings, waveform)
        choices[waveform] = Choice(build_sync, module.SYNC_TRACES)
    return choices


COMMAND = StageCommand(
    name="sync",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(
        WAVEFORM,
        *merged_options({**_OPTIONS, "packet": _PACKET_OPTIONS}),
        *ANTENNA_OPTIONS,
        PROTECT,
        SENDERS_FEC,
        *truth.RECEIVER_OPTIONS,
    ),
    build=build,
    gives_symbols=True,
    keeps_antennas=True,
    one_antenna_methods=_one_antenna_methods,
    report=FRAME_REPORT,
    traces=_TRACES,
)

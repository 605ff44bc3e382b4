from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from sdrtool.options.command import FRAME_REPORT, WAVEFORMS, Manual, StageCommand
from sdrtool.options.links import WAVEFORM_TABLES
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import MAX_CFO, TRIM
from sdrtool.options.values import choice
from sdrtool.options.waveforms import waveform_options
from sdrtool.options.waveforms.choice import merged_options, open_tables
from sdrtool.options.waveforms.own import or_own, own_waveform

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Find bursts, and remove DC, level and carrier offset.

It tells the waveform from the link, or else from the first valid header. OFDM and spread samples
come out corrected, each in its place, for their own receivers; for OFDM it searches 10 % of the
sample rate each way. For a single carrier it is the whole receiver, and frames come out.
Frames at one sample a symbol are corrected too, for offsets up to 1 % of the rate.
"""

_EXAMPLES = [
    (
        "An offset that ofdm-rx alone would not find",
        "echo hello | sdrtool frame | sdrtool ofdm-tx | sdrtool channel --snr 15 --cfo 80k |\n"
        "  sdrtool sync | sdrtool ofdm-rx | sdrtool deframe",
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


_MODULES = {table: waveform_options(table) for table in WAVEFORM_TABLES}
_OPTIONS = {table: module.SYNC_OPTIONS for table, module in _MODULES.items()}

WAVEFORM = Option(
    "waveform",
    or_own(choice("auto", *WAVEFORM_TABLES)),
    "auto",
    "The kind of signal; auto goes by the link, the options given, or the first valid header.",
)


def _possible_tables(settings: Settings) -> list[str]:
    """The waveforms that the link and every given option leave open."""
    named = settings[WAVEFORM]
    if named != "auto":
        settings.require_waveform(named, "--waveform")
    by_table = {table: it for table, it in _OPTIONS.items() if named in ("auto", table)}
    # Frames come out with no dead air, so --trim rules out no waveform.
    names = [it for it in settings.given if it not in ("rate", WAVEFORM.name, TRIM.name)]
    return open_tables(by_table, settings, names)


def _is_told(settings: Settings, table: str) -> bool:
    """Whether a method was chosen that must run even where no header can be read."""
    options = {option.name: option for option in _MODULES[table].SYNC_OPTIONS}
    chosen = [settings[options[name]] for name in ("method", "continuous") if name in options]
    # A single carrier's `sync` is its receiver, which must never pass samples on as they are.
    return table in ("carrier", settings[WAVEFORM]) or any(
        it not in (None, False, "auto") for it in chosen
    )


def build(settings: Settings) -> Stage:
    from sdrtool.burst.offset_frames import DEFAULT_OFFSET, FrameSync, OffsetFrames
    from sdrtool.burst.plain_frames import PlainFrames
    from sdrtool.burst.stages import Receiver
    from sdrtool.diagnose.auto_sync import AutoSync, can_wait_for
    from sdrtool.diagnose.guard import Guarded

    if own := own_waveform(settings, merged_options(_OPTIONS)):
        return Guarded(Receiver(own, settings.rate_hz, bare=False), COMMAND.name, settings, own)

    tables = _possible_tables(settings)
    modules = {
        waveform: _MODULES[table]
        for table in tables
        for waveform in _MODULES[table].candidates(settings)
    }
    builders = {it: partial(module.build_sync, settings, it) for it, module in modules.items()}
    first = next(iter(builders))
    is_continuous = bool(settings.given.get("continuous"))
    is_told = _is_told(settings, tables[0]) or not can_wait_for(first)
    if len(tables) == 1 and is_told and (len(builders) == 1 or is_continuous):
        return Guarded(builders[first](), COMMAND.name, settings, first)
    if len(tables) == 1:
        builders[first]()  # so that bad options are refused before any input is read
    offset_hz = settings[MAX_CFO] if settings.is_given(MAX_CFO) else None
    offset = DEFAULT_OFFSET if offset_hz is None else offset_hz / settings.rate_hz
    offset_frames = OffsetFrames(offset)
    frames = partial(FrameSync, offset_frames, settings.rate_hz, bool(settings.given.get("bare")))
    traces = {it: module.SYNC_TRACES for it, module in modules.items()}
    stage = AutoSync({offset_frames: frames, **builders}, traces, bool(settings[TRIM]))
    return Guarded(stage, COMMAND.name, settings, *builders, PlainFrames())


_TRACES = {name: text for it in _MODULES.values() for name, text in it.SYNC_TRACES.items()}
COMMAND = StageCommand(
    name="sync",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(WAVEFORM, *merged_options(_OPTIONS)),
    build=build,
    report=FRAME_REPORT,
    traces=_TRACES,
)

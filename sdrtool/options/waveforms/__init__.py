"""The options of each waveform, in a module named after its link table."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Protocol, cast

from sdrtool.options.links import SYNC_TABLES, preset_names, read_link
from sdrtool.options.settings import Option, Settings

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform
    from sdrtool.frames.consumer import Listener


class WaveformOptions(Protocol):
    """What each of these modules defines."""

    WAVEFORM_OPTIONS: tuple[Option, ...]  # those that both ends must agree on

    def candidates(self, settings: Settings) -> list[AnyWaveform]:
        """The waveform that the settings describe; several where they leave a choice open."""

    def coverage(self, settings: Settings) -> tuple[float, float]:
        """The occupied bandwidth, and the carrier offset that its receiver finds, both in Hz."""


class SyncOptions(WaveformOptions, Protocol):
    """What those of SYNC_TABLES define too."""

    SYNC_OPTIONS: tuple[Option, ...]  # all that `sync` takes for this waveform
    SYNC_TRACES: Mapping[str, str]

    def build_sync(self, settings: Settings, waveform: AnyWaveform) -> Listener:
        """What `sync` runs on one of the candidates."""


def waveform_options(table: str) -> WaveformOptions:
    return cast(WaveformOptions, import_module(f"{__name__}.{table}"))


def sync_options(table: str) -> SyncOptions:
    return cast(SyncOptions, waveform_options(table))


def candidate_waveforms(settings: Settings) -> list[AnyWaveform]:
    """Frames, and the link's waveform if a link is in force, else each default waveform."""
    from sdrtool.burst.plain_frames import PlainFrames

    # A command's own options may share a name with a waveform's, so only link and rate count.
    link_only = Settings({"rate": settings.rate_hz}, settings.link)
    tables = [settings.link.waveform] if settings.link else SYNC_TABLES
    found = [it for table in tables for it in waveform_options(table).candidates(link_only)]
    return [PlainFrames(), *found]


def preset_waveforms() -> dict[AnyWaveform, str]:
    """Each preset's waveform, and the first name that it goes by."""
    found: dict[AnyWaveform, str] = {}
    for name in preset_names():
        for waveform in candidate_waveforms(Settings({}, read_link(name)))[1:]:
            found.setdefault(waveform, name)
    return found

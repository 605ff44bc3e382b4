from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.options.command import TOOLS, Manual, StageCommand
from sdrtool.options.settings import Settings
from sdrtool.options.shared import JSON

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform
    from sdrtool.diagnose.info import Storage
    from sdrtool.io.source import Source
    from sdrtool.stage import Stage

_TEXT = """Say what a capture holds.

It gives the format, rate, duration, level, DC, clipping, PAPR, occupied bandwidth and bursts, and
the waveform with the command that receives it, if it is a default one, a preset or the link's.
When a raw file's name is missing or wrong, the sample format is told from the content.
"""

_EXAMPLES = [
    (
        "Identify a file whose name says nothing",
        "echo hello | sdrtool frame | sdrtool ofdm-tx |\n"
        "  sdrtool convert --to ci16 --gain -15 -o x.iq\nsdrtool info -i x.iq",
    ),
]


def build(settings: Settings) -> Stage:
    from sdrtool.diagnose.info import InfoConfig, Inspector

    settings = settings.trusting_input()
    config = InfoConfig(
        waveforms=_waveforms_with_links(settings),
        rate_hz=settings.rate_hz,
        rate_from=_rate_origin(settings),
        storage=_storage(settings.source),
        as_json=settings[JSON],
    )
    return Inspector(config)


def _waveforms_with_links(settings: Settings) -> dict[AnyWaveform, str | None]:
    """The waveforms to look for, the user's first, each with the --link that would receive it."""
    from sdrtool.options.waveforms import candidate_waveforms, preset_waveforms

    own_link = settings.link.name if settings.link else None
    waveforms: dict[AnyWaveform, str | None] = dict.fromkeys(
        candidate_waveforms(settings), own_link
    )
    for waveform, preset in preset_waveforms().items():
        waveforms.setdefault(waveform, preset)
    return waveforms


def _rate_origin(settings: Settings) -> str:
    origin = settings.rate.origin
    return "option" if origin == "shared" else origin


def _storage(source: Source | None) -> Storage:
    """How the input is stored. In Python there is no source, and the samples come as they are."""
    from sdrtool.diagnose.info import Storage
    from sdrtool.io.capture import Labels
    from sdrtool.io.formats import CF32

    if not source:
        return Storage(CF32, format_from="default", container="raw", channels=1, labels=Labels())
    format_from, warning = _settle_format(source)
    capture = source.capture
    return Storage(
        capture.form,
        format_from=format_from,
        container=capture.container,
        channels=capture.channels,
        labels=capture.labels,
        format_warning=warning,
    )


def _settle_format(source: Source) -> tuple[str, str | None]:
    """Set the source's format by its content, unless --format or metadata has given one.

    Returns what decided the format, and a warning if anything speaks against it.
    """
    presumed = source.capture.form
    origin = source.format_from
    if source.capture.container in ("wav", "npy"):
        return origin, None  # A guess would take the container's other chunks for samples.
    guess = source.guess_format()
    if guess is None:
        return origin, "the content looks like random bytes, not like samples in any format"
    if guess == presumed:
        return origin, None
    if origin in ("option", "metadata"):
        return origin, f"the content looks like {guess.name}, not {presumed.name}"
    source.capture.form = guess
    if origin != "name":
        return "content", None
    warning = (
        f"the name says {presumed.name}, but the content looks like {guess.name}: "
        f"give other commands --format {guess.name}"
    )
    return "content", warning


COMMAND = StageCommand(
    name="info",
    manual=Manual(TOOLS, _TEXT, _EXAMPLES),
    options=(JSON,),
    build=build,
    inspects_files=True,
)

from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.options.command import TOOLS, Manual, StageCommand
from sdrtool.options.settings import Settings
from sdrtool.options.shared import JSON

if TYPE_CHECKING:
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
    from sdrtool.io.capture import Labels
    from sdrtool.io.formats import CF32
    from sdrtool.options.waveforms import candidate_waveforms, preset_waveforms

    settings = settings.trusting_input()
    link, source = settings.link, settings.source
    rate_from = "link" if link and link.rate_hz else "default"
    if "rate" in settings.given or settings.input_rate_hz:
        rate_from = "option" if "rate" in settings.given else "metadata"
    waveforms = dict.fromkeys(candidate_waveforms(settings), link.name if link else None)
    waveforms |= {it: name for it, name in preset_waveforms().items() if it not in waveforms}
    rest = settings.rate_hz, rate_from, waveforms, settings[JSON]
    if not source:
        return Inspector(InfoConfig(CF32, "default", "raw", 1, Labels(), *rest))
    format_from, doubt = _settle_format(source)
    it = source.capture
    config = InfoConfig(it.form, format_from, it.container, it.channels, it.labels, *rest, doubt)
    return Inspector(config)


def _settle_format(source: Source) -> tuple[str, str | None]:
    """Content overrules a file's name, but not --format or metadata. Returns which decided."""
    presumed, origin = source.capture.form, source.format_from
    # A container's other chunks would pass for samples.
    guess = presumed if source.capture.container in ("wav", "npy") else source.guess_format()
    if guess is None:
        return origin, "the content looks like random bytes, not like samples in any format"
    if guess == presumed:
        return origin, None
    if origin in ("option", "metadata"):
        return origin, f"the content looks like {guess.name}, not {presumed.name}"
    source.capture.form = guess
    doubt = f"the name says {presumed.name}, but the content looks like {guess.name}: "
    return (
        "content",
        f"{doubt}give other commands --format {guess.name}" if origin == "name" else None,
    )


COMMAND = StageCommand(
    name="info",
    manual=Manual(TOOLS, _TEXT, _EXAMPLES),
    options=(JSON,),
    build=build,
    inspects_files=True,
)

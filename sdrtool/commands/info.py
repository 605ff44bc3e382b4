from __future__ import annotations

from functools import cache, partial
from typing import TYPE_CHECKING

from sdrtool.commands import REGISTRY
from sdrtool.options.antennas import ANTENNA_OPTIONS, picked_antenna, shown_antennas, with_antennas
from sdrtool.options.command import INPUT_CHANNEL, TOOLS, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import JSON, MASK, RBW
from sdrtool.options.values import FLAG, number

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform
    from sdrtool.diagnose.emissions import AcprMeter, MaskMeter
    from sdrtool.diagnose.evidence import Evidence
    from sdrtool.diagnose.info import Storage
    from sdrtool.io.capture import Capture
    from sdrtool.io.source import Source
    from sdrtool.stage import Report, Stage

_TEXT = """Say what a capture holds.

It gives the format, rate, duration, level, DC, clipping, PAPR, occupied bandwidth and bursts, and
the waveform with the command that receives it, if it is a default one, a preset or the link's.
When a raw file's name is missing or wrong, the sample format is told from the content. It runs the
likeliest receiver on a part, and if that fails for a cause that it can name, it adds a diagnosis.
It lists SigMF annotations. For a recording with several signals, `scan` says more.

Of several antennas it gives each one's level, correlation and phase, and the rest for the first, or
for --channel. It warns if raw samples look like several antennas.

With --acpr-spacing it gives the adjacent-channel power ratio on each side. With --mask it holds the
mean spectrum to a mask, whose 0 dBr is the highest density at the resolution --rbw, and exits with
1 if that is not met. A channel or a mask that reaches beyond the sampled band is refused.
"""

_EXAMPLES = [
    (
        "Identify a file whose name says nothing",
        "echo hello | sdrtool frame | sdrtool ofdm-tx |\n"
        "  sdrtool convert --to ci16 --gain -15 -o x.iq\nsdrtool info -i x.iq",
    ),
    (
        "Wi-Fi against the mask of 802.11a, and its leakage into the next channels",
        "printf '9 MHz, 0\\n11 MHz, -20\\n20 MHz, -28\\n30 MHz, -40\\n' > mask.csv\n"
        "sdrtool frame --link wifi --test 20 | sdrtool ofdm-tx --link wifi --window 4 |\n"
        "  sdrtool resample --rate 20M --to 80M |\n"
        "  sdrtool info --rate 80M --mask mask.csv --acpr-spacing 20M --acpr-width 18M",
    ),
]

_BANDWIDTHS = number("Hz", 1e-9, 1e12)
ACPR_SPACING = Option(
    "acpr-spacing", _BANDWIDTHS, None, "Measure the ACPR, in the channels this far from 0 Hz."
)
ACPR_WIDTH = Option("acpr-width", _BANDWIDTHS, None, "Of each channel. Default: the spacing.")
EXIT_ZERO = Option("exit-zero", FLAG, False, "Exit with 0 even if --mask is not met.")


def build(settings: Settings) -> Stage:
    from sdrtool.burst.trailer_remover import starts_with_sync_word
    from sdrtool.diagnose.info import InfoConfig, Inspector

    source = settings.source
    antennas = shown_antennas(settings, lambda: bool(source and starts_with_sync_word(source.peek)))
    picked = picked_antenna(settings, antennas)
    is_counted = bool(source and source.stated_channels and antennas > 1)
    settings = with_antennas(settings.trusting_input(), rx=1)  # Waveforms are sought on one.
    list_waveforms = cache(lambda: _waveforms_with_links(settings))
    if settings.link:
        list_waveforms()  # A bad link is refused before any input.
    config = InfoConfig(
        list_waveforms=list_waveforms,
        rate_hz=settings.rate_hz,
        rate_from=_rate_origin(settings),
        storage=_storage(settings.source),
        diagnose=partial(_diagnose, settings),
        link_name=settings.link.name if settings.link else None,
        scan_command=_scan_command(settings),
        as_json=settings[JSON],
        exits_zero=settings[EXIT_ZERO],
        antennas=antennas,
        antenna=picked or 0,
        guesses_antennas=not is_counted,
    )
    return Inspector(config, _meters(settings))


def _diagnose(settings: Settings, evidence: Evidence, waveform: Report | None) -> str | None:
    from sdrtool.diagnose.causes.inspection import diagnose_capture  # An empty input needs none.

    return diagnose_capture(settings, REGISTRY, evidence, waveform)


def _scan_command(settings: Settings) -> str:
    import shlex

    words = ["sdrtool", "scan"]
    if source := settings.source:
        words += [*(["-i", source.path] if source.path else []), *source.option_words]
        if source.picked_channel:
            words += ["--channel", str(source.picked_channel)]
    if settings.rate.origin not in ("metadata", "name", "default"):
        words += ["--rate", f"{settings.rate.hz:.12g}"]
    return shlex.join(words)


def _meters(settings: Settings) -> list[AcprMeter | MaskMeter]:
    meters: list[AcprMeter | MaskMeter] = []
    if spacing_hz := settings[ACPR_SPACING]:
        from sdrtool.diagnose.emissions import AcprMeter

        meters.append(AcprMeter(spacing_hz, settings[ACPR_WIDTH] or spacing_hz, settings.rate_hz))
    else:
        settings.refuse(ACPR_WIDTH, because="needs --acpr-spacing")
    if settings[MASK] is not None:
        from sdrtool.diagnose.emissions import MaskMeter
        from sdrtool.diagnose.mask import mask_of, read_mask

        given = settings[MASK]
        mask = read_mask(given, settings.console.warn) if isinstance(given, str) else mask_of(given)
        meters.append(MaskMeter(mask, settings[RBW], settings.rate_hz))
    else:
        settings.refuse(RBW, because="needs --mask")
    return meters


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
    source.is_patient = True
    capture = source.capture
    return Storage(
        capture.form,
        format_from=capture.format_from,
        container=capture.container,
        channels=capture.channels,
        labels=source.completed_labels,
        format_warning=_second_opinion(capture),
    )


def _second_opinion(capture: Capture) -> str | None:
    """A warning if the content speaks against a format that was given, or was not plainly wrong."""
    from sdrtool.io.formats import CF32
    from sdrtool.io.identify import misfit, past_silence
    from sdrtool.io.pipes import PIPE_BYTES
    from sdrtool.io.sniff import format_of_content

    if capture.container not in ("raw", "sigmf") or capture.doubt:
        return None  # A guess would take a container's other parts for samples.
    is_taken_for_cf32 = capture.form == CF32 and capture.format_from != "option"
    if is_taken_for_cf32 and misfit(past_silence(capture.stream.peek(PIPE_BYTES))):
        return None  # The source says this for every command.
    guess = format_of_content(capture.stream, capture.form)
    if guess is None:
        return "the content looks like random bytes, not like samples in any format"
    if guess != capture.form:
        return f"the content looks like {guess.name}, not {capture.form.name}"
    return None


COMMAND = StageCommand(
    name="info",
    manual=Manual(TOOLS, _TEXT, _EXAMPLES),
    options=(JSON, ACPR_SPACING, ACPR_WIDTH, MASK, RBW, EXIT_ZERO, INPUT_CHANNEL, *ANTENNA_OPTIONS),
    build=build,
    inspects_files=True,
)

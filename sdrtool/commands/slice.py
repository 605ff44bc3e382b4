from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError, counted
from sdrtool.options.antennas import ANTENNA_OPTIONS, stream_antennas
from sdrtool.options.command import TOOLS, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import POSITION, SAMPLE_COUNT, SECONDS, integer

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Cut out a stretch of samples.

A position is a count of samples from 0, or a time if it ends in s. The samples pass unchanged. It
stops reading once the stretch is complete, which ends an endless pipeline too. The time of day,
the captures and the annotations of the stretch go on into a SigMF output.

--annotation N cuts out the time of a SigMF annotation, with the whole band. `info` lists them.
To keep only its band, follow with `shift` and `resample`, as the command that `scan` prints does.
"""

_EXAMPLES = [
    (
        "Keep 20 ms, from sample 5000 on",
        "sdrtool frame --test 10 | sdrtool slice --start 5000 --duration 20ms -o part.cf32",
    ),
]


START = Option("start", POSITION, 0, "Where to begin: a sample, or 1.5s or 20ms.")
STOP = Option("stop", POSITION, None, "Where to end, not included. Default: the input's end.")
SAMPLES = Option("samples", SAMPLE_COUNT, None, "How many samples to pass, in place of --stop.")
DURATION = Option("duration", SECONDS, None, "How long to pass, in place of --stop.")
ANNOTATION = Option(
    "annotation", integer(0, 1 << 30), None, "Pass the stretch of this SigMF annotation, from 0."
)


def build(settings: Settings) -> Stage:
    from sdrtool.dsp.each_antenna import for_each_antenna
    from sdrtool.tools.slice import Slicer

    start, stop = _stretch(settings)
    return for_each_antenna(stream_antennas(settings), lambda _: Slicer(start, stop))


def _stretch(settings: Settings) -> tuple[int, int | None]:
    if settings.is_given(ANNOTATION):
        settings.refuse(START, STOP, SAMPLES, DURATION, because="cannot go with --annotation")
        return _annotated_stretch(settings)
    ends_given = [option for option in (STOP, SAMPLES, DURATION) if settings.is_given(option)]
    if len(ends_given) > 1:
        raise SdrtoolError("give only one of --stop, --samples and --duration")
    start = _sample_at(settings, START)
    return start, _stop_sample(settings, start)


def _annotated_stretch(settings: Settings) -> tuple[int, int | None]:
    from sdrtool.io.annotations import annotations_of

    labels = settings.source.completed_labels if settings.source else None
    if not labels or not labels.annotations:
        raise SdrtoolError(
            "--annotation needs a SigMF recording that has annotations, given with -i: "
            "`sdrtool scan --annotate` writes them"
        )
    number = settings[ANNOTATION]
    if number >= len(labels.annotations):
        held = counted(len(labels.annotations), "annotation")
        raise SdrtoolError(f"--annotation {number}: the input has {held}, numbered from 0")
    annotation = annotations_of(labels).get(number)
    if not annotation:
        raise SdrtoolError(f"--annotation {number} has no valid place in the recording")
    return annotation.start, annotation.stop


def _stop_sample(settings: Settings, start: int) -> int | None:
    """The first sample that is not passed, or None to pass all the rest."""
    if settings.is_given(STOP):
        stop = _sample_at(settings, STOP)
        if stop < start:
            raise SdrtoolError(f"--stop is sample {stop}, which is before --start, sample {start}")
        return stop
    if settings.is_given(SAMPLES):
        return start + int(settings[SAMPLES])
    if settings.is_given(DURATION):
        duration_s: float = settings[DURATION]
        return start + round(duration_s * settings.rate_hz)
    return None


def _sample_at(settings: Settings, position: Option) -> int:
    """The sample that --start or --stop names, by its count or by its time."""
    value: float
    value, in_seconds = settings[position]
    return round(value * settings.rate_hz if in_seconds else value)


COMMAND = StageCommand(
    name="slice",
    manual=Manual(TOOLS, _TEXT, _EXAMPLES),
    options=(START, STOP, SAMPLES, DURATION, ANNOTATION, *ANTENNA_OPTIONS),
    build=build,
    keeps_antennas=True,
)

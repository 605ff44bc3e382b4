"""The shell command that cuts a signal out of its recording and, where it can, receives it."""

import math
import os
import shlex

from sdrtool.diagnose.identify.identity import Identity, round_up, rounded
from sdrtool.frozen import frozen
from sdrtool.options.links import NO_LINK

_MARGIN = 64  # A signal's ends are uncertain, so the cut is longer by this, over the bandwidth.
_CUT_OVERSAMPLING = 2  # What is only cut out gets a rate of at least so many times its width.
_FILTER_WIDTHS = 1.3  # The channel filter passes so many times the width, for the skirts.
_STEEPEST_RESAMPLING = 10_000  # This is the limit of `resample`.


@frozen
class Place:
    """Where a sender's signal lies."""

    path: str  # It is the recording's name, or empty for stdin.
    rate_hz: float  # It is the recording's.
    start_s: float
    duration_s: float  # It runs to the end of the last burst.
    centre_offset_hz: float  # The identity's correction has been added to it.
    bandwidth_hz: float
    output_stem: str = "signal"  # Samples or audio go to a file of this name, with a suffix.
    channel: int | None = None  # The signal is in this one of the recording's several.
    input_options: tuple[str, ...] = ()  # The recording needs these words, such as --format cu8.


def command_for(identity: Identity, place: Place) -> str:
    """One line for a shell. It writes a message to stdout, and samples or audio to a file."""
    receiver = identity.receiver
    rate_hz = receiver.rate_hz if receiver else _cut_rate_hz(place)
    picking = [] if place.channel is None else [f"convert --channel {place.channel}"]
    stages = [
        *picking,
        _slice(place),
        *_tuning(place, rate_hz),
        *(receiver.stages if receiver else ()),
    ]

    words = ["sdrtool", "run"]
    if place.path:
        words += ["-i", place.path]
    words += [*place.input_options, "--rate", f"{place.rate_hz:.12g}"]
    if os.environ.get("SDRTOOL_LINK"):
        words += ["--link", NO_LINK]
    suffix = receiver.output_suffix if receiver else ".sigmf-data"
    if suffix:
        words += ["-o", place.output_stem + suffix]
    return shlex.join([*words, " | ".join(stages)])


def link_for(identity: Identity, place: Place) -> str | None:
    """The text of a link file for the recording as it is, since FSK and OOK are found anywhere."""
    return identity.link and f"rate = {place.rate_hz:.12g}\n\n{identity.link}"


def _cut_rate_hz(place: Place) -> float:
    slowest_hz = place.rate_hz / _STEEPEST_RESAMPLING
    return min(round_up(max(_CUT_OVERSAMPLING * place.bandwidth_hz, slowest_hz)), place.rate_hz)


def _slice(place: Place) -> str:
    margin_s = _MARGIN / place.bandwidth_hz
    start = max(math.floor((place.start_s - margin_s) * place.rate_hz), 0)
    stop = math.ceil((place.start_s + place.duration_s + margin_s) * place.rate_hz)
    return f"slice --start {start} --stop {stop}"


def _tuning(place: Place, rate_hz: float) -> list[str]:
    """The stages that bring the signal to 0 Hz and to this rate, and stop its neighbours."""
    stages = [f"shift --by {-place.centre_offset_hz:.9g}"]
    if rate_hz * _STEEPEST_RESAMPLING < place.rate_hz:
        stages.append(f"resample --to {round_up(math.sqrt(rate_hz * place.rate_hz)):.9g}")
    if rate_hz != place.rate_hz:
        stages.append(f"resample --to {rate_hz:.9g}")
    passed_hz = _FILTER_WIDTHS * place.bandwidth_hz
    if passed_hz < 0.9 * min(rate_hz, place.rate_hz):
        stages.append(f"filter --low-pass {rounded(passed_hz / 2, 0.01)}")
    return stages

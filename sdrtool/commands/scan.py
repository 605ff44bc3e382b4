from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, get_args

from sdrtool.errors import SdrtoolError
from sdrtool.options.command import TOOLS, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import FLAG, number

if TYPE_CHECKING:
    from sdrtool.io.annotating import Annotator
    from sdrtool.io.source import Source
    from sdrtool.stage import Stage

_TEXT = """List the signals in a recording, and say what each is.

It finds them in time and frequency, against the local noise floor. The bursts of one sender make
one line, with their time, centre, width, SNR, kind and symbol rate. The kind is ofdm, psk, fsk,
ook, fm, tone or unknown. For each it prints the command that cuts it out and, where it can,
receives it; and for FSK and OOK a link file to start from. The list comes when the input ends.
Of several antennas it reads one: the first, or --channel N.

--annotate writes the lines into a SigMF recording's metadata, in the place of an earlier scan's. A
raw file gets a .sigmf-meta file beside it. `info` lists annotations, `plot waterfall` draws them,
and `slice --annotation N` cuts out the time of one.
"""

_SCENE = (
    "echo hello | sdrtool frame | sdrtool ofdm-tx | sdrtool resample --rate 1M --to 5M |\n"
    "  sdrtool channel --rate 5M --cfo 1.2M --delay 20000 --snr 15 -o air.sigmf-data\n"
)
_EXAMPLES = [
    ("Find a burst away from the centre", _SCENE + "sdrtool scan -i air.sigmf-data"),
    (
        "Annotate each burst, and cut out the first",
        _SCENE + "sdrtool scan -i air.sigmf-data --bursts --annotate --json\n"
        "sdrtool slice -i air.sigmf-data --annotation 0 -o burst.sigmf-data",
    ),
]

JSON_LINES = Option("json", FLAG, False, "Print a line of JSON for each signal.")
BURSTS = Option("bursts", FLAG, False, "Give each burst a line of its own.")
ANNOTATE = Option("annotate", FLAG, False, "Write each line as a SigMF annotation of -i FILE.")
FALSE_ALARM = Option(
    "false-alarm",
    number("", 1e-12, 1),
    "1e-4",
    "The highest chance that a million samples of noise show a signal.",
)


def build(settings: Settings) -> Stage:
    from sdrtool.diagnose.scan.scanner import ScanConfig, Scanner
    from sdrtool.io.capture import Labels

    settings = settings.trusting_input()
    source = settings.source
    config = ScanConfig(
        rate_hz=settings.rate_hz,
        rate_is_assumed=not settings.rate.stated_hz,
        false_alarm=settings[FALSE_ALARM],
        as_json=settings[JSON_LINES],
        lists_bursts=settings[BURSTS],
        labels=source.completed_labels if source else Labels(),
        path=source.path if source else "",
        channel=source.picked_channel if source else None,
        share_read=partial(_share_read, source),
        input_options=source.option_words if source else (),
    )
    return Scanner(config, _annotator(source, settings) if settings[ANNOTATE] else None)


def _share_read(source: Source | None) -> float | None:
    return source.bytes_read / source.total_bytes if source and source.total_bytes else None


def _annotator(source: Source | None, settings: Settings) -> Annotator:
    from sdrtool.diagnose.identify.identity import Kind
    from sdrtool.io.annotating import Annotator

    if not source or not source.path:
        raise SdrtoolError("--annotate needs the recording's file: give it to scan with -i")
    # The edges in hertz mean nothing without the rate, so new metadata holds even an assumed one.
    labels = replace(source.completed_labels, rate_hz=settings.rate_hz)
    return Annotator(source.path, source.capture, labels, "sdrtool scan", get_args(Kind))


COMMAND = StageCommand(
    name="scan",
    manual=Manual(TOOLS, _TEXT, _EXAMPLES),
    options=(JSON_LINES, BURSTS, ANNOTATE, FALSE_ALARM),
    build=build,
    inspects_files=True,
)

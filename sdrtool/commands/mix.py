from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError, counted
from sdrtool.io.overwriting import STDOUT, refuse_overwriting, split_paths
from sdrtool.options.antennas import ANTENNA_OPTIONS, stream_antennas
from sdrtool.options.command import (
    FORMAT,
    LINK,
    MEASURING,
    OUTPUT,
    QUIET,
    VARIABLE,
    Argument,
    Command,
    Invocation,
    Manual,
    Program,
    StageCommand,
)
from sdrtool.options.settings import RATE, InputAntennas, Option, Settings
from sdrtool.options.values import FLAG, Value, list_of, number
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.arrays import Array
    from sdrtool.channel.config import ChannelConfig
    from sdrtool.io.capture import Labels
    from sdrtool.stage import Stage

_TEXT = """Add streams, each with its own delay, gain and offset.

Each input is a capture, a pipe such as <(...), or - for stdin. Each option lists one value for
each input. The sum lasts as long as the longest input, and is not normalised. With --join
the inputs are not added, but become the antennas of one stream.

`channel --snr` and `--ebn0` are ambiguous on a mixture: they go by the power of all the users
together. Set the noise with `channel --noise-power`. Give each user its own `frame --id`, or
decoding the wrong user would score perfectly.
"""

_EXAMPLES = [
    (
        "A weak user beside one that is 20 dB stronger and 10 chips late",
        "sdrtool mix --gain 0,20 --delay 0,40 \\\n"
        "  <(echo weak | sdrtool frame --id 1 | sdrtool spread --code zcz --user 1) \\\n"
        "  <(echo loud | sdrtool frame --id 2 | sdrtool spread --code zcz --user 2) |\n"
        "  sdrtool channel --noise-power 10 | sdrtool despread --code zcz | sdrtool deframe",
    ),
    (
        "Two recordings as two antennas, with the second one's phase corrected",
        "sdrtool tone --samples 999 -o left.cf32\nsdrtool tone --samples 999 -o right.cf32\n"
        "sdrtool mix --join --phase 0,-35 --rate 1M left.cf32 right.cf32 -o both.sigmf-data",
    ),
]

MAX_INPUTS = 64


def _each(name: str, value: Value, what: str) -> Option:
    """An option that lists one value for each input."""
    return Option(name, list_of(value, MAX_INPUTS), None, f"{what} of each input. Default: 0.")


INPUTS = Argument("inputs", "INPUT...", is_repeated=True)
_FOR_EACH_INPUT = (
    _each("delay", number("samples", 0, 1e9), "Delay, whole or not,"),
    _each("gain", number("dB", -200, 200), "Gain"),
    _each("cfo", number("Hz"), "Carrier offset"),
    _each("phase", number("degrees"), "Carrier phase"),
    _each("ppm", number("ppm", -5e4, 5e4), "Clock error"),
)
JOIN = Option("join", FLAG, False, "Make each input an antenna of the output, and add nothing.")
OPTIONS = (*_FOR_EACH_INPUT, JOIN, *ANTENNA_OPTIONS)


def run(invocation: Invocation, program: Program) -> int:
    """Drive the mixer as a stage that reads nothing, since it opens its inputs for itself."""
    paths = invocation.given[INPUTS.name]
    stage = StageCommand(
        name=COMMAND.name,
        manual=COMMAND.manual,
        options=(*OPTIONS, FORMAT, VARIABLE),
        build=lambda settings: _build(settings, paths, invocation.given.get(OUTPUT.name)),
        reads_samples=False,
    )
    return program.drive([replace(invocation, command=stage)])


def _build(settings: Settings, paths: tuple[str, ...], output: str | None) -> Stage:
    import numpy as np

    from sdrtool.io.names import complete_by_name
    from sdrtool.io.output import takes_all_channels
    from sdrtool.io.source import Source

    if len(paths) > MAX_INPUTS:
        raise SdrtoolError(f"{len(paths)} inputs; the limit is {MAX_INPUTS}")
    if paths.count("-") > 1:
        raise SdrtoolError("stdin, -, can be only one of the inputs")
    _channels(settings, settings.rate_hz, len(paths))  # Its errors must not wait for a pipe.
    warn = settings.console.warn
    sources = [Source(path, warn, settings[FORMAT], settings[VARIABLE]) for path in paths]
    for source in sources:
        source.open()  # One writer may open all the FIFOs before it fills any.
    labels = [source.capture.labels for source in sources]
    written = output if output and output != "-" else STDOUT
    stated = [source.stated_channels for source in sources]
    are_wanted = takes_all_channels(written, [source.capture for source in sources])
    antennas = antennas_of_each(settings, stated, are_wanted)
    split = split_paths(written, len(paths) if settings[JOIN] else antennas)
    refuse_overwriting(
        [written, *split], read=[path for source in sources for path in source.paths]
    )
    settings = replace(settings, input_rate_hz=metadata_rate_hz(settings, labels))
    for index, source in enumerate(sources):
        # The first name that gives a rate settles it, if nothing else has.
        stated_hz = settings.rate.stated_hz
        labels[index] = complete_by_name(labels[index], source.telling_name, stated_hz, warn)
        if not stated_hz:
            settings = replace(settings, input_rate_hz=labels[index].rate_hz)
    inputs = [source.blocks(np.complex64, antennas=antennas) for source in sources]
    return mixer_of(settings, inputs, labels, antennas)


def antennas_of_each(settings: Settings, stated: list[int | None], are_wanted: bool) -> int:
    """How many to read of every input, given the number that each states, if it does."""
    if settings[JOIN]:
        settings.refuse(*ANTENNA_OPTIONS, because="has no say with --join: each input is one")
        return 1
    numbers = set(filter(None, stated))
    if len(numbers) == 1:
        told = InputAntennas(numbers.pop(), are_wanted=are_wanted and all(stated))
        settings = replace(settings, input_antennas=told)
    return stream_antennas(settings)


def mixer_of(
    settings: Settings, inputs: Sequence[Iterable[Array]], labels: list[Labels], antennas: int
) -> Stage:
    from sdrtool.tools.mix import Mixer

    configs = _channels(settings, settings.rate_hz, len(inputs))
    mixer = Mixer(inputs, configs, labels, antennas, settings[JOIN])
    mixer.output_rate_hz = settings.rate_hz
    mixer.output_rate_is_assumed = not settings.rate.stated_hz
    return mixer


def metadata_rate_hz(settings: Settings, labels: list[Labels]) -> float | None:
    """The rate in the inputs' metadata. Two that disagree are refused, unless --rate is given."""
    rates_hz = sorted({it.rate_hz for it in labels if it.rate_hz})
    if len(rates_hz) > 1 and not settings.is_given(RATE):
        rates = " and ".join(format_number(rate_hz, "S/s", 9) for rate_hz in rates_hz)
        raise SdrtoolError(f"the inputs are at {rates}: use `sdrtool resample`, or --rate")
    return rates_hz[0] if rates_hz else None


def _channels(settings: Settings, rate_hz: float, inputs: int) -> list[ChannelConfig]:
    """What each input passes through on its way to the sum."""
    from sdrtool.channel.config import ChannelConfig

    columns = [settings[option] or (0,) * inputs for option in _FOR_EACH_INPUT]
    for option, values in zip(_FOR_EACH_INPUT, columns, strict=True):
        if len(values) != inputs:
            raise SdrtoolError(
                f"--{option.name} lists {counted(len(values), 'value')} for "
                f"{counted(inputs, 'input')}: give one for each, as in 0,20"
            )
    return [
        ChannelConfig(rate_hz, delay=delay, gain_db=gain, cfo_hz=cfo, phase_deg=phase, ppm=ppm)
        for delay, gain, cfo, phase, ppm in zip(*columns, strict=True)
    ]


COMMAND = Command(
    name="mix",
    manual=Manual(MEASURING, _TEXT, _EXAMPLES),
    argument=INPUTS,
    options=(*OPTIONS, LINK, RATE, FORMAT, VARIABLE, OUTPUT, QUIET),
    run=run,
)

"""The options of `mix`. It has several inputs, so it is not one of the stages."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError, counted
from sdrtool.pipeline.spec import Option, Settings
from sdrtool.pipeline.values import Value, list_of, number

if TYPE_CHECKING:
    from sdrtool.arrays import Array
    from sdrtool.stage import Stage

MAX_INPUTS = 64


def _each(name: str, value: Value, what: str) -> Option:
    return Option(name, list_of(value, MAX_INPUTS), None, f"{what} of each input. Default: 0.")


OPTIONS = (
    _each("delay", number("samples", 0, 1e9), "Delay, whole or not,"),
    _each("gain", number("dB", -200, 200), "Gain"),
    _each("cfo", number("Hz"), "Carrier offset"),
    _each("phase", number("degrees"), "Carrier phase"),
    _each("ppm", number("ppm", -5e4, 5e4), "Clock error"),
)


def build_mixer(settings: Settings, inputs: Sequence[Iterable[Array]]) -> Stage:
    from sdrtool.channel.config import ChannelConfig
    from sdrtool.channel.mixer import Mixer

    columns = [settings[option] or (0,) * len(inputs) for option in OPTIONS]
    for option, values in zip(OPTIONS, columns, strict=True):
        if len(values) != len(inputs):
            raise SdrtoolError(
                f"--{option.name} lists {counted(len(values), 'value')} for "
                f"{counted(len(inputs), 'input')}: give one for each, as in 0,20"
            )
    configs = [
        ChannelConfig(
            settings.rate_hz, delay=delay, gain_db=gain, cfo_hz=cfo, phase_deg=phase, ppm=ppm
        )
        for delay, gain, cfo, phase, ppm in zip(*columns, strict=True)
    ]
    return Mixer(inputs, configs)

"""`scope --simulate`: test frames on a single carrier, through a channel that the page sets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from sdrtool.arrays import Array
from sdrtool.channel.config import MAX_DOPPLER
from sdrtool.options.channel import fresh_seed
from sdrtool.options.registry import Registry
from sdrtool.options.settings import Settings
from sdrtool.options.waveforms.carrier import SPS
from sdrtool.stage import Stage
from sdrtool.view.scope.controls import PROFILES, Controls
from sdrtool.view.scope.stage import Pacer
from sdrtool.view.scope.tap import Tap

_FRAME = {"test": 2**32, "fec": "none", "size": 200}  # unless a link says otherwise


class Simulation(Stage):
    """It runs until it is stopped, and starts a new link whenever a control moves."""

    input_dtype = None
    output_is_text = True  # it writes nothing, which a terminal can take

    def __init__(
        self, registry: Registry, settings: Settings, controls: Controls, tap: Tap
    ) -> None:
        self._registry = registry
        self._settings, self._controls, self._tap = settings, controls, tap

    def drain(self) -> Iterator[Array]:
        pacer = Pacer(self._settings.rate_hz)
        while True:
            values = self._controls.values
            self._tap.restart()
            air = simulated_air(self._registry, self._settings, values, fresh_seed())
            for piece in (piece for block in air for piece in pacer.pieces(block)):
                self._tap.offer(piece)
                if values is not self._controls.values:
                    break


def simulated_air(
    registry: Registry, settings: Settings, values: Mapping[str, Any], seed: int
) -> Iterator[Array]:
    link, rate_hz = settings.link, settings.rate_hz

    def stage(name: str, options: Mapping[str, object], is_linked: bool = True) -> Stage:
        given = {**options, "rate": rate_hz}
        return registry.stage_command(name).make(Settings(given, link if is_linked else None))

    framing = {"test": _FRAME["test"]} if link else _FRAME
    frames = stage("frame", {**framing, "scheme": values["scheme"]}).stream()
    samples = stage("mod", {"sps": settings[SPS] or 4}).stream(frames)
    channel = {**PROFILES[values["profile"]], "snr": values["snr"], "seed": seed}
    channel["signal-power"] = 0
    channel["cfo"] = max(min(values["cfo"], rate_hz / 2), -rate_hz / 2)
    if "profile" in channel:
        channel["doppler"] = min(values["doppler"], MAX_DOPPLER * rate_hz)
    return stage("channel", channel, is_linked=False).stream(samples)

"""`scope --simulate`: test frames on a single carrier, through a channel that the page sets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

from sdrtool.arrays import Array
from sdrtool.channel.config import MAX_DOPPLER
from sdrtool.errors import SdrtoolError
from sdrtool.options.channel import fresh_seed
from sdrtool.options.links import Link
from sdrtool.options.registry import Registry
from sdrtool.options.settings import Settings
from sdrtool.options.waveforms.carrier import DEFAULT_SPS, SPS
from sdrtool.stage import Stage
from sdrtool.view.scope.controls import PROFILES, Controls
from sdrtool.view.scope.stage import Pacer, Tap

_ENDLESS_FRAMES = 2**32
# Short frames with no code let the page's error rate follow the channel.
_FRAMES_WITHOUT_LINK = {"fec": "none", "size": 200}


class Simulation(Stage):
    """It runs until it is stopped, and starts a new link whenever a control moves."""

    input_dtype = None
    output_is_text = True  # It writes nothing, which a terminal can take.

    def __init__(
        self, registry: Registry, settings: Settings, controls: Controls, tap: Tap
    ) -> None:
        self._registry = registry
        self._settings = settings
        self._controls = controls
        self._tap = tap

    def drain(self) -> Iterator[Array]:
        pacer = Pacer(self._settings.rate_hz)
        # The link starts from its own values, whatever the page has asked for meanwhile.
        values = working_values = self._controls.first_values
        while True:
            self._tap.restart()
            try:
                air = simulated_air(self._registry, self._settings, values, fresh_seed())
                for piece in chain.from_iterable(map(pacer.pieces, air)):
                    working_values = values
                    self._tap.offer(piece)
                    if values is not self._controls.values:
                        break
            except SdrtoolError as error:
                # The page can ask for what this link or rate does not allow.
                if working_values is values:
                    raise
                self.warn(f"the page's setting is undone: {error}")
                self._controls.values = working_values
            values = self._controls.values


def simulated_air(
    registry: Registry, settings: Settings, values: Mapping[str, Any], seed: int
) -> Iterator[Array]:
    """The samples of `frame | mod | channel`, for these values of the page's controls."""
    rate_hz = settings.rate_hz

    def stage(name: str, options: Mapping[str, object], link: Link | None) -> Stage:
        return registry.stage_command(name).make(Settings({**options, "rate": rate_hz}, link))

    framing = {"test": _ENDLESS_FRAMES, "scheme": values["scheme"]}
    if not settings.link:
        framing.update(_FRAMES_WITHOUT_LINK)
    frames = stage("frame", framing, settings.link).stream()
    samples = stage("mod", {"sps": settings[SPS] or DEFAULT_SPS}, settings.link).stream(frames)
    # At a low sample rate, the sliders reach further than the channel can.
    channel = {
        **PROFILES[values["profile"]],
        "snr": values["snr"],
        "seed": seed,
        "signal-power": 0,
        "cfo": max(min(values["cfo"], rate_hz / 2), -rate_hz / 2),
    }
    if "profile" in channel:
        channel["doppler"] = min(values["doppler"], MAX_DOPPLER * rate_hz)
    # The page alone sets the channel, whatever the link says of it.
    return stage("channel", channel, link=None).stream(samples)

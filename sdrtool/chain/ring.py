"""`run --loop`: a radio, and stages that turn what it receives into what it sends.

One thread takes each received block all the way round, and then ticks the stages. The radio's own
threads fill one queue and empty the other in real time, whatever the stages do. So nothing in the
ring waits for anything that waits for it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.chain.chain import Step, naming_errors, radio_of
from sdrtool.errors import SdrtoolError
from sdrtool.radio.transceiver import RadioEnded, Transceiver
from sdrtool.units import format_number, rates_agree


class Ring:
    """The first step is the radio's."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self._radio_step, *self._steps = steps
        with naming_errors(self._radio_step.name):
            self._radio = radio_of(self._radio_step)
            self._radio.make_prompt()
            self._radio_step.check_antennas(steps[-1].output_antennas)
        for writer, reader in pairwise([*steps, self._radio_step]):
            _check_joint(writer, reader)
        self._check_rate(steps[-1])

    def run(self) -> None:
        """Go round until a stage has finished, or the radio has."""
        with naming_errors(self._radio_step.name), self._radio.opened():
            radio = Transceiver(self._radio)
            makes_bursts = self._tell_air_time(radio)
            with suppress(RadioEnded):
                while radio.is_running and not any(step.stage.finished for step in self._steps):
                    self._pass_on([radio.receive()], 0, radio)
                    self._tick(radio)
                    if makes_bursts:
                        radio.end_burst()
            for place, step in enumerate(self._steps):
                with naming_errors(step.name), suppress(RadioEnded):
                    self._pass_on(step.stage.drain_whole(), place + 1, radio)
            radio.finish()

    def _tick(self, radio: Transceiver) -> None:
        for place, step in enumerate(self._steps):
            stage = step.stage
            with naming_errors(step.name):
                if not stage.finished and stage.tick_interval_s is not None:
                    self._pass_on(stage.advance(radio.now_s), place + 1, radio)

    def _pass_on(self, blocks: Iterable[Array], place: int, radio: Transceiver) -> None:
        """Put blocks through the steps from this one on, and give the result to the radio."""
        for block in blocks:
            if not block.size:
                continue
            if place == len(self._steps):
                radio.send(np.ravel(block))
            else:
                step = self._steps[place]
                with naming_errors(step.name):
                    self._pass_on(step.stage.feed_whole(np.ravel(block)), place + 1, radio)

    def _tell_air_time(self, radio: Transceiver) -> bool:
        """Give it to the stages before the transmitter. Returns whether there is a transmitter."""
        places = [place for place, it in enumerate(self._steps) if it.stage.burst_lengths]
        if not places:
            return False
        air_time = _AirTime(radio, self._steps[places[-1] :])
        for step in self._steps[: places[-1]]:
            step.stage.air_time = air_time
        return True

    def _check_rate(self, last: Step) -> None:
        given_hz = last.output_rate.stated_hz
        taken_hz = self._radio_step.input_rate.hz
        if given_hz and not rates_agree(given_hz, taken_hz):
            self._radio_step.console.warn(
                f"{last.name} gives {format_number(given_hz, 'S/s', 9)}, but it is sent at "
                f"{format_number(taken_hz, 'S/s', 9)}: give --rate or --link to `run`, for all"
            )


class _AirTime:
    """The `AirTime` of frames that pass these steps, of which the first makes their bursts."""

    def __init__(self, radio: Transceiver, steps: Sequence[Step]) -> None:
        self._radio = radio
        self._transmitter = steps[0].stage
        maps = [step.stage.signal_map for step in steps[1:]]
        self._sample_s = math.prod(it.scale for it in maps if it) / radio.send_rate_hz

    @property
    def delay_s(self) -> float:
        return self._radio.delay_s

    @property
    def queued_s(self) -> float:
        return self._radio.queued_s

    def durations_s(self, headers: Any) -> Array:
        assert self._transmitter.burst_lengths
        return self._transmitter.burst_lengths(headers) * self._sample_s


def _check_joint(writer: Step, reader: Step) -> None:
    given = writer.stage.output_dtype
    taken = reader.stage.input_dtype
    if given is not taken:
        raise SdrtoolError(
            f"the ring does not close: {writer.name} gives {_kind(given)}, "
            f"but {reader.name} takes {_kind(taken)}"
        )


def _kind(dtype: type[np.generic] | None) -> str:
    kinds: dict[object, str] = {np.complex64: "samples", np.uint8: "bytes", None: "nothing"}
    return kinds.get(dtype, "other numbers")

"""The whole channel: its parts in order, and the report of what it did."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

from sdrtool.arrays import Array, Samples
from sdrtool.channel.clock import clock_parts
from sdrtool.channel.config import ChannelConfig, Levels, Paths
from sdrtool.channel.faults import Faults, amplifier, receiver_faults
from sdrtool.channel.multipath import make_multipath
from sdrtool.stage import Report, Stage

_DIRECT = Paths(delays=(0,), gains=(1,))


class Channel(Stage):
    """Amplifier, paths, clock, carrier, interferer, noise and receiver. Its input is finite."""

    def __init__(self, config: ChannelConfig, levels: Levels, reports: bool = False) -> None:
        self._config, self._levels = config, levels
        self._parts: list[Stage] = []
        if config.compression_db is not None:
            saturation = levels.signal_power * 10 ** (config.compression_db / 10)
            self._parts.append(Faults([amplifier(saturation)]))
        if config.paths or reports:
            multipath = make_multipath(config, config.paths or _DIRECT, levels.first_burst)
            if reports:
                multipath.on_taps = partial(self._report, -multipath.look_ahead)
            self._parts.append(multipath)
        self._parts += clock_parts(config.ppm, config.delay)
        self._parts.append(Faults(receiver_faults(config, levels)))

    def feed(self, block: Array) -> Iterator[Array]:
        yield from _through(self._parts, [block])

    def drain(self) -> Iterator[Array]:
        for index, part in enumerate(self._parts):
            yield from _through(self._parts[index + 1 :], part.drain())

    def _report(self, first_tap: int, sent: int, taps: Samples) -> None:
        config = self._config
        arrival = sent / (1 + config.ppm * 1e-6) + config.delay
        time_s = arrival / config.rate_hz
        turns = (config.cfo_hz + config.drift_hz_per_s * time_s / 2) * time_s
        report: Report = {
            "sample": sent,
            "delay": round(arrival - sent, 6),
            "cfo_hz": round(config.cfo_hz + config.drift_hz_per_s * time_s, 6),
            "phase_deg": round((config.phase_deg + 360 * turns + 180) % 360 - 180, 4),
            "first_tap": first_tap,
            "taps": [[round(tap.real, 6), round(tap.imag, 6)] for tap in taps.tolist()],
            "signal_power": self._levels.signal_power,
            "noise_power": self._levels.noise_power,
            "seed": config.seed,
        }
        if self.on_report:
            self.on_report(report)


def _through(parts: list[Stage], blocks: Iterable[Array]) -> Iterator[Array]:
    for block in blocks:
        yield from _through(parts[1:], parts[0].feed(block)) if parts else (block,)

"""The whole channel: its stages in order, and the report of what it did."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from sdrtool.arrays import Array, Indices, Samples
from sdrtool.channel.bursts import BurstStarts, WhiteNoise
from sdrtool.channel.clock import clock_stages
from sdrtool.channel.config import ONE_DIRECT_PATH, ChannelConfig, Levels
from sdrtool.channel.faults import Faults, amplifier, receiver_faults
from sdrtool.channel.multipath import make_multipath
from sdrtool.dsp.each_antenna import for_each_antenna
from sdrtool.stage import Report, Stage


class Channel(Stage):
    """Applies the amplifier, the paths, the clock and the receiver's faults, in that order.

    Its input must be finite.
    """

    def __init__(
        self,
        config: ChannelConfig,
        levels: Levels,
        reports: bool = False,
        on_fades: Callable[[Indices], None] | None = None,
    ) -> None:
        self._config = config
        self._levels = levels
        self._bursts = BurstStarts()
        self.input_antennas = senders = config.tx_antennas
        self.output_antennas = receivers = config.rx_antennas
        self._noises = [WhiteNoise(config, levels.noise_power, it) for it in range(receivers)]
        self._stages: list[Stage] = []
        if config.compression_db is not None:
            # Each antenna has its own amplifier, and its share of the power.
            saturation_power = levels.signal_power / senders * 10 ** (config.compression_db / 10)
            self._stages.append(Faults([amplifier(saturation_power)]))
        # The multipath stage sets the times of the reports, so a channel that reports has one.
        if config.paths or reports or config.has_several_antennas:
            paths = config.paths or ONE_DIRECT_PATH
            multipath = make_multipath(config, paths, self._bursts)
            multipath.on_fades = on_fades
            if reports:
                first_tap_lag = -multipath.look_ahead
                multipath.on_taps = partial(self._report, first_tap_lag)
            self._stages.append(multipath)
        self._stages.append(for_each_antenna(receivers, self._receiver))

    def expect_bursts(self, starts: Indices, ends: Indices) -> None:
        """Note where bursts lie in the input, before it is fed. Each gets a fade of its own."""
        if self._config.paths and self._config.paths.per_burst:
            self._bursts.expect(starts, ends)

    def expect_noise(self, starts: Indices, powers: Array) -> None:
        """Note the noise's power from each of these input samples on, before they are fed."""
        for noise in self._noises:
            noise.expect(starts, powers)

    def feed(self, block: Array) -> Iterator[Array]:
        yield from _through(self._stages, [block])

    def drain(self) -> Iterator[Array]:
        yield from _drained(self._stages)

    def _receiver(self, antenna: int) -> Stage:
        config = self._config
        faults = receiver_faults(config, self._levels, self._noises[antenna], antenna)
        return _Receiver([*clock_stages(config.ppm, config.delay), Faults(faults)])

    def _report(self, first_tap_lag: int, input_index: int, taps: Samples) -> None:
        """Report the delay, carrier error and taps that one input sample meets."""
        config = self._config
        output_index = config.output_index(input_index)
        time_s = output_index / config.rate_hz
        cfo_hz = config.cfo_hz + config.drift_hz_per_s * time_s
        phase_cycles = (config.cfo_hz + config.drift_hz_per_s * time_s / 2) * time_s
        phase_deg = (config.phase_deg + 360 * phase_cycles + 180) % 360 - 180
        report: Report = {
            "sample": input_index,
            "delay": round(output_index - input_index, 6),
            "cfo_hz": round(cfo_hz, 6),
            "phase_deg": round(phase_deg, 4),
            "first_tap": first_tap_lag,
            "taps": _as_pairs(taps if config.has_several_antennas else taps[0, 0]),
            "signal_power": self._levels.signal_power,
            "noise_power": self._noises[0].power_at(input_index),
            "seed": config.seed,
        }
        if self.on_report:
            self.on_report(report)


class _Receiver(Stage):
    """All that happens to one antenna's signal after the paths."""

    def __init__(self, stages: list[Stage]) -> None:
        self._stages = stages

    def feed(self, block: Array) -> Iterator[Array]:
        yield from _through(self._stages, [block])

    def drain(self) -> Iterator[Array]:
        yield from _drained(self._stages)


def _as_pairs(taps: Samples) -> list[Any]:
    """Nested lists, with [re, im] for each tap."""
    if taps.ndim > 1:
        return [_as_pairs(row) for row in taps]
    return [[round(tap.real, 6), round(tap.imag, 6)] for tap in taps.tolist()]


def _drained(stages: list[Stage]) -> Iterator[Array]:
    for index, stage in enumerate(stages):
        yield from _through(stages[index + 1 :], stage.drain())


def _through(stages: list[Stage], blocks: Iterable[Array]) -> Iterator[Array]:
    """Feed the blocks through all of the stages in turn, without holding any back."""
    if not stages:
        yield from blocks
        return
    for block in blocks:
        yield from _through(stages[1:], stages[0].feed(block))

"""Writing down what a channel does, just ahead of the samples that it does it to."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sdrtool.arrays import Array, Indices, Samples
from sdrtool.burst.follower import Extents
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.channel.config import ONE_DIRECT_PATH, ChannelConfig, Levels
from sdrtool.channel.fading import DopplerGains, PathGains, fixed_gains
from sdrtool.channel.faults import Faults, receiver_faults
from sdrtool.channel.multipath import has_doppler
from sdrtool.io.capture import Warn
from sdrtool.truth.records import (
    FORMAT,
    HEADER_FIELDS,
    PROBE_SAMPLES,
    STRETCH_SAMPLES,
    VERSION,
    Record,
    Sink,
)
from sdrtool.truth.sent import SentBursts
from sdrtool.truth.waveforms import describe

_PROBE_PLACE = 0.75  # A probe ends this far through its burst, where frames differ.
_GAINS_AHEAD_SAMPLES = 64  # The gains of a stretch reach further than any interpolator looks.
# Records of one sample come in this order.
_RANKS = {"stretch": 0, "gains": 1, "burst": 2, "probe": 3}


class Recorder:
    """It is told of bursts and fades before they are fed, and is then shown the output."""

    def __init__(
        self,
        config: ChannelConfig,
        levels: Levels,
        waveform: AnyWaveform,
        sinks: Sequence[Sink],
        warn: Warn,
    ) -> None:
        self._config = config
        self._levels = levels
        self._sinks = sinks
        self._sent = SentBursts(waveform, warn)
        self._paths = paths = config.paths or ONE_DIRECT_PATH
        self._doppler = DopplerGains(config, paths) if has_doppler(config, paths) else None
        self._draws = PathGains(config, paths) if paths.per_burst else None
        self._draws_noted = 0
        self._noisy_carrier = _random_part(config, gain_step_db=0)
        self._stepping_gain = _random_part(config, linewidth_hz=0, pll_rms_deg=0)
        self._input_samples = 0
        self._position = 0  # It counts output samples.
        self._latest = np.zeros(PROBE_SAMPLES, np.complex64)  # They came just before it.
        self._probed_stretch = -1
        self._pending: list[Record] = []  # Their samples have not come out yet.
        self._write([self._heading(waveform)])
        if self._draws:
            self.note_fades(np.zeros(1, np.int64))
        elif not self._doppler:
            self._pending.append(_gains(0, np.zeros(1, np.int64), fixed_gains(config, paths)))

    def note_input(self, samples: int, bursts: Extents | None, noise_powers: Array | None) -> None:
        """So many samples are fed next. Without `noise_powers`, all bursts have the same level."""
        self._input_samples += samples
        if not bursts:
            return
        is_real, starts, gains = self._sent.locate(bursts)
        if noise_powers is None:
            noise_powers = np.full(starts.size, self._levels.noise_power)
        columns = (
            self._first_outputs(bursts.starts),
            starts,
            bursts.ends - np.rint(bursts.found.bursts.start).astype(np.int64),
            gains,
            noise_powers,
            *(getattr(bursts.headers, name) for name in HEADER_FIELDS),
        )
        rows = zip(*(column[is_real].tolist() for column in columns), strict=True)
        for at, start, samples, gain, noise_power, *fields in rows:
            self._pending.append(
                {
                    "type": "burst",
                    "at": at,
                    "start": start,
                    "samples": samples,
                    "input_gain": [gain.real, gain.imag],
                    "noise_power": noise_power,
                    "header": dict(zip(HEADER_FIELDS, fields, strict=True)),
                }
            )
            if at // STRETCH_SAMPLES > self._probed_stretch:
                self._probed_stretch = at // STRETCH_SAMPLES
                self._pending.append({"type": "probe", "at": at + int(_PROBE_PLACE * samples)})

    def note_fades(self, starts: Indices) -> None:
        """Block fading takes its next draws from these input samples on."""
        assert self._draws
        gains = self._draws.draws(self._draws_noted, starts.size)
        self._draws_noted += starts.size
        for row, at in enumerate(self._first_outputs(starts).tolist()):
            self._pending.append(_gains(at, starts[row : row + 1], gains[row : row + 1]))

    def passing(self, output: Iterable[Samples]) -> Iterator[Samples]:
        """Yield the channel's output, each stretch of it after its records."""
        for block in output:
            yield from self._pass(block)

    def _pass(self, block: Samples) -> Iterator[Samples]:
        antennas = self._config.rx_antennas
        while block.size:
            first = self._position
            piece, block = np.split(block, [(STRETCH_SAMPLES - first % STRETCH_SAMPLES) * antennas])
            self._position += piece.size // antennas
            due = self._stretch(first) if first % STRETCH_SAMPLES == 0 else []
            due += [it for it in self._pending if it["at"] < self._position]
            self._pending = [it for it in self._pending if it["at"] >= self._position]
            self._fill_probes(due, piece[::antennas], first)
            self._write(sorted(due, key=lambda it: (it["at"], _RANKS[it["type"]])))
            yield piece

    def finish(self) -> None:
        self._write([{"type": "end", "at": self._position, "input_samples": self._input_samples}])
        for sink in self._sinks:
            sink.close()

    def _write(self, records: list[Record]) -> None:
        for sink in self._sinks:
            sink.write(records)

    def _first_outputs(self, input_samples: Indices) -> Indices:
        return np.ceil(self._config.output_index(input_samples)).astype(np.int64)

    def _heading(self, waveform: AnyWaveform) -> Record:
        config = self._config
        powers = np.abs(np.array(self._paths.gains) / max(map(abs, self._paths.gains))) ** 2
        return {
            "format": FORMAT,
            "version": VERSION,
            "waveform": describe(waveform),
            "rate_hz": config.rate_hz,
            "seed": config.seed,
            "signal_power": self._levels.signal_power,
            "rx_antennas": config.rx_antennas,
            "tx_antennas": config.tx_antennas,
            "path_delays": list(self._paths.delays),
            "path_powers": (powers / powers.sum()).tolist(),
            "interpolation": "linear" if self._doppler else "hold",
            "ppm": config.ppm,
            "delay": config.delay,
            "cfo_hz": config.cfo_hz,
            "drift_hz_per_s": config.drift_hz_per_s,
            "phase_deg": config.phase_deg,
            "gain_db": config.gain_db,
            "dc": [config.dc.real, config.dc.imag],
            "dc_is_blocked": bool(config.dc_notch_hz),
        }

    def _stretch(self, first: int) -> list[Record]:
        """What is random in a stretch but owes nothing to the signal, and so is known ahead."""
        stretch: Record = {"type": "stretch", "at": first}
        ones = np.ones(STRETCH_SAMPLES, np.complex64)
        if self._config.has_phase_noise:
            stretch["phase_noise_rad"] = np.angle(self._noisy_carrier.process(ones))
        if self._config.gain_step_db:
            stretch["gain_steps"] = self._stepping_gain.process(ones).real.copy()
        if not self._doppler:
            return [stretch]
        config = self._config
        spacing = self._doppler.spacing_samples
        last_input = (first + STRETCH_SAMPLES - config.delay) * (1 + config.ppm * 1e-6)
        draws = np.arange(self._draws_noted, (last_input + _GAINS_AHEAD_SAMPLES) // spacing + 2)
        if not draws.size:
            return [stretch]
        gains = self._doppler.draws(self._draws_noted, draws.size)
        self._draws_noted += draws.size
        return [stretch, _gains(first, draws.astype(np.int64) * spacing, gains)]

    def _fill_probes(self, records: list[Record], piece: Samples, first: int) -> None:
        samples = np.concatenate([self._latest, piece])
        self._latest = samples[-PROBE_SAMPLES:]
        for record in records:
            if record["type"] == "probe":
                record["output"] = samples[record["at"] - first + 1 :][:PROBE_SAMPLES].copy()


def _gains(at: int, starts: Indices, gains: Array) -> Record:
    """The gains are stored as [instant, receiving antenna, sending antenna, path]."""
    stored = gains.astype(np.complex64)
    return {"type": "gains", "at": at, "input_samples": starts, "gains": stored}


def _random_part(config: ChannelConfig, **without: Any) -> Faults:
    """The channel's phase noise and gain steps alone, drawn again from the same seed."""
    alone = ChannelConfig(
        rate_hz=config.rate_hz,
        seed=config.seed,
        linewidth_hz=config.linewidth_hz,
        pll_rms_deg=config.pll_rms_deg,
        pll_bandwidth_hz=config.pll_bandwidth_hz,
        gain_step_db=config.gain_step_db,
        gain_step_rate_hz=config.gain_step_rate_hz,
    )
    return Faults(receiver_faults(replace(alone, **without), Levels(), lambda block, _: block))

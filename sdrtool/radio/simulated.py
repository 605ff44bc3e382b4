"""The radio behind --args sim=PATH. It runs in real time, and can underflow like a real one."""

from __future__ import annotations

import os
import time
from collections import deque
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.io.capture import Warn
from sdrtool.kernels.channel import gaussian
from sdrtool.kernels.samples import rotate, to_phase
from sdrtool.radio.air import Air, Track, track_samples
from sdrtool.radio.device import POLL_S, Event, PortConfig, Received, RxPort, TxPort
from sdrtool.units import format_number, parse_number

_NOISE_DB = -60.0
_MAX_RATE_HZ = 20e6
_START_DELAY_S = 0.05  # from a burst's first samples being queued to their being on the air
_HEARING_DELAY_S = 0.1  # receivers run this far behind, which forgives a busy computer that much


def _now() -> Fraction:
    return Fraction(time.time_ns(), 10**9)


class SimulatedRadio:
    name = "simulated radio"

    def __init__(self, args: dict[str, str], warn: Warn) -> None:
        for key in args.keys() - {"sim", "noise"}:
            raise SdrtoolError(f"--args: sim takes no {key!r}: {suggest(key, ['noise'])}")
        if not args["sim"]:
            raise SdrtoolError("--args: name the air's folder, as in sim=/tmp/air")
        self._noise_db = parse_number(args.get("noise", _NOISE_DB), "dB")
        if abs(self._noise_db) > 300:
            raise SdrtoolError("--args: noise must be from -300 to 300 dB")
        self._air, self._warn = Air(args["sim"]), warn
        self._transmitter: _Transmitter | None = None

    def set_up(
        self, tx: PortConfig | None, rx: PortConfig | None
    ) -> tuple[TxPort | None, RxPort | None]:
        if any(config and config.rate_hz > _MAX_RATE_HZ for config in (tx, rx)):
            raise SdrtoolError(f"--rate: at most {format_number(_MAX_RATE_HZ, 'S/s')} is simulated")
        self._transmitter = _Transmitter(self._air, tx) if tx else None
        receiver = _Receiver(self._air, rx, self._noise_db, self._warn) if rx else None
        return self._transmitter, receiver

    def now(self) -> Fraction:
        return _now()

    def describe(self) -> list[tuple[str, str]]:
        return [
            ("radio", self.name),
            ("frequency", "any"),
            ("rate", f"up to {format_number(_MAX_RATE_HZ, 'S/s')}"),
            ("gain", "any; the path loses nothing"),
            ("noise floor", f"{self._noise_db:g} dB of full scale, at a gain of 0 dB"),
        ]

    def close(self) -> None:
        if self._transmitter:
            self._transmitter.fall_silent()
        self._air.close()


class _Port:
    def __init__(self, config: PortConfig) -> None:
        self._frequency_hz, gain_db = config.frequency_hz or 0.0, config.gain_db or 0.0
        self.actual = replace(config, frequency_hz=self._frequency_hz, gain_db=gain_db)
        self._gain = np.float32(10 ** (gain_db / 20))
        self._rate = Fraction(config.rate_hz)
        self._track_samples = track_samples(config.rate_hz)
        self._delay = round(_HEARING_DELAY_S * self._rate)
        self._position = 0  # of the next sample

    def _present(self) -> int:
        return int(_now() * self._rate)

    def _wait_for(self, position: int) -> bool:
        """Whether that sample's time came within one poll."""
        wait_s = float((position - self._present()) / self._rate)
        if wait_s > 0:
            time.sleep(min(wait_s, POLL_S))
        return wait_s <= POLL_S


class _Transmitter(_Port):
    def __init__(self, air: Air, config: PortConfig) -> None:
        super().__init__(config)
        self._track = air.new_track(config.rate_hz, self._frequency_hz)
        self._flowing = False
        self._events: deque[Event] = deque()
        self._burst_ends: deque[int] = deque()

    def send(self, samples: Samples, first: bool, at: Fraction | None, last: bool) -> int:
        self._notice_underflow()
        if not self._flowing:
            self._track.keep_silent(self._present())  # first, since a long silence takes time
        start, present = self._position, self._present()
        is_late = first and at is not None and round(at * self._rate) < max(start, present)
        if first and at is not None and not is_late:
            start = round(at * self._rate)
        elif not self._flowing:
            start = max(start, present + round(_START_DELAY_S * self._rate))
        if not self._wait_for(start + samples.size - self._track_samples // 4):
            return 0
        self._track.write(start, samples * self._gain)
        self._position, self._flowing = start + samples.size, not last
        if is_late or start + self._delay < self._present():
            self._events.append(Event.LATE if first and at else Event.UNDERFLOW)
        if last:
            self._burst_ends.append(self._position)
        return samples.size

    def next_event(self, timeout_s: float) -> Event | None:
        self._notice_underflow()
        if self._events:
            return self._events.popleft()
        if self._burst_ends and self._burst_ends[0] <= self._present():
            self._burst_ends.popleft()
            return Event.BURST_LEFT
        if timeout_s:
            time.sleep(min(timeout_s, 0.01))
        return None

    def fall_silent(self) -> None:
        self._track.header["end"] = min(self._track.end, self._present())

    def _notice_underflow(self) -> None:
        if self._flowing and self._position + self._delay < self._present():
            self._flowing = False
            self._events.append(Event.UNDERFLOW)


class _Receiver(_Port):
    def __init__(self, air: Air, config: PortConfig, noise_db: float, warn: Warn) -> None:
        super().__init__(config)
        self._air, self._warn = air, warn
        self._noise_key = int.from_bytes(os.urandom(8), "little")
        self._noise_rms = np.float32(10 ** (noise_db / 20))
        self._told: set[str] = set()

    def start(self, at: Fraction | None) -> None:
        self._position = self._present() if at is None else round(at * self._rate)

    def receive(self, target: Samples) -> Received:
        start = self._position
        if self._present() - self._delay - start > self._track_samples // 2:
            self._position = self._present()
            return Received(0, event=Event.OVERFLOW)
        if not self._wait_for(start + target.size + self._delay):
            return Received(0)
        np.multiply(gaussian(target.size, self._noise_key, start), self._noise_rms, out=target)
        for name, track in self._air.tracks().items():
            self._add(name, track, target)
        parts = target.view(np.float32)
        parts *= self._gain
        np.clip(parts, -1, 1, out=parts)
        self._position += target.size
        return Received(target.size, start / self._rate)

    def stop(self) -> None:
        """It holds nothing while it streams."""

    def _add(self, name: str, track: Track, target: Samples) -> None:
        _, rate_hz, frequency_hz, end = track.header[0].item()
        offset = (frequency_hz - self._frequency_hz) / self.actual.rate_hz
        if end <= (self._position / self._rate - 2) * rate_hz:  # slower receivers have it too
            self._air.remove_if_abandoned(name)
        elif rate_hz == self.actual.rate_hz and abs(offset) < 0.5:
            step = to_phase(offset)
            target += rotate(track.read(self._position, target.size), self._position * step, step)
        elif name not in self._told:
            self._told.add(name)
            self._warn(
                f"a transmitter at {format_number(frequency_hz, 'Hz', 7)} and "
                f"{format_number(rate_hz, 'S/s', 7)} is not heard: --freq or --rate differs"
            )

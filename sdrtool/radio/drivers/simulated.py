"""The radio behind --args sim=PATH. It runs in real time, and can underflow like a real one.

A position is a count of samples since the Unix epoch, as on the tracks of `air.py`.
"""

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
from sdrtool.radio.device import POLL_S, Event, PortConfig, Received, RxPort, TxPort, host_time
from sdrtool.radio.drivers.air import Air, Track, track_samples
from sdrtool.units import format_number, parse_number

_DEFAULT_NOISE_DB = -60.0  # It is relative to full scale.
_NOISE_LIMIT_DB = 300  # Within this, a sample's power fits a float32.
_MAX_RATE_HZ = 20e6
_START_DELAY_S = 0.05  # A burst with no start time is on the air this long after it is queued.
_RECEIVE_DELAY_S = 0.1  # Receivers run this far behind, which forgives a busy computer that much.
_EVENT_POLL_S = 0.01
_TRACK_KEPT_S = 2  # A track outlives its last sample by this, so that slower receivers get it too.


def is_simulated(args: str) -> bool:
    """Whether --args names the simulated air."""
    return "sim" in _parse_args(args)


def _parse_args(args: str) -> dict[str, str]:
    """The pairs of "key=value,key=value", with the keys in lower case."""
    pairs = {}
    for item in args.split(","):
        if item.strip():
            key, _, value = item.partition("=")
            pairs[key.strip().lower()] = value.strip()
    return pairs


class SimulatedRadio:
    """A `Radio` on the air that `args` names, as in "sim=/tmp/air,noise=-30"."""

    name = "simulated radio"

    def __init__(self, args: str, warn: Warn) -> None:
        pairs = _parse_args(args)
        for key in pairs:
            if key not in ("sim", "noise"):
                raise SdrtoolError(f"--args: sim takes no {key!r}: {suggest(key, ['noise'])}")
        if not pairs["sim"]:
            raise SdrtoolError("--args: name the air's folder, as in sim=/tmp/air")
        self._noise_db = parse_number(pairs.get("noise", _DEFAULT_NOISE_DB), "dB")
        if abs(self._noise_db) > _NOISE_LIMIT_DB:
            raise SdrtoolError(
                f"--args: noise must be from -{_NOISE_LIMIT_DB} to {_NOISE_LIMIT_DB} dB"
            )
        self._air = Air(pairs["sim"])
        self._warn = warn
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
        return host_time()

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
    """What the two directions share: the settings, and a sample clock."""

    def __init__(self, config: PortConfig) -> None:
        gain_db = config.gain_db or 0.0
        self._frequency_hz = config.frequency_hz or 0.0
        self.actual = replace(config, frequency_hz=self._frequency_hz, gain_db=gain_db)
        self._gain = np.float32(10 ** (gain_db / 20))
        self._rate_hz = Fraction(config.rate_hz)
        self._track_samples = track_samples(config.rate_hz)
        self._receive_delay_samples = round(_RECEIVE_DELAY_S * self._rate_hz)
        self._position = 0  # It is that of the next sample to send or to receive.

    def _present(self) -> int:
        """The position that is on the air now."""
        return int(host_time() * self._rate_hz)

    def _being_received(self) -> int:
        """The position that receivers have reached. Anything written before it comes too late."""
        return self._present() - self._receive_delay_samples

    def _wait_for(self, position: int) -> bool:
        """Wait for that sample's time, but for one poll at most. Returns whether it has come."""
        wait_s = float((position - self._present()) / self._rate_hz)
        if wait_s > 0:
            time.sleep(min(wait_s, POLL_S))
        return wait_s <= POLL_S


class _Transmitter(_Port):
    """A `TxPort` that writes a track, a little ahead of the present."""

    def __init__(self, air: Air, config: PortConfig) -> None:
        super().__init__(config)
        self._track = air.new_track(config.rate_hz, self._frequency_hz)
        self._is_flowing = False  # A burst is open, and has not run dry.
        self._events: deque[Event] = deque()
        self._burst_ends: deque[int] = deque()  # Each is confirmed when its time has come.

    def send(self, samples: Samples, first: bool, at: Fraction | None, last: bool) -> int:
        self._notice_underflow()
        if not self._is_flowing:
            # This comes before the start is chosen, since a long silence takes time to write.
            self._track.keep_silent(until=self._present())
        timed_start = round(at * self._rate_hz) if first and at is not None else None
        start, is_late = self._choose_start(timed_start)
        end = start + samples.size
        # It writes at most a quarter of the ring ahead, so the rest is left for the receivers.
        if not self._wait_for(end - self._track_samples // 4):
            return 0
        self._track.write(start, samples * self._gain)
        self._position = end
        self._is_flowing = not last
        if is_late or start < self._being_received():
            self._events.append(Event.UNDERFLOW if timed_start is None else Event.LATE)
        if last:
            self._burst_ends.append(end)
        return samples.size

    def next_event(self, timeout_s: float) -> Event | None:
        self._notice_underflow()
        if self._events:
            return self._events.popleft()
        if self._burst_ends and self._burst_ends[0] <= self._present():
            self._burst_ends.popleft()
            return Event.BURST_LEFT
        if timeout_s:
            time.sleep(min(timeout_s, _EVENT_POLL_S))
        return None

    def fall_silent(self) -> None:
        """Take back what is not yet on the air, as a radio does that is switched off."""
        self._track.end = min(self._track.end, self._present())

    def _choose_start(self, timed_start: int | None) -> tuple[int, bool]:
        """Where the next samples go, and whether a timed start was missed."""
        present = self._present()
        if timed_start is not None and timed_start >= max(self._position, present):
            return timed_start, False
        is_late = timed_start is not None
        if self._is_flowing:
            return self._position, is_late
        return max(self._position, present + round(_START_DELAY_S * self._rate_hz)), is_late

    def _notice_underflow(self) -> None:
        if self._is_flowing and self._position < self._being_received():
            self._is_flowing = False
            self._events.append(Event.UNDERFLOW)


class _Receiver(_Port):
    """An `RxPort` that adds every track in its band to white noise, amplifies, and clips."""

    def __init__(self, air: Air, config: PortConfig, noise_db: float, warn: Warn) -> None:
        super().__init__(config)
        self._air = air
        self._warn = warn
        self._noise_key = int.from_bytes(os.urandom(8), "little")
        self._noise_rms = np.float32(10 ** (noise_db / 20))
        self._tracks_warned_of: set[str] = set()

    def start(self, at: Fraction | None) -> None:
        self._position = self._present() if at is None else round(at * self._rate_hz)

    def receive(self, target: Samples) -> Received:
        start = self._position
        # Further behind than this, the transmitters may soon overwrite what is still to be read.
        if self._being_received() - start > self._track_samples // 2:
            self._position = self._present()
            return Received(0, event=Event.OVERFLOW)
        if not self._wait_for(start + target.size + self._receive_delay_samples):
            return Received(0)
        np.multiply(gaussian(target.size, self._noise_key, start), self._noise_rms, out=target)
        for name, track in self._air.tracks().items():
            self._add_track(name, track, target)
        components = target.view(np.float32)
        components *= self._gain
        np.clip(components, -1, 1, out=components)
        self._position += target.size
        return Received(target.size, time=start / self._rate_hz)

    def stop(self) -> None:
        """Nothing is on its way, so there is nothing to stop."""

    def _add_track(self, name: str, track: Track, target: Samples) -> None:
        """Add one transmitter's signal, with the difference in tuning as a carrier offset."""
        cfo_cycles = (track.frequency_hz - self._frequency_hz) / self.actual.rate_hz
        oldest_kept_time = self._position / self._rate_hz - _TRACK_KEPT_S
        if track.end <= oldest_kept_time * track.rate_hz:
            self._air.remove_if_abandoned(name)
        elif track.rate_hz == self.actual.rate_hz and abs(cfo_cycles) < 0.5:
            phase_step = to_phase(cfo_cycles)
            samples = track.read(self._position, target.size)
            target += rotate(samples, self._position * phase_step, phase_step)
        elif name not in self._tracks_warned_of:
            self._tracks_warned_of.add(name)
            self._warn(
                f"a transmitter at {format_number(track.frequency_hz, 'Hz', 7)} and "
                f"{format_number(track.rate_hz, 'S/s', 7)} is not heard: --freq or --rate differs"
            )

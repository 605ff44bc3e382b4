"""The radio behind --args sim=PATH. It runs in real time, and can underflow like a real one.

A position is a count of samples since the Unix epoch, as on the tracks of `air.py`.
"""

from __future__ import annotations

import math
import time
from collections import deque
from dataclasses import replace
from fractions import Fraction

from sdrtool.arrays import Samples
from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Warn
from sdrtool.radio.air_config import AirConfig
from sdrtool.radio.device import (
    POLL_S,
    PROMPT_START_S,
    Event,
    PortConfig,
    Received,
    RxPort,
    TxPort,
    host_time,
)
from sdrtool.radio.drivers.air import FORGIVEN_S, Air, Crystal, Track, track_samples
from sdrtool.radio.drivers.propagation import (
    GAIN_RANGES,
    FrontEnd,
    Path,
    Tuning,
    noise_floor_db,
)
from sdrtool.radio.drivers.settings import warn_of_differences
from sdrtool.units import format_number

_MAX_RATE_HZ = 20e6
_START_DELAY_S = 0.05  # Outside a ring, a burst with no start time begins this long after it comes.
_EVENT_POLL_S = 0.01
_LISTING_INTERVAL_S = 0.015  # A new radio takes longer than this to reach the air.
_TRACK_KEPT_S = 2  # A track outlives its last sample by this, so that slower receivers get it too.


class SimulatedRadio:
    """A `Radio` on the simulated air."""

    name = "simulated radio"
    has_clock = True

    def __init__(self, config: AirConfig, warn: Warn) -> None:
        self._config = config
        self._crystal = Crystal(config.crystal_ppm, set_at=round(host_time()))
        self._air = Air(config.folder)
        self._warn = warn
        self._transmitter: _Transmitter | None = None
        self._receiver: _Receiver | None = None

    def set_up(
        self, tx: PortConfig | None, rx: PortConfig | None
    ) -> tuple[TxPort | None, RxPort | None]:
        if any(config and config.rate_hz > _MAX_RATE_HZ for config in (tx, rx)):
            raise SdrtoolError(f"--rate: at most {format_number(_MAX_RATE_HZ, 'S/s')} is simulated")
        if tx:
            actual = self._coerced("tx", tx)
            # The faults of a radio that receives too are meant for that, and are no slip.
            sending = replace(self._config, has_channel=False) if rx else self._config
            self._transmitter = _Transmitter(self._air, actual, self._crystal, sending)
        if rx:
            actual = self._coerced("rx", rx)
            self._receiver = _Receiver(self._air, actual, self._crystal, self._config, self._warn)
            self._receiver.own_transmitter = self._transmitter
        return self._transmitter, self._receiver

    def set_gain(self, direction: str, channel: int, gain_db: float) -> float:
        if self._config.loss_db is not None:
            gain_db = GAIN_RANGES[direction].choose(direction, gain_db)
        if direction == "tx" and self._transmitter:
            self._transmitter.track.gain_db = gain_db
        if direction == "rx" and self._receiver:
            self._receiver.front_end.gain_db = gain_db
        return gain_db

    def now(self) -> Fraction:
        return self._crystal.own_time(host_time())

    def describe(self) -> list[tuple[str, str]]:
        config = self._config
        rows = [
            ("radio", self.name),
            ("frequency", "any"),
            ("rate", f"up to {format_number(_MAX_RATE_HZ, 'S/s')}"),
        ]
        if config.loss_db is None:
            rows.append(("gain", "any; the path loses nothing"))
        else:
            for direction, gains in GAIN_RANGES.items():
                rows.append(
                    (f"{direction} gain", f"{gains.lowest_db:g} to {gains.highest_db:g} dB")
                )
            rows.append(("path loss", f"{config.loss_db:g} dB"))
        noise_db = noise_floor_db(config)
        rows.append(("noise floor", f"{noise_db:g} dB of full scale, at a gain of 0 dB"))
        if config.crystal_ppm:
            rows.append(("crystal", f"{config.crystal_ppm:+g} ppm"))
        if config.is_half_duplex:
            rows.append(("duplex", "half"))
        return rows

    def close(self) -> None:
        if self._transmitter:
            self._transmitter.fall_silent()
        self._air.close()

    def _coerced(self, direction: str, asked: PortConfig) -> PortConfig:
        """The settings that the radio takes. With a path loss, its gains are a real radio's."""
        actual = replace(asked, frequency_hz=asked.frequency_hz or 0.0)
        if self._config.loss_db is None:
            return replace(actual, gain_db=asked.gain_db or 0.0)
        gains = GAIN_RANGES[direction]
        actual = replace(actual, gain_db=gains.choose(direction, asked.gain_db), gain_range=gains)
        warn_of_differences(direction, asked, actual, self._warn)
        return actual


class _Port:
    """What the two directions share: the settings, and a sample clock."""

    def __init__(self, actual: PortConfig, crystal: Crystal) -> None:
        self.actual = actual
        self._crystal = crystal
        self._rate_hz = Fraction(actual.rate_hz)
        self._track_samples = track_samples(actual.rate_hz)
        self._forgiven_samples = round(FORGIVEN_S * self._rate_hz)
        self._position = 0  # It is that of the next sample to send or to receive.

    def _present(self) -> int:
        """The position that is on the air now."""
        return int(self._crystal.own_time(host_time()) * self._rate_hz)

    def _being_received(self) -> int:
        """Receivers wait for no earlier position. Anything written before it comes too late."""
        return self._present() - self._forgiven_samples

    def _wait_for(self, position: int) -> bool:
        """Wait for that sample's time, but for one poll at most. Returns whether it has come."""
        wait_s = float((position - self._present()) / self._rate_hz)
        if wait_s > 0:
            time.sleep(min(wait_s, POLL_S))
        return wait_s <= POLL_S


class _Transmitter(_Port):
    """A `TxPort` that writes a track, a little ahead of the present."""

    confirms_every_burst = True

    def __init__(self, air: Air, actual: PortConfig, crystal: Crystal, config: AirConfig) -> None:
        super().__init__(actual, crystal)
        self.track = air.new_track(actual, crystal, config)
        self.track.gain_db = actual.gain_db or 0
        self._sent_spans: deque[tuple[int, int]] = deque()  # These are where it lately had a burst.
        start_delay_s = PROMPT_START_S if actual.is_prompt else _START_DELAY_S
        self._start_delay_samples = round(start_delay_s * actual.rate_hz)
        self._is_flowing = False  # A burst is open, and has not run dry.
        self._events: deque[Event] = deque()
        self._burst_ends: deque[int] = deque()  # Each is confirmed when its time has come.

    def send(self, samples: Samples, first: bool, at: Fraction | None, last: bool) -> int:
        self._notice_underflow()
        self.track.is_open = True
        if not self._is_flowing:
            # This comes before the start is chosen, since a long silence takes time to write.
            self.track.keep_silent(until=self._present())
        timed_start = round(at * self._rate_hz) if first and at is not None else None
        start, is_late = self._choose_start(timed_start)
        end = start + len(samples)
        # It writes at most a quarter of the ring ahead, so the rest is left for the receivers.
        if not self._wait_for(end - self._track_samples // 4):
            self.track.is_open = self._is_flowing
            return 0
        self.track.write(start, samples)
        self._note_sent(start, end)
        self._position = end
        self.track.is_open = self._is_flowing = not last
        if is_late or start < self._being_received():
            self._events.append(Event.UNDERFLOW if timed_start is None else Event.LATE)
        if last:
            self._burst_ends.append(end)
        return len(samples)

    def next_event(self, timeout_s: float) -> Event | None:
        self._notice_underflow()
        if self.track.end and not self._is_flowing:
            self.track.keep_silent(until=self._present())  # The next burst need not wait for this.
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
        self.track.end = min(self.track.end, self._present())
        self.track.is_open = False

    def blank_while_sending(self, first: int, samples: Samples) -> None:
        """Zero the samples, from position `first` on, that fall within one of its bursts."""
        for start, end in self._sent_spans.copy():  # The other thread may add one meanwhile.
            samples[max(start - first, 0) : max(end - first, 0)] = 0

    def _note_sent(self, start: int, end: int) -> None:
        self._sent_spans.append((start, end))
        while self._sent_spans[0][1] < end - self._track_samples:
            self._sent_spans.popleft()

    def _choose_start(self, timed_start: int | None) -> tuple[int, bool]:
        """Where the next samples go, and whether a timed start was missed."""
        present = self._present()
        if timed_start is not None and timed_start >= max(self._position, present):
            return timed_start, False
        is_late = timed_start is not None
        if self._is_flowing:
            return self._position, is_late
        return max(self._position, present + self._start_delay_samples), is_late

    def _notice_underflow(self) -> None:
        if self._is_flowing and self._position < self._being_received():
            self.track.is_open = self._is_flowing = False
            self._events.append(Event.UNDERFLOW)


class _Receiver(_Port):
    """An `RxPort` that adds up the tracks in its band, each over a path of its own."""

    def __init__(
        self, air: Air, actual: PortConfig, crystal: Crystal, config: AirConfig, warn: Warn
    ) -> None:
        super().__init__(actual, crystal)
        self.own_transmitter: _Transmitter | None = None
        self._air = air
        self._config = config
        self._warn = warn
        self._tuning = Tuning(actual.frequency_hz or 0, actual.rate_hz, crystal)
        self.front_end = FrontEnd(config, self._sum_of_paths)
        self.front_end.gain_db = actual.gain_db or 0
        self._antenna_position = 0  # It leads `_position` by what the front end looks ahead.
        self._paths: dict[str, Path | None] = {}  # By track. One that is not heard has None.
        self._paths_made = 0
        self._tracks: dict[str, Track] = {}
        self._next_listing_s = -math.inf
        self._made_at_s = crystal.true_time_s(self._present() / actual.rate_hz)

    def start(self, at: Fraction | None) -> None:
        self._position = self._present() if at is None else round(at * self._rate_hz)
        self._antenna_position = self._position
        self._paths = {name: None for name, path in self._paths.items() if not path}

    def receive(self, target: Samples) -> Received:
        start = self._position
        # Further behind than this, the transmitters may soon overwrite what is still to be read.
        if self._being_received() - start > self._track_samples // 2:
            self.start(at=None)
            return Received(0, event=Event.OVERFLOW)
        if not self._wait_for(start + len(target)):
            return Received(0)
        self.front_end.fill(target)
        self._position += len(target)
        return Received(len(target), time=start / self._rate_hz)

    def stop(self) -> None:
        """Nothing is on its way, so there is nothing to stop."""

    def _sum_of_paths(self, count: int) -> Samples:
        """The next samples at the antennas."""
        self._follow_tracks()
        signals = [path.take(count) for path in self._paths.values() if path]
        total = signals.pop() if signals else self.actual.zeros(count)
        for signal in signals:
            total += signal
        if self._config.is_half_duplex and self.own_transmitter:
            self.own_transmitter.blank_while_sending(self._antenna_position, total)
        self._antenna_position += count
        return total

    def _follow_tracks(self) -> None:
        """Give each new transmitter a path, and forget those that have gone."""
        is_listing = time.monotonic() >= self._next_listing_s
        if is_listing:
            self._next_listing_s = time.monotonic() + _LISTING_INTERVAL_S
            self._tracks = self._air.tracks()
            self._paths = {name: it for name, it in self._paths.items() if name in self._tracks}
        oldest_kept_s = self._crystal.true_time_s(self._position / self.actual.rate_hz)
        oldest_kept_s -= _TRACK_KEPT_S
        for name, track in self._tracks.items():
            end_s = track.crystal.true_time_s(track.end / track.rate_hz)
            if end_s <= oldest_kept_s:
                if is_listing:
                    self._air.remove_if_abandoned(name)
            # What an earlier run of this radio has left behind deserves no warning.
            elif name not in self._paths and (end_s > self._made_at_s or self._tuning.hears(track)):
                self._paths[name] = self._new_path(track)

    def _new_path(self, track: Track) -> Path | None:
        """None if this transmitter is not heard, which is a surprise only in another radio."""
        config = self._config
        is_own = self.own_transmitter and track.name == self.own_transmitter.track.name
        if is_own and (config.is_half_duplex or not self._tuning.hears(track)):
            return None
        if not self._tuning.hears(track):
            has_crystals = track.crystal.ppm != config.crystal_ppm
            cause = f"--freq{', ppm' if has_crystals else ''} or --rate differs"
            own = self.own_transmitter.track if self.own_transmitter else None
            if own and own.frequency_hz == track.frequency_hz != self._tuning.frequency_hz:
                cause = "unless both are users of a base, swap --tx-freq and --rx-freq at one end"
            self._warn(
                f"a transmitter at {format_number(track.frequency_hz, 'Hz', 7)} and "
                f"{format_number(track.rate_hz, 'S/s', 7)} is not heard: {cause}"
            )
            return None
        paths = config.channel.paths
        if paths and paths.matrix and track.antennas > config.channel.tx_antennas:
            self._warn("a transmitter of two channels is not heard: matrix has only one column")
            return None
        lacks_loss = track.loss_db is not None and config.loss_db is None
        if lacks_loss or (track.has_channel and not config.has_channel):
            self._warn(
                "a transmitter's --args give a loss or faults: give them to its receiver too"
            )
        self._paths_made += 1
        seed = config.channel.seed + self._paths_made  # Each path fades by itself.
        return Path(track, self._tuning, self._antenna_position, config, seed)

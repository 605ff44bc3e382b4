"""The simulated air: a folder in which each transmitter keeps the last seconds of its signal.

Sample n of a track is on the air at Unix time n / rate by its radio's own clock. The track says how
that clock runs, so processes need no other agreement.
"""

from __future__ import annotations

import contextlib
import fcntl
import math
import mmap
import os
import tempfile
import time
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.radio.air_config import AirConfig
from sdrtool.radio.device import PortConfig
from sdrtool.stage import by_antenna

_MAGIC = b"sdrair04"
_SUFFIX = ".sdrtrack"
_HEADER = np.dtype(
    [
        ("magic", "S8"),
        ("rate_hz", "f8"),
        ("frequency_hz", "f8"),
        ("crystal_ppm", "f8"),
        ("crystal_set_at", "i8"),
        ("loss_db", "f8"),  # It is NaN if none was given.
        ("has_channel", "i8"),
        ("antennas", "i8"),
        ("gain_db", "f8"),
        ("end", "i8"),
        ("is_open", "i8"),
    ]
)
_TRACK_S = 4
_MIN_TRACK_SAMPLES = 1024
_MAX_TRACK_SAMPLES = 1 << 23  # They take 64 MiB for each antenna.
FORGIVEN_S = 0.1  # Receivers wait so long for the rest of a burst, since a computer may be busy.
_OPEN_POLL_S = 0.5e-3
_LONGEST_WAIT_S = 1  # It bounds a read that a clock which was set back has made early.


def track_samples(rate_hz: float) -> int:
    """The length of a track's ring at this rate."""
    return min(max(round(_TRACK_S * rate_hz), _MIN_TRACK_SAMPLES), _MAX_TRACK_SAMPLES)


@frozen
class Crystal:
    """A radio's clock, which was right at the Unix time `set_at` and runs `ppm` fast."""

    ppm: float
    set_at: int

    @property
    def speed(self) -> Fraction:
        return 1 + Fraction(self.ppm) / 10**6

    def own_time(self, true_time: Fraction) -> Fraction:
        return self.set_at + (true_time - self.set_at) * self.speed

    def true_time(self, own_time: Fraction) -> Fraction:
        return self.set_at + (own_time - self.set_at) / self.speed

    def true_time_s(self, own_time_s: float) -> float:
        """The same to within a microsecond, and much quicker."""
        return self.set_at + (own_time_s - self.set_at) / (1 + self.ppm / 1e6)


class Track:
    """One transmitter's signal: a shared file with a header, and a ring of what its DAC got."""

    def __init__(self, name: str, descriptor: int, writable: bool) -> None:
        self.name = name
        protection = mmap.PROT_READ
        if writable:
            protection |= mmap.PROT_WRITE
        memory = mmap.mmap(descriptor, 0, prot=protection)
        self._header = np.frombuffer(memory, _HEADER, count=1)
        header = self._header[0]
        self.antennas = int(header["antennas"])
        interleaved = np.frombuffer(memory, np.complex64, offset=_HEADER.itemsize)
        self._ring = by_antenna(interleaved, self.antennas)
        self.rate_hz = float(header["rate_hz"])
        self.frequency_hz = float(header["frequency_hz"])
        self.crystal = Crystal(float(header["crystal_ppm"]), int(header["crystal_set_at"]))
        self.loss_db = None if math.isnan(header["loss_db"]) else float(header["loss_db"])
        self.has_channel = bool(header["has_channel"])

    @property
    def gain_db(self) -> float:
        return float(self._header["gain_db"][0])

    @gain_db.setter
    def gain_db(self, gain_db: float) -> None:
        self._header["gain_db"] = gain_db

    @property
    def end(self) -> int:
        """The position after the last sample. From there on, the track reads as silence."""
        return int(self._header["end"][0])

    @end.setter
    def end(self, position: int) -> None:
        self._header["end"] = position

    @property
    def is_open(self) -> bool:
        """Whether samples may still be written for a time that has passed.

        The transmitter sets it before it looks at the clock to place a burst, and clears it after
        the burst's last sample. So receivers lag only while a transmitter does.
        """
        return bool(self._header["is_open"][0])

    @is_open.setter
    def is_open(self, is_open: bool) -> None:
        self._header["is_open"] = is_open

    def wait_until_settled(self, stop: int) -> None:
        """Wait until the samples before this position can no longer change."""
        give_up_s = time.monotonic() + _LONGEST_WAIT_S
        while self.end < stop:
            late_s = time.time() - self.crystal.true_time_s(stop / self.rate_hz)
            if late_s >= (FORGIVEN_S if self.is_open else 0) or time.monotonic() > give_up_s:
                return
            time.sleep(_OPEN_POLL_S)

    def keep_silent(self, until: int) -> None:
        """Extend the track with zeros."""
        if self.end:  # A new ring holds zeros already.
            oldest = max(self.end, until - len(self._ring))
            for _, part in self._ring_parts(oldest, until):
                part[:] = 0
        self.end = max(self.end, until)

    def write(self, start: int, samples: Samples) -> None:
        self.keep_silent(until=start)
        for offset, part in self._ring_parts(start, start + len(samples)):
            part[:] = samples[offset : offset + len(part)]
        self.end = start + len(samples)

    def read(self, start: int, count: int) -> Samples:
        """A copy of these samples, with zeros for those that the ring does not hold."""
        samples = by_antenna(np.zeros(count * self.antennas, np.complex64), self.antennas)
        end = self.end  # It is read once, since the transmitter may move it meanwhile.
        first_held = max(start, end - len(self._ring))
        held = samples[first_held - start :]
        for offset, part in self._ring_parts(first_held, min(start + count, end)):
            held[offset : offset + len(part)] = part
        return samples

    def _ring_parts(self, start: int, stop: int) -> Iterator[tuple[int, Samples]]:
        """Views of these positions, cut where the ring wraps, each with its offset from `start`."""
        position = start
        while position < stop:
            part = self._ring[position % len(self._ring) :][: stop - position]
            yield position - start, part
            position += len(part)


class Air:
    """One process's hold on the folder of tracks.

    The air's users share a lock on the folder, and each transmitter holds one on its track. So what
    a killed process leaves behind is known to be abandoned.
    """

    def __init__(self, path: str) -> None:
        if os.path.exists(path) and not os.path.isdir(path):
            raise SdrtoolError(f"--args sim={path}: that is a file, and the air needs a folder")
        os.makedirs(path, exist_ok=True)
        self._path = path
        self._locked_descriptors = [os.open(path, os.O_RDONLY)]  # The folder's is the first.
        self._tracks: dict[str, Track] = {}
        fcntl.flock(self._locked_descriptors[0], fcntl.LOCK_SH)

    def new_track(self, port: PortConfig, crystal: Crystal, config: AirConfig) -> Track:
        """A silent track for a transmitter. Receivers see it only once its file is complete."""
        header = np.zeros(1, _HEADER)
        header["magic"] = _MAGIC
        header["rate_hz"] = port.rate_hz
        header["frequency_hz"] = port.frequency_hz or 0
        header["antennas"] = len(port.channels)
        header["crystal_ppm"] = crystal.ppm
        header["crystal_set_at"] = crystal.set_at
        header["loss_db"] = math.nan if config.loss_db is None else config.loss_db
        header["has_channel"] = config.has_channel
        descriptor, path = tempfile.mkstemp(dir=self._path)
        self._locked_descriptors.append(descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            os.fchmod(descriptor, 0o644)
            # The zeros are written out, since a full disk under a mapped hole kills the process.
            with open(descriptor, "wb", closefd=False) as file:
                file.write(header.tobytes())
                file.write(port.zeros(track_samples(port.rate_hz)).data)
            os.rename(path, path + _SUFFIX)
        except BaseException:
            os.unlink(path)
            raise
        return Track(os.path.basename(path) + _SUFFIX, descriptor, writable=True)

    def tracks(self) -> dict[str, Track]:
        """The tracks that are in the folder now, by file name. Each is mapped only once."""
        mapped = self._tracks
        self._tracks = {}
        for name in os.listdir(self._path):
            if not name.endswith(_SUFFIX):
                continue
            track = mapped.get(name) or self._open_track(name)
            if track:
                self._tracks[name] = track
        return self._tracks

    def remove_if_abandoned(self, name: str) -> None:
        """Delete a track, unless its transmitter still holds the lock on it."""
        path = os.path.join(self._path, name)
        with contextlib.suppress(OSError), open(path, "rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            os.unlink(path)

    def close(self) -> None:
        """Leave the air. The last to leave can lock the folder alone, and clears the tracks."""
        if not self._locked_descriptors:
            return
        with contextlib.suppress(OSError):
            fcntl.flock(self._locked_descriptors[0], fcntl.LOCK_EX | fcntl.LOCK_NB)
            for name in self.tracks():
                os.unlink(os.path.join(self._path, name))
        while self._locked_descriptors:
            descriptor = self._locked_descriptors.pop()
            fcntl.flock(descriptor, fcntl.LOCK_UN)  # A mapping would keep the lock alive.
            os.close(descriptor)

    def _open_track(self, name: str) -> Track | None:
        """None if the file has gone meanwhile, or is not a track."""
        path = os.path.join(self._path, name)
        with contextlib.suppress(OSError, ValueError), open(path, "rb") as file:
            if file.read(len(_MAGIC)) == _MAGIC:
                return Track(name, file.fileno(), writable=False)
        return None

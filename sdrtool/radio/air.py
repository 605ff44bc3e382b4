"""A simulated air: a folder in which each transmitter keeps the last seconds of its signal.

Sample n of a track is on the air at Unix time n / rate, so processes need no other agreement.
"""

from __future__ import annotations

import contextlib
import fcntl
import mmap
import os
import tempfile
from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.errors import SdrtoolError

_MAGIC = b"sdrair01"
_SUFFIX = ".sdrtrack"
_HEADER = np.dtype([("magic", "S8"), ("rate_hz", "f8"), ("frequency_hz", "f8"), ("end", "i8")])
_TRACK_S = 4
_MAX_TRACK_SAMPLES = 1 << 23


def track_samples(rate_hz: float) -> int:
    return min(max(round(_TRACK_S * rate_hz), 1024), _MAX_TRACK_SAMPLES)


class Track:
    """A ring of samples in a shared file. It holds those just before `end`."""

    def __init__(self, descriptor: int, writable: bool) -> None:
        memory = mmap.mmap(descriptor, 0, prot=mmap.PROT_READ | writable * mmap.PROT_WRITE)
        self.header = np.frombuffer(memory, _HEADER, 1)
        self._ring = np.frombuffer(memory, np.complex64, offset=_HEADER.itemsize)

    @property
    def end(self) -> int:
        return int(self.header["end"][0])

    def keep_silent(self, until: int) -> None:
        if self.end:  # else the ring is as it was made
            for _, part in self._parts(max(self.end, until - self._ring.size), until):
                part[:] = 0
        self.header["end"] = max(self.end, until)

    def write(self, start: int, samples: Samples) -> None:
        self.keep_silent(start)
        for offset, part in self._parts(start, start + samples.size):
            part[:] = samples[offset : offset + part.size]
        self.header["end"] = start + samples.size

    def read(self, start: int, count: int) -> Samples:
        samples, end = np.zeros(count, np.complex64), self.end
        first = max(start, end - self._ring.size)
        for offset, part in self._parts(first, min(start + count, end)):
            samples[first - start + offset :][: part.size] = part
        return samples

    def _parts(self, start: int, stop: int) -> Iterator[tuple[int, Samples]]:
        position = start
        while position < stop:
            part = self._ring[position % self._ring.size :][: stop - position]
            yield position - start, part
            position += part.size


class Air:
    """Its users share a lock on the folder, and each transmitter holds one on its track. So what a
    killed process leaves behind is known to be abandoned."""

    def __init__(self, path: str) -> None:
        if os.path.exists(path) and not os.path.isdir(path):
            raise SdrtoolError(f"--args sim={path}: that is a file, and the air needs a folder")
        os.makedirs(path, exist_ok=True)
        self._path = path
        self._locks = [os.open(path, os.O_RDONLY)]
        self._tracks: dict[str, Track] = {}
        fcntl.flock(self._locks[0], fcntl.LOCK_SH)

    def new_track(self, rate_hz: float, frequency_hz: float) -> Track:
        descriptor, path = tempfile.mkstemp(dir=self._path)
        self._locks.append(descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            os.fchmod(descriptor, 0o644)
            # Written out, since a full disk under a mapped hole would kill the process.
            with open(descriptor, "wb", closefd=False) as file:
                file.write(np.array((_MAGIC, rate_hz, frequency_hz, 0), _HEADER).tobytes())
                file.write(bytes(8 * track_samples(rate_hz)))
            os.rename(path, path + _SUFFIX)
        except BaseException:
            os.unlink(path)
            raise
        return Track(descriptor, writable=True)

    def tracks(self) -> dict[str, Track]:
        known, self._tracks = self._tracks, {}
        for name in os.listdir(self._path):
            if name.endswith(_SUFFIX) and (track := known.get(name) or self._open(name)):
                self._tracks[name] = track
        return self._tracks

    def remove_if_abandoned(self, name: str) -> None:
        path = os.path.join(self._path, name)
        with contextlib.suppress(OSError), open(path, "rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            os.unlink(path)

    def close(self) -> None:
        """The last to leave clears the tracks away."""
        with contextlib.suppress(OSError):
            fcntl.flock(self._locks[0], fcntl.LOCK_EX | fcntl.LOCK_NB)
            for name in self.tracks():
                os.unlink(os.path.join(self._path, name))
        while self._locks:
            descriptor = self._locks.pop()
            fcntl.flock(descriptor, fcntl.LOCK_UN)  # a mapping would keep the lock alive
            os.close(descriptor)

    def _open(self, name: str) -> Track | None:
        with contextlib.suppress(OSError, ValueError), open(f"{self._path}/{name}", "rb") as file:
            if file.read(len(_MAGIC)) == _MAGIC:
                return Track(file.fileno(), writable=False)
        return None

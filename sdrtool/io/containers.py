"""The kinds of capture file. A file that is of none of these kinds holds raw samples.

To add a kind, write a module with its reader and its writer, as npy.py is, and give it a row in
`CONTAINERS`. The rows decide what -i, -o, --format and --taps make of a file.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import NamedTuple

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import ByteStream, Capture, Warn
from sdrtool.io.formats import SampleFormat, parse_format
from sdrtool.io.npy import NpyFile, is_npy, read_npy
from sdrtool.io.sample_file import Destination, SampleFile
from sdrtool.io.wav import WavFile, is_wav, read_wav

MAGIC_BYTES = 12  # Every `has_magic` can decide from this much of a file's start.


class StreamContainer(NamedTuple):
    """A kind of file that is read in order from its first byte, and so can come through a pipe."""

    name: str  # --format takes this name.
    endings: tuple[str, ...]  # They are in lower case.
    has_magic: Callable[[bytes], bool]
    read: Callable[[ByteStream, Warn], Capture]
    create: Callable[[Destination], SampleFile]


class PathContainer(NamedTuple):
    """A kind whose reader opens the input for itself, since it must seek or needs several files.

    `read` is given the path, which is empty for stdin, and the sample format of --format.
    """

    name: str
    endings: tuple[str, ...]
    read: Callable[[str, SampleFormat | None, Warn], Capture]
    create: Callable[[Destination], SampleFile]


Container = StreamContainer | PathContainer


def _read_sigmf(path: str, form: SampleFormat | None, warn: Warn) -> Capture:
    if not path:
        raise SdrtoolError("SigMF cannot come through a pipe: give -i FILE")
    # These imports are late, so that json, tarfile and zipfile stay out of other runs' start-up.
    if _is_sigmf_stem(path) or path.lower().endswith(("-data", "-meta")):
        from sdrtool.io.sigmf import read_pair

        return read_pair(path, form, warn)
    from sdrtool.io.archive import read_archive

    return read_archive(path, form, warn)


def _create_sigmf(destination: Destination) -> SampleFile:
    from sdrtool.io.sigmf import SigmfFile

    return SigmfFile(destination)


_SIGMF = PathContainer(
    name="sigmf",
    endings=(".sigmf-data", ".sigmf-meta", ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"),
    read=_read_sigmf,
    create=_create_sigmf,
)
CONTAINERS: tuple[Container, ...] = (
    StreamContainer(name="wav", endings=(".wav",), has_magic=is_wav, read=read_wav, create=WavFile),
    StreamContainer(name="npy", endings=(".npy",), has_magic=is_npy, read=read_npy, create=NpyFile),
    _SIGMF,
)


def container_called(name: str) -> Container | None:
    return next((container for container in CONTAINERS if container.name == name), None)


def container_of_path(path: str) -> Container | None:
    """The kind that the ending of a file's name stands for."""
    name = path.lower()
    return next((container for container in CONTAINERS if name.endswith(container.endings)), None)


def container_of_content(head: bytes) -> StreamContainer | None:
    """The kind whose files begin with these bytes."""
    for container in CONTAINERS:
        if isinstance(container, StreamContainer) and container.has_magic(head):
            return container
    return None


def container_of_input(path: str, given: Container | None) -> Container | None:
    """The kind that an input is said to be: by --format, which is `given`, or else by its name."""
    if _is_sigmf_stem(path):
        return _SIGMF
    return given or container_of_path(path)


def _is_sigmf_stem(path: str) -> bool:
    """Whether `path` is no file, but the name that the two files of a SigMF recording share."""
    return bool(path) and not os.path.exists(path) and os.path.exists(f"{path}.sigmf-meta")


def parse_sample_format(written: object) -> SampleFormat:
    """Parse an option's sample format, with advice for a user who names a kind of file."""
    name = str(written).lower()
    if container_called(name.strip(" .")):
        raise SdrtoolError(f"{name} is a kind of file, chosen by its name: give -o FILE.{name}")
    return parse_format(written)

"""What may be written over, and the temporary files that stand in for outputs meanwhile."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from itertools import count, takewhile

from sdrtool.errors import SdrtoolError

STDIN = "/dev/stdin"
STDOUT = "/dev/stdout"
ANTENNA_MARK = "{antenna}"  # In a file's name, it stands for each antenna's number.
_COLLECTION = ".sigmf-collection"
_DESCRIPTORS = {STDIN: 0, STDOUT: 1, "/dev/stderr": 2}
_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH

# A signal may come between any two lines, so the program removes these itself as it ends.
partial_paths: set[str] = set()


def remove_partial_files() -> None:
    while partial_paths:
        with suppress(OSError):
            os.unlink(partial_paths.pop())


def descriptor_named(path: str) -> int | None:
    """The open descriptor that a name such as /dev/stderr or /dev/fd/3 stands for."""
    folder, _, number = path.rpartition("/")
    if folder in ("/dev/fd", "/proc/self/fd") and number.isdecimal() and len(number) < 10:
        return int(number)
    return _DESCRIPTORS.get(path)


def files_named(path: str) -> tuple[str, ...]:
    """The file of this name, and its other half if it is one of a SigMF pair."""
    if not path.lower().endswith((".sigmf-data", ".sigmf-meta")):
        return (path,)
    stem = path[: -len("data")]
    return path, stem + ("meta" if path.lower().endswith("data") else "data")


def antenna_files(pattern: str) -> list[str]:
    """The files that there are for a name with the antenna's mark. They count from 0 or from 1."""
    first = 0 if os.path.exists(pattern.replace(ANTENNA_MARK, "0")) else 1
    paths = (pattern.replace(ANTENNA_MARK, str(number)) for number in count(first))
    return list(takewhile(os.path.exists, paths))


def split_paths(path: str, antennas: int) -> list[str]:
    """The file of each antenna, if an output of this name has one for each."""
    if path.lower().endswith(_COLLECTION):
        path = f"{path[: -len(_COLLECTION)]}-{ANTENNA_MARK}.sigmf-data"
    if ANTENNA_MARK not in path:
        return []
    return [path.replace(ANTENNA_MARK, str(number)) for number in range(antennas)]


def refuse_protected(path: str) -> None:
    """Refuse a write-protected file. Renaming another over it would succeed, as root would."""
    is_file = os.path.isfile(path) and descriptor_named(path) is None
    if is_file and not (os.access(path, os.W_OK) and os.stat(path).st_mode & _WRITE_BITS):
        raise SdrtoolError(f"{path} is write-protected")


def refuse_overwriting(written: Iterable[str], read: Iterable[str]) -> None:
    """Refuse an output that is protected, or is an input or another output under any name."""
    inputs = {_identity(file): file for path in read for file in files_named(path)}
    outputs: dict[object, str] = {}
    for path in (file for name in written for file in files_named(name)):
        refuse_protected(path)
        identity = _identity(path)
        if identity is None:
            continue
        if identity in inputs and os.path.exists(path):
            other = inputs[identity]
            alias = "" if other == path else f", as {other}"
            raise SdrtoolError(
                f"{path} is already in use: it is read{alias}; write to another file"
            )
        # The shell may point several descriptors at one log, and then nothing is lost.
        if identity in outputs and None in map(descriptor_named, (path, outputs[identity])):
            raise SdrtoolError(f"{path} is already in use: give each output its own file")
        outputs[identity] = path


def _identity(path: str) -> object:
    """What all the names of a plain file share. A pipe or a device has None."""
    descriptor = descriptor_named(path)
    try:
        status = os.stat(path if descriptor is None else descriptor)
    except OSError:
        return os.path.realpath(path)
    except ValueError:  # A link file may hold a name that no file can have.
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None

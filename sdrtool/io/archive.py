"""SigMF archives: a recording in a tar or zip file. Nothing is ever unpacked to disk."""

from __future__ import annotations

import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import ByteStream, Capture, Warn
from sdrtool.io.formats import SampleFormat
from sdrtool.io.pipes import PIPE_BYTES
from sdrtool.io.sigmf import capture_of, load_metadata, pair_paths

_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError)
# The standard library also raises these on a damaged header, or on encryption.
_ODDITIES = (OSError, ValueError, RuntimeError, OverflowError)
Members = dict[str, Callable[[], ByteStream]]  # Each file's name leads to a way to open it.


def read_archive(path: str, form: SampleFormat | None, warn: Warn) -> Capture:
    """Open the archive's first recording. `form`, if given, overrules its metadata."""
    file = open(path, "rb")  # noqa: SIM115 - The capture reads it to the end of the run.
    with _damage_named():
        is_zip = file.peek(4)[:4] == b"PK\3\4"
        members = _zip_members(file) if is_zip else _tar_members(file, warn)
        meta_names = [name for name in members if name.endswith(".sigmf-meta")]
        recordings = [name for name in meta_names if pair_paths(name)[0] in members]
        if not recordings:
            raise SdrtoolError("the archive holds no pair of .sigmf-meta and .sigmf-data files")
        if len(recordings) > 1:
            warn(f"the archive holds {len(recordings)} recordings: only {recordings[0]} is read")
        data_name, meta_name = pair_paths(recordings[0])
        document = load_metadata(members[meta_name]())
        return capture_of(document, members[data_name](), form, warn)


@contextmanager
def _damage_named() -> Iterator[None]:
    """Turn whatever the standard library raises on a bad archive into one line."""
    try:
        yield
    except SdrtoolError:
        raise
    except (*_DAMAGE, *_ODDITIES) as error:
        reason = str(error).partition("\n")[0].rstrip(":")
        raise SdrtoolError(f"the SigMF archive is cut off or damaged: {reason}") from None


def _stream(file: Any, size: int) -> ByteStream:
    """The next `size` bytes of `file`."""
    left = size

    def read_into(target: memoryview) -> int:
        nonlocal left
        with _damage_named():
            count = file.readinto(target[: min(left, PIPE_BYTES)]) if left else 0
        left -= count
        return count

    return ByteStream(read_into, size)


def _zip_members(file: Any) -> Members:
    archive = zipfile.ZipFile(file)

    def opener(member: zipfile.ZipInfo) -> Callable[[], ByteStream]:
        return lambda: _stream(archive.open(member), member.file_size)

    return {member.filename: opener(member) for member in archive.infolist()}


def _tar_members(file: Any, warn: Warn) -> Members:
    archive = tarfile.open(fileobj=file)  # noqa: SIM115 - The capture goes on reading from it.
    members: Members = {}

    def opener(member: tarfile.TarInfo) -> Callable[[], ByteStream]:
        def open_member() -> ByteStream:
            if member.issparse() or archive.fileobj is not file:
                return _stream(archive.extractfile(member), member.size)
            # tarfile would refuse a member that is cut off. Read directly, it gives all it has.
            file.seek(member.offset_data)
            return _stream(file, member.size)

        return open_member

    try:
        while member := archive.next():
            # macOS adds a file of attributes beside each true one.
            from_macos = os.path.basename(member.name).startswith("._")
            if member.isfile() and member.size >= 0 and not from_macos:
                members[member.name] = opener(member)
    except _DAMAGE:
        warn("the archive is cut off or damaged: samples may be missing from its end")
    return members

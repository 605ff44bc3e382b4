"""Tar and zip files: SigMF archives, numpy's .npz, or one capture of any other kind."""

from __future__ import annotations

import os
import re
import shutil
import tarfile
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np

from sdrtool.errors import SdrtoolError
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.capture import Capture, Label, Warn
from sdrtool.io.npy import array_doubts, npy_header, npy_variable
from sdrtool.io.opening import Opening, damage_named, listed, require_part
from sdrtool.io.pipes import PIPE_BYTES
from sdrtool.io.sigmf import capture_of, load_metadata, pair_paths
from sdrtool.io.sigmf_files import choose_recording, joined_collection
from sdrtool.io.spooled import SpooledFile
from sdrtool.io.variables import HELD_IN_VARIABLES, capture_of_variables, label_variables

MAX_MEMBERS = 10_000
_MOST_ZIP_END_BYTES = 22 + 0xFFFF  # The last record may end in a comment.
_WHAT = "the archive"
_NOTES = r"(?i)(^|/)(readme|licen[cs]e|copying|notes?)[^/]*$|\.(md|pdf|png|jpg|json|hdr|det)$"
_OFFICE_MARKS = ("[Content_Types].xml", "mimetype")
Members = dict[str, Callable[[], ByteStream]]  # Each file's name leads to a way to open it.


def read_zip(opening: Opening) -> Capture | Opening:
    with damage_named("the zip archive"):
        file = opening.file()
        if _zip_member_count(file) > MAX_MEMBERS:
            raise SdrtoolError(
                f"the zip archive holds over {MAX_MEMBERS} files: unpack the capture"
            )
        archive = opening.resources.enter_context(zipfile.ZipFile(file))

    def open_member(member: zipfile.ZipInfo) -> ByteStream:
        with damage_named(_WHAT):
            return _stream(archive.open(member), member.file_size)

    files = [it for it in archive.infolist() if _is_content(it.filename)]
    return _read_members({it.filename: partial(open_member, it) for it in files}, opening)


def _zip_member_count(file: IO[bytes]) -> int:
    """The count in the last record, up to 65535. zipfile would load the whole list to tell it."""
    file.seek(max(file.seek(0, os.SEEK_END) - _MOST_ZIP_END_BYTES, 0))
    _, mark, record = file.read().rpartition(b"PK\5\6")
    return int.from_bytes(record[6:8], "little") if mark else 0


def read_tar(opening: Opening) -> Capture | Opening:
    # tarfile can seek in a compressed file, which then need not be unpacked to the disk.
    if opening.packed and opening.packed.is_file:
        opening = opening._replace(stream=opening.packed)
    with damage_named("the tar archive"):
        members = _tar_members(opening.file(), opening.warn)
    return _read_members(members, opening)


def _read_members(members: Members, opening: Opening) -> Capture | Opening:
    if any(mark in members for mark in _OFFICE_MARKS):
        raise SdrtoolError("it is a spreadsheet or a document: save the samples as CSV")
    stems = [name.removesuffix(".sigmf-meta") for name in members if name.endswith(".sigmf-meta")]
    if recordings := [stem for stem in stems if pair_paths(stem)[0] in members]:
        return _read_recordings(recordings, members, opening)
    if members and all(name.endswith(".npy") for name in members):
        arrays = {name[:-4]: npy_variable(it, opening) for name, it in members.items()}
        return capture_of_variables("npz", {name: it for name, it in arrays.items() if it}, opening)

    names = [name for name in members if not re.search(_NOTES, name)]
    if opening.variable is not None and len(names) != 1:
        names = [require_part(opening.variable, list(members))]
        opening = opening._replace(variable=None)
    if not names:
        raise SdrtoolError("the archive holds no capture")
    if len(names) > 1:
        raise SdrtoolError(f"the archive holds {listed(names)}: pick one with --variable")

    def open_sibling(name: str) -> ByteStream | None:
        return members[name]() if name in members else None

    stream = members[names[0]]()
    return opening._replace(stream=stream, path=names[0], open_sibling=open_sibling, packed=stream)


def _read_recordings(stems: list[str], members: Members, opening: Opening) -> Capture:
    def open_recording(stem: str, opening: Opening) -> Capture:
        data_name, meta_name = pair_paths(stem)
        document = load_metadata(members[meta_name]())
        return capture_of(document, members[data_name](), opening.form, opening.warn)

    collections = [name for name in members if name.endswith(".sigmf-collection")]
    # To read several members of a compressed tar side by side, it would be unpacked over and over.
    if len(collections) == 1 and not opening.packed:
        by_name = {os.path.basename(stem): stem for stem in stems}

        def open_listed(name: str, opening: Opening) -> Capture:
            return open_recording(by_name[require_part(name, list(by_name))], opening)

        if joined := joined_collection(members[collections[0]](), open_listed, opening):
            return joined
    return open_recording(choose_recording(stems, "archive", opening), opening)


def _is_content(name: str) -> bool:
    """Whether it is no folder, and none of the files of attributes that macOS adds."""
    base = os.path.basename(name)
    return bool(base) and not base.startswith("._") and base != ".DS_Store"


def _stream(file: Any, size: int, offset: int = 0) -> ByteStream:
    """`size` bytes of `file`, from `offset` on. Other streams may read the same file meanwhile."""
    done = 0

    def read_into(target: memoryview) -> int:
        nonlocal done
        with damage_named(_WHAT):
            if offset:
                file.seek(offset + done)
            count = file.readinto(target[: min(size - done, PIPE_BYTES)]) if done < size else 0
        done += count
        return count

    return ByteStream(read_into, size)


def _tar_members(file: IO[bytes], warn: Warn) -> Members:
    archive = tarfile.open(fileobj=file)  # noqa: SIM115 - The capture goes on reading from it.
    members: Members = {}

    def open_member(member: tarfile.TarInfo) -> ByteStream:
        if member.issparse() or archive.fileobj is not file:
            return _stream(archive.extractfile(member), member.size)
        # tarfile would refuse a member that is cut off. Read directly, it gives all it has.
        return _stream(file, member.size, member.offset_data)

    try:
        with damage_named(_WHAT):
            for _ in range(MAX_MEMBERS + 1):
                if not (member := archive.next()):
                    return members
                if member.isfile() and member.size >= 0 and _is_content(member.name):
                    members[member.name] = partial(open_member, member)
    except SdrtoolError:
        warn("the archive is cut off or damaged: samples may be missing from its end")
        return members
    warn(f"only the first {MAX_MEMBERS} files of the archive are looked at")
    return members


class NpzFile(SpooledFile):
    """The samples as the array `iq`, their rate `fs`, and any frequency `fc`."""

    def start(self) -> None:
        # This refuses a format that numpy lacks before any work.
        npy_header(self.encoder.form, self.destination.channels, 0)
        super().start()

    def labels_held(self) -> frozenset[Label]:
        return HELD_IN_VARIABLES

    def doubts(self) -> list[str]:
        return array_doubts(self)

    def pack(self, output: IO[bytes], stored_bytes: int) -> None:
        with zipfile.ZipFile(output, "w") as archive:
            with archive.open("iq.npy", "w", force_zip64=True) as member:
                member.write(npy_header(self.encoder.form, self.destination.channels, stored_bytes))
                shutil.copyfileobj(self.spool, member)
            for name, value in label_variables(self.destination.labels()).items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, value)

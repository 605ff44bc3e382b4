"""gzip, xz and bzip2 around another file. They are packed and unpacked as the bytes pass."""

from __future__ import annotations

import bz2
import io
import lzma
import re
import zlib
from collections.abc import Callable
from gzip import GzipFile as GzipReader
from typing import Any

import numpy as np

from sdrtool.arrays import Bytes
from sdrtool.errors import SdrtoolError
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.containers import TEXT, kind_of_path
from sdrtool.io.formats import format_of_path
from sdrtool.io.opening import Opening, damage_named
from sdrtool.io.pipes import PIPE_BYTES
from sdrtool.io.sample_file import Destination, SampleFile, refuse_recording
from sdrtool.io.text_output import text_rows

_GZIP_WINDOW = 16 + zlib.MAX_WBITS  # The 16 asks zlib for gzip's header.
_FAST = 1  # Noise gains next to nothing from a higher level, which is several times slower.


def unpacked_path(path: str) -> str:
    """The name that the file has once it is unpacked."""
    path = re.sub(r"(?i)\.(tgz|txz|tbz2)$", ".tar", path)
    return re.sub(r"(?i)\.(gz|xz|bz2)$", "", path)


def read_gzip(opening: Opening) -> Opening:
    return _unpacking(opening, "gzip", lambda file: GzipReader(fileobj=file))


def read_xz(opening: Opening) -> Opening:
    return _unpacking(opening, "xz", lzma.LZMAFile)


def read_bzip2(opening: Opening) -> Opening:
    return _unpacking(opening, "bzip2", bz2.BZ2File)


class _RawFile(io.RawIOBase):
    def __init__(self, stream: ByteStream) -> None:
        self._stream = stream

    def readinto(self, target: Any) -> int:
        return self._stream.read_some(memoryview(target))


def _unpacking(opening: Opening, name: str, open_packed: Callable[[Any], Any]) -> Opening:
    file = opening.resources.enter_context(open_packed(_RawFile(opening.stream)))
    is_cut_off = False
    has_given = False

    def read_into(target: memoryview) -> int:
        nonlocal is_cut_off, has_given
        with damage_named(f"the {name} file"):
            try:
                count = 0 if is_cut_off else file.readinto1(target[:PIPE_BYTES])
                has_given = True
                return count
            except EOFError:
                if not has_given:
                    raise
        is_cut_off = True
        opening.warn(f"the {name} file is cut off: samples are missing from its end")
        return 0

    inner = ByteStream(read_into, None)
    return opening._replace(stream=inner, path=unpacked_path(opening.path), packed=opening.stream)


class _CompressedFile(SampleFile):
    """Raw samples or text, as the rest of the name says: x.ci16.gz, or x.csv.gz."""

    def __init__(self, destination: Destination) -> None:
        refuse_recording(destination)
        self._inner_path = unpacked_path(destination.path)
        inner = kind_of_path(self._inner_path)
        if inner not in (None, TEXT):
            plain_path = self._inner_path if inner.writer else "a .sigmf-data file"
            raise SdrtoolError(
                f"{destination.path}: only raw samples and text are compressed as they are "
                f"written, and not {inner.title} files: write {plain_path}, and pack that"
            )
        self._is_text = inner is TEXT
        if self._is_text and destination.channels > 1:
            raise SdrtoolError(f"{destination.path}: text is written with one antenna: use .npz")
        self._packer = self.packer()
        form = destination.form or format_of_path(self._inner_path)
        super().__init__(destination._replace(form=form))

    def packer(self) -> Any:
        raise NotImplementedError

    def store(self, stored: Bytes) -> None:
        data = stored.tobytes()
        if self._is_text:
            data = text_rows(stored, self.encoder.form, self._inner_path)
        self._put(self._packer.compress(data))

    def finish(self) -> None:
        self._put(self._packer.flush())

    def _put(self, packed: bytes) -> None:
        self.sink.write(np.frombuffer(packed, np.uint8))


class GzipFile(_CompressedFile):
    def packer(self) -> Any:
        return zlib.compressobj(_FAST, wbits=_GZIP_WINDOW)


class XzFile(_CompressedFile):
    def packer(self) -> Any:
        return lzma.LZMACompressor(preset=_FAST)


class Bzip2File(_CompressedFile):
    def packer(self) -> Any:
        return bz2.BZ2Compressor()

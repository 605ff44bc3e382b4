"""A command's input: stdin or a file, as blocks of bytes or of complex64 samples."""

from __future__ import annotations

import codecs
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Bytes, Samples
from sdrtool.errors import SdrtoolError, counted
from sdrtool.io.capture import ByteStream, Capture, Warn
from sdrtool.io.coding import decode
from sdrtool.io.formats import (
    CF32,
    CONTAINERS,
    SampleFormat,
    container_of_path,
    format_of_path,
    parse_format,
)
from sdrtool.io.npy import is_npy, read_npy
from sdrtool.io.pipes import PIPE_BYTES
from sdrtool.io.wav import is_wav, read_wav

Intake = Callable[[], Array | None]
_SNIFF_BYTES = 256  # shorter than any frame, so holding this much back delays none
_GUESS_BYTES = (1 << 20, 1 << 24)  # the second, if the first are silent


class Source:
    """`path` None or "-" is stdin. `form` is --format. It is taken for a capture only once
    `capture`, `rate_hz` or samples are asked for, so a WAV file can also be sent as plain bytes.

    `channel` picks one of several. With `verify`, a checksum in the metadata is tested.
    """

    def __init__(
        self,
        path: str | None,
        warn: Warn,
        form: str | None = None,
        channel: int | None = None,
        verify: bool = False,
    ) -> None:
        self._path = "" if path is None or path == "-" else path
        self._warn, self._channel, self._verify = warn, channel, verify
        written = (form or "").strip().lower().removeprefix(".")
        self._container = written if written in CONTAINERS else None
        try:
            self._form = parse_format(form) if form and not self._container else None
        except SdrtoolError as error:
            raise SdrtoolError(f"--format: {error}") from None
        self._stream: ByteStream | None = None
        self._is_terminal = False

    @property
    def total_bytes(self) -> int | None:
        return self._stream.size if self._stream else None

    @property
    def bytes_read(self) -> int:
        return self._stream.position if self._stream else 0

    @property
    def rate_hz(self) -> float | None:
        """From the file's metadata."""
        return self.capture.labels.rate_hz

    @property
    def format_from(self) -> str:
        if self._form or self.capture.container != "raw":
            return "option" if self._form else "metadata"
        return "name" if format_of_path(self._path) else "default"

    @cached_property
    def capture(self) -> Capture:
        try:
            capture = self._open_capture()
        except SdrtoolError as error:
            named = not self._path or str(error).startswith(self._path)
            raise SdrtoolError(str(error) if named else f"{self._path}: {error}") from None
        self._stream = capture.stream
        if self._channel is not None and capture.container == "wav" and capture.form.is_complex:
            capture = replace(capture, form=replace(capture.form, is_complex=False), channels=2)
        if (self._channel or 0) >= capture.channels:
            raise SdrtoolError(f"--channel: the input has {counted(capture.channels, 'channel')}")
        return capture

    def guess_format(self) -> SampleFormat | None:
        """What the first bytes look like, if like samples at all. It may wait for megabytes."""
        from sdrtool.io.sniff import likeliest_format, telling_rows

        capture = self.capture
        for count in _GUESS_BYTES:
            head = b"" if self._is_terminal else capture.stream.peek(count)
            rows = telling_rows(np.frombuffer(head, np.uint8))
            if len(rows) >= 16:
                break
        if self.format_from == "default":
            _refuse_other_files(head[:_SNIFF_BYTES])
        return likeliest_format(rows, capture.form)

    def blocks(
        self,
        dtype: type[np.generic],
        most_items: int = PIPE_BYTES // 8,
        intake: Intake | None = None,
    ) -> Iterator[Array]:
        """Whatever has arrived, without waiting for more. A block is valid until the next.
        Samples that need no conversion are read to where `intake` says, if it names a place."""
        if dtype is np.uint8:
            return self._whole_items(Capture("raw", self._open_plain(), CF32), 1, PIPE_BYTES)
        return self._samples(most_items, intake)

    def _open_plain(self) -> ByteStream:
        if not self._stream:
            descriptor = os.open(self._path, os.O_RDONLY) if self._path else 0
            self._stream = ByteStream.of_descriptor(descriptor, self._path or "the input")
            self._is_terminal = os.isatty(descriptor)
        return self._stream

    def _open_capture(self) -> Capture:
        path = self._path
        container = self._container or container_of_path(path)
        is_stem = path and not os.path.exists(path) and os.path.exists(f"{path}.sigmf-meta")
        if container == "sigmf" or is_stem:
            if not path:
                raise SdrtoolError("SigMF cannot come through a pipe: give -i FILE")
            if is_stem or path.lower().endswith(("-data", "-meta")):
                from sdrtool.io.sigmf import read_pair

                return read_pair(path, self._form, self._warn)
            from sdrtool.io.archive import read_archive

            return read_archive(path, self._form, self._warn)
        stream = self._open_plain()
        # Waiting on a pipe for its first bytes would hold back the errors in the other options.
        head = stream.peek(12) if stream.size is not None or container else b""
        if is_wav(head) or (container == "wav" and not self._form and not is_npy(head)):
            capture = read_wav(stream, self._warn)
        elif is_npy(head) or (container == "npy" and not self._form):
            capture = read_npy(stream, self._warn)
        else:
            return Capture("raw", stream, self._form or format_of_path(path) or CF32)
        return replace(capture, form=self._form, channels=1) if self._form else capture

    def _samples(self, most_items: int, intake: Intake | None) -> Iterator[Samples]:
        capture = self.capture
        if self._is_terminal:
            raise SdrtoolError("the input is a terminal: pipe a stream in, or give -i FILE")
        if self.format_from in ("name", "default") and capture.form == CF32:
            _refuse_other_files(capture.stream.peek(_SNIFF_BYTES))
        if capture.channels > 1 and self._channel is None:
            self._warn(
                f"the input has {capture.channels} channels, and channel 0 is read: "
                "`sdrtool convert --channel N` picks another"
            )
        width = capture.form.sample_bytes
        frame_bytes = width * capture.channels
        store_bytes = most_items * min(frame_bytes, 8)
        is_plain = capture.form == CF32 and capture.channels == 1
        for stored in self._whole_items(
            capture, frame_bytes, store_bytes, intake if is_plain else None
        ):
            if capture.channels > 1:
                column = stored.reshape(-1, capture.channels, width)[:, self._channel or 0]
                stored = column.flatten()
            yield decode(stored, capture.form)

    def _whole_items(
        self, capture: Capture, item_bytes: int, store_bytes: int, intake: Intake | None = None
    ) -> Iterator[Bytes]:
        own_store, begun = np.empty(store_bytes, np.uint8), b""  # the start of the next item
        digest = None
        if self._verify and capture.sha512:
            from hashlib import sha512

            digest = sha512()
        for left in capture.runs:
            while left != 0:
                offered, held = intake and intake(), len(begun)
                store = own_store if offered is None else offered.view(np.uint8)
                store.data[:held] = begun
                if not (count := capture.stream.read_some(store[held:][:left].data)):
                    break
                if digest:
                    digest.update(store[held : held + count].data)
                left, held = None if left is None else left - count, held + count
                whole = held - held % item_bytes
                begun = store[whole:held].tobytes()
                if whole:
                    yield store[:whole]
            if left:
                self._warn(f"the input is cut off: {counted(left, 'byte')} of samples are missing")
                break
        if begun:
            self._warn(f"the input ends inside a sample: {counted(len(begun), 'byte')} left over")
        if digest and digest.hexdigest() != str(capture.sha512).lower():
            self._warn("the data does not match the metadata's core:sha512: it is cut or changed")


def _refuse_other_files(head: bytes) -> None:
    if is_wav(head) or is_npy(head):
        name = "wav" if is_wav(head) else "npy"
        raise SdrtoolError(f"the input is a .{name} file: give it with -i, or add --format {name}")
    try:
        text = codecs.getincrementaldecoder("utf-8-sig")().decode(head)
    except UnicodeDecodeError:
        return
    # A steady level such as 0.7 is printable too ("333?"), but every fourth byte is an exponent.
    like_floats = len(head) >= 8 and all(0x3A <= byte <= 0x47 for byte in head[3::4])
    if text and "".join(text.split()).isprintable() and not like_floats:
        raise SdrtoolError(
            "the input is text, not complex64 samples: `sdrtool frame` turns bytes into frames"
        )

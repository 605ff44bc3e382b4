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
from sdrtool.io.containers import (
    MAGIC_BYTES,
    PathContainer,
    container_called,
    container_of_content,
    container_of_input,
    parse_sample_format,
)
from sdrtool.io.formats import CF32, SampleFormat, format_of_path
from sdrtool.io.overwriting import STDIN
from sdrtool.io.pipes import PIPE_BYTES

Intake = Callable[[], Array | None]
_SNIFF_BYTES = 256  # This is shorter than any frame, so holding it back delays none.
_GUESS_BYTES = (1 << 20, 1 << 24)  # The longer stretch is looked at if the shorter is silent.
_ENOUGH_TELLING_ROWS = 16
_LIKELY_FLOAT_TOP_BYTES = range(0x3A, 0x48)  # They are those of float32 from 5e-4 to 1e5.


class Source:
    """An input, which is stdin if `path` is None or "-".

    It is taken for a capture only once `capture`, `rate_hz` or samples are asked for, so a WAV file
    can also be sent as plain bytes. `form` is --format, which names a sample format or a kind of
    file. `channel` picks one of several. With `verify`, a checksum in the metadata is tested.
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
        self._warn = warn
        self._channel = channel
        self._verify = verify
        self._given_container = container_called((form or "").strip().lower().removeprefix("."))
        self._given_form: SampleFormat | None = None
        if form and not self._given_container:
            try:
                self._given_form = parse_sample_format(form)
            except SdrtoolError as error:
                raise SdrtoolError(f"--format: {error}") from None
        self._stream: ByteStream | None = None
        self._is_terminal = False

    @property
    def total_bytes(self) -> int | None:
        """The size of the input, if it is open and is a file."""
        return self._stream.size if self._stream else None

    @property
    def bytes_read(self) -> int:
        return self._stream.position if self._stream else 0

    @property
    def paths(self) -> tuple[str, ...]:
        """The files that it reads: the one that was named, and those of `capture` if it is open."""
        capture = vars(self).get("capture")
        return self._path or STDIN, *(capture.paths if capture else ())

    @property
    def rate_hz(self) -> float | None:
        """The sample rate that the file's metadata gives."""
        return self.capture.labels.rate_hz

    @property
    def format_from(self) -> str:
        """What decided the sample format, in the words of `info --json`."""
        if self._given_form:
            return "option"
        if self.capture.container != "raw":
            return "metadata"
        return "name" if format_of_path(self._path) else "default"

    @cached_property
    def capture(self) -> Capture:
        """The input as a capture. The first use opens it and reads its header."""
        try:
            capture = self._open_capture()
        except SdrtoolError as error:
            needs_name = self._path and not str(error).startswith(self._path)
            raise SdrtoolError(f"{self._path}: {error}" if needs_name else str(error)) from None
        self._stream = capture.stream
        if self._channel is not None and capture.container == "wav" and capture.form.is_complex:
            # Whoever picks a channel of a stereo file means left or right, and not I and Q.
            capture = replace(capture, form=replace(capture.form, is_complex=False), channels=2)
        if (self._channel or 0) >= capture.channels:
            raise SdrtoolError(f"--channel: the input has {counted(capture.channels, 'channel')}")
        return capture

    def guess_format(self) -> SampleFormat | None:
        """What the first bytes look like, if like samples at all. It may wait for megabytes."""
        from sdrtool.io.sniff import likeliest_format, telling_rows  # Few runs need it.

        capture = self.capture
        for count in _GUESS_BYTES:
            head = b"" if self._is_terminal else capture.stream.peek(count)
            rows = telling_rows(np.frombuffer(head, np.uint8))
            if len(rows) >= _ENOUGH_TELLING_ROWS:
                break
        if self.format_from == "default":
            _refuse_other_files(head[:_SNIFF_BYTES])
        return likeliest_format(rows, capture.form)

    def blocks(
        self,
        dtype: type[np.generic],
        most_items: int = PIPE_BYTES // CF32.sample_bytes,
        intake: Intake | None = None,
    ) -> Iterator[Array]:
        """Yield whatever has arrived, without waiting for more. A block is valid until the next.

        Samples that need no conversion are read to where `intake` says, if it names a place.
        """
        if dtype is np.uint8:
            plain = Capture("raw", self._open_stream(), CF32)
            return self._whole_items(plain, item_bytes=1, buffer_bytes=PIPE_BYTES)
        return self._samples(most_items, intake)

    def _open_stream(self) -> ByteStream:
        if not self._stream:
            descriptor = os.open(self._path, os.O_RDONLY) if self._path else 0
            self._stream = ByteStream.of_descriptor(descriptor, self._path or "the input")
            self._is_terminal = os.isatty(descriptor)
        return self._stream

    def _open_capture(self) -> Capture:
        """Decide the kind of file, and read its header."""
        named = container_of_input(self._path, self._given_container)
        if isinstance(named, PathContainer):
            return named.read(self._path, self._given_form, self._warn)
        stream = self._open_stream()
        # Waiting on a pipe for its first bytes would hold back the errors in the other options.
        head = stream.peek(MAGIC_BYTES) if stream.size is not None or named else b""
        # The content overrules the name, and so does a sample format in --format.
        container = container_of_content(head)
        if not container and not self._given_form:
            container = named
        if not container:
            return Capture("raw", stream, self._given_form or format_of_path(self._path) or CF32)
        capture = container.read(stream, self._warn)
        if self._given_form:
            return replace(capture, form=self._given_form, channels=1)
        return capture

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
        sample_bytes = capture.form.sample_bytes
        item_bytes = sample_bytes * capture.channels
        # The buffer is never larger than the block of complex64 that it turns into.
        buffer_bytes = most_items * min(item_bytes, CF32.sample_bytes)
        if capture.form != CF32 or capture.channels > 1:
            intake = None
        for stored in self._whole_items(capture, item_bytes, buffer_bytes, intake):
            if capture.channels > 1:
                by_channel = stored.reshape(-1, capture.channels, sample_bytes)
                stored = by_channel[:, self._channel or 0].flatten()
            yield decode(stored, capture.form)

    def _whole_items(
        self, capture: Capture, item_bytes: int, buffer_bytes: int, intake: Intake | None = None
    ) -> Iterator[Bytes]:
        """Yield the bytes of the capture's runs as they arrive, cut only between items."""
        own_buffer = np.empty(buffer_bytes, np.uint8)
        partial_item = b""
        digest = None
        if self._verify and capture.sha512:
            from hashlib import sha512  # It loads OpenSSL, which would slow every start.

            digest = sha512()
        for left in capture.runs:
            while left != 0:
                offered = intake() if intake else None
                buffer = own_buffer if offered is None else offered.view(np.uint8)
                carried = len(partial_item)
                buffer.data[:carried] = partial_item
                count = capture.stream.read_some(buffer[carried:][:left].data)
                if not count:
                    break
                filled = carried + count
                if digest:
                    digest.update(buffer[carried:filled].data)
                if left is not None:
                    left -= count
                whole = filled - filled % item_bytes
                partial_item = buffer[whole:filled].tobytes()
                if whole:
                    yield buffer[:whole]
            if left:
                self._warn(f"the input is cut off: {counted(left, 'byte')} of samples are missing")
                break
        if partial_item:
            left_over = counted(len(partial_item), "byte")
            self._warn(f"the input ends inside a sample: {left_over} left over")
        if digest and digest.hexdigest() != str(capture.sha512).lower():
            self._warn("the data does not match the metadata's core:sha512: it is cut or changed")


def _refuse_other_files(head: bytes) -> None:
    """Refuse an input that was taken for raw complex64, but begins like a container or text."""
    container = container_of_content(head)
    if container:
        name = container.name
        raise SdrtoolError(f"the input is a .{name} file: give it with -i, or add --format {name}")
    if _is_text(head):
        raise SdrtoolError(
            "the input is text, not complex64 samples: `sdrtool frame` turns bytes into frames"
        )


def _is_text(head: bytes) -> bool:
    try:
        # An incremental decoder allows the head to end inside a character.
        text = codecs.getincrementaldecoder("utf-8-sig")().decode(head)
    except UnicodeDecodeError:
        return False
    # A steady level such as 0.7 is printable too ("333?"), but every fourth byte is an exponent.
    top_bytes = head[3::4]
    like_floats = len(top_bytes) >= 2 and all(byte in _LIKELY_FLOAT_TOP_BYTES for byte in top_bytes)
    return bool(text) and "".join(text.split()).isprintable() and not like_floats

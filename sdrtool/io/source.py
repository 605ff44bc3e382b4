"""A command's input: stdin or a file, as blocks of bytes or of complex64 samples."""

from __future__ import annotations

import os
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Bytes, Samples
from sdrtool.errors import SdrtoolError, counted
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.capture import Capture, Doubt, Labels, Warn
from sdrtool.io.coding import decode, is_byte_pairs
from sdrtool.io.containers import (
    HEAD_BYTES,
    SIGMF,
    container_called,
    kind_of_path,
    parse_sample_format,
)
from sdrtool.io.formats import CF32, SampleFormat
from sdrtool.io.identify import is_sigmf_stem, misfit, open_capture, past_silence
from sdrtool.io.items import Intake, whole_items
from sdrtool.io.opening import Opening
from sdrtool.io.overwriting import ANTENNA_MARK, STDIN, antenna_files
from sdrtool.io.pipes import PIPE_BYTES

PICKING_ADVICE = "`sdrtool convert --channel N` picks another"
_JUDGED_BYTES = 1 << 16


class Source:
    """An input, which is stdin if `path` is None or "-". It is closed when its reading ends.

    It is taken for a capture only once `capture` or samples are asked for, so a WAV file can also
    be sent as plain bytes. `form` is --format, which names a sample format or a kind of file.
    `variable` picks one of a file's parts, and `channel` one of its channels, unless it is raw and
    the `stage_picks`. With `verify`, a checksum in the metadata is tested. With `for_radio`, a
    doubt of the format is an error.
    """

    def __init__(
        self,
        path: str | None,
        warn: Warn,
        form: str | None = None,
        variable: str | None = None,
        *,
        channel: int | None = None,
        stage_picks: bool = False,
        verify: bool = False,
        for_radio: bool = False,
    ) -> None:
        self.completed_labels = Labels()  # The driver puts here the labels that the run goes by.
        self.has_late_labels = False
        # This ends the warning that only one of several is read.
        self.advice_on_channels = PICKING_ADVICE
        self.heeds_late_channels = False  # With this, a pipe's several channels count as labels.
        self.is_patient = False  # With this, a pipe's format may be told from megabytes of it.
        self._path = "" if path is None or path == "-" else path
        self.paths = [self._path or STDIN]  # They are all the files that it has been seen to read.
        named = {"input": self._path, "format": form, "variable": variable}
        self.options = {name: it for name, it in named.items() if it}  # These open it again.
        self._warn = warn
        self._form_word = form
        self._variable = variable
        self._channel = channel
        self._stage_picks = stage_picks
        self._verify = verify
        self._for_radio = for_radio
        self._given_container = container_called((form or "").strip().lower().removeprefix("."))
        self._given_form: SampleFormat | None = None
        if form and not self._given_container:
            try:
                self._given_form = parse_sample_format(form)
            except SdrtoolError as error:
                raise SdrtoolError(f"--format: {error}") from None
        self._stream: ByteStream | None = None
        self._is_terminal = False
        self._labels_were_presumed = False
        self._resources = ExitStack()
        # It may be dropped unread. At exit nothing is closed, since a thread may still be reading.
        weakref.finalize(self, self._resources.close).atexit = False

    @property
    def path(self) -> str:
        """The file that was named, or nothing for stdin."""
        return self._path

    @property
    def option_words(self) -> tuple[str, ...]:
        """The --format and --variable with which another command reads it in the same way."""
        options = ("--format", self._form_word), ("--variable", self._variable)
        return tuple(word for name, value in options if value for word in (name, value))

    @property
    def picked_channel(self) -> int | None:
        """The channel that is read, if one was asked for or the input is known to have several."""
        has_several = (self.stated_channels or 1) > 1
        return 0 if self._channel is None and has_several else self._channel

    @property
    def total_bytes(self) -> int | None:
        """The size of the input, if it is open and is a file."""
        return self._stream.size if self._stream else None

    @property
    def bytes_read(self) -> int:
        return self._stream.position if self._stream else 0

    @property
    def telling_name(self) -> str:
        """The name that may give a rate or frequency: an archive's member's, or else the file's."""
        inner_path = self.capture.inner_path if self._path and "capture" in vars(self) else ""
        if not inner_path:
            return self._path
        from sdrtool.io.names import labels_in_name  # Few runs need it.

        is_another = not os.path.basename(self._path).startswith(os.path.basename(inner_path))
        return inner_path if is_another and labels_in_name(inner_path).kinds() else self._path

    def open(self) -> None:
        """Open the input, but wait for none of its bytes."""
        if not (self._is_sigmf_pair() or self._is_pattern()):
            self._open_stream()

    def peek(self, count: int) -> bytes:
        """The input's first bytes, which are still there to be read. A terminal gives none."""
        self.open()
        return self._stream.peek(count) if self._stream and not self._is_terminal else b""

    def stays_quiet(self, duration_s: float) -> bool:
        """Wait until a read would not have to, and say whether the time ran out first."""
        self.open()
        stream = self.capture.stream if "capture" in vars(self) else self._stream
        return stream is not None and stream.stays_quiet(duration_s)

    def labels_without_waiting(self) -> Labels:
        """The input's labels. A pipe is presumed to have none, unless it is said to be a container.

        To wait for its first bytes would hold back the errors in the other options, and make the
        stages of a pipeline start one after another. If it has labels after all, the first read
        raises an error and sets `has_late_labels`, and then this may be asked again.
        """
        is_said = self._given_container or kind_of_path(self._path) or is_sigmf_stem(self._path)
        is_known = is_said or self._is_pattern() or "capture" in vars(self)
        self._labels_were_presumed = not is_known and self._open_stream().size is None
        return Labels() if self._labels_were_presumed else self.capture.labels

    @property
    def stated_channels(self) -> int | None:
        """How many channels the input has, if it is open and says so."""
        is_stated = "capture" in vars(self) and self.capture.states_channels
        return self.capture.channels if is_stated else None

    @cached_property
    def capture(self) -> Capture:
        """The input as a capture. The first use opens it and reads its header."""
        with self._named_in_errors():
            if self._is_pattern():
                capture = self._joined_files()
            else:
                capture = open_capture(self._opening(), self._given_container)
            if capture.doubt:
                self._tell(capture.doubt)
        if capture.stream.size is not None:
            self._stream = capture.stream
        is_stereo = capture.container in ("wav", "audio") and capture.form.is_complex
        if self._channel is not None and is_stereo:
            # Whoever picks a channel of a stereo file means left or right, and not I and Q.
            capture = replace(capture, form=replace(capture.form, is_complex=False), channels=2)
        is_left_to_stage = self._stage_picks and not capture.states_channels
        if (self._channel or 0) >= capture.channels and not is_left_to_stage:
            raise SdrtoolError(f"--channel: the input has {counted(capture.channels, 'channel')}")
        return capture

    def blocks(
        self,
        dtype: type[np.generic],
        most_items: int = PIPE_BYTES // CF32.sample_bytes,
        intake: Intake | None = None,
        antennas: int = 1,
    ) -> Iterator[Array]:
        """Yield whatever has arrived, without waiting for more. A block is valid until the next.

        Samples that need no conversion are read to where `intake` says, if it names a place.
        Several `antennas` come interleaved, in whole instants.
        """
        if dtype is np.uint8:
            return self._bytes(self._open_stream())
        return self._samples(most_items, intake, antennas)

    def _open_stream(self) -> ByteStream:
        if self._stream:
            return self._stream
        descriptor = self._open_descriptor(self._path) if self._path else 0
        self._stream = ByteStream.of_descriptor(descriptor, self._path or "the input")
        self._is_terminal = os.isatty(descriptor)
        return self._stream

    def _open_descriptor(self, path: str) -> int:
        descriptor = os.open(path, os.O_RDONLY)
        self._resources.callback(os.close, descriptor)
        self.paths.append(path)
        return descriptor

    def _open_file(self, path: str) -> ByteStream:
        return ByteStream.of_descriptor(self._open_descriptor(path), path)

    def _is_sigmf_pair(self) -> bool:
        """Whether the reader opens the files for itself."""
        return is_sigmf_stem(self._path) or kind_of_path(self._path) is SIGMF

    def _is_pattern(self) -> bool:
        """Whether the name stands for a file for each antenna."""
        return ANTENNA_MARK in self._path and not os.path.exists(self._path)

    def _joined_files(self) -> Capture:
        from sdrtool.io.joined import joined_capture  # Few runs need it.

        paths = antenna_files(self._path)
        if not paths:
            raise SdrtoolError(f"no file has this name with 0 or 1 for {ANTENNA_MARK}")
        captures = []
        for path in paths:
            has_own_reader = kind_of_path(path) is SIGMF
            stream = ByteStream(lambda _: 0, 0) if has_own_reader else self._open_file(path)
            captures.append(open_capture(self._opening_of(path, stream), self._given_container))
        return joined_capture(captures, self._warn, self._verify)

    def _opening(self) -> Opening:
        nothing = ByteStream(lambda _: 0, 0)
        stream = nothing if self._is_sigmf_pair() else self._open_stream()
        return self._opening_of(self._path, nothing if self._is_terminal else stream)

    def _opening_of(self, path: str, stream: ByteStream) -> Opening:
        return Opening(
            stream=stream,
            path=path,
            verify=self._verify,
            form=self._given_form,
            variable=self._variable,
            warn=self._warn,
            resources=self._resources,
            open_file=self._open_file,
            open_sibling=lambda path: self._open_file(path) if os.path.isfile(path) else None,
            may_look_ahead=self.is_patient or stream.size is not None,
        )

    @contextmanager
    def _named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except SdrtoolError as error:
            needs_name = self._path and not str(error).startswith(self._path)
            raise SdrtoolError(f"{self._path}: {error}" if needs_name else str(error)) from None

    def _tell(self, doubt: Doubt) -> None:
        if self._for_radio:
            raise SdrtoolError(f"{doubt.finding}; a radio sends no guess: {doubt.advice}")
        name = f"{self._path}: " if self._path else ""
        self._warn(f"{name}{doubt.finding}: {doubt.advice}")

    def _bytes(self, stream: ByteStream) -> Iterator[Bytes]:
        with self._resources:
            yield from whole_items(Capture("raw", stream, CF32), 1, PIPE_BYTES, self._warn)

    def _samples(self, most_items: int, intake: Intake | None, antennas: int) -> Iterator[Samples]:
        capture = self.capture
        if self._is_terminal:
            raise SdrtoolError("the input is a terminal: pipe a stream in, or give -i FILE")
        heeds_channels = self.heeds_late_channels or (self._stage_picks and bool(self._channel))
        has_channels = heeds_channels and capture.channels > 1
        if self._labels_were_presumed and (capture.labels.kinds() or has_channels):
            self.has_late_labels = True
            raise SdrtoolError(
                f"the input is a {capture.container} file: give it with -i, "
                f"or add --format {capture.container}"
            )
        self._check_channels(antennas)
        picks_one = capture.channels > antennas
        sample_bytes = capture.form.sample_bytes
        item_bytes = sample_bytes * max(capture.channels, antennas)
        # The buffer is never larger than the block of complex64 that it turns into.
        buffer_bytes = most_items * min(item_bytes // antennas, CF32.sample_bytes)
        decoded_intake = intake if is_byte_pairs(capture.form) else None
        if capture.form != CF32 or picks_one:
            intake = None
        blocks = whole_items(capture, item_bytes, buffer_bytes, self._warn, self._verify, intake)
        is_unchecked = capture.container in ("raw", "sigmf") and capture.format_from != "option"
        if is_unchecked and capture.form == CF32:
            blocks = self._judged(blocks)
        with self._resources, self._named_in_errors():
            for stored in blocks:
                if picks_one:
                    by_channel = stored.reshape(-1, capture.channels, sample_bytes)
                    stored = by_channel[:, self._channel or 0].flatten()
                yield decode(stored, capture.form, decoded_intake() if decoded_intake else None)

    def _check_channels(self, antennas: int) -> None:
        channels = self.capture.channels
        if antennas > 1 and self.capture.states_channels and channels != antennas:
            raise SdrtoolError(f"the input has {counted(channels, 'antenna')}, and not {antennas}")
        if channels > antennas and self._channel is None:
            self._warn(
                f"the input has {channels} channels, and channel 0 is read: "
                f"{self.advice_on_channels}"
            )

    def _judged(self, blocks: Iterator[Bytes]) -> Iterator[Bytes]:
        """Pass on what is taken for cf32, and test the first of it that is not silence."""
        signal = b""
        for block in blocks:
            if signal or block.any():
                signal = past_silence(signal + block.tobytes())[:_JUDGED_BYTES]
            doubt = misfit(signal)
            if doubt:
                self._tell(doubt)
            yield block
            if doubt or len(signal) >= HEAD_BYTES:
                break
        yield from blocks

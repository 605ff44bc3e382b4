"""A stage's output in the format that the file's name asks for."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Labels, Warn
from sdrtool.io.coding import Encoder
from sdrtool.io.formats import CF32, RI16, SampleFormat, container_of_path, format_of_path
from sdrtool.io.npy import npy_header
from sdrtool.io.pipes import PIPE_BYTES, write_all
from sdrtool.io.sink import Sink
from sdrtool.io.wav import wav_header
from sdrtool.stage import Stage
from sdrtool.units import format_number

_RELABEL_PERIOD_S = 1.0
_HIGHEST_AUDIO_RATE_HZ = 768e3


class CaptureStage(Stage):
    """A stage that has a say in how its output is stored and labelled."""

    stored_as: SampleFormat | None = None  # it yields bytes, already in this format
    gain_db = 0.0  # what it applied, so that advice on clipping can allow for it
    is_recording = False  # its file is valid at every moment, and kept however the run ends

    def relabel(self, labels: Labels) -> Labels:
        """The output's labels, given the input's. By default the centre frequency still holds."""
        return Labels(frequency_hz=labels.frequency_hz)


@contextmanager
def open_output(
    path: str | None, stage: Stage, input_labels: Callable[[], Labels], warn: Warn
) -> Iterator[Sink | SampleFile]:
    """`input_labels` must give a rate. It is called only for a file that holds labels."""
    tool = stage if isinstance(stage, CaptureStage) else CaptureStage()
    container, named_form = container_of_path(path or ""), format_of_path(path or "")
    holds_samples = stage.output_dtype is np.complex64 or tool.stored_as
    if not (path and holds_samples and (container or named_form)):
        with Sink(path, not stage.output_is_text, tool.is_recording) as sink:
            yield sink
        return

    def labels() -> Labels:
        given = input_labels()
        kept = tool.relabel(given) if tool is stage else Labels()
        return replace(kept, rate_hz=stage.output_rate_hz or given.rate_hz)

    if named_form and tool.stored_as and named_form != tool.stored_as:
        warn(f"{path} is named like {named_form.name}, but will hold {tool.stored_as.name}")
    kind = {"wav": _WavFile, "npy": _NpyFile, "sigmf": _SigmfFile}.get(container or "", SampleFile)
    file = kind(path, tool.stored_as or named_form, labels, tool.is_recording)
    try:
        with file.sink:
            try:
                file.start()
                yield file
            except BaseException:
                if tool.is_recording and file.sink.is_published:
                    file.finish()
                raise
            file.finish()
    finally:
        for loss in file.encoder.losses(tool.gain_db):
            warn(loss)
    rate_hz = container == "wav" and not file.encoder.form.is_complex and labels().rate_hz
    if rate_hz and rate_hz > _HIGHEST_AUDIO_RATE_HZ:
        warn(f"{path} is audio at {format_number(rate_hz, 'S/s')}: if that is wrong, give --rate")


class SampleFile:
    """Raw samples. Subclasses add a header, or metadata beside them."""

    is_terminal = False

    def __init__(
        self, path: str, form: SampleFormat | None, labels: Callable[[], Labels], recording: bool
    ) -> None:
        self.encoder = Encoder(form or CF32)
        self._form_is_free, self._labels, self._is_recording = form is None, labels, recording
        self.sink = Sink(path, recording=recording)
        self.require_reader = self.sink.require_reader

    def start(self) -> None:
        write_all(self.sink.descriptor, memoryview(self._header(None)))

    def write(self, block: Array) -> None:
        stored = block if block.dtype == np.uint8 else self.encoder.encode(block.ravel())
        self.sink.write(stored)
        if self._is_recording and stored.size:
            self._update()

    def finish(self) -> None:
        self._update()

    def _update(self) -> None:
        if self.sink.is_file:
            os.pwrite(self.sink.descriptor, self._header(self._data_bytes()), 0)

    def _data_bytes(self) -> int:
        return os.lseek(self.sink.descriptor, 0, os.SEEK_CUR) - len(self._header(0))

    def _header(self, data_bytes: int | None) -> bytes:
        return b""


class _NpyFile(SampleFile):
    def _header(self, data_bytes: int | None) -> bytes:
        return npy_header(self.encoder.form, data_bytes or 0)


class _WavFile(SampleFile):
    """With no format given it is float IQ, which loses nothing, or 16-bit mono if it is audio."""

    _has_q = False

    def write(self, block: Array) -> None:
        if self._form_is_free and not self._has_q:
            self._has_q = bool((block.imag != 0).any())
        super().write(block)

    def finish(self) -> None:
        if self._form_is_free and self.sink.is_file and not (self._has_q or self._is_recording):
            self._shrink_to_audio()
        super().finish()
        if self.sink.is_file and self._data_bytes() % 2:
            self.sink.write(np.zeros(1, np.uint8))

    def _header(self, data_bytes: int | None) -> bytes:
        return wav_header(self.encoder.form, self._labels().rate_hz or 0, data_bytes)

    def _shrink_to_audio(self) -> None:
        """In place: the writing stays behind the reading."""
        descriptor, position = self.sink.descriptor, len(self._header(0))
        self.encoder = Encoder(RI16)
        os.lseek(descriptor, len(self._header(0)), os.SEEK_SET)
        while data := os.pread(descriptor, PIPE_BYTES, position):
            position += len(data)
            SampleFile.write(self, np.frombuffer(data, np.complex64))
        os.ftruncate(descriptor, os.lseek(descriptor, 0, os.SEEK_CUR))


class _SigmfFile(SampleFile):
    def __init__(
        self, path: str, form: SampleFormat | None, labels: Callable[[], Labels], recording: bool
    ) -> None:
        from sdrtool.io.sigmf import pair_paths

        if not path.lower().endswith(("-data", "-meta")):
            raise SdrtoolError(f"{path}: SigMF is written as a pair of files: name it .sigmf-data")
        data_path, self._meta_path = pair_paths(path)
        self._next_update_s = 0.0
        super().__init__(data_path, form, labels, recording)

    def start(self) -> None:
        self._metadata()  # a format that SigMF lacks is refused before any work

    def finish(self) -> None:
        with Sink(self._meta_path) as sink:
            sink.write(np.frombuffer(self._metadata(), np.uint8))

    def _update(self) -> None:
        if time.monotonic() >= self._next_update_s:
            self._next_update_s = time.monotonic() + _RELABEL_PERIOD_S
            self.finish()

    def _metadata(self) -> bytes:
        from sdrtool.io.sigmf import metadata_text

        return metadata_text(self.encoder.form, self._labels())

"""A stage's output in the format that the file's name asks for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Capture, Labels, Warn
from sdrtool.io.containers import (
    SIGMF_COLLECTION,
    Container,
    kind_of_path,
    load,
    refuse_binary_name,
)
from sdrtool.io.formats import SampleFormat, format_of_path, parse_format
from sdrtool.io.overwriting import ANTENNA_MARK, split_paths
from sdrtool.io.sample_file import Destination, SampleFile
from sdrtool.io.sink import Sink
from sdrtool.stage import Stage

__all__ = ["CaptureStage", "SampleFile", "open_output", "takes_all_channels"]

_WITH_CHANNELS = ("sigmf", "sigmf-collection", "npy", "npz", "mat")
_COMPRESSED = ("gzip", "xz", "bzip2")  # They hold raw samples, of any number of antennas.


class CaptureStage(Stage):
    """A stage that has a say in how its output is stored and labelled."""

    stored_as: SampleFormat | None = None  # If this is set, it yields bytes in this format.
    gain_db = 0.0  # Advice on clipping must allow for the gain that it applied.
    is_recording = False  # A recording is valid at every moment, and kept however the run ends.
    has_labelled_rate = False  # It opens its inputs for itself, and their labels gave the rate.

    def relabel(self, labels: Labels) -> Labels:
        """The output's labels, given the input's as `signal_map` has moved them."""
        return labels


def takes_all_channels(path: str, inputs: Sequence[Capture]) -> bool:
    """Whether a file of this name gets all the inputs' channels, if no option asks for them.

    It must say how many it has. Between the kinds that release 0.1.0 knew, programs count on
    getting the first alone.
    """
    if ANTENNA_MARK in path:
        return True
    container = kind_of_path(path)
    if container is None or container.name not in _WITH_CHANNELS:
        return False
    has_older_input = any(it.container in ("sigmf", "wav") and not it.is_joined for it in inputs)
    return not (has_older_input and container.name in ("sigmf", "npy"))


@contextmanager
def open_output(
    path: str | None, stage: Stage, labels: Callable[[], Labels], warn: Warn
) -> Iterator[Sink | SampleFile]:
    """Open the place that `stage` writes to. It is a capture if its name asks for one.

    `labels` gives the output's, with a rate. It is called only for a file that holds labels.
    """
    storage = stage if isinstance(stage, CaptureStage) else CaptureStage()
    container = kind_of_path(path or "")
    named_form = format_of_path(path or "")
    split = split_paths(path or "", stage.output_antennas)
    stored_as = storage.stored_as
    if container and stage.output_format:
        stored_as = parse_format(stage.output_format)
    if path and stage.output_is_text:
        refuse_binary_name(path)
    holds_samples = stage.output_dtype is np.complex64 or stored_as
    if not (path and holds_samples and (container or named_form or split)):
        with Sink(path, binary=not stage.output_is_text, recording=storage.is_recording) as sink:
            yield sink
        return

    if named_form and stored_as and named_form != stored_as:
        warn(f"{path} is named like {named_form.name}, but will hold {stored_as.name}")
    form = stored_as or named_form
    destination = Destination(
        path, form, labels, storage.is_recording, stage.output_antennas, stage.output_peak
    )
    if split:
        opened = _split_files(destination, split, storage.gain_db, warn)
    else:
        opened = _capture_file(destination, storage.gain_db, warn)
    with opened as file:
        yield file


@contextmanager
def _split_files(
    destination: Destination, paths: list[str], gain_db: float, warn: Warn
) -> Iterator[SampleFile]:
    from sdrtool.io.split import SplitFile, collection_text  # Few runs need it.

    if ANTENNA_MARK in destination.path and kind_of_path(destination.path) is SIGMF_COLLECTION:
        raise SdrtoolError(
            f"a collection lists every antenna: leave {ANTENNA_MARK} out of its name"
        )
    with ExitStack() as stack:
        each = [destination._replace(path=path, channels=1) for path in paths]
        yield SplitFile([stack.enter_context(_capture_file(it, gain_db, warn)) for it in each])
    if kind_of_path(destination.path) is SIGMF_COLLECTION:
        with Sink(destination.path) as sink:
            sink.write(collection_text(paths))


@contextmanager
def _capture_file(destination: Destination, gain_db: float, warn: Warn) -> Iterator[SampleFile]:
    container = kind_of_path(destination.path)
    file = _create(container, destination) if container else SampleFile(destination)
    try:
        with file.sink:
            try:
                file.start()
                yield file
            except BaseException:
                if destination.is_recording and file.sink.is_published:
                    file.finish()
                raise
            file.finish()
    finally:
        for loss in file.encoder.losses(gain_db):
            warn(loss)
    for doubt in file.doubts():
        warn(doubt)


def _create(container: Container, destination: Destination) -> SampleFile:
    if not container.writer:
        raise SdrtoolError(
            f"{destination.path}: {container.title} files cannot be written: name it .sigmf-data, "
            ".wav, .npy, .mat or .csv, or .cf32 for raw samples"
        )
    if destination.channels > 1 and container.name not in _WITH_CHANNELS + _COMPRESSED:
        raise SdrtoolError(
            f"{destination.path}: {container.title} files are written with one antenna, and not "
            f"{destination.channels}: name it .sigmf-data, .npy or .mat, or put {ANTENNA_MARK} in "
            "the name for a file each"
        )
    return load(container.writer)(destination)

"""SigMF recordings: a data file, and its metadata in JSON."""

from __future__ import annotations

import json
import math
import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from sdrtool.errors import SdrtoolError
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.capture import Capture, Label, Labels, Warn
from sdrtool.io.formats import SampleFormat, find_format
from sdrtool.io.opening import Opening
from sdrtool.io.sample_file import Destination, SampleFile
from sdrtool.io.sink import Sink
from sdrtool.version import __version__

MAX_META_BYTES = 1 << 26
# An object takes some 200 bytes of memory however short its text is, so their number has a limit.
_MAX_META_OBJECTS = 1 << 21
_MAX_INDENTED_BYTES = 1 << 18  # Nobody reads longer metadata by eye, and indenting is slow.
SIGMF_VERSION = "1.2.0"
_LOWEST_RATE_HZ = 1e-3
_HIGHEST_RATE_HZ = 1e12
_HIGHEST_FREQUENCY_HZ = 1e15
_RELABEL_PERIOD_S = 1.0  # A recording's metadata is written again no more often than this.
# These describe how the input was stored, so they are not passed on to a new file.
_STORAGE_FIELDS = {
    "core:collection",
    "core:data_doi",
    "core:dataset",
    "core:datatype",
    "core:header_bytes",
    "core:meta_doi",
    "core:metadata_only",
    "core:num_channels",
    "core:sample_rate",
    "core:sha512",
    "core:trailing_bytes",
    "core:version",
}

JsonObject = dict[str, Any]


def pair_paths(path: str) -> tuple[str, str]:
    """The data file and the metadata file, from either's name or from their common stem."""
    match = re.fullmatch(r"(?is)(.*)\.sigmf-(data|meta)", path)
    if not match:
        return f"{path}.sigmf-data", f"{path}.sigmf-meta"
    # The name that was given keeps its letter case.
    stem = match[1]
    if match[2].lower() == "data":
        return path, f"{stem}.sigmf-meta"
    return f"{stem}.sigmf-data", path


def read_pair(path: str, opening: Opening) -> Capture:
    """Open a recording by either of its files or by their stem."""
    form = opening.form
    data_path, meta_path = pair_paths(path)
    if path != meta_path and not os.path.exists(meta_path):
        stream = opening.open_file(data_path)
        if not form:
            raise SdrtoolError(f"{meta_path} is missing: give --format and --rate in its place")
        return Capture("raw", stream, form)
    document = load_metadata(opening.open_file(meta_path))
    dataset = _field(document["global"], "dataset", str)
    if dataset:
        # No file's name has control characters or lone surrogates.
        if re.search(r"[\0-\x1f\ud800-\udfff]", dataset):
            raise SdrtoolError(f"the metadata's core:dataset is no file name: {dataset!r:.40}")
        dataset_path = os.path.join(os.path.dirname(meta_path), os.path.basename(dataset))
        if os.path.exists(dataset_path) or not os.path.exists(data_path):
            data_path = dataset_path
    if document["global"].get("core:metadata_only") is True and not os.path.exists(data_path):
        raise SdrtoolError("the recording is metadata only, and has no samples")
    return capture_of(document, opening.open_file(data_path), form, opening.warn)


def load_metadata(stream: ByteStream) -> JsonObject:
    """Parse the metadata. The result has all three sections, each of the right type."""
    if (stream.size or 0) > MAX_META_BYTES:
        raise SdrtoolError(f"the metadata is over the limit of {MAX_META_BYTES} bytes")
    data = stream.read(MAX_META_BYTES)
    if excess := _excess(data):
        raise SdrtoolError(f"the metadata is {excess}")
    try:
        # json.loads would refuse the whole recording for one Latin-1 letter in a description.
        text = data.decode(json.detect_encoding(data), "replace")
        del data
        document = json.loads(text, strict=False, parse_constant=_finite, parse_float=_finite)
    except (ValueError, RecursionError) as error:
        raise SdrtoolError(f"the metadata is not valid JSON: {error}") from None
    if isinstance(document, dict) and "global" not in document:
        document = document.get("_metadata")  # Some programs save the sigmf package's whole object.
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise SdrtoolError('the metadata has no "global" object')
    for section in "captures", "annotations":
        items = document.get(section) or []
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise SdrtoolError(f'the metadata\'s "{section}" is not a list of objects')
        document[section] = items
    return document


def _excess(data: bytes) -> str | None:
    """The limit that this metadata breaks, if any. What we write obeys the same ones."""
    if len(data) > MAX_META_BYTES:
        return f"over the limit of {MAX_META_BYTES} bytes"
    if data.count(b"{") + data.count(b"[") > _MAX_META_OBJECTS:
        return f"over the limit of {_MAX_META_OBJECTS} objects and lists"
    return None


def _finite(text: str) -> float | None:
    """Read NaN and infinity as null. JSON lacks them, so they could not be written again."""
    number = float(text)
    return number if math.isfinite(number) else None


def capture_of(
    document: JsonObject, stream: ByteStream, form: SampleFormat | None, warn: Warn
) -> Capture:
    """The capture that the metadata describes in `stream`. `form`, if given, overrules it."""
    global_fields = document["global"]
    datatype = _field(global_fields, "datatype", str)
    form = form or find_format(datatype or "")
    if not form:
        fault = f"an unknown core:datatype, {datatype!r}" if datatype else "no core:datatype"
        raise SdrtoolError(f"the metadata has {fault}: give --format")
    for name in _required_extensions(global_fields):
        warn(
            f"the recording needs the SigMF extension {name!r:.40}, which sdrtool does not know: "
            "its samples may be misread"
        )
    rate_hz = _rate_hz(global_fields)
    channels = int(_number(global_fields, "num_channels", low=1) or 1)
    labels = Labels(
        rate_hz=rate_hz,
        frequency_hz=_common_frequency_hz(document["captures"]),
        fields=_without_storage(global_fields),
        captures=[_without_storage(capture) for capture in document["captures"]],
        annotations=document["annotations"],
    )

    starts = _capture_starts(document)
    header_sizes = [_count(capture, "header_bytes") for capture in document["captures"]]
    trailing_bytes = _count(global_fields, "trailing_bytes")
    step_bytes = form.sample_bytes * channels
    if stream.size is not None:
        held = max(stream.size - sum(header_sizes) - trailing_bytes, 0) // step_bytes
        if max(starts, default=0) > held:
            warn(f"a capture starts at sample {max(starts)}, but the data file holds only {held}")
    headers = sorted(
        (start * step_bytes, size) for start, size in zip(starts, header_sizes, strict=True) if size
    )
    # The checksum covers the whole file, so it cannot be tested if bytes are skipped.
    sha512 = None if headers or trailing_bytes else _field(global_fields, "sha512", str)
    runs = _runs(stream, headers, trailing_bytes)
    return Capture("sigmf", stream, form, runs, channels=channels, labels=labels, sha512=sha512)


def _required_extensions(global_fields: JsonObject) -> list[object]:
    """The names of the extensions that the recording says it cannot be read without."""
    extensions = global_fields.get("core:extensions")
    if isinstance(extensions, dict):  # Before SigMF 1.0, each name had a version or "optional".
        return [name for name, version in extensions.items() if version != "optional"]
    if not isinstance(extensions, list):
        return []
    return [
        it.get("name") for it in extensions if isinstance(it, dict) and it.get("optional") is False
    ]


def _rate_hz(global_fields: JsonObject) -> float | None:
    rate_hz = _number(global_fields, "sample_rate", high=_HIGHEST_RATE_HZ)
    if rate_hz and rate_hz < _LOWEST_RATE_HZ:
        raise SdrtoolError(f"the metadata's core:sample_rate is too low: {rate_hz:g}")
    return rate_hz or None


def _common_frequency_hz(captures: list[JsonObject]) -> float | None:
    """The centre frequency, if all the captures that give one agree."""
    frequencies_hz = {
        _number(capture, "frequency", low=-_HIGHEST_FREQUENCY_HZ, high=_HIGHEST_FREQUENCY_HZ)
        for capture in captures
    }
    frequencies_hz.discard(None)
    return frequencies_hz.pop() if len(frequencies_hz) == 1 else None


def _capture_starts(document: JsonObject) -> list[int]:
    """Where each capture starts, in samples from the start of the data file."""
    starts = [_count(capture, "sample_start") for capture in document["captures"]]
    if not starts:
        return []
    # core:offset is the index of the file's first sample, but not every writer counts from it.
    offset = _count(document["global"], "offset")
    return [start - offset for start in starts] if starts[0] >= offset else starts


def _runs(
    stream: ByteStream, headers: list[tuple[int, int]], trailing_bytes: int
) -> Iterator[int | None]:
    """The runs between `headers`. Each of those is the bytes of samples before it, and its size."""
    done = 0
    for offset, size in headers:
        if offset > done:
            yield offset - done
            done = offset
        stream.skip(size)
    if trailing_bytes and stream.left is not None:
        yield max(stream.left - trailing_bytes, 0)
    else:
        yield None


def _field(section: JsonObject, name: str, kind: type | tuple[type, ...]) -> Any:
    """The value of core:`name`, which must be of `kind`, or None if it is absent."""
    value = section.get(f"core:{name}")
    if value is not None and (not isinstance(value, kind) or isinstance(value, bool)):
        raise SdrtoolError(f"the metadata's core:{name} has the wrong type: {value!r:.40}")
    return value


def _number(section: JsonObject, name: str, low: float = 0, high: float = 2**63) -> float | None:
    """A number from `low` to `high`, which may stand in quotes, or None if it is absent."""
    value = _field(section, name, (int, float, str))
    if value is None:
        return None
    with suppress(ValueError, OverflowError):
        if low <= float(value) <= high:
            return float(value)
    raise SdrtoolError(
        f"the metadata's core:{name} must be from {low:g} to {high:g}: {value!r:.40}"
    )


def _count(section: JsonObject, name: str) -> int:
    """A number of bytes or samples, which is 0 if it is absent."""
    return int(_number(section, name) or 0)


def _without_storage(section: JsonObject) -> JsonObject:
    if _STORAGE_FIELDS.isdisjoint(section):
        return section  # There may be a million captures, and a copy of each would double them.
    return {key: value for key, value in section.items() if key not in _STORAGE_FIELDS}


def metadata_text(form: SampleFormat, labels: Labels, channels: int = 1) -> bytes:
    """The content of a .sigmf-meta file."""
    if form.bits == 24 or form.fraction_bits or (form.kind == "f" and form.bits == 16):
        raise SdrtoolError(f"SigMF cannot hold {form.name}")
    order = "_le" if form.bits > 8 and not form.big_endian else ""
    global_fields = {
        "core:datatype": form.name + order,
        "core:version": SIGMF_VERSION,
        "core:recorder": f"sdrtool {__version__}",
        **labels.fields,
    }
    if labels.rate_hz:
        global_fields["core:sample_rate"] = labels.rate_hz
    if channels > 1:
        global_fields["core:num_channels"] = channels
    captures = labels.segments()
    document = {"global": global_fields, "captures": captures, "annotations": labels.annotations}
    return document_text(document)


def document_text(document: JsonObject) -> bytes:
    """Metadata as JSON, within the limits of what can be read again."""
    # JSON reads the escape that stands in for a lone surrogate.
    data = json.dumps(document, separators=(",", ":"), ensure_ascii=False).encode(
        errors="backslashreplace"
    )
    if len(data) <= _MAX_INDENTED_BYTES:
        data = json.dumps(document, indent=2).encode() + b"\n"
    if excess := _excess(data):
        raise SdrtoolError(f"the output's metadata would be {excess}: slice the recording first")
    return data


class SigmfFile(SampleFile):
    """Raw samples, with the metadata in a second file beside them."""

    def __init__(self, destination: Destination) -> None:
        data_path, self._meta_path = pair_paths(destination.path)
        self._next_update_s = 0.0
        super().__init__(destination._replace(path=data_path))

    def start(self) -> None:
        self._metadata()  # This refuses what SigMF cannot hold before any work is done.

    def update(self) -> None:
        if time.monotonic() >= self._next_update_s:
            self._next_update_s = time.monotonic() + _RELABEL_PERIOD_S
            self.finish()

    def finish(self) -> None:
        with Sink(self._meta_path) as sink:
            sink.write(np.frombuffer(self._metadata(), np.uint8))

    def labels_held(self) -> frozenset[Label]:
        return frozenset(Label)

    def _metadata(self) -> bytes:
        return metadata_text(
            self.encoder.form, self.destination.labels(), self.destination.channels
        )

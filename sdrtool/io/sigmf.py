"""SigMF recordings: a data file, and its metadata in JSON."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Iterator
from typing import Any

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import ByteStream, Capture, Labels, Warn
from sdrtool.io.formats import SampleFormat, find_format
from sdrtool.version import __version__

MAX_META_BYTES = 1 << 26
_VERSION = "1.2.0"
# These describe how the input was stored, so they are not passed on to a new file.
_STORAGE_FIELDS = {
    f"core:{name}"
    for name in (
        *("datatype", "sample_rate", "version", "sha512", "num_channels", "dataset"),
        *("trailing_bytes", "header_bytes", "metadata_only", "collection", "data_doi", "meta_doi"),
    )
}


def pair_paths(path: str) -> tuple[str, str]:
    """The data file and the metadata file, from either's name or from their common stem."""
    match = re.fullmatch(r"(?is)(.*)\.sigmf-(data|meta)", path)
    stem, given = (match[1], match[2].lower()) if match else (path, "")
    data, meta = (path if it == given else f"{stem}.sigmf-{it}" for it in ("data", "meta"))
    return data, meta


def read_pair(path: str, form: SampleFormat | None, warn: Warn) -> Capture:
    data_path, meta_path = pair_paths(path)
    if path != meta_path and not os.path.exists(meta_path):
        stream = open_stream(data_path)
        if not form:
            raise SdrtoolError(f"{meta_path} is missing: give --format and --rate in its place")
        return Capture("raw", stream, form)
    document = load_metadata(open_stream(meta_path))
    if dataset := _field(document["global"], "dataset", str):
        if re.search(r"[\0-\x1f\ud800-\udfff]", dataset):
            raise SdrtoolError(f"the metadata's core:dataset is no file name: {dataset!r:.40}")
        named = os.path.join(os.path.dirname(meta_path), os.path.basename(dataset))
        if os.path.exists(named) or not os.path.exists(data_path):
            data_path = named
    if document["global"].get("core:metadata_only") is True and not os.path.exists(data_path):
        raise SdrtoolError("the recording is metadata only, and has no samples")
    return describe(document, open_stream(data_path), form, warn)


def open_stream(path: str) -> ByteStream:
    return ByteStream.of_descriptor(os.open(path, os.O_RDONLY), path)


def load_metadata(stream: ByteStream) -> dict[str, Any]:
    if (stream.size or 0) > MAX_META_BYTES:
        raise SdrtoolError(f"the metadata is over the limit of {MAX_META_BYTES} bytes")
    data = stream.read(MAX_META_BYTES)
    try:
        text = data.decode(json.detect_encoding(data), "replace")
        document = json.loads(text, strict=False, parse_constant=_finite, parse_float=_finite)
    except (ValueError, RecursionError) as error:
        raise SdrtoolError(f"the metadata is not valid JSON: {error}") from None
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise SdrtoolError('the metadata has no "global" object')
    for section in "captures", "annotations":
        items = document[section] = document.get(section) or []
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise SdrtoolError(f'the metadata\'s "{section}" is not a list of objects')
    return document


def _finite(text: str) -> float | None:
    """JSON has no NaN or infinity, so they could not be written again."""
    return number if math.isfinite(number := float(text)) else None


def describe(
    document: dict[str, Any], stream: ByteStream, form: SampleFormat | None, warn: Warn
) -> Capture:
    """`form`, if given, overrules the metadata."""
    top, captures = document["global"], document["captures"]
    datatype = _field(top, "datatype", str)
    form = form or find_format(datatype or "")
    if not form:
        fault = f"an unknown core:datatype, {datatype!r}" if datatype else "no core:datatype"
        raise SdrtoolError(f"the metadata has {fault}: give --format")
    rate_hz = _number(top, "sample_rate", 0, 1e12) or None
    if rate_hz and rate_hz < 1e-3:
        raise SdrtoolError(f"the metadata's core:sample_rate is too low: {rate_hz:g}")
    channels = int(_number(top, "num_channels", 1) or 1)
    frequencies = {_number(capture, "frequency", -1e15, 1e15) for capture in captures} - {None}
    labels = Labels(
        rate_hz,
        frequencies.pop() if len(frequencies) == 1 else None,
        _without_storage(top),
        [_without_storage(capture) for capture in captures],
        document["annotations"],
    )
    starts = [int(_number(capture, "sample_start") or 0) for capture in captures]
    if starts and starts[0] >= (first_index := int(_number(top, "offset") or 0)):
        starts = [start - first_index for start in starts]
    headers = [int(_number(capture, "header_bytes") or 0) for capture in captures]
    trailer = int(_number(top, "trailing_bytes") or 0)
    frame_bytes = form.sample_bytes * channels
    if stream.size is not None:
        held = max(stream.size - sum(headers) - trailer, 0) // frame_bytes
        if max(starts, default=0) > held:
            warn(f"a capture starts at sample {max(starts)}, but the data file holds only {held}")
    gaps = sorted(
        (it * frame_bytes, size) for it, size in zip(starts, headers, strict=True) if size
    )
    sha512 = None if gaps or trailer else _field(top, "sha512", str)
    return Capture("sigmf", stream, form, _runs(stream, gaps, trailer), channels, labels, sha512)


def _runs(stream: ByteStream, gaps: list[tuple[int, int]], trailer: int) -> Iterator[int | None]:
    """`gaps`: after how many bytes of samples a header stands, and its size."""
    done = 0
    for offset, size in gaps:
        if offset > done:
            yield offset - done
            done = offset
        stream.skip(size)
    yield max(stream.left - trailer, 0) if trailer and stream.left is not None else None


def _field(section: dict[str, Any], name: str, kind: Any) -> Any:
    value = section.get(f"core:{name}")
    if value is not None and (not isinstance(value, kind) or isinstance(value, bool)):
        raise SdrtoolError(f"the metadata's core:{name} has the wrong type: {value!r:.40}")
    return value


def _number(
    section: dict[str, Any], name: str, low: float = 0, high: float = 2**63
) -> float | None:
    value = _field(section, name, (int, float, str))
    try:
        if value is None or low <= float(value) <= high:
            return None if value is None else float(value)
    except (ValueError, OverflowError):
        pass
    raise SdrtoolError(
        f"the metadata's core:{name} must be from {low:g} to {high:g}: {value!r:.40}"
    )


def _without_storage(section: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in section.items() if key not in _STORAGE_FIELDS}


def metadata_text(form: SampleFormat, labels: Labels) -> bytes:
    if form.bits == 24 or (form.kind, form.bits) == ("f", 16):
        raise SdrtoolError(f"SigMF cannot hold {form.name}")
    order = "_le" if form.bits > 8 and not form.big_endian else ""
    top = {"core:datatype": form.name + order, "core:version": _VERSION}
    top |= {"core:recorder": f"sdrtool {__version__}", **labels.fields}
    rate = {"core:sample_rate": labels.rate_hz} if labels.rate_hz else {}
    tuned = {} if labels.frequency_hz is None else {"core:frequency": labels.frequency_hz}
    captures = [{"core:sample_start": 0, **it, **tuned} for it in labels.captures or [{}]]
    document = {"global": top | rate, "captures": captures, "annotations": labels.annotations}
    return json.dumps(document, indent=2).encode() + b"\n"

"""Finding the files of a SigMF recording: a pair, a compressed data file, or a collection."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Sequence

from sdrtool.errors import SdrtoolError
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.capture import Capture
from sdrtool.io.opening import Opening, listed, require_part
from sdrtool.io.sigmf import MAX_META_BYTES, capture_of, load_metadata, pair_paths, read_pair

_MOST_JOINED = 16  # A longer list is a data set, and no array of antennas.


def read_sigmf(opening: Opening) -> Capture:
    path = opening.path
    if not path:
        raise SdrtoolError("a pair of SigMF files cannot come through a pipe: give -i FILE")
    if path.lower().endswith(".sigmf-collection"):
        if joined := joined_collection(opening.stream, _read_listed, opening):
            return joined
        name = choose_recording(_collection_names(opening.stream), "collection", opening)
        return _read_listed(name, opening)
    opening.refuse_variable("a SigMF recording")
    if not opening.packed:
        return read_pair(path, opening)
    data_path, meta_path = pair_paths(path)
    metadata = opening.open_sibling(meta_path)
    if path == data_path and metadata:
        return capture_of(load_metadata(metadata), opening.stream, opening.form, opening.warn)
    if path == data_path and opening.form:
        return Capture("raw", opening.stream, opening.form)
    raise SdrtoolError("it holds only one of a pair of SigMF files: unpack it beside the other")


def _read_listed(name: str, opening: Opening) -> Capture:
    meta_path = pair_paths(os.path.join(os.path.dirname(opening.path), name))[1]
    if not os.path.isfile(meta_path):
        raise SdrtoolError(f"the SigMF collection's recording {meta_path!r} is missing")
    return read_pair(meta_path, opening)


def joined_collection(
    listing: ByteStream, read: Callable[[str, Opening], Capture], opening: Opening
) -> Capture | None:
    """A collection's recordings as channels, unless they differ or --variable picks one."""
    from sdrtool.io.joined import are_antennas, joined_capture  # A lone recording needs neither.

    warnings: list[str] = []
    try:
        names = _collection_names(listing)
        if opening.variable is not None or not 1 < len(names) <= _MOST_JOINED:
            return None
        captures = [read(name, opening._replace(warn=warnings.append)) for name in names]
    except (SdrtoolError, OSError):
        return None  # The first may still be whole, and is then read by itself.
    if not are_antennas(captures):
        return None
    for warning in dict.fromkeys(warnings):
        opening.warn(warning)
    return joined_capture(captures, opening.warn, opening.verify)


def choose_recording(names: Sequence[str], holder: str, opening: Opening) -> str:
    """The recording that --variable names, or else the first."""
    if opening.variable is not None:
        return require_part(opening.variable, names)
    if len(names) > 1:
        opening.warn(
            f"the {holder} holds {len(names)} recordings, {listed(names)}: only the first is read, "
            "and --variable picks another"
        )
    return names[0]


def _collection_names(listing: ByteStream) -> list[str]:
    """A recording is listed as an object with a name, or in older files as [name, hash]."""
    try:
        streams = json.loads(listing.peek(MAX_META_BYTES))["collection"]["core:streams"]
        names = [it["name"] if isinstance(it, dict) else it[0] for it in streams]
    except (ValueError, RecursionError, LookupError, TypeError):
        names = []
    if not names or not all(isinstance(name, str) and name.isprintable() for name in names):
        raise SdrtoolError("the SigMF collection has no valid list of recordings in core:streams")
    return names

"""Deciding what a file is. Every command does so here, for files and pipes alike.

The content decides the kind of file, and the name only if the content has no mark. The sample
format of a raw file is that of --format, else that of its name, else cf32; but what is plainly not
cf32 is read as what it looks like, with a doubt that the user is told of.
"""

from __future__ import annotations

import os
from dataclasses import replace

import numpy as np

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Capture
from sdrtool.io.containers import (
    GNURADIO,
    HEAD_BYTES,
    SIGMF,
    TEXT,
    Container,
    container_of_content,
    kind_of_path,
    load,
)
from sdrtool.io.formats import CF32, format_of_path
from sdrtool.io.opening import Opening
from sdrtool.io.plausible import is_plainly_not_cf32

_MOST_LAYERS = 4  # A compressed tar of a compressed file has these; more would be a loop.
_PAST_SILENCE_BYTES = (1 << 16, 1 << 20)  # A file that starts with zeros is looked at this far.


def open_capture(opening: Opening, given: Container | None) -> Capture:
    """Unwrap the file and read its header. `given` is the kind that --format names."""
    for _ in range(_MOST_LAYERS):
        container = _container_of(opening, given)
        if not container:
            opening.refuse_variable("a file of raw samples")
            return _raw_capture(opening)
        if not container.reader:
            raise SdrtoolError(f"{container.title} files cannot be read: unpack or convert it")
        is_stated = container in (given, kind_of_path(opening.path))
        found: Capture | Opening = load(container.reader)(opening._replace(is_stated=is_stated))
        if isinstance(found, Capture):
            if opening.form and found.container != "sigmf":
                return replace(found, form=opening.form, channels=1)
            return found
        opening = found
        if given and given.reader == container.reader:
            given = None
    raise SdrtoolError(f"it is packed more than {_MOST_LAYERS - 1} times over: unpack it")


def presumed_capture(opening: Opening) -> Capture:
    """The file as raw samples, in the format that it is said to have. Nothing is read."""
    named_form = format_of_path(opening.path)
    form = opening.form or named_form or CF32
    return Capture("raw", opening.stream, form, format_from="name" if named_form else "default")


def is_sigmf_stem(path: str) -> bool:
    """Whether `path` is no file, but the name that the two files of a SigMF recording share."""
    return bool(path) and not os.path.exists(path) and os.path.exists(f"{path}.sigmf-meta")


def has_detached_header(opening: Opening) -> bool:
    """Whether GNU Radio's File Meta Sink has put this file's headers beside it."""
    header = opening.open_sibling(f"{opening.path}.hdr") if opening.path else None
    return header is not None and GNURADIO.has_magic(header.peek(HEAD_BYTES))


def misfit(head: bytes) -> str | None:
    """What a stream looks like, if it is plainly not cf32, in words for a message."""
    container = container_of_content(head[:HEAD_BYTES])
    if container or TEXT.has_magic(head[:HEAD_BYTES]):
        return (container or TEXT).title
    if not is_plainly_not_cf32(head):
        return None
    from sdrtool.io.sniff import likeliest_format, telling_rows  # Few runs need it.

    guess = likeliest_format(telling_rows(np.frombuffer(head, np.uint8)), CF32)
    return None if guess == CF32 else guess.name if guess else "random bytes"


def _container_of(opening: Opening, given: Container | None) -> Container | None:
    """The kind of file, or None for raw samples."""
    named = kind_of_path(opening.path)
    if is_sigmf_stem(opening.path) or (named is SIGMF and given in (None, SIGMF)):
        return SIGMF
    head = opening.stream.peek(HEAD_BYTES)
    found = container_of_content(head)
    if not found and not given and has_detached_header(opening):
        return GNURADIO
    if opening.form:
        if found and found.wraps_raw:
            return found
        if found or (named is TEXT and TEXT.has_magic(head)):
            title = (found or TEXT).title
            opening.warn(f"the input looks like {title}, but --format has its bytes read as samples")
        return None
    if found or given:
        return found or given
    if named and named.name in ("wav", "npy"):
        return named  # Release 0.1.0 wrote raw samples under the names of all other kinds.
    if TEXT.has_magic(head) and format_of_path(opening.path) in (None, CF32):
        return TEXT
    if not named or (opening.path.lower().endswith(".sigmf") and not head):
        return named
    if is_plainly_not_cf32(head) or opening.path.lower().endswith(".sigmf"):
        return named  # Its reader knows more than the magic does, or else names the fault.
    opening.warn(f"{opening.path} is no {named.title} file, and is read as raw samples")
    return None


def _raw_capture(opening: Opening) -> Capture:
    capture = presumed_capture(opening)
    if opening.form:
        return capture
    stream = opening.stream
    head = stream.peek(HEAD_BYTES)
    is_all_there = (opening.packed or stream).size is not None
    for count in _PAST_SILENCE_BYTES:
        if is_all_there and len(head.lstrip(b"\0")) < HEAD_BYTES // 2:
            head = stream.peek(count)
    if capture.form == CF32 and not is_plainly_not_cf32(head):
        # On a pipe, silence cannot be waited out. What follows it is judged when it comes.
        capture.is_judged = len(head.lstrip(b"\0")) >= HEAD_BYTES // 2
        return capture
    if capture.form != CF32 and not is_all_there:
        return capture
    from sdrtool.io.sniff import reconsidered  # Few runs need it.

    return reconsidered(capture)

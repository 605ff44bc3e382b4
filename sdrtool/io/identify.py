"""Deciding what a file is. Every command does so here, for files and pipes alike.

The content decides the kind of file, and the name only if the content has no mark. The sample
format of a raw file is that of --format, else that of its name, else cf32; but what is plainly in
another is read as what it looks like, and the user is told.
"""

from __future__ import annotations

import os
import re
from dataclasses import replace

import numpy as np

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Capture, Doubt
from sdrtool.io.containers import (
    GNURADIO,
    HEAD_BYTES,
    SIGMF,
    SIGMF_COLLECTION,
    TEXT,
    Container,
    container_of_content,
    kind_of_path,
    load,
)
from sdrtool.io.formats import CF32, WIDEST_SAMPLE_BYTES, SampleFormat, format_of_path
from sdrtool.io.opening import Opening
from sdrtool.io.plausible import is_plainly_not_cf32

_MOST_LAYERS = 4  # A compressed tar of a compressed file has these; more would be a loop.
# Each is looked at only if the one before it is silent.
_LOOK_AHEAD_BYTES = (1 << 16, 1 << 20, 1 << 24)
_QUICK_TEST_BYTES = 1 << 14
_HTK_WAVEFORM = b"\0\2\0\0"  # It is too weak a mark to go by without the name.
# Release 0.1.0 wrote raw samples under the name of any other kind.
_NEVER_RAW = ("wav", "npy", "sigmf", "sigmf-archive")
# Release 0.1.0 printed taps as text under any name, such as h.f32.
_DECIMAL_LINES = rb"-?\d\.\d+[-+.\dej]*\n[-+.\dej\n]+"


def open_capture(opening: Opening, given: Container | None) -> Capture:
    """Unwrap the file and read its header. `given` is the kind that --format names."""
    for layer in range(_MOST_LAYERS):
        inner_path = opening.path if layer else ""
        container = _container_of(opening, given)
        if not container:
            opening.refuse_variable("a file of raw samples")
            return replace(_raw_capture(opening), inner_path=inner_path)
        if not container.reader:
            raise SdrtoolError(f"{container.title} files cannot be read: unpack or convert it")
        is_stated = container in (given, kind_of_path(opening.path))
        found: Capture | Opening = load(container.reader)(opening._replace(is_stated=is_stated))
        if isinstance(found, Capture):
            found = replace(found, inner_path=inner_path)
            return _overruled(found, opening.form) if opening.form else found
        opening = found
        if given and given.reader == container.reader:
            given = None
    raise SdrtoolError(f"it is packed more than {_MOST_LAYERS - 1} times over: unpack it")


def is_sigmf_stem(path: str) -> bool:
    """Whether `path` is no file, but the name that the two files of a SigMF recording share."""
    return bool(path) and not os.path.exists(path) and os.path.exists(f"{path}.sigmf-meta")


def is_binary_capture(path: str) -> bool:
    """Whether a file that may also be a list in text, such as a filter's taps, is a capture."""
    named = kind_of_path(path)
    if named and named.name in _NEVER_RAW:
        return True
    if not os.path.isfile(path):
        return bool(format_of_path(path))  # To look at a pipe would use it up.
    with open(path, "rb") as file:
        head = file.read(HEAD_BYTES)
    if format_of_path(path):
        return not re.fullmatch(_DECIMAL_LINES, head)
    return container_of_content(head) is not None


def past_silence(data: bytes) -> bytes:
    """The data from the first sample that is not 0, whatever the size of a sample."""
    zeros = len(data) - len(data.lstrip(b"\0"))
    return data[zeros - zeros % WIDEST_SAMPLE_BYTES :]


def misfit(data: bytes) -> Doubt | None:
    """What speaks against data that is being read as cf32, if it is plainly not."""
    if not is_plainly_not_cf32(data[:_QUICK_TEST_BYTES]):
        return None
    from sdrtool.io import sniff  # Few runs need it.

    rows = sniff.telling_rows(np.frombuffer(data, np.uint8))
    guess = sniff.likeliest_format(rows, CF32)
    if guess == CF32:
        return None
    if sniff.are_shifted_floats(rows, guess):
        finding = "the content looks like cf32 that other bytes have put out of step"
        return Doubt(finding, "remove any header or text that stands before the samples")
    if not guess:
        return Doubt("the content looks like random bytes", "give --format if it is samples")
    return Doubt(f"the content looks like {guess.name}, not cf32", f"give --format {guess.name}")


def _overruled(capture: Capture, form: SampleFormat) -> Capture:
    """The capture in the sample format of --format. Only SigMF states its channels apart."""
    channels = capture.channels if capture.container == "sigmf" else 1
    return replace(capture, form=form, channels=channels, format_from="option")


def _container_of(opening: Opening, given: Container | None) -> Container | None:
    """The kind of file, or None for raw samples."""
    named = kind_of_path(opening.path)
    if is_sigmf_stem(opening.path) or named in (SIGMF, SIGMF_COLLECTION):
        return SIGMF
    head = _head(opening, may_be_raw=not (given or named))
    found = container_of_content(head)
    if not (found or given) and _has_detached_header(opening):
        return GNURADIO
    if opening.form:
        if found and found.wraps_raw:
            return found
        if found or (named is TEXT and TEXT.has_magic(head)):
            title = (found or TEXT).title
            opening.warn(f"the input looks like {title}, but --format has it read as raw samples")
        return None
    if found or given:
        return found or given
    is_htk = opening.path.lower().endswith(".htk") and head[8:12] == _HTK_WAVEFORM
    if named and (named.name in _NEVER_RAW or is_htk):
        return named
    if TEXT.has_magic(head) and format_of_path(opening.path) in (None, CF32):
        return named if named and named.name == "json" else TEXT
    if not (named and head):
        return None
    if is_plainly_not_cf32(head) and not _looks_like_samples(opening, named):
        return named  # Its reader knows more than the magic does, or else names the fault.
    opening.warn(f"{opening.path} is no {named.title} file, and is read as raw samples")
    return None


def _head(opening: Opening, may_be_raw: bool) -> bytes:
    """The first bytes. A live stream whose sample format is given is not held back for them."""
    has_format = opening.form or format_of_path(opening.path) not in (None, CF32)
    if may_be_raw and has_format and not (opening.may_look_ahead or opening.packed):
        return opening.stream.peek_some(HEAD_BYTES)
    return opening.stream.peek(HEAD_BYTES)


def _looks_like_samples(opening: Opening, named: Container) -> bool:
    """Whether a file that lacks the mark of its name's kind has raw samples in some format."""
    from sdrtool.io.sniff import format_of_content  # Few runs need it.

    # An SDRangel header that fails its CRC has no other mark, and samples follow it.
    return named.name != "sdriq" and format_of_content(opening.stream, CF32) is not None


def _has_detached_header(opening: Opening) -> bool:
    """Whether GNU Radio's File Meta Sink has put this file's headers beside it."""
    header = opening.open_sibling(f"{opening.path}.hdr") if opening.path else None
    return header is not None and GNURADIO.has_magic(header.peek(HEAD_BYTES))


def _raw_capture(opening: Opening) -> Capture:
    if opening.form:
        return Capture("raw", opening.stream, opening.form, format_from="option")
    named = format_of_path(opening.path)
    presumed = named or CF32
    capture = Capture("raw", opening.stream, presumed, format_from="name" if named else "default")
    guess = _format_by_content(opening, presumed)
    if guess == presumed:
        return capture
    said = f"the name says {presumed.name}, but " if named else ""
    finding = f"{said}the content looks like {guess.name}, and is taken for that"
    doubt = Doubt(finding, f"give --format {guess.name}")
    return replace(capture, form=guess, format_from="content", doubt=doubt)


def _format_by_content(opening: Opening, presumed: SampleFormat) -> SampleFormat:
    """`presumed`, unless the content plainly speaks against it."""
    is_in_doubt = _fails_as_cf32(opening) if presumed == CF32 else opening.may_look_ahead
    if not is_in_doubt:
        return presumed
    from sdrtool.io.sniff import format_against_name, format_of_content  # Few runs need it.

    if presumed == CF32:
        return format_of_content(opening.stream, CF32) or CF32
    return format_against_name(opening.stream, presumed)


def _fails_as_cf32(opening: Opening) -> bool:
    """A quick test, which on a live stream waits for no more than the head."""
    for count in _LOOK_AHEAD_BYTES if opening.may_look_ahead else (HEAD_BYTES,):
        signal = past_silence(opening.stream.peek(count))
        if len(signal) >= _QUICK_TEST_BYTES:
            break
    return is_plainly_not_cf32(signal[:_QUICK_TEST_BYTES])

"""Faults in how the input's bytes were read: the wrong format, or samples that are out of step."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdrtool.arrays import Bytes, Samples
from sdrtool.diagnose.causes.line import Line
from sdrtool.diagnose.causes.trial import Remedy
from sdrtool.errors import counted
from sdrtool.io.coding import Encoder
from sdrtool.io.formats import CF32, SampleFormat
from sdrtool.io.plausible import is_plainly_not_cf32
from sdrtool.io.sniff import are_shifted_floats, likeliest_format, telling_rows

_TEXT_LINES = re.compile(rb"[\t\r\n -~]{3,4096}\n")
_NAN_AND_INFINITY = (0x7FC00000, 0xFFC00000, 0x7F800000, 0xFF800000)
_JUDGED_BYTES = 1 << 14
_LEAST_BITS = 64  # Fewer bytes may all be 0 or 1 by chance.


class StoredBytes:
    """The bytes behind an excerpt's samples."""

    def __init__(self, samples: Samples, opening: Samples | None, form: SampleFormat) -> None:
        """`opening` is the very start of the stream, if that was kept."""
        self._form = form
        # Rounding to complex64 has lost the bytes of wider parts.
        self._are_known = form.bits <= 24 or (form.kind, form.bits) == ("f", 32)
        self._bytes: Bytes = Encoder(form).encode(samples)
        self._opening = b"" if opening is None else Encoder(form).encode(opening[:4096]).tobytes()
        rows = telling_rows(self._bytes)
        if form == CF32:  # Arithmetic makes these, and another format's bytes next to never do.
            words = rows.view("<u4")
            words[np.isin(words, _NAN_AND_INFINITY)] = 0
        self._telling = rows.tobytes()
        self._guess = likeliest_format(rows, form) if self._are_known and rows.any() else form
        self._are_shifted = form == CF32 and are_shifted_floats(rows, self._guess)

    def other_formats(self, line: Line) -> Iterator[Remedy]:
        form = self._form
        if not self._are_known:
            return
        if form.kind != "f" and form.bits != 24:  # No file has unsigned parts of 24 bits.
            other = replace(form, kind="u" if form.kind == "i" else "i")
            signs = "unsigned" if other.kind == "u" else "signed"
            cause = f"the samples are {signs}: {other.name}, not {form.name}"
            yield Remedy(cause, replace(line, stored_as=other))
        if self._guess and self._guess != form and not self._are_shifted:
            cause = f"the input looks like {self._guess.name}, not {form.name}"
            yield Remedy(cause, replace(line, stored_as=self._guess))

    def other_starts(self, line: Line) -> Iterator[Remedy]:
        """Each place within a sample where the samples might truly start."""
        if not self._are_known:
            return
        form = self._form
        text = _TEXT_LINES.match(self._opening)
        # Floats that are out of step by less than a whole part look absurd.
        step = 1 if self._are_shifted or form.kind != "f" else form.bits // 8
        for count in range(step, form.sample_bytes, step):
            before = counted(count, "stray byte")
            skipped = count
            if text and text.end() % form.sample_bytes == count:
                before = f"{text.end()} bytes of text"
                skipped = text.end()
            cause = f"the samples are out of step, after {before}"
            yield Remedy(cause, replace(line, stored_as=form, skipped_bytes=skipped))

    def misfit(self, command: str) -> str | None:
        """What shows that the input is no samples in its format, where no trial has helped."""
        values = self._bytes
        if values.size >= _LEAST_BITS and (values.max() <= 1 or np.isin(values, (48, 49)).all()):
            finding = "the input holds one bit in each byte, and no frames"
            if command == "ber" and values.max() <= 1:
                return f"{finding}: `sdrtool ber --bare --reference FILE` counts errors in those"
            return finding
        if self._are_shifted:
            return "the input looks like cf32 that stray bytes have put out of step"
        if self._form.kind != "f" or self._guess == self._form:
            return None
        # True floats may be very small or large, and this test allows for that.
        if self._form == CF32 and not is_plainly_not_cf32(self._telling[:_JUDGED_BYTES]):
            return None
        if self._guess is None:
            return "the input does not look like complex64; `sdrtool frame` takes plain bytes"
        return f"the input looks like {self._guess.name}, but that format gives no frame either"

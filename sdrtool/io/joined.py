"""Reading a capture for each antenna as one capture of several channels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sdrtool.arrays import Array
from sdrtool.dsp.each_antenna import in_step
from sdrtool.errors import SdrtoolError
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.capture import Capture, Warn
from sdrtool.io.coding import decode
from sdrtool.io.formats import CF32
from sdrtool.io.items import whole_items
from sdrtool.io.pipes import PIPE_BYTES
from sdrtool.units import format_number


def are_antennas(captures: Sequence[Capture]) -> bool:
    """Whether recordings that a collection lists may well be of one instant and one band."""
    likenesses = {
        (it.channels, it.form, it.stream.size, it.labels.rate_hz, it.labels.frequency_hz)
        for it in captures
    }
    return len(likenesses) == 1 and captures[0].channels == 1


def joined_capture(captures: Sequence[Capture], warn: Warn, verify: bool) -> Capture:
    """It has the labels of the first, and their sample format if they share one."""
    if any(capture.channels > 1 for capture in captures):
        raise SdrtoolError("one of the antennas' files has several channels itself")
    rates_hz = sorted({it.labels.rate_hz for it in captures if it.labels.rate_hz})
    if len(rates_hz) > 1:
        rates = " and ".join(format_number(rate_hz, "S/s", 9) for rate_hz in rates_hz)
        raise SdrtoolError(f"the antennas' files are at {rates}: use `sdrtool resample`")
    first = captures[0]
    is_alike = len({(it.form, it.stream.size) for it in captures}) == 1 and first.stream.is_file
    form = first.form if is_alike else CF32

    def rows_of(capture: Capture) -> Iterator[Array]:
        for stored in whole_items(capture, capture.form.sample_bytes, PIPE_BYTES, warn, verify):
            samples = stored if is_alike else decode(stored, capture.form).view(np.uint8)
            yield samples.reshape(-1, form.sample_bytes)

    def blocks() -> Iterator[Array]:
        for pieces in in_step([rows_of(capture) for capture in captures], warn):
            yield np.stack(pieces, axis=1)

    sizes = [capture.stream.size for capture in captures]
    size = sum(filter(None, sizes)) if is_alike else None
    stream = ByteStream.of_blocks(blocks(), size)
    return replace(
        first,
        stream=stream,
        form=form,
        runs=(None,),
        channels=len(captures),
        sha512=None,
        is_joined=True,
    )

"""Reading a capture's stored samples in blocks that are cut only between them."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from sdrtool.arrays import Array, Bytes
from sdrtool.errors import counted
from sdrtool.io.capture import Capture, Warn

Intake = Callable[[], Array | None]


def whole_items(
    capture: Capture,
    item_bytes: int,
    buffer_bytes: int,
    warn: Warn,
    verify: bool = False,
    intake: Intake | None = None,
) -> Iterator[Bytes]:
    """Yield the bytes of the capture's runs as they arrive, cut only between items."""
    own_buffer = np.empty(buffer_bytes, np.uint8)
    partial_item = b""
    digest = None
    if verify and capture.sha512:
        from hashlib import sha512  # It loads OpenSSL, which would slow every start.

        digest = sha512()
    for left in capture.runs:
        while left != 0:
            offered = intake() if intake else None
            buffer = own_buffer if offered is None else offered.view(np.uint8)
            carried = len(partial_item)
            buffer.data[:carried] = partial_item
            count = capture.stream.read_some(buffer[carried:][:left].data)
            if not count:
                break
            filled = carried + count
            if digest:
                digest.update(buffer[carried:filled].data)
            if left is not None:
                left -= count
            whole = filled - filled % item_bytes
            partial_item = buffer[whole:filled].tobytes()
            if whole:
                yield buffer[:whole]
        if left:
            warn(f"the input is cut off: {counted(left, 'byte')} of samples are missing")
            break
    if partial_item:
        left_over = counted(len(partial_item), "byte")
        is_between_antennas = len(partial_item) % capture.form.sample_bytes == 0
        where = "between antennas" if is_between_antennas else "inside a sample"
        warn(f"the input ends {where}: {left_over} left over")
    if digest and digest.hexdigest() != str(capture.sha512).lower():
        warn("the data does not match the metadata's core:sha512: it is cut or changed")

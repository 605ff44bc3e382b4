"""A batch whose bursts are demodulated by several receivers, each with its own table of bursts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sdrtool.arrays import Array, Indices, Selection
from sdrtool.burst.waveform import Bursts, Equalised, Signal
from sdrtool.frames.header import Headers
from sdrtool.frozen import frozen


@frozen
class Continued(Bursts):
    """Long bursts between two of their pieces. Their own tables' columns may differ in shape."""

    end: Indices  # The next piece needs the stream to come so far.
    own: Array  # Its items are objects: each unfinished burst's table, of one row.

    def as_they_were(self) -> Any:
        """One table again, for some bursts of one receiver."""
        return self.own[0].concatenate(self.own.tolist())


def merged(
    parts: Sequence[tuple[Selection, Equalised[Any]]],
    y: Signal,
    headers: Headers,
    end: Callable[[Signal, Any, Headers], Indices],
) -> Equalised[Any]:
    """The payloads of a batch, from those of its parts. `end` is that of any of their receivers."""
    count = len(headers)
    rows = [np.arange(count)[which] for which, _ in parts]
    finished = [it.replace(is_unfinished=None, bursts=None) for _, it in parts]
    if any(it.has_soft_bits is not None for it in finished):
        finished = [_with_soft_bits_stated(it) for it in finished]
    whole = Equalised.concatenate(finished)
    if len(parts) > 1:
        whole = whole[np.argsort(np.concatenate(rows))]
    if all(it.bursts is None for _, it in parts):
        return whole

    positions, ends = np.zeros((2, count), np.int64)
    own = np.empty(count, object)
    is_unfinished = np.zeros(count, bool)
    for places, (_, payloads) in zip(rows, parts, strict=True):
        if payloads.bursts is not None and payloads.is_unfinished is not None:
            is_unfinished[places] = payloads.is_unfinished
            positions[places] = payloads.bursts.position
            ends[places] = end(y, payloads.bursts, headers[places])
            for row in np.flatnonzero(payloads.is_unfinished).tolist():
                own[places[row]] = payloads.bursts[row : row + 1]
    unused = np.zeros(count)
    continued = Continued(positions, unused, unused, ends, own)
    return whole.replace(is_unfinished=is_unfinished, bursts=continued)


def _with_soft_bits_stated(payloads: Equalised[Any]) -> Equalised[Any]:
    if payloads.has_soft_bits is not None:
        return payloads
    return payloads.replace(has_soft_bits=np.zeros(len(payloads), bool))

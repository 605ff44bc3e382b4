"""Bytes from received bits that have no frame around them."""

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Bits, Bytes
from sdrtool.errors import counted
from sdrtool.stage import Stage

_RUN_BYTES = 16  # The start of a byte is chosen anew after so many,
_JUDGED_BYTES = 2 * _RUN_BYTES  # and is judged on so many.
_MARGIN = 8  # Another start must gain so many points: about four bytes that make sense.

# Each byte gets points for how likely it is in text. Zeros stand for no signal, and get none.
_POINTS = np.full(256, -2)
_POINTS[0] = 0
_POINTS[[*b"\t\r\n", *range(0x21, 0x7F)]] = 1
_POINTS[[*b" ", *range(ord("a"), ord("z") + 1)]] = 2
# A later byte of a UTF-8 character gains so many, by what stands before it.
_AFTER_FIRST_POINTS = 8
_AFTER_LATER_POINTS = 3


class BitPacker(Stage):
    """Eight bits to a byte, the top one first."""

    input_dtype = np.uint8
    output_dtype = np.uint8

    def __init__(self) -> None:
        self._spare = np.empty(0, np.uint8)

    def feed(self, block: Array) -> Iterator[Array]:
        bits = np.concatenate([self._spare, block])
        whole, self._spare = np.split(bits, [bits.size // 8 * 8])
        yield np.packbits(whole)

    def summary(self) -> str | None:
        return f"{counted(self._spare.size, 'bit')} left over" if self._spare.size else None


class TextAligner(Stage):
    """Packs bits that were joined in mid-byte, from whichever of the 8 starts reads best as text.

    It goes on judging, so it recovers from a lost or added bit. Zero bytes are left out.
    """

    input_dtype = np.uint8
    output_dtype = np.uint8

    def __init__(self) -> None:
        self._held = np.empty(0, np.uint8)
        self._start_bit: int | None = None
        self._written_bytes = 0

    def feed(self, block: Array) -> Iterator[Array]:
        self._held = np.concatenate([self._held, block])
        yield self._pack((self._held.size // 8 - 1 - _JUDGED_BYTES) // _RUN_BYTES + 1)

    def drain(self) -> Iterator[Array]:
        yield self._pack(-(-self._held.size // (8 * _RUN_BYTES)))

    def summary(self) -> str:
        return counted(self._written_bytes, "byte")

    def _pack(self, runs: int) -> Bytes:
        if runs < 1:
            return np.empty(0, np.uint8)
        size = runs * _RUN_BYTES
        readings = _readings(self._held, size + _JUDGED_BYTES - _RUN_BYTES)
        self._held = self._held[8 * size :]
        points = _text_points(readings.reshape(8, -1, _RUN_BYTES))
        starts = [self._choose(column) for column in (points[:, :-1] + points[:, 1:]).T.tolist()]
        data = readings[np.repeat(starts, _RUN_BYTES), np.arange(size)]
        data = data[data != 0]
        self._written_bytes += data.size
        return data

    def _choose(self, points: list[int]) -> int:
        if self._start_bit is None or max(points) > points[self._start_bit] + _MARGIN:
            self._start_bit = points.index(max(points))
        return self._start_bit


def _readings(bits: Bits, size: int) -> Bytes:
    """As [start, byte]: so many whole bytes from each of the first 8 bits. Zeros follow the end."""
    readings = np.zeros((8, size), np.uint8)
    for start in range(8):
        count = min(max(bits.size - start, 0) // 8, size)
        readings[start, :count] = np.packbits(bits[start : start + 8 * count])
    return readings


def _text_points(runs: Bytes) -> Array:
    """The points of each run of bytes, which lie along the last axis."""
    is_later = (runs & 0xC0) == 0x80
    is_first = (runs >= 0xC2) & (runs <= 0xF4)
    gains = _AFTER_FIRST_POINTS * is_first + _AFTER_LATER_POINTS * is_later
    return _POINTS[runs].sum(axis=-1) + (gains[..., :-1] * is_later[..., 1:]).sum(axis=-1)

"""A user's own constellation: any table of points, indexed by label."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Bits, Floats, Samples, power
from sdrtool.dsp.constellations import MOST_OWN_BITS, OWN_NAME, Scheme
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen

_CACHED_COSTS = 1 << 17  # So many distances are worked on at once.
_LEAST_SPACING = 1e-5  # Points that are nearer than this, at unit power, are one point.
_LARGEST_LLR = 1e20  # The built-in schemes have the same limit.


@frozen
class OwnScheme(Scheme):
    """Its points need form no grid, so a symbol is compared with every one of them."""

    point_bytes: bytes = b""  # As bytes, they can be compared and hashed.

    @classmethod
    def of(cls, points: Array) -> OwnScheme:
        """The scheme of these points, scaled to a mean power of 1."""
        bits = points.size.bit_length() - 1
        if not 1 <= bits <= MOST_OWN_BITS or points.size != 1 << bits:
            raise SdrtoolError(
                f"a constellation has 2, 4, 8 and so on up to {1 << MOST_OWN_BITS} points, "
                f"but this has {points.size}"
            )
        if not np.isfinite(points).all():
            raise SdrtoolError("a point is not finite")
        scaled = points.astype(complex) / (np.abs(points).max() or 1)
        scaled /= np.sqrt(power(scaled).mean()) or 1
        scheme = cls(OWN_NAME, bits, point_bytes=scaled.astype(np.complex64).tobytes())
        spacing, first, second = scheme._nearest_pair
        if spacing < _LEAST_SPACING:
            raise SdrtoolError(f"labels {first} and {second} have the same point")
        return scheme

    @cached_property
    def points(self) -> Samples:
        return np.frombuffer(self.point_bytes, np.complex64)

    @cached_property
    def spacing(self) -> float:
        return self._nearest_pair[0]

    def modulate(self, bits: Bits) -> Samples:
        width = self.bits_per_symbol
        whole = np.pad(bits, ((0, 0), (0, -bits.shape[1] % width)))
        labels = whole.reshape(len(bits), -1, width) @ (1 << np.arange(width)[::-1])
        return self.points[labels]

    def soft_bits(self, symbols: Samples, reliability: Floats) -> Floats:
        soft = np.empty((symbols.size, self.bits_per_symbol), np.float32)
        for some, costs in self._costs(symbols.ravel()):
            for bit in range(self.bits_per_symbol):
                # The first half of the labels has this bit clear, and the second has it set.
                clear, set_ = np.split(costs, 2)
                soft[some, bit] = set_.min(axis=0) - clear.min(axis=0)
                costs = np.minimum(clear, set_)
        weights = reliability[:, np.arange(symbols.shape[1]) % reliability.shape[1]]
        weighted = soft.reshape(*symbols.shape, self.bits_per_symbol) * weights[..., None].astype(
            float
        )
        limited = weighted.clip(-_LARGEST_LLR, _LARGEST_LLR).astype(np.float32)
        return limited.reshape(self._shape_of_bits(symbols))

    def hard_bits(self, symbols: Samples) -> Bits:
        return (self.soft_bits(symbols, np.ones((1, 1), np.float32)) < 0).view(np.uint8)

    def nearest(self, symbols: Samples) -> Samples:
        labels = np.empty(symbols.size, np.intp)
        for some, costs in self._costs(symbols.ravel()):
            labels[some] = costs.argmin(axis=0)
        return self.points[labels].reshape(symbols.shape)

    @cached_property
    def _nearest_pair(self) -> tuple[float, int, int]:
        """The least distance, and the labels of its two points."""
        points = self.points
        rows = (np.abs(points[:label] - points[label]) for label in range(1, points.size))
        return min((float(it.min()), int(it.argmin()), it.size) for it in rows)

    def _costs(self, symbols: Samples) -> Iterator[tuple[slice, Floats]]:
        """For each run of symbols y, |y - point|^2 - |y|^2 as [label, symbol]."""
        points = self.points[:, None]
        step = _CACHED_COSTS // points.size
        for first in range(0, symbols.size, step):
            some = slice(first, first + step)
            y = symbols[some]
            yield some, power(points) - 2 * points.real * y.real - 2 * points.imag * y.imag

"""Chase combining: the damaged copies of a frame are added up until the sum decodes.

Two copies with independent noise are worth one that is 3 dB stronger.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Mask
from sdrtool.dsp.constellations import IS_DIFFERENTIAL
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Flag, Headers
from sdrtool.kernels.ragged import Ragged

_MOST_KEPT_SYMBOLS = 1 << 22  # Each takes 12 bytes.
_MOST_KEPT_FRAMES = 1 << 13
_LEAST_RELIABILITY = 1e-30  # It keeps the weights of two erased symbols finite.


class Decoded(NamedTuple):
    """What `Frames.decode` gives, and which frames passed only with their earlier copies."""

    checked: Ragged
    passed: Mask
    was_combined: Mask


class Combiner:
    """Decodes frames, and keeps those that fail. When its memory is full, the oldest go."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Frames] = {}
        self._kept_symbols = 0

    def decode(self, frames: Frames, keys: Sequence[Hashable | None]) -> Decoded:
        """Copies of one frame have the same key, and a frame that comes only once has None.

        Each copy is tried alone first, so a wrong key can cost no more than the gain.
        """
        checked, passed = frames.decode()
        was_combined = np.zeros(len(frames), bool)
        if not self._kept and passed.all():
            return Decoded(checked, passed, was_combined)
        is_cut = frames.headers.has(Flag.CUT)
        for row, key in enumerate(keys):
            if key is None or is_cut[row]:
                continue
            earlier = self._forget(key)
            if passed[row]:
                continue
            this = slice(row, row + 1)
            total = frames[this]
            if earlier is not None and _coding(earlier.headers) == _coding(total.headers):
                total = combined(earlier, total)
                rows, is_good = total.decode()
                if is_good[0]:
                    checked[this].fill(rows)
                    passed[row] = was_combined[row] = True
                    continue
            self._keep(key, total)
        return Decoded(checked, passed, was_combined)

    def _keep(self, key: Hashable, frame: Frames) -> None:
        assert frame.reliability is not None
        # A batch's rows are views, which last only until the next block.
        self._kept[key] = frame.replace(
            symbols=frame.symbols.copy(), reliability=frame.reliability.copy()
        )
        self._kept_symbols += int(frame.symbols.lengths[0])
        while self._kept_symbols > _MOST_KEPT_SYMBOLS or len(self._kept) > _MOST_KEPT_FRAMES:
            self._forget(next(iter(self._kept)))

    def _forget(self, key: Hashable) -> Frames | None:
        frame = self._kept.pop(key, None)
        if frame is not None:
            self._kept_symbols -= int(frame.symbols.lengths[0])
        return frame


def are_alike(earlier: Frames, later: Frames) -> bool:
    """Whether two frames are likelier to be copies than to be unrelated.

    With t = tanh(LLR / 2) for each bit, the product p = t1 t2 has the mean of p² in copies, and
    otherwise 0. The threshold lies halfway.
    """
    if _coding(earlier.headers) != _coding(later.headers):
        return False
    count = later.headers.coded_bits[0]
    first, second = (np.tanh(it.soft_bits().flat()[:count] / 2) for it in (earlier, later))
    products = first * second
    return bool(products.sum() >= np.square(products).sum() / 2)


def combined(earlier: Frames, later: Frames) -> Frames:
    """The later of two frames that have the same coded bits, with all that both tell of those."""
    scheme = later.headers.scheme[0]
    has_same_points = scheme == earlier.headers.scheme[0] and not IS_DIFFERENTIAL[scheme]
    has_soft_bits = (earlier.headers.flags[0] | later.headers.flags[0]) & Flag.SOFT_BITS
    if has_same_points and not has_soft_bits:
        return _with_symbols_added(earlier, later)
    return _with_soft_bits_added(earlier, later)


def _with_symbols_added(earlier: Frames, later: Frames) -> Frames:
    """Maximal-ratio combining: y = (r1 y1 + r2 y2) / (r1 + r2), whose reliability is r1 + r2.

    With QAM that is worth more than adding soft bits.
    """
    first = earlier.symbol_reliability().flat()
    total = first + later.symbol_reliability().flat()
    share = first / np.maximum(total, _LEAST_RELIABILITY)
    symbols = share * earlier.symbols.flat() + (1 - share) * later.symbols.flat()
    return later.replace(symbols=Ragged.single(symbols), reliability=Ragged.single(total))


def _with_soft_bits_added(earlier: Frames, later: Frames) -> Frames:
    count = later.headers.coded_bits[0]
    soft = later.soft_bits().copy()
    soft.values[:count] += earlier.soft_bits().flat()[:count]
    return later.with_soft_bits(soft)


def _coding(header: Headers) -> tuple[int, ...]:
    """Copies have the same coded bits if they agree in this, whatever their constellations."""
    columns = header.bit_format, header.code, header.body_bytes, header.coded_bits, header.own_bits
    return tuple(int(column[0]) for column in columns)

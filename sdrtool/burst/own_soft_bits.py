"""Readers of frames that put the user's own soft bits in place of those of the symbols."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sdrtool import returned
from sdrtool.arrays import Array, Floats, Samples
from sdrtool.burst.plain_frames import PlainFrames
from sdrtool.burst.receiver import BurstReceiver
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import Frames
from sdrtool.frames.evm import measured_reception
from sdrtool.io.capture import Warn
from sdrtool.io.containers import kind_of_path
from sdrtool.io.formats import format_of_path
from sdrtool.io.source import Source
from sdrtool.kernels.ragged import Ragged
from sdrtool.table import amended

if TYPE_CHECKING:
    from sdrtool.protocols import Demapper

_LARGEST_LLR = 1e20  # A certain bit may be given as infinite, and then counts as this.
_LEAST_RELIABILITY = 1e-30


class _ReplacingReader(BurstReceiver):
    def __init__(self) -> None:
        super().__init__(PlainFrames())

    def soft_bits(self, frames: Frames) -> Ragged:
        """At least one for each coded bit of these frames."""
        raise NotImplementedError

    def read(self, block: Samples) -> Iterator[Frames]:
        return map(self._replaced, super().read(block))

    def finish(self) -> Iterator[Frames]:
        return map(self._replaced, super().finish())

    def _replaced(self, frames: Frames) -> Frames:
        has_bits = (frames.headers.decision_bits > 0) & (frames.symbols.lengths > 0)
        if not len(some := frames[has_bits]):
            return frames
        some = some.replace(reception=measured_reception(some))
        coded_bits = some.headers.coded_bits
        soft = Ragged.zeros(some.hard_bits().lengths, np.float32)
        soft.part(0, coded_bits).fill(self.soft_bits(some).part(0, coded_bits))
        return amended(frames, has_bits, some.with_soft_bits(soft))


class DemappingReader(_ReplacingReader):
    """`--demapper`: the user's function makes them from each frame's symbols."""

    def __init__(self, demapper: Demapper) -> None:
        super().__init__()
        self._demapper = demapper

    def soft_bits(self, frames: Frames) -> Ragged:
        reliability = frames.symbol_reliability()
        rows = []
        for row in range(len(frames)):
            scheme = frames.headers.mcs(row).scheme
            if scheme.differential:
                raise SdrtoolError(
                    f"--demapper takes no {scheme.name}, whose bits are in its steps"
                )
            y = frames.symbols.row(row).copy()
            n0 = 1 / np.maximum(reliability.row(row), _LEAST_RELIABILITY)
            shape = y.size, scheme.bits_per_symbol
            soft = self._demapper(y, n0, scheme.points.copy())
            rows.append(returned.shaped(self._demapper, soft, "soft bits", np.float32, shape))
        return Ragged.concatenate([Ragged.single(it.ravel()) for it in rows])


class SoftBitsReader(_ReplacingReader):
    """`--llr`: they come from a file or an array, one frame's after another's."""

    def __init__(self, source: object, warn: Warn) -> None:
        super().__init__()
        self._blocks = _blocks_of(source, warn)
        self._held: Floats = np.empty(0, np.float32)
        self._taken = 0

    def finish(self) -> Iterator[Frames]:
        yield from super().finish()
        if self._taken and (self._held.size or any(block.size for block in self._blocks)):
            raise SdrtoolError(f"--llr has more than the {self._taken} soft bits of these frames")

    def soft_bits(self, frames: Frames) -> Ragged:
        lengths = frames.headers.coded_bits
        needed = int(lengths.sum())
        parts = [self._held]
        count = self._held.size
        while count < needed:
            if (block := next(self._blocks, None)) is None:
                raise SdrtoolError(
                    f"--llr ends after {self._taken + count} soft bits, before the frames do: "
                    "it needs one for each that demod --llr writes"
                )
            parts.append(_as_soft_bits(block))
            count += block.size
        soft, self._held = np.split(np.concatenate(parts), [needed])
        self._taken += needed
        return Ragged.of_flat(soft, lengths)


def _blocks_of(source: object, warn: Warn) -> Iterator[Array]:
    if not isinstance(source, str | os.PathLike):
        try:
            return iter([np.array(source, complex).ravel()])
        except (TypeError, ValueError):
            raise SdrtoolError("--llr must be a file, or an array of numbers") from None
    path = os.fspath(source)
    if path == "-":
        raise SdrtoolError("--llr needs a file or a named pipe, since the frames are the input")
    is_named = kind_of_path(path) or format_of_path(path)
    return Source(path, warn, None if is_named else "rf32").blocks(np.complex64)


def _as_soft_bits(block: Array) -> Floats:
    if np.isnan(block.real).any() or block.imag.any():
        raise SdrtoolError("--llr holds a value that is not a real number")
    return block.real.clip(-_LARGEST_LLR, _LARGEST_LLR).astype(np.float32)

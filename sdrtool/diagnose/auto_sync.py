"""`sync` on a stream of unknown kind: it waits for the first header, then hands over."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.burst.recogniser import Recogniser, Recognition
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.dsp.constellations import QPSK
from sdrtool.fec import CODES
from sdrtool.frames.consumer import Listener
from sdrtool.frames.header import HEADER_COPIES, Flag, Mcs
from sdrtool.frames.own_coding import NO_OWN_CODING, OwnCoding
from sdrtool.kernels.samples import copy_finite
from sdrtool.stage import RECEIVER_BLOCK_ITEMS, SignalMap

_PIECE_SAMPLES = RECEIVER_BLOCK_ITEMS
_HELD_SAMPLES = 8 * _PIECE_SAMPLES


def can_wait_for(waveform: AnyWaveform) -> bool:
    """Whether what is held back has room for its longest header, and as much again to find it."""
    header_alone = Mcs(QPSK, CODES["none"]).headers(0, flags=Flag.CUT, copies=HEADER_COPIES[-1])
    return 2 * int(waveform.burst_samples(header_alone)[0]) < _HELD_SAMPLES


class Choice(NamedTuple):
    """What `sync` runs on one waveform."""

    build: Callable[[], Listener]
    trace_names: Iterable[str] = ()


class AutoSync(Listener):
    """Holds the latest samples until a header tells the waveform, and replays them to its stage.

    Older samples go out unchanged, as they would from `sync` for OFDM. A frame reader skips them.
    """

    def __init__(
        self, list_choices: Callable[[], Mapping[AnyWaveform, Choice]], trim: bool
    ) -> None:
        self._list_choices = list_choices
        self._trim = trim
        self._held: deque[Samples] = deque()
        self._seen = 0
        self._released = 0
        self._non_finite_samples = 0  # These came before the hand-over.
        self._to_skip = 0  # So much of the inner stage's output has already gone out.
        self._inner: Listener | None = None
        self._own = NO_OWN_CODING
        self._faults: Collection[str] = ()

    def protect(self, faults: Collection[str]) -> None:
        self._faults = faults

    def use_own(self, own: OwnCoding) -> None:
        self._own = own

    @cached_property
    def _choices(self) -> Mapping[AnyWaveform, Choice]:
        """They are listed with the first samples, since that loads every waveform's receiver."""
        return self._list_choices()

    @cached_property
    def _recogniser(self) -> Recogniser:
        return Recogniser(list(self._choices), self._faults)

    @property
    def frames_found(self) -> int:
        return self._inner.frames_found if self._inner else 0

    @property
    def non_finite_samples(self) -> int:
        return self._non_finite_samples + (self._inner.non_finite_samples if self._inner else 0)

    @property
    def signal_map(self) -> SignalMap | None:
        return self._inner.signal_map if self._inner else SignalMap(keeps_places=not self._trim)

    def summary(self) -> str | None:
        return self._inner.summary() if self._inner else "0 bursts"

    def feed(self, block: Array) -> Iterator[Array]:
        while block.size and not self._inner:
            # Cut at fixed places, so that what is released does not depend on the reads.
            filled = self._seen % _PIECE_SAMPLES
            piece, block = np.split(block, [_PIECE_SAMPLES - filled])
            if not filled:  # They are all of one size, or the heap would fragment.
                self._held.append(np.empty(_PIECE_SAMPLES, np.complex64))
            self._non_finite_samples += copy_finite(piece, self._held[-1][filled:])
            self._seen += piece.size
            if recognition := self._recogniser.look(piece):
                yield from self._hand_over(recognition)
            elif self._seen % _PIECE_SAMPLES == 0:
                yield from self._release_until(self._seen - _HELD_SAMPLES)
        if self._inner and block.size:
            yield from self._run(self._inner.feed(block))

    def intake(self) -> Array | None:
        return self._inner.intake() if self._inner else None

    def drain(self) -> Iterator[Array]:
        if not self._inner and self._seen and (recognition := self._recogniser.finish()):
            yield from self._hand_over(recognition)
        if self._inner:
            yield from self._run(self._inner.drain())
        else:
            yield from self._release_until(self._seen)

    def _release_until(self, end: int) -> Iterator[Samples]:
        for piece in self._take_until(end):
            if not self._trim:
                yield piece

    def _take_until(self, end: int) -> Iterator[Samples]:
        while self._released < end:
            piece = self._held.popleft()[: end - self._released]
            self._released += piece.size
            yield piece

    def _hand_over(self, recognition: Recognition) -> Iterator[Array]:
        choice = self._choices[recognition.waveform]
        inner = self._inner = choice.build()
        inner.protect(self._faults)
        self.adopt(inner)
        inner.on_frames = self.on_frames
        inner.use_own(self._own)
        del self._recogniser  # This frees its samples.
        for name in sorted(set(self.traces) - set(choice.trace_names)):
            self.warn(
                f"--trace {name} stays empty: the input is {recognition.waveform.description}"
            )
        # Zeros stand in for what was released, so that it counts samples from the true start.
        keeps_places = recognition.waveform.receiver != "sync" and not self._trim
        self._to_skip = self._released if keeps_places else 0
        zeros = (
            np.zeros(_PIECE_SAMPLES, np.complex64) for _ in range(self._released // _PIECE_SAMPLES)
        )
        for piece in chain(zeros, self._take_until(self._seen)):
            yield from self._run(inner.feed(piece))

    def _run(self, output: Iterator[Array]) -> Iterator[Array]:
        for block in output:
            skipped = min(self._to_skip, block.size)
            self._to_skip -= skipped
            yield block[skipped:]

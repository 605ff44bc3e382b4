"""Keeping enough of a stream to say afterwards what it was."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.burst.receiver import BurstReceiver
from sdrtool.burst.recogniser import Recogniser, Recognition
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.io.coding import swap_iq

if TYPE_CHECKING:
    from sdrtool.diagnose.statistics import Band

EXCERPT_SAMPLES = 1 << 18
_STEP = 1 << 13  # levels are compared in steps that do not depend on how the input is cut
_STRIDE, _RUN = 256, 16
_LOUDER = 2.0
_NARROW = 0.1  # cycles a sample
_SHORT_SEARCH_SAMPLES = 1 << 14


@dataclass
class Excerpt:
    start: int
    pieces: list[Samples] = field(default_factory=list)
    size: int = 0

    @property
    def samples(self) -> Samples:
        return np.concatenate(self.pieces)

    def add(self, block: Samples) -> None:
        if (kept := block[: EXCERPT_SAMPLES - self.size]).size:
            self.pieces.append(kept.copy())
            self.size += kept.size

    def recognise(
        self, waveforms: Sequence[AnyWaveform], swapped: bool = False, band: Band | None = None
    ) -> Recognition | None:
        """If the signal's `band` is far narrower than any waveform's, the search is kept short:
        such a signal repeats itself like a preamble everywhere, and is slow to rule out."""
        is_narrow = band is not None and band.high - band.low < _NARROW
        samples = self.samples[: _SHORT_SEARCH_SAMPLES if is_narrow else None]
        recogniser = Recogniser(waveforms)
        recognition = (
            recogniser.look(swap_iq(samples) if swapped else samples) or recogniser.finish()
        )
        return recognition and replace(recognition, start=recognition.start + self.start)

    def confirms(self, recognition: Recognition, swapped: bool) -> bool:
        """Wi-Fi's header has only a parity bit, so a foreign payload must pass its CRC too."""
        if not recognition.header.is_foreign[0]:
            return True
        receiver = BurstReceiver(recognition.waveform, rate_hz=1)
        samples = swap_iq(self.samples) if swapped else self.samples
        batches = chain(receiver.read(samples), receiver.finish())
        return any(frames.decode()[1].any() for frames in batches)


class Evidence:
    """The stream from where its silence ends, and from where it last grew much louder: a radio's
    output begins with noise."""

    def __init__(self) -> None:
        self.samples_seen = 0
        self.opening: Excerpt | None = None
        self._loudest: Excerpt | None = None
        self._level = 0.0
        self._pending = np.empty(0, np.complex64)  # the step that is not yet whole

    @property
    def excerpts(self) -> list[Excerpt]:
        """The more telling one first."""
        return [excerpt for excerpt in (self._loudest, self.opening) if excerpt]

    def room(self, block: Samples) -> int:
        """How far into this block the opening is complete. 0 if it is already."""
        if self.opening:
            return EXCERPT_SAMPLES - self.opening.size
        silence = self._silence(block)
        return silence + EXCERPT_SAMPLES - (self.samples_seen + silence) % 8

    def add(self, block: Samples) -> None:
        silence = 0 if self.opening else self._silence(block)
        if not self.opening and silence < block.size:
            # Whole multiples of 8 samples keep the bytes aligned for any other format.
            start = self.samples_seen + silence
            self.opening = Excerpt(start - start % 8)
            self.opening.add(np.zeros(start % 8, np.complex64))
        if self.opening:
            self.opening.add(block[silence:])
        if self._loudest:
            self._loudest.add(block)
        self._watch_level(block)
        self.samples_seen += block.size

    def _silence(self, block: Samples) -> int:
        if block[:1].any():
            return 0
        sounding = block.view(np.uint64) != 0
        return int(sounding.argmax()) if sounding.any() else block.size

    def _watch_level(self, block: Samples) -> None:
        """It looks at _RUN samples in _STRIDE, as it runs for as long as there is only noise."""
        lead, rest = np.split(block, [-self._pending.size % _STEP])
        first = self.samples_seen + lead.size
        self._pending = np.concatenate([self._pending, lead])
        if self._pending.size == _STEP:
            self._compare(self._pending, first - _STEP, rest)
        elif self._pending.size:
            return
        whole = rest.size - rest.size % _STEP
        self._compare(rest[:whole], first, rest[whole:])
        self._pending = rest[whole:].copy()

    def _compare(self, steps: Samples, first: int, following: Samples) -> None:
        with np.errstate(all="ignore"):
            sizes = np.abs(steps.reshape(-1, _STRIDE)[:, :_RUN].copy())
            levels = sizes.reshape(-1, _STEP // _STRIDE * _RUN).mean(axis=1) ** 2
        for index, level in enumerate(levels.tolist()):
            if _LOUDER * self._level < level < 1e30:
                self._level, start = level, first + index * _STEP
                if self.opening and start + _STEP > self.opening.start + EXCERPT_SAMPLES:
                    self._loudest = Excerpt(start)
                    self._loudest.add(steps[index * _STEP :])
                    self._loudest.add(following)

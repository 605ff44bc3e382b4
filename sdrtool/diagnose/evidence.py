"""Keeping enough of a stream to say afterwards what it was."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Mask, Samples
from sdrtool.burst.receiver import BurstReceiver
from sdrtool.burst.recogniser import Recogniser, Recognition
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.fec import OWN_CODE
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import BARE_SYMBOLS, Flag, Headers
from sdrtool.io.coding import swap_iq
from sdrtool.kernels.samples import copy_finite

if TYPE_CHECKING:
    from sdrtool.diagnose.statistics import OccupiedBand

# A sample of this size or more counts as non-finite, as it does in the kernels.
NON_FINITE_MAGNITUDE = 1e15

_EXCERPT_SAMPLES = 1 << 18
_ALIGNMENT_SAMPLES = 8  # From a multiple of this, an excerpt's bytes are in step in any format.
_BURST_MARGIN_SAMPLES = 256
_NARROW_BAND_CYCLES = 0.1  # Every waveform that is looked for is far wider than this.
_NARROW_SEARCH_SAMPLES = 1 << 14

# The level is measured in fixed steps, so that how the input is cut changes nothing. It is watched
# for as long as there is only noise, so to be cheap it reads only a short run in each stride.
_STEP_SAMPLES = 1 << 13
_STRIDE_SAMPLES = 256
_RUN_SAMPLES = 16
_RISE_RATIO = 2.0  # A step with so many times the power of the last rise is a new rise.

_SAMPLED_FRAMES = 8
_SAMPLED_SYMBOLS = 1 << 16  # The frame that passes this is the last to be kept,
_MOST_FRAME_SYMBOLS = 1 << 19  # and one that is longer than this is not.


@dataclass(eq=False, repr=False)
class Excerpt:
    """A copy of a bounded stretch of the stream, from sample `start` on."""

    start: int
    pieces: list[Samples] = field(default_factory=list)
    size: int = 0

    @property
    def samples(self) -> Samples:
        return np.concatenate(self.pieces)

    def add(self, block: Samples) -> None:
        """Keep as much of the next block as there is room for."""
        kept = block[: _EXCERPT_SAMPLES - self.size]
        if kept.size:
            self.pieces.append(kept.copy())
            self.size += kept.size

    def recognise(
        self,
        waveforms: Sequence[AnyWaveform],
        swapped: bool = False,
        band: OccupiedBand | None = None,
    ) -> Recognition | None:
        """The first header of any of these waveforms. With `swapped`, I and Q are exchanged first.

        If the signal's `band` is far narrower than any waveform's, the search is kept short: such a
        signal repeats itself like a preamble everywhere, and is slow to rule out.
        """
        samples = self.samples
        if band and band.width_cycles < _NARROW_BAND_CYCLES:
            samples = samples[:_NARROW_SEARCH_SAMPLES]
        if swapped:
            samples = swap_iq(samples)
        recogniser = Recogniser(waveforms)
        recognition = recogniser.look(samples) or recogniser.finish()
        if not recognition:
            return None
        return replace(recognition, start=self.start + recognition.start)

    def best_fit(
        self, recognition: Recognition, waveforms: Sequence[AnyWaveform], swapped: bool
    ) -> Recognition:
        """Waveforms that differ only in their pulse read each other's headers.

        Of those, the one whose spectrum fits the burst best is taken to have sent it.
        """
        found = recognition.waveform
        alike = [it for it in waveforms if it.description == found.description]
        if len(alike) < 2:
            return recognition
        start = recognition.start - self.start
        end = start + int(found.burst_samples(recognition.header)[0])
        samples = self.samples[max(start - _BURST_MARGIN_SAMPLES, 0) : end + _BURST_MARGIN_SAMPLES]
        samples = swap_iq(samples) if swapped else samples
        copy_finite(samples, samples)
        fits = {it: _spectral_fit(it, samples) for it in (found, *alike)}
        best = max(fits, key=lambda it: fits[it])
        return recognition if best == found else self.recognise([best], swapped) or recognition

    def confirms(self, recognition: Recognition, swapped: bool) -> bool:
        """Whether that header is beyond chance.

        Wi-Fi's header has only a parity bit, so a foreign payload must pass its CRC too.
        """
        if not recognition.header.is_foreign[0]:
            return True
        receiver = BurstReceiver(recognition.waveform, rate_hz=1)
        samples = swap_iq(self.samples) if swapped else self.samples
        batches = chain(receiver.read(samples), receiver.finish())
        return any(frames.decode()[1].any() for frames in batches)


def _spectral_fit(waveform: AnyWaveform, samples: Samples) -> float:
    """The correlation of the power spectra of a burst and of its symbols, modulated again.

    That needs no timing or phase, and a floor of noise does not change it.
    """
    receiver = BurstReceiver(waveform, rate_hz=1)
    frames = next(chain(receiver.read(samples), receiver.finish()), None)
    if frames is None or frames.reception is None or frames.headers.has(Flag.CUT)[0]:
        return -np.inf
    sent = np.concatenate(list(waveform.modulate(frames[:1], gap=0)))
    centred = samples * np.exp(-2j * np.pi * frames.reception.cfo_hz[0] * np.arange(samples.size))
    size = 1 << samples.size.bit_length()
    spectra = [np.abs(np.fft.fft(it.astype(complex), size)) ** 2 for it in (centred, sent)]
    return float(np.corrcoef(spectra)[0, 1])


class Evidence:
    """Two excerpts of a stream: its opening, and the stretch from where its level last rose.

    The opening begins where the leading zeros end. The other is needed because a radio's output
    begins with noise, and the signal may come long after.
    """

    def __init__(self) -> None:
        self.samples_seen = 0
        self.opening: Excerpt | None = None
        self._strongest: Excerpt | None = None
        self._last_rise_power = 0.0
        self._partial_step = np.empty(0, np.complex64)

    @property
    def excerpts(self) -> list[Excerpt]:
        """Those that there are, with the stronger and later one first."""
        return [excerpt for excerpt in (self._strongest, self.opening) if excerpt]

    def room(self, block: Samples) -> int:
        """How many samples, from this block's start on, complete the opening: 0 if it is whole."""
        if self.opening:
            return _EXCERPT_SAMPLES - self.opening.size
        zeros = _leading_zeros(block)
        alignment = (self.samples_seen + zeros) % _ALIGNMENT_SAMPLES
        return zeros + _EXCERPT_SAMPLES - alignment

    @property
    def is_complete(self) -> bool:
        return all(excerpt.size == _EXCERPT_SAMPLES for excerpt in self.excerpts)

    def add(self, block: Samples, watches_level: bool = True) -> None:
        if self.opening:
            self.opening.add(block)
        else:
            self._begin_opening(block)
        if self._strongest:
            self._strongest.add(block)
        if watches_level:
            self._watch_level(block)
        self.samples_seen += block.size

    def _begin_opening(self, block: Samples) -> None:
        """Begin the opening at this block's first sample that is not zero, if it has one."""
        zeros = _leading_zeros(block)
        if zeros == block.size:
            return
        first = self.samples_seen + zeros
        alignment = first % _ALIGNMENT_SAMPLES
        self.opening = Excerpt(start=first - alignment)
        self.opening.add(np.zeros(alignment, np.complex64))
        self.opening.add(block[zeros:])

    def _watch_level(self, block: Samples) -> None:
        """Cut the stream into whole steps, and look for a rise in each."""
        rest = block
        rest_start = self.samples_seen
        if self._partial_step.size:
            missing = _STEP_SAMPLES - self._partial_step.size
            self._partial_step = np.concatenate([self._partial_step, block[:missing]])
            if block.size < missing:
                return
            rest = block[missing:]
            rest_start += missing
            self._find_rises(self._partial_step, start=rest_start - _STEP_SAMPLES, following=rest)
        whole = rest.size - rest.size % _STEP_SAMPLES
        self._find_rises(rest[:whole], start=rest_start, following=rest[whole:])
        self._partial_step = rest[whole:].copy()

    def _find_rises(self, steps: Samples, start: int, following: Samples) -> None:
        """Begin a new excerpt at each rise. `following` is what has arrived after these steps."""
        for index, power in enumerate(_step_powers(steps)):
            if not _RISE_RATIO * self._last_rise_power < power < NON_FINITE_MAGNITUDE**2:
                continue
            self._last_rise_power = power
            offset = index * _STEP_SAMPLES
            step_end = start + offset + _STEP_SAMPLES
            # A step that the opening holds already needs no second excerpt.
            if self.opening and step_end > self.opening.start + _EXCERPT_SAMPLES:
                self._strongest = Excerpt(start + offset)
                self._strongest.add(steps[offset:])
                self._strongest.add(following)


class FirstFrames:
    """Copies of a stream's first frames. A receiver checks no CRC, so they are decoded last."""

    def __init__(self) -> None:
        self._kept: list[Frames] = []
        self._frames = 0
        self._symbols = 0

    @property
    def is_full(self) -> bool:
        return self._frames >= _SAMPLED_FRAMES or self._symbols >= _SAMPLED_SYMBOLS

    def add(self, frames: Frames) -> None:
        if self.is_full:
            return
        rows = np.flatnonzero(has_crc(frames.headers))[: _SAMPLED_FRAMES - self._frames]
        lengths = frames.symbols.lengths[rows]
        is_due = self._symbols + lengths.cumsum() - lengths < _SAMPLED_SYMBOLS
        self._frames += int(np.count_nonzero(is_due))
        self._symbols += int(lengths[is_due].sum())
        if len(kept := frames[rows[is_due & (lengths <= _MOST_FRAME_SYMBOLS)]]):
            reliability = kept.reliability and kept.reliability.copy()
            self._kept.append(kept.replace(symbols=kept.symbols.copy(), reliability=reliability))

    def failures(self) -> tuple[Frames, int] | None:
        """If most of them fail their CRC: those that do, and how many were decoded."""
        if not self._kept:
            return None
        frames = Frames.concatenate(self._kept)
        # A healthy stream is let off after its first and its last.
        if frames[:1].decode()[1][0] and frames[-1:].decode()[1][0]:
            return None
        failed = np.flatnonzero(~frames.decode()[1])
        return (frames[failed], len(frames)) if 2 * failed.size > len(frames) else None


def has_crc(headers: Headers) -> Mask:
    """Which payloads can be checked, with no call of a user's own code."""
    is_checked = ~headers.has(Flag.CUT) & (headers.bit_format != BARE_SYMBOLS)
    return is_checked & (headers.own_bits == 0) & (headers.code != OWN_CODE)


def _leading_zeros(block: Samples) -> int:
    if block[:1].view(np.uint64).any():
        return 0  # This usual case is spared a pass over the block.
    is_nonzero = block.view(np.uint64) != 0
    return int(is_nonzero.argmax()) if is_nonzero.any() else block.size


def _step_powers(steps: Samples) -> list[float]:
    """The squared mean magnitude of each whole step, from a run of samples in each stride."""
    runs = steps.reshape(-1, _STRIDE_SAMPLES)[:, :_RUN_SAMPLES].copy()
    samples_per_step = _STEP_SAMPLES // _STRIDE_SAMPLES * _RUN_SAMPLES
    with np.errstate(all="ignore"):  # The samples are as they came, and may not be finite.
        powers = np.abs(runs).reshape(-1, samples_per_step).mean(axis=1) ** 2
    return powers.tolist()

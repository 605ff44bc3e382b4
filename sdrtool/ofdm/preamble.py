"""What stands before an OFDM header: something that repeats, and known training symbols."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sdrtool.arrays import Floats, Samples
from sdrtool.dsp.constellations import QPSK
from sdrtool.dsp.sequences import random_bits
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.kernels.repeats import RepeatPattern
from sdrtool.ofdm.layout import Layout

_TRAINING_SEED = 4
_HALVES_SEED = 5
_CHIP_SEED = 6
_EVIDENCE = 10  # Noise reaches this, as samples times coherence squared, once in e^10 tries.
_MOST_SQUARED_THRESHOLD = 0.6  # A very short preamble could never reach that.
_STEPS_PER_SEGMENT = 8  # The detector tests at least so many positions in a segment's length.
# By default, a training symbol is repeated until the repeats hold so many samples and cells.
_LEAST_SAMPLES = 320
_LEAST_CELLS = 200
_MOST_REPEATS = 32
_PN_REPEATS = 4
_LEAST_CHIPS = 80


@frozen
class Repeats:
    """From `offset` on, each segment comes again `lag` samples later, times its sign."""

    lag: int
    signs: tuple[int, ...]
    segment_samples: int  # Several segments lie a lag apart.
    offset: int = 0
    least_coherence: float = 0  # It is for a payload that is itself partly coherent at this lag.

    @property
    def samples(self) -> int:
        return len(self.signs) * self.segment_samples

    @property
    def threshold(self) -> float:
        """The coherence that makes a candidate."""
        squared = min(_EVIDENCE / self.samples, _MOST_SQUARED_THRESHOLD)
        return max(math.sqrt(squared), self.least_coherence)

    @cached_property
    def pattern(self) -> RepeatPattern:
        step = 1 << max(self.segment_samples // _STEPS_PER_SEGMENT, 1).bit_length() - 1
        starts = [self.offset + i * self.lag for i in range(len(self.signs))]
        return RepeatPattern(self.lag, starts, self.segment_samples, self.signs, step)

    @property
    def radius_steps(self) -> int:
        """How far from the peak its highest sidelobes lie."""
        return max(self.samples // 2, self.segment_samples) // self.pattern.step + 1


@dataclass(eq=False, repr=False)
class Preamble:
    """Chips, then OFDM symbols: `lead`, then `training`. Those are [symbol, subcarrier]."""

    repeats: Repeats
    training: Samples  # Its cells have unit size.
    lead: Samples | None = None
    chips: Samples = field(default_factory=lambda: np.empty(0, np.complex64))
    # The first training symbol's body comes again at every lag, with these signs.
    training_signs: Floats = field(default_factory=lambda: np.ones(1, np.float32))
    lead_period: int = 0  # It is given if the detector would take the lead for a preamble.

    @property
    def symbols(self) -> Samples:
        return self.training if self.lead is None else np.concatenate([self.lead, self.training])


def make_preamble(layout: Layout, style: str = "repeated", training: int | None = None) -> Preamble:
    symbol = random_qpsk(_TRAINING_SEED, len(layout.carriers))
    if style == "repeated":
        return repeated_preamble(layout, symbol[None], training)
    symbols = np.tile(symbol, (training or 1, 1))
    return _halves(layout, symbols) if style == "halves" else _pn(layout, symbols)


def random_qpsk(seed: int, count: int) -> Samples:
    return QPSK.modulate(random_bits(seed, 2 * count)[None])[0]


def signs_of(text: str) -> Samples:
    return np.array([1 if sign == "+" else -1 for sign in text], np.complex64)


def _thue_morse(count: int) -> tuple[int, ...]:
    """+ - - + - + + -: each pair adds up to 0, so a tone or DC shows no coherence."""
    return tuple(1 - 2 * (i.bit_count() % 2) for i in range(count))


def _running_signs(changes: tuple[int, ...]) -> Floats:
    return np.cumprod([1, *changes]).astype(np.float32)


def repeated_preamble(layout: Layout, period: Samples, count: int | None) -> Preamble:
    """The OFDM symbols of one `period` come `count` times, with changing signs."""
    length = len(period) * layout.symbol_samples
    if count is None:
        needed = max(_LEAST_SAMPLES / length, _LEAST_CELLS / period.size, 2)
        count = 1 + min(1 << math.ceil(math.log2(needed)), _MOST_REPEATS)
    if count < 2:
        raise SdrtoolError("a repeated preamble needs --training 2 or more; pn and halves take 1")
    changes = _thue_morse(count - 1)
    signs = _running_signs(changes)
    repeats = Repeats(length, changes, length)
    training = (signs[:, None, None] * period).reshape(-1, len(layout.carriers))
    return Preamble(repeats, training, training_signs=signs)


def _halves(layout: Layout, training: Samples) -> Preamble:
    """Schmidl and Cox's symbol: with even carriers alone, its second half repeats its first."""
    carriers = np.array(layout.carriers)
    is_even = carriers % 2 == 0
    # A lead of DC alone would be taken out with the radio's own.
    if layout.fft_size % 2 or not carriers[is_even].any():
        raise SdrtoolError("--preamble halves needs an even --fft, and an even carrier besides 0")
    if carriers.size == 1:
        raise SdrtoolError("--preamble halves on one carrier is a tone like any of its symbols")
    lead = random_qpsk(_HALVES_SEED, is_even.size) * is_even / np.float32(is_even.mean() ** 0.5)
    half = layout.fft_size // 2
    return Preamble(Repeats(half, (1,), half + layout.prefix), training, lead[None])


def _pn(layout: Layout, training: Samples) -> Preamble:
    length = max(layout.fft_size // 4, _LEAST_CHIPS)
    changes = _thue_morse(_PN_REPEATS)
    chips = np.outer(_running_signs(changes), 1 - 2.0 * random_bits(_CHIP_SEED, length))
    return Preamble(Repeats(length, changes, length), training, chips=chips.ravel().astype("c8"))

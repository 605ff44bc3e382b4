"""Non-coherent matched filters at every carrier offset at once, as a sliding FFT.

Their output is the contrast: the size at the higher tone less that at the lower. For OOK it is the
size at the carrier, and for FM audio the mean level. It has two frames for each symbol.
"""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Array, Bits, Floats
from sdrtool.burst.waveform import Signal
from sdrtool.fsk import pulse
from sdrtool.fsk.config import Keying
from sdrtool.kernels.keying import tone_contrast

FRAMES_PER_SYMBOL = 2
DEVIATION_TOLERANCE = 0.25  # The true deviation may differ from the link's by this share.
_LEAST_PADDING = 1.5  # A tone between two bins then loses at most 1.7 dB.
_POINTS = 8  # The expected contrast is worked out from so many points a symbol.


class FilterBank:
    def __init__(self, keying: Keying, max_cfo_cycles: float) -> None:
        self._keying = keying
        # Tones that are close need a longer window to tell them apart.
        symbols = min(1 / keying.index, 2) if keying.is_narrow and not keying.is_audio else 1
        self._window = round(symbols * keying.sps)
        self._size = 1 << math.ceil(math.log2(_LEAST_PADDING * self._window))
        self.bin_width = keying.sps / self._size  # It is in cycles a symbol.
        deviation_bins = keying.deviation / self.bin_width
        # Filters that are closer than the window resolves would both pass both tones.
        spacing = max(2 * deviation_bins, 1 / (symbols * self.bin_width))
        self._spacing = 0 if keying.is_on_off else round(spacing)
        # Each tone is the largest of the bins in which a wrong deviation could put it.
        self.spread = max(math.ceil(DEVIATION_TOLERANCE * deviation_bins - 1), 0)
        reach = math.ceil(max_cfo_cycles * self._size)
        first = -reach - (self._spacing + 1) // 2
        count = min(2 * reach + 1 + self._spacing % 2, self._size)
        self._bins = range(1) if keying.is_audio else range(first, first + count)

    @property
    def bins(self) -> int:
        return len(self._bins)

    def symbol_start(self, frames: Array) -> Array:
        """The time, in samples, at which the symbol that such a frame matches begins."""
        return frames * (self._keying.sps / FRAMES_PER_SYMBOL) - 0.5

    def first_frame(self, position: int) -> int:
        """The first whose symbol begins at this position, or later."""
        return math.ceil(position * FRAMES_PER_SYMBOL / self._keying.sps)

    def cfo_cycles(self, bins: Array) -> Array:
        if self._keying.is_audio:
            return np.zeros(bins.size)
        return ((self._bins.start + bins + self._spacing / 2) / self._size + 0.5) % 1 - 0.5

    def expected(self, symbols: Bits) -> Array:
        """Their contrast, roughly: the turn of phase from a window's first half to its second."""
        half = round(self._window / self._keying.sps * _POINTS / 2)
        padded = np.pad(symbols, 1, mode="edge")[None]
        path = pulse.path_of(padded, _POINTS, self._keying.bt)[0]
        turns = np.correlate(path, np.repeat([-1.0, 1.0], half))
        return turns[3 * _POINTS // 2 - half :: _POINTS][: symbols.size]

    def contrast(self, y: Signal, frames: Array, out: Floats) -> None:
        """Fill `out`, which is [frame, bin]. A frame reads up to a symbol beyond its own."""
        centres = self.symbol_start(frames) + self._keying.sps / 2
        starts = np.floor(centres - self._window / 2 + 1).astype(np.int64)
        if self._keying.is_audio:
            out[:, 0] = y.windows(starts, self._window).real.sum(axis=1)
            return
        shape = self._window, self._size, self._bins, self._spacing, self.spread
        tone_contrast(y.samples[0], starts - y.first, *shape, out)

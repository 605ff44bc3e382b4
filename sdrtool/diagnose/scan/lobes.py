"""Which bins belong to one signal: its strongest lobe, and the other lobes that go with it.

Levels are powers over the local floor, so noise is at 1.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Floats
from sdrtool.diagnose.scan.profiles import (
    CORE_SHARE,
    band_holding,
    mean_row,
    median,
    runs,
    smoothed,
    union,
)

_SMOOTHING_CELLS = 96  # The mean of so many cells has a deviation of 15 %.
FOOT = 1.4  # A lobe ends where its level is down to this.
FREE_LEVEL = 0.25  # A bin under this is in a stopband, or was taken out with a stronger signal.
DEPTH = 1000  # It also ends so far under its body: the rest is a skirt.
_RISE = 3  # A rise by this factor after a valley is another lobe.
_LINE_HEIGHT = 8  # A core that stands higher than this over the rest of its band is a line.
_PEDESTAL_BINS = 20  # A broad lobe is flat for so many bins on each side of its carrier.
_OVERLOAD_HEIGHT = 500  # A peak so far over most of the band is no part of what fills that.
_NOTCH_DEPTH = 16  # The width of a notch is measured so far under the body.
_NOTCH_SHARE = 0.12  # Lobes are one if the notch is narrower than this share of each.
SHARED_TIME_NOTCH = 0.3  # If they keep time, it may be this share of the wider.
_LEAST_SHARE = 0.01  # A lobe with less of the signal's power is left to the skirt.


class Spectrum:
    """The mean level of each bin over some frames."""

    def __init__(self, levels: Floats, frames: slice, seed: slice) -> None:
        self._levels = levels
        self.frames = frames
        self._count = frames.stop - frames.start
        self.mean = mean_row(levels[frames])
        self.excess = np.maximum(self.mean - 1, 0)
        # A weak signal needs more smoothing to stand clear of the noise.
        signal_share = max(1 - 1 / max(float(self.mean[seed].mean()), 1), 0.4)
        self._least_smoothing = _SMOOTHING_CELLS / self._count / signal_share**2
        self.smooth = smoothed(self.mean, self._least_smoothing)

    def lobe_at(self, seed: slice) -> slice:
        peak = seed.start + int(self.smooth[seed].argmax())
        self._level_carrier(peak)
        lobe = self._lobe_around(peak, 0, self.mean.size, FOOT)
        foot = self.body(lobe) / DEPTH
        # A burst that overloads the radio raises the noise in the whole band while it is on.
        pedestal = median(self.smooth[self.smooth >= min(FREE_LEVEL, self.smooth[peak])])
        if pedestal > FOOT and self.smooth[peak] > _OVERLOAD_HEIGHT * pedestal:
            foot = max(foot, 2 * pedestal)
        return self._lobe_around(peak, lobe.start, lobe.stop, foot)

    def _level_carrier(self, peak: int) -> None:
        """If the peak is a carrier on a broad lobe, as that of OOK is, smooth it away."""
        if not _PEDESTAL_BINS <= peak < self.mean.size - _PEDESTAL_BINS:
            return
        around = slice(peak - _PEDESTAL_BINS, peak + _PEDESTAL_BINS)
        quarters = np.median(self.mean[around].reshape(4, -1), axis=1)
        is_flat = quarters.min() > max(quarters.max() / _RISE, 2 * FOOT)
        if is_flat and self.mean[peak] > _LINE_HEIGHT * quarters.max():
            levelled = self.mean.copy()
            levelled[around] = np.minimum(levelled[around], 2 * quarters.max())
            self.smooth = smoothed(levelled, max(self._least_smoothing, _PEDESTAL_BINS / 2))

    def _lobe_around(self, peak: int, low: int, high: int, foot: float) -> slice:
        below = _descent(self.smooth[low : peak + 1][::-1], foot)
        return slice(peak + 1 - below, peak + _descent(self.smooth[peak:high], foot))

    def core(self, band: slice, share: float = CORE_SHARE) -> slice:
        low, high = band_holding(self.excess[band], share)
        return slice(band.start + int(low), band.start + int(np.ceil(high)))

    def body(self, band: slice) -> float:
        """The typical level of a band, which a carrier's line does not raise."""
        return min(median(self.smooth[self.core(band)]), _LINE_HEIGHT * median(self.smooth[band]))

    def with_neighbours(self, band: slice) -> slice:
        """Add the lobes beside it that are on when it is, and that only a notch sets apart."""
        least = max(2 * FOOT, self.body(band) / _NOTCH_DEPTH)
        for is_upward in True, False:
            while (lobe := self._next_lobe(band, is_upward, least)) is not None:
                if not self._belongs(lobe, band, least):
                    break
                band = union(band, lobe)
        return band

    def _next_lobe(self, band: slice, is_upward: bool, least: float) -> slice | None:
        """The nearest lobe that reaches `least`, within the band's own width."""
        reach = band.stop - band.start
        if is_upward:
            low, high = band.stop, self.mean.size
            beyond = self.smooth[low:high]
        else:
            low, high = 0, band.start
            beyond = self.smooth[low:high][::-1]
        starts, stops = runs(beyond[:reach] > least)
        if not starts.size:
            return None
        peak = int(starts[0]) + _ascent(beyond[starts[0] : stops[0]])
        foot = max(FOOT, least * _NOTCH_DEPTH / DEPTH)
        return self._lobe_around(low + peak if is_upward else high - 1 - peak, low, high, foot)

    def _belongs(self, lobe: slice, band: slice, least: float) -> bool:
        outside = [it for it in self._frames_outside() if self._is_on(it, lobe)]
        if not all(self._is_on(it, band) for it in outside) or not self._is_on_at_ends(lobe):
            return False
        joined = union(lobe, band)
        starts, stops = runs(self.smooth[joined] > least)
        boundary = max(lobe.start, band.start) - joined.start
        after = int(np.searchsorted(starts, boundary))
        if not 0 < after < starts.size or stops[after - 1] > boundary:
            return True  # The valley between them is shallow.
        if self.excess[lobe].sum() < _LEAST_SHARE * self.excess[band].sum():
            return False
        notch = starts[after] - stops[after - 1]
        widths = stops[after - 1] - starts[0], stops[-1] - starts[after]
        if not outside and self._count < len(self._levels) - 4:  # They share a start or an end.
            return bool(notch <= SHARED_TIME_NOTCH * max(widths))
        return bool(notch <= _NOTCH_SHARE * min(widths))

    def _frames_outside(self) -> tuple[slice, slice]:
        """A few frames before these, and a few after."""
        first, end = self.frames.start, self.frames.stop
        span = min(max(self._count // 8, 2), 8)
        return slice(max(first - 1 - span, 0), max(first - 1, 0)), slice(end + 1, end + 1 + span)

    def _is_on_at_ends(self, lobe: slice) -> bool:
        first, end = self.frames.start, self.frames.stop
        span = min(max(self._count // 3, 2), 24, self._count)
        ends = slice(first, first + span), slice(end - span, end)
        return all(self._is_on(frames, lobe, share=0.1) for frames in ends)

    def is_on_in_both_halves(self, lobe: slice) -> bool:
        half = (self.frames.start + self.frames.stop) // 2
        halves = slice(self.frames.start, half + self._count % 2), slice(half, self.frames.stop)
        return all(self._is_on(frames, lobe, share=0.2) for frames in halves)

    def _is_on(self, frames: slice, lobe: slice, share: float = 0.3) -> bool:
        cells = self._levels[frames, lobe]
        return cells.size > 0 and bool(cells.mean() - 1 > share * self.excess[lobe].mean())


def _descent(levels: Array, foot: float) -> int:
    """How many bins lie between a peak, which comes first, and its foot or the next valley."""
    lowest = np.minimum.accumulate(levels)
    is_past = (levels < foot) | ((levels > _RISE * lowest) & (_RISE * lowest < levels[0]))
    end = int(is_past.argmax())
    if not is_past[end]:
        return levels.size
    return max(end, 1) if levels[end] < foot else int(levels[:end].argmin()) + 1


def _ascent(levels: Array) -> int:
    """Where the first peak is that a valley follows."""
    is_past = _RISE * levels < np.maximum.accumulate(levels)
    return int(levels[: int(is_past.argmax()) or None].argmax())

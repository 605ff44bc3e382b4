"""Noticing that an FM station is off tune: its audio then has a steady mean, offset / deviation."""

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.fm.config import FmConfig

_WINDOW_S = 0.025  # Under a Hann window this long, audio from 80 Hz up leaves almost no mean.
_LEAST_WINDOW_SAMPLES = 16
# So many means in a row must agree to this share of their size. Noise does so once in 1e5 times.
_WINDOWS = 8
_MOST_SPREAD = 0.3
_LEAST_WINDOWS = 2  # A stream with fewer than _WINDOWS is judged at its end, if it has so many.
_HARMLESS_DC = 0.05  # Full scale is 1.


class TuningMeter:
    """Tells the offset once, as soon as it is plain."""

    def __init__(self, config: FmConfig) -> None:
        self._deviation_hz = config.deviation_hz
        size = max(round(_WINDOW_S * config.audio_rate_hz), _LEAST_WINDOW_SAMPLES)
        window = np.hanning(size)
        self._window = (window / window.sum()).astype(np.float32)
        self._held: Array = np.empty(0, np.float32)
        self._means: Array = np.empty(0)
        self._has_told = False
        self._is_short = True

    def add(self, audio: Samples) -> float | None:
        if self._has_told:
            return None
        held = np.concatenate([self._held, audio.real])
        whole = held.size - held.size % self._window.size
        self._held = held[whole:]
        fresh = (held[:whole].reshape(-1, self._window.size) * self._window).sum(axis=1)
        means = np.append(self._means, fresh)
        whole = means.size - means.size % _WINDOWS
        self._means = means[whole:]
        if not whole:
            return None
        self._is_short = False
        return self._steady_offset_hz(means[:whole].reshape(-1, _WINDOWS))

    def finish(self) -> float | None:
        if self._is_short and self._means.size >= _LEAST_WINDOWS:
            return self._steady_offset_hz(self._means[None])
        return None

    def _steady_offset_hz(self, runs: Array) -> float | None:
        """That of the first row of means that are alike, and not small."""
        dc = runs.mean(axis=1)
        is_steady = (np.abs(dc) > _HARMLESS_DC) & (np.ptp(runs, axis=1) < _MOST_SPREAD * np.abs(dc))
        if not is_steady.any():
            return None
        self._has_told = True
        return float(dc[is_steady][0] * self._deviation_hz)

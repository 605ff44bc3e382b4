"""Paths as a filter at the sample rate: fixed, drifting with Doppler, or new for each burst."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Indices, Samples
from sdrtool.channel.bursts import BurstStarts
from sdrtool.channel.config import ChannelConfig, Paths
from sdrtool.channel.fading import DopplerGains, PathGains
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.resampler import Interpolator
from sdrtool.kernels.channel import varying_fir
from sdrtool.stage import Stage

_ROWS = 256  # rows of taps made at a time: always the same ones, so that rounding is too
_SLOWEST_DOPPLER = 2e-11  # cycles a sample; anything slower stands still


class Spans(NamedTuple):
    """The filter for the outputs up to `end`: a row of taps from each start on, last tap first."""

    end: int
    starts: Indices
    taps: Samples
    slopes: Samples | None = None  # their change per sample


class Multipath(Stage):
    """y[n] = sum over paths of gain[n] x(n - delay), with fixed gains of unit total energy.

    A delay that is not whole is interpolated. That takes `look_ahead` samples, and adds no delay.
    """

    on_taps: Callable[[int, Samples], None] | None = None  # hears the taps now and then

    def __init__(self, config: ChannelConfig, paths: Paths) -> None:
        interpolator, delays = Interpolator(), np.array(paths.delays, np.float64)
        reach = interpolator.n_taps // 2
        lags = np.arange(math.ceil(delays.max()) + reach, -reach, -1)
        pulses = interpolator.pulse(lags - delays[:, None])
        used = np.flatnonzero(pulses.any(axis=0) | (lags == 0))
        self._pulses = pulses[:, used[0] : used[-1] + 1].astype(np.complex64)
        self._tail, self.look_ahead = int(lags[used[0]]), -int(lags[used[-1]])
        self._buffer = SampleBuffer(history=self._tail)
        self._done = 0
        self._report_every = config.report_every
        self._prepare(config, paths)

    def feed(self, block: Array) -> Iterator[Array]:
        buffer = self._buffer
        buffer.append(block)
        while self._done < (end := buffer.end - self.look_ahead):
            spans = self._spans(end)
            if self.on_taps:
                self._tell(spans, self.on_taps)
            window = buffer.view(self._done - self._tail, spans.end + self.look_ahead)
            yield varying_fir(window, spans.taps, spans.starts - self._done, spans.slopes)
            self._done = spans.end
        buffer.discard_before(self._done - self._tail)

    def drain(self) -> Iterator[Array]:
        if self._buffer.end and (ringing := self._tail + self.look_ahead):
            yield from self.feed(np.zeros(ringing, np.complex64))

    def _prepare(self, config: ChannelConfig, paths: Paths) -> None:
        gains = PathGains(config, paths).rows(0, 1) if paths.fading else paths.unit_gains()[None]
        self._taps = (gains @ self._pulses).astype(np.complex64)

    def _spans(self, end: int) -> Spans:
        return Spans(end, np.array([self._done]), self._taps)

    def _times_to_tell(self, spans: Spans) -> Indices:
        first = self._done + -self._done % self._report_every
        return np.arange(first, spans.end, self._report_every)

    def _tell(self, spans: Spans, listener: Callable[[int, Samples], None]) -> None:
        for time in self._times_to_tell(spans):
            row = np.searchsorted(spans.starts, time, side="right") - 1
            change = 0 if spans.slopes is None else spans.slopes[row] * (time - spans.starts[row])
            listener(int(time), (spans.taps[row] + change)[::-1])


class _ChangingMultipath(Multipath):
    _gains: PathGains
    _made: tuple[int, Samples] | None = None

    def _rows(self, first: int) -> Samples:
        """The taps of draw `first`, and of at least one more."""
        group, offset = divmod(first, _ROWS)
        if self._made is None or self._made[0] != group:
            self._made = group, self._gains.rows(group * _ROWS, _ROWS + 1) @ self._pulses
        return self._made[1][offset:]


class DopplerMultipath(_ChangingMultipath):
    """The taps move in straight lines from draw to draw."""

    def _prepare(self, config: ChannelConfig, paths: Paths) -> None:
        self._gains = gains = DopplerGains(config, paths)
        self._spacing = gains.spacing

    def _spans(self, end: int) -> Spans:
        spacing = self._spacing
        first = self._done // spacing
        knots = self._rows(first)[: (end - 1) // spacing - first + 2]
        starts = (first + np.arange(len(knots))) * spacing
        slopes = (np.diff(knots, axis=0).view(np.float32) / np.float32(spacing)).view(np.complex64)
        return Spans(min(end, int(starts[-1])), starts[:-1], knots[:-1], slopes)


class BurstMultipath(_ChangingMultipath):
    """Block fading: each burst has a draw of its own."""

    def __init__(self, config: ChannelConfig, paths: Paths, first_burst: range | None) -> None:
        super().__init__(config, paths)
        self._finder = BurstStarts(first_burst)
        self._burst = 0
        self._starts = np.zeros(1, np.int64)  # where this burst's draw, and those to come, begin

    def feed(self, block: Array) -> Iterator[Array]:
        found = self._finder.find(block)
        # Interpolation rings ahead of a burst. Where there is silence, that ringing fades with it.
        lead = 0 if self._finder.period else self.look_ahead
        self._starts = np.append(self._starts, found - lead)
        yield from super().feed(block)

    def _prepare(self, config: ChannelConfig, paths: Paths) -> None:
        self._gains = PathGains(config, paths)

    def _spans(self, end: int) -> Spans:
        over = int(np.searchsorted(self._starts, self._done, side="right")) - 1
        self._starts, self._burst = self._starts[over:], self._burst + over
        taps = self._rows(self._burst)[:-1][: np.searchsorted(self._starts, end)]
        starts, later = np.split(self._starts, [len(taps)])
        return Spans(int(min([end, *later[:1]])), starts, taps)

    def _times_to_tell(self, spans: Spans) -> Indices:
        fresh = spans.starts[spans.starts >= self._done]
        return fresh if self._finder.period else np.where(fresh, fresh + self.look_ahead, 0)


def make_multipath(config: ChannelConfig, paths: Paths, first_burst: range | None) -> Multipath:
    if paths.per_burst:
        return BurstMultipath(config, paths, first_burst)
    moves = paths.doppler_hz > _SLOWEST_DOPPLER * config.rate_hz
    return (DopplerMultipath if moves else Multipath)(config, paths)

"""Paths as a tapped delay line: fixed, drifting with Doppler, or new for each burst."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Indices, Samples
from sdrtool.channel.bursts import BurstStarts
from sdrtool.channel.config import ChannelConfig, Paths
from sdrtool.channel.fading import DopplerGains, PathGains, fixed_gains
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.each_antenna import join_antennas, split_antennas
from sdrtool.dsp.resampler import Interpolator
from sdrtool.kernels.channel import varying_fir
from sdrtool.stage import Stage

_DRAWS_PER_GROUP = 256
_MIN_DOPPLER_CYCLES = 2e-11  # A slower fade is taken to stand still.


def make_multipath(config: ChannelConfig, paths: Paths, bursts: BurstStarts) -> Multipath:
    """Choose the stage by how the paths' gains change."""
    if paths.per_burst:
        return BlockFadingMultipath(config, paths, bursts)
    if has_doppler(config, paths):
        return DopplerMultipath(config, paths)
    return StaticMultipath(config, paths)


def has_doppler(config: ChannelConfig, paths: Paths) -> bool:
    return paths.doppler_hz > _MIN_DOPPLER_CYCLES * config.rate_hz


def path_pulses(delays: Array) -> tuple[Indices, Array]:
    """Return the lags, from the longest down, and each path's taps at them, as [path, lag]."""
    interpolator = Interpolator()
    reach = interpolator.n_taps // 2
    lags = np.arange(math.ceil(delays.max()) + reach, -reach, -1)
    return lags, interpolator.pulse(lags - delays[:, None])


class Spans(NamedTuple):
    """The filter for the outputs up to `end`. Each span has its own taps, from its start on."""

    end: int
    starts: Indices
    taps: Samples  # They are taps[span, rx, tx, k], with the longest lag first.
    slopes: Samples | None = None  # Each tap changes by so much a sample.


class Multipath(Stage):
    """y[n] = the sum over paths of gain[n] x(n - delay). A subclass says what the gains are.

    A delay that is not whole is interpolated. That takes `look_ahead` samples, and adds no delay.
    Each receiving antenna gets the sum of what its own paths make of each sending one.
    """

    # It is called with a sample's index and the impulse responses there, when a report is due.
    on_taps: Callable[[int, Samples], None] | None = None
    # Under block fading it is told, ahead of time, the samples at which the next draws begin.
    on_fades: Callable[[Indices], None] | None = None

    def __init__(self, config: ChannelConfig, paths: Paths) -> None:
        lags, pulses = path_pulses(np.array(paths.delays, np.float64))
        # A whole delay needs only one tap, so the unused lags at both ends are cut off.
        used = np.flatnonzero(pulses.any(axis=0) | (lags == 0))
        # A row of gains times this matrix, pulses[path, k], is a row of taps.
        self._pulses = pulses[:, used[0] : used[-1] + 1].astype(np.complex64)
        self._longest_lag = int(lags[used[0]])
        self.look_ahead = -int(lags[used[-1]])
        self.input_antennas = config.tx_antennas
        self.output_antennas = config.rx_antennas
        self._buffers = [SampleBuffer(history=self._longest_lag) for _ in range(config.tx_antennas)]
        self._next_output = 0
        self._report_every = config.report_every_samples

    def feed(self, block: Array) -> Iterator[Array]:
        signals = split_antennas(block, self.input_antennas)
        for buffer, signal in zip(self._buffers, signals, strict=True):
            buffer.append(signal)
        end = self._buffers[0].end - self.look_ahead
        while self._next_output < end:
            spans = self._spans(end)
            if self.on_taps:
                for index in self._report_indices(spans):
                    self.on_taps(int(index), _impulse_response(spans, index))
            yield join_antennas([self._received(spans, rx) for rx in range(self.output_antennas)])
            self._next_output = spans.end
        for buffer in self._buffers:
            buffer.discard_before(self._next_output - self._longest_lag)

    def drain(self) -> Iterator[Array]:
        ringing_samples = self._longest_lag + self.look_ahead
        if self._buffers[0].end and ringing_samples:
            yield from self.feed(np.zeros(ringing_samples * self.input_antennas, np.complex64))

    def _received(self, spans: Spans, rx: int) -> Samples:
        """Return one antenna's outputs, from the next to the spans' end."""
        received = self._filtered(spans, rx, tx=0)
        for tx in range(1, self.input_antennas):
            received += self._filtered(spans, rx, tx)
        return received

    def _filtered(self, spans: Spans, rx: int, tx: int) -> Samples:
        first = self._next_output
        window = self._buffers[tx].view(first - self._longest_lag, spans.end + self.look_ahead)
        taps = np.ascontiguousarray(spans.taps[:, rx, tx])
        slopes = None if spans.slopes is None else np.ascontiguousarray(spans.slopes[:, rx, tx])
        return varying_fir(window, taps, spans.starts - first, slopes)

    def _spans(self, end: int) -> Spans:
        """Return the filter from the next output on. It may stop short of `end`."""
        raise NotImplementedError

    def _report_indices(self, spans: Spans) -> Indices:
        """Return the samples, from the next output to the spans' end, that get a report."""
        if self._report_every is None:
            return np.empty(0, np.int64)
        to_next_multiple = -self._next_output % self._report_every
        return np.arange(self._next_output + to_next_multiple, spans.end, self._report_every)


def _impulse_response(spans: Spans, index: int) -> Samples:
    """Return the taps at one sample, as [rx, tx, k] with the shortest lag first."""
    span = np.searchsorted(spans.starts, index, side="right") - 1
    change = 0 if spans.slopes is None else spans.slopes[span] * (index - spans.starts[span])
    return (spans.taps[span] + change)[..., ::-1]


def _taps_of(gains: Array, pulses: Samples) -> Array:
    """Turn gains[draw, rx, tx, path] into taps[draw, rx, tx, k]."""
    return (gains.reshape(-1, len(pulses)) @ pulses).reshape(*gains.shape[:-1], -1)


class StaticMultipath(Multipath):
    """The gains never change: they are those given, or else one draw of the fading."""

    def __init__(self, config: ChannelConfig, paths: Paths) -> None:
        super().__init__(config, paths)
        self._taps = _taps_of(fixed_gains(config, paths), self._pulses).astype(np.complex64)

    def _spans(self, end: int) -> Spans:
        return Spans(end, starts=np.array([self._next_output]), taps=self._taps)


class _TapDraws:
    """Turns numbered draws of the paths' gains into rows of taps.

    A matrix product's rounding depends on its shape. The draws are therefore always taken in the
    same groups, however the stream is cut.
    """

    def __init__(self, gains: PathGains, pulses: Samples) -> None:
        self._gains = gains
        self._pulses = pulses
        self._group: int | None = None
        self._taps = np.empty(0, np.complex64)

    def starting_at(self, draw: int) -> Samples:
        """Return the taps from `draw` to the end of its group, and the next group's first."""
        group, offset = divmod(draw, _DRAWS_PER_GROUP)
        if group != self._group:
            gains = self._gains.draws(group * _DRAWS_PER_GROUP, _DRAWS_PER_GROUP + 1)
            self._taps = _taps_of(gains, self._pulses)
            self._group = group
        return self._taps[offset:]


class DopplerMultipath(Multipath):
    """The taps move in straight lines from draw to draw."""

    def __init__(self, config: ChannelConfig, paths: Paths) -> None:
        super().__init__(config, paths)
        gains = DopplerGains(config, paths)
        self._spacing_samples = gains.spacing_samples
        self._draws = _TapDraws(gains, self._pulses)

    def _spans(self, end: int) -> Spans:
        spacing = self._spacing_samples
        first_draw = self._next_output // spacing
        last_draw = (end - 1) // spacing + 1  # The last line needs a draw at its far end too.
        taps = self._draws.starting_at(first_draw)[: last_draw - first_draw + 1]
        starts = (first_draw + np.arange(len(taps))) * spacing
        # Dividing I and Q as real numbers rounds alike wherever the array ends.
        changes = np.diff(taps, axis=0).view(np.float32)
        slopes = (changes / np.float32(spacing)).view(np.complex64)
        return Spans(min(end, int(starts[-1])), starts=starts[:-1], taps=taps[:-1], slopes=slopes)


class BlockFadingMultipath(Multipath):
    """Each burst has a draw of its own, and a report of its own."""

    def __init__(self, config: ChannelConfig, paths: Paths, bursts: BurstStarts) -> None:
        super().__init__(config, paths)
        self._draws = _TapDraws(PathGains(config, paths), self._pulses)
        self._bursts = bursts
        self._draw = 0  # It is the number of the draw in force.
        self._draw_starts = np.zeros(1, np.int64)  # That draw, and those to come, begin here.
        self._burst_starts = np.zeros(1, np.int64)  # Their bursts begin here.

    def feed(self, block: Array) -> Iterator[Array]:
        senders = self.input_antennas
        # It is silent only where every antenna is.
        sounding = block if senders == 1 else (block[::senders] != 0) | (block[1::senders] != 0)
        starts, follows_silence = self._bursts.find(sounding)
        self._burst_starts = np.append(self._burst_starts, starts)
        # Interpolation rings ahead of a burst. Where there is silence, that ringing fades with it.
        draw_starts = starts - self.look_ahead * follows_silence
        self._draw_starts = np.append(self._draw_starts, draw_starts)
        if self.on_fades and starts.size:
            self.on_fades(draw_starts)
        yield from super().feed(block)

    def _spans(self, end: int) -> Spans:
        finished = int(np.searchsorted(self._draw_starts, self._next_output, side="right")) - 1
        self._draw_starts = self._draw_starts[finished:]
        self._burst_starts = self._burst_starts[finished:]
        self._draw += finished

        wanted = np.searchsorted(self._draw_starts, end)
        rest_of_group = self._draws.starting_at(self._draw)[:-1]
        taps = rest_of_group[:wanted]
        starts, later_starts = np.split(self._draw_starts, [len(taps)])
        if later_starts.size:
            end = min(end, int(later_starts[0]))
        return Spans(end, starts=starts, taps=taps)

    def _report_indices(self, spans: Spans) -> Indices:
        return self._burst_starts[: spans.starts.size][spans.starts >= self._next_output]

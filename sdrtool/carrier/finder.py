"""Finding bursts in a stream, and reading their headers."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from sdrtool.arrays import Array, Samples, join_records
from sdrtool.burst.waveform import UNIMPAIRED_ERROR, Recognition
from sdrtool.carrier.clock import MAX_CLOCK_ERROR
from sdrtool.carrier.config import CarrierConfig, pulse_span
from sdrtool.carrier.detector import PreambleDetector
from sdrtool.carrier.equalise import BurstEqualiser
from sdrtool.carrier.headers import HeaderReader
from sdrtool.carrier.matched_filter import BURST
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.fir import shape_pulses
from sdrtool.dsp.resampler import Interpolator, Resampler
from sdrtool.frames.header import HEADER, HEADER_COPIES, fields_of
from sdrtool.frames.header_code import COPY_SYMBOLS, LEAST_CLEAR_SHARE
from sdrtool.kernels.burst import LEAD
from sdrtool.stage import RECEIVER_BLOCK_ITEMS

_WORKING_SPS = 4  # a stream with more is brought down to this first, which bounds memory
_MOST_RECOGNISED_SPS = 8  # a header alone is short, so resampling would only cost time
_CLOSING_SYMBOLS = 64  # silence after the end, for the filters' look-ahead

FOUND = np.dtype([("burst", BURST), ("header", HEADER), ("noise", "f8")])


class BurstFinder:
    """Keeps the stream, at `sps` samples a symbol, for as long as a burst in `found` needs it."""

    def __init__(self, config: CarrierConfig, headers_only: bool = False) -> None:
        most_sps = _MOST_RECOGNISED_SPS if headers_only else _WORKING_SPS
        self._config, self.sps = config, config.sps if config.sps <= most_sps else _WORKING_SPS
        self._history = (pulse_span(config.rolloff) + 2 * LEAD) * self.sps
        self.buffer = SampleBuffer(self._history)
        self.equaliser = BurstEqualiser(config, self.sps, self.buffer)
        self.detector = PreambleDetector(config, self.sps, self.buffer, not headers_only)
        self.found = np.empty(0, FOUND)
        self.preambles = self.headers = self.unknown_headers = 0
        self._waiting = np.empty(0, BURST)
        by_copies = range(HEADER_COPIES[-1] + 1)
        self._header_lengths = np.array([config.burst_symbols(n * COPY_SYMBOLS) for n in by_copies])
        self._decimator = None
        if config.sps > self.sps:
            ratio = Fraction(self.sps, config.sps)
            self._decimator = Resampler(ratio, interpolator=Interpolator(0.28, 66, float(ratio)))

    def room(self) -> Samples | None:
        """Where the next block can be put, so that `take` need not copy it."""
        self._make_room()
        return None if self._decimator else self.buffer.room(RECEIVER_BLOCK_ITEMS)

    def take(self, block: Samples) -> None:
        self._make_room()
        self.buffer.append(self._decimator.process(block) if self._decimator else block)
        self._read_headers(self.detector.detect())

    def finish(self) -> int:
        """End the stream, and return where it ended."""
        if self._decimator:
            self.buffer.append(self._decimator.flush())
        end = self.buffer.end
        self.buffer.append(np.zeros(_CLOSING_SYMBOLS * self.sps, np.complex64))
        self._read_headers(self.detector.detect())
        return end

    def starts(self, bursts: Array) -> Array:
        """Where the bursts' first samples lie in the input."""
        peaks = (bursts["origin"] + bursts["delay"]) * (self._config.sps / self.sps)
        return peaks - pulse_span(self._config.rolloff) * self._config.sps / 2

    def header_ends(self, bursts: Array, copies: Array) -> Array:
        return self.equaliser.ends(bursts, self._header_lengths[copies])

    def _make_room(self) -> None:
        """Forget what is no longer needed, and reserve all of a long burst at once."""
        origins = [*self._waiting["origin"][:1], *self.found["burst"]["origin"][:1]]
        oldest = int(min([self.detector.oldest_needed, *origins])) - self._history
        self.buffer.discard_before(oldest)
        self.detector.forget_before(oldest)
        if self.found.size:
            length = self._config.burst_samples(fields_of(self.found["header"]))
            length = int(length * self.sps / self._config.sps * (1 + MAX_CLOCK_ERROR))
            if length > RECEIVER_BLOCK_ITEMS:
                end = int(self.found["burst"]["origin"][0]) + length + self._history
                self.buffer.reserve(end + RECEIVER_BLOCK_ITEMS)

    def _copy_limits(self, bursts: Array) -> Array:
        """A header that would lie mostly under the next burst is not worth trying. That also drops
        false starts: silence and a preamble's first repeats look a little like a whole one."""
        origins, matches = bursts["origin"], bursts["match"]
        room = (origins[1:] - origins[:-1]) / self.sps - self._config.preamble.size
        limits = np.full(bursts.size, np.inf)
        is_rival = matches[1:] > 0.7 * matches[:-1]
        limits[:-1][is_rival] = room[is_rival] / (LEAST_CLEAR_SHARE * COPY_SYMBOLS)
        return limits

    def _read_headers(self, fresh: Array) -> None:
        bursts = self._waiting
        if self.detector.withdrawn is not None:
            bursts = self._waiting = bursts[bursts["origin"] != self.detector.withdrawn]
        if fresh.size:
            bursts = join_records(bursts, fresh)
            bursts = bursts.compress(self._copy_limits(bursts) >= 1)
            self.preambles += fresh.size + self.detector.overrun
        if not bursts.size:
            return
        copies = np.array(HEADER_COPIES)
        arrived = self.header_ends(bursts[:, None], copies) <= self.buffer.end
        arrived_symbols = (arrived * copies).max(axis=1) * COPY_SYMBOLS
        reader = HeaderReader(self._config, self.equaliser, bursts)
        search = reader.search(arrived_symbols, self._copy_limits(bursts))
        if (passed := np.flatnonzero(search.found)).size:
            found = np.empty(passed.size, FOUND)
            found["burst"], found["noise"] = reader.measured(passed)
            found["header"] = search.headers.take(passed)
            self.found = join_records(self.found, found)
        self._waiting = bursts.compress(search.waiting)
        self.headers += passed.size
        self.unknown_headers += search.unknown


class FirstHeader:
    """The single carrier's part in recognising a stream."""

    def __init__(self, config: CarrierConfig) -> None:
        self._config, self._finder = config, BurstFinder(config, headers_only=True)
        self.buffer = self._finder.buffer if self._finder.sps == config.sps else SampleBuffer()

    def find(self, block: Samples) -> Recognition | None:
        finder = self._finder
        if self.buffer is not finder.buffer:
            self.buffer.discard_before((finder.buffer.start - 1) * self._config.sps // finder.sps)
            self.buffer.append(block)
        finder.take(block)
        if not finder.found.size:
            return None
        start = float(finder.starts(finder.found["burst"])[0])
        near = range(round(start - self._config.sps / 8), round(start + self._config.sps / 8) + 1)
        exact = [at for at in near if self._is_pristine(at)]
        fields = fields_of(finder.found["header"])
        return Recognition(self._config, fields, exact[0] if exact else round(start), bool(exact))

    def _is_pristine(self, start: int) -> bool:
        config = self._config
        length = config.preamble.size * config.sps
        if start < self.buffer.start:
            return False
        sent = shape_pulses(config.preamble, config.pulse, config.sps)[:length]
        return bool(np.abs(self.buffer.view(start, start + length) - sent).max() < UNIMPAIRED_ERROR)

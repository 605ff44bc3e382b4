"""The burst receiver: samples in, batches of frames out, whatever the waveform.

A burst is cut off if the input ends within it, or if a later burst's header is read within it. Its
header then comes out alone, so that later stages can count the loss.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import NEVER, Indices, Mask, Samples, is_everything, selection
from sdrtool.burst.finder import BurstFinder, Found
from sdrtool.burst.pieces import NumberedFrames, PartialFrames
from sdrtool.burst.strays import StrayFilter
from sdrtool.burst.waveform import AnyWaveform, Bursts, Signal
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.batch import Frames, Reception, in_order
from sdrtool.frames.header import BARE_SYMBOLS, Headers
from sdrtool.frames.own_coding import NO_OWN_CODING, OwnCoding
from sdrtool.frozen import frozen
from sdrtool.stage import RECEIVER_BLOCK_ITEMS
from sdrtool.table import Table

if TYPE_CHECKING:
    from sdrtool.burst.protection.antennas import FrontEnds
    from sdrtool.burst.protection.front_end import FrontEnd
    from sdrtool.dsp.antenna_buffer import AntennaBuffer

_NEVER = np.array([NEVER])  # The last burst of the queue is cut off by no other.


def buffer_for(antennas: int, history: int = 0) -> SampleBuffer | AntennaBuffer:
    if antennas == 1:
        return SampleBuffer(history)
    from sdrtool.dsp.antenna_buffer import AntennaBuffer

    return AntennaBuffer(antennas, history)


def front_end_for(
    buffer: SampleBuffer | AntennaBuffer, finder: BurstFinder, faults: Collection[str]
) -> FrontEnd | FrontEnds | None:
    """What protects these samples from those faults, if the finder's waveform allows for it."""
    if not faults or (footprint := finder.waveform.footprint) is None:
        return None
    if not isinstance(buffer, SampleBuffer):
        from sdrtool.burst.protection.antennas import FrontEnds

        return FrontEnds(buffer, finder, footprint, faults)
    from sdrtool.burst.protection.front_end import FrontEnd  # A reader of frames never needs it.

    return FrontEnd(buffer, finder, footprint, faults)


def appended(
    buffer: SampleBuffer | AntennaBuffer, block: Samples, front_end: FrontEnd | FrontEnds | None
) -> Iterable[Signal]:
    """The signal with this block, in as many steps as the front end takes, or none."""
    if front_end:
        return front_end.clean(block)
    buffer.append(block)
    return [Signal.held_by(buffer)]


class Stream:
    """The samples of a stream that are still needed, and the finder that searches them."""

    def __init__(self, waveform: AnyWaveform, rate_hz: float) -> None:
        self.waveform = waveform.for_stream(rate_hz)
        self.finder = BurstFinder(self.waveform)
        self.buffer = buffer_for(waveform.antennas, history=-self.finder.needs_from)
        self.front_end: FrontEnd | FrontEnds | None = None

    def protect(self, faults: Collection[str]) -> None:
        self.front_end = front_end_for(self.buffer, self.finder, faults)

    def add(self, block: Samples) -> Signal:
        self.buffer.append(block)
        return Signal.held_by(self.buffer)

    def add_protected(self, block: Samples) -> Iterable[Signal]:
        """The same through the front end, which may give the signal in several steps, or none."""
        return self.front_end.clean(block) if self.front_end else [self.add(block)]

    def held_back(self) -> Iterable[Signal]:
        """At the input's end, the signal with what the front end has not given yet."""
        return self.front_end.finish() if self.front_end else []

    def close(self) -> tuple[Signal, int]:
        """Add the silence that the last bursts' steps may read. Also returns the true end."""
        waveform = self.waveform
        end = self.buffer.end
        silence = max(waveform.look_ahead, waveform.end_slack) * waveform.antennas
        return self.add(np.zeros(silence, np.complex64)), end

    def keep_from(self, position: int) -> None:
        """Discard the samples before this position, unless the finder needs them."""
        if self.front_end:
            position = min(position, self.front_end.needs_from)
        self.buffer.discard_before(min(position, self.finder.needs_from))


@frozen
class _Payloads(Table):
    """Bursts that are due to be demodulated."""

    number: Indices  # It counts the bursts of the stream.
    cut_at: Indices  # It is cut off if it needs the stream to come this far.
    bursts: Bursts
    headers: Headers


class BurstReceiver:
    """Yields each frame as soon as its last sample has arrived. It is a `FrameReader`."""

    # Much of a receiver's cost is for each call, so it takes large blocks if they are there.
    block_items = 2 * RECEIVER_BLOCK_ITEMS

    def __init__(self, waveform: AnyWaveform, rate_hz: float = 0) -> None:
        self._stream = Stream(waveform, rate_hz)
        self.waveform = self._stream.waveform
        self._queue: Found | None = None  # These have a header, and no frame yet.
        self._given = 0  # This is the number of the first of them.
        self._awaited_end = 0  # The stream must come this far for the last of them.
        self._waits_until = 0  # Before this, only a further burst can change anything.
        self._dropped = 0  # So many headers turned out to be mere data within a payload.
        self._partial = PartialFrames()
        self._strays = StrayFilter(self.waveform)
        self._resumed: Bursts | None = None  # The first one's state, if it is partly demodulated.

    @property
    def frames_found(self) -> int:
        return self._stream.finder.headers_found - self._dropped - self._strays.dropped

    @property
    def non_finite_samples(self) -> int:
        return self._stream.buffer.non_finite_samples

    def use_own(self, own: OwnCoding) -> None:
        self.waveform.own = own

    def why_nothing(self) -> str | None:
        return self._stream.finder.why_nothing()

    def skipped(self) -> str | None:
        return self._stream.finder.skipped()

    def protect(self, faults: Collection[str]) -> None:
        self._stream.protect(faults)

    def intake(self) -> Samples | None:
        return self._stream.buffer.room(self.block_items)

    def read(self, block: Samples) -> Iterator[Frames]:
        for y in self._stream.add_protected(block):
            yield from self._receive(y, input_end=NEVER)
        needed = NEVER
        if self._queue is not None:
            first = self._queue.bursts if self._resumed is None else self._resumed
            needed = self.waveform.needs_from(first)
            if self._resumed is not None and len(self._queue) > 1:  # They wait for its CRC.
                needed = min(needed, self.waveform.needs_from(self._queue.bursts[1:]))
        self._stream.keep_from(needed)
        buffer = self._stream.buffer
        if self._awaited_end > buffer.end + self.block_items:  # Growing would take twice the room.
            buffer.reserve(self._awaited_end + 2 * self.block_items)

    def finish(self) -> Iterator[Frames]:
        for y in self._stream.held_back():
            yield from self._receive(y, input_end=NEVER)
        y, end = self._stream.close()
        yield from self._receive(y, input_end=end + self.waveform.end_slack)
        self._stream.buffer.clear()  # Finding out why nothing was received may need the room.

    def _receive(self, y: Signal, input_end: int) -> Iterator[Frames]:
        """Queue the bursts that have become known, and yield the frames that are now settled."""
        own = self.waveform.own
        if (found := self._stream.finder.find(y)) is not None:
            if own is not NO_OWN_CODING:
                found = found.replace(headers=found.headers.given(own))
            self._queue = found if self._queue is None else Found.concatenate([self._queue, found])
            self._waits_until = 0
        elif y.end < self._waits_until and input_end == NEVER:
            return
        while self._queue is not None:
            with own.in_force():
                frames = self._next_frames(y, self._queue, input_end)
            if frames is None:
                if self._queue.known_at.size == 1:
                    bursts = self._queue.bursts if self._resumed is None else self._resumed
                    self._waits_until = self.waveform.waits_until(y, bursts, self._queue.headers)
                return
            self._drop(len(frames.headers))
            if self.waveform.header_can_be_data:
                frames = self._strays.without_strays(frames)
            if len(frames.headers):
                yield frames

    def _next_frames(self, y: Signal, queue: Found, input_end: int) -> Frames | None:
        """Those of the bursts at the front of the queue whose fate is known."""
        payloads = self._due(y, queue)
        ends = self.waveform.end(y, payloads.bursts, payloads.headers)
        self._awaited_end = int(ends[-1])
        doubtful = self._first_doubtful_overlap(y, queue, payloads, ends)
        if doubtful is None:
            return self._demodulate(y, payloads, ends, input_end)
        if doubtful > 0:
            return self._demodulate(y, payloads[:doubtful], ends[:doubtful], input_end)
        return self._settle_by_crc(y, payloads[:1], ends[:1], input_end)

    def _due(self, y: Signal, queue: Found) -> _Payloads:
        """The whole queue with its clocks measured, or just a first burst that is partly read."""
        count = queue.known_at.size
        numbers = np.arange(self._given, self._given + count)
        cut_at = np.concatenate([queue.known_at[1:], _NEVER]) if count > 1 else _NEVER
        payloads = _Payloads(numbers, cut_at, queue.bursts, queue.headers)
        if self._resumed is not None:
            return payloads[:1].replace(bursts=self._resumed)
        if self.waveform.traces:
            # One at a time, or the order of the traces would depend on the blocks.
            payloads = payloads[:1]
        timed = self.waveform.measure_clock(y, payloads.bursts, payloads.headers)
        return payloads if timed is payloads.bursts else payloads.replace(bursts=timed)

    def _first_doubtful_overlap(
        self, y: Signal, queue: Found, payloads: _Payloads, ends: Indices
    ) -> int | None:
        """The first burst that holds a later header which may be only its own data."""
        if queue.known_at.size == 1:
            return None
        overlapped = (ends >= payloads.cut_at).nonzero()[0]
        if not overlapped.size:
            return None
        doubtful = overlapped[self.waveform.could_be_payload(y, queue.bursts[overlapped + 1])]
        return int(doubtful[0]) if doubtful.size else None

    def _demodulate(
        self, y: Signal, payloads: _Payloads, ends: Indices, input_end: int
    ) -> Frames | None:
        """Each round takes the next piece of every burst. Most bursts have only the one."""
        done: list[NumberedFrames] = []
        while True:
            is_ready = ends <= min(y.end, input_end)
            if payloads.cut_at is not _NEVER:
                is_ready &= ends < payloads.cut_at
            if not is_everything(ready := selection(is_ready)):
                done += self._set_aside(payloads, ends, is_ready, input_end)
                if not np.count_nonzero(is_ready):
                    break
                payloads = payloads[ready]
            piece = self.waveform.demodulate(y, payloads.bursts, payloads.headers)
            headers = payloads.headers
            if piece.has_soft_bits is not None:
                headers = headers.with_soft_bits(piece.has_soft_bits)
            reception = self._with_findings(piece.reception, ends, is_ready)
            frames = Frames(headers, piece.symbols, piece.reliability, reception)
            done += self._partial.add(payloads.number, frames, piece.is_unfinished)
            if piece.is_unfinished is None or not np.count_nonzero(piece.is_unfinished):
                break
            payloads = payloads.replace(bursts=piece.bursts)[selection(piece.is_unfinished)]
            ends = self.waveform.end(y, payloads.bursts, payloads.headers)
        return in_order(done) if done else None

    def _with_findings(self, reception: Reception, ends: Indices, is_ready: Mask) -> Reception:
        """Add what the front end took out of the bursts that were ready."""
        front_end = self._stream.front_end
        if front_end is None or not front_end.has_findings:
            return reception
        findings = front_end.findings(reception.start, ends[is_ready], reception.snr_db)
        return reception.with_findings(findings)

    def _set_aside(
        self, payloads: _Payloads, ends: Indices, is_ready: Mask, input_end: int
    ) -> list[NumberedFrames]:
        """A burst that is not ready is either cut off, and then returned, or still arriving."""
        is_cut = (ends >= payloads.cut_at) | (ends > input_end)
        # Only the last can still be arriving: a later header has cut off any other.
        is_arriving = not (is_cut[-1] or is_ready[-1])
        if is_arriving and int(payloads.number[-1]) in self._partial:
            self._resumed = payloads.bursts[-1:]
        return [self._cut_off(payloads[selection(is_cut)])] if np.count_nonzero(is_cut) else []

    def _cut_off(self, payloads: _Payloads) -> NumberedFrames:
        self._partial.discard(payloads.number)
        # What was learnt after the header depends on how much had arrived, so it is left out.
        assert self._queue is not None
        bursts = self._queue.bursts[payloads.number - self._given]
        unmeasured = np.zeros(len(payloads))
        rate_hz = self.waveform.rate_hz
        reception = Reception(
            start=bursts.start,
            rate_hz=unmeasured + rate_hz,
            snr_db=unmeasured,
            esn0_db=unmeasured,
            cfo_hz=bursts.cfo_cycles * rate_hz,
            evm_db=unmeasured,
        )
        return payloads.number, Frames.cut_off(payloads.headers, reception)

    def _settle_by_crc(
        self, y: Signal, first: _Payloads, end: Indices, input_end: int
    ) -> Frames | None:
        """A header lies within the first burst, and may be its data. If so, its CRC passes."""
        assert self._queue is not None
        if first.headers.bit_format[0] == BARE_SYMBOLS:  # These have no CRC.
            return self._cut_off(first)[1]
        frames = self._demodulate(y, first.replace(cut_at=_NEVER), end, input_end)
        if frames is None:
            return None
        _, passed = frames.decode()
        if not passed[0]:
            return self._cut_off(first)[1]
        is_real = self._queue.known_at > end[0]
        is_real[0] = True
        self._dropped += int(np.count_nonzero(~is_real))
        self._queue = self._queue[is_real]
        return frames

    def _drop(self, count: int) -> None:
        """The frames of the first bursts of the queue have been made."""
        assert self._queue is not None
        self._queue = self._queue[count:] if count < self._queue.known_at.size else None
        self._given += count
        if not self._partial:
            self._resumed = None

"""The burst receiver: samples in, batches of frames out, whatever the waveform.

A burst is cut off if the input ends within it, or if a later burst's header is read within it. Its
header then comes out alone, so that later stages can count the loss.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import NEVER, Indices, Samples, is_everything, selection
from sdrtool.burst.finder import BurstFinder, Found
from sdrtool.burst.strays import StrayFilter
from sdrtool.burst.waveform import AnyWaveform, Bursts, Equalised, Signal
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.batch import Frames, Reception, in_order
from sdrtool.frames.header import BARE_SYMBOLS, Headers
from sdrtool.kernels.ragged import Ragged
from sdrtool.stage import RECEIVER_BLOCK_ITEMS
from sdrtool.table import Table

_NEVER = np.array([NEVER])  # The last burst of the queue is cut off by no other.


class Stream:
    """The samples of a stream that are still needed, and the finder that searches them."""

    def __init__(self, waveform: AnyWaveform, rate_hz: float) -> None:
        self.waveform = waveform.for_stream(rate_hz)
        self.finder = BurstFinder(self.waveform)
        self.buffer = SampleBuffer(history=-self.finder.needs_from * waveform.antennas)

    def add(self, block: Samples) -> Signal:
        self.buffer.append(block)
        return Signal.held_by(self.buffer, self.waveform.antennas)

    def close(self) -> tuple[Signal, int]:
        """Add the silence that the last bursts' steps may read. Also returns the true end."""
        waveform = self.waveform
        end = self.buffer.end // waveform.antennas
        silence = max(waveform.look_ahead, waveform.end_slack) * waveform.antennas
        return self.add(np.zeros(silence, np.complex64)), end

    def keep_from(self, position: int) -> None:
        """Discard the samples before this position, unless the finder needs them."""
        self.buffer.discard_before(min(position, self.finder.needs_from) * self.waveform.antennas)


@dataclass(frozen=True)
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
        self._dropped = 0
        self._strays = StrayFilter(self.waveform)
        self._pieces: dict[int, list[tuple[Samples, Samples]]] = {}  # Symbols and reliabilities.
        self._resumed: Bursts | None = None  # The first one's state, if it is partly demodulated.

    @property
    def frames_found(self) -> int:
        return self._stream.finder.headers_found - self._dropped - self._strays.dropped

    def why_nothing(self) -> str | None:
        return self._stream.finder.why_nothing()

    def skipped(self) -> str | None:
        return self._stream.finder.skipped()

    def intake(self) -> Samples:
        return self._stream.buffer.room(self.block_items)

    def read(self, block: Samples) -> Iterator[Frames]:
        y = self._stream.add(block)
        yield from self._receive(y, input_end=NEVER)
        needed = NEVER
        if self._queue is not None:
            first = self._queue.bursts if self._resumed is None else self._resumed
            needed = self.waveform.needs_from(first)
            if self._resumed is not None and len(self._queue) > 1:  # They wait for its CRC.
                needed = min(needed, self.waveform.needs_from(self._queue.bursts[1:]))
        self._stream.keep_from(needed)
        if self._awaited_end > y.end + self.block_items:  # Growing to it would take twice the room.
            end = self._awaited_end + 2 * self.block_items
            self._stream.buffer.reserve(end * self.waveform.antennas)

    def finish(self) -> Iterator[Frames]:
        y, end = self._stream.close()
        yield from self._receive(y, input_end=end + self.waveform.end_slack)

    def _receive(self, y: Signal, input_end: int) -> Iterator[Frames]:
        """Queue the bursts that have become known, and yield the frames that are now settled."""
        if (found := self._stream.finder.find(y)) is not None:
            self._queue = found if self._queue is None else Found.concatenate([self._queue, found])
        while self._queue is not None:
            frames = self._next_frames(y, self._queue, input_end)
            if frames is None:
                return
            self._drop(len(frames.headers))
            if self.waveform.header_can_be_data:
                frames = self._strays.without_strays(frames)
            if len(frames.headers):
                yield frames

    def _next_frames(self, y: Signal, queue: Found, input_end: int) -> Frames | None:
        """Those of the bursts at the front of the queue whose fate is known."""
        count = queue.known_at.size
        numbers = np.arange(self._given, self._given + count)
        cut_at = np.concatenate([queue.known_at[1:], _NEVER]) if count > 1 else _NEVER
        payloads = _Payloads(numbers, cut_at, queue.bursts, queue.headers)
        if self._resumed is not None:
            payloads = payloads[:1].replace(bursts=self._resumed)
        else:
            if self.waveform.traces:
                # One at a time, or the order of the traces would depend on the blocks.
                payloads = payloads[:1]
            timed = self.waveform.measure_clock(y, payloads.bursts, payloads.headers)
            payloads = payloads.replace(bursts=timed)
        ends = self.waveform.end(y, payloads.bursts, payloads.headers)
        self._awaited_end = int(ends[-1])
        if count == 1:
            return self._demodulate(y, payloads, ends, input_end)
        overlapped = (ends >= payloads.cut_at).nonzero()[0]
        if overlapped.size:
            doubtful = overlapped[self.waveform.could_be_payload(y, queue.bursts[overlapped + 1])]
            if doubtful.size and doubtful[0] == 0:
                return self._settle_by_crc(y, payloads[:1], ends[:1], input_end)
            if doubtful.size:
                return self._demodulate(y, payloads[: doubtful[0]], ends[: doubtful[0]], input_end)
        return self._demodulate(y, payloads, ends, input_end)

    def _demodulate(
        self, y: Signal, payloads: _Payloads, ends: Indices, input_end: int
    ) -> Frames | None:
        """Each round takes the next piece of every burst. Most bursts have only the one."""
        parts: list[tuple[Indices, Frames]] = []
        while True:
            is_ready = (ends < payloads.cut_at) & (ends <= min(y.end, input_end))
            ready = selection(is_ready)
            if not is_everything(ready):
                is_cut = (ends >= payloads.cut_at) | (ends > input_end)
                if np.count_nonzero(is_cut):
                    parts.append(self._cut_off(payloads[selection(is_cut)]))
                # Only the last can still be arriving: a later header has cut off any other.
                if not (is_cut[-1] or is_ready[-1]) and int(payloads.number[-1]) in self._pieces:
                    self._resumed = payloads.bursts[-1:]
                if not np.count_nonzero(is_ready):
                    break
                payloads = payloads[ready]
            equalised = self.waveform.demodulate(y, payloads.bursts, payloads.headers)
            parts += self._collect(payloads, equalised)
            is_unfinished = equalised.is_unfinished
            if is_unfinished is None or not np.count_nonzero(is_unfinished):
                break
            payloads = payloads.replace(bursts=equalised.bursts)[selection(is_unfinished)]
            ends = self.waveform.end(y, payloads.bursts, payloads.headers)
        return in_order(parts) if parts else None

    def _collect(
        self, payloads: _Payloads, equalised: Equalised[Bursts]
    ) -> list[tuple[Indices, Frames]]:
        """The frames that this round has finished. The pieces of the others are put by."""
        frames = Frames(
            payloads.headers, equalised.symbols, equalised.reliability, equalised.reception
        )
        is_unfinished = equalised.is_unfinished
        if is_unfinished is None:
            if not self._pieces:
                return [(payloads.number, frames)]
            is_unfinished = np.zeros(len(payloads), bool)
        is_pieced = is_unfinished
        if self._pieces:
            is_pieced = is_pieced | np.isin(payloads.number, list(self._pieces))
        if not np.count_nonzero(is_pieced):
            return [(payloads.number, frames)]
        symbols = equalised.symbols[is_pieced].copy()
        reliability = equalised.reliability[is_pieced].tiled(symbols.lengths)
        for row, number in enumerate(payloads.number[is_pieced].tolist()):
            self._pieces.setdefault(number, []).append((symbols.row(row), reliability.row(row)))
        parts = []
        if (short := (~is_pieced).nonzero()[0]).size:
            parts.append((payloads.number[short], frames[short]))
        if (ended := (is_pieced & ~is_unfinished).nonzero()[0]).size:
            parts.append(
                (payloads.number[ended], self._joined(payloads.number[ended], frames[ended]))
            )
        return parts

    def _joined(self, numbers: Indices, last_pieces: Frames) -> Frames:
        """Whole frames, from all their pieces."""
        pieces = [piece for number in numbers.tolist() for piece in self._pieces.pop(number)]
        lengths = last_pieces.headers.payload_symbols
        symbols, reliability = (
            Ragged.of_flat(np.concatenate(column), lengths) for column in zip(*pieces, strict=True)
        )
        return last_pieces.replace(symbols=symbols, reliability=reliability)

    def _cut_off(self, payloads: _Payloads) -> tuple[Indices, Frames]:
        for number in payloads.number.tolist():
            self._pieces.pop(number, None)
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
        if not self._pieces:
            self._resumed = None

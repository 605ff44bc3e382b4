"""The receiver of HDLC over FSK and OOK, step by step.

Nothing fixed on the air marks its packets, and a transmission may hold many. So the stream is cut
into overlapping segments. Each is acquired blindly and demodulated by itself, and the HDLC reader
finds the packets in their symbols, joined end to end.
"""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Array, Indices, pieces, records, selection_if_any
from sdrtool.burst.waveform import Bursts, Equalised, HeaderTry, Signal
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Headers
from sdrtool.frozen import frozen
from sdrtool.fsk.blind import BlindDetector
from sdrtool.fsk.config import Keying
from sdrtool.fsk.demodulation import MOST_CLOCK_ERROR, Symbols
from sdrtool.fsk.filter_bank import FRAMES_PER_SYMBOL
from sdrtool.fsk.squelch import BLOCK_SYMBOLS, Squelch
from sdrtool.fsk.waveform import KeyingWaveform
from sdrtool.kernels.ragged import Ragged
from sdrtool.packet import hdlc
from sdrtool.packet.format import PacketFormat
from sdrtool.packet.hdlc_reader import HdlcReader
from sdrtool.packet.layout import PACKET_MCS

# A segment is acquired on its lead, and gives the hop that follows. So a transmission is received
# from at most 96 symbols after its start. All three count symbols.
_LEAD = 48
_HOP = 48
_TAIL = 10
_SEGMENT = _LEAD + _HOP + _TAIL
_LEAST_EVIDENCE = 40  # Symbols that were decided from the noise itself fit it, so this is high.
_MOST_SAMPLES_AT_ONCE = 1 << 18
_MOST_LOOK_BACK = 1 << 22  # `channel` is told where a packet begins if it has fewer samples.


@frozen
class Packets(Bursts):
    """A packet's position is that of the segment in which it ends."""

    frames: Frames
    esn0: Array


class HdlcReceiver(KeyingWaveform[Packets]):
    # `for_stream` begins these.
    _reader: HdlcReader
    _last_start: float  # This is the time of the last symbol that the reader has had.
    _recent: Array  # It describes the symbols that the reader still holds.

    def __init__(self, keying: Keying, packet_format: PacketFormat, max_cfo_cycles: float) -> None:
        super().__init__(keying, packet_format, max_cfo_cycles)
        self._blind = BlindDetector(keying, self.bank, self.estimator)
        self._squelch = Squelch(keying, _LEAD // BLOCK_SYMBOLS)
        longest = 8 * packet_format.layout.longest * hdlc.MOST_STUFFING
        longest += packet_format.opening_symbols.size + _SEGMENT
        self.look_back = min(self.samples_for(longest), _MOST_LOOK_BACK) + self.samples_for(
            _SEGMENT
        )
        self.look_ahead = self.samples_for((_HOP + _TAIL + 6) * (1 + 2 * MOST_CLOCK_ERROR))

    def for_stream(self, rate_hz: float) -> HdlcReceiver:
        own = super().for_stream(rate_hz)
        own._reader = HdlcReader(self.format)
        own._last_start = -math.inf
        own._recent = _described(*np.empty((4, 0)))
        return own

    def detect(self, y: Signal, span: range) -> Packets:
        """The packets that end in the segments whose hops begin within the span."""
        frames_per_hop = FRAMES_PER_SYMBOL * _HOP
        first, end = (
            -(-self.bank.first_frame(it) // frames_per_hop) for it in (span.start, span.stop)
        )
        blocks = _HOP // BLOCK_SYMBOLS
        lead_blocks = range(
            blocks * first - self._squelch.blocks, blocks * end - self._squelch.blocks, blocks
        )
        hops = frames_per_hop * (first + np.flatnonzero(self._squelch.is_open(y, lead_blocks)))
        found = [_no_packets()]
        for some in pieces(np.full(hops.size, self.samples_for(_LEAD)), _MOST_SAMPLES_AT_ONCE):
            decided = self._blind.decide(y, hops[some] - FRAMES_PER_SYMBOL * _LEAD, _LEAD)
            estimates = self.estimator.estimate(y, *decided)
            if (strong := selection_if_any(estimates.evidence > _LEAST_EVIDENCE)) is None:
                continue
            estimates = estimates[strong]
            symbols = self.demodulator.demodulate(y, estimates, np.full(len(estimates), _SEGMENT))
            found += self._read(*self._joined(symbols, hops[some][strong]))
        return Packets.concatenate(found)

    def _joined(self, symbols: Symbols, hops: Indices) -> tuple[Array, Array]:
        """The soft symbols of the hops, and their descriptions. None comes twice, or is lost."""
        sps = self.keying.sps
        starts = symbols.starts.flat().reshape(-1, _SEGMENT)
        hop_starts = self.bank.symbol_start(hops)
        is_in_time = starts < (hop_starts + _HOP * sps)[:, None]
        lasts = np.where(is_in_time, starts, -math.inf).max(axis=1)
        # Two segments time a symbol a little differently, so each goes on from the last one's last.
        resumed = np.maximum(np.append(self._last_start, lasts[:-1]), hop_starts - 2 * sps)
        rows, places = np.nonzero(is_in_time & (starts > (resumed + sps / 2)[:, None]))
        self._last_start = float(lasts[-1])
        measured = symbols.esn0[rows], symbols.cfo_cycles[rows], hop_starts[rows] + 0.5
        soft = symbols.soft.flat().reshape(-1, _SEGMENT)[rows, places]
        return soft, _described(starts[rows, places], *measured)

    def _read(self, soft: Array, described: Array) -> list[Packets]:
        first = self._reader.needs_from
        recent = np.concatenate([self._recent, described])
        found = self._reader.read(soft)
        self._recent = recent[self._reader.needs_from - first :]
        if found is None:
            return []
        before = self.format.opening_symbols.size - hdlc.FLAG.size
        start = recent["start"][found.start - first] + 0.5 - before * self.keying.sps
        middle = recent[(found.start + found.end) // 2 - first]
        closing = recent[found.end + hdlc.FLAG.size - 1 - first]
        # Packets that end in one hop keep their order, by a sample for every flag's length.
        within = (closing["start"] - closing["hop"]) / (hdlc.FLAG.size * self.keying.sps)
        position = (closing["hop"] - _HOP // hdlc.FLAG.size + within).astype(np.int64) - 1
        start = np.maximum(start, 0)
        return [Packets(position, start, middle["cfo_cycles"], found.frames, middle["esn0"])]

    # A packet is whole when it is detected, so the other steps only hand it on.

    def header_end(self, bursts: Packets, attempt: int) -> Indices:
        return bursts.position

    def read_headers(self, y: Signal, bursts: Packets, attempt: int) -> HeaderTry[Packets]:
        return HeaderTry(bursts, np.ones(len(bursts), bool), bursts.frames.headers)

    def end(self, y: Signal, bursts: Packets, headers: Headers) -> Indices:
        return bursts.position

    def demodulate(self, y: Signal, bursts: Packets, headers: Headers) -> Equalised[Packets]:
        return self.equalised(bursts, bursts.frames, bursts.esn0)


def _described(starts: Array, esn0: Array, cfo_cycles: Array, hops: Array) -> Array:
    """A record for each symbol."""
    return records(start=starts, esn0=esn0, cfo_cycles=cfo_cycles, hop=hops)


def _no_packets() -> Packets:
    nothing = np.empty(0, np.int64)
    symbols = Ragged.empty(nothing, np.complex64)
    frames = Frames(PACKET_MCS.headers(nothing), symbols, symbols.empty_like(np.float32))
    return Packets(nothing, np.empty(0), np.empty(0), frames, np.empty(0))

"""HDLC packets from a BPSK signal that may be endless, or be joined anywhere."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.burst.waveform import Bursts
from sdrtool.carrier.continuous.receiver import LOOPS, ContinuousReceiver
from sdrtool.carrier.packets.waveform import PacketCarrier
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.batch import Frames
from sdrtool.frames.own_coding import OwnCoding
from sdrtool.kernels.ragged import Ragged
from sdrtool.packet.hdlc_reader import Found, HdlcReader
from sdrtool.stage import BLOCK_ITEMS


class BpskHdlcReader:
    """The continuous receiver's symbols go through an `HdlcReader`. It is a `FrameReader`.

    A packet's start is that of the flag before it.
    """

    block_items = BLOCK_ITEMS

    def __init__(self, waveform: PacketCarrier, receiver: ContinuousReceiver) -> None:
        self._waveform = waveform
        self._receiver = receiver
        self._hdlc = HdlcReader(waveform.format)
        self._symbols = SampleBuffer()
        self._hops = np.empty(0, LOOPS)  # They tell where the symbols lay, and their offset.
        self._first_hop = 0
        self.frames_found = 0

    @property
    def non_finite_samples(self) -> int:
        return self._receiver.non_finite_samples

    def use_own(self, own: OwnCoding) -> None:
        """Packets have no use for it."""

    def protect(self, faults: Collection[str]) -> None:
        """That is for bursts."""

    def intake(self) -> Samples:
        return np.empty(self.block_items, np.complex64)

    def read(self, block: Samples) -> Iterator[Frames]:
        return self._frames_in(self._receiver.feed(block))

    def finish(self) -> Iterator[Frames]:
        return self._frames_in(self._receiver.drain())

    def why_nothing(self) -> str:
        if not self._receiver.frames_found:
            return self._receiver.why_nothing()
        return "it locks, but finds no packet between HDLC flags with this --line-code and --crc"

    def skipped(self) -> None:
        return None

    def _frames_in(self, blocks: Iterable[Samples]) -> Iterator[Frames]:
        self._receiver.traces = {**self._waveform.traces, "loops": self._note_hops}
        for symbols in blocks:
            self._symbols.append(symbols)
            if (found := self._hdlc.read(symbols.real)) is not None:
                self.frames_found += len(found)
                yield self._measured(found)
            self._symbols.discard_before(self._hdlc.needs_from)
            needed_hop = self._hdlc.needs_from // self._receiver.hop_symbols
            self._hops = self._hops[needed_hop - self._first_hop :]
            self._first_hop = needed_hop

    def _note_hops(self, hops: Array) -> None:
        self._hops = np.concatenate([self._hops, hops])
        if "loops" in self._waveform.traces:
            self._waveform.traces["loops"](hops)

    def _measured(self, found: Found) -> Frames:
        waveform = self._waveform
        hop = self._receiver.hop_symbols
        hops, rest = np.divmod(found.start, hop)
        starts = self._hops["sample"][hops - self._first_hop] + rest * waveform.sps
        middles = (found.start + found.end) // (2 * hop)
        cfo_hz = self._hops["cfo_hz"][middles - self._first_hop].astype(float)
        bursts = Bursts(starts.astype(np.int64), starts, cfo_hz / waveform.rate_hz)
        held = self._symbols
        symbols = Ragged(held.samples, found.start - held.start, found.end - found.start)
        return waveform.measured(found.frames, symbols, bursts)

"""`deframe` on foreign frames: each stands alone, and is written as it comes."""

import numpy as np

from sdrtool.arrays import Mask, selection_if_any
from sdrtool.errors import counted
from sdrtool.frames.batch import Frames
from sdrtool.frames.bit_formats import CRC_BYTES
from sdrtool.frames.header import PACKET, WIFI_HT, Flag
from sdrtool.frames.ht_bits import IS_AGGREGATE
from sdrtool.frames.packet_bits import whole_packets
from sdrtool.kernels.ragged import Ragged


def split_aggregates(frames: Frames, checked: Ragged, passed: Mask) -> tuple[Frames, Ragged, Mask]:
    """The frames and what `Frames.decode` gave, with a row for each subframe of an A-MPDU.

    Its header has its own length, and marks the last. A lost stretch counts as one that is cut off.
    """
    headers = frames.headers
    is_aggregate = (headers.bit_format == WIFI_HT) & (IS_AGGREGATE.of(headers.id) > 0)
    aggregates = np.flatnonzero(is_aggregate & ~headers.has(Flag.CUT))
    if not aggregates.size:
        return frames, checked, passed
    from sdrtool.frames.ampdu import find_subframes

    found = find_subframes(checked[aggregates])
    counts = np.ones(len(frames), np.int64)
    counts[aggregates] = np.bincount(found.owners)
    owners = np.arange(len(frames)).repeat(counts)
    rows = np.isin(owners, aggregates)
    frames, checked, passed = frames[owners], checked[owners], passed[owners]
    checked.starts[rows] = found.mpdus.starts
    checked.lengths[rows] = np.maximum(found.mpdus.lengths, CRC_BYTES)
    passed[rows] = found.passed
    flags = frames.headers.flags.copy()
    flags[rows] |= Flag.CUT * (found.mpdus.lengths == 0)
    flags[counts.cumsum()[aggregates] - 1] |= Flag.LAST
    headers = frames.headers.replace(flags=flags, payload_bytes=checked.lengths - CRC_BYTES)
    return frames.replace(headers=headers), checked, passed


class DatagramTally:
    def __init__(self) -> None:
        self._bytes = 0
        self.received = 0
        self.good = 0
        self._misfits = (
            0  # These packets have no CRC, and hold symbols that their code never sends.
        )

    def add(self, frames: Frames, passed: Mask) -> None:
        headers = frames.headers
        self.received += len(headers)
        self.good += int(np.count_nonzero(passed))
        self._bytes += int(headers.payload_bytes[passed].sum())
        is_bad_packet = ~passed & (headers.bit_format == PACKET) & ~headers.has(Flag.CUT)
        if (bad := selection_if_any(is_bad_packet)) is not None:
            _, check_bytes, _ = whole_packets(frames[bad].hard_bits(), headers.payload_bytes[bad])
            self._misfits += int(np.count_nonzero(check_bytes == 0))

    def summary(self) -> str:
        line = f"{counted(self._bytes, 'byte')} in {counted(self.good, 'frame')}"
        if failed := self.received - self.good - self._misfits:
            line += f", {failed} failed the CRC"
        if self._misfits:
            line += f", {self._misfits} at odds with the line code"
        return line

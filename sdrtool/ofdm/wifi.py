"""IEEE 802.11a/g: its preamble, pilots and SIGNAL field. framing/wifi_bits.py has its DATA."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples
from sdrtool.dsp.constellations import BPSK, SCHEMES, Scheme
from sdrtool.errors import counted
from sdrtool.fec import CODES
from sdrtool.framing.bit_formats import WIFI, BitFormat
from sdrtool.framing.header_code import HeaderSearch
from sdrtool.framing.kind import HEADER, FrameKind, make_headers
from sdrtool.framing.wifi_bits import RATES, interleaver, rate_mbps, scrambler_sequence
from sdrtool.kernels.bits import pick
from sdrtool.ofdm.layout import Layout, make_layout
from sdrtool.ofdm.preamble import Preamble, Repeats, signs_of
from sdrtool.ofdm.waveform import HeaderProbe, OfdmWaveform

_SHORT = "+-+--+--++++"  # on every fourth carrier
_LONG = "++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++"
_SIGNAL_BITS, _LENGTH_SHIFT, _RESERVED = 18, 5, 1 << 4
_EMPTY_POWER = 0.25  # of a cell of SIGNAL; noise and interference only add to it
_MBPS_BY_BITS = {bits: mbps for mbps, (_, _, bits) in RATES.items()}


def wifi_pilots() -> Samples:
    polarity = 1 - 2.0 * scrambler_sequence()
    return np.outer(polarity, [1, 1, 1, -1]).astype(np.complex64)


@dataclass(frozen=True)
class Wifi(OfdmWaveform):
    layout: Layout = field(default_factory=make_layout)

    description = "Wi-Fi samples"
    frame_command = "sdrtool frame --link wifi"
    header_is_checked = False
    peek_rows = 2

    @property
    def bit_formats(self) -> tuple[BitFormat, ...]:
        return (WIFI,)

    @cached_property
    def preamble(self) -> Preamble:
        """Each training field is two symbols of 80 samples that happen to join without a seam."""
        carriers = np.array(self.layout.carriers)
        short = np.zeros(carriers.size, np.complex64)
        short[carriers % 4 == 0] = signs_of(_SHORT) * (13 / 6) ** 0.5 * (1 + 1j)
        long = signs_of(_LONG)
        training = np.array([long * (-1j) ** carriers, long], np.complex64)
        # Found by the long field alone, since a radio's gain control often spoils the short one.
        # Prefixes give any payload a coherence of 0.2 at this lag.
        repeats = Repeats(64, (1,), 80, offset=168, least_coherence=0.42)
        lead, signs = np.array([short, short]), np.ones(2, np.float32)
        return Preamble(repeats, training, lead, fold_signs=signs, lead_period=16)

    def pilot_values(self) -> Samples:
        return wifi_pilots()

    def payload_gain(self, scheme: Scheme) -> complex:
        return -1

    def header_cells(self, kind: FrameKind, headers: Array) -> Samples:
        return np.tile(_signal_cells(kind), (len(headers), 1))

    def read_headers(self, probe: HeaderProbe) -> HeaderSearch:
        arrived = probe.rows_arrived
        headers, found = np.zeros(arrived.size, HEADER), np.zeros(arrived.size, bool)
        is_slowest, which = found.copy(), np.flatnonzero(arrived >= 1)
        if which.size:
            cells, reliability = probe.equalised(which, 1, BPSK)
            is_signal = ~self._is_short_field(cells, reliability)
            soft = pick(BPSK.soft_bits(-cells[is_signal], reliability[is_signal]), interleaver(1))
            which = which[is_signal]
            words = CODES["conv"].decode(soft, _SIGNAL_BITS) @ (1 << np.arange(_SIGNAL_BITS))
            for row, word in zip(which.tolist(), words.tolist(), strict=True):
                if parsed := _parse_signal(word):
                    found[row], (is_slowest[row], headers[row]) = True, parsed
        waiting = (arrived < 1) | (is_slowest & (arrived <= self.peek_rows))
        is_ht = np.zeros_like(found)
        if (which := np.flatnonzero(is_slowest & ~waiting)).size:
            is_ht[which] = self._is_high_throughput(probe, which)
        return HeaderSearch(headers, found & ~waiting & ~is_ht, waiting, int(is_ht.sum()))

    def describe_skipped(self, count: int) -> str:
        return counted(count, "802.11n frame")

    def _is_short_field(self, cells: Samples, reliability: Floats) -> Mask:
        """A new preamble in SIGNAL's place would often pass its one parity bit. But it leaves
        three carriers in four empty."""
        grid = self.layout.grid
        is_used = np.array(self.layout.carriers)[grid.data_columns] % 4 == 0
        heard = (cells.real**2 + cells.imag**2) * reliability
        used, unused = (
            heard.compress(it, axis=1).sum(axis=1) / reliability.compress(it, axis=1).sum(axis=1)
            for it in (is_used, ~is_used)
        )
        return (unused < _EMPTY_POWER) & (unused < _EMPTY_POWER * used)

    def _is_high_throughput(self, probe: HeaderProbe, which: Indices) -> Mask:
        """802.11n announces 6 Mb/s, and then sends its own header on the Q axis."""
        cells, reliability = probe.equalised(which, 1 + self.peek_rows, None)
        following = cells.reshape(which.size, 1 + self.peek_rows, -1)[:, 1:]
        balance = (following.imag**2 - following.real**2).sum(axis=1) * reliability
        return balance.sum(axis=1) > 0


@lru_cache(maxsize=256)
def _signal_cells(kind: FrameKind) -> Samples:
    word = RATES[rate_mbps(kind.code, kind.scheme)][2] | kind.payload_bytes + 4 << _LENGTH_SHIFT
    word |= word.bit_count() % 2 << _SIGNAL_BITS - 1
    bits = (word >> np.arange(_SIGNAL_BITS) & 1).astype(np.uint8)
    return -BPSK.modulate(CODES["conv"].encode(bits[None]).take(np.argsort(interleaver(1)), axis=1))


@lru_cache(maxsize=1024)
def _parse_signal(word: int) -> tuple[bool, Array] | None:
    """Whether it announces 6 Mb/s, and the frame's header; or None if it is no SIGNAL."""
    mbps, length = _MBPS_BY_BITS.get(word & 15), word >> _LENGTH_SHIFT & 4095
    if mbps is None or word.bit_count() % 2 or word & _RESERVED or length < 4:
        return None
    scheme, code, _ = RATES[mbps]
    kind = FrameKind(SCHEMES[scheme], CODES[code], length - 4, bit_format=WIFI)
    return mbps == 6, make_headers(kind, np.zeros(1, int), np.zeros(1, int))[0]

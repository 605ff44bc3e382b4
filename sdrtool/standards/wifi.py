"""IEEE 802.11a/g: its preamble, pilots and SIGNAL field. framing/wifi_bits.py has its DATA."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from sdrtool.arrays import Array, Bits, Floats, Indices, Mask, Samples
from sdrtool.dsp.constellations import BPSK, SCHEMES, Scheme
from sdrtool.errors import counted
from sdrtool.fec import CODES
from sdrtool.frames.bit_formats import WIFI, BitFormat
from sdrtool.frames.header import HEADER, HeaderFields, make_headers
from sdrtool.frames.header_code import HeaderSearch
from sdrtool.frames.wifi_bits import RATES, interleaver, rate_mbps, scrambler_sequence
from sdrtool.kernels.bits import pick
from sdrtool.ofdm.layout import Layout, make_layout
from sdrtool.ofdm.preamble import Preamble, Repeats, signs_of
from sdrtool.ofdm.waveform import HeaderProbe, OfdmWaveform

_SHORT = "+-+--+--++++"  # on every fourth carrier
_LONG = "++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++"
_SIGNAL_BITS, _LENGTH_SHIFT, _RESERVED = 18, 5, 1 << 4
_MOST_ERROR, _MOST_NOISE = 0.5, 3  # times the power of a cell of SIGNAL, and of its noise
_MOST_WEIGHT = 2  # of a carrier, over the median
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

    def header_cells(self, fields: HeaderFields, headers: Array) -> Samples:
        return np.tile(_signal_cells(fields), (len(headers), 1))

    def read_headers(self, probe: HeaderProbe) -> HeaderSearch:
        arrived = probe.rows_arrived
        headers, found = np.zeros(arrived.size, HEADER), np.zeros(arrived.size, bool)
        is_slowest, which = found.copy(), np.flatnonzero(arrived >= 1)
        if which.size:
            cells, reliability = probe.equalised(which, 1, BPSK)
            bits = CODES["conv"].decode(
                pick(BPSK.soft_bits(-cells, reliability), interleaver(1)), _SIGNAL_BITS
            )
            fits = _fits(cells, reliability, _modulate_signal(bits))
            which, words = which[fits], bits[fits] @ (1 << np.arange(_SIGNAL_BITS))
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

    def _is_high_throughput(self, probe: HeaderProbe, which: Indices) -> Mask:
        """802.11n announces 6 Mb/s, and then sends its own header on the Q axis."""
        cells, reliability = probe.equalised(which, 1 + self.peek_rows, None)
        following = cells.reshape(which.size, 1 + self.peek_rows, -1)[:, 1:]
        balance = (following.imag**2 - following.real**2).sum(axis=1) * reliability
        return balance.sum(axis=1) > 0


def _fits(cells: Samples, reliability: Floats, sent: Samples) -> Mask:
    """Junk, or a new preamble, would often pass SIGNAL's one parity bit. But its error is large
    beside both the signal and the noise."""
    errors = cells - sent
    excess = errors.real**2 + errors.imag**2 - _MOST_ERROR
    # A tone passes for a strong carrier, and must not outvote all the others.
    median = np.sort(reliability, axis=1)[:, reliability.shape[1] // 2, None]
    weights = np.minimum(reliability, _MOST_WEIGHT * median)
    return np.einsum("bk,bk->b", excess, weights) < _MOST_NOISE * cells.shape[1]


def _modulate_signal(bits: Bits) -> Samples:
    places = np.argsort(interleaver(1)).astype(np.int32)
    return -BPSK.modulate(pick(CODES["conv"].encode(bits), places))


@lru_cache(maxsize=256)
def _signal_cells(fields: HeaderFields) -> Samples:
    word = (
        RATES[rate_mbps(fields.code, fields.scheme)][2] | fields.payload_bytes + 4 << _LENGTH_SHIFT
    )
    word |= word.bit_count() % 2 << _SIGNAL_BITS - 1
    bits = (word >> np.arange(_SIGNAL_BITS) & 1).astype(np.uint8)
    return _modulate_signal(bits[None])


@lru_cache(maxsize=1024)
def _parse_signal(word: int) -> tuple[bool, Array] | None:
    """Whether it announces 6 Mb/s, and the frame's header; or None if it is no SIGNAL."""
    mbps, length = _MBPS_BY_BITS.get(word & 15), word >> _LENGTH_SHIFT & 4095
    if mbps is None or word.bit_count() % 2 or word & _RESERVED or length < 4:
        return None
    scheme, code, _ = RATES[mbps]
    fields = HeaderFields(SCHEMES[scheme], CODES[code], length - 4, bit_format=WIFI)
    return mbps == 6, make_headers(fields, np.zeros(1, int), np.zeros(1, int))[0]

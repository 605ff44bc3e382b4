"""The modes of a link: each constellation and code, the SNR that it needs, and its frame's size."""

from __future__ import annotations

from typing import NamedTuple

from sdrtool.dsp.constellations import SCHEMES
from sdrtool.frames.bit_formats import CRC_BYTES

# At these Es/N0, in dB, one full frame in ten fails through the default OFDM receiver in white
# noise. The columns are the LDPC codes of rates 1/2, 2/3, 3/4 and 5/6.
_LDPC_THRESHOLDS_DB = {
    "bpsk": (-1.5, 0.5, 1.6, 2.7),
    "qpsk": (1.5, 3.6, 4.6, 5.8),
    "8psk": (5.2, 7.4, 8.7, 10.2),
    "16qam": (7.0, 9.5, 10.7, 12.1),
    "64qam": (11.4, 14.8, 16.2, 17.8),
    "256qam": (15.9, 19.5, 21.6, 23.8),
    "dbpsk": (1.8, 3.2, 4.0, 4.9),
    "dqpsk": (4.6, 6.3, 7.2, 8.4),
}
# Each code's rate, the column above that it is compared with, and how many dB more it needs.
_CODES = {
    "ldpc": (1 / 2, 0, 0.0),
    "ldpc-2/3": (2 / 3, 1, 0.0),
    "ldpc-3/4": (3 / 4, 2, 0.0),
    "ldpc-5/6": (5 / 6, 3, 0.0),
    "conv": (1 / 2, 0, 2.8),
    "conv-2/3": (2 / 3, 1, 2.3),
    "conv-3/4": (3 / 4, 2, 2.3),
    "hamming": (26 / 31, 3, 5.0),
    "none": (1, 3, 7.5),
}
_ADAPTIVE_SCHEMES = ("bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam")
_ADAPTIVE_CODES = ("ldpc", "ldpc-2/3", "ldpc-3/4", "ldpc-5/6")

# A full frame is a whole number of LDPC words. So many symbols keep the preamble's share small,
# and are still short beside a fade at walking pace.
_WORD_BITS = 1944
_FULL_FRAME_SYMBOLS = 4 * _WORD_BITS
_LEAST_WORDS = 12


class Mode(NamedTuple):
    """A constellation and a code, by the names of their options."""

    scheme: str
    fec: str

    @property
    def bits_per_symbol(self) -> int:
        return SCHEMES[self.scheme].bits_per_symbol

    @property
    def code_rate(self) -> float:
        return _CODES[self.fec][0]

    @property
    def data_bits_per_symbol(self) -> float:
        return self.bits_per_symbol * self.code_rate

    @property
    def threshold_db(self) -> float:
        _, column, penalty_db = _CODES[self.fec]
        return _LDPC_THRESHOLDS_DB[self.scheme][column] + penalty_db

    @property
    def full_frame_bytes(self) -> int:
        bits = max(_FULL_FRAME_SYMBOLS * self.bits_per_symbol, _LEAST_WORDS * _WORD_BITS)
        return int(bits * self.code_rate / 8) - CRC_BYTES


SAFEST = Mode("bpsk", "ldpc")


def ladder(scheme: str | None = None, fec: str | None = None) -> list[Mode]:
    """The modes to choose among, slowest first. Each needs less SNR than any that is faster."""
    schemes = [scheme] if scheme else _ADAPTIVE_SCHEMES
    codes = [fec] if fec else _ADAPTIVE_CODES
    allowed = [Mode(one, other) for one in schemes for other in codes]
    useful: list[Mode] = []
    for mode in sorted(allowed, key=lambda it: it.threshold_db):
        if not useful or mode.data_bits_per_symbol > useful[-1].data_bits_per_symbol:
            useful.append(mode)
    return useful

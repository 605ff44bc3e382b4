"""The K = 7 convolutional code (133, 171 octal), terminated, with soft Viterbi decoding."""

from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import Array, Bits
from sdrtool.kernels.bits import quantise
from sdrtool.kernels.viterbi import TAIL_BITS, conv_encode, conv_invert, viterbi

# Which of A0 B0 A1 B1 ... are sent, as in IEEE 802.11a.
PUNCTURE_MASKS = {"1/2": (1, 1), "2/3": (1, 1, 1, 0), "3/4": (1, 1, 1, 0, 0, 1)}

# Fine enough for the weak bits of 256-QAM, with room for bits four times the mean.
_MEAN_SOFT_SIZE = 32


def punctured_length(length: int, rate: str) -> int:
    mask = PUNCTURE_MASKS[rate]
    return length // len(mask) * sum(mask) + sum(mask[: length % len(mask)])


def puncture(coded: Array, rate: str) -> Array:
    """The bits that are sent, from rows of the rate 1/2 code."""
    if rate == "1/2":
        return coded
    sent = np.empty((len(coded), punctured_length(coded.shape[1], rate)), coded.dtype)
    for among_sent, among_coded in _strides(rate):
        sent[:, among_sent] = coded[:, among_coded]
    return sent


def depuncture(soft: Array, rate: str, length: int) -> Array:
    """Rows of `length` soft bits of the rate 1/2 code, with 0 for those that were not sent."""
    if rate == "1/2":
        return soft
    coded = np.zeros((len(soft), length), soft.dtype)
    for among_sent, among_coded in _strides(rate):
        coded[:, among_coded] = soft[:, among_sent]
    return coded


def _strides(rate: str) -> list[tuple[slice, slice]]:
    mask = PUNCTURE_MASKS[rate]
    kept = [place for place, is_sent in enumerate(mask) if is_sent]
    return [(np.s_[i :: len(kept)], np.s_[place :: len(mask)]) for i, place in enumerate(kept)]


@dataclass(frozen=True)
class Convolutional:
    rate: str = "1/2"
    is_soft = True

    @property
    def name(self) -> str:
        return "conv" if self.rate == "1/2" else f"conv-{self.rate}"

    def coded_bits(self, data_bits: int) -> int:
        return punctured_length(2 * (data_bits + TAIL_BITS), self.rate)

    def encode(self, bits: Bits) -> Bits:
        return puncture(conv_encode(bits), self.rate)

    def condense(self, soft: Array) -> Array:
        return soft if soft.dtype == np.int8 else quantise(soft, _MEAN_SOFT_SIZE)

    def decode(self, soft: Array, data_bits: int) -> Bits:
        """No path beats one that agrees with every sign, so only other rows need the trellis."""
        soft = self.condense(soft)
        bits, is_clean = conv_invert(soft, PUNCTURE_MASKS[self.rate], data_bits)
        if not is_clean.any():
            return self._search_trellis(soft, data_bits)
        if not is_clean.all():
            bits[~is_clean] = self._search_trellis(soft[~is_clean], data_bits)
        return bits

    def _search_trellis(self, soft: Array, data_bits: int) -> Bits:
        return viterbi(depuncture(soft, self.rate, 2 * (data_bits + TAIL_BITS)))

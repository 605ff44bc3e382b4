"""The bits of IEEE 802.11a's DATA field, and what 802.11n shares or adds: scrambler and CRCs."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrtool.arrays import Bits, Bytes, Indices, Mask, groups
from sdrtool.dsp.constellations import BITS_PER_SYMBOL, Scheme
from sdrtool.errors import SdrtoolError
from sdrtool.fec.code import Code
from sdrtool.frames.bit_formats import (
    CRC_BYTES,
    BitFormat,
    Coding,
    ends_in_crc32,
    pack_bits,
    unpack_bits,
    with_crc32,
)
from sdrtool.kernels.bits import Permutation, pick, xor_rows
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.viterbi import TAIL_BITS

# By Mb/s: the scheme, the code, and SIGNAL's RATE bits with the first sent lowest.
RATES = {
    6: ("bpsk", "conv", 0b1011),
    9: ("bpsk", "conv-3/4", 0b1111),
    12: ("qpsk", "conv", 0b1010),
    18: ("qpsk", "conv-3/4", 0b1110),
    24: ("16qam", "conv", 0b1001),
    36: ("16qam", "conv-3/4", 0b1101),
    48: ("64qam", "conv-2/3", 0b1000),
    54: ("64qam", "conv-3/4", 0b1100),
}
DATA_CARRIERS = 48
_MAX_PAYLOAD_BYTES = 4091
MOST_PSDU_BYTES = 65535  # Only 802.11n's are so long.
SCRAMBLER_PERIOD = 127  # It repeats after so many bits, and so after so many bytes too.
SERVICE_BYTES = 2
# The standard forbids a scrambler state of zeros, but a chip's descrambler takes it like any other.
# Its sequence is all zeros, which follow the usual one from this phase on.
_ZEROS_PHASE = MOST_PSDU_BYTES + 2 * SCRAMBLER_PERIOD
_CRC8_GENERATOR = 0x07  # x^8 + x^2 + x + 1
_DATA_BITS_IN_12 = {"conv": 6, "conv-2/3": 8, "conv-3/4": 9}
_MBPS = {(scheme, code): mbps for mbps, (scheme, code, _) in RATES.items()}


def rate_mbps(code: Code, scheme: Scheme) -> int:
    if (scheme.name, code.name) not in _MBPS:
        rates = ", ".join(f"{mbps} ({name}, {fec})" for mbps, (name, fec, _) in RATES.items())
        raise SdrtoolError(
            f"Wi-Fi has no rate for {scheme.name} with {code.name}; give --mbps {rates}"
        )
    return _MBPS[scheme.name, code.name]


class WifiFormat(BitFormat):
    """A frame's ID is the first frame's scrambler state, and each later frame takes the next."""

    name = "Wi-Fi"
    is_foreign = True
    max_payload_bytes = _MAX_PAYLOAD_BYTES

    def check(self, code: Code, scheme: Scheme, payload_bytes: int = 0) -> None:
        rate_mbps(code, scheme)
        if payload_bytes > _MAX_PAYLOAD_BYTES:
            raise SdrtoolError(f"a Wi-Fi frame holds at most --size {_MAX_PAYLOAD_BYTES}")

    def coded_bits(self, body_bytes: Indices, code: Code, schemes: Indices) -> Indices:
        return _symbol_counts(body_bytes, code, schemes) * DATA_CARRIERS * BITS_PER_SYMBOL[schemes]

    def encode(self, bodies: Ragged, coding: Coding) -> Ragged:
        code = coding.code
        symbols = _symbol_counts(bodies.lengths, code, coding.schemes)
        field_bits = symbols * data_bits_per_symbol(code, coding.schemes)
        checked = with_crc32(bodies)
        field = Ragged.zeros(-(-field_bits // 8), np.uint8)
        field.part(SERVICE_BYTES, checked.lengths).fill(checked)
        states = (coding.ids + coding.seqs - 1) % SCRAMBLER_PERIOD + 1
        scramble(field, _phases_by_state()[states])
        bits = unpack_bits(field, lowest_first=True).part(0, field_bits)
        # The tail is not scrambled, so that it brings the encoder back to state 0.
        tail_starts = bits.starts + 8 * (SERVICE_BYTES + checked.lengths)
        bits.values[tail_starts[:, None] + np.arange(TAIL_BITS)] = 0
        coded = code.encode(bits).part(0, self.coded_bits(bodies.lengths, code, coding.schemes))
        return reordered(coded, BITS_PER_SYMBOL[coding.schemes], sent_order)

    def decode(self, received: Ragged, body_bytes: Indices, coding: Coding) -> tuple[Ragged, Mask]:
        code = coding.code
        in_order = reordered(code.condense(received), BITS_PER_SYMBOL[coding.schemes], interleaver)
        psdus = decode_psdus(code, in_order, body_bytes + CRC_BYTES)
        return psdus, ends_in_crc32(psdus)


def decode_psdus(code: Code, condensed: Ragged, psdu_bytes: Indices) -> Ragged:
    """From the convolutional code's bits, in their order."""
    # The pad that follows the tail says nothing of the data, and is left out.
    data_bits = 8 * (SERVICE_BYTES + psdu_bytes)
    return descrambled(code.decode(condensed.part(0, code.coded_bits(data_bits)), data_bits))


def descrambled(bits: Ragged) -> Ragged:
    """The PSDU in each row of decoded bits."""
    field = pack_bits(bits, lowest_first=True)
    # SERVICE begins with seven zeros, so these bits are the scrambler's own.
    scramble(field, _phases_by_output()[field.values[field.starts] & 127])
    return field.part(SERVICE_BYTES, field.lengths - SERVICE_BYTES)


def crc8(words: Indices, n_bits: int) -> Indices:
    """That of HT-SIG and of an A-MPDU's delimiters. The first bit sent is the lowest."""
    weights, of_zeros = _crc8_weights(n_bits)
    bits = words[:, None] >> np.arange(n_bits) & 1
    return np.bitwise_xor.reduce(bits * weights, axis=1) ^ of_zeros


def data_bits_per_symbol(code: Code, schemes: Indices) -> Indices:
    """N_DBPS. An OFDM symbol lasts 4 us, so this is also four times the rate in Mb/s."""
    return BITS_PER_SYMBOL[schemes] * (DATA_CARRIERS // 12 * _DATA_BITS_IN_12[code.name])


def _symbol_counts(body_bytes: Indices, code: Code, schemes: Indices) -> Indices:
    bits = 8 * (SERVICE_BYTES + body_bytes + CRC_BYTES) + TAIL_BITS
    return -(-bits // data_bits_per_symbol(code, schemes))


def reordered(bits: Ragged, kinds: Indices, order_of: Callable[[int], Permutation]) -> Ragged:
    """Rows of whole OFDM symbols, with each symbol's bits picked in the order of its row's kind."""
    result = bits.empty_like(bits.values.dtype)
    for kind, which in groups(kinds):
        order = order_of(kind)
        rows = bits[which]
        result[which].fill(rows.like(pick(rows.flat().reshape(-1, order.size), order).ravel()))
    return result


@cache
def sent_order(bits_per_symbol: int) -> Permutation:
    """The reverse of `interleaver`."""
    return np.argsort(interleaver(bits_per_symbol)).astype(np.int32)


@cache
def interleaver(
    bits_per_symbol: int, carriers: int = DATA_CARRIERS, columns: int = 16
) -> Permutation:
    """The place in an OFDM symbol of each of its coded bits, by the standard's two permutations."""
    count = carriers * bits_per_symbol
    half = max(bits_per_symbol // 2, 1)
    k = np.arange(count, dtype=np.int32)
    i = count // columns * (k % columns) + k // columns
    return half * (i // half) + (i + count - columns * i // count) % half


def scramble(fields: Ragged, phases: Indices) -> None:
    """In place, with the sequence from so many bytes into it."""
    xor_rows(fields, Ragged(_keystream_bytes(), phases, fields.lengths))


@cache
def scrambler_sequence() -> Bits:
    """One period, from the state of all ones."""
    bits = [1] * 7
    for _ in range(SCRAMBLER_PERIOD):
        bits.append(bits[-4] ^ bits[-7])
    return np.array(bits[7:], np.uint8)


@cache
def _phases_by_output() -> Indices:
    """Where in the sequence each seven bits (the first lowest) begin, counted in bytes."""
    windows = sliding_window_view(np.tile(scrambler_sequence(), 9), 7)[: 8 * SCRAMBLER_PERIOD : 8]
    phases = np.full(128, _ZEROS_PHASE)
    phases[np.packbits(windows, axis=1, bitorder="little")[:, 0]] = np.arange(SCRAMBLER_PERIOD)
    return phases


@cache
def _phases_by_state() -> Indices:
    """A state is the last seven outputs, the newest highest. 7 bits are 112 bytes, modulo 127."""
    return (_phases_by_output() + 112) % SCRAMBLER_PERIOD


@cache
def _keystream_bytes() -> Bytes:
    period = np.packbits(np.tile(scrambler_sequence(), 8), bitorder="little")
    sequence = np.resize(period, _ZEROS_PHASE)
    return np.concatenate([sequence, np.zeros_like(sequence)])


@cache
def _crc8_weights(n_bits: int) -> tuple[Indices, int]:
    """The CRC is affine in the bits: what each bit adds to it, and that of zeros."""

    def of_word(word: int) -> int:
        register = 0xFF
        for place in range(n_bits):
            feedback = (register >> 7 ^ word >> place) & 1
            register = (register << 1 & 0xFF) ^ _CRC8_GENERATOR * feedback
        return int(f"{register ^ 0xFF:08b}"[::-1], 2)

    return np.array([of_word(1 << place) ^ of_word(0) for place in range(n_bits)]), of_word(0)

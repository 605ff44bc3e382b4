"""The bits of IEEE 802.11a's DATA field: FCS, scrambler, code and interleaver."""

from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sdrtool.arrays import Array, Bits, Bytes, Indices, Mask
from sdrtool.dsp.constellations import Scheme
from sdrtool.errors import SdrtoolError
from sdrtool.fec.code import Code
from sdrtool.fec.convolutional import puncture
from sdrtool.frames.checksums import ends_in_crc32, with_crc32
from sdrtool.kernels.bits import pick
from sdrtool.kernels.viterbi import TAIL_BITS, conv_encode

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
MAX_PAYLOAD_BYTES = 4091
_PERIOD = 127
_SERVICE_BYTES = 2
_MBPS = {(scheme, code): mbps for mbps, (scheme, code, _) in RATES.items()}


def rate_mbps(code: Code, scheme: Scheme) -> int:
    if (scheme.name, code.name) not in _MBPS:
        rates = ", ".join(f"{mbps} ({name}, {fec})" for mbps, (name, fec, _) in RATES.items())
        raise SdrtoolError(
            f"Wi-Fi has no rate for {scheme.name} with {code.name}; give --mbps {rates}"
        )
    return _MBPS[scheme.name, code.name]


class WifiFormat:
    """A frame's ID is the first frame's scrambler state, and each later frame takes the next."""

    name = "Wi-Fi"
    is_foreign = True

    def check(self, payload_bytes: int, code: Code, scheme: Scheme) -> None:
        rate_mbps(code, scheme)
        if payload_bytes > MAX_PAYLOAD_BYTES:
            raise SdrtoolError(f"a Wi-Fi frame holds at most --size {MAX_PAYLOAD_BYTES}")

    def coded_bits(self, body_bytes: int, code: Code, scheme: Scheme) -> int:
        return _symbol_count(body_bytes, code, scheme) * DATA_CARRIERS * scheme.bits_per_symbol

    def encode(self, bodies: Bytes, ids: Array, seqs: Array, code: Code, scheme: Scheme) -> Bits:
        count, length = bodies.shape
        data_bits = _symbol_count(length, code, scheme) * 4 * rate_mbps(code, scheme)
        field = np.zeros((count, -(-data_bits // 8)), np.uint8)
        end = _SERVICE_BYTES + length + 4
        field[:, _SERVICE_BYTES:end] = with_crc32(bodies)
        states = (ids.astype(np.int64) + seqs - 1) % _PERIOD + 1
        field ^= _keystreams(_phases_by_state()[states], field.shape[1])
        bits = np.unpackbits(field, axis=1, count=data_bits, bitorder="little")
        bits[:, 8 * end : 8 * end + TAIL_BITS] = 0
        rate = code.name.partition("-")[2] or "1/2"
        coded = puncture(conv_encode(bits)[:, : 2 * data_bits], rate)
        places = interleaver(scheme.bits_per_symbol)
        rows = np.ascontiguousarray(coded).reshape(-1, places.size)
        return pick(rows, np.argsort(places).astype(np.int32)).reshape(coded.shape)

    def decode(
        self, soft: Array, body_bytes: int, ids: Array, seqs: Array, code: Code, scheme: Scheme
    ) -> tuple[Bytes, Mask]:
        data_bits = 8 * (_SERVICE_BYTES + body_bytes + 4)
        places = _places_to_tail(code.coded_bits(data_bits), scheme.bits_per_symbol)
        bits = code.decode(pick(code.condense(soft), places), data_bits)
        field = np.packbits(bits, axis=1, bitorder="little")
        # SERVICE begins with seven zeros, so these bits are the scrambler's own.
        field ^= _keystreams(_phases_by_output()[field[:, 0] & 127], field.shape[1])
        checked = np.ascontiguousarray(field[:, _SERVICE_BYTES:])
        return checked, ends_in_crc32(checked)


def _symbol_count(body_bytes: int, code: Code, scheme: Scheme) -> int:
    bits = 8 * (_SERVICE_BYTES + body_bytes + 4) + TAIL_BITS
    return -(-bits // (4 * rate_mbps(code, scheme)))


@cache
def interleaver(bits_per_symbol: int) -> NDArray[np.int32]:
    """The place in an OFDM symbol of each of its coded bits."""
    count, half = DATA_CARRIERS * bits_per_symbol, max(bits_per_symbol // 2, 1)
    k = np.arange(count, dtype=np.int32)
    i = count // 16 * (k % 16) + k // 16
    return half * (i // half) + (i + count - 16 * i // count) % half


@lru_cache(maxsize=8)
def _places_to_tail(coded_bits: int, bits_per_symbol: int) -> NDArray[np.int32]:
    """Where each coded bit was sent. The pad that follows the tail says nothing of the data, and
    is left out."""
    places = interleaver(bits_per_symbol)
    starts = np.arange(0, coded_bits, places.size, dtype=np.int32)
    return (starts[:, None] + places).ravel()[:coded_bits]


@cache
def scrambler_sequence() -> Bits:
    """One period, from the state of all ones."""
    bits = [1] * 7
    for _ in range(_PERIOD):
        bits.append(bits[-4] ^ bits[-7])
    return np.array(bits[7:], np.uint8)


@cache
def _phases_by_output() -> Indices:
    """Where in the sequence each seven bits (the first lowest) begin, counted in bytes."""
    windows = sliding_window_view(np.tile(scrambler_sequence(), 9), 7)[: 8 * _PERIOD : 8]
    phases = np.zeros(128, np.int64)
    phases[np.packbits(windows, axis=1, bitorder="little")[:, 0]] = np.arange(_PERIOD)
    return phases


@cache
def _phases_by_state() -> Indices:
    """A state is the last seven outputs, the newest highest. 7 bits are 112 bytes, modulo 127."""
    return (_phases_by_output() + 112) % _PERIOD


@cache
def _keystream_bytes() -> Bytes:
    period = np.packbits(np.tile(scrambler_sequence(), 8), bitorder="little")
    return np.tile(period, MAX_PAYLOAD_BYTES // _PERIOD + 3)


def _keystreams(phases: Indices, length: int) -> Bytes:
    stream = _keystream_bytes()
    return np.ndarray((_PERIOD, length), np.uint8, stream.data, strides=(1, 1))[phases]

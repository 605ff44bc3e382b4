"""IEEE 802.11a/g: its preamble, pilots and SIGNAL field. frames/wifi_bits.py has its DATA."""

from __future__ import annotations

from functools import cache

import numpy as np

from sdrtool.arrays import Bits, Floats, Indices, Mask, Samples
from sdrtool.burst.waveform import B, HeaderTry
from sdrtool.dsp.constellations import BPSK, SCHEMES, SCHEMES_BY_NUMBER, Scheme
from sdrtool.errors import counted
from sdrtool.fec import CODES, CODES_BY_NUMBER
from sdrtool.frames.bit_formats import CRC_BYTES
from sdrtool.frames.header import WIFI, Headers
from sdrtool.frames.wifi_bits import DATA_CARRIERS, RATES, interleaver, scrambler_sequence
from sdrtool.frozen import frozen
from sdrtool.kernels.bits import Permutation, pick
from sdrtool.kernels.ragged import Ragged
from sdrtool.ofdm.preamble import Preamble, Repeats, signs_of
from sdrtool.ofdm.standard import HeaderAttempt, Standard

_SHORT = "+-+--+--++++"  # It is on every fourth subcarrier.
_LONG = "++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++"

# SIGNAL is RATE in 4 bits, a reserved bit, LENGTH in 12, and even parity; the first sent is lowest.
_SIGNAL_BITS = 18
_RATE_MASK = 15
_RESERVED = 1 << 4
_LENGTH_SHIFT = 5
_LENGTH_MASK = 4095
_BIT_PLACES = np.arange(_SIGNAL_BITS)
_SLOWEST_RATE = RATES[6][2]
_HT_SIGNAL_SYMBOLS = 2  # In 802.11n, so many follow SIGNAL.

# SIGNAL's squared error may be this share of a cell's power, and so many times its noise.
_MOST_ERROR = 0.5
_MOST_NOISE = 3
_MOST_WEIGHT = 2  # No subcarrier counts for more in that than so many times the median one.

# The second attempt is only for bursts that announce 6 Mb/s, and may be 802.11n.
_ATTEMPTS = HeaderAttempt(1, BPSK), HeaderAttempt(1 + _HT_SIGNAL_SYMBOLS, BPSK, n_decided=1)


def wifi_pilots() -> Samples:
    polarity = 1 - 2.0 * scrambler_sequence()
    return np.outer(polarity, [1, 1, 1, -1]).astype(np.complex64)


@frozen
class Wifi(Standard):
    description = "Wi-Fi samples"
    frame_command = "sdrtool frame --link wifi"
    header_is_checked = False

    @property
    def bit_formats(self) -> tuple[int, ...]:
        return (WIFI,)

    def make_preamble(self) -> Preamble:
        """Each training field is two symbols of 80 samples that happen to join without a seam."""
        carriers = np.array(self.layout.carriers)
        short = np.zeros(carriers.size, np.complex64)
        short[carriers % 4 == 0] = signs_of(_SHORT) * (13 / 6) ** 0.5 * (1 + 1j)
        long = signs_of(_LONG)
        # It is found by the long field alone, since a radio's gain control often spoils the short
        # one. Prefixes give any payload a coherence of 0.2 at this lag.
        return Preamble(
            Repeats(lag=64, signs=(1,), segment_samples=80, offset=168, least_coherence=0.42),
            training=np.array([long * (-1j) ** carriers, long], np.complex64),
            lead=np.array([short, short]),
            training_signs=np.ones(2, np.float32),
            lead_period=16,
        )

    def pilot_values(self) -> Samples:
        return wifi_pilots()

    def payload_gain(self, scheme: Scheme) -> complex:
        return -1

    def header_cells(self, headers: Headers) -> Ragged:
        lengths = headers.payload_bytes + CRC_BYTES
        words = _rate_fields()[headers.scheme, headers.code] | lengths << _LENGTH_SHIFT
        bits = (words[:, None] >> _BIT_PLACES & 1).astype(np.uint8)
        bits[:, -1] = bits.sum(axis=1) % 2
        return Ragged.of_rows(_modulate_signal(bits))

    @property
    def header_attempts(self) -> tuple[HeaderAttempt, ...]:
        return _ATTEMPTS

    def decode_headers(
        self, bursts: B, cells: Samples, reliability: Floats, attempt: int
    ) -> HeaderTry[B]:
        signal = cells[:, :DATA_CARRIERS]
        bits = _decode_signal(signal, reliability)
        words = bits @ (1 << _BIT_PLACES)
        rates = words & _RATE_MASK
        lengths = words >> _LENGTH_SHIFT & _LENGTH_MASK
        schemes, codes = _schemes_and_codes()[:, rates]
        is_sound = (schemes >= 0) & (words & _RESERVED == 0) & (lengths >= CRC_BYTES)
        is_sound &= (bits.sum(axis=1) % 2 == 0) & _fits(signal, reliability, _modulate_signal(bits))
        if attempt == 0:
            is_doubtful = is_sound & (rates == _SLOWEST_RATE)
            unknown = 0
        else:
            is_doubtful = is_sound & _is_high_throughput(cells[:, DATA_CARRIERS:], reliability)
            unknown = int(np.count_nonzero(is_doubtful))
        is_found = is_sound & ~is_doubtful
        headers = Headers.of(
            bit_format=WIFI,
            scheme=schemes[is_found],
            code=codes[is_found],
            copies=1,
            payload_bytes=lengths[is_found] - CRC_BYTES,
        )
        return HeaderTry(bursts, is_found, headers, is_final=~is_sound, unknown=unknown)

    def describe_unknown(self, count: int) -> str:
        return counted(count, "802.11n frame")


def _decode_signal(cells: Samples, reliability: Floats) -> Bits:
    code = CODES["conv"]
    soft = Ragged.of_rows(pick(BPSK.soft_bits(-cells, reliability), interleaver(1)))
    bits = code.decode(code.condense(soft), np.full(len(cells), _SIGNAL_BITS))
    return bits.flat().reshape(-1, _SIGNAL_BITS)


def _modulate_signal(bits: Bits) -> Samples:
    coded = CODES["conv"].encode(Ragged.of_rows(bits)).flat().reshape(-1, DATA_CARRIERS)
    return -BPSK.modulate(pick(coded, _sent_order()))


def _fits(cells: Samples, reliability: Floats, sent: Samples) -> Mask:
    """Junk, or a new preamble, would often pass SIGNAL's one parity bit.

    But its error is large beside both the signal and the noise.
    """
    errors = cells - sent
    excess = errors.real**2 + errors.imag**2 - _MOST_ERROR
    # A tone passes for a strong subcarrier, and must not outvote all the others.
    median = np.sort(reliability, axis=1)[:, DATA_CARRIERS // 2, None]
    weights = np.minimum(reliability, _MOST_WEIGHT * median)
    return np.einsum("bk,bk->b", excess, weights) < _MOST_NOISE * DATA_CARRIERS


def _is_high_throughput(following: Samples, reliability: Floats) -> Mask:
    """802.11n announces 6 Mb/s, and then sends its own header on the Q axis."""
    cells = following.reshape(-1, _HT_SIGNAL_SYMBOLS, DATA_CARRIERS)
    balance = (cells.imag**2 - cells.real**2).sum(axis=1) * reliability
    return balance.sum(axis=1) > 0


@cache
def _sent_order() -> Permutation:
    return np.argsort(interleaver(1)).astype(np.int32)


@cache
def _schemes_and_codes() -> Indices:
    """For each value of RATE, the numbers of its scheme and of its code; -1 if it has none."""
    numbers = np.full((2, _RATE_MASK + 1), -1)
    code_numbers = {code.name: number for number, code in CODES_BY_NUMBER.items()}
    for scheme, code, rate in RATES.values():
        numbers[:, rate] = SCHEMES_BY_NUMBER.index(SCHEMES[scheme]), code_numbers[code]
    return numbers


@cache
def _rate_fields() -> Indices:
    """The reverse: RATE, by [scheme, code]."""
    fields = np.zeros((len(SCHEMES), len(CODES)), np.int64)
    for _, _, rate in RATES.values():
        fields[tuple(_schemes_and_codes()[:, rate])] = rate
    return fields

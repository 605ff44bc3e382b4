"""IEEE 802.11a/g: its preamble, pilots and SIGNAL field, with which 802.11n's frames open too.

frames/wifi_bits.py has its DATA, and ht.py what follows in 802.11n.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from sdrtool.arrays import Floats, Indices, Mask, Samples, selection_if_any
from sdrtool.burst.waveform import B, HeaderTry
from sdrtool.dsp.constellations import BPSK, SCHEMES, Scheme
from sdrtool.fec import CODES_BY_NUMBER
from sdrtool.frames.bit_formats import CRC_BYTES
from sdrtool.frames.header import WIFI, WIFI_HT, Headers
from sdrtool.frames.wifi_bits import DATA_CARRIERS, RATES, scrambler_sequence
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.ofdm.preamble import Preamble, signs_of
from sdrtool.ofdm.standard import HeaderAttempt, Standard
from sdrtool.standards import wifi_signal as signal
from sdrtool.standards.wifi_signal import HT_HEADER_SYMBOLS
from sdrtool.table import amended

_SHORT = "+-+--+--++++"  # It is on every fourth subcarrier.

# The second attempt is only for bursts that may be of a later standard: those that announce 6 Mb/s,
# and those whose first symbol is off the I axis.
_ATTEMPTS = HeaderAttempt(1, BPSK), HeaderAttempt(HT_HEADER_SYMBOLS, BPSK, n_decided=1)


def wifi_pilots() -> Samples:
    polarity = 1 - 2.0 * scrambler_sequence()
    return np.outer(polarity, [1, 1, 1, -1]).astype(np.complex64)


@frozen
class Wifi(Standard):
    description = "Wi-Fi samples"
    frame_command = "sdrtool frame --link wifi"
    header_is_checked = False
    senders_are_rough = True

    @property
    def bit_formats(self) -> tuple[int, ...]:
        return (WIFI,)

    def make_preamble(self) -> Preamble:
        """Each training field is two symbols of 80 samples that happen to join without a seam."""
        carriers = np.array(self.layout.carriers)
        short = np.zeros(carriers.size, np.complex64)
        short[carriers % 4 == 0] = signs_of(_SHORT) * (13 / 6) ** 0.5 * (1 + 1j)
        long = signs_of(signal.LONG_TRAINING)
        return Preamble(
            signal.TRAINING_REPEATS,
            training=np.array([long * (-1j) ** carriers, long], np.complex64),
            lead=np.array([short, short]),
            training_signs=np.ones(2, np.float32),
            lead_period=16,
        )

    def pilot_values(self) -> Samples:
        return wifi_pilots()

    def payload_gain(self, scheme: Scheme) -> complex:
        return -1

    def header_symbols(self, headers: Headers) -> Indices:
        return np.where(headers.bit_format == WIFI_HT, HT_HEADER_SYMBOLS, 1)

    def header_cells(self, headers: Headers) -> Ragged:
        rates = _rate_fields()[headers.scheme, headers.code]
        words = signal.signal_words(rates, headers.payload_bytes + CRC_BYTES)
        cells = Ragged.of_rows(signal.modulate_field(words)[:, 0])
        if (ht := selection_if_any(headers.bit_format == WIFI_HT)) is None:
            return cells
        from sdrtool.standards.ht_signal import ht_header_cells

        return amended(cells, ht, Ragged.of_rows(ht_header_cells(headers[ht])))

    def payload_samples(self, headers: Headers) -> Indices:
        samples = super().payload_samples(headers)
        if (ht := selection_if_any(headers.bit_format == WIFI_HT)) is not None:
            from sdrtool.standards.ht import samples_after_header

            samples[ht] = samples_after_header(headers[ht])
        return samples

    @property
    def header_attempts(self) -> tuple[HeaderAttempt, ...]:
        return _ATTEMPTS

    def decode_headers(
        self, bursts: B, cells: Samples, reliability: Floats, attempt: int
    ) -> HeaderTry[B]:
        symbols = cells.reshape(len(cells), -1, DATA_CARRIERS)
        words, is_sound = signal.decode_field(symbols[:, :1], reliability)
        rates = words & signal.RATE_MASK
        lengths = words >> signal.LENGTH_SHIFT & signal.LENGTH_MASK
        is_sound &= (_schemes_and_codes()[0, rates] >= 0) & (words & signal.RESERVED == 0)
        is_sound &= (lengths >= CRC_BYTES) & (signal.parities(words) == 0)
        is_slow = is_sound & (rates == signal.SLOWEST_RATE)
        is_turned = signal.is_off_axis(symbols[:, 0], reliability)
        if attempt == 0:
            is_final = ~(is_slow | is_turned)
            is_found = is_sound & is_final
            return HeaderTry(bursts, is_found, _headers(rates, lengths, is_found), is_final)

        from sdrtool.standards.ht_signal import SKIPPED, ht_headers, tell_formats

        is_ht, ht_words, skipped = tell_formats(symbols, reliability, words, is_slow, is_turned)
        is_found = is_sound & (skipped == 0)
        headers = _headers(rates, lengths, is_found & ~is_ht)
        if np.count_nonzero(is_ht):
            both = Headers.concatenate([headers, ht_headers(ht_words[is_ht], lengths[is_ht])])
            headers = both[np.argsort(np.argsort(is_ht[is_found], kind="stable"))]
        names = tuple(SKIPPED[it] for it in skipped[skipped > 0].tolist())
        return HeaderTry(bursts, is_found, headers, is_found | (skipped > 0), skipped=names)


def _headers(rates: Indices, lengths: Indices, which: Mask) -> Headers:
    schemes, codes = _schemes_and_codes()[:, rates[which]]
    payload_bytes = lengths[which] - CRC_BYTES
    return Headers.of(
        bit_format=WIFI, scheme=schemes, code=codes, copies=1, payload_bytes=payload_bytes
    )


@cache
def _schemes_and_codes() -> Indices:
    """For each value of RATE, the numbers of its scheme and of its code; -1 if it has none."""
    numbers = np.full((2, signal.RATE_MASK + 1), -1)
    for scheme, code, rate in RATES.values():
        numbers[:, rate] = signal.numbers_of(scheme, code)
    return numbers


@cache
def _rate_fields() -> Indices:
    """The reverse: RATE, by [scheme, code]."""
    fields = np.zeros((len(SCHEMES), len(CODES_BY_NUMBER)), np.int64)
    for _, _, rate in RATES.values():
        fields[tuple(_schemes_and_codes()[:, rate])] = rate
    return fields

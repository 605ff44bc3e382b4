"""802.11n's HT-SIG, and telling it from the other things that may follow a SIGNAL of 6 Mb/s.

format        SIGNAL's place   next symbol    the one after
802.11a/g     SIGNAL           DATA           DATA
HT-mixed      SIGNAL           j HT-SIG       j HT-SIG
greenfield    j HT-SIG         j HT-SIG
802.11ac      SIGNAL           VHT-SIG-A      j VHT-SIG-A
802.11ax      SIGNAL           SIGNAL again
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Floats, Indices, Mask, Samples, selection_if_any
from sdrtool.fec.convolutional import Convolutional
from sdrtool.fec.ldpc import Ldpc
from sdrtool.frames import ht_bits as ht
from sdrtool.frames.bit_formats import CRC_BYTES
from sdrtool.frames.header import WIFI_HT, Headers
from sdrtool.frames.wifi_bits import crc8
from sdrtool.standards import wifi_signal as signal

# HT-SIG is 8 bits, the length in 16, 10 more bits, and the CRC of all those.
_LENGTH = ht.Field(8, 16)
_CHECKED_BITS = 34
_FIRST_BITS = ht.Field(0, 8)
_LATER_BITS_SENT = ht.Field(24, 10)
_LATER_BITS_IN_ID = ht.Field(8, 10)
_J = np.complex64(1j)
_LEAST_LIKENESS = 0.5  # A symbol that correlates so well with SIGNAL may be a copy of it.

# What is not received is known by a number, from 1, which picks one of these names.
SKIPPED = (
    "",
    "802.11ax",
    "802.11ac",
    "802.11n in greenfield format",
    "802.11n with a damaged HT-SIG",
    "802.11n at 40 MHz",
    "802.11n with an MCS above 31",
    "802.11n with 3 or 4 streams",
    "802.11n with no data",
)
_AX, _AC, _GREENFIELD, _DAMAGED, _WIDE, _UNEQUAL, _MANY_STREAMS, _NO_DATA = range(1, len(SKIPPED))


class Formats(NamedTuple):
    """With an item for each burst. One that is neither received nor skipped is 802.11a/g."""

    is_ht: Mask
    words: Indices  # HT-SIG, where it is.
    skipped: Indices


def tell_formats(cells: Samples, reliability: Floats, words: Indices, is_slow: Mask) -> Formats:
    """From three symbols, whose first `is_slow` if it gave a sound SIGNAL, `words`, of 6 Mb/s."""
    on_q = np.einsum("bsk,bk->sb", cells.imag**2 - cells.real**2, reliability)
    skipped = np.zeros(len(cells), np.int64)

    def passing(is_likely: Mask, first: int, turns: Samples) -> tuple[Indices, Mask]:
        """The fields in two symbols, and which of the likely ones pass their CRC."""
        fields, passes = np.zeros_like(words), np.zeros_like(is_likely)
        if (which := selection_if_any(is_likely)) is not None:
            turned = np.multiply(cells[which, first : first + 2], turns.conj()[:, None])
            fields[which], fits = signal.decode_field(turned, reliability[which])
            passes[which] = fits & (fields[which] == _with_crc(fields[which]))
        return fields, passes

    is_later = is_slow & (on_q[1] + on_q[2] > 0)
    ht_words, is_ht = passing(is_later, 1, np.array([_J, _J]))
    skipped[is_later] = _DAMAGED
    if np.count_nonzero(is_ht):
        skipped[is_ht] = _why_not_received(ht_words[is_ht])
    others = is_slow & ~is_ht
    skipped[passing(others & (on_q[2] > 0), 1, np.array([1, _J], np.complex64))[1]] = _AC
    skipped[passing(~is_ht & (on_q[0] > 0), 0, np.array([_J, _J]))[1]] = _GREENFIELD
    skipped[_repeats_signal(cells, reliability, words, others)] = _AX
    return Formats(is_ht & (skipped == 0), ht_words, skipped)


def ht_headers(words: Indices, legacy_lengths: Indices) -> Headers:
    ids = _ids_of(words) | legacy_lengths << ht.LEGACY_LENGTH.first
    modulations = ht.MCS.of(ids) % len(ht.MODULATIONS)
    schemes, codes = _schemes_and_codes()[ht.IS_LDPC.of(ids), modulations].T
    lengths = _LENGTH.of(words) - CRC_BYTES
    return Headers.of(
        bit_format=WIFI_HT, scheme=schemes, code=codes, copies=1, payload_bytes=lengths, id=ids
    )


def ht_header_cells(headers: Headers) -> Samples:
    """SIGNAL and HT-SIG as they were sent, as [burst, cell]."""
    ids = headers.id
    words = _FIRST_BITS.of(ids) | _LATER_BITS_IN_ID.of(ids) << _LATER_BITS_SENT.first
    words |= headers.payload_bytes + CRC_BYTES << _LENGTH.first
    legacy = signal.signal_words(signal.SLOWEST_RATE, ht.LEGACY_LENGTH.of(ids))
    fields = signal.modulate_field(legacy), signal.modulate_field(_with_crc(words), 2) * _J
    return np.concatenate(fields, axis=1).reshape(len(headers), -1)


def _ids_of(words: Indices) -> Indices:
    return _FIRST_BITS.of(words) | _LATER_BITS_SENT.of(words) << _LATER_BITS_IN_ID.first


def _with_crc(words: Indices) -> Indices:
    checked = words & (1 << _CHECKED_BITS) - 1
    return checked | crc8(checked, _CHECKED_BITS) << _CHECKED_BITS


def _why_not_received(words: Indices) -> Indices:
    """It is 0 for those that can be. Of several reasons, the last one here is given."""
    ids = _ids_of(words)
    mcs = ht.MCS.of(ids)
    reasons = _NO_DATA * (_LENGTH.of(words) < CRC_BYTES)
    reasons[1 + mcs // len(ht.MODULATIONS) + ht.STBC.of(ids) > 2] = _MANY_STREAMS
    reasons[mcs >= 4 * len(ht.MODULATIONS)] = _UNEQUAL
    reasons[ht.IS_40_MHZ.of(ids) > 0] = _WIDE
    return reasons


def _repeats_signal(cells: Samples, reliability: Floats, words: Indices, is_tried: Mask) -> Mask:
    products = np.einsum("bsk,bk->sb", cells[:, :2].real * cells[:, :1].real, reliability)
    is_same = is_tried & (products[1] > _LEAST_LIKENESS * products[0])
    if (which := selection_if_any(is_same.copy())) is not None:
        is_same[which] = (
            signal.decode_field(cells[which, 1:2], reliability[which])[0] == words[which]
        )
    return is_same


@cache
def _schemes_and_codes() -> Indices:
    """Their two numbers, by [whether it is LDPC, MCS modulo 8]."""
    return np.array(
        [
            [signal.numbers_of(scheme, code(rate).name) for scheme, rate in ht.MODULATIONS]
            for code in (Convolutional, Ldpc)
        ]
    )

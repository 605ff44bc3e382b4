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
_HT_AXES = np.array([1j, 1j], np.complex64)
_VHT_AXES = np.array([1, 1j], np.complex64)
_LEAST_POWER = 1e-20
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


def tell_formats(
    cells: Samples, reliability: Floats, words: Indices, is_slow: Mask, is_turned: Mask
) -> Formats:
    """From three symbols. The first gave `words`, and may be SIGNAL at 6 Mb/s, or off its axis."""
    squares = signal.summed_squares(cells, reliability)
    on_i = squares.real
    is_later = is_slow & (on_i[:, 1] + on_i[:, 2] < 0)
    skipped = _DAMAGED * is_later
    ht_words, is_ht = _read_if(is_later, cells[:, 1:], reliability, _HT_AXES)
    if np.count_nonzero(is_ht):
        skipped[is_ht] = _why_not_received(ht_words[is_ht])
    others = is_slow & ~is_ht
    _, is_ac = _read_if(others & (on_i[:, 2] < 0), cells[:, 1:], reliability, _VHT_AXES)
    skipped[is_ac] = _AC
    skipped[_repeats_signal(cells, reliability, words, others)] = _AX
    if np.count_nonzero(is_turned):
        # The tracker took the first symbol for SIGNAL, and has turned both part of the way to I.
        axes = 1j * np.sqrt(-squares[:, :2] / (np.abs(squares[:, :2]) + _LEAST_POWER))
        skipped[_read_if(is_turned & ~is_ht, cells[:, :2], reliability, axes)[1]] = _GREENFIELD
    return Formats(is_ht & (skipped == 0), ht_words, skipped)


def _read_if(
    is_likely: Mask, cells: Samples, reliability: Floats, axes: Samples
) -> tuple[Indices, Mask]:
    """The field in two symbols of BPSK on these axes, and which likely ones pass their CRC."""
    words, passed = np.zeros(is_likely.size, np.int64), np.zeros_like(is_likely)
    if (which := selection_if_any(is_likely)) is not None:
        turns = np.broadcast_to(axes, cells.shape[:2])[which, :, None].conj()
        words[which], fits = signal.decode_field(turns * cells[which], reliability[which])
        passed[which] = fits & (words[which] == _with_crc(words[which]))
    return words, passed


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
    fields = signal.modulate_field(legacy), signal.modulate_field(_with_crc(words), 2) * 1j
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
    products = np.einsum("bsk,bk->sb", cells[:, :2].real, cells[:, 0].real * reliability)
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

"""The radiotap header, which stands before each Wi-Fi frame in a pcap: how it was received."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, selection_if_any
from sdrtool.frames import ht_bits as ht
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import WIFI, WIFI_HT, Flag, Headers
from sdrtool.frames.wifi_bits import data_bits_per_symbol
from sdrtool.kernels.ragged import Ragged

WIFI_RATE_HZ = 20e6
# Quarter, half (802.11p) and double clocks scale the rates. At any other they keep their names.
_CLOCK_SCALES = (0.25, 0.5, 2)
_CLOCK_TOLERANCE = 0.01

# These are the fields' numbers, which are also their order.
_FLAGS = 1
_RATE = 2
_SIGNAL = 5
_NOISE = 6
_MCS = 19
_AMPDU = 20
_OPENING = np.dtype([("version", "<u2"), ("length", "<u2"), ("present", "<u4")])
_AMPDU_STATUS = np.dtype([("reference", "<u4"), ("flags", "<u4")])
_AMPDU_ALIGNMENT = 4

_HAS_FCS = 0x10
_BAD_FCS = 0x40
_ALL_OF_MCS_IS_KNOWN = 0x7F  # The top bit belongs to the number of extension streams.
_LAST_IS_KNOWN = 0x04
_IS_LAST = 0x08


def radiotap_headers(frames: Frames, passed: Mask, rates_hz: Array) -> Ragged:
    """A row of bytes for each frame. Its levels are in dB of full scale, in the fields for dBm."""
    headers = frames.headers
    measured = frames.reception
    assert measured is not None
    is_ht = headers.bit_format == WIFI_HT
    is_subframe = is_ht & (ht.IS_AGGREGATE.of(headers.id) > 0)
    has_level = np.isfinite(measured.levels_db)
    channel_snr_db = measured.snr_db + 10 * np.log10(measured.rate_ratios)
    fields = {
        _FLAGS: _octets(True, np.where(passed, _HAS_FCS, _HAS_FCS | _BAD_FCS)),
        _RATE: _octets(~is_ht, _half_mbps(headers, rates_hz / measured.rate_ratios)),
        _SIGNAL: _octets(has_level, _whole_db(measured.levels_db)),
        _NOISE: _octets(has_level, _whole_db(measured.levels_db - channel_snr_db)),
        _MCS: _octets(is_ht, *_mcs_field(headers.id)),
    }
    lengths = _OPENING.itemsize + sum(it.lengths for it in fields.values())
    padding = Ragged.zeros(-lengths % _AMPDU_ALIGNMENT * is_subframe, np.uint8)
    status = np.zeros(len(frames), _AMPDU_STATUS)
    status["reference"] = np.floor(measured.start + 0.5) % 2**32
    status["flags"] = _LAST_IS_KNOWN | _IS_LAST * headers.has(Flag.LAST)
    fields[_AMPDU] = Ragged.join(padding, _rows_of(status, is_subframe))

    opening = np.zeros(len(frames), _OPENING)
    opening["length"] = lengths + fields[_AMPDU].lengths
    opening["present"] = sum((it.lengths > 0) << number for number, it in fields.items())
    return Ragged.join(_rows_of(opening, True), *fields.values())


def _half_mbps(headers: Headers, clocks_hz: Array) -> Array:
    """Those of 802.11a/g frames."""
    half_mbps = np.zeros(len(headers))
    if (legacy := selection_if_any(headers.bit_format == WIFI)) is not None:
        rows = np.arange(len(headers))[legacy]
        for _, code, which in headers[legacy].by_code():
            half_mbps[rows[which]] = data_bits_per_symbol(code, headers.scheme[rows[which]]) / 2
    for scale in _CLOCK_SCALES:
        half_mbps[np.abs(clocks_hz / (scale * WIFI_RATE_HZ) - 1) < _CLOCK_TOLERANCE] *= scale
    return np.ceil(half_mbps)


def _mcs_field(ids: Indices) -> tuple[Indices, Indices, Indices]:
    """What is known, the flags, and the MCS. Flags of 0 stand for 20 MHz and the mixed format."""
    extension = ht.EXTENSION_STREAMS.of(ids)
    flags = ht.HAS_SHORT_GUARD.of(ids) << 2 | ht.IS_LDPC.of(ids) << 4 | ht.STBC.of(ids) << 5
    known = _ALL_OF_MCS_IS_KNOWN | extension >> 1 << 7
    return known, flags | (extension & 1) << 7, ht.MCS.of(ids)


def _whole_db(levels_db: Array) -> Array:
    return np.rint(np.nan_to_num(levels_db)).clip(-128, 127).astype(np.int8)


def _octets(is_present: Mask | bool, *columns: Array) -> Ragged:
    return _rows_of(np.stack(columns, axis=1).astype(np.uint8), is_present)


def _rows_of(records: Array, is_present: Mask | bool) -> Ragged:
    """Each record's bytes, or none."""
    rows = Ragged.of_rows(records.view(np.uint8).reshape(len(records), -1))
    return rows.part(0, rows.lengths * is_present)

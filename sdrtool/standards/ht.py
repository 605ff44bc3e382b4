"""IEEE 802.11n at 20 MHz: what follows HT-SIG in a frame of the mixed format.

    L-STF  L-LTF  L-SIG  HT-SIG | HT-STF  HT-LTFs  extension HT-LTFs  DATA

This part has four more subcarriers, its own training and pilots, and perhaps a shorter prefix and
two streams. So it is a standard of its own to the OFDM receiver, with no header.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Floats, Indices, Samples
from sdrtool.burst.waveform import B, HeaderTry
from sdrtool.dsp.constellations import BPSK, Scheme
from sdrtool.frames import ht_bits as ht
from sdrtool.frames.header import WIFI_HT, Headers
from sdrtool.frames.wifi_bits import SCRAMBLER_PERIOD, scrambler_sequence
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.ofdm.layout import make_layout
from sdrtool.ofdm.preamble import Preamble, signs_of
from sdrtool.ofdm.standard import HeaderAttempt, Standard
from sdrtool.standards.wifi_signal import (
    HT_CARRIERS,
    HT_HEADER_SYMBOLS,
    LONG_TRAINING,
    TRAINING_REPEATS,
)

FFT_SIZE = 64
LONG_PREFIX = 16  # All but DATA have this one.
SHORT_PREFIX = 8
SYMBOL_SAMPLES = FFT_SIZE + LONG_PREFIX
LEGACY_TRAINING_BODY = 2 * SYMBOL_SAMPLES + LONG_PREFIX  # L-LTF's first symbol has it here.
_PILOTS = (-21, -7, 7, 21)
_TRAINING = f"++{LONG_TRAINING}--"
_LEGACY_SYMBOLS = 4 + HT_HEADER_SYMBOLS  # L-STF and L-LTF are two each.
_EXTENSION_SYMBOLS = (0, 1, 2, 4)  # They sound so many further streams, which carry no data.
# The first symbol's pilots, for each stream. They move down a place from symbol to symbol.
_PILOT_PATTERNS = {1: ["+++-"], 2: ["++--", "+--+"]}


@frozen
class Ht(Standard):
    spatial_streams: int
    is_stbc: bool
    extension_symbols: int

    description = "802.11n samples"

    @property
    def bit_formats(self) -> tuple[int, ...]:
        return (WIFI_HT,)

    @property
    def space_time_streams(self) -> int:
        """There are as many HT-LTFs."""
        return self.spatial_streams + self.is_stbc

    @property
    def data_start(self) -> int:
        """From a frame's first sample to that of DATA."""
        training_symbols = 1 + self.space_time_streams + self.extension_symbols
        return (_LEGACY_SYMBOLS + training_symbols) * SYMBOL_SAMPLES

    @property
    def training_body(self) -> int:
        """From a frame's first sample to the body of its first HT-LTF."""
        return (_LEGACY_SYMBOLS + 1) * SYMBOL_SAMPLES + LONG_PREFIX

    @property
    def preamble_samples(self) -> int:
        return self.data_start

    def make_preamble(self) -> Preamble:
        training = np.tile(signs_of(_TRAINING), (self.space_time_streams, 1))
        return Preamble(TRAINING_REPEATS, training)

    def pilot_values(self) -> Samples:
        (pattern,) = map(signs_of, _PILOT_PATTERNS[self.space_time_streams])
        symbols = np.arange(pattern.size * SCRAMBLER_PERIOD)[:, None]
        polarity = 1 - 2.0 * scrambler_sequence()[(symbols + HT_HEADER_SYMBOLS) % SCRAMBLER_PERIOD]
        places = (symbols + np.arange(pattern.size)) % pattern.size
        return (pattern[places] * polarity).astype(np.complex64)

    def payload_gain(self, scheme: Scheme) -> complex:
        return -1

    def header_symbols(self, headers: Headers) -> Indices:
        return np.zeros(len(headers), np.int64)

    def header_cells(self, headers: Headers) -> Ragged:
        return Ragged.of_rows(np.empty((len(headers), 0), np.complex64))

    @property
    def header_attempts(self) -> tuple[HeaderAttempt, ...]:
        return (HeaderAttempt(0, BPSK),)

    def decode_headers(
        self, bursts: B, cells: Samples, reliability: Floats, attempt: int
    ) -> HeaderTry[B]:
        return HeaderTry.untried(bursts)


def variants(ids: Indices) -> Indices:
    """A small number for each frame. Those with the same one have the same `Ht`."""
    is_double = ht.spatial_streams(ids) - 1
    options = ht.HAS_SHORT_GUARD.of(ids) | is_double << 1 | (ht.STBC.of(ids) > 0) << 2
    return options | ht.EXTENSION_STREAMS.of(ids) << 3


def ht_standard(variant: int) -> Ht:
    prefix = SHORT_PREFIX if variant & 1 else LONG_PREFIX
    layout = make_layout(FFT_SIZE, prefix, HT_CARRIERS, _PILOTS)
    return Ht(layout, 1 + (variant >> 1 & 1), bool(variant & 4), _EXTENSION_SYMBOLS[variant >> 3])


def samples_after_header(headers: Headers) -> Indices:
    """From the end of HT-SIG to that of each frame."""
    ids = headers.id
    streams = ht.spatial_streams(ids)
    extension = np.take(_EXTENSION_SYMBOLS, ht.EXTENSION_STREAMS.of(ids))
    training_symbols = 1 + streams + ht.STBC.of(ids) + extension
    prefixes = np.where(ht.HAS_SHORT_GUARD.of(ids), SHORT_PREFIX, LONG_PREFIX)
    data_symbols = headers.payload_symbols // (ht.DATA_CARRIERS * streams)
    return training_symbols * SYMBOL_SAMPLES + data_symbols * (FFT_SIZE + prefixes)

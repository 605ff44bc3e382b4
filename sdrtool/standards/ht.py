"""IEEE 802.11n at 20 MHz: what follows HT-SIG in a frame of the mixed format.

    L-STF  L-LTF  L-SIG  HT-SIG | HT-STF  HT-LTFs  extension HT-LTFs  DATA

This part has four more subcarriers, its own training and pilots, and perhaps a shorter prefix and
two streams. So it is a standard of its own to the OFDM receiver, with no header.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.burst.waveform import B, HeaderTry
from sdrtool.dsp.constellations import BPSK, Scheme
from sdrtool.frames import ht_bits as ht
from sdrtool.frames.header import WIFI_HT, Headers
from sdrtool.frames.wifi_bits import SCRAMBLER_PERIOD, scrambler_sequence
from sdrtool.frozen import frozen
from sdrtool.kernels.ofdm_grid import Reference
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
_PILOTS = (-21, -7, 7, 21)
_TRAINING = f"++{LONG_TRAINING}--"
_LEGACY_SYMBOLS = 4 + HT_HEADER_SYMBOLS  # L-STF and L-LTF are two each.
# From a frame's first sample to the body of the first symbol of L-LTF, and of HT-LTF.
_LEGACY_TRAINING_BODY = 2 * SYMBOL_SAMPLES + LONG_PREFIX
_TRAINING_BODY = (_LEGACY_SYMBOLS + 1) * SYMBOL_SAMPLES + LONG_PREFIX
_EXTENSION_SYMBOLS = (0, 1, 2, 4)  # They sound so many further streams, which carry no data.
# The first symbol's pilots, for each stream. They move down a place from symbol to symbol.
_ONE_STREAMS_PILOTS = "+++-"
_TWO_STREAMS_PILOTS = "++--", "+--+"


@frozen
class Ht(Standard):
    spatial_streams: int
    is_stbc: bool
    extension_symbols: int

    description = "802.11n samples"
    senders_are_rough = True

    @property
    def bit_formats(self) -> tuple[int, ...]:
        return (WIFI_HT,)

    @property
    def senders(self) -> Sequence[Standard]:
        """One for each space-time stream. There are as many HT-LTFs."""
        return (self,) * (self.spatial_streams + self.is_stbc)

    @property
    def sending(self) -> str | None:
        if self.is_stbc:
            return "alamouti"
        return "multiplex" if self.spatial_streams == 2 else None

    @property
    def preamble_samples(self) -> int:
        training_symbols = 1 + len(self.senders) + self.extension_symbols
        return (_LEGACY_SYMBOLS + training_symbols) * SYMBOL_SAMPLES

    @property
    def after_legacy_training(self) -> int:
        """From L-LTF to symbol 0, which is counted back from DATA by DATA's own symbols."""
        return self.training_offset - _LEGACY_TRAINING_BODY

    @property
    def training_slip(self) -> int:
        """From there to the first HT-LTF. It is negative with extensions, or two long prefixes."""
        return _TRAINING_BODY - self.training_offset

    @cached_property
    def training_reference(self) -> Reference:
        """HT-LTFs have the long prefix, whatever DATA has."""
        return replace(self, layout=replace(self.layout, prefix=LONG_PREFIX)).reference

    def make_preamble(self) -> Preamble:
        """That of the first stream. The second sends both its symbols with the sign +."""
        signs = signs_of("+-")[: len(self.senders), None]
        return Preamble(TRAINING_REPEATS, signs * signs_of(_TRAINING))

    def pilot_values(self) -> Samples:
        """Those of the first stream."""
        pattern = signs_of(_ONE_STREAMS_PILOTS if self.sending is None else _TWO_STREAMS_PILOTS[0])
        symbols = np.arange(pattern.size * SCRAMBLER_PERIOD)[:, None]
        polarity = 1 - 2.0 * scrambler_sequence()[(symbols + HT_HEADER_SYMBOLS) % SCRAMBLER_PERIOD]
        places = (symbols + np.arange(pattern.size)) % pattern.size
        return (pattern[places] * polarity).astype(np.complex64)

    @cached_property
    def second_over_first(self) -> Samples:
        """The ratio of the two patterns alternates, so moving them down a place negates it."""
        first, second = map(signs_of, _TWO_STREAMS_PILOTS)
        ratios = np.ones(len(HT_CARRIERS), np.complex64)
        ratios[self.layout.columns.pilots] = second * first
        return ratios

    def payload_ofdm_symbols(self, data_cells: Indices) -> Indices:
        return data_cells // (ht.DATA_CARRIERS * self.spatial_streams)

    def whole_blocks(self, n_symbols: Indices) -> tuple[Indices, Indices]:
        n_symbols = n_symbols - n_symbols % (1 + self.is_stbc)
        return n_symbols, n_symbols * (ht.DATA_CARRIERS * self.spatial_streams)

    @cached_property
    def symbol_energies(self) -> Array:
        return super().symbol_energies / self.spatial_streams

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

"""sdrtool's own OFDM waveform. docs/ofdm.md states it exactly."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.dsp.constellations import QPSK
from sdrtool.errors import SdrtoolError
from sdrtool.frames.bit_formats import BARE_SYMBOLS, NATIVE, BitFormat
from sdrtool.frames.consumer import describe_unknown
from sdrtool.frames.header import HeaderFields
from sdrtool.frames.header_code import (
    COPY_SYMBOLS,
    LEAST_CLEAR_SHARE,
    HeaderSearch,
    header_symbols,
    search_headers,
    useful_copies,
)
from sdrtool.frames.header_signs import is_jammed
from sdrtool.ofdm.preamble import Preamble, make_preamble, random_qpsk
from sdrtool.ofdm.waveform import HeaderProbe, OfdmWaveform

_PILOT_SEED, _PILOT_PERIOD = 7, 31
_MOST_COPY_SAMPLES = 1 << 18  # a header is held whole, in up to eight copies
_SAFE_ESN0 = 10  # for one copy, even with echoes


@dataclass(frozen=True)
class NativeOfdm(OfdmWaveform):
    preamble_style: str = "repeated"
    training_symbols: int | None = None

    frame_command = "sdrtool frame"

    def __post_init__(self) -> None:
        layout = self.layout
        if layout.rows_for(COPY_SYMBOLS) * layout.symbol_samples > _MOST_COPY_SAMPLES:
            raise SdrtoolError(
                f"too few data carriers for --fft {layout.fft_size}: a header would last over "
                f"{_MOST_COPY_SAMPLES} samples"
            )

    @property
    def bit_formats(self) -> tuple[BitFormat, ...]:
        return (NATIVE, BARE_SYMBOLS)

    @cached_property
    def preamble(self) -> Preamble:
        return make_preamble(self.layout, self.preamble_style, self.training_symbols)

    def pilot_values(self) -> Samples:
        # Each is drawn anew, or a dense comb would repeat like a preamble.
        count = len(self.layout.pilots)
        return random_qpsk(_PILOT_SEED, _PILOT_PERIOD * count).reshape(_PILOT_PERIOD, count)

    def header_rows(self, fields: HeaderFields) -> int:
        return self.layout.rows_for(fields.copies * COPY_SYMBOLS)

    @property
    def least_clear_rows(self) -> float:
        return LEAST_CLEAR_SHARE * COPY_SYMBOLS / self.layout.data_count

    def header_cells(self, fields: HeaderFields, headers: Array) -> Samples:
        return header_symbols(headers, self.header_rows(fields) * self.layout.data_count)

    def read_headers(self, probe: HeaderProbe) -> HeaderSearch:
        is_doubtful = probe.esn0 < self._still_esn0

        def soft_bits(which: Indices, copies: int, moving: bool = False) -> Floats:
            rows = self.layout.rows_for(copies * COPY_SYMBOLS)
            cells, reliability = probe.equalised(which, rows, QPSK, moving)
            is_doubtful[which] |= is_jammed(cells)
            soft = QPSK.soft_bits(cells, reliability)
            return np.ascontiguousarray(soft[:, : 2 * copies * COPY_SYMBOLS])

        copy_limits = useful_copies(probe.esn0)
        clear_copies = probe.rows_clear * self.layout.data_count / COPY_SYMBOLS
        copy_limits = np.minimum(copy_limits, clear_copies / LEAST_CLEAR_SHARE)
        arrived = probe.rows_arrived * self.layout.data_count
        moving = partial(soft_bits, moving=True)
        return search_headers(arrived, soft_bits, copy_limits, moving, is_doubtful)

    @property
    def _still_esn0(self) -> float:
        """A channel's drift shows as noise in the training rows. Above this Es/N0, that is too
        little to have spoilt the header's first copy."""
        training, header = len(self.preamble.training), self.layout.rows_for(COPY_SYMBOLS)
        growth = 3 * (training + header) ** 2 / (training * (training + 1))
        return _SAFE_ESN0 * growth if training > 2 else np.inf

    def describe_skipped(self, count: int) -> str:
        return describe_unknown(count)

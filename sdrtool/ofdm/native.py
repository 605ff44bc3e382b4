"""sdrtool's own OFDM waveform. docs/ofdm.md states it exactly."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sdrtool.arrays import Floats, Indices, Samples
from sdrtool.burst.waveform import TWO_WAY_ATTEMPTS, B, HeaderTry
from sdrtool.dsp.constellations import QPSK
from sdrtool.errors import SdrtoolError
from sdrtool.frames.header import BARE_SYMBOLS, HEADER_COPIES, NATIVE, NODE, Headers
from sdrtool.frames.header_code import COPY_SYMBOLS, header_rows
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.ofdm.preamble import Preamble, make_preamble, random_qpsk
from sdrtool.ofdm.standard import HeaderAttempt, Standard

_PILOT_SEED = 7
_PILOT_PERIOD = 31  # The pilots repeat after so many OFDM symbols.
_MOST_COPY_SAMPLES = 1 << 18  # A header is held whole, in up to eight copies.
_MOST_IMITATED_CARRIERS = 5  # QPSK data on so many matches a given symbol once in 256 times.
_LEAST_FFT_SIZE = 4
_SAFE_ESN0 = 10  # One copy of a header is read at this Es/N0, even with echoes.
# More than a few copies that add up to an ample Es/N0 have not been spoilt by fading.
_FEW_COPIES = 2
_AMPLE_ESN0 = 40


@frozen
class NativeOfdm(Standard):
    preamble_style: str = "repeated"
    training_symbols: int | None = None

    frame_command = "sdrtool frame"

    def __post_init__(self) -> None:
        layout = self.layout
        if layout.symbols_for(COPY_SYMBOLS) * layout.symbol_samples > _MOST_COPY_SAMPLES:
            raise SdrtoolError(
                f"too few data carriers for --fft {layout.fft_size}: a header would last over "
                f"{_MOST_COPY_SAMPLES} samples"
            )
        _ = self.preamble  # A bad one is refused now.

    @property
    def bit_formats(self) -> tuple[int, ...]:
        return (NATIVE, BARE_SYMBOLS, NODE)

    @property
    def least_gap(self) -> int:
        """On very few carriers, data can repeat just as a short preamble does."""
        layout = self.layout
        if len(layout.carriers) > _MOST_IMITATED_CARRIERS or self.preamble_style == "pn":
            return 0
        if self.preamble_style == "repeated":
            is_imitated = self.n_training == 2
        else:
            has_odd_carriers = any(k % 2 for k in layout.carriers)
            is_imitated = layout.fft_size == _LEAST_FFT_SIZE or not has_odd_carriers
        return layout.symbol_samples if is_imitated else 0

    def make_preamble(self) -> Preamble:
        return make_preamble(self.layout, self.preamble_style, self.training_symbols)

    def pilot_values(self) -> Samples:
        # Each is drawn anew, or a dense comb would repeat like a preamble.
        count = len(self.layout.pilots)
        return random_qpsk(_PILOT_SEED, _PILOT_PERIOD * count).reshape(_PILOT_PERIOD, count)

    def header_symbols(self, headers: Headers) -> Indices:
        return self._symbols_by_copies[headers.copies]

    def header_cells(self, headers: Headers) -> Ragged:
        return header_rows(headers, self.header_symbols(headers) * self.layout.data_count)

    @cached_property
    def header_attempts(self) -> tuple[HeaderAttempt, ...]:
        """Each number of copies is tried with a static channel, and then with a fading one."""
        attempts = []
        for copies, is_tracked in TWO_WAY_ATTEMPTS:
            n_symbols = int(self._symbols_by_copies[copies])
            snr = self._static_esn0 if copies <= _FEW_COPIES else _AMPLE_ESN0 / copies
            fading_below_snr = snr if is_tracked else None
            attempts.append(HeaderAttempt(n_symbols, QPSK, fading_below_snr=fading_below_snr))
        return tuple(attempts)

    @property
    def _static_esn0(self) -> float:
        """Above this SNR in the training, no drift of the channel can spoil a header's first copy.

        A drift of d a symbol shows in T training symbols as a noise of d^2 T (T + 1) / 12. Over the
        S symbols of training and header it is an error of about (d S / 2)^2. `growth` is the ratio
        of the two. Two training symbols are too few to show a drift.
        """
        training = self.n_training
        symbols = training + self.layout.symbols_for(COPY_SYMBOLS)
        growth = 3 * symbols**2 / (training * (training + 1))
        return _SAFE_ESN0 * growth if training > 2 else np.inf

    def decode_headers(
        self, bursts: B, cells: Samples, reliability: Floats, attempt: int
    ) -> HeaderTry[B]:
        return HeaderTry.of_symbols(bursts, cells, reliability, TWO_WAY_ATTEMPTS[attempt].copies)

    @cached_property
    def _symbols_by_copies(self) -> Indices:
        return self.layout.symbols_for(np.arange(HEADER_COPIES[-1] + 1) * COPY_SYMBOLS)

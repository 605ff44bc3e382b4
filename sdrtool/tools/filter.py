"""`filter`: FIR design by the window method, with a Kaiser window, and the stages that use it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.design import kaiser_beta, kaiser_length, windowed_low_pass
from sdrtool.dsp.fir import FirFilter
from sdrtool.io.taps import taps_text
from sdrtool.stage import SignalMap, Stage
from sdrtool.tools.tuning import Tuning

# Kaiser's formulas fall up to 2 dB short, and the ripples of a band's edges can add.
_MARGIN_DB = 8


def taps_needed(transition_cycles: float, attenuation_db: float) -> int:
    """The length of a filter whose slopes are `transition_cycles` a sample wide."""
    return kaiser_length(transition_cycles, attenuation_db + _MARGIN_DB)


def band_pass(low_cycles: float, high_cycles: float, n_taps: int, attenuation_db: float) -> Array:
    """Design taps with half the amplitude at both edges, which are in cycles a sample.

    They are a low-pass that is moved to the band's centre, so they are real if that is 0.
    """
    window = np.kaiser(n_taps, kaiser_beta(attenuation_db + _MARGIN_DB))
    taps = windowed_low_pass((high_cycles - low_cycles) / 2, window)
    if low_cycles == -high_cycles:
        return taps
    times = np.arange(n_taps) - n_taps // 2
    return (taps * np.exp(1j * np.pi * (low_cycles + high_cycles) * times)).astype(np.complex64)


def complement(taps: Array) -> Array:
    """Stop what the symmetric `taps` pass, and pass the rest: spectral inversion, delta - h."""
    result = -taps
    result[taps.size // 2] += 1
    return result


class ComplexFirFilter:
    """Applies complex taps as two real filters: h * x = Re(h) * x + j Im(h) * x."""

    def __init__(self, taps: Array, advance: int) -> None:
        self._real = FirFilter(taps.real, advance=advance)
        self._imaginary = FirFilter(taps.imag, advance=advance)

    @property
    def non_finite_samples(self) -> int:
        return self._real.non_finite_samples

    def process(self, block: Samples) -> Samples:
        return self._real.process(block) + np.complex64(1j) * self._imaginary.process(block)

    def flush(self) -> Samples:
        return self._real.flush() + np.complex64(1j) * self._imaginary.flush()


class Filtering(Tuning):
    """Applies real or complex taps. It takes out `advance` samples of delay by looking ahead."""

    def __init__(
        self, taps: Array, advance: int, pass_bands_hz: tuple[tuple[float, float], ...] = ()
    ) -> None:
        where = SignalMap(delay=_delay(taps) - advance, pass_bands_hz=pass_bands_hz)
        if np.iscomplexobj(taps):
            super().__init__(ComplexFirFilter(taps, advance), where)
        else:
            super().__init__(FirFilter(taps, advance=advance), where)


def _delay(taps: Array) -> int:
    """The centre of the taps' energy, which is their group delay if they are symmetric."""
    energies = np.abs(taps.astype(np.complex128)) ** 2
    return round(np.average(np.arange(taps.size), weights=energies)) if energies.any() else 0


class OneSidedFiltering(Filtering):
    """Applies a complex band-pass, and warns if the input was real: it may be meant for audio."""

    _has_i = False
    _has_q = False

    def feed(self, block: Array) -> Iterator[Array]:
        if not self._has_q:
            self._has_i |= bool((block.real != 0).any())
            self._has_q = bool((block.imag != 0).any())
        return super().feed(block)

    def drain(self) -> Iterator[Array]:
        yield from super().drain()
        if self._has_i and not self._has_q:
            self.warn("the input was real, and the output is complex: for audio, add --real")


class TapsPrinter(Stage):
    """Reads nothing, and writes the taps as text."""

    input_dtype = None
    output_dtype = np.uint8
    output_is_text = True

    def __init__(self, taps: Array) -> None:
        self._taps = taps

    def drain(self) -> Iterator[Array]:
        yield np.frombuffer(taps_text(self._taps), np.uint8)

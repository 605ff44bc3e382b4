"""Which of our spreading codes a signal has.

The product of each chip and the one before it has no data and no carrier phase in it. So it repeats
with the code, and folding it at the code's length gives a pattern that names the code.
"""

from contextlib import suppress
from functools import lru_cache

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.diagnose.identify.identity import Options
from sdrtool.dsp.design import root_raised_cosine
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.kernels.fir import fir
from sdrtool.spread.families import FAMILY_NAMES, load_family

_LENGTHS = (7, 8, 11, 13, 15, 16, 31, 32, 63, 64, 127, 128, 255, 256, 511, 512)
_ROLLOFF = 0.35
_PULSE_CHIPS = 6
_LEAST_PERIODS = 12
_LEAST_REPEATING_SHARE = 0.3  # So much of the products' power must repeat.
_LEAST_CORRELATION = 0.8
_MOST_MULTIPLE = 8  # A Walsh code's products repeat several times within it.
_MOST_CODES = 3
_LONG_CODE_CHIPS = 100


@frozen
class Code:
    options: Options  # They are those of `despread`.
    length: int
    correlation: float  # It is 1 for a perfect match.
    cfo_cycles: float

    @property
    def is_long(self) -> bool:
        return self.length >= _LONG_CODE_CHIPS and self.options["code"] != "gps"


def likely_codes(samples: Samples, sps: int) -> list[Code]:
    """The codes that fit a centred signal with so many samples a chip, the best first."""
    filtered = fir(samples, root_raised_cosine(sps, _ROLLOFF, _PULSE_CHIPS))
    phases = [filtered[first::sps] for first in range(sps)]
    chips = max(phases, key=lambda it: power(it).sum())
    products = chips[1:] * chips[:-1].conj()
    codes: list[Code] = []
    repeating: list[int] = []
    for length in _LENGTHS:
        periods = products.size // length
        if periods < _LEAST_PERIODS or (repeating and length > _MOST_MULTIPLE * repeating[0]):
            break
        rows = products[: periods * length].reshape(periods, length)
        pattern = rows.mean(axis=0)
        if np.abs(pattern).mean() ** 2 > _LEAST_REPEATING_SHARE * np.abs(rows).mean() ** 2:
            repeating.append(length)
            codes += _matching(pattern, sps)
    return sorted(codes, key=lambda it: -it.correlation)[:_MOST_CODES]


def _matching(pattern: Array, sps: int) -> list[Code]:
    """The pattern is correlated with every code's, at each shift, by FFT."""
    found = []
    spectrum = np.fft.fft(pattern)
    for name, templates in _templates(pattern.size):
        fits = np.fft.ifft(spectrum * templates.conj()) / np.linalg.norm(pattern)
        best = fits[np.arange(len(fits)), fits.real.argmax(axis=1)]
        for index in np.flatnonzero(best.real > _LEAST_CORRELATION).tolist():
            options = {"code": name, "length": pattern.size, "user": index + 1}
            cfo_cycles = float(np.angle(best[index])) / (2 * np.pi * sps)
            found.append(Code(options, pattern.size, float(best[index].real), cfo_cycles))
    return found


@lru_cache(maxsize=4)
def _templates(length: int) -> list[tuple[str, Array]]:
    """The spectra of the patterns of each family that has this length, as [user - 1, bin]."""
    found = []
    for name in sorted(FAMILY_NAMES, key=lambda it: it != "gold"):  # The default wins a tie.
        with suppress(SdrtoolError):
            codes = load_family(name, length).codes.astype(np.float32)
            patterns = codes * np.roll(codes, 1, axis=1)
            patterns[:, 0] = 0  # Across two symbols the product depends on the data.
            norms = np.maximum(np.linalg.norm(patterns, axis=1, keepdims=True), 1)
            found.append((name, np.fft.fft(patterns / norms)))
    return found

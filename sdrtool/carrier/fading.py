"""Telling a burst that only fades from one with a fault, once decision feedback has tracked it.

Fading moves the channel's gain smoothly, and leaves the noise at the antenna as it was. A fault
jolts the gain, or throws the equaliser, whose errors then look like more noise.
"""

import numpy as np

from sdrtool.arrays import Array, Mask, power
from sdrtool.burst.disturbance import SQUARED_SPACINGS
from sdrtool.carrier.tracking import Locked
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import KnownSymbols, measure_fit

_SPAN_SYMBOLS = 64  # Gain and noise are measured over so many.
_PREAMBLE_SPANS = 3  # The first so many hold known symbols, and show the true noise.
_MOST_NOISE_RISE = 2  # By chance, the worst span has up to about 1.7 times the preamble's noise.
# A step in gain, or no change at all, makes more than this share of its range within two spans.
_MOST_JUMP_SHARE = 0.5
# Fading alone leaves phase errors whose correlations, summed over four lags, stay below this.
_MOST_PHASE_CORRELATION = 0.35
# At this share of the points' squared spacing, one decision in 1000 is wrong.
_HARMLESS_NOISE_SHARE = 1 / 20


def only_fades(received: Ragged, equalised: Locked, known: KnownSymbols) -> Mask:
    """Whether fading explains each burst's errors. `received` is the matched filter's output."""
    # A last span that is not whole is joined to the one before.
    spans = Ragged.empty(known.lengths // _SPAN_SYMBOLS, np.float64)
    firsts = (known.lengths.cumsum() - known.lengths).repeat(spans.lengths)
    firsts += spans.places() * _SPAN_SYMBOLS
    counts = np.diff(firsts, append=known.lengths.sum())

    def span_means(values: Array) -> Array:
        return np.add.reduceat(values, firsts) / counts + 1e-30

    gains = span_means(power(received.flat())) / span_means(power(equalised.symbols.flat()))
    variances = span_means(1 / equalised.reliability.flat())
    noise = spans.like(gains * variances)
    preamble_noise = noise.part(0, np.full(len(noise), _PREAMBLE_SPANS)).sums() / _PREAMBLE_SPANS
    keeps_noise = _largest(noise) < _MOST_NOISE_RISE * preamble_noise

    levels = spans.like(np.log(gains))
    jumps = levels.part(2, spans.lengths - 2).packed()
    jumps = jumps.like(np.abs(jumps.values - levels.part(0, jumps.lengths).flat()))
    # A fast fade jumps too, but the noise does not step with it.
    unexplained = np.minimum(_largest(jumps), _range(noise.like(np.log(noise.values))))
    fades = unexplained < _MOST_JUMP_SHARE * _range(levels)

    fits = measure_fit(equalised.symbols, known, equalised.noise.astype(np.float32))
    keeps_phase = fits["phase_correlation"] < _MOST_PHASE_CORRELATION * fits["phase_error"]
    harmless = _HARMLESS_NOISE_SHARE * SQUARED_SPACINGS[known.bits_per_symbol]
    keeps_phase |= 1 / equalised.esn0 < harmless / 2  # A strong signal shows the taps' own lag.
    is_right = _largest(spans.like(variances)) < harmless  # Then there is nothing to gain.
    return fades & (is_right | (keeps_noise & keeps_phase))


def _largest(rows: Ragged) -> Array:
    return np.maximum.reduceat(rows.values, rows.starts)


def _range(rows: Ragged) -> Array:
    return _largest(rows) - np.minimum.reduceat(rows.values, rows.starts)

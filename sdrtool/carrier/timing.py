"""A burst's symbol clock, from the spectral line that its power has at the symbol rate.

This is Oerder and Meyr's method, which needs neither decisions nor the carrier's phase. They take
four samples a symbol. With two, on time (o) and midway (m), the line's imaginary part is Gardner's
error instead:

    line = |o[k]|^2 - |m[k]|^2 + j Re(conj(m[k]) (o[k + 1] - o[k]))

The line's frequency is the clock's error and its phase the timing. One straight line is fitted
through the whole burst, so the timing cannot slip. Times here are in symbols.
"""

from dataclasses import replace

import numpy as np

from sdrtool.arrays import Array, Indices, Mask
from sdrtool.carrier.config import CarrierConfig
from sdrtool.carrier.detection import Filtered
from sdrtool.carrier.matched_filter import CarrierBursts
from sdrtool.frozen import frozen
from sdrtool.kernels.acquire import periodogram_peaks, symbol_rate_line
from sdrtool.kernels.offset import rotate_rows
from sdrtool.kernels.ragged import Ragged

MAX_CLOCK_ERROR = 1e-3
_USUAL_CLOCK_ERROR = 1e-4  # This is the prior's standard deviation.
_BLOCK_SYMBOLS = 32  # The line is measured once for so many.
_UNMEASURED_SYMBOLS = 96  # The detector may not have reached so many at a burst's end.
_TAPER_BLOCKS = 3  # The line is faded in, and out, over so many.
_PREAMBLE_TIMING_ERROR = 0.005  # This is what the preamble leaves at a high SNR.
# The detector's filter has about this roll-off at least, and so lets in more noise than a sharper
# pulse's own would.
_DETECTOR_ROLLOFF = 0.35
_SELF_NOISE = 0.7  # With no noise, random symbols leave a timing error of this / (rolloff span).
_PARTS = np.arange(6)  # A burst is cut into so many, to see if its clock is steady.
_BEND_SIGMAS = 3.5


class SymbolRateLine:
    """The line, block by block, over the samples that the receiver holds.

    It is taken from the detector's filter as the stream passes, which spares filtering it twice.
    """

    def __init__(self) -> None:
        self._blocks = np.empty(0, np.complex64)
        self._first = 0  # This is the number, in the stream, of the first block that is held.

    def extend(self, filtered: Filtered, keep_from_symbol: int) -> None:
        end = self._first + self._blocks.size
        unmeasured = filtered.t2[2 * (end * _BLOCK_SYMBOLS - filtered.first_symbol) :]
        _, fresh = symbol_rate_line(unmeasured, _BLOCK_SYMBOLS)
        first = max(keep_from_symbol // _BLOCK_SYMBOLS, self._first)
        self._blocks = np.concatenate([self._blocks, fresh])[first - self._first :]
        self._first = first

    def rows(self, first_blocks: Indices, counts: Indices) -> Ragged:
        return Ragged(self._blocks, first_blocks - self._first, counts)


@frozen
class _Line:
    """The line over each burst, at unit gain and tapered."""

    blocks: Ragged
    first_time: Array  # It is that of the first block's centre, from the burst's position.
    weight: Array  # It is the sum of the taper.


def recover_clock(
    config: CarrierConfig, stream_line: SymbolRateLine, bursts: CarrierBursts, lengths: Indices
) -> CarrierBursts:
    """The bursts, of so many symbols, with the symbol period and start that their lines show.

    The samples are late by tau(t) = late + drift (t - middle), about the preamble's middle. The
    drift is the peak of the line's periodogram, and `late` its phase there over 2 pi. Each is
    weighed against what was known before by their variances, as in a MAP estimate.
    """
    line = _line_over(config, stream_line, bursts, lengths)
    span = line.blocks.lengths * _BLOCK_SYMBOLS
    frequencies, magnitudes = periodogram_peaks(line.blocks, MAX_CLOCK_ERROR * _BLOCK_SYMBOLS)
    variance = _timing_variance(config.rolloff, bursts.noise, span, magnitudes / line.weight)

    # The slope of a straight line fitted over that span has a variance of 12 variance / span^2.
    trust = 1 / (1 + 12 * variance / (span * _USUAL_CLOCK_ERROR) ** 2)
    drift = trust * frequencies / _BLOCK_SYMBOLS

    middle = config.preamble.size / 2
    straightened = rotate_rows(line.blocks, -drift * _BLOCK_SYMBOLS)
    sums = straightened.sums().astype(complex)
    is_unsteady = _bends(straightened, sums, variance, config.rolloff * span)
    grid_late = np.angle(sums) / (2 * np.pi) - drift * (line.first_time - middle)
    late = grid_late + (bursts.start - bursts.position + config.peak_delay_samples) / config.sps
    late -= np.rint(late)  # The preamble has settled which symbol is which.
    preamble_variance = _PREAMBLE_TIMING_ERROR**2 + bursts.noise / (3 * config.preamble.size)
    late *= preamble_variance / (variance + preamble_variance)

    periods = config.sps / (1 + drift)
    starts = bursts.start + (drift * middle - late) * periods
    return replace(
        bursts,
        start=starts,
        symbol_samples=periods,
        preamble_start=bursts.start,
        is_unsteady=is_unsteady,
    )


def _bends(blocks: Ragged, sums: Array, variance: Array, rolloff_spans: Array) -> Mask:
    """Whether the timing in any part of a burst is off its straight line, as after a slip."""
    firsts = blocks.starts[:, None] + blocks.lengths[:, None] * _PARTS // _PARTS.size
    parts = np.add.reduceat(blocks.values, firsts.ravel()).reshape(firsts.shape)
    largest = np.abs(np.angle(sums.conj()[:, None] * parts)).max(axis=1) / (2 * np.pi)
    part_variance = _PARTS.size * variance + (_PARTS.size * _SELF_NOISE / rolloff_spans) ** 2
    return largest**2 > _BEND_SIGMAS**2 * part_variance


def _line_over(
    config: CarrierConfig, stream_line: SymbolRateLine, bursts: CarrierBursts, lengths: Indices
) -> _Line:
    origins = bursts.position // config.sps
    first_blocks = -(-origins // _BLOCK_SYMBOLS)
    shortest = (lengths * (1 - MAX_CLOCK_ERROR)).astype(np.int64)
    counts = (shortest - _UNMEASURED_SYMBOLS) // _BLOCK_SYMBOLS
    blocks = stream_line.rows(first_blocks, counts).copy()

    weights = taper(blocks)
    scale = weights * (bursts.gain**2).repeat(counts)

    # The imaginary part comes from neighbouring samples, which agree less off the band's centre.
    off_centre = np.cos(np.pi * bursts.cfo_cycles * config.sps)
    agreement = gardner_gain(config.rolloff) * off_centre
    blocks.values.real *= scale
    blocks.values.imag *= scale / agreement.repeat(counts)

    first_time = (first_blocks + 0.5) * _BLOCK_SYMBOLS - origins
    return _Line(blocks, first_time, blocks.like(weights).sums())


def taper(blocks: Ragged) -> Array:
    """Random symbols disturb the line only where its sum starts and ends, so both are faded."""
    index = blocks.places()
    from_end = np.minimum(index + 1, blocks.lengths.repeat(blocks.lengths) - index)
    return np.minimum(from_end / _TAPER_BLOCKS, 1)


def gardner_gain(rolloff: float) -> float:
    """The line's imaginary part is so much smaller than its real part."""
    return float(np.sinc(rolloff / 2) / (1 - rolloff**2 / 4))


def _timing_variance(rolloff: float, noise: Array, span: Indices, mean_size: Array) -> Array:
    """That of the timing which a line of this mean size gives, over a span of symbols."""
    mismatch = max(_DETECTOR_ROLLOFF / rolloff, 1)
    from_noise = noise * (1 + noise) * mismatch / (np.pi**2 * rolloff * span)
    self_noise = (_SELF_NOISE / rolloff / span) ** 2
    # Echoes, or symbols that are not random, can leave less than the usual line of rolloff / 2.
    strength = np.minimum(mean_size * (1 + noise) * (2 / rolloff), 1) ** 2 + 1e-9
    return (from_noise + self_noise) / strength

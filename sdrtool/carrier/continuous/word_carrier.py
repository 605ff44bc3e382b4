"""A data-aided carrier estimate, for data that misleads the blind one.

A short vector that repeats has many lines in its M-th power, and the strongest may not be the
carrier's. The sync word's correlation peaks show the carrier whatever the data is.
"""

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.carrier.continuous.windows import row_sums
from sdrtool.dsp.constellations import Scheme
from sdrtool.dsp.lines import strongest_lines
from sdrtool.dsp.sync_word import SyncWord
from sdrtool.kernels.correlate import correlate
from sdrtool.kernels.lock import HINT
from sdrtool.kernels.offset import rotate_rows
from sdrtool.kernels.ragged import Ragged

_LEAST_WORDS = 3  # A row must hold so many.
_LEAST_MATCH = 0.5  # The words explain this share of their symbols' energy, as from 0 dB up.
# The eye is open if the decisions' mean square error is under this share of the squared spacing.
_OPEN_EYE_SHARE = 1 / 8
_TIE = 1.1  # Two estimates of the same carrier leave errors within this ratio.
_EYE_IS_OPEN = (
    2  # A HINT's `found` then keeps the equaliser from CMA, which such data misleads too.
)


def can_aid(word: SyncWord, row_symbols: int) -> bool:
    has_enough = row_symbols - word.length >= _LEAST_WORDS * word.period
    return has_enough and word.length > 1 and not word.scheme.differential


def aided_hints(blind: Array, rows: Samples, hop_start: int, word: SyncWord) -> Array:
    """The blind HINT of each row's hop, or that of the words if it opens the eye as well."""
    aided = _estimate_from_words(rows, hop_start, word)
    error = _decision_error(rows, hop_start, aided, word.scheme)
    blind_error = _decision_error(rows, hop_start, blind, word.scheme)
    points = word.scheme.points
    is_open = error < _OPEN_EYE_SHARE * power(points[1:] - points[0]).min()
    is_as_good = (blind["found"] == 0) | (error < _TIE * blind_error)
    return np.where((aided["found"] > 0) & is_open & is_as_good, aided, blind)


def _estimate_from_words(rows: Samples, hop_start: int, word: SyncWord) -> Array:
    count, width = rows.shape
    words = (width - word.length) // word.period

    def by_place(values: Array, taps: Samples) -> Samples:
        """Their correlation with the taps, as [row, place in the period, word]."""
        padded = np.pad(values.ravel().astype(np.complex64), (0, taps.size - 1))
        whole = correlate(padded, taps).reshape(count, width)[:, : words * word.period]
        return whole.reshape(count, words, word.period).transpose(0, 2, 1)

    # At the word's place, the peaks lie on a line that explains nearly all of the energy.
    lines = strongest_lines(by_place(rows, word.symbols), oversampling=4)
    energies = by_place(power(rows), np.ones(word.length, np.complex64)).real.cumsum(axis=2)
    matches = lines.power * words / (energies[..., -1] * power(word.symbols).sum() + 1e-9)
    row = np.arange(count)
    place = matches.argmax(axis=1)
    cycles_a_period = lines.frequency[row, place]

    # That tells the frequency but for whole cycles a period, which the slope within a word settles.
    times = np.arange(words)[:, None] * word.period + np.arange(word.length)
    times = place[:, None, None] + times
    gains = rows[row[:, None, None], times] * word.symbols.conj().astype(complex)
    steps = gains[..., :-1].conj() * gains[..., 1:]
    slope = np.angle(row_sums(steps.reshape(count, -1))) / (2 * np.pi)
    frequency = (cycles_a_period + np.rint(slope * word.period - cycles_a_period)) / word.period

    derotated = np.exp(-2j * np.pi * frequency[:, None, None] * (times - hop_start)) * gains
    hints = np.zeros(count, HINT)
    hints["frequency"] = frequency
    hints["phase"] = np.angle(row_sums(derotated.reshape(count, -1))) / (2 * np.pi)
    hints["found"] = _EYE_IS_OPEN * (matches[row, place] > _LEAST_MATCH)
    return hints


def _decision_error(rows: Samples, hop_start: int, hints: Array, scheme: Scheme) -> Array:
    """Each row's mean square distance from the nearest points, once the carrier is taken out.

    A signal may begin or end within the row, so the better side of the hop counts.
    """
    first_cycles = hints["phase"] - hints["frequency"] * hop_start
    turned = rotate_rows(
        Ragged.of_rows(rows.copy()), -hints["frequency"], np.exp(-2j * np.pi * first_cycles)
    )
    symbols = turned.values.reshape(rows.shape)
    errors = power(symbols - scheme.nearest(symbols))
    side = rows.shape[1] - hop_start
    return np.minimum(row_sums(errors[:, :side]), row_sums(errors[:, -side:])) / side

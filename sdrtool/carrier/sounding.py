"""The channel that a preamble came through, by least squares."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.carrier.config import BARKER_13, CarrierConfig
from sdrtool.frames.reader import CLEAN_NOISE
from sdrtool.kernels.burst import CHANNEL_TAPS, CURSOR
from sdrtool.kernels.samples import match_rows

_TAPS, _AHEAD = CHANNEL_TAPS // 2, CURSOR // 2  # at one a symbol
_ECHO_THRESHOLD = 2.4  # times what noise alone puts into the echo taps: once in 5000 bursts
_DETECTOR_TIMING_ERROR = 0.03  # symbols, at a high SNR
_DC_THRESHOLD = 9  # likewise, for the power of the DC


@dataclass(frozen=True)
class Sounding:
    """A row for each burst, from symbols at one sampling phase."""

    taps: Samples  # _TAPS of them, a symbol apart
    noise: Floats  # the variance that they leave
    echo: Floats  # the power outside the main tap, or 0 if noise explains it


@lru_cache(maxsize=4)
def _model(config: CarrierConfig) -> tuple[Samples, Samples, float]:
    """Matrices from symbols to coordinates among the delayed preambles, and on to taps; and
    the power that noise of a variance of 1 puts into all the taps but the main one."""
    padded = np.concatenate([np.zeros(_TAPS - 1 - _AHEAD), config.preamble])
    rows = np.arange(config.preamble.size - _AHEAD)[:, None]
    basis, triangle = np.linalg.qr(padded[rows + _TAPS - 1 - np.arange(_TAPS)])
    to_taps = np.linalg.inv(triangle).T
    stray = float(np.sum(np.abs(np.delete(to_taps, _AHEAD, axis=1)) ** 2))
    return basis.conj().astype(np.complex64), to_taps.astype(np.complex64), stray


def _times(rows: Samples, matrix: Samples) -> Samples:
    """A product for each row, so that its rounding does not depend on the others."""
    return (rows[:, None] @ matrix)[:, 0]


def _energy(rows: Samples) -> Floats:
    return np.square(rows.view(np.float32)).sum(axis=1)


def repeat_gains(symbols: Samples, preamble: Samples) -> Samples:
    """The gain of each of the preamble's repeats, for rows that are as long as it."""
    period = preamble.size // BARKER_13.size
    sums = match_rows(symbols.reshape(-1, period), preamble[:period])[0]
    return sums.reshape(*symbols.shape[:-1], BARKER_13.size) * (BARKER_13 / np.float32(period))


def sound(config: CarrierConfig, symbols: Samples) -> Sounding:
    """`symbols` start with the preamble."""
    basis, to_taps, stray = _model(config)
    heard = np.ascontiguousarray(symbols[:, : len(basis)])
    coordinates = _times(heard, basis)
    noise = np.maximum((_energy(heard) - _energy(coordinates)) / (len(basis) - _TAPS), CLEAN_NOISE)
    taps = _times(coordinates, to_taps)
    echo = _energy(taps) - np.abs(taps[:, _AHEAD]) ** 2
    by_chance = noise * stray
    return Sounding(taps, noise, np.where(echo > _ECHO_THRESHOLD * by_chance, echo - by_chance, 0))


def fit_dc_and_timing(
    config: CarrierConfig, symbols: Samples, unit_dc: Samples, known_dc: Array
) -> tuple[Array, Array]:
    """The DC, or 0 where noise explains it, and by how many symbols the sampling is late.
    `symbols` have had `known_dc` removed, and `unit_dc` is what a DC of 1 would add to them."""
    basis, to_taps, _ = _model(config)
    heard, tone = (np.ascontiguousarray(rows[:, : len(basis)]) for rows in (symbols, unit_dc))
    heard_part, tone_part = _times(heard, basis), _times(tone, basis)
    whole, heard_energy = match_rows(heard, tone)
    shared, heard_explained = match_rows(heard_part, tone_part)
    overlap = (whole - shared).astype(np.complex128)
    tone_energy = np.maximum(_energy(tone) - _energy(tone_part), 1e-3).astype(np.float64)
    left = heard_energy - heard_explained - np.abs(overlap) ** 2 / tone_energy
    noise = np.maximum(left / (len(basis) - _TAPS - 1), CLEAN_NOISE)
    excess = overlap / tone_energy
    dc = known_dc + excess
    dc[np.abs(dc) ** 2 * tone_energy < _DC_THRESHOLD * noise] = 0

    # Sampled late, a pulse is too high a symbol before its peak, and too low a symbol after.
    taps = _times(heard_part - excess.astype(np.complex64)[:, None] * tone_part, to_taps)
    before, peak, after = taps[:, _AHEAD - 1 : _AHEAD + 2].T.astype(np.complex128)
    slope = np.pi / 4 * (np.sinc(config.rolloff + 0.5) + np.sinc(config.rolloff - 0.5))
    power = np.abs(peak) ** 2 + 1e-12
    late = ((before - after) * peak.conj()).real / (2 * slope * power)
    variance = noise / (4 * slope**2 * len(basis) * power)
    late *= _DETECTOR_TIMING_ERROR**2 / (_DETECTOR_TIMING_ERROR**2 + variance)
    return dc, np.where(np.abs(late) < 3 * _DETECTOR_TIMING_ERROR, late, 0)  # more is an echo

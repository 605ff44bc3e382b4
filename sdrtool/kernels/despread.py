"""Correlating with a pulse-shaped code, and combining the fingers: csrc/despread.h, csrc/rake.h."""

import math
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.kernels.native import MAX_LANES, ffi, lib, pointer, require_within, scratch
from sdrtool.kernels.samples import to_phase

MAX_FINGERS = 8


class CodePhase(NamedTuple):
    """Where the next symbol lies, in samples. The rest is the state of a loop that steers."""

    position: float
    period: float
    position_variance: float = 0
    covariance: float = 0
    period_variance: float = 0
    mean_power: float = 0  # This is the running mean of the fingers' weighted power.


class EarlyLate(NamedTuple):
    """The fixed part of a delay-locked loop. Times are in samples."""

    slopes: Floats  # These are the late minus the early waveforms, laid out like the bank.
    gain: float  # It scales the detector's output.
    weights: Array  # There is one for each finger.
    variance: float  # This is that of one symbol's timing error.
    bandwidth_rad: float
    limit: float  # No error counts for more than this.
    least_power: float = 0  # The detector divides by the fingers' mean power, or by this.


class Despread(NamedTuple):
    fingers: Samples  # [symbol, finger]
    positions: Array  # Each symbol lay here.
    phase: CodePhase  # This is the state after the last.


def despread(
    samples: Samples,
    first: int,
    bank: Floats,
    cfo_cycles: float,
    delays: Array,
    phase: CodePhase,
    count: int,
    steering: EarlyLate | None = None,
) -> Despread:
    """The next `count` symbols, or as many as the samples hold. Those begin at position `first`."""
    phases, width = _bank_shape(bank)
    listed = delays.tolist()
    reach = math.ceil(max(listed) - min(listed)) + 1
    fingers = np.empty((count, delays.size), np.complex64)
    positions = np.empty(count)
    state = ffi.new("double[]", phase)
    slopes = weights = tuning = ffi.NULL
    if steering:
        slopes = pointer(steering.slopes, np.float32, bank.size)
        weights = pointer(steering.weights, np.float64, delays.size)
        tuning = [steering.gain, steering.variance, steering.bandwidth_rad, steering.limit]
        tuning.append(steering.least_power)
    made = lib.sdr_despread(
        pointer(samples, np.complex64),
        first,
        samples.size,
        pointer(bank, np.float32),
        phases,
        width,
        to_phase(cfo_cycles),
        pointer(delays, np.float64),
        delays.size,
        reach,
        slopes,
        weights,
        tuning,
        state,
        scratch(4 * (width + reach + 2 * MAX_LANES)),
        pointer(fingers, np.complex64),
        pointer(positions, np.float64),
        count,
    )
    return Despread(fingers[:made], positions[:made], CodePhase(*state))


def respread(
    samples: Samples,
    first: int,
    bank: Floats,
    cfo_cycles: float,
    phase: CodePhase,
    symbols: Samples,
) -> None:
    """Add the symbols' waveforms to the samples."""
    phases, width = _bank_shape(bank)
    lib.sdr_respread(
        pointer(samples, np.complex64),
        first,
        samples.size,
        pointer(bank, np.float32),
        phases,
        width,
        to_phase(cfo_cycles),
        phase.position,
        phase.period,
        pointer(symbols, np.complex64),
        symbols.size,
    )


def _bank_shape(bank: Floats) -> tuple[int, int]:
    phases, width = bank.shape
    if not phases or width % MAX_LANES:
        raise ValueError(f"a bank needs rows of a multiple of {MAX_LANES} floats")
    return phases, width


def add_rows(samples: Samples, starts: Indices, weights: Samples, width: int) -> Samples:
    """The weighted sum of `width` samples from each start."""
    require_within(starts, width, samples.size)
    total = np.empty(width, np.complex64)
    lib.sdr_add_rows(
        pointer(samples, np.complex64),
        pointer(starts, np.int64),
        pointer(weights, np.complex64, starts.size),
        starts.size,
        width,
        pointer(total, np.complex64),
    )
    return total


def best_line(energy: Floats, lags: Indices) -> tuple[int, int]:
    """The row of `lags`, with one for each dwell, that gathers the most energy, and its cell."""
    dwells, cells = energy.shape
    best = lib.sdr_best_line(
        pointer(energy, np.float32),
        dwells,
        cells,
        pointer(lags, np.int64, dwells * len(lags)),
        len(lags),
        scratch(cells),
    )
    return divmod(best, cells)


class CarrierPhase(NamedTuple):
    """The state of the RAKE's carrier loop, in radians and symbols."""

    phase_rad: float = 0
    rate_rad: float = 0
    phase_variance: float = 0
    covariance: float = 0
    rate_variance: float = 0


class RakeLoops(NamedTuple):
    jitter_rad2: float  # The carrier loop is as wide as this phase variance allows.
    narrowest_rad: float  # Its natural frequency is at least so much a symbol.
    widest_rad: float  # It is at most so much.
    least_gain_step: float  # Each symbol moves the gains by at least this share of their error.
    most_phase_error_rad: float = 2  # A symbol that seems further off is mostly noise.
    # Doubtful decisions tell the loop less than known symbols would. Their efficiency is a mean
    # over so many symbols, which gives it to 12 %. Its floor keeps the loop from going deaf.
    efficiency_memory: float = 128
    least_efficiency: float = 0.02
    noise_memory: float = 256  # The noise is a mean over so many symbols, which gives it to 0.2 dB.
    least_noise: float = 0.25  # Wrong decisions hide noise, so it keeps this share of the first.
    impulse: float = 30  # Noise never makes an error of so many variances: once in 1e13 symbols.
    # A symbol adds at most so many variances and its own energy, so one impulse cannot decide.
    most_prediction_error: float = 300


class Combined(NamedTuple):
    symbols: Samples
    reliability: Floats
    prediction_error: float  # It is summed over the fingers and symbols, in noise variances.
    carrier: CarrierPhase  # This is the state after the last symbol.


def rake(
    fingers: Samples,
    known: Samples,
    bits_per_symbol: int,
    noise: Array,
    gains: Array,
    carrier: CarrierPhase,
    loops: RakeLoops,
) -> Combined:
    """The symbols that follow the known ones. Each finger has a noise variance and a first gain."""
    count, n_fingers = fingers.shape
    if n_fingers > MAX_FINGERS:
        raise ValueError(f"takes up to {MAX_FINGERS} fingers, got {n_fingers}")
    scales = 1 / np.sqrt(noise)
    scaled_gains = (gains * scales).astype(np.complex128)
    state = ffi.new("double[]", carrier)
    symbols = np.empty(count, np.complex64)
    reliability = np.empty(count, np.float32)
    error = lib.sdr_rake(
        pointer(fingers, np.complex64),
        count,
        n_fingers,
        pointer(known, np.complex64),
        known.size,
        bits_per_symbol,
        pointer(scales, np.float64, n_fingers),
        pointer(scaled_gains.view(np.float64), np.float64, 2 * n_fingers),
        state,
        ffi.new("sdr_rake_loops *", loops),
        pointer(symbols, np.complex64),
        pointer(reliability, np.float32),
    )
    return Combined(symbols[known.size :], reliability[known.size :], error, CarrierPhase(*state))

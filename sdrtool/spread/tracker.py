"""Code tracking: the fingers follow a burst's chip clock, steered by an early-late loop."""

import math

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.kernels.despread import EarlyLate, despread
from sdrtool.spread.config import PREAMBLE_SYMBOLS
from sdrtool.spread.correlator import CLOCK_SIGMA, Air, Correlator
from sdrtool.spread.fingers import Lock
from sdrtool.spread.preamble import ChannelFit

_JITTER_CHIPS = 0.02  # the loop is as wide as this allows
_BANDWIDTHS = 3e-4, 0.02  # radians a symbol
_SELF_NOISE_CHIPS = 0.05  # what the neighbouring symbols add to each timing error
_START_SIGMA_CHIPS = 0.1


class CodeTracker:
    """Collects each finger's symbols, and each symbol's position, from the preamble's first on."""

    def __init__(self, correlator: Correlator, lock: Lock, fit: ChannelFit, steers: bool) -> None:
        self._correlator, self._lock = correlator, lock
        config, path = correlator.config, lock.path
        self.count = 0
        self._fingers = np.empty((0, lock.delays.size), np.complex64)
        self._positions = np.empty(0)
        steering, mean_power = self._design_loop(fit)
        self._steering = steering if steers else None
        if steers:
            position, period = path.position, path.period
        else:  # the nominal period, from where the preamble's middle was found
            period = config.period
            position = path.position + (path.period - period) * PREAMBLE_SYMBOLS / 2
        sigma = _START_SIGMA_CHIPS * config.sps
        drift_sigma = min(CLOCK_SIGMA * config.period, 4 * sigma / PREAMBLE_SYMBOLS)
        self._loop = np.array([position, period, sigma**2, 0, drift_sigma**2, mean_power])

    def _design_loop(self, fit: ChannelFit) -> tuple[EarlyLate, float]:
        """The loop for these fingers' SNRs, and the weighted power that it should expect."""
        correlator, sps, snrs = self._correlator, self._correlator.config.sps, fit.finger_snrs
        trust = snrs / (1 + snrs)
        signal, total = np.sum(trust * snrs) + 1e-9, np.sum(trust * (1 + snrs)) + 1e-9
        # The kernel divides by signal and noise together, which shrinks errors by this much.
        share = signal / total
        noise_gain = np.sum(correlator.slopes[0] ** 2) / np.sum(correlator.bank[0] ** 2)
        variance = float(noise_gain / (2 * signal) + (_SELF_NOISE_CHIPS * sps) ** 2)
        bandwidth = np.clip((_JITTER_CHIPS * sps) ** 2 / (math.sqrt(2) * variance), *_BANDWIDTHS)
        slopes = correlator.slopes / np.float32(max(share, 0.1))
        limit = sps / 2 + 4 * math.sqrt(variance)
        return EarlyLate(slopes, trust / fit.noise, variance, bandwidth, limit), float(total)

    @property
    def position(self) -> float:
        """Of the next symbol."""
        return float(self._loop[0])

    @property
    def fingers(self) -> Samples:
        return self._fingers[: self.count]

    @property
    def positions(self) -> Array:
        return self._positions[: self.count]

    def forget(self, count: int) -> None:
        """Drop so many symbols from the front."""
        self._fingers, self._positions = self._fingers[count:], self._positions[count:]
        self.count -= count

    def advance(self, air: Air, wanted: int) -> bool:
        """Despread up to the first `wanted` symbols. Returns whether they are all there."""
        if wanted > self._positions.size:
            fingers, positions = self.fingers, self.positions
            self._fingers = np.empty((wanted, fingers.shape[1]), np.complex64)
            self._positions = np.empty(wanted)
            self._fingers[: self.count], self._positions[: self.count] = fingers, positions
        self.count += despread(
            *(air.samples, air.first, self._correlator.bank),
            *(self._lock.path.frequency, self._lock.delays, self._loop),
            *(self._fingers[self.count : wanted], self._positions[self.count : wanted]),
            self._steering,
        )
        return self.count >= wanted

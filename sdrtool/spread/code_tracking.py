"""Code tracking: a delay-locked loop keeps the fingers on the chip clock, and a lock detector says
when the signal that it follows has gone. Neither needs a header, nor knows of the data.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.burst.waveform import Signal
from sdrtool.kernels.despread import CodePhase, Despread, EarlyLate, despread
from sdrtool.spread.channel_estimation import ChannelEstimate, Fingers
from sdrtool.spread.config import PREAMBLE_SYMBOLS
from sdrtool.spread.correlator import CLOCK_SIGMA, Correlator
from sdrtool.spread.preamble import PreambleDetector

_JITTER_CHIPS = 0.02  # The loop is as wide as this much jitter allows, which costs 0.01 dB.
_NARROWEST_RAD = 3e-4  # These bound its natural frequency, in radians a symbol.
_WIDEST_RAD = 0.02
_SELF_NOISE_CHIPS = 0.05  # The neighbouring symbols add so much to each timing error.
_START_SIGMA_CHIPS = 0.1  # The preamble gives the timing about this well.
_LEAST_SIGNAL_SHARE = 0.1  # The detector's gain is made up for by no more than the inverse.


@dataclass(frozen=True)
class CodeLoop:
    """A non-coherent delay-locked loop of the second order, at some symbol of the stream.

    Its detector is the sum over the fingers of Re((late - early) conj(prompt)), over their power.
    """

    correlator: Correlator
    cfo_cycles: float
    delays: Array
    phase: CodePhase  # It says where the next symbol lies.
    steering: EarlyLate | None  # Without it, the loop runs on at a fixed period.

    @classmethod
    def steered(
        cls, correlator: Correlator, fingers: Fingers, snrs: Array, noise: Array
    ) -> CodeLoop:
        """The loop for fingers with these SNRs and noise variances, at the path's first symbol."""
        config = correlator.config
        sps = config.sps
        # A non-coherent detector gets less from a finger below 0 dB: the squaring loss.
        weights = snrs / (1 + snrs)
        signal = float(weights @ snrs) + 1e-9
        total = float(weights @ (1 + snrs)) + 1e-9
        variance = correlator.slope_noise_gain / (2 * signal) + (_SELF_NOISE_CHIPS * sps) ** 2
        bandwidth_rad = (_JITTER_CHIPS * sps) ** 2 / (math.sqrt(2) * variance)
        steering = EarlyLate(
            slopes=correlator.slopes,
            # The detector divides by signal and noise together, which shrinks its errors.
            gain=1 / max(signal / total, _LEAST_SIGNAL_SHARE),
            weights=weights / noise,
            variance=variance,
            bandwidth_rad=min(max(bandwidth_rad, _NARROWEST_RAD), _WIDEST_RAD),
            limit=sps / 2 + 4 * math.sqrt(variance),
        )
        position_sigma = _START_SIGMA_CHIPS * sps
        period_sigma = min(CLOCK_SIGMA * config.period, 4 * position_sigma / PREAMBLE_SYMBOLS)
        phase = CodePhase(
            position=fingers.path.position,
            period=fingers.path.period,
            position_variance=position_sigma**2,
            period_variance=period_sigma**2,
            mean_power=total,
        )
        return cls(correlator, fingers.path.cfo_cycles, fingers.delays, phase, steering)

    @classmethod
    def free_running(cls, correlator: Correlator, fingers: Fingers) -> CodeLoop:
        """It keeps the nominal period, from where the middle of the preamble was found."""
        path = fingers.path
        period = correlator.config.period
        position = path.position + (path.period - period) * PREAMBLE_SYMBOLS / 2
        return cls(correlator, path.cfo_cycles, fingers.delays, CodePhase(position, period), None)

    def run(self, y: Signal, count: int) -> tuple[Despread, CodeLoop]:
        """The next `count` symbols, or as many as lie within `y`, and the loop after them."""
        made = despread(
            y.samples[0],
            y.first,
            self.correlator.bank,
            self.cfo_cycles,
            self.delays,
            self.phase,
            count,
            self.steering,
        )
        return made, replace(self, phase=made.phase)

    def expected_end(self, count: int) -> float:
        """How far the stream must come for the next `count` symbols, if the clock holds."""
        last = self.phase.position + (count - 1) * abs(self.phase.period)
        return last + max(self.delays.tolist()) + self.correlator.reach_samples


_WINDOW_SYMBOLS = 64  # The lock detector takes a decision after so many.
_NOISE_FINGER_CHIPS = -2  # Here the pulse has a null, and echoes mostly come later.
# At this SNR a preamble's differential correlation is 0.63, give or take 0.05. Random symbols reach
# the threshold once in 6 million.
_LEAST_LOCK_SNR = 1.5
_PREAMBLE_CORRELATION = 0.35
_BATCH_SAMPLES = 1 << 18  # Those that are despread beyond a loss of lock are wasted.


class LockDetector:
    """Follows a burst's strongest path, so that the dear search can rest while it lasts.

    Lock is lost in the first window of symbols in which
    - the signal's power has halved, or the whole power has doubled; or
    - the power's excess over that of a finger off the peak has halved, whatever the noise does; or
    - a preamble ends, since a new burst may well have the same code phase.
    """

    def __init__(
        self,
        correlator: Correlator,
        detector: PreambleDetector,
        fingers: Fingers,
        channel: ChannelEstimate,
    ) -> None:
        self._detector = detector
        self._period = correlator.config.period
        signal = channel.powers[0]
        noise = channel.noise[0]
        self._least_power = noise + signal / 2
        self._most_power = 2 * (noise + signal)
        self._least_excess: float | None = None  # The preamble sets it.
        pair = Fingers(fingers.path, np.array([0.0, _NOISE_FINGER_CHIPS * correlator.config.sps]))
        snrs = np.array([signal / noise, 0])
        self._loop = CodeLoop.steered(correlator, pair, snrs, np.full(2, noise))
        # A preamble's length of the symbols held has been judged already.
        self._symbols: Samples = np.empty((0, 2), np.complex64)
        self._positions: Array = np.empty(0)
        self._batch_symbols = 4 * PREAMBLE_SYMBOLS

    @staticmethod
    def can_follow(channel: ChannelEstimate) -> bool:
        """Whether the strongest path is strong enough that no later preamble would be missed."""
        return bool(channel.finger_snrs[0] >= _LEAST_LOCK_SNR)

    def lost_from(self, y: Signal) -> float | None:
        """The position of the window in which lock was lost, or None if it holds to `y.end`."""
        while True:
            made, self._loop = self._loop.run(y, self._batch_symbols)
            self._symbols = np.concatenate([self._symbols, made.fingers])
            self._positions = np.concatenate([self._positions, made.positions])
            if (position := self._judge_windows()) is not None:
                return position
            if made.positions.size < self._batch_symbols:
                return None
            if self._batch_symbols * self._period < _BATCH_SAMPLES:
                self._batch_symbols *= 2

    def _judge_windows(self) -> float | None:
        windows = (len(self._symbols) - PREAMBLE_SYMBOLS) // _WINDOW_SYMBOLS
        if windows <= 0:
            return None
        end = PREAMBLE_SYMBOLS + windows * _WINDOW_SYMBOLS
        by_finger = self._symbols[:end].T.copy()
        prompt, off_peak = power(by_finger).reshape(2, -1, _WINDOW_SYMBOLS).mean(axis=2)
        excess = prompt - off_peak
        if self._least_excess is None:
            self._least_excess = float(excess[:-windows].mean()) / 2
        correlation = self._detector.differential_correlation(by_finger[0, 1:])

        is_lost = (prompt[-windows:] < self._least_power) | (prompt[-windows:] > self._most_power)
        is_lost |= excess[-windows:] < self._least_excess
        is_lost |= correlation.reshape(windows, -1).max(axis=1) > _PREAMBLE_CORRELATION
        if is_lost.any():
            return float(self._positions[PREAMBLE_SYMBOLS + is_lost.argmax() * _WINDOW_SYMBOLS])
        self._symbols = self._symbols[end - PREAMBLE_SYMBOLS :]
        self._positions = self._positions[end - PREAMBLE_SYMBOLS :]
        return None

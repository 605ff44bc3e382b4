"""Code tracking: a delay-locked loop keeps the fingers on the chip clock, and a lock detector says
when the signal that it follows has gone. Neither needs a header or takes decisions on the data.
"""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import NEVER, Array, Mask, Samples, leading_true
from sdrtool.burst.waveform import Signal
from sdrtool.frozen import frozen
from sdrtool.kernels.despread import CodePhase, Despread, EarlyLate, despread
from sdrtool.kernels.samples import match_rows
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


@frozen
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
        cls,
        correlator: Correlator,
        fingers: Fingers,
        snrs: Array,
        noise: Array,
        coasts_below: float = 0,
    ) -> CodeLoop:
        """The loop for fingers with these SNRs and noise variances, at the path's first symbol.

        It narrows once the power has fallen to `coasts_below` times what it was at first.
        """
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
            least_power=coasts_below * total,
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
        return made, CodeLoop(
            self.correlator, self.cfo_cycles, self.delays, made.phase, self.steering
        )


_OFF_PEAK_CHIPS = 2  # So far after the last echo, its pulse has a null.
_FADE_SHARE = 0.5  # In a deeper fade the loop coasts, or the noise would carry it off the code.
_SLIP_STRIDE_SYMBOLS = 16  # The loop hardly moves in so many.
_SETTLING_RAD = 2  # It has followed a step after so much of its natural frequency.
_LEAST_SLIP_SAMPLES = 0.6
_SLIP_SIGMAS = 5  # Jitter moves it so far once in 2 million times.


class DespreadBurst:
    """The despread symbols of one burst, from the preamble by which it was found.

    Each is worked out when it is first asked for. It depends on the stream alone, so the lock
    detector and the later steps share them, and none of those is changed by what another has asked.
    """

    def __init__(
        self,
        correlator: Correlator,
        fingers: Fingers,
        channel: ChannelEstimate,
        is_steered: bool,
        preamble_number: int,
        lead: int,
    ) -> None:
        self.preamble_number = preamble_number
        self.lead = lead  # So many symbols come before the burst's last preamble.
        self.fingers = fingers
        self.channel = channel  # It is that of the preamble.
        # One more finger, off the peak, shows the lock detector the noise. It does not steer.
        off_peak = float(fingers.delays.max()) + _OFF_PEAK_CHIPS * correlator.config.sps
        delays = np.append(fingers.delays, off_peak)
        with_noise = Fingers(fingers.path, delays)
        if is_steered:
            snrs = np.append(channel.finger_snrs, 0)
            noise = np.append(channel.noise, 1)
            self._loop = CodeLoop.steered(correlator, with_noise, snrs, noise, _FADE_SHARE)
        else:
            self._loop = CodeLoop.free_running(correlator, with_noise)
        # A symbol needs the samples up to this far past its position.
        self._reach_samples = off_peak + correlator.reach_samples
        self._count = 0
        self._symbols: Samples = np.empty((0, delays.size), np.complex64)
        self._positions = np.array([self._loop.phase.position])  # The next symbol's comes last.

    @property
    def start(self) -> float:
        """The burst's first sample."""
        return self.fingers.path.moved(symbols=-self.preamble_number * PREAMBLE_SYMBOLS).position

    def advance_to(self, y: Signal, count: int) -> int:
        """Make the first `count` symbols, as far as `y` goes. Returns how many there are."""
        if count > self._count:
            made, self._loop = self._loop.run(y, count - self._count)
            first = self._count
            self._count += made.positions.size
            if self._count > len(self._symbols):
                self._symbols = _grown(self._symbols[:first], 2 * self._count)
                self._positions = _grown(self._positions[:first], 2 * self._count + 1)
            self._symbols[first : self._count] = made.fingers
            self._positions[first : self._count] = made.positions
            self._positions[self._count] = made.phase.position
        return min(count, self._count)

    def end(self, count: int) -> int:
        """How far the stream had to come for the first `count` symbols, or NEVER if it has not."""
        if count > self._count:
            return NEVER
        return math.floor(self._positions[count - 1] + self._reach_samples)

    def expected_end(self, count: int) -> float:
        """The same, as the preamble's clock foretells it."""
        return self.fingers.path.moved(symbols=count - 1).position + self._reach_samples

    def count_before(self, end: int) -> int:
        """How many of the symbols so far read no sample from `end` on."""
        return leading_true(self.positions[:-1] + self._reach_samples <= end)

    @property
    def needs_from(self) -> int:
        """The first sample of the next symbol, on the earliest finger."""
        return math.floor(self._loop.phase.position + self._loop.delays.min())

    def rake_input(self, count: int) -> Samples:
        """Those of the first symbols that follow the lead, as [symbol, finger]."""
        return np.ascontiguousarray(self._symbols[self.lead : count, :-1])

    def lock_input(self, first: int, end: int) -> Samples:
        """Some symbols of the strongest finger, and of that off the peak, as [finger, symbol]."""
        return np.array([self._symbols[first:end, 0], self._symbols[first:end, -1]])

    @property
    def positions(self) -> Array:
        return self._positions[: self._count + 1]

    def count_slips(self, count: int) -> int:
        """How often the loop stepped by a sample within the first symbols, beyond its jitter."""
        steering = self._loop.steering
        if steering is None:
            return 0
        symbols = np.arange(PREAMBLE_SYMBOLS, min(count, self._count), _SLIP_STRIDE_SYMBOLS)
        settling_symbols = _SETTLING_RAD / steering.bandwidth_rad
        lag = min(math.ceil(settling_symbols / _SLIP_STRIDE_SYMBOLS), symbols.size // 4)
        if not lag:
            return 0
        positions = self._positions[symbols]
        moves = positions[lag:] - positions[:-lag]
        moves = np.abs(moves - np.sort(moves)[moves.size // 2])  # The clock's own rate goes.
        if moves.max() < _LEAST_SLIP_SAMPLES:
            return 0
        # The loop starts as wide as a straight line through the symbols so far, and then narrows.
        shares = np.maximum(4 / symbols[:-lag], math.sqrt(2) * steering.bandwidth_rad)
        limits = _SLIP_SIGMAS * np.sqrt(2 * steering.variance * shares)
        stepping = np.flatnonzero(moves > np.maximum(limits, _LEAST_SLIP_SAMPLES))
        return int(np.count_nonzero(np.diff(stepping, prepend=-2 * lag) > lag))

    def cfo_cycles(self, channel: ChannelEstimate) -> float:
        """The path's carrier offset, with the rest that an estimate has found in the symbols."""
        return self.fingers.path.retuned(channel.cfo_rad / (2 * math.pi)).cfo_cycles


def _grown(rows: Array, count: int) -> Array:
    grown = np.empty((count, *rows.shape[1:]), rows.dtype)
    grown[: len(rows)] = rows
    return grown


_WINDOW_SYMBOLS = 64  # The lock detector takes a decision after so many.
# At this SNR a preamble's differential correlation is 0.63, give or take 0.05. Random symbols reach
# the threshold once in 6 million.
_LEAST_LOCK_SNR = 1.5
_PREAMBLE_CORRELATION = 0.35
# What is despread beyond a loss of lock is wasted, so batches start small and stay bounded.
_FIRST_BATCH_SYMBOLS = 256
_MOST_BATCH_SYMBOLS = 2048
_LONGEST_LOCK_SYMBOLS = 1 << 20  # The longest frame has about so many. It bounds a track's memory.


class LockDetector:
    """Watches a burst's strongest finger, so that the search, which costs far more, can rest.

    Lock is lost in the first window of symbols in which
    - the signal's power has halved, or the whole power has doubled; or
    - its excess over the finger off the peak has halved, whatever the noise has done; or
    - a preamble ends, since a new burst may well have the same code phase.
    """

    def __init__(self, track: DespreadBurst, detector: PreambleDetector) -> None:
        self._track = track
        self._detector = detector
        signal = track.channel.powers[0]
        noise = track.channel.noise[0]
        self._least_power = noise + signal / 2
        self._most_power = 2 * (noise + signal)
        self._least_excess: float | None = None  # The preamble sets it.
        self._judged = PREAMBLE_SYMBOLS

    @staticmethod
    def can_watch(track: DespreadBurst) -> bool:
        """Whether the finger is strong enough that no later preamble would be missed."""
        return bool(track.channel.finger_snrs[0] >= _LEAST_LOCK_SNR)

    def lost_from(self, y: Signal) -> float | None:
        """The position of the window in which lock was lost, or None if it holds to `y.end`."""
        while self._judged < _LONGEST_LOCK_SYMBOLS:
            batch = min(max(self._judged, _FIRST_BATCH_SYMBOLS), _MOST_BATCH_SYMBOLS)
            wanted = min(self._judged + batch, _LONGEST_LOCK_SYMBOLS)
            count = self._track.advance_to(y, wanted)
            windows = (count - self._judged) // _WINDOW_SYMBOLS
            held = leading_true(self._is_locked(windows)) if windows > 0 else 0
            self._judged += held * _WINDOW_SYMBOLS
            if held < windows:
                break
            if count < wanted:
                return None
        return float(self._track.positions[self._judged])

    def _is_locked(self, windows: int) -> Mask:
        """For each of the next windows. A preamble's length of symbols before them is read too."""
        end = self._judged + windows * _WINDOW_SYMBOLS
        symbols = self._track.lock_input(self._judged - PREAMBLE_SYMBOLS, end)
        rows = symbols.reshape(-1, _WINDOW_SYMBOLS)
        prompt, off_peak = match_rows(rows, rows)[1].reshape(2, -1).astype(float) / _WINDOW_SYMBOLS
        excess = prompt - off_peak
        if self._least_excess is None:
            self._least_excess = float(excess[:-windows].mean()) / 2
        correlation = self._detector.differential_correlation(symbols[0, 1:])
        return (
            (prompt[-windows:] >= self._least_power)
            & (prompt[-windows:] <= self._most_power)
            & (excess[-windows:] >= self._least_excess)
            & (correlation.reshape(windows, -1).max(axis=1) <= _PREAMBLE_CORRELATION)
        )

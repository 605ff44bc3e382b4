"""The power of somebody else's signal, which may come in bursts among a receiver's noise."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Mask, Samples, power

POWER_SAMPLES = 1 << 16  # The power is measured on windows of so many non-zero samples.
_MOST_WINDOWS = 32  # It waits no longer than this for a burst to rise out of noise.
_STEP_SAMPLES = 256  # The power of so many samples of white noise varies by 6 %.
_LEAST_BURST_STEPS = 16  # Fewer would measure the bursts to worse than 0.1 dB.
# These are powers over that of the quietest step.
_FLOOR_RATIO = 3  # Noise stays below this,
_BURST_RATIO = 5  # and bursts reach this.
# E|y|^4 / (E|y|^2)^2 is 2 for complex Gaussian noise, and 1 to 1.4 for PSK, QAM and FM.
_NOISE_KURTOSIS = (1.7, 2.4)
_BINARY_KURTOSIS = 2  # Shaped BPSK has up to 1.7, real noise has 3, and speech has more.
_TONE_SHARE = 0.1  # Data put far less of the power into any one bin.
_WIDE_COHERENCE = 0.6  # Neighbouring samples of noise that fills half the band are no more alike.
# A later sample is a surprise at so many times the mean power, which Gaussian noise reaches once
# in 5e8, and so many times the largest that was measured.
_SURPRISE_OVER_MEAN = 20
_SURPRISE_OVER_PEAK = 2
_WATCHED_STRIDE = 32  # One sample in so many is watched.
_LEAST_SURPRISES = 16  # An impulse makes fewer.


class PowerMeter:
    """Takes the mean of |y|^2 over the first window, or over its bursts if noise lies between.

    While there has been nothing but what looks like a receiver's noise, it takes further windows.
    The powers of several antennas add up.
    """

    def __init__(
        self, counts_lone_zeros: bool, counts_all_zeros: bool = False, antennas: int = 1
    ) -> None:
        """Audio passes through 0 exactly, and a ternary code rests there. Neither is silence."""
        self._counts_all_zeros = counts_all_zeros
        self._antennas = antennas
        self._counts_lone_zeros = counts_lone_zeros
        self._last_was_signal = False
        self.is_done = False
        self.may_be_audio = False  # The first window is real, and holds no binary symbols.
        self._pending: list[Samples] = []
        self._missing = POWER_SAMPLES
        self._steps = np.empty(0)  # This is the mean power of each step so far.
        self._first_power = 0.0
        self._has_noise_floor = False
        self._peak_power = 0.0

    def add(self, block: Samples) -> None:
        if self.is_done or not block.size:
            return
        is_signal = block != 0
        if self._antennas > 1:
            is_signal = is_signal.reshape(-1, self._antennas).any(axis=1).repeat(self._antennas)
        if self._counts_lone_zeros:
            follows_signal = np.append(self._last_was_signal, is_signal[:-1])
            self._last_was_signal = bool(is_signal[-1])
            is_signal |= follows_signal
        samples = block if self._counts_all_zeros else block[is_signal]
        while samples.size and not self.is_done:
            self._pending.append(samples[: self._missing])
            samples = samples[self._missing :]
            self._missing -= self._pending[-1].size
            if not self._missing:
                self._end_window()

    def finish(self) -> tuple[float, bool]:
        """The power, and whether it is that of bursts among noise."""
        if self._pending:
            self._end_window()
        in_burst = self._burst_steps()
        if not in_burst.any():
            return self._antennas * self._first_power, False
        # A burst's first and last steps are partly noise.
        inner = in_burst & np.append(in_burst[1:], True) & np.append(True, in_burst[:-1])
        return self._antennas * float(self._steps[inner if inner.any() else in_burst].mean()), True

    def watch(self, measured_power: float) -> RiseWatch:
        surprise = max(_SURPRISE_OVER_MEAN * measured_power, _SURPRISE_OVER_PEAK * self._peak_power)
        return RiseWatch(surprise)

    def _end_window(self) -> None:
        samples = np.concatenate(self._pending).astype(np.complex128)
        self._pending = []
        self._missing = POWER_SAMPLES
        powers = np.abs(samples) ** 2
        whole = samples.size - samples.size % _STEP_SAMPLES
        steps = powers[:whole].reshape(-1, _STEP_SAMPLES).mean(axis=1)
        self._peak_power = max(self._peak_power, float(powers.max()))
        if not self._first_power:
            self._first_power = float(powers.mean())
            self.may_be_audio = not (samples.imag.any() or _looks_binary(samples.real))
            if whole:
                quiet = samples[:whole].reshape(steps.size, -1)[steps < _FLOOR_RATIO * steps.min()]
                self._has_noise_floor = _looks_like_noise(quiet.ravel())
        self._steps = np.append(self._steps, steps)
        self.is_done = (
            not self._has_noise_floor
            or int(np.count_nonzero(self._burst_steps())) >= _LEAST_BURST_STEPS
            or self._steps.size * _STEP_SAMPLES >= _MOST_WINDOWS * POWER_SAMPLES
        )

    def _burst_steps(self) -> Mask:
        steps = self._steps
        if self._has_noise_floor and steps.max() > _BURST_RATIO * steps.min():
            return steps >= _FLOOR_RATIO * steps.min()
        return np.zeros(steps.size, bool)


class RiseWatch:
    """Notices when a stream grows far stronger than the part of it that was measured."""

    def __init__(self, surprising_power: float) -> None:
        self._surprising_size = np.float64(surprising_power**0.5)
        self._position = 0
        self._surprises = 0

    def rises_in(self, block: Samples) -> bool:
        watched = block[-self._position % _WATCHED_STRIDE :: _WATCHED_STRIDE]
        self._position += block.size
        self._surprises += int(np.count_nonzero(np.abs(watched) > self._surprising_size))
        return self._surprises >= _LEAST_SURPRISES


def _looks_like_noise(samples: Array) -> bool:
    """Whether they are Gaussian and wide-band, apart from DC. OFDM passes for that too."""
    centred = samples - samples.mean()
    powers = power(centred)
    # A real signal's kurtosis is 1.5 times a complex one's.
    scale = powers.mean() ** 2 * (1 if samples.imag.any() else 1.5)
    least, most = np.multiply(_NOISE_KURTOSIS, scale)
    is_wide = abs(np.vdot(centred[:-1], centred[1:])) < _WIDE_COHERENCE * powers.sum()
    return bool(is_wide and least < np.mean(powers**2) < most)


def _looks_binary(values: Array) -> bool:
    """Whether a real signal dwells on two levels, as BPSK does, and is no tone."""
    centred = values - values.mean()
    squares = centred**2
    spectrum = power(np.fft.rfft(centred))
    has_two_levels = np.mean(squares**2) < _BINARY_KURTOSIS * squares.mean() ** 2
    return bool(has_two_levels and spectrum.max() < _TONE_SHARE * spectrum.sum())

"""What known symbols show of the channel: the paths that get a finger, and each finger's gain."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Samples, leading_true, power
from sdrtool.burst.plain_frames import CLEAN_NOISE
from sdrtool.burst.waveform import Signal
from sdrtool.dsp.peaks import vertex
from sdrtool.frozen import frozen
from sdrtool.kernels.despread import add_rows
from sdrtool.kernels.samples import rotate, to_phase
from sdrtool.spread.config import PREAMBLE_SYMBOLS
from sdrtool.spread.correlator import PROMPT, Correlator, Path

REACH_CHIPS = 16  # Echoes are looked for this far each way.
_SIGNIFICANCE = 10  # A finger's power must be so many times the variance of its estimate.
_WEAKEST_SHARE = 0.02  # A path with less of the strongest one's power adds under 0.1 dB.
_SEPARATION_CHIPS = 0.8  # Closer fingers would share their noise.
_CLEARLY_STRONGER = 1.5  # A far offset must give so many times the power to be believed.
_OVERSAMPLING = 4  # A periodogram has at least so many bins for each symbol.
_STATIC_SIGMAS = 4  # A channel is static unless it scatters by so much more than its noise.
_LEAST_SNR = 1e-3


@frozen
class Fingers:
    """Where the RAKE's fingers lie."""

    path: Path  # This is the strongest one's, from the preamble's first symbol on.
    delays: Array  # Each one lies so many samples after that. The strongest comes first.


class _Shift(NamedTuple):
    """From one path to an alias of it."""

    cycles: int  # These are cycles a symbol.
    samples: int


class PathSearcher:
    """Puts a finger on each peak of the delay profile, which it measures at every half chip.

    The profile is h(t) = mean of z(t)[k] conj(preamble[k]). Despreading is linear, so the samples
    of the preamble's symbols are averaged first, and only that mean symbol is despread.
    """

    def __init__(self, correlator: Correlator, most_fingers: int) -> None:
        config = correlator.config
        self._config = config
        self._correlator = correlator
        self._most_fingers = most_fingers
        self._delays = np.arange(-2 * REACH_CHIPS, 2 * REACH_CHIPS + 1) * (config.sps / 2)
        # The mean symbol has this margin each way, for a path a period off and then its echoes.
        self._margin = config.period + config.whole_periods(REACH_CHIPS * config.sps + 2)

    def place_fingers(self, y: Signal, path: Path, preamble: Samples) -> Fingers:
        """From the path on which this preamble was verified."""
        weights = preamble.conj() / np.float32(PREAMBLE_SYMBOLS)
        path, gains = self._resolve_offset(y, path, weights)
        delays = self._pick_peaks(gains, self._noise_floor(y, path, weights, gains))
        strongest = path.moved(delays[0])
        for _ in range(2):
            strongest = self._correlator.fit_timing(y, strongest, PREAMBLE_SYMBOLS)
        return Fingers(strongest, delays - delays[0])

    def _resolve_offset(self, y: Signal, path: Path, weights: Samples) -> tuple[Path, Array]:
        """The path at its true carrier offset, and its delay profile.

        Symbols show the offset only up to a multiple of their rate, so those aliases are compared.
        """
        symbol, origin = self._mean_symbol(y, path, weights)

        def despread(shift: _Shift, delays: Array) -> Array:
            shifted = origin.moved(shift.samples).retuned(shift.cycles)
            return self._correlator.despread(symbol, shifted, 1, delays)[0]

        aliases = [_Shift(cycles, samples=0) for cycles in (0, -1, 1)]
        best = max(aliases, key=lambda shift: abs(despread(shift, PROMPT)[0]))
        gains = despread(best, self._delays)
        if far := self._far_alias(symbol.samples[0], best.cycles):
            far_gains = despread(far, self._delays)
            if power(far_gains).max() > _CLEARLY_STRONGER * power(gains).max():
                best = far
                gains = far_gains
        return path.moved(best.samples).retuned(best.cycles), gains

    def _mean_symbol(self, y: Signal, path: Path, weights: Samples) -> tuple[Signal, Path]:
        """The preamble's symbols, averaged in phase and without their carrier, and its path."""
        width = self._config.whole_periods(self._correlator.bank.shape[1]) + 2 * self._margin
        positions = path.position + path.period * np.arange(PREAMBLE_SYMBOLS)
        starts = np.rint(positions).astype(np.int64) - self._margin
        weights = weights * np.exp(-2j * np.pi * path.cfo_cycles * starts)
        count = leading_true(starts + width <= y.end)
        places = starts[:count] - y.first
        mean = add_rows(y.samples[0], places, weights[:count].astype(np.complex64), width)
        mean = rotate(mean, 0, to_phase(-path.cfo_cycles))
        return Signal(mean[None], 0), Path(float((positions - starts).mean()), path.period, 0)

    def _far_alias(self, symbol: Samples, near_cycles: int) -> _Shift | None:
        """Where the true path lies, if this one may be a sidelobe of a signal outside the search.

        The chips are real, so their square is a tone at twice the error in the offset.
        """
        period = self._config.period
        squares = np.square(symbol, dtype=np.complex128).reshape(-1, period).sum(axis=0)
        lines = np.abs(np.fft.fft(squares))
        widest = (period - 1) // 4
        errors_cycles = near_cycles + np.arange(-widest, widest + 1)
        cycles = int(errors_cycles[lines.take(2 * errors_cycles, mode="wrap").argmax()])
        if cycles == near_cycles:
            return None
        # At another offset, the sidelobe lay at another delay.
        retuned = symbol * np.exp(-2j * np.pi * cycles / period * np.arange(symbol.size))
        code = np.fft.fft(self._correlator.bank[0], symbol.size)
        correlation = np.abs(np.fft.ifft(np.fft.fft(retuned) * code.conj()))
        nearby = correlation[self._margin - period : self._margin + period]
        return _Shift(cycles, int(nearby.argmax()) - period)

    def _noise_floor(self, y: Signal, path: Path, weights: Samples, gains: Array) -> Array:
        """The power that a finger needs at each delay.

        Other users raise the noise at some delays only. So it is measured at each that might get a
        finger, from the scatter of the symbols there.
        """
        powers = power(gains)
        floor = np.full(powers.size, _WEAKEST_SHARE * powers.max())
        likely = np.flatnonzero(powers >= floor)
        fingers = self._correlator.despread(y, path, PREAMBLE_SYMBOLS, self._delays[likely])
        means = (fingers * weights[:, None]).sum(axis=0)
        variances = (power(fingers).mean(axis=0) - power(means)) / PREAMBLE_SYMBOLS
        floor = np.maximum(floor, _SIGNIFICANCE * variances.min())
        floor[likely] = np.maximum(floor[likely], _SIGNIFICANCE * variances)
        return floor

    def _pick_peaks(self, gains: Array, floor: Array) -> Array:
        """Their delays, by CLEAN: take the strongest, subtract the code's sidelobes, and repeat."""
        sps = self._config.sps
        picked: list[float] = []
        while len(picked) < self._most_fingers:
            powers = power(gains)
            powers[powers <= floor] = 0
            best = int(powers.argmax())
            if not powers[best]:
                break
            around = np.abs(gains.take([best - 1, best, best + 1], mode="clip"))
            delay = self._delays[best] + sps / 2 * vertex(*around.tolist())
            picked.append(delay)
            distances = np.abs(self._delays - delay)
            shape = np.interp(distances, *self._autocorrelation)
            gains = gains - shape * (gains[best] / max(shape[best], 0.5))
            floor = np.where(distances < _SEPARATION_CHIPS * sps, np.inf, floor)
        return np.array(picked or [0.0])

    @cached_property
    def _autocorrelation(self) -> tuple[Array, Array]:
        """Lags in samples, and what a lone symbol leaves in a finger that is so far off."""
        correlator = self._correlator
        lags = np.arange(0, 2 * REACH_CHIPS + 1, 1 / 8) * self._config.sps
        size = correlator.reach_samples + math.ceil(lags[-1])
        lone = Signal(np.zeros((1, size), np.complex64), 0)
        path = Path(0, self._config.period, 0)
        correlator.add_to(lone, path, np.ones(1, np.complex64))
        return lags, correlator.despread(lone, path, 1, lags)[0].real


@frozen
class ChannelEstimate:
    """Finger f holds gains[f] exp(j cfo_rad (k - centre)) times symbol k, and noise."""

    gains: Array
    cfo_rad: float  # This is what is left of the carrier offset, in radians a symbol.
    noise: Array  # This is each finger's variance.
    powers: Array  # Each finger's signal has this power, with the part that fades.
    is_static: bool  # If it is not, the gains are only averages.
    known_symbols: int  # It was measured on so many.

    @property
    def centre(self) -> float:
        return (self.known_symbols - 1) / 2

    @cached_property
    def finger_snrs(self) -> Array:
        return self.powers / self.noise

    @cached_property
    def esn0(self) -> float:
        """The SNR after combining."""
        return max(float(self.finger_snrs.sum()), _LEAST_SNR)

    @property
    def cfo_variance(self) -> float:
        """That of `cfo_rad`, by the Cramer-Rao bound."""
        return 6 / (max(float(self.finger_snrs[0]), _LEAST_SNR) * self.known_symbols**3)


def estimate_channel(fingers: Samples, known: Samples) -> ChannelEstimate:
    """From [symbol, finger], whose first symbols are the `known` ones.

    The offset is the peak of the periodogram of z conj(known) on the first finger (Rife and
    Boorstyn). The gains then follow by least squares, and the noise from what they leave.
    """
    count = known.size
    tones = fingers[:count].T.astype(np.complex128) * known.conj()
    size = _OVERSAMPLING << (count - 1).bit_length()
    spectrum = np.abs(np.fft.fft(tones[0], size))
    peak = int(spectrum.argmax())
    around = spectrum.take([peak - 1, peak, peak + 1], mode="wrap")
    cycles = (peak + vertex(*around.tolist())) / size
    cfo_rad = 2 * math.pi * ((cycles + 0.5) % 1 - 0.5)

    tones *= np.exp(-1j * cfo_rad * (np.arange(count) - (count - 1) / 2))
    gains = tones.sum(axis=1) / count
    # The gain and the offset have used up one and a half complex degrees of freedom.
    scatter = power(tones - gains[:, None]).sum(axis=1) / (count - 1.5)
    # Noise changes from each symbol to the next, and fading hardly does.
    white = power(tones[:, 1:] - tones[:, :-1]).sum(axis=1) / (2 * (count - 1))
    is_static = bool(scatter[0] <= white[0] * (1 + _STATIC_SIGMAS / math.sqrt(2 * count)))
    noise = scatter if is_static else np.minimum(white, scatter)
    powers = power(gains) + (scatter - noise)
    noise = np.maximum(noise, CLEAN_NOISE * powers.max() + 1e-60)
    return ChannelEstimate(gains, cfo_rad, noise, powers, is_static, count)

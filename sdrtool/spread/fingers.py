"""From a glimpse of a preamble to the exact carrier, the timing, and a finger for each echo."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, power
from sdrtool.dsp.peaks import vertex
from sdrtool.kernels.despread import add_rows
from sdrtool.spread.config import PREAMBLE_SYMBOLS
from sdrtool.spread.correlator import Air, Correlator, Path

REACH_CHIPS = 16  # echoes are looked for this far each way
_SIGNIFICANCE = 10  # a finger's power, over the variance of its estimate
_WEAKEST_SHARE = 0.02  # of the strongest finger's power
_CLEARLY_STRONGER = 1.5
_SEPARATION_CHIPS = 0.8  # closer fingers would share their noise


@dataclass(frozen=True)
class Lock:
    path: Path  # of the strongest finger, from the preamble's first symbol on
    delays: Array  # of all the fingers, in samples after that one


class FingerFinder:
    def __init__(self, correlator: Correlator, most_fingers: int) -> None:
        self._correlator, self._most_fingers = correlator, most_fingers
        self._config = correlator.config
        self._delays = np.arange(-2 * REACH_CHIPS, 2 * REACH_CHIPS + 1) * (self._config.sps / 2)

    def lock(self, air: Air, path: Path) -> Lock:
        # Symbols show the offset only up to a multiple of their rate.
        aliases = [path.retuned(cycles) for cycles in (0, -1, 1)]
        path = max(aliases, key=lambda it: abs(self._profile(air, it, np.zeros(1))[0][0]))
        gains, variances = self._profile(air, path, self._delays)
        if (farther := self._far_alias(air, path)) is not None:
            profile = self._profile(air, farther, self._delays)
            if power(profile[0]).max() > _CLEARLY_STRONGER * power(gains).max():
                path, (gains, variances) = farther, profile
        delays = self._pick(gains, variances)
        fitted = path.moved(delays[0])
        for _ in range(2):
            fitted = self._correlator.fit_timing(air, fitted, PREAMBLE_SYMBOLS)
        return Lock(fitted, delays - delays[0])

    def _far_alias(self, air: Air, path: Path) -> Path | None:
        """A signal many symbol rates outside the search still leaves a ghost within it, at another
        delay. The chips are real, so their square is a tone at twice the offset's error."""
        period = self._config.period
        symbol = self._mean_symbol(air, path)
        lines = np.abs(np.fft.fft((symbol * symbol).reshape(-1, period).sum(axis=0)))
        wrong_by = np.arange(-((period - 1) // 4), (period - 1) // 4 + 1)
        if not (cycles := int(wrong_by[lines[2 * wrong_by].argmax()])):
            return None
        symbol *= np.exp(-2j * np.pi * cycles / period * np.arange(symbol.size))
        code = np.fft.fft(self._correlator.bank[0], symbol.size)
        delay = np.abs(np.fft.ifft(np.fft.fft(symbol) * code.conj()))[: 2 * period].argmax()
        return path.moved(int(delay) - period).retuned(cycles)

    def _mean_symbol(self, air: Air, path: Path) -> Array:
        """The preamble's symbols with a period each way, less phase and carrier, summed."""
        width = self._config.whole_periods(self._correlator.bank.shape[1]) + 2 * self._config.period
        starts = np.rint(path.position + path.period * np.arange(-1, PREAMBLE_SYMBOLS - 1))
        weights = self._config.preamble.conj() * np.exp(-2j * np.pi * path.frequency * starts)
        starts = starts.astype(np.int64) - air.first
        heard = (starts >= 0) & (starts + width <= air.samples.size)
        total = add_rows(air.samples, starts[heard], weights[heard].astype(np.complex64), width)
        return total * np.exp(-2j * np.pi * path.frequency * np.arange(width))

    def _profile(self, air: Air, path: Path, delays: Array) -> tuple[Array, Array]:
        """The preamble's gain at each delay, and the variance of that estimate."""
        fingers = self._correlator.despread(air, path, PREAMBLE_SYMBOLS, delays)
        gains = (fingers * self._config.preamble.conj()[:, None]).mean(axis=0)
        return gains, (power(fingers).mean(axis=0) - power(gains)) / PREAMBLE_SYMBOLS

    def _pick(self, gains: Array, variances: Array) -> Array:
        """Strongest first, each time taking away the sidelobes that the code itself makes."""
        half_chip = self._config.sps / 2
        floor = np.maximum(_SIGNIFICANCE * variances, _WEAKEST_SHARE * power(gains).max())
        picked: list[float] = []
        while len(picked) < self._most_fingers:
            strengths = np.where(power(gains) > floor, power(gains), 0)
            best = int(strengths.argmax())
            if not strengths[best]:
                break
            around = np.abs(gains.take([best - 1, best, best + 1], mode="clip"))
            delay = self._delays[best] + half_chip * vertex(*around)
            picked.append(delay)
            shape = np.interp(np.abs(self._delays - delay), *self._autocorrelation)
            gains = gains - shape * (gains[best] / max(shape[best], 0.5))
            floor[np.abs(self._delays - delay) < _SEPARATION_CHIPS * self._config.sps] = np.inf
        return np.array(picked or [0.0])

    @cached_property
    def _autocorrelation(self) -> tuple[Array, Array]:
        """Lags in samples, and what a lone symbol leaves in a finger that is so far off."""
        config, correlator = self._config, self._correlator
        lags = np.arange(0, 2 * REACH_CHIPS + 1, 1 / 8) * config.sps
        air = Air(np.zeros(correlator.bank.shape[1] + int(lags[-1]) + 2, np.complex64), 0)
        path = Path(0, config.period, 0)
        correlator.add(air, path, np.ones(1, np.complex64))
        return lags, correlator.despread(air, path, 1, lags)[0].real

"""The search over code phase and carrier offset, with energies summed from symbol to symbol."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.errors import SdrtoolError
from sdrtool.kernels.despread import best_line
from sdrtool.kernels.fft_correlate import search_codes
from sdrtool.spread.config import SpreadConfig
from sdrtool.spread.correlator import Path

DWELL_SYMBOLS = 30
MAX_CELLS = 1 << 23  # of all the users together
MAX_CLOCK_ERROR = 100e-6
_SEGMENT_SYMBOLS = 3, 2, 1  # a transform of four code periods yields up to three


@lru_cache(maxsize=64)
def energy_threshold(symbols: int, probability: float) -> float:
    """How many times its mean the energy of so many symbols of noise exceeds, that rarely."""
    orders = np.arange(symbols)
    log_factorials = np.cumsum(np.log(np.maximum(orders, 1)))
    low, high = 1e-3, 100.0
    for _ in range(24):
        middle = (low + high) / 2
        energy = middle * symbols
        tail = np.exp(orders * math.log(energy) - energy - log_factorials).sum()
        low, high = (middle, high) if tail > probability else (low, middle)
    return high


def contrast(energy: Array) -> Array:
    """Each cell over the mean of its frequency's cells, which noise and tones raise alike."""
    return energy / np.maximum(energy.mean(axis=-1, keepdims=True), np.float32(1e-36))


def peak_contrast(energy: Array) -> Array:
    """The highest contrast at each frequency."""
    return energy.max(axis=-1) / np.maximum(energy.mean(axis=-1), np.float32(1e-36))


class CodeSearch:
    """Cells are half a chip by about half the symbol rate: at worst each way costs 1 dB."""

    def __init__(
        self, config: SpreadConfig, users: Sequence[int], dwell_symbols: int = DWELL_SYMBOLS
    ) -> None:
        self.config, self.users, self.dwell_symbols = config, list(users), dwell_symbols
        length = config.family.length
        chips = max(64, 4 << (length - 1).bit_length())
        self._size, self.cells = chips * config.sps, 2 * length
        self._periods = next(it for it in _SEGMENT_SYMBOLS if dwell_symbols % it == 0)
        # Cell 0 puts a code's first peak this far into the transform. The less of a pulse wraps
        # round, the less a strong tone there looks like a peak.
        spare_chips = chips - (self._periods + 1) * length + 1
        self.lead_samples = min(spare_chips, config.pulse_chips) // 2 * config.sps
        spacing = round(chips / (2 * length))
        # The outermost bin may be trusted a little past half the spacing.
        each_way = max(math.ceil(config.max_cfo * self._size / spacing - 0.6), 0)
        self._shifts = spacing * np.arange(-each_way, each_way + 1)
        self.frequencies = self._shifts / self._size
        if len(self.users) * self._shifts.size * self.cells > MAX_CELLS:
            raise SdrtoolError(
                f"{len(self.users)} codes at {self._shifts.size} carrier offsets are too many to "
                "search: give fewer --users, or a narrower --max-cfo"
            )
        self._spectra = self._code_spectra(chips)

    def _code_spectra(self, chips: int) -> Samples:
        config, bins = self.config, np.r_[0:chips, -chips:0]
        centred = np.zeros(self._size)
        taps = np.arange(config.pulse.size) - config.pulse.size // 2 + self.lead_samples
        np.add.at(centred, taps % self._size, config.pulse)
        pulse = np.fft.fft(centred)[bins] / (self._size * config.period)
        codes = (np.fft.fft(config.for_user(user).chips, chips) for user in self.users)
        return np.array([(code[bins % chips] * pulse).astype(np.complex64) for code in codes])

    @property
    def dwell_samples(self) -> int:
        return self.dwell_symbols * self.config.period

    @property
    def overhang(self) -> int:
        """How many samples past its last dwell a search reads."""
        return self._size - self._periods * self.config.period

    def threshold(self, dwells: int, false_alarm: float) -> float:
        """The contrast that noise reaches anywhere in a sum of dwells, with that probability."""
        cells = len(self.users) * self._shifts.size * self.cells
        return energy_threshold(dwells * self.dwell_symbols, false_alarm / cells)

    def energies(
        self, samples: Samples, dwells: int, which: slice = slice(None), out: Floats | None = None
    ) -> Floats:
        """By dwell, user, frequency and code phase. A lone signal peaks at its symbols' energy."""
        return search_codes(
            samples,
            self._spectra[which],
            self._shifts,
            size=self._size,
            hop=self._periods * self.config.period,
            dwells=dwells,
            segments=self.dwell_symbols // self._periods,
            periods=self._periods,
            cells=self.cells,
            out=out,
        )

    def best_path(self, energy: Floats, start: int) -> Path:
        """The strongest line through one user's dwells, which begin at sample `start`.

        A clock error moves the peak from dwell to dwell, by whole chips when the code is long.
        """
        config, dwells = self.config, len(energy)
        row = int(energy.max(axis=2).sum(axis=0).argmax())
        symbols = dwells * self.dwell_symbols
        most = int(MAX_CLOCK_ERROR * symbols * self.cells) if dwells > 1 else 0
        drifts, lags = _drifting_lines(dwells, most)
        line, cell = best_line(np.ascontiguousarray(energy[:, row]), lags)
        drift, half_chip = drifts[line], config.sps / 2
        position = start + (cell - drift / 2) * half_chip - config.pulse.size // 2
        position += self.lead_samples
        period = config.period + drift * half_chip / symbols
        return Path(position, period, float(self.frequencies[row]))


@lru_cache(maxsize=8)
def _drifting_lines(dwells: int, most_drift: int) -> tuple[list[int], Indices]:
    """Drifts in cells from first to last, and each one's cells against that halfway through."""
    drifts = sorted(range(-most_drift, most_drift + 1), key=abs)  # a tie goes to less
    times = (np.arange(dwells) + 0.5) / dwells - 0.5
    return drifts, np.rint(np.outer(drifts, times)).astype(np.int64)

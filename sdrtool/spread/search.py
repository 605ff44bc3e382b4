"""The parallel code phase search: the energy at every code phase and carrier offset, by FFT.

    E[offset, phase] = the sum over a dwell's symbols of |correlation with the code|^2

The sum is non-coherent, so it needs neither the data nor the carrier's phase. A cell is judged by
cell-averaging CFAR: its energy over the mean of all the cells at its offset.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.errors import SdrtoolError
from sdrtool.kernels.despread import best_line
from sdrtool.kernels.fft_correlate import search_codes
from sdrtool.spread.config import MAX_CLOCK_ERROR, SpreadConfig
from sdrtool.spread.correlator import Path

DWELL_SYMBOLS = 30
# These bound the memory. A cell is one code phase at one carrier offset.
_MOST_CELLS_A_USER = 1 << 19
_MOST_CELLS = 1 << 23
_WIDEST_CFO_CYCLES = 0.4  # Further out, a signal wraps round the band's edge.
_LEAST_TRANSFORM_CHIPS = 64
_SEGMENT_SYMBOLS = (3, 2, 1)  # A transform of four code periods yields up to three symbols.
_EDGE_REACH = 0.6  # The outermost offset is trusted for this share of a spacing beyond it.
_SILENCE = np.float32(1e-36)  # No mean energy is taken to be less.


def widest_cfo_cycles(length: int, sps: int) -> float:
    """The largest carrier offset that can be searched either way, in cycles a sample."""
    # There are two cells a chip, and two offsets in each symbol rate on either side.
    symbol_rates = _MOST_CELLS_A_USER / (8 * length)
    return min(symbol_rates / (length * sps), _WIDEST_CFO_CYCLES)


def cfar_statistic(energy: Array) -> Array:
    """Each cell over the mean of the cells at its offset, which noise and tones raise alike."""
    return energy / np.maximum(energy.mean(axis=-1, keepdims=True), _SILENCE)


def peak_cfar_statistic(energy: Array) -> Array:
    """The highest of those at each offset."""
    return energy.max(axis=-1) / np.maximum(energy.mean(axis=-1), _SILENCE)


@lru_cache(maxsize=64)
def _energy_threshold(symbols: int, probability: float) -> float:
    """The multiple of its mean that the energy of so many symbols of noise exceeds that rarely.

    The energy x has a gamma distribution, whose tail is exp(-x) sum x^k / k!, for k < symbols.
    """
    orders = np.arange(symbols)
    log_factorials = np.cumsum(np.log(np.maximum(orders, 1)))
    low = 1e-3
    high = 100.0
    for _ in range(24):
        middle = (low + high) / 2
        energy = middle * symbols
        tail = np.exp(orders * math.log(energy) - energy - log_factorials).sum()
        if tail > probability:
            low = middle
        else:
            high = middle
    return high


class CodeSearch:
    """Cells are half a chip by about half the symbol rate. At worst, each of those costs 1 dB."""

    def __init__(
        self,
        config: SpreadConfig,
        users: Sequence[int],
        max_cfo_cycles: float,
        dwell_symbols: int = DWELL_SYMBOLS,
        most_groups: int = 1,
    ) -> None:
        """With several `most_groups` the users may be too many to search at once."""
        self.config = config
        self.users = users
        self.dwell_symbols = dwell_symbols
        self.dwell_samples = dwell_symbols * config.period
        length = config.family.length
        self.code_phases = 2 * length

        transform_chips = max(_LEAST_TRANSFORM_CHIPS, 4 << (length - 1).bit_length())
        self._transform_samples = transform_chips * config.sps
        self._segment_symbols = next(it for it in _SEGMENT_SYMBOLS if dwell_symbols % it == 0)
        # A search reads so many samples past its last dwell.
        self.overhang = self._transform_samples - self._segment_symbols * config.period
        # Code phase 0 puts a code's first peak this far into the transform. The less of a pulse
        # wraps round, the less a strong tone looks like a peak there.
        spare_chips = transform_chips - (self._segment_symbols + 1) * length + 1
        self.lead_samples = min(spare_chips, config.pulse_chips) // 2 * config.sps

        # An offset is a shift of the spectrum by whole bins.
        spacing_bins = round(transform_chips / (2 * length))
        spacings = max_cfo_cycles * self._transform_samples / spacing_bins
        each_way = max(math.ceil(spacings - _EDGE_REACH), 0)
        self._shifts = spacing_bins * np.arange(-each_way, each_way + 1)
        self.offsets_cycles = self._shifts / self._transform_samples

        self.cells = len(users) * self._shifts.size * self.code_phases
        group = _MOST_CELLS // (self._shifts.size * self.code_phases)
        self.groups = [slice(first, first + group) for first in range(0, len(users), group)]
        if len(self.groups) > most_groups:
            raise SdrtoolError(
                f"{len(users)} codes at {self._shifts.size} carrier offsets are too many to "
                "search: give fewer --users, or a narrower --max-cfo"
            )
        self._spectra = self._code_spectra(transform_chips)

    def _code_spectra(self, transform_chips: int) -> Samples:
        """Each user's shaped code, over a band of twice the chip rate."""
        config = self.config
        size = self._transform_samples
        bins = np.r_[0:transform_chips, -transform_chips:0]
        centred = np.zeros(size)
        places = np.arange(config.pulse.size) - config.pulse.size // 2 + self.lead_samples
        np.add.at(centred, places % size, config.pulse)
        pulse = np.fft.fft(centred)[bins] / (size * config.period)
        spectra = np.empty((len(self.users), bins.size), np.complex64)
        for row, user in enumerate(self.users):
            code = np.fft.fft(config.for_user(user).chips, transform_chips)
            spectra[row] = code[bins % transform_chips] * pulse
        return spectra

    def threshold(self, dwells: int, false_alarm: float) -> float:
        """The CFAR statistic that noise reaches in any cell of a sum of dwells, that rarely."""
        return _energy_threshold(dwells * self.dwell_symbols, false_alarm / self.cells)

    def energies(
        self, samples: Samples, dwells: int, users: slice = slice(None), out: Floats | None = None
    ) -> Floats:
        """As [dwell, user, offset, code phase]. A lone signal peaks at its symbols' energy."""
        return search_codes(
            samples,
            self._spectra[users],
            self._shifts,
            size=self._transform_samples,
            hop=self._segment_symbols * self.config.period,
            dwells=dwells,
            segments=self.dwell_symbols // self._segment_symbols,
            periods=self._segment_symbols,
            cells=self.code_phases,
            out=out,
        )

    def best_path(self, energy: Floats, start: int) -> Path:
        """The strongest line through one user's dwells, which begin at sample `start`.

        A clock error moves the peak from dwell to dwell, by whole chips when the code is long.
        """
        config = self.config
        dwells = len(energy)
        symbols = dwells * self.dwell_symbols
        offset = int(energy.max(axis=2).sum(axis=0).argmax())
        most_drift = int(MAX_CLOCK_ERROR * symbols * self.code_phases) if dwells > 1 else 0
        drifts, lags = _drifting_lines(dwells, most_drift)
        line, middle_phase = best_line(np.ascontiguousarray(energy[:, offset]), lags)
        half_chip = config.sps / 2
        first_peak = start + self.lead_samples + (middle_phase - drifts[line] / 2) * half_chip
        return Path(
            position=first_peak - config.pulse.size // 2,
            period=config.period + drifts[line] * half_chip / symbols,
            cfo_cycles=float(self.offsets_cycles[offset]),
        )


@lru_cache(maxsize=8)
def _drifting_lines(dwells: int, most_drift: int) -> tuple[list[int], Indices]:
    """Each line's drift in cells, and its cell in each dwell against that halfway through."""
    drifts = sorted(range(-most_drift, most_drift + 1), key=abs)  # A tie goes to the least drift.
    times = (np.arange(dwells) + 0.5) / dwells - 0.5
    return drifts, np.rint(np.outer(drifts, times)).astype(np.int64)

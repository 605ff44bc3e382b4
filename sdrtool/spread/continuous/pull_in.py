"""From a cell of the search to what the loops start with: timing, carrier, level and noise."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.burst.waveform import Signal
from sdrtool.dsp.constellations import Scheme
from sdrtool.frozen import frozen
from sdrtool.spread.continuous.acquisition import Detection
from sdrtool.spread.continuous.carrier import find_carrier
from sdrtool.spread.correlator import Correlator, Path

_FITS = 3
_MOST_BRIDGED_SYMBOLS = (
    2  # So few weak symbols, such as one that lost samples have cut, are no gap.
)
_NOISE_LAGS_CHIPS = range(2, 9)  # The noise is measured so far from the peak, on both sides.
MOST_ESN0 = 1e4  # The loops take no signal to be cleaner.
PRESENT_SHARE = 1 / 3  # Signal is present where so much of its usual energy is.


@frozen
class Start:
    """A signal, as it is at the first symbol of its path."""

    path: Path
    symbols: int  # It was measured on so many.
    energy: float  # This is that of a symbol, without the noise.
    noise: float
    interference: float  # The stronger users add so much energy to each symbol.


def quiet_delays(correlator: Correlator) -> Array:
    """The prompt, and a delay on each side at which the code's own sidelobe is least."""
    config = correlator.config
    chips = config.chips.astype(np.float64)

    def sidelobe(lag: int) -> float:
        lag %= chips.size
        parts = chips[lag:] @ chips[: chips.size - lag], chips[:lag] @ chips[chips.size - lag :]
        return round(float(np.hypot(*parts)), 3)

    lag = min(_NOISE_LAGS_CHIPS, key=sidelobe)
    return np.array([0.0, -lag * config.sps, lag * config.sps])


def noise_of(energies: Array) -> float:
    """From [symbol, delay]. An echo or another user may lie on one side, so the lower counts."""
    return float(energies[:, 1:].mean(axis=0).min())


def pull_in(
    correlator: Correlator, y: Signal, detection: Detection, scheme: Scheme, earliest: float
) -> Start | None:
    """Where the detected signal starts, from position `earliest` on. With None, it is too faint."""
    clean = detection.samples
    delays = quiet_delays(correlator)
    path = _first_from(detection.path, clean.first - delays.min())
    reach = correlator.reach_samples + delays.max()
    count = math.floor((clean.end - reach - path.position) / path.period) + 1
    if count < 1:
        return None
    for _ in range(_FITS):
        path = correlator.fit_timing(clean, correlator.fit_cfo(clean, path, count), count)

    # The signal may begin within the dwells, and is measured from there on.
    energies = power(correlator.despread(clean, path, count, delays))
    noise = noise_of(energies)
    excess = energies[:, 0] - noise
    skipped = _onset(excess, max(excess.mean(), excess[count // 2 :].mean()))
    path = path.moved(symbols=skipped)
    count -= skipped
    energy = float(excess[skipped:].mean())
    if energy <= 0:
        return None
    noise = max(noise, energy / MOST_ESN0)
    symbols = correlator.despread(clean, path, count)[:, 0]
    interference = float(power(correlator.despread(y, path, count)[:, 0] - symbols).mean())
    path = _onto_carrier(correlator, clean, path, symbols, scheme, energy)

    # It may also have begun before them, or have been too faint to find there.
    first = _first_from(path, earliest)
    total = round((path.position - first.position) / path.period) + count
    excess = power(correlator.despread(y, first, total)[:, 0]) - noise - interference
    onset = _onset(excess, energy)
    is_unbroken = onset <= _MOST_BRIDGED_SYMBOLS * (1 + noise / energy)
    return Start(
        first if is_unbroken else first.moved(symbols=onset), count, energy, noise, interference
    )


def _onto_carrier(
    correlator: Correlator, y: Signal, path: Path, symbols: Samples, scheme: Scheme, energy: float
) -> Path:
    """Carriers 1 / M of the symbol rate apart give one line, and the true one the most energy."""
    line = find_carrier(symbols, scheme, energy)
    cycles = line.rate_rad / (2 * np.pi) if line.stands_out else 0
    aliases = [path.retuned(cycles + step / scheme.symmetry) for step in (0, -1, 1)]
    return max(aliases, key=lambda it: power(correlator.despread(y, it, symbols.size)).sum())


def _first_from(path: Path, position: float) -> Path:
    return path.moved(symbols=math.ceil((position - path.position) / path.period))


def _onset(excess: Array, energy: float) -> int:
    """The likeliest first symbol of a signal that lasts to the end: a change point, by CUSUM."""
    return int(np.append(0, np.cumsum(excess - PRESENT_SHARE * energy)).argmin())

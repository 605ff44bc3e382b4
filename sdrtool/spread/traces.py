"""The records that --trace writes."""

import numpy as np

from sdrtool.arrays import Array, Floats, records
from sdrtool.frames.batch import FrameBatch
from sdrtool.spread.acquisition import Acquisition
from sdrtool.spread.burst import Burst
from sdrtool.spread.config import SpreadConfig


def _records(sample: Array | int, **columns: Array | float) -> Array:
    floats = {name: np.asarray(values, np.float32) for name, values in columns.items()}
    return records(sample=np.asarray(sample).astype(np.int64), **floats)


def _cells(
    acquisition: Acquisition, starts: Array | int, cells: Array, contrasts: Array, rate_hz: float
) -> Array:
    search, config = acquisition.search, acquisition.search.config
    row, cell = np.divmod(cells, search.cells)
    return _records(
        starts,
        code_phase_samples=(starts + search.lead_samples + (cell - 1) * config.sps / 2)
        % config.period,
        cfo_hz=search.frequencies[row] * rate_hz,
        contrast=contrasts,
        threshold=acquisition.step_threshold,
    )


def peaks(acquisition: Acquisition, start: int, contrasts: Floats, rate_hz: float) -> Array:
    """The strongest cell of each step."""
    steps = contrasts.reshape(len(contrasts), -1)
    starts = start + np.arange(len(steps)) * acquisition.step_samples
    return _cells(acquisition, starts, steps.argmax(axis=1), steps.max(axis=1), rate_hz)


def grid(acquisition: Acquisition, contrasts: Floats, rate_hz: float) -> Array:
    """Every cell of the step just taken, by frequency and then code phase."""
    start = acquisition.position - acquisition.step_samples
    cells = _cells(acquisition, start, np.arange(contrasts.size), contrasts.ravel(), rate_hz)
    return np.sort(cells, order=["cfo_hz", "code_phase_samples"])


def tracking(burst: Burst, batch: FrameBatch, config: SpreadConfig) -> Array:
    """Each payload symbol's timing against the nominal clock, carrier phase and SNR."""
    assert batch.reliability is not None
    end = config.burst_symbols(batch.fields)
    index = np.arange(end - batch.symbols.size, end)
    positions = burst.tracker.positions[index]
    return _records(
        np.rint(positions),
        timing_samples=positions - burst.lock.path.position - index * config.period,
        phase_deg=np.angle(burst.tracker.fingers[index, 0] * batch.symbols[0].conj(), deg=True),
        esn0_db=10 * np.log10(batch.reliability[0]),
    )

"""The records that --trace writes."""

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples, records
from sdrtool.spread.acquisition import Acquisition, Steps
from sdrtool.spread.code_tracking import DespreadBurst


def strongest_cells(acquisition: Acquisition, steps: Steps, rate_hz: float) -> Array:
    """The strongest cell of each step."""
    statistics = steps.statistics.reshape(len(steps.statistics), -1)
    starts = steps.start + np.arange(len(statistics)) * acquisition.step_samples
    return _cells(acquisition, starts, statistics.argmax(axis=1), statistics.max(axis=1), rate_hz)


def last_grid(acquisition: Acquisition, steps: Steps, rate_hz: float) -> Array:
    """Every cell of the last step, by carrier offset and then by code phase."""
    start = steps.start + (len(steps.statistics) - 1) * acquisition.step_samples
    statistics = steps.statistics[-1].ravel()
    cells = _cells(acquisition, start, np.arange(statistics.size), statistics, rate_hz)
    return np.sort(cells, order=["cfo_hz", "code_phase_samples"])


def tracking(
    track: DespreadBurst, period: int, fingers: Samples, payload: Samples, snrs: Floats
) -> Array:
    """Each payload symbol's timing against the nominal clock, its carrier phase and its SNR."""
    index = np.arange(len(fingers) - payload.size, len(fingers))
    positions = track.positions[track.lead + index]
    return _records(
        np.rint(positions),
        timing_samples=positions - track.fingers.path.position - (track.lead + index) * period,
        phase_deg=np.angle(fingers[index, 0] * payload.conj(), deg=True),
        esn0_db=10 * np.log10(snrs),
    )


def _cells(
    acquisition: Acquisition, starts: Array | int, cells: Indices, statistics: Array, rate_hz: float
) -> Array:
    search = acquisition.search
    config = search.config
    offsets, code_phases = np.divmod(cells, search.code_phases)
    # A code period begins half a chip before the peak of its first chip.
    begins = starts + search.lead_samples + (code_phases - 1) * config.sps / 2
    return _records(
        starts,
        code_phase_samples=begins % config.period,
        cfo_hz=search.offsets_cycles[offsets] * rate_hz,
        contrast=statistics,
        threshold=acquisition.step_threshold,
    )


def _records(sample: Array | int, **columns: Array | float) -> Array:
    floats = {name: np.asarray(values, np.float32) for name, values in columns.items()}
    return records(sample=np.asarray(sample).astype(np.int64), **floats)

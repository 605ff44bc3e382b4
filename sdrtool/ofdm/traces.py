"""The receiver's inner signals, as records for `--trace`."""

from collections.abc import Callable, Mapping

import numpy as np

from sdrtool.arrays import Array, Samples, records
from sdrtool.ofdm.channel_state import ChannelState
from sdrtool.ofdm.estimator import Estimate
from sdrtool.ofdm.known_rows import burst_starts
from sdrtool.ofdm.layout import Layout
from sdrtool.ofdm.waveform import OfdmWaveform


def _whole(starts: Array) -> Array:
    return np.floor(starts + 0.5).astype(np.int64)


def write_segment(
    trace: Mapping[str, Callable[[Array], None]],
    layout: Layout,
    starts: Array,
    rows: range,
    cells: Samples,
    estimate: Estimate,
) -> None:
    start, symbol = _whole(starts)[:, None], np.array(rows)
    if "phase" in trace:
        phase, slope = np.degrees(estimate.turns[:, :, 0]), estimate.turns[:, :, 1]
        timing = slope * np.float32(-layout.fft_size / (2 * np.pi))
        trace["phase"](records(start=start, symbol=symbol, phase_deg=phase, timing_samples=timing))
    if "pilots" in trace:
        columns = layout.grid.pilot_columns
        turned = np.multiply(cells[:, :, columns], estimate.gains[:, :1, columns].conj())
        phases = records(
            start=start[:, None],
            symbol=symbol[:, None],
            carrier=np.array(layout.pilots, np.int64),
            phase_deg=np.angle(turned, deg=True),
        )
        trace["pilots"](phases)


def channel_records(
    waveform: OfdmWaveform, locks: Array, channel: ChannelState, rate_hz: float
) -> Array:
    """The gains at the input's level, with delays counted from the whole sample `start`."""
    layout, starts = waveform.layout, burst_starts(waveform, locks)
    carriers = np.array(layout.carriers)
    fractions = (starts - _whole(starts))[:, None]
    scale = carriers.size**0.5 / (layout.fft_size * locks["gain"][:, None].astype(float))
    ramp = np.exp(-2j * np.pi * carriers * fractions / layout.fft_size)
    gains = (channel.gains[:, : carriers.size] * scale * ramp).astype(np.complex64)
    return records(
        start=_whole(starts)[:, None],
        carrier=carriers,
        frequency_hz=carriers * rate_hz / layout.fft_size,
        gain_re=gains.real,
        gain_im=gains.imag,
        noise_db=(10 * np.log10(channel.noise[:, : carriers.size] * scale**2)).astype(np.float32),
    )

"""The last steps: transform, estimate and equalise the payloads of bursts of one kind."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from sdrtool.arrays import Array, Floats, Samples, runs_of
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.batch import RECEPTION, FrameBatch
from sdrtool.frames.bit_formats import BARE_SYMBOLS
from sdrtool.frames.header import Flag, HeaderFields, fields_of
from sdrtool.frames.writer import payload_space
from sdrtool.kernels.ofdm_measure import weigh
from sdrtool.kernels.ofdm_track import ANGLE, PILOTS_ONLY, RATE, SLOPE, Tracker
from sdrtool.ofdm import traces
from sdrtool.ofdm.estimator import Estimate, Estimator
from sdrtool.ofdm.finder import Found
from sdrtool.ofdm.known_rows import KnownRows, burst_starts
from sdrtool.ofdm.published import Methods, PublishedEstimator
from sdrtool.ofdm.waveform import OfdmWaveform

# A long payload is taken in segments, between which the window follows the sample clock.
_SEGMENT_SAMPLES, _LEAST_SEGMENT_ROWS = 20480, 40
_MOST_CLOCK_ERROR = 400e-6


def segment_bounds(waveform: OfdmWaveform, fields: HeaderFields) -> list[int]:
    """The row on which each segment starts, and the number of rows; the first training row is 0."""
    first, rows = (
        len(waveform.training_table) + waveform.header_rows(fields),
        waveform.payload_rows(fields),
    )
    most = max(_SEGMENT_SAMPLES // waveform.layout.symbol_samples, _LEAST_SEGMENT_ROWS)
    count = max(-(-rows // most), 1)
    return [first + rows * i // count for i in range(count + 1)]


def most_slip(waveform: OfdmWaveform, bounds: list[int], segment: int) -> int:
    elapsed = bounds[segment] * waveform.layout.symbol_samples
    return int(_MOST_CLOCK_ERROR * elapsed) if segment else 0


class PayloadReader:
    """Call `advance` while it is not `done`, each time that the stream has reached `needs`."""

    def __init__(
        self,
        waveform: OfdmWaveform,
        methods: Methods,
        buffer: SampleBuffer,
        found: Found,
        trace: Mapping[str, Callable[[Array], None]],
    ) -> None:
        self._waveform, self._layout, self._buffer = waveform, waveform.layout, buffer
        self._headers, self._locks = found.bursts["header"].copy(), found.bursts["lock"].copy()
        self._kind, self._trace = fields_of(self._headers), trace
        self._amplitude = abs(waveform.payload_gain(self._kind.scheme))
        self._bounds, self._segment = segment_bounds(waveform, self._kind), 0
        self._estimator = self._learn_known_rows(methods, found)
        self._starts = burst_starts(waveform, self._locks) + self._fine_delays()
        self._symbols: list[Samples] = []
        self._frames: Samples | None = None
        self._reliability: list[Floats] = []
        self._varies = np.full(self._locks.size, len(self._bounds) > 2)
        self._sums = np.zeros((self._locks.size, 3))  # over segments: signal, noise, error power

    @property
    def done(self) -> bool:
        return self._segment == len(self._bounds) - 1

    @property
    def needs(self) -> int:
        """The end of the last burst's next segment."""
        return self._window(-1, self._bounds[self._segment + 1]) - self._layout.prefix

    @property
    def keep_from(self) -> int:
        return self._window(0, self._bounds[self._segment])

    def advance(self) -> None:
        grid, buffer, fields = self._layout.grid, self._buffer, self._kind
        rows = range(*self._bounds[self._segment : self._segment + 2])
        gain = self._waveform.payload_gain(fields.scheme)
        sent = self._waveform.pilot_table
        if gain != 1:
            sent = np.where(grid.is_data > 0, np.complex64(gain / abs(gain)), sent)
        after_training = rows.start - len(self._waveform.training_table)
        cells = grid.transform(
            buffer.samples, buffer.start, self._locks, rows, sent, after_training
        )
        left = fields.payload_symbols - (rows.start - self._bounds[0]) * self._layout.data_count
        estimate = self._estimator.estimate(cells, self._tracker(left, len(rows)))
        if self._trace:
            traces.write_segment(self._trace, self._layout, self._starts, rows, cells, estimate)
        estimate = estimate._replace(gains=self._of_data(estimate.gains))
        self._weigh(estimate, len(rows))
        # Where the frames' size is known by now, the symbols go straight to their places in them.
        space = None
        if not self._varies.any():
            period = min(self._layout.data_count, fields.payload_symbols)
            self._frames, space = payload_space(fields, len(cells), period)
        self._symbols.append(grid.equalise(cells, estimate.gains, estimate.turns, left, space))
        self._segment += 1
        if not self.done:
            self._follow_clock()

    def frames(self, rate_hz: float) -> Iterator[FrameBatch]:
        """Once it is done. A still channel needs a reliability only for each carrier."""
        fields, headers = self._kind.flagged(Flag.TRAILER), self._headers
        symbols, reliability = _joined(self._symbols), _joined(self._reliability)
        reception = self._reception(rate_hz)
        if "channel" in self._trace:
            channel = self._estimator.channel
            self._trace["channel"](
                traces.channel_records(self._waveform, self._locks, channel, rate_hz)
            )
        for rows in runs_of(self._varies):
            period = fields.payload_symbols if self._varies[rows.start] else self._layout.data_count
            weights = reliability[rows, : min(period, fields.payload_symbols)]
            ids, seqs = headers["id"][rows], headers["seq"][rows]
            yield FrameBatch(
                fields, ids, seqs, symbols[rows], weights, reception[rows], self._frames
            )

    def _window(self, burst: int, row: int) -> int:
        lock = self._locks[burst]
        return int(lock["window"] + lock["slip"]) + row * self._layout.symbol_samples

    def _learn_known_rows(self, methods: Methods, found: Found) -> Estimator | PublishedEstimator:
        rows = self._waveform.header_rows(self._kind)
        known = KnownRows(self._waveform, self._buffer, self._locks, self._headers, rows)
        if methods.are_ours and self._kind.bit_format is not BARE_SYMBOLS:
            return Estimator(self._kind, known, found.channels, found.bursts["cfo_change"])
        return PublishedEstimator(methods, known)

    def _fine_delays(self) -> Array:
        """What is left of the strongest path's delay, from the slope of the gains' phase."""
        delays = self._estimator.channel.survey().slope_rad * (-self._layout.fft_size / (2 * np.pi))
        return delays.clip(-0.5, 0.5)

    def _of_data(self, gains: Samples) -> Samples:
        """From the gains of cells of unit size."""
        return gains if self._amplitude == 1 else gains * np.float32(self._amplitude)

    def _tracker(self, symbols_left: int, rows: int) -> Tracker:
        fields, columns = self._kind, self._layout.grid.data_columns
        bits = PILOTS_ONLY if fields.bit_format is BARE_SYMBOLS else fields.scheme.bits_per_symbol
        tracker = self._estimator.channel.tracker(bits)._replace(amplitude=self._amplitude)
        if not self._waveform.fills_last_row and symbols_left < rows * columns.size:
            return tracker._replace(last_columns=int(columns[symbols_left % columns.size]))
        return tracker

    def _weigh(self, estimate: Estimate, rows: int) -> None:
        """Note each symbol's reliability, and the powers that the reception is told from."""
        grid, best = self._layout.grid, self._estimator.best_known
        snrs, sums = weigh(grid, estimate.gains, estimate.noise)
        if len(self._bounds) > 2:
            snrs = np.broadcast_to(snrs, (len(snrs), rows, self._layout.data_count))
        self._reliability.append(snrs.reshape(len(snrs), -1))
        self._varies |= estimate.varies
        if best is not self._estimator.channel:
            sums[:, :2] = weigh(grid, self._of_data(best.gains[:, None]), best.noise)[1][:, :2]
        self._sums += sums

    def _follow_clock(self) -> None:
        loops = self._estimator.channel.loops[:, SLOPE]
        rows = self._bounds[self._segment + 1] - self._bounds[self._segment]
        slope = loops[:, ANGLE] + loops[:, RATE] * rows / 2
        lateness = np.nan_to_num(-slope * self._layout.fft_size / (2 * np.pi))
        most = most_slip(self._waveform, self._bounds, self._segment)
        back = self._locks["slip"] - self._layout.fft_size - rows  # earlier samples may be gone
        self._locks["slip"] = np.maximum(np.clip(np.rint(lateness), -most, most), back)

    def _reception(self, rate_hz: float) -> Array:
        layout, (signal, noise, error) = self._layout, self._sums.T
        reception = np.empty(signal.size, RECEPTION)
        reception["start"], reception["rate_hz"] = self._starts, rate_hz
        reception["esn0_db"] = 10 * np.log10(signal / noise + 1e-12)
        scheme = self._kind.scheme
        share = self._waveform.symbol_power(scheme) / self._amplitude**2
        reception["snr_db"] = reception["esn0_db"] + 10 * np.log10(share / layout.fft_size)
        reception["evm_db"] = 10 * np.log10(error / (self._segment * layout.data_count))
        reception["cfo_hz"] = (self._locks["cfo"] + self._estimator.channel.cfo_errors) * rate_hz
        return reception


def _joined(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

"""The last steps: transform, estimate and equalise the payloads of bursts of one kind."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples, runs_of
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.framing.batch import RECEPTION, FrameBatch
from sdrtool.framing.bit_formats import BARE_SYMBOLS
from sdrtool.framing.kind import Flag, FrameKind, kind_of
from sdrtool.kernels.ofdm_track import ANGLE, PHASE, PILOTS_ONLY, RATE, SLOPE, Tracker
from sdrtool.ofdm import traces
from sdrtool.ofdm.channel_state import ChannelState
from sdrtool.ofdm.estimator import Estimate, Estimator
from sdrtool.ofdm.finder import burst_starts, training_cells
from sdrtool.ofdm.published import Methods, PublishedEstimator
from sdrtool.ofdm.waveform import OfdmWaveform

# A long payload is taken in segments, between which the window follows the sample clock.
_SEGMENT_SAMPLES, _LEAST_SEGMENT_ROWS = 20480, 40
_MOST_CLOCK_ERROR = 400e-6


def segment_bounds(waveform: OfdmWaveform, kind: FrameKind) -> list[int]:
    """The row on which each segment starts, and the number of rows; the first training row is 0."""
    first, rows = (
        len(waveform.training_table) + waveform.header_rows(kind),
        waveform.payload_rows(kind),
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
        bursts: Array,
        trace: Mapping[str, Callable[[Array], None]],
    ) -> None:
        self._waveform, self._layout, self._buffer = waveform, waveform.layout, buffer
        self._headers, self._locks = bursts["header"].copy(), bursts["lock"].copy()
        self._kind, self._trace = kind_of(self._headers), trace
        self._amplitude = abs(waveform.payload_gain(self._kind.scheme))
        self._bounds, self._segment = segment_bounds(waveform, self._kind), 0
        self._estimator = self._learn_known_rows(methods)
        self._starts = burst_starts(waveform, self._locks) + self._fine_delays()
        self._symbols: list[Samples] = []
        self._reliability: list[Floats] = []
        self._varies = np.full(bursts.size, len(self._bounds) > 2)
        self._sums = np.zeros((3, bursts.size))  # over segments: signal, noise and error power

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
        grid, buffer, kind = self._layout.grid, self._buffer, self._kind
        rows = range(*self._bounds[self._segment : self._segment + 2])
        gain = self._waveform.payload_gain(kind.scheme)
        sent = self._waveform.pilot_table
        if gain != 1:
            sent = np.where(grid.is_data > 0, np.complex64(gain / abs(gain)), sent)
        after_training = rows.start - len(self._waveform.training_table)
        cells = grid.transform(
            buffer.samples, buffer.start, self._locks, rows, sent, after_training
        )
        left = kind.payload_symbols - (rows.start - self._bounds[0]) * self._layout.data_count
        estimate = self._estimator.estimate(cells, self._tracker(left, len(rows)))
        if self._trace:
            traces.write_segment(self._trace, self._layout, self._starts, rows, cells, estimate)
        gains = estimate.gains * np.float32(self._amplitude)
        self._symbols.append(grid.equalise(cells, gains, estimate.turns, left))
        self._weigh(estimate._replace(gains=gains), len(rows))
        self._segment += 1
        if not self.done:
            self._follow_clock()

    def frames(self, rate_hz: float) -> Iterator[FrameBatch]:
        """Once it is done. A still channel needs a reliability only for each carrier."""
        kind, headers = self._kind.flagged(Flag.TRAILER), self._headers
        symbols, reliability = _joined(self._symbols), _joined(self._reliability)
        reception = self._reception(rate_hz)
        if "channel" in self._trace:
            channel = self._estimator.channel
            self._trace["channel"](
                traces.channel_records(self._waveform, self._locks, channel, rate_hz)
            )
        for rows in runs_of(self._varies):
            period = kind.payload_symbols if self._varies[rows.start] else self._layout.data_count
            weights = reliability[rows, : min(period, kind.payload_symbols)]
            ids, seqs = headers["id"][rows], headers["seq"][rows]
            yield FrameBatch(kind, ids, seqs, symbols[rows], weights, reception[rows])

    def _window(self, burst: int, row: int) -> int:
        lock = self._locks[burst]
        return int(lock["window"] + lock["slip"]) + row * self._layout.symbol_samples

    def _learn_known_rows(self, methods: Methods) -> Estimator | PublishedEstimator:
        waveform, grid, buffer, kind = self._waveform, self._layout.grid, self._buffer, self._kind
        training = training_cells(waveform, buffer, self._locks)
        channel = ChannelState.unknown(waveform, self._locks, training)
        rows = range(training.shape[1], self._bounds[0])
        headers, locks = self._headers, self._locks  # through self, this would be a cycle

        def header(which: Indices) -> Samples:
            sent = grid.fill(waveform.header_cells(kind, headers[which]), waveform.pilot_table)
            return grid.transform(buffer.samples, buffer.start, locks[which], rows, sent)

        if methods.are_ours and kind.bit_format is not BARE_SYMBOLS:
            return Estimator(kind, channel, training, header, len(rows))
        return PublishedEstimator(methods, channel, training, header(np.arange(len(training))))

    def _fine_delays(self) -> Array:
        """What is left of the strongest path's delay, from the slope of the gains' phase."""
        grid, gains = self._layout.grid, self._estimator.channel.gains
        offsets = grid.frequencies[: grid.count] - grid.frequencies[: grid.count].mean()
        mean = gains.sum(axis=1).astype(complex) / grid.count
        moment = (gains[:, : grid.count] * offsets).sum(axis=1)
        turn = moment.imag * mean.real - moment.real * mean.imag
        slope = turn / (np.abs(mean) ** 2 * (offsets**2).sum() + 1e-12)
        return np.clip(-slope * grid.fft_size / (2 * np.pi), -0.5, 0.5)

    def _tracker(self, symbols_left: int, rows: int) -> Tracker:
        kind, columns = self._kind, self._layout.grid.data_columns
        bits = PILOTS_ONLY if kind.bit_format is BARE_SYMBOLS else kind.scheme.bits_per_symbol
        tracker = self._estimator.channel.tracker(bits)._replace(amplitude=self._amplitude)
        if not self._waveform.fills_last_row and symbols_left < rows * columns.size:
            return tracker._replace(last_columns=int(columns[symbols_left % columns.size]))
        return tracker

    def _weigh(self, estimate: Estimate, rows: int) -> None:
        """Note each symbol's reliability, and the powers that the reception is told from."""
        columns = self._layout.grid.data_columns
        gains, noise = estimate.gains.take(columns, axis=2), estimate.noise.take(columns, axis=1)
        powers = gains.real**2 + gains.imag**2
        reliability = powers / noise[:, None]
        if len(self._bounds) > 2:
            reliability = np.broadcast_to(reliability, (len(noise), rows, columns.size))
        self._reliability.append(reliability.reshape(len(noise), -1))
        self._varies |= estimate.varies
        mean_powers = powers[:, 0]
        if estimate.varies.any():
            mean_powers = np.where(estimate.varies[:, None], powers.mean(axis=1), mean_powers)
        errors = noise / (mean_powers + np.float32(1e-9))
        if (best := self._estimator.best_known) is not self._estimator.channel:
            gains, noise = best.gains.take(columns, axis=1), best.noise.take(columns, axis=1)
            mean_powers = np.abs(gains) ** 2 * np.float32(self._amplitude**2)
        self._sums += [mean_powers.sum(axis=1), noise.sum(axis=1), errors.mean(axis=1)]

    def _follow_clock(self) -> None:
        loops = self._estimator.channel.loops[:, SLOPE]
        rows = self._bounds[self._segment + 1] - self._bounds[self._segment]
        slope = loops[:, ANGLE] + loops[:, RATE] * rows / 2
        lateness = np.nan_to_num(-slope * self._layout.fft_size / (2 * np.pi))
        most = most_slip(self._waveform, self._bounds, self._segment)
        back = self._locks["slip"] - self._layout.fft_size - rows  # earlier samples may be gone
        self._locks["slip"] = np.maximum(np.clip(np.rint(lateness), -most, most), back)

    def _reception(self, rate_hz: float) -> Array:
        layout, (signal, noise, error) = self._layout, self._sums
        reception = np.empty(signal.size, RECEPTION)
        reception["start"], reception["rate_hz"] = self._starts, rate_hz
        reception["esn0_db"] = 10 * np.log10(signal / noise + 1e-12)
        scheme = self._kind.scheme
        share = self._waveform.symbol_power(scheme) / self._amplitude**2
        reception["snr_db"] = reception["esn0_db"] + 10 * np.log10(share / layout.fft_size)
        reception["evm_db"] = 10 * np.log10(error / self._segment)
        turn = self._estimator.channel.loops[:, PHASE, RATE] / (2 * np.pi * layout.symbol_samples)
        reception["cfo_hz"] = (self._locks["cfo"] + turn) * rate_hz
        return reception


def _joined(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

"""The bursts that the truth has announced, each turned into a frame once its samples have come."""

from __future__ import annotations

import cmath
from collections.abc import Iterator

import numpy as np

from sdrtool import arrays
from sdrtool.arrays import NEVER, Array, Indices, Samples, decibels
from sdrtool.burst.pieces import PartialFrames
from sdrtool.burst.receiver import buffer_for
from sdrtool.burst.waveform import AnyWaveform, Signal
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import Frames, Reception, in_order
from sdrtool.frames.header import WIFI_HT, Headers
from sdrtool.frames.own_coding import OwnCoding
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.ofdm.mimo_receiver import with_antennas
from sdrtool.protocols import Detector
from sdrtool.truth.belonging import SAME_OPTIONS
from sdrtool.truth.ideal import PIECE_SAMPLES, Pieces, enumerate_runs
from sdrtool.truth.knowledge import KnownChannel
from sdrtool.truth.mimo import IdealMimoOfdm
from sdrtool.truth.ofdm import IdealOfdm
from sdrtool.truth.own_detector import detect
from sdrtool.truth.records import HEADER_FIELDS, Record
from sdrtool.truth.waveforms import ideal_receiver

_SLACK_SAMPLES = 64  # It covers the rounding of starts, and the ringing ahead of a fractional path.
_LEAST_ESN0 = 1e-12  # It keeps the logarithm finite.


@frozen
class _Queue(Pieces):
    number: Indices  # It counts the bursts of the stream.
    input_end: Indices  # The burst ends here at the channel's input.
    begin: Indices  # The piece needs the corrected samples from here,
    end: Indices  # and up to here.


class Payloads:
    """Holds the corrected samples, and no more of a long burst than a piece."""

    def __init__(
        self,
        waveform: AnyWaveform,
        channel: KnownChannel,
        own: OwnCoding,
        detector: Detector | None,
    ) -> None:
        self._detector = detector
        self._own = own
        self._waveform = waveform
        self._channel = channel
        self._receiver = ideal_receiver(waveform, channel)
        self._look_back = self._receiver.look_back + _SLACK_SAMPLES
        self._buffer = buffer_for(waveform.antennas, history=self._look_back)
        self._announced: list[tuple[Record, complex]] = []  # Each has its gain beside it.
        self._queue: _Queue | None = None
        self._partial = PartialFrames()
        self.bursts = 0

    def announce(self, burst: Record) -> None:
        """The phase at a burst's start is known, even if the carrier is left uncorrected."""
        phase_rad = self._channel.phase_left_rad(burst["at"])
        self._announced.append((burst, complex(*burst["input_gain"]) * cmath.exp(1j * phase_rad)))

    def queue_announced(self) -> None:
        if not self._announced:
            return
        new = self._pieces_of(*zip(*self._announced, strict=True))
        self.bursts += len(self._announced)
        self._announced = []
        self._queue = new if self._queue is None else _Queue.concatenate([self._queue, new])

    def append(self, corrected: Samples) -> None:
        self._buffer.append(corrected)

    def frames(self) -> Iterator[Frames]:
        """Those that are now complete. A burst within which the next one starts is cut off."""
        if self._queue is None:
            return
        is_ready = self._queue.end <= self._buffer.end
        yield from self._receive(arrays.leading_true(is_ready), input_end=NEVER)

    def last_frames(self, input_end: int) -> Iterator[Frames]:
        """The rest, given where the channel's input ended. Silence stands for what is missing."""
        if self._queue is None:
            return
        needed = self._queue.end[self._queue.input_end <= input_end].max(initial=0)
        missing = max(needed - self._buffer.end, 0) * self._waveform.antennas
        self._buffer.append(np.zeros(missing, np.complex64))
        yield from self._receive(len(self._queue), input_end)

    def forget_before(self, output_index: int) -> None:
        """No burst that is still to be announced starts before this output sample."""
        channel = self._channel
        keep = channel.first_corrected(output_index) - self._look_back
        keep_gains = (output_index - channel.config.delay) * (1 + channel.config.ppm * 1e-6)
        if (queue := self._queue) is not None:
            keep = min(keep, int(queue.begin.min()))
            keep_gains = min(keep_gains, (queue.begin - queue.start + queue.input_start).min())
        self._buffer.discard_before(keep)
        channel.paths.forget_before(int(keep_gains) - self._look_back)

    def _pieces_of(self, bursts: tuple[Record, ...], gains: tuple[complex, ...]) -> _Queue:
        def column(name: str, dtype: type = np.int64) -> Array:
            return np.array([burst[name] for burst in bursts], dtype)

        fields = [[burst["header"][name] for name in HEADER_FIELDS] for burst in bursts]
        headers = Headers.of(**dict(zip(HEADER_FIELDS, np.array(fields, np.int64).T, strict=True)))
        headers = headers.given(self._own)
        if WIFI_HT in headers.bit_format.tolist():
            raise SdrtoolError("it holds 802.11n frames, which have no ideal receiver")
        if not np.array_equal(self._waveform.burst_samples(headers), column("samples")):
            raise SdrtoolError(f"its bursts are of another length: {SAME_OPTIONS}")
        receiver = self._receiver
        pieces_each = np.maximum(-(-headers.payload_symbols // receiver.piece_symbols), 1)
        burst, piece = enumerate_runs(pieces_each)
        headers = headers[burst]
        first = piece * receiver.piece_symbols
        count = np.minimum(headers.payload_symbols - first, receiver.piece_symbols)
        input_start = column("start")[burst]
        start = self._channel.corrected_index(input_start)
        whole_start = np.ceil(start).astype(np.int64)
        return _Queue(
            headers=headers,
            first=first,
            count=count,
            start=start,
            input_start=input_start,
            output_start=column("at")[burst],
            gain=np.array(gains, np.complex64)[burst],
            noise_power=column("noise_power", float)[burst],
            number=self.bursts + burst,
            input_end=input_start + column("samples")[burst],
            begin=whole_start + receiver.places(headers, first) - self._look_back,
            end=whole_start + receiver.places(headers, first + count - 1) + receiver.look_ahead,
        )

    def _receive(self, count: int, input_end: int) -> Iterator[Frames]:
        """The frames that the first so many pieces of the queue complete."""
        queue = self._queue
        assert queue is not None
        self._queue = queue[count:] if count < len(queue) else None
        next_bursts = queue.number.searchsorted(queue.number, "right")
        next_starts = np.append(queue.input_start, NEVER)[next_bursts]
        piece_ends = np.minimum(queue.input_end, queue.end - queue.start + queue.input_start)
        is_cut = (piece_ends > next_starts) | (queue.input_end > input_end) | (queue.count == 0)
        for some in arrays.pieces((queue.end - queue.begin)[:count], PIECE_SAMPLES):
            yield from self._receive_some(queue[:count][some], is_cut[:count][some])

    def _receive_some(self, pieces: _Queue, is_cut: Array) -> Iterator[Frames]:
        done = []
        if not is_cut.all():
            done += self._demodulate(pieces[arrays.selection(~is_cut)])
        if (lost := arrays.selection_if_any(is_cut & _is_last(pieces))) is not None:
            cut = pieces[lost]
            self._partial.discard(cut.number)
            done.append((cut.number, Frames.cut_off(cut.headers, self._reception(cut, None))))
        if done:
            yield in_order(done)

    def _demodulate(self, pieces: _Queue) -> list[tuple[Indices, Frames]]:
        y = Signal.held_by(self._buffer)
        if isinstance(self._receiver, IdealMimoOfdm):
            return self._demodulate_antennas(self._receiver, y, pieces)
        symbols, reliability = (
            Ragged.of_flat(values, pieces.count) for values in self._receiver.demodulate(y, pieces)
        )
        esn0 = reliability.sums() / pieces.count
        frames = Frames(pieces.headers, symbols, reliability)
        if self._detector:
            assert isinstance(self._receiver, IdealOfdm)
            frames = detect(
                self._detector, self._receiver, self._receiver.observe(y, pieces), pieces
            )
        frames = frames.replace(reception=self._reception(pieces, esn0))
        return self._partial.add(pieces.number, frames, ~_is_last(pieces))

    def _demodulate_antennas(
        self, receiver: IdealMimoOfdm, y: Signal, pieces: _Queue
    ) -> list[tuple[Indices, Frames]]:
        observed = receiver.observe(y, pieces)
        if self._detector:
            frames = detect(self._detector, receiver, observed, pieces)
        else:
            frames = receiver.detect(observed, pieces)
        esn0 = receiver.antenna_esn0(observed)
        snrs = esn0 / self._waveform.symbol_energy(pieces.headers)[:, None]
        reception = self._reception(pieces, esn0.mean(axis=1))
        reception = with_antennas(reception, snrs, self._waveform.tx_antennas)
        return self._partial.add(
            pieces.number, frames.replace(reception=reception), ~_is_last(pieces)
        )

    def _reception(self, pieces: _Queue, esn0: Array | None) -> Reception:
        """The true figures. A burst that is cut off has no Es/N0."""
        config = self._channel.config
        esn0_db = snr_db = np.zeros(len(pieces))
        if esn0 is not None:
            esn0_db = decibels(esn0 + _LEAST_ESN0)
            snr_db = esn0_db - decibels(self._waveform.symbol_energy(pieces.headers))
        return Reception(
            start=config.output_index(pieces.input_start),
            rate_hz=np.full(len(pieces), float(config.rate_hz)),
            snr_db=snr_db,
            esn0_db=esn0_db,
            cfo_hz=config.cfo_hz + config.drift_hz_per_s * pieces.output_start / config.rate_hz,
            evm_db=-esn0_db,
        )


def _is_last(pieces: Pieces) -> Array:
    return pieces.first + pieces.count == pieces.headers.payload_symbols

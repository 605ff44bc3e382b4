"""The stages that send and receive any waveform."""

import math
from collections.abc import Collection, Iterator
from typing import Literal

import numpy as np

from sdrtool.arrays import Array, Samples, selection
from sdrtool.burst.plain_frames import frame_reader
from sdrtool.burst.receiver import BurstReceiver
from sdrtool.burst.waveform import AnyWaveform, Modulator
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.constellations import QPSK, Scheme
from sdrtool.errors import SdrtoolError, counted
from sdrtool.fec import CODES
from sdrtool.frames.batch import Frames
from sdrtool.frames.consumer import FrameConsumer, FrameReader, Hint, count_frames, what_is_missing
from sdrtool.frames.evm import measured_reception
from sdrtool.frames.findings import FindingTotals
from sdrtool.frames.header import BARE_SYMBOLS, Flag, Headers, Mcs
from sdrtool.frames.stream import write_frames
from sdrtool.kernels.ragged import Ragged
from sdrtool.stage import Stage
from sdrtool.units import format_number

Bare = Literal["symbols", "reliability"] | None  # It is what a receiver writes in place of frames.


class Transmitter(FrameConsumer):
    """Frames in, a burst for each out. With a `scheme`, they are first changed to that."""

    def __init__(self, modulator: Modulator, gap: int, scheme: Scheme | None = None) -> None:
        super().__init__(frame_reader())
        self.output_antennas = modulator.tx_antennas
        self._modulator = modulator
        self._gap = gap
        self._scheme = scheme
        self._had_input = False
        self.burst_lengths = self._burst_lengths

    def _burst_lengths(self, headers: Headers) -> Array:
        sent = headers.with_scheme(self._scheme) if self._scheme else headers
        return self._modulator.burst_samples(sent) + self._gap

    def feed(self, block: Array) -> Iterator[Array]:
        self._had_input = True
        yield from super().feed(block)

    def drain(self) -> Iterator[Array]:
        yield from super().drain()
        if self._had_input and not self.frames_found:
            reason = self.why_nothing() or "`sdrtool frame` makes them from bytes"
            raise SdrtoolError(f"no frames in the input: {reason}")

    def consume(self, frames: Frames) -> Iterator[Samples]:
        headers = frames.headers
        is_cut = headers.has(Flag.CUT)
        for message_id, seq in zip(headers.id[is_cut], headers.seq[is_cut], strict=True):
            self.warn(f"frame {seq} of message {message_id} is cut off, and was not sent")
        frames = frames.replace(headers=headers.with_trailers(False))[selection(~is_cut)]
        if self._scheme and len(frames):
            frames = frames.in_scheme(self._scheme)
        if len(frames):
            yield from self._modulator.modulate(frames, self._gap)


class BareTransmitter(Stage):
    """`--bare`: the user's own symbols in, as the payloads of bursts.

    Each burst's header gives its number of symbols, so the receiver returns just those.
    """

    def __init__(self, modulator: Modulator, gap: int) -> None:
        self.output_antennas = modulator.tx_antennas
        self._modulator = modulator
        self._gap = gap
        self._burst_symbols = modulator.bare_burst_symbols
        self._buffer = SampleBuffer()

    def feed(self, block: Array) -> Iterator[Array]:
        self._buffer.append(block)
        yield from self._send(self._burst_symbols)

    def drain(self) -> Iterator[Array]:
        yield from self._send(max(self._buffer.samples.size, 1))

    def _send(self, length: int) -> Iterator[Array]:
        held = self._buffer.samples
        if count := held.size // length:
            seqs = self._buffer.start // self._burst_symbols + np.arange(count)
            headers = Mcs(QPSK, CODES["none"], BARE_SYMBOLS).headers(length, seq=seqs)
            symbols = Ragged.of_rows(held[: count * length].reshape(count, length))
            yield from self._modulator.modulate(Frames(headers, symbols), self._gap)
            self._buffer.discard_before(self._buffer.start + count * length)


class Receiver(FrameConsumer):
    """A waveform in, frames with trailers out. With `bare`, only their payload symbols go out."""

    def __init__(
        self, waveform: AnyWaveform, rate_hz: float, bare: Bare, reader: FrameReader | None = None
    ) -> None:
        """A `reader` takes the place of the burst receiver."""
        if reader is None:
            reader = BurstReceiver(waveform, rate_hz)
            waveform = reader.waveform
        super().__init__(reader)
        self.input_antennas = waveform.antennas
        self._waveform = waveform
        self._bare = None
        if bare:
            from sdrtool.burst.bare_output import BareOutput

            self._bare = BareOutput(bare == "reliability", self.warn)
        self._has_missed_scheme = False
        self._has_given_caveat = False
        self._whole_frames = 0
        self._cut_frames = 0
        self._snr_sum = 0.0
        self._cfo_sum_hz = 0.0
        self._findings = FindingTotals()

    def protect(self, faults: Collection[str]) -> None:
        self._reader.protect(faults)

    def feed(self, block: Array) -> Iterator[Array]:
        self._waveform.traces = self.traces
        yield from super().feed(block)

    def consume(self, frames: Frames) -> Iterator[Samples]:
        self.report(frames)
        self._count(frames)
        self._warn_of_missing_scheme(frames.headers)
        if not self._has_given_caveat and (caveat := self._waveform.caveat(frames.headers)):
            self._has_given_caveat = True
            self.warn(caveat)
        if self._bare:
            yield from self._bare.write(frames, self.sender)
        else:
            headers = frames.headers.with_trailers(True)
            yield write_frames(
                frames.replace(headers=headers, reception=measured_reception(frames))
            )

    @property
    def sender(self) -> Modulator:
        """The waveform as it is at the input."""
        return self._waveform

    def hints(self) -> list[Hint]:
        return self._waveform.hints()

    def summary(self) -> str:
        count = self._whole_frames
        line = count_frames(count, self._cut_frames)
        if count:
            snr_db = 10 * math.log10(self._snr_sum / count + 1e-12)
            line += f"; SNR {snr_db:.1f} dB, {describe_offset(self._cfo_sum_hz / count)}"
        if self._bare and self._bare.lost_bursts:
            line += f"; zeros for {counted(self._bare.lost_bursts, 'lost burst')}"
        return line + self._findings.summary(count)

    def _warn_of_missing_scheme(self, headers: Headers) -> None:
        if self._has_missed_scheme or not headers.have_own_coding():
            return
        if len(lacking := headers[headers.lacks_scheme]):
            self._has_missed_scheme = True
            missing = what_is_missing(lacking[:1], decodes=False)
            self.warn(f"{missing}, or the channel is followed by known symbols alone")

    def _count(self, frames: Frames) -> None:
        assert frames.reception is not None
        measured = frames.reception
        if measured.findings is not None:
            self._findings.add(measured.findings)
        columns = frames.headers.flags.tolist(), measured.snr_db.tolist(), measured.cfo_hz.tolist()
        for flags, snr_db, cfo_hz in zip(*columns, strict=True):
            if flags & Flag.CUT:
                self._cut_frames += 1
            else:
                self._whole_frames += 1
                self._snr_sum += 10 ** (snr_db / 10)
                self._cfo_sum_hz += cfo_hz


def describe_offset(cfo_hz: float) -> str:
    # Adding 0.0 turns a negative zero into a plain one.
    return f"carrier offset {format_number(round(cfo_hz, 1) + 0.0, 'Hz')}"

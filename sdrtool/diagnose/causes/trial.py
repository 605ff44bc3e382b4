"""Trying a command line on the samples that were kept, with the very stages that it would run."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.carrier.continuous.receiver import ContinuousReceiver
from sdrtool.diagnose.causes.line import Call, Line
from sdrtool.diagnose.evidence import FirstFrames, has_crc
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import Frames
from sdrtool.frames.consumer import Listener, Wrapper
from sdrtool.frames.header import PACKET
from sdrtool.frames.packet_bits import whole_packets
from sdrtool.io.coding import Encoder, decode
from sdrtool.io.formats import SampleFormat
from sdrtool.options.registry import Registry
from sdrtool.options.settings import Settings
from sdrtool.options.shared import STANDARD
from sdrtool.stage import Stage

MOST_TRIALS = 56  # This bounds the time that a diagnosis takes.
_FRAME_READERS = ("deframe", "demod", "ber")  # They all find frames alike.
_MOST_SAMPLES = 1 << 20  # A trial that raises the rate is cut off here.
_SURE_CHECK_BYTES = 2  # Among all the trials, chance would pass a shorter CRC.
_PACKETS_FOR_CERTAINTY = 3  # So many packets that have less count as one that is sure.
_LEAST_LOCKED_SHARE = 0.5  # Many a signal gives --continuous a lock for a moment.
_LEAST_GAIN_DB = 1  # If Es/N0 rises by less, luck may have saved a payload.


class Remedy(NamedTuple):
    """A possible cause, and the line that would get round it."""

    cause: str
    line: Line
    is_exact: bool = False  # It changes how bits are read, so it works with no gain in Es/N0.


@dataclass
class Outcome:
    """What a receiver made of the samples."""

    frames: int = 0
    headers: int = 0  # These passed a CRC of their own. A continuous receiver counts its lock.
    payloads: int = 0  # These are the ones that can be checked.
    good: int = 0
    sure: float = 0  # It counts the good ones by how well they are checked.
    esn0_db: list[float] = field(default_factory=list)
    offsets_hz: list[float] = field(default_factory=list)
    first_frames: FirstFrames = field(default_factory=FirstFrames)

    def add(self, frames: Frames) -> None:
        self.first_frames.add(frames)
        self.frames += len(frames)
        self.headers += int(np.count_nonzero(~frames.headers.is_foreign))
        frames = frames[np.flatnonzero(has_crc(frames.headers))]
        if not len(frames):
            return
        assert frames.reception is not None
        _, passed = frames.decode()
        weights = np.ones(len(frames))
        if (frames.headers.bit_format == PACKET).all():
            _, check_bytes, _ = whole_packets(frames.hard_bits(), frames.headers.payload_bytes)
            weights[check_bytes < _SURE_CHECK_BYTES] = 1 / _PACKETS_FOR_CERTAINTY
        self.payloads += len(frames)
        self.good += int(np.count_nonzero(passed))
        self.sure += float(weights[passed].sum())
        self.esn0_db += frames.reception.esn0_db.tolist()

    @property
    def is_delivered(self) -> bool:
        """Whether most of the payloads are good."""
        return round(self.sure, 6) >= 1 and 2 * self.good > self.payloads

    @property
    def usual_esn0_db(self) -> float:
        return median(self.esn0_db) if self.esn0_db else -np.inf

    @property
    def merit(self) -> tuple[int, int, float]:
        return self.good, self.headers, self.usual_esn0_db

    def is_better(self, before: Outcome, is_exact: bool) -> bool:
        """Whether it beats the user's own line by more than luck could."""
        if not before.headers and self.headers:
            return True
        if not before.payloads:
            return not before.headers and round(self.sure, 6) >= 1
        has_gained = is_exact or self.usual_esn0_db > before.usual_esn0_db + _LEAST_GAIN_DB
        return self.is_delivered and self.good > 2 * before.good and has_gained


class Bench:
    """Runs lines on one excerpt, which was read as `stored_as`."""

    def __init__(self, samples: Samples, stored_as: SampleFormat, commands: Registry) -> None:
        self.samples = samples
        self.stored_as = stored_as
        self._commands = commands
        self._trials = 0

    def takes(self, line: Line, option: str) -> bool:
        """Whether the line's receiver has this option."""
        return any(it.name == option for it in self._commands.command(line.receiver.name).options)

    def can_build(self, line: Line) -> bool:
        try:
            self._build(line.calls()[-1])
        except SdrtoolError:
            return False
        return True

    def run(self, line: Line) -> Outcome:
        """A line that is refused, or that comes after the last trial, receives nothing."""
        outcome = Outcome()
        if self._trials >= MOST_TRIALS:
            return outcome
        try:
            *tools, receiver = map(self._build, line.calls())
            self._trials += 1
            samples = self._read(line)
            for tool in tools:
                samples = _output_of(tool, samples)
            self._receive(line.receiver, receiver, samples, outcome)
        except SdrtoolError:
            return Outcome()
        return outcome

    def _receive(self, call: Call, stage: Stage, samples: Samples, outcome: Outcome) -> None:
        assert isinstance(stage, Listener)
        stage.on_frames = outcome.add
        stage.on_report = lambda report: outcome.offsets_hz.append(report.get("cfo_hz", 0))
        output = _output_of(stage, samples)
        if outcome.frames or not stage.frames_found:
            return
        if isinstance(stage, ContinuousReceiver):
            outcome.headers = int(stage.locked_share > _LEAST_LOCKED_SHARE)
            return
        # `sync` has corrected samples. A standard's header proves too little.
        standard = Settings(call.options, call.link)[STANDARD]
        if standard == STANDARD.default:
            outcome.headers = stage.frames_found
            return
        receiver = self._build(Call("ofdm-rx", {STANDARD.name: standard}, call.link))
        assert isinstance(receiver, Listener)
        receiver.on_frames = outcome.add
        _output_of(receiver, output)

    def _build(self, call: Call) -> Stage:
        """The stage without its guard, which would start a diagnosis of its own."""
        if call.name in _FRAME_READERS:
            call = Call("deframe", {})
        if any(map(_is_pipe, call.options.values())):
            raise SdrtoolError("an option's file is a pipe, which has been read")
        command = self._commands.stage_command(call.name)
        # A trial must write none of the user's files.
        outputs = [it.name for it in command.options if it.value.writes]
        options = {name: it for name, it in call.options.items() if name not in outputs}
        stage = command.make(Settings(options, call.link))
        return stage.inner if isinstance(stage, Wrapper) else stage

    def _read(self, line: Line) -> Samples:
        if not line.stored_as:
            return self.samples
        stored = Encoder(self.stored_as).encode(self.samples)[line.skipped_bytes :]
        whole = stored.size - stored.size % line.stored_as.sample_bytes
        return decode(stored[:whole].copy(), line.stored_as)


def _is_pipe(value: object) -> bool:
    return isinstance(value, str) and os.path.exists(value) and Path(value).is_fifo()


def _output_of(stage: Stage, samples: Samples) -> Samples:
    pieces = [np.empty(0, np.complex64)]
    size = 0
    for piece in stage.stream([samples]):
        if piece.dtype == np.complex64:
            pieces.append(piece.copy())
            size += piece.size
        if size > _MOST_SAMPLES:
            break
    return np.concatenate(pieces, axis=None)

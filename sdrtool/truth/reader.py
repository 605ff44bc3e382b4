"""The stage of a receiver with `--truth`: it reads the truth in step with the samples."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.burst.stages import Bare, Receiver
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.dsp.non_finite import non_finite_warning, zero_non_finite
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import Frames
from sdrtool.frames.own_coding import NO_OWN_CODING, OwnCoding
from sdrtool.io.capture import Warn
from sdrtool.protocols import Detector
from sdrtool.stage import RECEIVER_BLOCK_ITEMS
from sdrtool.truth.belonging import ProbeCheck, waveform_of
from sdrtool.truth.files import TruthReader
from sdrtool.truth.knowledge import KnownChannel
from sdrtool.truth.payloads import Payloads
from sdrtool.truth.records import STRETCH_SAMPLES, Handover, Record, Source

_NO_CHANNEL = (
    "--truth auto needs a channel before it in the same process: put both in `sdrtool run '...'`, "
    "or give channel --write-truth FILE and this --truth FILE"
)
_NOT_ITS_TRUTH = "it is of another run, or the samples were cut, resampled or changed on the way"


class TruthReceiver(Receiver):
    """Receives one of `waveforms`. With no `path`, a chain joins it to its channel."""

    takes_truth = True

    def __init__(
        self,
        command: str,
        waveforms: Sequence[AnyWaveform],
        path: str | None,
        uncorrected: Collection[str],
        bare: Bare,
        detector: Detector | None,
    ) -> None:
        self.waveforms = waveforms
        self.path = path
        self._truth = _IdealReader(command, waveforms, uncorrected, detector, self.warn)
        super().__init__(waveforms[0], 0, bare, reader=self._truth)

    def open_truth(self, handover: Handover | None = None) -> None:
        """A FIFO must be opened before the samples are waited for, since its writer waits too."""
        if self._truth.source:
            return
        self._truth.source = TruthReader(self.path, self.warn) if self.path else handover
        if not self._truth.source:
            raise SdrtoolError(_NO_CHANNEL)

    def feed(self, block: Samples) -> Iterator[Samples]:
        if self.traces:
            raise SdrtoolError("--trace shows a real receiver's estimates, and --truth makes none")
        self.open_truth()
        yield from super().feed(block)

    def drain(self) -> Iterator[Samples]:
        yield from super().drain()
        if self.non_finite_samples:
            self.warn(non_finite_warning(self.non_finite_samples))

    @property
    def sender(self) -> AnyWaveform:
        return self._truth.waveform

    def intake(self) -> None:
        return None

    def summary(self) -> str:
        return super().summary() + ("" if self.frames_found else ": the input is empty")


class _IdealReader:
    """It is a `FrameReader`."""

    block_items = RECEIVER_BLOCK_ITEMS

    def __init__(
        self,
        command: str,
        waveforms: Sequence[AnyWaveform],
        uncorrected: Collection[str],
        detector: Detector | None,
        warn: Warn,
    ) -> None:
        self.source: Source | None = None
        self._command = command
        self._waveforms = waveforms
        self.waveform = waveforms[0]  # The truth's first record tells which it really is.
        self._uncorrected = uncorrected
        self._detector = detector
        self._warn = warn
        self._has_warned = False
        self.non_finite_samples = 0
        self._own = NO_OWN_CODING
        self._position = 0  # It counts the samples that have come.
        self._record_at = -1  # The latest record was of this sample.
        self._stretch_end = 0  # So was the end of the latest stretch.
        self._end: Record | None = None
        self._payloads: Payloads | None = None

    @property
    def frames_found(self) -> int:
        return self._payloads.bursts if self._payloads else 0

    def use_own(self, own: OwnCoding) -> None:
        self._own = own

    def protect(self, faults: Collection[str]) -> None:
        """The ideal receiver takes the samples as they are."""

    def why_nothing(self) -> None:
        return None

    def skipped(self) -> None:
        return None

    def intake(self) -> Samples:
        return np.empty(self.block_items, np.complex64)

    def read(self, block: Samples) -> Iterator[Frames]:
        block, non_finite_samples = zero_non_finite(block)
        self.non_finite_samples += non_finite_samples
        antennas = self.waveform.antennas
        self._position += block.size // antennas
        with self._blaming_the_truth():
            payloads = self._payloads or self._begin()
            self._read_records(payloads)
            self._compare(block[::antennas])
            for corrected in self._channel.correct(block):
                payloads.append(corrected)
        yield from payloads.frames()
        payloads.forget_before(self._stretch_end - STRETCH_SAMPLES)

    def finish(self) -> Iterator[Frames]:
        if payloads := self._payloads:
            with self._blaming_the_truth():
                self._read_records(payloads, to_the_end=True)
                if not self._end or self._end["at"] > self._position:
                    raise SdrtoolError(
                        f"it is of more than the input's {self._position} samples: {_NOT_ITS_TRUTH}"
                    )
                for corrected in self._channel.finish():
                    payloads.append(corrected)
            yield from payloads.frames()
            yield from payloads.last_frames(self._end["input_samples"])
        if self.source:
            self.source.close()

    @contextmanager
    def _blaming_the_truth(self) -> Iterator[None]:
        """A file may hold anything, so a field that is missing or senseless is bad input."""
        assert self.source
        name = self.source.name
        try:
            yield
        except SdrtoolError as error:
            self.source.close()
            raise SdrtoolError(f"--truth {name}: {error}") from None
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
            if isinstance(self.source, Handover):
                raise
            self.source.close()
            raise SdrtoolError(f"--truth {name}: a record in it is damaged") from error

    def _begin(self) -> Payloads:
        assert self.source
        heading = self.source.read(wait=True) or {}
        waveform = waveform_of(heading, self._waveforms, self._command)
        self._channel = KnownChannel(heading, self._uncorrected)
        self._probes = ProbeCheck(heading)
        self._payloads = Payloads(waveform, self._channel, self._own, self._detector)
        self.waveform = waveform
        return self._payloads

    def _read_records(self, payloads: Payloads, to_the_end: bool = False) -> None:
        """Take those of the samples so far, but wait only for ones that are sure to be written."""
        assert self.source
        while not self._end and self._record_at < self._position + to_the_end:
            is_due = to_the_end or self._stretch_end < self._position
            record = self.source.read(wait=is_due)
            if record is None and is_due:
                raise SdrtoolError(f"it breaks off after sample {max(self._record_at, 0)}")
            if record is None:
                break
            self._take(record, payloads)
        payloads.queue_announced()
        if payloads.bursts:
            self._channel.paths.require_gains()

    def _take(self, record: Record, payloads: Payloads) -> None:
        """A type of record that a later version has added is passed over."""
        self._record_at = record["at"]
        kind = record["type"]
        if kind == "burst":
            payloads.announce(record)
        elif kind == "gains":
            self._channel.paths.add(record)
        elif kind == "stretch":
            self._channel.add_stretch(record)
            self._stretch_end = record["at"] + STRETCH_SAMPLES
        elif kind == "probe":
            self._probes.add(record)
        elif kind == "end":
            self._end = {"at": int(record["at"]), "input_samples": int(record["input_samples"])}

    def _compare(self, block: Samples) -> None:
        """Within one chain the truth is surely its own, and a change of the samples is meant."""
        if self._end and self._end["at"] < self._position:
            raise SdrtoolError(
                f"it is of {self._end['at']} samples, and the input has more: {_NOT_ITS_TRUTH}"
            )
        difference = self._probes.first_difference(block)
        if difference is None or self._has_warned:
            return
        message = f"the input differs from the channel's output at sample {difference}"
        if not isinstance(self.source, Handover):
            raise SdrtoolError(f"{message}: {_NOT_ITS_TRUTH}")
        self._has_warned = True
        self._warn(f"{message}: the truth knows nothing of what a stage between them does")

"""What stands round every receiver: it keeps evidence, and calls the diagnosis if little comes."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import NEVER, Array
from sdrtool.burst.plain_frames import PlainFrames
from sdrtool.burst.recogniser import Recognition
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.diagnose.evidence import Evidence, FirstFrames
from sdrtool.diagnose.keys import DIAGNOSIS_VARIABLE
from sdrtool.dsp.non_finite import non_finite_warning
from sdrtool.errors import SdrtoolError
from sdrtool.frames.consumer import Listener, Wrapper
from sdrtool.options.settings import Settings
from sdrtool.options.shared import PROTECT
from sdrtool.options.waveforms import candidate_waveforms
from sdrtool.stage import SignalMap

if TYPE_CHECKING:
    from sdrtool.options.registry import Registry


# Evidence is kept until a frame has been found at a multiple of this, so the cuts change nothing.
_CHECKPOINT_SAMPLES = 1 << 20


class Guarded(Wrapper):
    """Runs a listener, and keeps some of its input and its first frames as evidence."""

    def __init__(
        self,
        inner: Listener,
        command: str,
        settings: Settings,
        wanted: AnyWaveform | Callable[[], Sequence[AnyWaveform]] | None = None,
        commands: Registry | None = None,
    ) -> None:
        """It takes plain frames, or the `wanted` waveform, or those that a function lists.

        Only with the `commands`, which a diagnosis runs, does its summary give a cause.
        """
        inner.protect(settings[PROTECT])
        self.inner = inner
        self.input_antennas = inner.input_antennas
        self.output_antennas = inner.output_antennas
        # The cuts that the evidence needs may fall between the antennas of one instant.
        self._feed_inner = inner.feed_whole if inner.input_antennas > 1 else inner.feed
        self.output_dtype = inner.output_dtype
        self.output_is_text = inner.output_is_text
        self.heading_bytes = inner.heading_bytes
        self.output_format = inner.output_format
        self.output_rate_hz = inner.output_rate_hz
        self.output_rate_is_assumed = inner.output_rate_is_assumed
        self.block_items = inner.block_items
        self.burst_lengths = inner.burst_lengths
        self._command = command
        self._settings = settings
        self._wanted = wanted or PlainFrames()
        self._evidence = Evidence()
        self._is_judged = False
        self._commands = None if os.environ.get(DIAGNOSIS_VARIABLE) == "off" else commands
        self._first_frames = FirstFrames()
        has_own_soft_bits = command != "demod" and "llr" in settings.given
        if self._commands and not has_own_soft_bits:
            inner.on_frames = self._first_frames.add
        self._watches_level = True
        self._is_drained = False

    @property
    def signal_map(self) -> SignalMap | None:
        return self.inner.signal_map

    def feed(self, block: Array) -> Iterator[Array]:
        if self._has_evidence_enough:
            return self._run(self._feed_inner(block))
        return self._feed_and_keep_evidence(block)

    @property
    def _has_evidence_enough(self) -> bool:
        if not self._commands:
            return self.inner.frames_found > 0
        return not self._watches_level and self._evidence.is_complete

    def _feed_and_keep_evidence(self, block: Array) -> Iterator[Array]:
        """The stream is judged at fixed places, however it is cut into blocks."""
        evidence = self._evidence
        while block.size and not self._has_evidence_enough:
            to_checkpoint = _CHECKPOINT_SAMPLES - evidence.samples_seen % _CHECKPOINT_SAMPLES
            to_judgement = NEVER if self._is_judged else evidence.room(block)
            head, block = np.split(block, [min(to_checkpoint, to_judgement)])
            evidence.add(head, self._watches_level)
            yield from self._run(self._feed_inner(head))
            if head.size == to_judgement:
                self._refuse_other_streams()
            if head.size == to_checkpoint and self.inner.frames_found:
                self._watches_level = False
        if block.size:
            yield from self._run(self._feed_inner(block))

    def intake(self) -> Array | None:
        return self.inner.intake()

    @property
    def tick_interval_s(self) -> float | None:
        return self.inner.tick_interval_s

    def advance(self, now_s: float) -> Iterator[Array]:
        self.inner.air_time = self.air_time
        yield from self._run(self.inner.advance(now_s))

    def drain(self) -> Iterator[Array]:
        if not self._is_judged:
            self._refuse_other_streams()
        yield from self._run(self.inner.drain())
        self._is_drained = True
        if self.inner.non_finite_samples:
            self.warn(non_finite_warning(self.inner.non_finite_samples))

    def summary(self) -> str | None:
        line = self.inner.summary()
        return line + self._ending if line is not None and self._is_drained else line

    def _run(self, output: Iterator[Array]) -> Iterator[Array]:
        self.adopt(self.inner)
        yield from output
        self.finished = self.inner.finished
        self.data_missing = self.inner.data_missing

    @property
    def all_wanted(self) -> Sequence[AnyWaveform]:
        return self._wanted() if callable(self._wanted) else [self._wanted]

    @property
    def _wants(self) -> AnyWaveform:
        """Messages name this one."""
        return self.all_wanted[0]

    def _refuse_other_streams(self) -> None:
        """Stop with an error if the stream opens with a header that is for another receiver."""
        self._is_judged = True
        opening = self._evidence.opening
        if self.inner.frames_found or not opening:
            return
        # The defaults are tried too: a stream made without the link is a common slip.
        known = [*candidate_waveforms(self._settings), *candidate_waveforms(Settings({}))]
        recognition = opening.recognise(
            [it for it in dict.fromkeys(known) if it not in self.all_wanted]
        )
        if recognition and recognition.waveform.receiver != self._wants.receiver:
            raise SdrtoolError(self._wrong_stream(recognition))

    def _wrong_stream(self, recognition: Recognition) -> str:
        got = recognition.waveform
        wants = self._wants
        if isinstance(wants, PlainFrames):
            remedy = f"`sdrtool {got.receiver}` is missing before {self._command}"
        elif isinstance(got, PlainFrames):
            remedy = f"`sdrtool {wants.transmitter}` is missing before {self._command}"
            if self._command == "sync" and self._settings.link:
                remedy += "; for frames as they are, give --link none"
        elif self._command == "sync":  # It takes them all, unless it is told which.
            remedy = "leave out the options or link that are for the latter"
        else:
            remedy = f"use `sdrtool {got.receiver}` in place of {self._command}"
        return f"the input is {got.description}, not {wants.description}: {remedy}"

    @cached_property
    def _ending(self) -> str:
        """What the diagnosis adds to the summary. A healthy stream does not load it."""
        inner = self.inner
        if not self._evidence.opening and not inner.frames_found:
            return f": the input is {'all zeros' if self._evidence.samples_seen else 'empty'}"
        failures = self._first_frames.failures()
        if not self._commands or (inner.frames_found and not failures):
            return ""
        from sdrtool.diagnose.causes.diagnosis import Case, Diagnosis, describe_failures

        case = Case(
            self._command, self._settings, self.all_wanted, self._evidence, self.input_antennas
        )
        if not failures:
            case = case._replace(hints=inner.hints(), observation=inner.why_nothing())
            return f": {Diagnosis(case, self._commands).verdict().text}"
        failed, decoded = failures
        verdict = Diagnosis(case, self._commands).verdict(failed)
        # These two are run to measure errors, so noise is no news to them.
        if self._command in ("ber", "demod") and not verdict.is_fault:
            return ""
        return f"; {describe_failures(len(failed), decoded)}: {verdict.text}"

"""Saying why a stage finds no frames: the wrong kind of stream, silence, or only noise."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sdrtool.arrays import Array
from sdrtool.burst.plain_frames import PlainFrames
from sdrtool.burst.recogniser import Recognition
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.diagnose.evidence import Evidence
from sdrtool.errors import SdrtoolError
from sdrtool.frames.consumer import Listener
from sdrtool.options.settings import Settings
from sdrtool.options.shared import PROTECT
from sdrtool.options.waveforms import candidate_waveforms
from sdrtool.stage import SignalMap, Stage


class Guarded(Stage):
    """Runs a listener, and keeps the start of its input as evidence until it finds a frame."""

    def __init__(
        self,
        inner: Listener,
        command: str,
        settings: Settings,
        wanted: AnyWaveform | Callable[[], Sequence[AnyWaveform]] | None = None,
    ) -> None:
        """It takes plain frames, or the `wanted` waveform, or those that a function lists."""
        inner.protect(settings[PROTECT])
        self.inner = inner
        self.input_antennas = inner.input_antennas
        self.output_antennas = inner.output_antennas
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
        # This is set if the input is for the same receiver, but with other options.
        self._other_layout: Recognition | None = None

    @property
    def signal_map(self) -> SignalMap | None:
        return self.inner.signal_map

    def feed(self, block: Array) -> Iterator[Array]:
        if self.inner.frames_found:
            return self._run(self.inner.feed(block))
        return self._feed_and_keep_evidence(block)

    def _feed_and_keep_evidence(self, block: Array) -> Iterator[Array]:
        if not self._is_judged:
            # The stream is judged at a fixed place, however it is cut into blocks.
            room = self._evidence.room(block)
            head, block = np.split(block, [room])
            self._evidence.add(head)
            yield from self._run(self.inner.feed(head))
            if head.size == room:
                self._refuse_other_streams()
        if block.size:
            if not self.inner.frames_found:
                self._evidence.add(block)
            yield from self._run(self.inner.feed(block))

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

    def summary(self) -> str | None:
        line = self.inner.summary()
        if line is None or self.inner.frames_found:
            return line
        return f"{line}: {self._likely_cause()}"

    def _run(self, output: Iterator[Array]) -> Iterator[Array]:
        self.adopt(self.inner)
        yield from output
        self.finished = self.inner.finished
        self.data_missing = self.inner.data_missing

    @property
    def _all_wanted(self) -> Sequence[AnyWaveform]:
        return self._wanted() if callable(self._wanted) else [self._wanted]

    @property
    def _wants(self) -> AnyWaveform:
        """Messages name this one."""
        return self._all_wanted[0]

    def _refuse_other_streams(self) -> None:
        """Stop with an error if the stream opens with a header that is for another receiver."""
        self._is_judged = True
        opening = self._evidence.opening
        if self.inner.frames_found or not opening:
            return
        # The defaults are tried too: a stream made without the link is a common slip.
        known = [*candidate_waveforms(self._settings), *candidate_waveforms(Settings({}))]
        recognition = opening.recognise(
            [it for it in dict.fromkeys(known) if it not in self._all_wanted]
        )
        if recognition and recognition.waveform.receiver != self._wants.receiver:
            raise SdrtoolError(self._wrong_stream(recognition))
        self._other_layout = recognition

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

    def _likely_cause(self) -> str:
        if not self._evidence.opening:
            return "the input is all zeros" if self._evidence.samples_seen else "the input is empty"
        if self._other_layout:
            of_link = candidate_waveforms(self._settings) if self._settings.link else []
            if self._other_layout.waveform in of_link and not self.inner.who_else():
                return "the input fits the link as it stands; leave out the options that change it"
            return (
                self.inner.who_else()
                or "the input is the default waveform; give both ends the same options or --link"
            )
        # Every receiver loads this file, and only one that has failed needs that.
        from sdrtool.diagnose.causes import likely_cause

        cause = likely_cause(self._evidence, self._wants, self._settings, self.inner.why_nothing())
        has_scheme_alone = self._settings.given.keys() & {"scheme", "continuous"} == {"scheme"}
        if self._command in ("sync", "despread") and has_scheme_alone:
            cause += "; a signal with no preamble needs --continuous beside its --scheme"
        return cause

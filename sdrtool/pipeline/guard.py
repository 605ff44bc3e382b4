"""Saying why a stage finds no frames: the wrong kind of stream, silence, or only noise."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.errors import SdrtoolError
from sdrtool.framing.consumer import Listener
from sdrtool.framing.waveform import BareFrames, Sighting, Waveform
from sdrtool.link.recognise import Recogniser
from sdrtool.pipeline.spec import Settings
from sdrtool.pipeline.waveforms import candidate_waveforms
from sdrtool.stage import Stage

_EVIDENCE_SAMPLES = 1 << 18  # kept from the first sample that is not zero


class Guarded(Stage):
    """Runs a listener, and keeps the start of its input as evidence until it finds a frame."""

    def __init__(
        self, inner: Listener, command: str, settings: Settings, wants: Waveform | None = None
    ) -> None:
        self.inner = inner
        self.output_dtype, self.output_is_text = inner.output_dtype, inner.output_is_text
        self._command, self._settings, self._wants = command, settings, wants or BareFrames()
        self._evidence: list[Samples] = []
        self._room = _EVIDENCE_SAMPLES
        self._had_input = False
        self._other_layout: Sighting | None = None

    def feed(self, block: Array) -> Iterator[Array]:
        self._had_input = True
        if self._room and not self.inner.frames_found:
            silence = 0 if self._evidence else _leading_zeros(block)
            kept = block[silence : silence + self._room]
            if kept.size:
                self._evidence.append(kept.copy())
                self._room -= kept.size
            head, block = np.split(block, [silence + kept.size])
            yield from self._run(self.inner.feed(head))
            if not self._room:
                self._refuse_other_streams()
        if block.size:
            yield from self._run(self.inner.feed(block))

    def drain(self) -> Iterator[Array]:
        if self._room:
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
        self.finished, self.data_missing = self.inner.finished, self.inner.data_missing

    def _refuse_other_streams(self) -> None:
        if self.inner.frames_found or not self._evidence:
            return
        # The defaults are tried too: a stream made without the link is a common slip.
        known = [*candidate_waveforms(self._settings), *candidate_waveforms(Settings({}))]
        recogniser = Recogniser([it for it in dict.fromkeys(known) if it != self._wants])
        sighting = recogniser.look(np.concatenate(self._evidence)) or recogniser.finish()
        if sighting and sighting.waveform.receiver != self._wants.receiver:
            raise SdrtoolError(self._wrong_stream(sighting))
        self._other_layout = sighting

    def _wrong_stream(self, sighting: Sighting) -> str:
        got, wants = sighting.waveform, self._wants
        if isinstance(wants, BareFrames):
            remedy = f"`sdrtool {got.receiver}` is missing before {self._command}"
        elif isinstance(got, BareFrames):
            remedy = f"`sdrtool {wants.transmitter}` is missing before {self._command}"
        else:
            remedy = f"use `sdrtool {got.receiver}` in place of {self._command}"
        return f"the input is {got.description}, not {wants.description}: {remedy}"

    def _likely_cause(self) -> str:
        if not self._evidence:
            return "the input is all zeros" if self._had_input else "the input is empty"
        if self._other_layout:
            return "the input is the default waveform; give both ends the same options or --link"
        evidence = np.concatenate(self._evidence).view(np.float32)
        with np.errstate(invalid="ignore"):
            if np.mean(~(np.abs(evidence) < 1e15)) > 0.01:
                return "the input does not look like complex64; `sdrtool frame` takes plain bytes"
        return self.inner.why_nothing() or (
            "no sync word; the input is noise, or a waveform whose receiver is missing"
        )


def _leading_zeros(block: Samples) -> int:
    sounding = block.view(np.uint64) != 0
    return int(sounding.argmax()) if sounding.any() else block.size

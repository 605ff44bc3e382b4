"""Carrying a capture's labels along a chain, and saying what the output lacks of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sdrtool.chain.chain import Step
from sdrtool.io.capture import Label, Labels
from sdrtool.io.names import conflicts, labels_in_name
from sdrtool.io.output import CaptureStage
from sdrtool.io.relabel import move_labels, names_of_lost
from sdrtool.stage import SignalMap
from sdrtool.units import format_number


class LabelCarrier:
    """Takes the labels of the first step's input to the last step's output."""

    def __init__(self, input_labels: Labels, steps: Sequence[Step]) -> None:
        self._input_labels = input_labels
        self._steps = steps
        # What follows is kept for as long as the maps hold, since there may be many annotations.
        self._maps: list[SignalMap | None] = []
        self._moved = Labels()
        self._dropped: list[tuple[Step, list[str]]] = []

    def output_labels(self) -> Labels:
        """The labels as they now stand. `sync` and a radio learn theirs only as they run."""
        maps = [step.stage.signal_map for step in self._steps]
        if maps != self._maps:
            self._move(maps)
        last = self._steps[-1]
        labels = self._moved
        if isinstance(last.stage, CaptureStage):
            labels = last.stage.relabel(labels)
        return replace(labels, rate_hz=last.output_rate.hz)

    def warn_of_losses(self, path: str, held: frozenset[Label]) -> None:
        """Say what was dropped or assumed, once the file at `path` is written. It holds `held`."""
        last = self._steps[-1]
        labels = self.output_labels()
        # Frames or bytes in a plain file are no capture, and nobody looks for labels in them.
        if not held and None in self._maps:
            return
        for step, lost in self._dropped:
            step.console.warn(f"it cannot carry on, and so drops, {_listed(lost)}")
        for doubt in self._doubts_of_file(labels, path, held):
            last.console.warn(doubt)

    def _move(self, maps: list[SignalMap | None]) -> None:
        self._maps = maps
        self._moved = self._input_labels
        self._dropped = []
        for step, where in zip(self._steps, maps, strict=True):
            rate = step.input_rate
            self._moved, lost = move_labels(self._moved, where, rate.stated_hz)
            if lost:
                self._dropped.append((step, lost))

    def _doubts_of_file(self, labels: Labels, path: str, held: frozenset[Label]) -> Iterator[str]:
        last = self._steps[-1]
        rate = last.output_rate
        rate_text = format_number(rate.hz, "S/s", 9)
        if Label.RATE in held and not rate.stated_hz:
            yield f"nothing gave a rate, so {path} says {rate_text}: if that is wrong, give --rate"

        named = labels_in_name(path)
        for conflict in conflicts(named, rate.stated_hz, labels.frequency_hz):
            yield f"the name {path} says {conflict} is right"
        kept = held | named.kinds()
        lost = names_of_lost(labels, kept)
        # A rate that the user typed for a raw input is not news to them.
        had_rate = self._input_labels.rate_hz or (
            isinstance(last.stage, CaptureStage) and last.stage.has_labelled_rate
        )
        if had_rate and Label.RATE not in kept:
            lost.insert(0, f"the rate of {rate_text}")
        if lost:
            yield f"{path} cannot hold {_listed(lost)}: a .sigmf-data file would"


def _listed(names: list[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last

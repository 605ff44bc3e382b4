"""The stage behind `scan`.

samples -> spectrogram -> floor -> detections -> boxes -> tracks -> senders -> identify -> lines
           '--- finder.py, and segment.py for each segment -------------------'
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Array
from sdrtool.diagnose.identify.command import Place, command_for, link_for
from sdrtool.diagnose.scan.finder import LEAST_BINS, SenderFinder
from sdrtool.diagnose.scan.listing import label_of, table_of
from sdrtool.diagnose.scan.senders import Sender, Signal
from sdrtool.dsp.non_finite import non_finite_warning
from sdrtool.errors import counted
from sdrtool.frozen import frozen
from sdrtool.io.annotations import Annotation
from sdrtool.io.capture import Labels
from sdrtool.io.relabel import Timeline
from sdrtool.stage import Report, Stage
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.io.annotating import Annotator

_PLATEAU_KINDS = ("ofdm", "psk", "fsk", "fm")  # Noise can pass for none of these.
_PLATEAU_RIPPLE_DB = 8  # A weaker signal on top of one that fills the band is a part of it.
_LEAST_SNR_DB = 3  # What is weaker may be no more than an uneven floor, or another's splatter,
_LEAST_SURE_SNR_DB = 1  # unless it is of a kind that those do not pass for.
_SURE_KINDS = ("ofdm", "psk", "fm")
_DC_WIDTH = 0.01  # What remains of a drifting DC offset lies within this share of the band.
_FRAGMENT_PAUSE = 96  # A fragment is so near its whole, in units of 1 / width.
_MOST_LISTED_SPANS = 1000


@frozen
class ScanConfig:
    rate_hz: float
    rate_is_assumed: bool
    false_alarm: float
    as_json: bool
    lists_bursts: bool
    labels: Labels
    path: str  # This and `input_options` are how a printed command reads the recording again.
    input_options: tuple[str, ...]
    channel: int | None
    share_read: Callable[[], float | None]  # It tells how far a file has been read.


class Scanner(Stage):
    """Lists each sender once the input has ended, or once there is no more room to hold it."""

    output_dtype = np.uint8
    output_is_text = True

    def __init__(self, config: ScanConfig, annotator: Annotator | None = None) -> None:
        self._config = config
        self._annotator = annotator
        self._timeline = Timeline(config.labels)
        self._finder = SenderFinder(config.false_alarm)
        self._annotations: list[Annotation] = []
        self._signals = 0
        self._bursts = 0
        self._lines = 0
        self._has_listed_all = False

    def feed(self, block: Array) -> Iterator[Array]:
        yield from self._list(list(self._finder.feed(block)))
        self.tell_progress()

    def drain(self) -> Iterator[Array]:
        finder = self._finder
        yield from self._list(list(finder.drain()))
        self._has_listed_all = True
        if finder.buffer.non_finite_samples:
            self.warn(non_finite_warning(finder.buffer.non_finite_samples))
        if finder.is_crowded:
            self.warn("the recording is so crowded in places that its weakest bursts are left out")
        if self._annotator:
            self._annotator.write(self._annotations)

    def summary(self) -> str:
        samples = self._finder.buffer.end
        duration = f"{samples / self._config.rate_hz:.4g} s"
        if not self._has_listed_all:
            share = self._config.share_read()
            read = f"{duration} read" + ("" if share is None else f", {share:.0%} of the input")
            return f"{read}: {counted(self._signals + self._finder.sender_count, 'signal')} so far"
        if samples < LEAST_BINS:
            return f"{counted(samples, 'sample')}: too few to find a signal in"
        found = counted(self._signals, "signal") if self._signals else "no signal over the noise"
        if self._bursts > self._signals:
            found += f", {counted(self._bursts, 'burst')},"
        text = f"{found} in {duration} at {format_number(self._config.rate_hz, 'S/s', 9)}"
        if self._config.rate_is_assumed:
            text += ", which is assumed: give --rate"
        if self._annotator:
            text += f"; {counted(len(self._annotations), 'annotation')} in {self._annotator.path}"
        return text

    def _list(self, senders: list[Sender]) -> Iterator[Array]:
        signals = self._signals_of(senders)
        if not signals:
            return
        self._signals += len(signals)
        self._bursts += sum(it.bursts for it in signals)
        signals.sort(key=lambda it: (it.spans[0].start, it.centre_offset_hz))
        rows = list(enumerate(signals, self._signals - len(signals)))
        if self._config.lists_bursts:
            rows = [(sender, burst) for sender, it in rows for burst in self._each_burst(it)]
            rows.sort(key=lambda it: it[1].spans[0].start)
        lines = [self._line(signal, sender) for sender, signal in rows]
        if self._config.as_json:
            text = "".join(f"{json.dumps(line)}\n" for line in lines)
        else:
            text = table_of(lines)
        yield np.frombuffer(text.encode(errors="surrogateescape"), np.uint8)

    def _signals_of(self, senders: list[Sender]) -> list[Signal]:
        """What each sender sent, without what turns out to be the receiver's own."""
        signals = []
        plateaus = []
        for sender in senders:
            found = [self._clipped(it) for it in sender.signals(self._config.rate_hz)]
            if sender.is_plateau:
                plateaus += [it for it in found if it.identity.kind in _PLATEAU_KINDS]
            else:
                signals += [it for it in found if _stands_out(it) and not self._is_dc(it)]
        return plateaus + [
            signal
            for signal in signals
            if not any(_is_ripple(signal, it) for it in plateaus)
            and not any(_is_fragment(signal, it, self._config.rate_hz) for it in signals)
        ]

    def _clipped(self, signal: Signal) -> Signal:
        """The first and last frames reach beyond the recording, but no burst does."""
        end = self._finder.buffer.end
        spans = [slice(min(max(it.start, 0), end - 1), min(it.stop, end)) for it in signal.spans]
        return replace(signal, spans=spans, stop=min(signal.stop, end))

    def _is_dc(self, signal: Signal) -> bool:
        return (
            signal.identity.kind in ("tone", "unknown")
            and abs(signal.centre_offset_hz) < signal.bandwidth_hz / 8
            and signal.bandwidth_hz < _DC_WIDTH * self._config.rate_hz
            and signal.stop - signal.spans[0].start > self._finder.buffer.end / 2
        )

    def _each_burst(self, signal: Signal) -> list[Signal]:
        if signal.bursts > len(signal.spans):
            self.warn(
                f"of a sender's {signal.bursts} bursts, the first {len(signal.spans)} are listed"
            )
        return [replace(signal, spans=[it], bursts=1, stop=it.stop) for it in signal.spans]

    def _line(self, signal: Signal, sender: int) -> Report:
        config = self._config
        identity = signal.identity
        start = signal.spans[0].start
        place = Place(
            path=config.path,
            rate_hz=config.rate_hz,
            start_s=start / config.rate_hz,
            duration_s=(signal.stop - start) / config.rate_hz,
            centre_offset_hz=_rounded(signal.centre_offset_hz, 8),
            bandwidth_hz=_rounded(signal.bandwidth_hz, 4),
            output_stem=f"signal-{self._lines}",
            channel=config.channel,
            input_options=config.input_options,
        )
        centre_hz = self._timeline.centre_hz_at(start)
        line = {
            "signal": self._lines,
            "sender": sender,
            "start_s": place.start_s,
            "duration_s": place.duration_s,
            "centre_offset_hz": place.centre_offset_hz,
            "frequency_hz": centre_hz + place.centre_offset_hz if centre_hz else None,
            "bandwidth_hz": place.bandwidth_hz,
            "snr_db": None if signal.snr_db is None else round(signal.snr_db, 1),
            "kind": identity.kind,
            "baud": identity.baud and _rounded(identity.baud, 7),
            "deviation_hz": identity.deviation_hz and _rounded(identity.deviation_hz, 4),
            "fft": identity.fft,
            "cp": identity.cp,
            "waveform": identity.receiver.name if identity.receiver else None,
            "bursts": signal.bursts,
            "burst_spans": [
                [it.start, it.stop - it.start] for it in signal.spans[:_MOST_LISTED_SPANS]
            ],
            "command": command_for(identity, place),
            "link_file": link_for(identity, place),
        }
        self._lines += 1
        if self._annotator:
            low_hz = place.centre_offset_hz - place.bandwidth_hz / 2
            band_hz = low_hz, low_hz + place.bandwidth_hz
            self._annotations.append(Annotation(start, signal.stop, band_hz, *label_of(line)))
        return line


def _stands_out(signal: Signal) -> bool:
    least_db = _LEAST_SURE_SNR_DB if signal.identity.kind in _SURE_KINDS else _LEAST_SNR_DB
    return (signal.snr_db or 0) > least_db


def _lies_on(signal: Signal, other: Signal) -> bool:
    return abs(signal.centre_offset_hz - other.centre_offset_hz) < other.bandwidth_hz / 2


def _is_ripple(signal: Signal, plateau: Signal) -> bool:
    return _lies_on(signal, plateau) and (signal.snr_db or 0) < _PLATEAU_RIPPLE_DB


def _is_fragment(signal: Signal, whole: Signal, rate_hz: float) -> bool:
    """Whether it is of no kind, and only touches the bursts of a stronger signal in its band.

    Such are a remote control's lone first pulse, and a transmitter's carrier as it starts.
    """
    if signal.identity.kind != "unknown" or whole.identity.kind in ("unknown", "tone"):
        return False
    if not _lies_on(signal, whole) or (signal.snr_db or 0) > (whole.snr_db or 0):
        return False
    margin = _FRAGMENT_PAUSE * rate_hz / whole.bandwidth_hz
    starts, stops = np.array([(it.start, it.stop) for it in whole.spans]).T
    return all(
        np.any((starts - margin < it.stop) & (it.start < stops + margin)) for it in signal.spans
    )


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")

"""The stage behind `info`."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.burst.recogniser import Recognition
from sdrtool.burst.trailer_remover import TrailerRemover
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.diagnose.evidence import Evidence
from sdrtool.diagnose.statistics import BURST_SEARCH_SAMPLES, SignalStatistics
from sdrtool.errors import counted
from sdrtool.io.capture import Labels
from sdrtool.io.formats import SampleFormat
from sdrtool.stage import Report, Stage
from sdrtool.units import format_number

_LISTED_BURSTS = 1000


@dataclass(frozen=True)
class InfoConfig:
    form: SampleFormat
    format_from: str  # option, metadata, name, content or default
    container: str
    channels: int
    labels: Labels
    rate_hz: float
    rate_from: str  # option, metadata, link or default
    waveforms: Mapping[AnyWaveform, str | None]  # those to look for, and the link of each
    as_json: bool = False
    doubt: str | None = None  # about the format


class Inspector(Stage):
    output_dtype, output_is_text = np.uint8, True

    def __init__(self, config: InfoConfig) -> None:
        self._config = config
        self._statistics, self._evidence = SignalStatistics(config.form.top), Evidence()
        self._trailers = TrailerRemover()  # their numbers would swamp the levels

    def feed(self, block: Array) -> Iterator[Array]:
        for signal in self._trailers.feed(block):
            self._statistics.add(signal)
        self._evidence.add(block)
        yield from ()

    def drain(self) -> Iterator[Array]:
        if self._config.doubt:
            self.warn(self._config.doubt)
        for signal in self._trailers.drain():
            self._statistics.add(signal)
        self._statistics.finish()
        facts = self._of_file() | self._of_signal() | self._of_waveform()
        rows = "".join(f"{name:12}{value}\n" for name, value in _rows(facts))
        text = f"{json.dumps(facts)}\n" if self._config.as_json else rows
        yield np.frombuffer(text.encode(), np.uint8)

    def _of_file(self) -> Report:
        config, samples = self._config, self._evidence.samples_seen
        return {
            "format": config.form.name,
            "format_from": config.format_from,
            "container": config.container,
            "channels": config.channels,
            "rate_hz": config.rate_hz,
            "rate_from": config.rate_from,
            "frequency_hz": config.labels.frequency_hz,
            "captures": len(config.labels.captures),
            "annotations": len(config.labels.annotations),
            "samples": samples,
            "duration_s": samples / config.rate_hz,
        }

    def _of_signal(self) -> Report:
        statistics, rate_hz = self._statistics, self._config.rate_hz
        band, bursts = statistics.band(), statistics.bursts()
        return {
            "level_db": _decibels(statistics.power),
            "peak_db": _decibels(statistics.peak_power),
            "papr_db": _decibels(statistics.peak_power / (statistics.power or 1)),
            "dc": [statistics.dc.real, statistics.dc.imag],
            "dc_db": _decibels(abs(statistics.dc) ** 2),
            "clipped_samples": statistics.clipped,
            "wild_samples": statistics.wild_samples,
            "bandwidth_hz": band and (band.high - band.low) * rate_hz,
            "centre_offset_hz": band and (band.high + band.low) / 2 * rate_hz,
            "strongest_hz": band and band.strongest * rate_hz,
            "bursts": len(bursts),
            "burst_spans": bursts[:_LISTED_BURSTS],
        }

    def _of_waveform(self) -> Report:
        """The first header that is sure, or else the first."""
        waveforms, band = self._config.waveforms, self._statistics.band()
        unsure = None
        for swapped in False, True:
            for excerpt in reversed(self._evidence.excerpts):
                if recognition := excerpt.recognise(list(waveforms), swapped, band):
                    found = _described(recognition, waveforms.get(recognition.waveform), swapped)
                    if excerpt.confirms(recognition, swapped):
                        return {"waveform": found}
                    unsure = unsure or found
        return {"waveform": unsure}


def _described(recognition: Recognition, link: str | None, swapped: bool) -> Report:
    waveform = recognition.waveform
    mcs = recognition.header.mcs(0)
    return {
        "description": waveform.description,
        "receiver": waveform.receiver,
        "link": link,
        "start": recognition.start,
        "scheme": mcs.scheme.name,
        "fec": mcs.code.name,
        "payload_bytes": int(recognition.header.payload_bytes[0]),
        "iq_swapped": swapped,
    }


def _decibels(power: float) -> float | None:
    return round(10 * math.log10(power), 2) + 0.0 if power else None


def _rows(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    def hertz(key: str, digits: int = 4) -> str:
        return format_number(facts[key], "Hz", digits)

    samples = facts["samples"]
    extras = [counted(facts[f"{it}s"], it) for it in ("channel", "capture") if facts[f"{it}s"] > 1]
    extras += [counted(facts["annotations"], "annotation")] if facts["annotations"] else []
    stored = f"{facts['format']} (by {facts['format_from']})"
    yield "format", ", ".join([stored, facts["container"], *extras])
    yield "rate", f"{format_number(facts['rate_hz'], 'S/s', 9)} (by {facts['rate_from']})"
    if facts["frequency_hz"] is not None:
        yield "frequency", hertz("frequency_hz", 10)
    yield "duration", f"{facts['duration_s']:.6g} s, {counted(samples, 'sample')}"
    if facts["wild_samples"]:
        yield "wild", f"{counted(facts['wild_samples'], 'sample')} of NaN, infinity or over 1e15"
    if facts["level_db"] is None:
        yield "level", "silence"
        return
    yield "level", f"{facts['level_db']:.1f} dB of full scale; peak {facts['peak_db']:.1f} dB"
    yield "PAPR", f"{facts['papr_db']:.1f} dB"
    dc_db = facts["dc_db"]
    yield "DC", "none" if dc_db is None else f"{complex(*facts['dc']):.3g}, {dc_db:.1f} dB"
    clipped = facts["clipped_samples"]
    yield (
        "clipping",
        f"{counted(clipped, 'sample')}, {clipped / samples:.2%}" if clipped else "none",
    )
    if facts["bandwidth_hz"]:
        around = f"around {hertz('centre_offset_hz')}; strongest at {hertz('strongest_hz')}"
        yield "bandwidth", f"{hertz('bandwidth_hz')} holds 99 %, {around}"
    yield "bursts", _bursts_text(facts)
    yield "waveform", _waveform_text(facts["waveform"])


def _bursts_text(facts: dict[str, Any]) -> str:
    text = "none: the level is steady"
    if facts["bursts"]:
        start, length = facts["burst_spans"][0]
        text = f"{facts['bursts']}; the first at sample {start}, for {length}"
    is_partial = facts["samples"] > BURST_SEARCH_SAMPLES
    return text + (f" (in the first {BURST_SEARCH_SAMPLES} samples)" if is_partial else "")


def _waveform_text(found: dict[str, Any] | None) -> str:
    if not found:
        return "none of ours was found"
    command = f"sdrtool {found['receiver']}" + (f" --link {found['link']}" if found["link"] else "")
    if found["iq_swapped"]:
        command = f"sdrtool convert --swap-iq | {command}"
    return (
        f"{found['description']}{', with I and Q swapped' * found['iq_swapped']}: "
        f"{found['scheme']}, fec {found['fec']}, {counted(found['payload_bytes'], 'byte')} at "
        f"sample {found['start']}; use `{command}`"
    )

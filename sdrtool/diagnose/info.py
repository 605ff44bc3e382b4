"""The stage behind `info`. It gathers facts by their JSON keys, and makes the table of them."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.burst.recogniser import Recognition
from sdrtool.burst.trailer_remover import TrailerRemover
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.diagnose.antenna_meter import AntennaMeter, antenna_rows
from sdrtool.diagnose.contents import content_facts, content_rows
from sdrtool.diagnose.evidence import Evidence, Excerpt
from sdrtool.diagnose.interleaving import likely_antennas
from sdrtool.diagnose.statistics import BURST_SEARCH_SAMPLES, SignalStatistics
from sdrtool.dsp.non_finite import zero_non_finite
from sdrtool.errors import counted
from sdrtool.frames.header import BARE_SYMBOLS, PACKET
from sdrtool.frozen import frozen
from sdrtool.io.capture import Labels
from sdrtool.io.formats import SampleFormat
from sdrtool.stage import Report, Stage
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.diagnose.emissions import AcprMeter, MaskMeter

_MAX_LISTED_BURSTS = 1000  # The JSON counts every burst, but gives the spans of only so many.


@frozen
class Storage:
    """How a capture is stored, and what its file says of it."""

    sample_format: SampleFormat
    format_from: str  # It is "option", "metadata", "name", "content" or "default".
    container: str
    channels: int
    labels: Labels
    format_warning: str | None = None


@frozen
class InfoConfig:
    storage: Storage
    rate_hz: float
    rate_from: str  # It is "option", "metadata", "link", "name", "stage" or "default".
    # It lists the waveforms to look for, each with the name of its link. That loads every receiver.
    list_waveforms: Callable[[], Mapping[AnyWaveform, str | None]]
    diagnose: Callable[[Evidence, Report | None], str | None]  # It is given the waveform's facts.
    link_name: str | None
    scan_command: str  # This line scans the same input.
    as_json: bool
    exits_zero: bool = False  # A mask that is not met is only reported.
    antennas: int = 1
    antenna: int = 0  # All but the antennas' own facts are of this one.
    guesses_antennas: bool = True  # The samples may speak against that number.


class Inspector(Stage):
    """Measures the whole stream, and at its end prints what it holds."""

    output_dtype = np.uint8
    output_is_text = True

    def __init__(self, config: InfoConfig, meters: Sequence[AcprMeter | MaskMeter] = ()) -> None:
        self._meters = meters
        self._has_confirmed_header = False
        self._config = config
        self._statistics = SignalStatistics(config.storage.sample_format.top)
        self._evidence = Evidence()
        self._trailer_remover = TrailerRemover()  # The numbers in trailers would swamp the levels.
        self.input_antennas = config.antennas
        self._antenna_meter = AntennaMeter(config.antennas) if config.antennas > 1 else None
        self._interleaved = Evidence() if self._antenna_meter else self._evidence

    def feed(self, block: Array) -> Iterator[Array]:
        if self._antenna_meter:
            self._antenna_meter.add(block)
            self._interleaved.add(block)
            block = np.ascontiguousarray(block[self._config.antenna :: self.input_antennas])
        for signal in self._trailer_remover.feed(block):
            self._measure(signal)
        self._evidence.add(block)
        yield from ()

    def drain(self) -> Iterator[Array]:
        if self._config.storage.format_warning:
            self.warn(self._config.storage.format_warning)
        for signal in self._trailer_remover.drain():
            self._measure(signal)
        self._statistics.finish()
        facts = {**self._file_facts(), **self._signal_facts(), "waveform": self._find_waveform()}
        facts.update(self._antenna_facts(facts["waveform"]))
        labels = self._config.storage.labels
        facts.update(content_facts(labels, self._statistics.spectrum, facts["samples"]))
        rows = antenna_rows(facts)
        # A meter is for a signal that its owner knows.
        has_one_antenna = self.input_antennas == 1 and "likely_antennas" not in facts
        is_asked = self._evidence.opening and has_one_antenna and not self._meters
        facts["diagnosis"] = (
            self._config.diagnose(self._evidence, facts["waveform"]) if is_asked else None
        )
        if facts["diagnosis"]:
            rows["diagnosis"] = facts["diagnosis"]
        for meter in self._meters:
            facts.update(meter.facts(self.warn))
            rows[meter.heading] = meter.describe(facts)
        if facts.get("mask_met") is False and not self._config.exits_zero:
            self.data_missing = True
            self.warn(f"--mask is {rows['mask']}")
        more_rows = [*rows.items(), *content_rows(facts, self._config.scan_command)]
        text = f"{json.dumps(facts)}\n" if self._config.as_json else _table(facts, more_rows)
        yield np.frombuffer(text.encode(), np.uint8)

    def _measure(self, signal: Samples) -> None:
        self._statistics.add(signal)
        for meter in self._meters:
            meter.spectrum.add(zero_non_finite(signal)[0])

    def _antenna_facts(self, waveform: Report | None) -> Report:
        facts: Report = {"antennas": self._antenna_meter.finish()} if self._antenna_meter else {}
        if facts and waveform and waveform["receiver"] == "ofdm-rx":
            options = [*waveform["options"], "--rx-antennas", str(self.input_antennas)]
            facts["waveform"] = {**waveform, "options": options}
        if likely := not self._has_confirmed_header and self._other_antenna_count():
            facts.update(likely_antennas=likely, waveform=None)
            self.warn(
                f"the samples look like {counted(likely, 'antenna')}, and not "
                f"{self.input_antennas}: if so, give --rx-antennas {likely}"
            )
        return facts

    def _other_antenna_count(self) -> int | None:
        """What the samples show, if that is not the number for which they were taken."""
        if not (self._config.guesses_antennas and self._interleaved.excerpts):
            return None
        excerpt = self._interleaved.excerpts[-1]
        likely = likely_antennas(excerpt.samples)
        if likely == self.input_antennas:
            return None
        # Tones and some single signals have such a spectrum too, so only a header proves it.
        waveforms = list(self._config.list_waveforms())
        for antenna in range(likely):
            own = Excerpt(start=0)
            own.add(excerpt.samples[antenna::likely])
            recognition = own.recognise(waveforms)
            if recognition and own.confirms(recognition, swapped=False):
                return likely
        return None

    def _file_facts(self) -> Report:
        config = self._config
        storage = config.storage
        samples = self._evidence.samples_seen
        return {
            "format": storage.sample_format.name,
            "format_from": storage.format_from,
            "container": storage.container,
            "channels": storage.channels,
            "rate_hz": config.rate_hz,
            "rate_from": config.rate_from,
            "frequency_hz": storage.labels.frequency_hz,
            "captures": len(storage.labels.captures),
            "annotations": len(storage.labels.annotations),
            "samples": samples,
            "duration_s": samples / config.rate_hz,
        }

    def _signal_facts(self) -> Report:
        statistics = self._statistics
        rate_hz = self._config.rate_hz
        band = statistics.band()
        bursts = statistics.bursts()
        return {
            "level_db": _decibels(statistics.power),
            "peak_db": _decibels(statistics.peak_power),
            "papr_db": _decibels(statistics.peak_power / (statistics.power or 1)),
            "dc": [statistics.dc.real, statistics.dc.imag],
            "dc_db": _decibels(abs(statistics.dc) ** 2),
            "clipped_samples": statistics.clipped_samples,
            "wild_samples": statistics.non_finite_samples,
            "bandwidth_hz": band.width_cycles * rate_hz if band else None,
            "centre_offset_hz": band.centre_cycles * rate_hz if band else None,
            "strongest_hz": band.strongest_cycles * rate_hz if band else None,
            "bursts": len(bursts),
            "burst_spans": bursts[:_MAX_LISTED_BURSTS],
        }

    def _find_waveform(self) -> Report | None:
        """The facts of the first header that is confirmed, or else of the first that is found."""
        if not self._evidence.excerpts:
            return None
        waveforms = self._config.list_waveforms()
        band = self._statistics.band()
        unconfirmed = None
        for swapped in False, True:
            for excerpt in reversed(self._evidence.excerpts):
                recognition = excerpt.recognise(list(waveforms), swapped, band)
                if not recognition:
                    continue
                recognition = excerpt.best_fit(recognition, list(waveforms), swapped)
                link = waveforms.get(recognition.waveform)
                if confirmed := _confirmed(excerpt, recognition, swapped):
                    self._has_confirmed_header = True
                    return _header_facts(confirmed, link, swapped, is_confirmed=True)
                # A preset's short sync word is found in many a signal.
                if recognition.header.bit_format[0] == PACKET and link != self._config.link_name:
                    continue
                unconfirmed = unconfirmed or _header_facts(recognition, link, swapped, False)
        return unconfirmed


def _confirmed(excerpt: Excerpt, recognition: Recognition, swapped: bool) -> Recognition | None:
    """If a header names no constellation, it is read again with the one that passes a CRC."""
    if excerpt.confirms(recognition, swapped):
        return recognition
    for waveform in recognition.waveform.other_schemes():
        other = excerpt.recognise([waveform], swapped)
        if other and excerpt.confirms(other, swapped):
            return other
    return None


def _header_facts(
    recognition: Recognition, link: str | None, swapped: bool, is_confirmed: bool
) -> Report:
    """What the signal does not tell is None. `options` are those that its receiver needs."""
    header = recognition.header
    mcs = header.mcs(0)
    facts: Report = {
        "description": recognition.waveform.description,
        "receiver": recognition.waveform.receiver,
        "link": link,
        "options": [],
        "start": recognition.start,
        "scheme": mcs.scheme.name,
        "fec": mcs.code.name,
        "payload_bytes": int(header.payload_bytes[0]),
        "iq_swapped": swapped,
    }
    if header.bit_format[0] == BARE_SYMBOLS:
        facts.update(scheme=None, fec=None, payload_bytes=None)
        facts["bare_symbols"] = int(header.payload_symbols[0])
        facts["options"] = ["--bare"] if facts["receiver"] != "deframe" else []
    elif recognition.waveform.other_schemes():
        facts["scheme"] = mcs.scheme.name if is_confirmed else None
        facts["options"] = ["--scheme", mcs.scheme.name] if is_confirmed else []
    return facts


def _decibels(power: float) -> float | None:
    """The power in dB, to two decimals, or None for no power at all."""
    if not power:
        return None
    return round(10 * math.log10(power), 2) + 0.0  # The sum turns -0.0 into 0.0.


def _table(facts: Report, more_rows: Sequence[tuple[str, str]]) -> str:
    rows = [*_file_rows(facts), *_signal_rows(facts), *more_rows]
    return "".join(f"{heading:12}{text}\n" for heading, text in rows)


def _file_rows(facts: Report) -> Iterator[tuple[str, str]]:
    yield "format", _format_text(facts)
    yield "rate", f"{format_number(facts['rate_hz'], 'S/s', 9)} (by {facts['rate_from']})"
    if facts["frequency_hz"] is not None:
        yield "frequency", format_number(facts["frequency_hz"], "Hz", 10)
    yield "duration", f"{facts['duration_s']:.6g} s, {counted(facts['samples'], 'sample')}"


def _signal_rows(facts: Report) -> Iterator[tuple[str, str]]:
    if facts["wild_samples"]:
        yield "wild", f"{counted(facts['wild_samples'], 'sample')} of NaN, infinity or over 1e15"
    if facts["level_db"] is None:
        yield "level", "silence"
        return
    yield "level", f"{facts['level_db']:.1f} dB of full scale; peak {facts['peak_db']:.1f} dB"
    yield "PAPR", f"{facts['papr_db']:.1f} dB"
    yield "DC", _dc_text(facts)
    yield "clipping", _clipping_text(facts)
    if facts["bandwidth_hz"]:
        yield "bandwidth", _bandwidth_text(facts)
    yield "bursts", _bursts_text(facts)
    yield "waveform", _waveform_text(facts["waveform"])


def _format_text(facts: Report) -> str:
    parts = [f"{facts['format']} (by {facts['format_from']})", facts["container"]]
    if facts["channels"] > 1:
        parts.append(counted(facts["channels"], "channel"))
    if facts["captures"] > 1:
        parts.append(counted(facts["captures"], "capture"))
    if facts["annotations"]:
        parts.append(counted(facts["annotations"], "annotation"))
    return ", ".join(parts)


def _dc_text(facts: Report) -> str:
    if facts["dc_db"] is None:
        return "none"
    return f"{complex(*facts['dc']):.3g}, {facts['dc_db']:.1f} dB"


def _clipping_text(facts: Report) -> str:
    clipped = facts["clipped_samples"]
    if not clipped:
        return "none"
    return f"{counted(clipped, 'sample')}, {clipped / facts['samples']:.2%}"


def _bandwidth_text(facts: Report) -> str:
    width = format_number(facts["bandwidth_hz"], "Hz")
    centre = format_number(facts["centre_offset_hz"], "Hz")
    strongest = format_number(facts["strongest_hz"], "Hz")
    return f"{width} holds 99 %, around {centre}; strongest at {strongest}"


def _bursts_text(facts: Report) -> str:
    text = "none: the level is steady"
    if facts["bursts"]:
        start, length = facts["burst_spans"][0]
        text = f"{facts['bursts']}; the first at sample {start}, for {length}"
    if facts["samples"] > BURST_SEARCH_SAMPLES:
        text += f" (in the first {BURST_SEARCH_SAMPLES} samples)"
    return text


def _waveform_text(header: Report | None) -> str:
    if not header:
        return "none of ours was found"
    description = header["description"]
    command = f"sdrtool {header['receiver']}"
    if header["link"]:
        command += f" --link {header['link']}"
    command = " ".join([command, *header["options"]])
    if header["iq_swapped"]:
        description += ", with I and Q swapped"
        command = f"sdrtool convert --swap-iq | {command}"
    return f"{description}: {_payload_text(header)} at sample {header['start']}; use `{command}`"


def _payload_text(header: Report) -> str:
    if "bare_symbols" in header:
        return counted(header["bare_symbols"], "bare symbol")
    scheme = header["scheme"] or "no --scheme passes a CRC"
    return f"{scheme}, fec {header['fec']}, {counted(header['payload_bytes'], 'byte')}"

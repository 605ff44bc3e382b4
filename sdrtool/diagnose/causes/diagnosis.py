"""The one diagnosis: why a receiver got no frame, or why its payloads fail.

The samples that were kept are measured, each measurement proposes remedies, and the receiver is
run with each remedy in turn. The first that works is the advice. If none does, it says what was
measured, and blames only what that explains.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from statistics import median
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.burst.finder import SKIPPED_OPENING
from sdrtool.burst.plain_frames import PlainFrames
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.diagnose.causes import payloads, remedies
from sdrtool.diagnose.causes.barker import holds_802_11b
from sdrtool.diagnose.causes.line import Line
from sdrtool.diagnose.causes.signals import is_steady_gaussian, place_of, signals_in
from sdrtool.diagnose.causes.storage import StoredBytes
from sdrtool.diagnose.causes.timing import ofdm_layout, other_timings
from sdrtool.diagnose.causes.trial import Bench, Outcome, Remedy
from sdrtool.diagnose.evidence import Evidence, Excerpt
from sdrtool.diagnose.scan.senders import Signal
from sdrtool.diagnose.statistics import SignalStatistics
from sdrtool.dsp.non_finite import zero_non_finite
from sdrtool.errors import counted
from sdrtool.frames.batch import Frames
from sdrtool.frames.consumer import Hint
from sdrtool.frames.header import PACKET, Flag
from sdrtool.fsk.waveform import KeyingWaveform
from sdrtool.io.formats import CF32
from sdrtool.options.registry import Registry
from sdrtool.options.settings import Settings
from sdrtool.units import format_number

_HARMFUL_CLIPPED_SHARE = 0.1  # Less clipping than this loses no header.
_HARMFUL_NON_FINITE_SHARE = 0.01
_ALIGNMENT_SAMPLES = 24  # Each number of antennas divides it, and so does a format's step of 8.
_SHORT_INPUT_SAMPLES = 2000  # Fewer hold hardly one frame.
_STEADY_SHARE = 0.9  # If this share of the samples are equal, they are DC.
_MOST_STRAYS = 2  # So many frames may be chance finds in another signal.
_LEAST_IDENTIFIED_SNR_DB = 6  # Below this, the kind and the symbol rate are often mistaken.
_REACH_SHARE = 0.8  # An offset under this share of the search's reach is not what lost the signal.


class Case(NamedTuple):
    """What a receiver hands over when it has failed."""

    command: str
    settings: Settings
    wanted: Sequence[AnyWaveform]  # It takes any of these.
    evidence: Evidence
    antennas: int = 1
    hints: Sequence[Hint] = ()
    observation: str | None = None  # This is what it saw for itself.


class Verdict(NamedTuple):
    text: str
    is_fault: bool = True  # If not, the text only tells of noise, or that the cause is not known.


class Diagnosis:
    def __init__(self, case: Case, commands: Registry) -> None:
        self._case = case
        self._commands = commands
        self._line = Line.of(case.command, case.settings, case.antennas)
        source = case.settings.source
        self._form = source.capture.form if source else CF32
        self._is_raw = not source or source.capture.container == "raw"
        self._takes_frames = isinstance(case.wanted[0], PlainFrames)
        # The user's own line is tried too, as the mark that a remedy must beat.
        tried = [(it, *self._first_trial(it)) for it in case.evidence.excerpts]
        self._excerpt, self._bench, self.outcome = max(tried, key=lambda it: it[2].frames > 0)
        self._rate_hz = self._line.rate.hz

    def _first_trial(self, excerpt: Excerpt) -> tuple[Bench, Outcome]:
        samples = np.pad(excerpt.samples, (excerpt.start % _ALIGNMENT_SAMPLES, 0))
        bench = Bench(samples, self._form, self._commands)
        return bench, bench.run(self._line)

    @property
    def sees_ofdm(self) -> bool:
        return bool(self._signals) and self._signals[0].identity.kind == "ofdm"

    def verdict(self, failed: Frames | None = None) -> Verdict:
        """`failed` are the bad ones among the receiver's first frames, if it had any."""
        partial = None
        for alternatives in self._remedies(failed):
            for remedy, outcome in self._working(alternatives):
                if outcome.is_delivered or not outcome.payloads:
                    return Verdict(f"{remedy.cause}; try `{remedy.line}`")
                partial = partial or remedy
        if partial:
            return Verdict(
                f"{partial.cause}; try `{partial.line}`, though most payloads still fail"
            )
        if failed is not None and not failed.headers.is_foreign.all():
            return self._why_payloads_fail(failed)
        if misfit := self._stored.misfit(self._case.command):
            return Verdict(misfit)
        if holds_802_11b(self._finite, self._rate_hz):
            return Verdict("the input holds 802.11b, whose Barker code sdrtool does not receive")
        if failed is None or _may_be_strays(failed):
            return self._why_no_frame()
        return self._why_payloads_fail(failed)

    def _remedies(self, failed: Frames | None) -> Iterator[Iterable[Remedy]]:
        """Each item holds rivals, of which the best counts. Each is made when its turn comes."""
        line = self._line
        bench = self._bench
        case = self._case
        if self._takes_frames and failed is not None:
            if not failed.headers.count_with(Flag.TRAILER):
                yield remedies.missing_sync(line)
            return
        yield from _singly(self._stored.other_formats(line))
        if self._stored.misfit(case.command):  # The values mean nothing as they are.
            yield self._stored.other_starts(line) if self._is_raw else ()
            return
        yield (Remedy(it.cause, line.with_options(it.options)) for it in case.hints)
        has_header = self.outcome.headers > 0
        # A lock with no header to confirm it says nothing of I and Q.
        if not has_header and not line.receiver.options.get("continuous"):
            # To be out of step by one part also exchanges I and Q, so these two are rivals.
            starts = self._stored.other_starts(line) if self._is_raw else ()
            yield [*remedies.swapped_iq(line), *starts]
            if not (self._is_noise or self._has_only_tones):
                yield from _singly(remedies.other_antennas(line, bench, self._all_finite))
            yield remedies.other_bits(line, bench)
            yield remedies.fm_audio(line, bench)
            yield remedies.missing_sync(line) if self._takes_frames else ()
        yield from _singly(remedies.strong_line(line, bench, self._finite))
        yield from _singly(remedies.neighbours(line, bench, self._signals))
        for signal in self._signals[:2]:
            yield from _singly(other_timings(line, signal.identity, case.wanted))
        if has_header or (failed is not None and _are_strong_packets(failed)):
            return
        yield from _singly(self._offsets())
        if self._signals and not self._has_only_tones:
            yield from _singly(self._other_senders())

    def _other_senders(self) -> Iterator[Remedy]:
        """The signal may be sound, but sent in another way than the receiver was told."""
        line = self._line
        yield from remedies.other_links(line, self._excerpt, self._case.wanted)
        if self._takes_frames:
            return
        yield from remedies.swapped_and_shifted(line, self._signals[0])
        yield from remedies.other_preambles(line)
        yield from remedies.recognised(line, self._signals)
        if not self._signals[0].identity.receiver:
            yield from remedies.no_preamble(line, self._bench, self._signals[0])

    def _working(self, alternatives: Iterable[Remedy]) -> list[tuple[Remedy, Outcome]]:
        """Those that beat the user's own line, with the best first."""
        tried = [(it, self._bench.run(it.line)) for it in alternatives]
        working = [it for it in tried if it[1].is_better(self.outcome, it[0].is_exact)]
        return sorted(working, key=lambda it: it[1].merit, reverse=True)

    def _offsets(self) -> Iterator[Remedy]:
        """A wider search finds the signal, and measures the offset that the advice takes out."""
        footprint = self._case.wanted[0].footprint
        own_rate_hz = min(self._case.settings.link_rate_hz or np.inf, self._rate_hz)
        reach_hz = footprint.offset_cycles * own_rate_hz if footprint else 0
        for line, shift_hz in remedies.wider_searches(self._line, self._bench, self._signals):
            outcome = self._bench.run(line)
            offset_hz = shift_hz + median(outcome.offsets_hz or [0])
            if outcome.is_better(self.outcome, False) and abs(offset_hz) > _REACH_SHARE * reach_hz:
                cause = f"the carrier is {format_number(offset_hz, 'Hz')} off, beyond the search"
                yield Remedy(cause, remedies.shifted(self._line, offset_hz))

    # No remedy has worked.

    def _why_payloads_fail(self, failed: Frames) -> Verdict:
        is_noisy = payloads.noise_explains(failed)
        if is_noisy and self._minds_clipping and payloads.clipping_explains(failed, self._clipped):
            return self._clipping()
        if _are_strong_packets(failed):
            return Verdict(payloads.describe_strong_packets(failed), is_fault=False)
        return Verdict(payloads.describe_noise(failed, is_noisy), is_fault=False)

    def _why_no_frame(self) -> Verdict:
        non_finite_share = self._statistics.non_finite_samples / self._finite.size
        if non_finite_share > _HARMFUL_NON_FINITE_SHARE:
            return Verdict(f"{non_finite_share:.0%} of the samples are NaN, infinite or huge")
        if self._clipped > _HARMFUL_CLIPPED_SHARE and self._minds_clipping:
            return self._clipping()
        if self._is_too_faint:
            return Verdict(f"the input is too faint for {self._form.name}; raise the gain")
        observation = self._case.observation
        if observation and observation.startswith(SKIPPED_OPENING):
            return Verdict(observation)
        if self._finite[-1] and np.mean(self._finite == self._finite[-1]) > _STEADY_SHARE:
            return Verdict("the input is only DC")
        if self._has_only_tones:
            return Verdict(f"the input shows only noise and {self._describe(self._signals[0])}")
        if self._is_noise:
            facts = filter(None, ["the input looks like only noise", observation])
            return Verdict("; ".join(facts), is_fault=False)
        seen = None
        if self._signals:
            seen = f"the input holds {self._describe(self._signals[0])}"
        elif self._case.evidence.samples_seen < _SHORT_INPUT_SAMPLES:
            seen = f"the input has only {counted(self._case.evidence.samples_seen, 'sample')}"
        elif is_steady_gaussian(self._finite, self._statistics):
            seen = "the input is like filtered noise"
        facts = filter(None, [observation, seen, "the cause is not known"])
        return Verdict("; ".join(facts), is_fault=False)

    def _clipping(self) -> Verdict:
        return Verdict(
            f"the input is clipped, in {self._clipped:.1%} of its samples; lower the gain"
        )

    def _describe(self, signal: Signal) -> str:
        identity = signal.identity
        if identity.kind == "tone":
            is_dc = abs(signal.centre_offset_hz) < signal.bandwidth_hz
            return "DC" if is_dc else f"a tone at {format_number(signal.centre_offset_hz, 'Hz')}"
        if signal.snr_db is not None and signal.snr_db < _LEAST_IDENTIFIED_SNR_DB:
            return f"a signal at {signal.snr_db:.0f} dB in its own band, {place_of(signal)}"
        may_be_code = identity.kind == "ofdm" and self._case.command == "despread"
        if identity.kind == "unknown" or may_be_code:  # A spreading code can pass for a prefix.
            return f"a signal, {place_of(signal)}"
        text = identity.kind.upper()
        if layout := ofdm_layout(identity, self._rate_hz):
            text += f" that shows --fft {layout[0]} and --cp {layout[1]}"
        elif identity.baud:
            text += f" at {format_number(identity.baud, 'Bd')}"
        return f"{text}, {place_of(signal)}"

    # Each measurement is made when it is first needed.

    @cached_property
    def _stored(self) -> StoredBytes:
        opening = self._case.evidence.opening
        start = opening.samples if opening and opening.start == 0 else None
        return StoredBytes(self._bench.samples, start, self._form)

    @cached_property
    def _all_finite(self) -> Samples:
        return zero_non_finite(self._bench.samples)[0]

    @cached_property
    def _finite(self) -> Samples:
        """The first antenna's samples."""
        return np.ascontiguousarray(self._all_finite[:: self._case.antennas])

    @cached_property
    def _statistics(self) -> SignalStatistics:
        statistics = SignalStatistics(self._form.top)
        statistics.add(self._bench.samples[:: self._case.antennas].copy())
        statistics.finish()
        return statistics

    @cached_property
    def _signals(self) -> list[Signal]:
        return signals_in(self._finite, self._rate_hz)

    @cached_property
    def _is_noise(self) -> bool:
        statistics = self._statistics
        return (
            not self._signals
            and statistics.is_white()
            and is_steady_gaussian(self._finite, statistics)
        )

    @property
    def _has_only_tones(self) -> bool:
        return bool(self._signals) and all(it.identity.kind == "tone" for it in self._signals)

    @cached_property
    def _clipped(self) -> float:
        """The share of the bursts' samples that are clipped. The noise between them is not."""
        statistics = self._statistics
        in_bursts = sum(length for _, length in statistics.bursts()) or statistics.samples
        return min(statistics.clipped_samples / in_bursts, 1)

    @property
    def _is_too_faint(self) -> bool:
        """Whether it is integers, of which none is more than a step from 0."""
        peak = np.abs(self._finite.view(np.float32)).max()
        return self._form.kind != "f" and bool(peak * self._form.full_scale <= 1)

    @property
    def _minds_clipping(self) -> bool:
        """FM, FSK and OOK lose next to nothing by it, and a trailer's numbers would hide it."""
        if self._takes_frames or isinstance(self._case.wanted[0], KeyingWaveform):
            return False
        is_keyed = self._signals and self._signals[0].identity.kind in ("fsk", "ook", "fm")
        return self.outcome.frames > 0 or not is_keyed


def _may_be_strays(failed: Frames) -> bool:
    """A sync word or Wi-Fi's header is now and then found in another signal, and looks weak."""
    return len(failed) <= _MOST_STRAYS and payloads.noise_explains(failed)


def _are_strong_packets(failed: Frames) -> bool:
    return bool(failed.headers.bit_format[0] == PACKET) and not payloads.noise_explains(failed)


def describe_failures(failed: int, decoded: int) -> str:
    if decoded == 1:
        return "the first payload is bad"
    return f"{failed} of the first {decoded} payloads are bad"


def _singly(proposed: Iterable[Remedy]) -> Iterator[list[Remedy]]:
    return ([remedy] for remedy in proposed)

"""The likely reason that a receiver decoded nothing, from what `info` knows of a stream."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.burst.plain_frames import PlainFrames
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.diagnose.evidence import Evidence, Excerpt
from sdrtool.diagnose.statistics import SignalStatistics
from sdrtool.errors import counted
from sdrtool.io.coding import Encoder
from sdrtool.io.formats import CF32, SampleFormat
from sdrtool.io.sniff import likeliest_format, telling_rows
from sdrtool.options.settings import Settings
from sdrtool.options.waveforms import candidate_waveforms, preset_waveforms
from sdrtool.units import format_number

_CLIPPED_SHARE = 0.02  # less than this loses no header


def likely_cause(
    evidence: Evidence, wants: AnyWaveform, settings: Settings, own_reason: str | None
) -> str:
    """`own_reason` is the receiver's. Faults of the input come first, as they would cause it."""
    excerpt = evidence.excerpts[0]
    samples = excerpt.samples
    form = settings.source.capture.form if settings.source else CF32
    is_labelled = settings.source and settings.source.format_from == "metadata"
    if not is_labelled and (cause := _wrong_format(samples, form)):
        return cause
    statistics = SignalStatistics(form.top)
    statistics.add(samples)
    statistics.finish()
    if _looks_swapped(excerpt, wants, settings, statistics):
        return "I and Q look swapped; put `sdrtool convert --swap-iq` first"
    bursts = statistics.bursts()
    is_noise = not bursts and statistics.is_white() and _is_gaussian(samples)
    if not is_noise:
        presets = {it: name for it, name in preset_waveforms().items() if it != wants}
        if recognition := excerpt.recognise(list(presets), band=statistics.band()):
            waveform = recognition.waveform
            return f"the input fits `sdrtool {waveform.receiver} --link {presets[waveform]}`"
    if statistics.clipped > _CLIPPED_SHARE * statistics.samples:
        share = statistics.clipped / statistics.samples
        return f"the input is clipped, in {share:.0%} of its samples; lower the gain"
    if is_noise:
        return "the input looks like only noise" + (f"; {own_reason}" if own_reason else "")
    return own_reason or _unknown_signal(statistics, len(bursts), wants, settings)


def _wrong_format(samples: Samples, form: SampleFormat) -> str | None:
    if form.kind == "f" and form.bits != 32:  # rounding to complex64 has lost the bytes
        is_sane = np.mean(np.isfinite(samples) & (samples != 0)) > 0.5
        return None if is_sane else f"the input may not be {form.name}; ask `sdrtool info`"
    guess = likeliest_format(telling_rows(Encoder(form).encode(samples)), form)
    if guess is None and form.kind == "f":
        return "the input does not look like complex64; `sdrtool frame` takes plain bytes"
    if guess and guess != form:
        return f"the input looks like {guess.name}; try --format {guess.name}"
    return None


def _looks_swapped(
    excerpt: Excerpt, wants: AnyWaveform, settings: Settings, statistics: SignalStatistics
) -> bool:
    waveforms = list(dict.fromkeys([wants, *candidate_waveforms(settings)]))
    recognition = excerpt.recognise(waveforms, swapped=True, band=statistics.band())
    return bool(recognition and excerpt.confirms(recognition, swapped=True))


def _is_gaussian(samples: Samples) -> bool:
    """The power of complex noise has a deviation equal to its mean; real noise, root 2 times it."""
    with np.errstate(all="ignore"):
        usable = samples[(abs(samples) < 1e15) & (samples != 0)].astype(np.complex128)
        powers = abs(usable - usable.mean()) ** 2 if usable.size else np.zeros(1)
        return bool(0.9 < powers.std() / powers.mean() < 1.6)


def _unknown_signal(
    statistics: SignalStatistics, bursts: int, wants: AnyWaveform, settings: Settings
) -> str:
    band = statistics.band()
    if not band:
        return "the input is a steady level"
    if not statistics.has_q:
        return "the input is real, like audio; `sdrtool shift` its carrier to 0 Hz first"
    if isinstance(wants, PlainFrames):
        return (
            "no sync word; the input is a waveform whose receiver is missing, or is distorted "
            "(`sdrtool sync` removes a carrier offset)"
        )
    low, high = (format_number(it * settings.rate_hz, "Hz", 3) for it in (band.low, band.high))
    heard = counted(bursts, "burst") if bursts else "a steady signal, or filtered noise,"
    return (
        f"{heard} from {low} to {high}, but no preamble that fits; "
        "check the link, the rate and the frequency"
    )

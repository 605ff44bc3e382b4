"""The likely reason that a receiver decoded nothing, from what `info` knows of a stream."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.burst.plain_frames import PlainFrames
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.diagnose.evidence import NON_FINITE_MAGNITUDE, Evidence, Excerpt
from sdrtool.diagnose.statistics import SignalStatistics
from sdrtool.errors import counted
from sdrtool.frames.header import PACKET
from sdrtool.io.coding import Encoder
from sdrtool.io.formats import CF32, SampleFormat
from sdrtool.io.sniff import likeliest_format, telling_rows
from sdrtool.options.settings import Settings
from sdrtool.options.waveforms import candidate_waveforms, preset_waveforms
from sdrtool.units import format_number

_HARMFUL_CLIPPED_SHARE = 0.02  # Less clipping than this loses no header.
# The power of Gaussian noise has a standard deviation of 1 times its mean if the noise is complex,
# and of root 2 times if it is real. These bounds take in both.
_LEAST_NOISE_VARIATION = 0.9
_MOST_NOISE_VARIATION = 1.6


def likely_cause(
    evidence: Evidence, wants: AnyWaveform, settings: Settings, own_reason: str | None
) -> str:
    """Why a receiver of `wants` found no frame: the first cause in this list that fits.

    `own_reason` is the receiver's own. Faults of the input come before it, as they would cause it.
    """
    excerpt = evidence.excerpts[0]
    samples = excerpt.samples
    source = settings.source
    sample_format = source.capture.form if source else CF32

    if not (source and source.capture.format_from == "metadata"):
        wrong_format = _wrong_format(samples, sample_format)
        if wrong_format:
            return wrong_format

    statistics = SignalStatistics(sample_format.top)
    statistics.add(samples)
    statistics.finish()
    if not wants.tells_of_swapped_iq and _looks_swapped(excerpt, wants, settings, statistics):
        return "I and Q look swapped; put `sdrtool convert --swap-iq` first"

    burst_count = len(statistics.bursts())
    is_noise = burst_count == 0 and statistics.is_white() and _is_gaussian(samples)
    if not is_noise:
        other_preset = _other_preset(excerpt, wants, statistics)
        if other_preset:
            return other_preset

    if statistics.clipped_samples > _HARMFUL_CLIPPED_SHARE * statistics.samples:
        share = statistics.clipped_samples / statistics.samples
        return f"the input is clipped, in {share:.0%} of its samples; lower the gain"

    if is_noise:
        cause = "the input looks like only noise"
        return f"{cause}; {own_reason}" if own_reason else cause

    return own_reason or _unknown_signal(statistics, burst_count, wants, settings)


def _wrong_format(samples: Samples, sample_format: SampleFormat) -> str | None:
    """The cause, if the input's bytes, got back from its samples, look like another format."""
    is_float = sample_format.kind == "f"
    if is_float and sample_format.bits != 32:
        # Rounding to complex64 has lost the bytes, so only the values can be judged.
        usable_share = np.mean(np.isfinite(samples) & (samples != 0))
        if usable_share > 0.5:
            return None
        return f"the input may not be {sample_format.name}; ask `sdrtool info`"
    stored = Encoder(sample_format).encode(samples)
    guess = likeliest_format(telling_rows(stored), sample_format)
    if guess is None and is_float:
        return "the input does not look like complex64; `sdrtool frame` takes plain bytes"
    if guess and guess != sample_format:
        return f"the input looks like {guess.name}; try --format {guess.name}"
    return None


def _looks_swapped(
    excerpt: Excerpt, wants: AnyWaveform, settings: Settings, statistics: SignalStatistics
) -> bool:
    """Whether a header is found, and confirmed, once I and Q are exchanged."""
    waveforms = list(dict.fromkeys([wants, *candidate_waveforms(settings)]))
    recognition = excerpt.recognise(waveforms, swapped=True, band=statistics.band())
    return recognition is not None and excerpt.confirms(recognition, swapped=True)


def _other_preset(excerpt: Excerpt, wants: AnyWaveform, statistics: SignalStatistics) -> str | None:
    """The cause, if the input holds a header of some other preset."""
    presets = {waveform: name for waveform, name in preset_waveforms().items() if waveform != wants}
    recognition = excerpt.recognise(list(presets), band=statistics.band())
    if not recognition:
        return None
    # A short sync word is found in many a signal.
    if recognition.header.bit_format[0] == PACKET and not excerpt.confirms(recognition, False):
        return None
    found = recognition.waveform
    return f"the input fits `sdrtool {found.receiver} --link {presets[found]}`"


def _is_gaussian(samples: Samples) -> bool:
    """Whether the power varies as Gaussian noise's does. DC and silence are left out."""
    with np.errstate(all="ignore"):
        is_usable = (abs(samples) < NON_FINITE_MAGNITUDE) & (samples != 0)
        usable = samples[is_usable].astype(np.complex128)
        if not usable.size:
            return False
        powers = abs(usable - usable.mean()) ** 2
        variation = powers.std() / powers.mean()
    return bool(_LEAST_NOISE_VARIATION < variation < _MOST_NOISE_VARIATION)


def _unknown_signal(
    statistics: SignalStatistics, burst_count: int, wants: AnyWaveform, settings: Settings
) -> str:
    """What can be said of a signal that is neither noise nor any waveform that was looked for."""
    band = statistics.band()
    if not band:
        return "the input is a steady level"
    if not statistics.has_q and wants.remedy_for_audio:
        return f"the input is real, like audio; {wants.remedy_for_audio}"
    if isinstance(wants, PlainFrames):
        return (
            "no sync word; the input is a waveform whose receiver is missing, or is distorted "
            "(`sdrtool sync` removes a carrier offset)"
        )
    low = format_number(band.low_cycles * settings.rate_hz, "Hz", 3)
    high = format_number(band.high_cycles * settings.rate_hz, "Hz", 3)
    signal = "a steady signal, or filtered noise,"
    if burst_count:
        signal = counted(burst_count, "burst")
    return (
        f"{signal} from {low} to {high}, but no preamble that fits; "
        "check the link, the rate and the frequency"
    )

"""Remedies for a signal whose symbols are not as long as the receiver expects."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice

from sdrtool.burst.waveform import AnyWaveform
from sdrtool.diagnose.causes.line import Call, Line, spelt
from sdrtool.diagnose.causes.trial import Remedy
from sdrtool.diagnose.identify.identity import Identity
from sdrtool.fsk.waveform import KeyingWaveform
from sdrtool.ofdm.receiver import Ofdm
from sdrtool.options.links import read_link
from sdrtool.options.settings import Settings
from sdrtool.options.waveforms import carrier, spread
from sdrtool.options.waveforms.ofdm import NARROW_WIFI_HZ, WIFI_RATE_HZ
from sdrtool.standards.wifi import Wifi
from sdrtool.units import format_number

_TOLERANCE = 3e-3  # A measured symbol rate may be wrong by this share.
_WHOLE_TOLERANCE = 8e-4  # OFDM's is more exact. A symbol further from whole has been resampled.
LEAST_RATE_ERROR = 2e-4  # Every receiver follows a clock that is no further off than this.
_WIFI_SYMBOL_SAMPLES = 80  # It is at a sample rate of the channel's width.
_USUAL_SAMPLES_A_CHIP = (2, 8, 16)
_DENOMINATORS = (25, 250)  # Radios' rates mostly stand in ratios with no more than these.


def other_timings(
    line: Line, identity: Identity, wanted: Sequence[AnyWaveform]
) -> Iterator[Remedy]:
    """Those that suit a signal of this kind and symbol rate."""
    if line.receiver.name == "despread" and identity.kind not in ("psk", "tone"):
        # A code's repeats can hide its chips, or pass for OFDM's prefix.
        for sps in _USUAL_SAMPLES_A_CHIP:
            yield from islice(_linear(line, sps), 1)
        return
    if not identity.baud:
        return
    symbol_samples = line.rate.hz / identity.baud
    first = wanted[0]
    ofdm = next((it for it in wanted if isinstance(it, Ofdm)), None)
    if isinstance(first, KeyingWaveform):
        if identity.kind == ("ook" if first.keying.is_on_off else "fsk"):
            yield from _keyed(line, identity.baud, symbol_samples / first.keying.sps)
    elif identity.kind == "ofdm" and ofdm:
        yield from _ofdm(line, identity, ofdm, symbol_samples)
    elif identity.kind == "psk" and line.receiver.name in ("sync", "despread"):
        yield from _linear(line, symbol_samples)


def ofdm_layout(identity: Identity, rate_hz: float) -> tuple[int, int] | None:
    """The --fft and --cp that a signal shows, if it is OFDM with whole symbols at this rate."""
    if not (identity.baud and identity.fft) or identity.cp is None:
        return None
    symbol_samples = rate_hz / identity.baud
    if abs(round(symbol_samples) / symbol_samples - 1) > _WHOLE_TOLERANCE:
        return None
    fft = round(symbol_samples * identity.fft / (identity.fft + identity.cp))
    return fft, round(symbol_samples) - fft


def _ofdm(line: Line, identity: Identity, own: Ofdm, symbol_samples: float) -> Iterator[Remedy]:
    layout = own.standard.layout
    shown = ofdm_layout(identity, line.rate.hz)
    if shown and shown != (layout.fft_size, layout.prefix):
        fft, cp = shown
        cause = f"the signal has an FFT of {fft} and a prefix of {cp}"
        yield Remedy(cause, line.with_options({"fft": fft, "cp": cp}))
    # Wi-Fi's receiver resamples for itself, once it knows the rate and the channel's width.
    is_receiver = line.receiver.name == "ofdm-rx"
    is_wifi = isinstance(own.standard, Wifi)
    if is_receiver and line.is_rate_stated:
        receiver = line.receiver if is_wifi else Call("ofdm-rx", {})
        yield from _wifi_widths(line, receiver, symbol_samples)
    for ratio in _likely_ratios(symbol_samples / layout.symbol_samples):
        if is_receiver and is_wifi and ratio >= 1:
            yield _wifi_rate(line, ratio)
        yield _resampled(line, ratio)


def _wifi_widths(line: Line, receiver: Call, symbol_samples: float) -> Iterator[Remedy]:
    """The link for the channel whose symbols are this long, if there is one."""
    measured_hz = line.rate.hz * _WIFI_SYMBOL_SAMPLES / symbol_samples
    for preset, width_hz in {"wifi": WIFI_RATE_HZ, **NARROW_WIFI_HZ}.items():
        if abs(measured_hz / width_hz - 1) < _TOLERANCE:
            cause = f"the Wi-Fi channel is {format_number(width_hz, 'Hz')} wide"
            yield Remedy(cause, line.with_receiver(receiver._replace(link=read_link(preset))))


def _wifi_rate(line: Line, ratio: float) -> Remedy:
    link = line.receiver.link
    rate_hz = ratio * ((link and link.rate_hz) or WIFI_RATE_HZ)
    cause = f"the sample rate is {format_number(rate_hz, 'S/s', 6)}"
    return Remedy(f"{cause}, by the length of Wi-Fi's symbols", line.at_rate(rate_hz))


def _linear(line: Line, symbol_samples: float) -> Iterator[Remedy]:
    settings = Settings(line.receiver.options, line.receiver.link)
    is_spread = line.receiver.name == "despread" or (
        settings.link and settings.link.waveform == "spread"
    )
    own = settings[spread.SPS] if is_spread else settings[carrier.SPS] or carrier.DEFAULT_SPS
    unit = "chip" if is_spread else "symbol"
    for sps in _likely_ratios(symbol_samples):
        cause = f"the signal has {sps:.6g} samples a {unit}, so --sps or the sample rate is wrong"
        yield Remedy(cause, line.with_options({"sps": f"{sps:.6g}"}))
    for ratio in _likely_ratios(symbol_samples / own):
        yield _resampled(line, ratio)


def _keyed(line: Line, baud: float, ratio: float) -> Iterator[Remedy]:
    for likely in _likely_ratios(ratio)[:1]:
        shown = f"{format_number(baud, 'Bd', 3)} at {format_number(line.rate.hz, 'S/s', 6)}"
        cause = f"the symbols come at {shown}, so --baud or the sample rate is wrong"
        remedies = [
            Remedy(cause, line.at_rate(line.rate.hz * likely)),
            Remedy(cause, line.with_options({"baud": spelt(baud, 3)})),
        ]
        yield from reversed(remedies) if line.is_rate_stated else remedies


def _resampled(line: Line, ratio: float) -> Remedy:
    """The input has `ratio` times the samples that the receiver expects."""
    cause = f"the sample rate is {ratio:.6g} times the sender's"
    if line.is_rate_stated:
        return Remedy(cause, line.resampled(line.rate.hz / ratio))
    # The receiver has assumed the sender's rate, so it is the input's that nobody gave.
    resampled = line.at_rate(line.rate.hz * ratio).resampled(line.rate.hz)
    return Remedy(cause, replace(resampled, rate=line.rate))


def _likely_ratios(measured: float) -> list[float]:
    """Simple fractions that are near it, and then the measured one. None of them is 1."""
    simple = (float(Fraction(measured).limit_denominator(it)) for it in _DENOMINATORS)
    near = [it for it in simple if abs(it / measured - 1) < _TOLERANCE]
    ratios = dict.fromkeys([*near, float(f"{measured:.6g}")])
    return [it for it in ratios if abs(it - 1) > LEAST_RATE_ERROR]

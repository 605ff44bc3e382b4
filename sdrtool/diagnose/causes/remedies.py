"""The remedies that are worth a trial: each is proposed only where the samples give a reason."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from sdrtool.arrays import Samples, power
from sdrtool.burst.plain_frames import PlainFrames
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.diagnose.causes.line import Call, Line, spelt
from sdrtool.diagnose.causes.signals import place_of
from sdrtool.diagnose.causes.timing import LEAST_RATE_ERROR
from sdrtool.diagnose.causes.trial import Bench, Remedy
from sdrtool.diagnose.evidence import Excerpt
from sdrtool.diagnose.scan.senders import Signal
from sdrtool.dsp.lines import strongest_lines
from sdrtool.errors import counted
from sdrtool.options.antennas import MOST_RX_ANTENNAS, RX_ANTENNAS, TX_ANTENNAS
from sdrtool.options.links import Link, preset_names, read_link
from sdrtool.options.settings import RATE, Settings
from sdrtool.options.shared import PROTECT, SCRAMBLE, STANDARD
from sdrtool.options.waveforms import candidate_waveforms
from sdrtool.options.waveforms.ofdm import MIMO
from sdrtool.units import format_number

_LINE_SAMPLES = 1 << 16
_LEAST_LINE_SHARE = 0.02  # A weaker line harms only what next to any noise would.
_LEAST_REST_SHARE = 1e-6  # The line's power is not known more closely.
_NOTCH_CYCLES = 1e-3  # This is half the width of the filter that takes a line out.
_CENTRED_SHARE = 0.002  # Every receiver searches further than this share of its bandwidth.
_LOCKING_SHARE = 0.2  # --continuous finds a carrier within this share of the symbol rate.
_DC_CYCLES = 2e-5  # A line within about one bin of 0 Hz is DC.
_IMAGE_BINS = 64
_BAND_EDGE_CYCLES = 0.55  # Images lie beyond half of one antenna's rate, and a filter's skirt.
_LEAST_IMAGE_SHARE = 0.04  # Even equal antennas, interleaved, have three times this in images.
_WIDE_SEARCHES_CYCLES = (0.5, 0.1, 0.05, 0.02, 0.01)  # Each receiver has its own limit.


def swapped_iq(line: Line) -> Iterator[Remedy]:
    cause = "I and Q look swapped, or the spectrum is inverted"
    yield Remedy(cause, line.through("convert", {"swap-iq": True}))


def swapped_and_shifted(line: Line, signal: Signal) -> Iterator[Remedy]:
    """These two come together from a mixer whose oscillator is on the other side."""
    if _is_off_centre(signal):
        for swapped in swapped_iq(shifted(line, signal.centre_offset_hz)):
            offset = format_number(signal.centre_offset_hz, "Hz", 3)
            yield swapped._replace(cause=f"{swapped.cause}, and the signal is {offset} off")


def _is_off_centre(signal: Signal) -> bool:
    return abs(signal.centre_offset_hz) > _CENTRED_SHARE * signal.bandwidth_hz


def other_links(line: Line, excerpt: Excerpt, wanted: Sequence[AnyWaveform]) -> Iterator[Remedy]:
    """The user's link with no options, the default waveforms, and the presets."""
    links: dict[AnyWaveform, Link | None] = {}
    for link in line.receiver.link, None, *map(read_link, preset_names()):
        for waveform in candidate_waveforms(Settings({}, link))[1:]:
            links.setdefault(waveform, link)
    others = [it for it in links if it not in wanted]
    while recognition := excerpt.recognise(others):
        found = excerpt.best_fit(recognition, others, swapped=False).waveform
        others.remove(found)
        link = links[found]
        cause = (
            f"the input fits the link {link.name}" if link else "the input is the default waveform"
        )
        if link and link is line.receiver.link:
            cause += " as it stands, without the options that change it"
        if isinstance(wanted[0], PlainFrames):
            yield Remedy(cause, line.through(found.receiver, {}, link))
        else:
            yield Remedy(cause, line.with_receiver(Call(found.receiver, {}, link)))


def recognised(line: Line, signals: Sequence[Signal]) -> Iterator[Remedy]:
    """What `scan` has recognised, wherever it lies in the band and at whatever rate."""
    for signal in signals:
        receiver = signal.identity.receiver
        # A format that was only guessed from these samples would pass any trial on them.
        if not receiver or receiver.output_suffix or not receiver.is_sure:
            continue
        tuned = line
        if _is_off_centre(signal):
            tuned = shifted(line, signal.centre_offset_hz)
        if abs(receiver.rate_hz / line.rate.hz - 1) > LEAST_RATE_ERROR:
            tuned = tuned.resampled(receiver.rate_hz)
        call = Call.parse(receiver.stages[0])
        if RATE.name in call.options:
            tuned = tuned.at_rate(RATE.parse(call.options[RATE.name]))
        cause = f"the input holds {receiver.name}, {place_of(signal)}"
        yield Remedy(cause, tuned.with_receiver(call))


def no_preamble(line: Line, bench: Bench, signal: Signal) -> Iterator[Remedy]:
    """An endless signal, such as others' transmitters make."""
    options = line.receiver.options
    cause = "no preamble of ours was found, but --continuous locks onto the signal"
    identity = signal.identity
    is_complex = bench.samples.imag.any()  # Any real signal would lock as BPSK.
    if line.receiver.name == "sync" and identity.kind == "psk" and identity.baud and is_complex:
        if abs(signal.centre_offset_hz) > _LOCKING_SHARE * identity.baud:
            line = shifted(line, signal.centre_offset_hz)
        sps = options.get("sps", f"{line.rate.hz / identity.baud:.5g}")
        for scheme in [options["scheme"]] if "scheme" in options else ["bpsk", "qpsk"]:
            yield Remedy(
                cause, line.with_options({"continuous": True, "sps": sps, "scheme": scheme})
            )


def other_antennas(line: Line, bench: Bench, samples: Samples) -> Iterator[Remedy]:
    """Each number of interleaved antennas, with each way of sending."""
    if not bench.takes(line, RX_ANTENNAS.name):
        return
    settings = Settings(line.receiver.options, line.receiver.link)
    assumed = settings[MIMO] if settings[TX_ANTENNAS] > 1 else None
    senders = [assumed]
    if settings[STANDARD] == STANDARD.default:
        senders += [it for it in (None, "alamouti", "multiplex") if it != assumed]
    for mimo, count in product(senders, range(1, MOST_RX_ANTENNAS + 1)):
        causes = []
        options: dict[str, object] = {}
        if count != line.antennas:
            if count > 1 and _is_oversampled(samples, count):
                continue
            causes.append(f"the input interleaves {counted(count, 'antenna')}, not {line.antennas}")
            options[RX_ANTENNAS.name] = count
        if mimo != assumed:
            sent = f"2 antennas, with --mimo {mimo}" if mimo else "1 antenna"
            causes.append(f"the sender has {sent}")
            options |= {TX_ANTENNAS.name: 2 if mimo else 1, MIMO.name: mimo}
        if mimo == "multiplex" and count == 1 and bench.takes(line, "detector"):
            options["detector"] = "ml"
        if causes:
            yield Remedy(", and ".join(causes), line.with_options(options))


def _is_oversampled(samples: Samples, factor: int) -> bool:
    """Such a signal is received as so many antennas too, but it has no images in its spectrum."""
    segments = samples[: samples.size - samples.size % _IMAGE_BINS].reshape(-1, _IMAGE_BINS)
    if not len(segments):
        return False
    spectrum = power(np.fft.fft(segments * np.hanning(_IMAGE_BINS))).mean(axis=0)
    excess = spectrum - spectrum.min()
    is_image = np.abs(np.fft.fftfreq(_IMAGE_BINS)) > _BAND_EDGE_CYCLES / factor
    return bool(excess[is_image].sum() < _LEAST_IMAGE_SHARE * excess.sum())


def other_bits(line: Line, bench: Bench) -> Iterator[Remedy]:
    """GNU Radio's header names neither its constellation nor its scrambling."""
    settings = Settings(line.receiver.options, line.receiver.link)
    if settings[STANDARD] != "gnuradio" or not bench.takes(line, "scheme"):
        return
    for scheme in "bpsk", "qpsk", "8psk":
        cause = f"the payloads are {scheme}"
        yield Remedy(cause, line.with_options({"scheme": scheme}), is_exact=True)
    is_scrambled = not settings[SCRAMBLE]
    cause = f"the payloads are {'' if is_scrambled else 'not '}scrambled"
    yield Remedy(cause, line.with_options({SCRAMBLE.name: is_scrambled}), is_exact=True)


def other_preambles(line: Line) -> Iterator[Remedy]:
    """Each kind of preamble, or of spreading code, that the receiver knows."""
    choices = {
        "ofdm-rx": ("preamble", ("repeated", "halves", "pn")),
        "sync": ("preamble", ("barker", "pn", "zadoff-chu", "halves")),
        "despread": ("code", ("gold", "mseq", "barker", "golay", "walsh", "zcz")),
    }
    option, values = choices.get(line.receiver.name, ("", ()))
    for value in values:
        # These count within the family that was given.
        unset = dict.fromkeys(("user", "users", "length")) if option == "code" else {}
        cause = f"the sender's --{option} is {value}"
        yield Remedy(cause, line.with_options({**unset, option: value}))


def fm_audio(line: Line, bench: Bench) -> Iterator[Remedy]:
    if bench.takes(line, "fm-audio") and not bench.samples.imag.any():
        cause = "the input is real: it is an FM receiver's audio"
        yield Remedy(cause, line.with_options({"fm-audio": True}))


def missing_sync(line: Line) -> Iterator[Remedy]:
    """Frames that have been through a channel, with no receiver after it."""
    yield Remedy("the frames have a carrier offset, or their phase moves", line.through("sync", {}))


def strong_line(line: Line, bench: Bench, samples: Samples) -> Iterator[Remedy]:
    """DC or a tone, which the receiver's own protection has not taken out."""
    samples = samples[:_LINE_SAMPLES]
    found = strongest_lines(samples[None])
    share = float(found.power[0] / max(power(samples).mean(dtype=np.float64), 1e-300))
    if not share > _LEAST_LINE_SHARE:
        return
    frequency_hz = float(found.frequency[0]) * line.rate.hz
    cutoff = spelt(_NOTCH_CYCLES * line.rate.hz, 2)
    notch = {"high-pass": cutoff, "transition": cutoff}
    excess_db = 10 * math.log10(share / max(1 - share, _LEAST_REST_SHARE))
    strength = f"is {abs(excess_db):.0f} dB {'above' if excess_db > 0 else 'below'} all the rest"
    if abs(found.frequency[0]) < _DC_CYCLES:
        yield Remedy(f"DC {strength}", line.through("filter", notch))
        return
    cause = f"a tone at {format_number(frequency_hz, 'Hz')} {strength}"
    yield from _protected(cause, line, bench)
    notched = line.through("shift", {"by": spelt(-frequency_hz, 6)}).through("filter", notch)
    yield Remedy(cause, notched.through("shift", {"by": spelt(frequency_hz, 6)}))


def neighbours(line: Line, bench: Bench, signals: Sequence[Signal]) -> Iterator[Remedy]:
    """The strongest signal lies beside the centre, where it can be filtered out."""
    if not signals or signals[0].identity.kind == "tone":
        return
    strongest = signals[0]
    near_edge_hz = abs(strongest.centre_offset_hz) - strongest.bandwidth_hz / 2
    if near_edge_hz <= 0:
        return
    cause = f"a stronger signal lies beside this one, {place_of(strongest)}"
    yield from _protected(cause, line, bench)
    for share in 0.9, 0.6:  # The neighbour's skirt may reach well beyond its measured edge.
        yield Remedy(cause, line.through("filter", {"low-pass": spelt(share * near_edge_hz, 3)}))


def _protected(cause: str, line: Line, bench: Bench) -> Iterator[Remedy]:
    if PROTECT.name in line.receiver.options:
        yield Remedy(f"{cause}, and --protect lets it in", line.with_options({PROTECT.name: None}))


def wider_searches(
    line: Line, bench: Bench, signals: Sequence[Signal]
) -> Iterator[tuple[Line, float]]:
    """Each signal brought to the centre, and then the widest search that the receiver has.

    With each line comes the offset that it has taken out.
    """
    for signal in signals:
        if signal.identity.kind != "tone" and _is_off_centre(signal):
            yield shifted(line, signal.centre_offset_hz), signal.centre_offset_hz
    if bench.takes(line, "max-cfo"):
        reaches = (spelt(it * line.rate.hz, 3) for it in _WIDE_SEARCHES_CYCLES)
        wider = (line.with_options({"max-cfo": it}) for it in reaches)
        if widest := next(filter(bench.can_build, wider), None):
            yield widest, 0
    if line.receiver.name == "sync" and not line.receiver.options:  # OFDM's search is the widest.
        yield line.with_options({"waveform": "ofdm", "max-cfo": spelt(line.rate.hz / 2)}), 0


def shifted(line: Line, offset_hz: float) -> Line:
    return line.through("shift", {"by": spelt(-offset_hz, 4)})

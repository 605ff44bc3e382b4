"""Recognising our own OFDM, Wi-Fi and GNU Radio's, at any sample rate.

The prefix gives the subcarriers' spacing. Each guess at the FFT's size then implies a sample rate,
at which a receiver tries for a header.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from sdrtool.arrays import Samples, power
from sdrtool.diagnose.identify import trial
from sdrtool.diagnose.identify.baseband import Baseband, fast_size
from sdrtool.diagnose.identify.identity import Identity, Options, Receiver, rounded, stage_text
from sdrtool.diagnose.identify.prefix import (
    Prefix,
    likely_fft_size,
    likely_prefix_size,
    symbol_bodies,
)
from sdrtool.frozen import frozen
from sdrtool.ofdm.layout import Layout
from sdrtool.options.settings import Settings
from sdrtool.options.waveforms import ofdm

_PREAMBLES = ("repeated", "halves", "pn")
_PILOT_SPACINGS = (4, 5, 6, 8, 3, 7, 10, 12, 16, 2)
_DEFAULT_OCCUPANCY = 52 / 64
_MOST_GUESSES = 4
_LEAST_FFT_SIZE = 8
_MANY_SYMBOLS = 40
_OPENING_SYMBOLS = 48  # Unusual layouts are tried only on so many, which bounds their cost.
_CP_ERROR = 0.2  # It is in samples.
_PADDING = 6
_MOST_MISFIT = 0.25  # A preset is tried if its width and prefix are within this share.
_RATE_TOLERANCE = 2e-5  # A rate is rounded by up to this share, which every receiver bears.
_WIFI_LINKS = {"wifi": 20e6, "wifi-p10": 10e6, "wifi-p5": 5e6}
_GNURADIO_PAYLOADS = [
    {"scheme": scheme, **scrambling}
    for scrambling in ({}, {"scramble": True})
    for scheme in ("bpsk", "qpsk", "8psk")
]


@frozen
class _Guess:
    """A size of FFT and prefix, and the signal at the sample rate that they imply."""

    fft: int
    cp: int
    rate_hz: float
    samples: Samples


@frozen
class _Match:
    name: str
    options: Options
    cfo_cycles: float


def recognise_ofdm(
    signal: Baseband, active: Baseband, prefix: Prefix, identity: Identity
) -> Identity:
    """The identity with its receiver, if one reads the signal. `active` has no gaps or margins."""
    carriers = _used_carriers(active, prefix)
    symbols = max(burst.size for burst in active.bursts) / prefix.symbol_samples
    for fft, cp in _sizes(signal, prefix, carriers)[:_MOST_GUESSES]:
        # Over many symbols their period is the finer measure, and over a few the FFT's length is.
        ratio = fft / prefix.fft_samples
        if symbols > _MANY_SYMBOLS:
            ratio = (fft + cp) / prefix.symbol_samples
        rate_hz = rounded(ratio * signal.rate_hz, _RATE_TOLERANCE)
        guess = _Guess(fft, cp, rate_hz, trial.resampled(signal, rate_hz))
        match = _preset(guess) or _standard(guess) or _custom(guess, carriers)
        if match:
            correction_hz = identity.centre_correction_hz + match.cfo_cycles * rate_hz
            receiver = _receiver(match, rate_hz)
            return Identity("ofdm", rate_hz / (fft + cp), correction_hz, None, fft, cp, receiver)
    return identity


def _receiver(match: _Match, rate_hz: float) -> Receiver:
    if match.options.get("standard") != "wifi":
        return Receiver(match.name, rate_hz, (stage_text("ofdm-rx", match.options), "deframe"))
    for link, own_hz in _WIFI_LINKS.items():
        if abs(rate_hz / own_hz - 1) < _RATE_TOLERANCE * 5:
            return Receiver(f"link {link}", own_hz, (f"ofdm-rx --link {link}", "deframe"))
    # A channel of another width is passed off as one of 20 MHz, or it would be resampled.
    return Receiver(match.name, rate_hz, ("ofdm-rx --link wifi --rate 20M", "deframe"))


@cache
def _presets() -> list[tuple[str, Options, Layout]]:
    """Each preset of our own frames. Its receiver's methods are left out, since auto is better."""
    names = [option.name for option in ofdm.WAVEFORM_OPTIONS]
    found: list[tuple[str, Options, Layout]] = []
    for link in trial.presets("ofdm"):
        if "standard" not in link.tables["ofdm"]:
            options = {key: value for key, value in link.tables["ofdm"].items() if key in names}
            layout = ofdm.build_standard(Settings(options)).layout
            found.append((link.name, options, layout))
    return found


def _sizes(signal: Baseband, prefix: Prefix, carriers: list[int]) -> list[tuple[int, int]]:
    """FFT and prefix: of the presets that fit, of the least power of two, and of our default."""
    span = signal.width_cycles * prefix.fft_samples
    share = prefix.prefix_samples / prefix.fft_samples

    def misfit(layout: Layout) -> float:
        widths = (layout.carriers[-1] - layout.carriers[0]) / span
        return max(abs(widths - 1), abs(layout.prefix / layout.fft_size / share - 1))

    layouts = sorted((layout for _, _, layout in _presets()), key=misfit)
    sizes = [(it.fft_size, it.prefix) for it in layouts if misfit(it) < _MOST_MISFIT]
    ffts = [likely_fft_size(prefix, signal.width_cycles)]
    if carriers:
        ffts.append(1 << (2 * max(map(abs, carriers))).bit_length())
        ffts.append(4 * round((2 * carriers[-1] + 1) / _DEFAULT_OCCUPANCY / 4))
    # A header is short enough to be read with a prefix that is a little wrong, but no payload is.
    ffts.sort(key=lambda fft: not _has_whole_prefix(prefix, fft))
    for fft in ffts:
        sizes += [(fft, likely_prefix_size(prefix, fft)), (fft, round(fft * share))]
    return [size for size in dict.fromkeys(sizes) if size[0] >= _LEAST_FFT_SIZE]


def _has_whole_prefix(prefix: Prefix, fft: int) -> bool:
    cp = likely_prefix_size(prefix, fft)
    is_usual = cp > 0 and fft % cp == 0
    return is_usual or abs(fft * prefix.prefix_samples / prefix.fft_samples - cp) < _CP_ERROR


def _preset(guess: _Guess) -> _Match | None:
    for name, options, layout in _presets():
        if (layout.fft_size, layout.prefix) == (guess.fft, guess.cp):
            cfo = trial.header_offset(trial.build_waveform("ofdm", options), guess.samples)
            if cfo is not None:
                return _Match(f"link {name}", options, cfo)
    return None


def _standard(guess: _Guess) -> _Match | None:
    def payload_offset(options: Options, may_be_cut: bool = False) -> float | None:
        waveform = trial.build_waveform("ofdm", options)
        return trial.payload_offset(trial.receive(waveform, guess.samples), may_be_cut)

    wifi = {"standard": "wifi"}
    if (guess.fft, guess.cp) == (64, 16) and (
        cfo := payload_offset(wifi, may_be_cut=True)
    ) is not None:
        return _Match("Wi-Fi's frames", wifi, cfo)
    layout = {"standard": "gnuradio", "fft": guess.fft, "cp": guess.cp}
    if trial.header_offset(trial.build_waveform("ofdm", layout), guess.samples) is not None:
        for payload in _GNURADIO_PAYLOADS:  # Its header does not name these.
            if (cfo := payload_offset({**layout, **payload})) is not None:
                return _Match("GNU Radio's OFDM", {**layout, **payload}, cfo)
    return None


def _custom(guess: _Guess, carriers: list[int]) -> _Match | None:
    """Our own frames in a layout that is no preset's."""
    samples = guess.samples[: _OPENING_SYMBOLS * (guess.fft + guess.cp)]
    for preamble in _PREAMBLES:
        base: dict[str, object] = {"fft": guess.fft, "cp": guess.cp}
        if preamble != _PREAMBLES[0]:
            base["preamble"] = preamble
        for options in _layouts(base, carriers, samples):
            cfo = trial.header_offset(trial.build_waveform("ofdm", options), samples)
            if cfo is not None:
                return _Match("our OFDM", options, cfo)
    return None


def _layouts(base: Options, carriers: list[int], samples: Samples) -> Iterator[Options]:
    """The default carriers and the measured ones. Pilots matter only once a preamble is found."""
    bands = [base, {**base, "carriers": _as_ranges(carriers)}] if carriers else [base]
    waveforms = {trial.build_waveform("ofdm", band): band for band in reversed(bands)}
    detected = [band for it, band in waveforms.items() if it and trial.has_preamble(it, samples)]
    yield from detected
    for band in detected[:1]:
        yield {**band, "pilots": "none"}
        yield from ({**band, "pilot-spacing": spacing} for spacing in _PILOT_SPACINGS)


def _used_carriers(active: Baseband, prefix: Prefix) -> list[int]:
    """The subcarriers that have power, numbered from the middle of the band."""
    bodies = symbol_bodies(active.bursts, prefix)
    size = bodies.shape[1]
    times = np.arange(size)
    reach = int(0.6 * active.width_cycles * prefix.fft_samples) + 1
    bins = np.arange(-reach, reach + 1)
    # A body is not a whole number of samples, so each bin is read from a finer FFT.
    points = fast_size(_PADDING * size)
    spectra = np.fft.fft(bodies * np.exp(-2j * np.pi * prefix.cfo_cycles * times), points)
    nearest = np.rint(bins * points / prefix.fft_samples).astype(int)
    powers = power(spectra[:, nearest]).mean(axis=0)
    noise = active.noise_density * size
    used = bins[powers > max(np.sqrt(noise * np.median(powers)), np.median(powers) / 8)]
    return (used - (used[0] + used[-1] + 1) // 2).tolist() if used.size > 1 else []


def _as_ranges(bins: list[int]) -> str:
    runs = np.split(np.array(bins), np.flatnonzero(np.diff(bins) > 1) + 1)
    return ",".join(f"{run[0]}..{run[-1]}" for run in runs)

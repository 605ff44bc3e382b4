"""Seeded scenes for `scan`: several signals of all our kinds in one band, with their truth.

Each signal is made by its own command, and is then stretched to its width and moved to its place.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import fft

import sdrtool as sdr
from sdrtool.arrays import Array

RATE_HZ = 10e6
WIDTHS = (0.002, 0.4)  # These are shares of the band.
SNRS_DB = (10.0, 30.0)  # Each is in the signal's own band, while it is on.
MESSAGE = b"Each scene holds this message. "
_GUARD = 0.2  # A signal keeps so much of its width free on each side.
_BASE_RATE_HZ = 1e6  # The commands make each signal at this rate.
_PACKET: dict[str, Any] = {"preamble": "aaaaaaaa", "sync_word": "d391d391", "length": "byte"}


@dataclass
class Burst:
    """One transmission as its command made it. Rates are in cycles a sample."""

    samples: Array
    kind: str
    baud: float | None = None
    width: float | None = None  # If this is not given, it is the width that holds 99 %.
    is_endless: bool = False
    details: dict[str, Any] = field(default_factory=dict)


@dataclass
class Signal:
    """What `scan` should say of one sender."""

    maker: str
    kind: str
    centre_hz: float
    bandwidth_hz: float
    snr_db: float
    baud: float | None
    spans: list[tuple[int, int]]  # Each burst has its first sample and its length here.
    details: dict[str, Any]  # These are the sender's options, and "message" if it is our waveform.


@dataclass
class Scene:
    samples: Array
    signals: list[Signal]


def _frames(rng: np.random.Generator, symbols: float, **options: Any) -> tuple[Array, bytes]:
    """One frame, which has room for about so many symbols."""
    size = int(np.clip(symbols / 16, 8, 600) * rng.uniform(0.5, 1))
    message = (MESSAGE + rng.bytes(size))[:size]
    return sdr.Frame(**options)(message), message


def _ofdm(rng: np.random.Generator, symbols: float) -> Burst:
    link = rng.choice(["ofdm-64", "ofdm-64", "ofdm-128-comb", "ofdm-256-comb"]).item()
    frames, message = _frames(rng, symbols, link=link)
    details = {"link": link, "message": message}
    return Burst(sdr.OfdmTx(link=link)(frames), "ofdm", details=details)


def _carrier(rng: np.random.Generator, symbols: float) -> Burst:
    scheme = rng.choice(["bpsk", "qpsk", "qpsk"]).item()
    frames, message = _frames(rng, symbols, scheme=scheme)
    details = {"scheme": scheme, "message": message}
    return Burst(sdr.Mod(sps=4)(frames), "psk", 1 / 4, details=details)


def _spread(rng: np.random.Generator, symbols: float) -> Burst:
    frames, message = _frames(rng, symbols / 31)
    return Burst(sdr.Spread()(frames), "psk", 1 / 4, details={"message": message})


def _packet(rng: np.random.Generator, symbols: float) -> Array:
    size = int(np.clip(symbols / 16, 16, 60) * rng.uniform(0.6, 1))
    return sdr.Frame(link="cc1101")(rng.bytes(size))


def _fsk(rng: np.random.Generator, symbols: float) -> Burst:
    index, bt = [(0.5, 0.5), (1.0, 0.5), (1.0, None), (2.0, None), (4.0, None)][rng.integers(5)]
    sender = sdr.FskTx(baud=_BASE_RATE_HZ / 16, index=index, bt=bt, **_PACKET)
    details = {"index": index, "bt": bt}
    return Burst(sender(_packet(rng, symbols / (1 + index))), "fsk", 1 / 16, details=details)


def _ook(rng: np.random.Generator, symbols: float) -> Burst:
    """Square pulses have no useful 99 % width, so theirs is that of the main lobe."""
    sender = sdr.OokTx(baud=_BASE_RATE_HZ / 16, **_PACKET)
    return Burst(sender(_packet(rng, symbols / 2)), "ook", 1 / 16, width=2 / 16)


def _fm(rng: np.random.Generator, symbols: float) -> Burst:
    """The audio is a few tones, or noise with the band of speech."""
    count = int(min(symbols * 0.7, 60_000))
    tones = int(rng.choice([0, 0, 1, 3]))
    if tones:
        cycles = rng.uniform(0.01, 0.08, (tones, 1)) * np.arange(count)
        audio = np.sin(2 * np.pi * cycles).mean(axis=0)
    else:
        audio = np.convolve(rng.normal(size=count), np.hanning(17), "same")
        audio /= 3 * audio.std()
    deviation_hz = rng.uniform(5e3, 25e3)
    sender = sdr.FmMod(audio_rate=48e3, rate=192e3, deviation=deviation_hz, emphasis="none")
    samples = sender(audio.astype(np.float32))
    return Burst(samples, "fm", is_endless=True, details={"tones": tones})


def _tone(rng: np.random.Generator, symbols: float) -> Burst:
    """A tone has no width, so the one that is drawn for it only sets its level."""
    return Burst(np.ones(int(4 * symbols) + 8, np.complex64), "tone", width=1 / 4, is_endless=True)


MAKERS: dict[str, Callable[[np.random.Generator, float], Burst]] = {
    "ofdm": _ofdm,
    "carrier": _carrier,
    "spread": _spread,
    "fsk": _fsk,
    "ook": _ook,
    "fm": _fm,
    "tone": _tone,
}


def _occupied_band(samples: Array) -> tuple[float, float]:
    """The centre and the width of the band that holds 99 % of the power."""
    shares = np.cumsum(np.abs(fft.fftshift(fft.fft(samples))) ** 2, dtype=float)
    low, high = np.searchsorted(shares, [0.005 * shares[-1], 0.995 * shares[-1]]) / samples.size
    return (low + high - 1) / 2, high - low


def _stretched(samples: Array, factor: float) -> tuple[Array, float]:
    """The samples at about `factor` times their rate, and the exact factor."""
    size = fft.next_fast_len(samples.size + 64)
    new_size = fft.next_fast_len(round(size * factor))
    half = min(size, new_size) // 2
    spectrum = fft.fft(samples, size)
    padded = np.zeros(new_size, np.complex64)
    padded[:half] = spectrum[:half]
    padded[-half:] = spectrum[-half:]
    return fft.ifft(padded)[: samples.size * new_size // size], new_size / size


def _draw_bands(rng: np.random.Generator, count: int) -> list[tuple[float, float]]:
    """The centre and the width of each signal. No two overlap."""
    while True:
        widths = WIDTHS[0] * (WIDTHS[1] / WIDTHS[0]) ** rng.random(count)
        slots = widths * (1 + 2 * _GUARD) + WIDTHS[0]
        if slots.sum() < 0.96:
            break
    gaps = rng.dirichlet(np.ones(count + 1))[:-1] * (0.96 - slots.sum())
    centres = np.cumsum(gaps + slots) - slots / 2 - 0.48
    return list(zip(centres.tolist(), widths.tolist(), strict=True))


def _draw_starts(rng: np.random.Generator, length: int, size: int, most: int) -> list[int]:
    """Where a sender's bursts begin. Each has a slot of its own."""
    count = int(rng.integers(1, min(max(size // (2 * length), 1), most) + 1))
    slot = size // count
    spare = slot - length - (length // 2 if count > 1 else 0)
    return [n * slot + int(rng.integers(spare + 1)) for n in range(count)]


def _add_signal(
    samples: Array, rng: np.random.Generator, centre: float, width: float, most_bursts: int
) -> Signal:
    while True:
        maker = rng.choice(list(MAKERS)).item()
        burst = MAKERS[maker](rng, width * samples.size)
        own = np.trim_zeros(burst.samples)
        own_centre, own_width = (0, burst.width) if burst.width else _occupied_band(own)
        if burst.is_endless or own.size * own_width / width < 0.85 * samples.size:
            break
    if burst.is_endless:
        own = own[: int(1.1 * samples.size * width / own_width)]
    sent, factor = _stretched(own, own_width / width)
    sent = sent[: samples.size]
    width = own_width / factor
    snr_db = rng.uniform(*SNRS_DB)
    sent *= np.sqrt(10 ** (snr_db / 10) * width / np.mean(np.abs(sent) ** 2))
    sent *= np.exp(2j * np.pi * (centre - own_centre / factor) * np.arange(sent.size))
    starts = _draw_starts(rng, sent.size, samples.size, 1 if burst.is_endless else most_bursts)
    for start in starts:
        samples[start : start + sent.size] += sent
    return Signal(
        maker=maker,
        kind=burst.kind,
        centre_hz=centre * RATE_HZ,
        bandwidth_hz=width * RATE_HZ,
        snr_db=snr_db,
        baud=burst.baud and burst.baud / factor * RATE_HZ,
        spans=[(start, sent.size) for start in starts],
        details=burst.details,
    )


def make_scene(
    seed: int, size: int = 1 << 20, count: int | None = None, most_bursts: int = 4
) -> Scene:
    """A scene of `size` samples with `count` senders, or 1 to 8, in white noise of power 1."""
    rng = np.random.default_rng(seed)
    samples = rng.standard_normal(2 * size, np.float32).view(np.complex64) * np.float32(0.5**0.5)
    bands = _draw_bands(rng, count or int(rng.integers(1, 9)))
    return Scene(samples, [_add_signal(samples, rng, *band, most_bursts) for band in bands])


def match(scene: Scene, lines: list[Any]) -> tuple[list[Any], list[Any]]:
    """The line of `scan --json` for each signal, or None; and the lines that are left over."""
    left = list(lines)
    matches = []
    for signal in scene.signals:
        start_s = signal.spans[0][0] / RATE_HZ
        end_s = sum(signal.spans[-1]) / RATE_HZ
        near = [
            line
            for line in left
            if abs(line["centre_offset_hz"] - signal.centre_hz) < signal.bandwidth_hz / 4
            and start_s - line["duration_s"] < line["start_s"] < end_s
        ]
        matches.append(max(near, key=lambda line: line["duration_s"], default=None))
        if near:
            left.remove(matches[-1])
    return matches, left

"""What the single carrier's tests share."""

import json
from functools import lru_cache

import numpy as np
from accuracy.theory import theory_ber
from frame_format import points
from support import through

# A direct path and four echoes, in samples at 4 a symbol.
ECHOES = {"taps": [1, 0.2, 0.08, 0.5, 0.4], "tap_delays": [0, 0.25, 3.25, 4, 6.3]}


@lru_cache(maxsize=2)
def bursts(count, scheme="qpsk", fec="none", size=1024, sps=4, **options):
    frames = through("frame", test=count, scheme=scheme, fec=fec, size=size)
    return through("mod", frames, sps=sps, **options)


def score(frames, count):
    return json.loads(through("ber", frames, json=True, frames=count).tobytes())


def failed(frames, count):
    result = score(frames, count)
    return result["frames_lost"] + result["frame_errors"]


def ebn0_for(scheme, ber):
    low, high = -10, 40
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (middle, high) if theory_ber(scheme, middle) > ber else (low, middle)
    return middle


def random_symbols(scheme, count, seed=1):
    return np.random.default_rng(seed).choice(points(scheme), count)


def correlation(long, short):
    """Element k is that of `short` with `long` from k on."""
    size = 1 << (long.size + short.size).bit_length()
    return np.fft.ifft(np.fft.fft(long, size) * np.fft.fft(short, size).conj())[: long.size]


def aligned(heard, sent, scheme):
    """The heard symbols that match those sent, with the constellation's own turn taken out."""
    match = correlation(heard, sent)
    lag, order = np.abs(match).argmax(), {"bpsk": 2, "8psk": 8}.get(scheme, 4)
    turns = round(np.angle(match[lag]) / (2 * np.pi) * order)
    return (heard[lag : lag + sent.size] * np.exp(-2j * np.pi * turns / order)).astype("c8")


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))

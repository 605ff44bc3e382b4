"""A seeded search over legal options: a layout that is accepted works on a clean channel."""

import numpy as np
import pytest
from support import through

from sdrtool import SdrtoolError, build_stage

FRAMES = 6


def listed(bins):
    return ",".join(str(k) for k in bins) or "none"


def random_carriers(rng, fft):
    """A band about DC, a band anywhere, a comb, a random set, or every bin."""
    bins = np.arange(fft) - fft // 2
    low, high = np.sort(rng.integers(fft, size=2))
    kinds = [
        bins[(bins != 0) & (np.abs(bins) <= rng.integers(1, fft // 2 + 1))],
        bins[low : high + 1],
        bins[low : high + 1 : rng.integers(2, 6)],
        np.sort(rng.choice(bins, rng.integers(1, fft + 1), replace=False)),
        bins,
    ]
    return kinds[rng.integers(len(kinds))]


def random_layout(rng):
    """Small transforms are drawn most often, since they leave a receiver the least to go by."""
    size = rng.uniform(2, 10 if rng.random() < 0.3 else 6)
    fft = 1 << round(size) if rng.random() < 0.5 else round(2**size)
    layout = {"fft": fft, "preamble": str(rng.choice(["repeated", "halves", "pn"]))}
    if rng.random() < 0.6:
        layout["cp"] = int(rng.choice([0, 1, fft, rng.integers(fft + 1)]))
    if rng.random() < 0.7:
        carriers = random_carriers(rng, fft)
        layout["carriers"] = listed(carriers)
        if rng.random() < 0.4:
            layout["pilots"] = listed(carriers[rng.random(carriers.size) < rng.random() ** 2])
    if "pilots" not in layout and rng.random() < 0.2:
        layout["pilot_spacing"] = int(rng.integers(2, 12))
    if rng.random() < 0.4:
        layout["training"] = int(rng.choice([1, 2, 3, rng.integers(1, 34)]))
    if rng.random() < 0.25:
        layout["window"] = int(rng.integers(layout.get("cp", fft // 4) + 1))
    return layout


def is_accepted(layout):
    try:
        build_stage("ofdm-tx", **layout)
    except SdrtoolError:
        return False
    return True


def faults(layout, rng):
    """The ways of receiving that do not give back just what was sent."""
    size = int(rng.choice([1, 20, 50, 200]))
    scheme = str(rng.choice(["bpsk", "qpsk", "16qam", "256qam"]))
    gap = int(rng.choice([0, 256, rng.integers(1000)]))
    sent = rng.bytes(FRAMES * size)
    frames = through("frame", sent, size=size, scheme=scheme, fec="none")
    air = np.pad(through("ofdm-tx", frames, gap=gap, **layout), (rng.choice([0, 1, 1000]), 0))
    inputs = {"ofdm-rx": air, "sync": through("sync", air, waveform="ofdm", **layout)}
    return [
        f"{name} {layout} {size=} {scheme=} {gap=}"
        for name, samples in inputs.items()
        if received(samples, layout) != sent
    ]


def received(samples, layout):
    try:
        return through("deframe", through("ofdm-rx", samples, **layout)).tobytes()
    except SdrtoolError:
        return None

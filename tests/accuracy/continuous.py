"""A steady single carrier with no preamble, through `sync --continuous`."""

import math
from typing import NamedTuple

import numpy as np
from accuracy.measure import SEED, channel, output
from accuracy.theory import BITS_PER_SYMBOL, db

SETTLING_SYMBOLS = 8000  # the slowest loops, those for 256-QAM, take some thousands
BLOCK_SYMBOLS = 4000
ALIGNING_SYMBOLS = 200


class Blocks(NamedTuple):
    labels: np.ndarray  # [block, symbol], as sent
    received: np.ndarray  # [block, symbol]
    slipped: float  # the share of blocks that are left out, as clock or carrier slipped in them


def constellation(scheme):
    """The point of each label, as docs/frames.md defines it."""
    bits = BITS_PER_SYMBOL[scheme]
    is_psk = scheme in ("bpsk", "8psk")
    places = np.arange(2**bits if is_psk else 2 ** (bits // 2))
    place_of_label = np.argsort(places ^ places >> 1)
    if is_psk:
        return np.exp(2j * np.pi * place_of_label / places.size)
    levels = places.size - 1 - 2 * place_of_label
    points = (levels[:, None] + 1j * levels).ravel()
    return points / np.sqrt(np.mean(np.abs(points) ** 2))


def align(received, sent, near, reach, scheme):
    """Where `sent` begins within `reach` of `near`, and the constellation's turn there."""
    match = np.correlate(received[near - reach : near + reach + sent.size], sent)
    best = np.abs(match).argmax()
    order = {"bpsk": 2, "8psk": 8}.get(scheme, 4)
    turns = round(np.angle(match[best]) / (2 * math.pi) * order) % order
    return near - reach + best, np.exp(2j * math.pi * turns / order)


def send_and_receive(scheme, esn0_db, blocks, sps=4):
    """The signal is 12 % of the symbol rate off in frequency, and 0.5 % off in rate."""
    points = constellation(scheme)
    count = SETTLING_SYMBOLS + (blocks + 1) * BLOCK_SYMBOLS
    labels = np.random.default_rng(SEED).integers(points.size, size=count)
    sent = points[labels].astype(np.complex64)
    rate = 1000 * sps
    stages = [
        ("mod", {"sps": 4, "continuous": True}),
        *([] if sps == 4 else [("resample", {"rate": 4000, "to": rate})]),
        channel(rate=rate, signal_power=0, snr=esn0_db - db(sps), cfo=120, ppm=5000, phase=33),
        ("sync", {"continuous": True, "scheme": scheme, "sps": sps, "rate": rate}),
    ]
    received = output(stages, [sent])

    kept_labels = []
    kept_symbols = []
    first = SETTLING_SYMBOLS
    start, turn = align(received, sent[first : first + ALIGNING_SYMBOLS], first, 1000, scheme)
    for _ in range(blocks):
        last = first + BLOCK_SYMBOLS
        end = start + BLOCK_SYMBOLS
        following = align(received, sent[last : last + ALIGNING_SYMBOLS], end, 20, scheme)
        if following == (end, turn):
            kept_labels.append(labels[first:last])
            kept_symbols.append(received[start:end] / turn)
        first = last
        start, turn = following
    return Blocks(np.array(kept_labels), np.array(kept_symbols), 1 - len(kept_labels) / blocks)

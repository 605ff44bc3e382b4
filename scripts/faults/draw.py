"""Drawing a case: a link, a kind of frame, a pair of faults, and the paths."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from scripts.faults.trial import BITS, Link, Options

Item = TypeVar("Item")

OFDM = [
    Link("ofdm", {}, 0.42),
    Link("ofdm", {}, 0.42),
    Link("ofdm", {"fft": 32}, 0.43),
    Link("ofdm", {"fft": 128, "carriers": "-26..-1,1..26"}, 0.21),
    Link("ofdm", {"fft": 128, "cp": 16, "preamble": "halves"}, 0.42),
    Link("ofdm", {"fft": 256}, 0.41),
    Link("ofdm", {"link": "ofdm-128-comb"}, 0.41, 2e6),
    Link("ofdm", {"link": "ofdm-256-comb"}, 0.3),
    Link("ofdm", {"link": "ofdm-512-bpsk"}, 0.2, 5e5),
    Link("ofdm", {"link": "ofdm-1024-split"}, 0.41, 5e5),
    Link("ofdm", {"link": "gnuradio-ofdm"}, 0.42),
    Link("ofdm", {"link": "wifi"}, 0.42, 2e7),
    Link("ofdm", {"link": "wifi"}, 0.42, 2e7),
]
CARRIER = [
    Link("carrier", {"sps": 2}, 0.34),
    Link("carrier", {"sps": 3, "rolloff": 0.25}, 0.21),
    Link("carrier", {"sps": 4}, 0.17),
    Link("carrier", {"sps": 4, "pilot_period": 16, "preamble": "pn"}, 0.17),
    Link("carrier", {"sps": 8}, 0.09),
    Link("carrier", {"link": "dbpsk"}, 0.4, 2.5e5),
    Link("carrier", {"link": "16qam-rrc"}, 0.17),
]
SPREAD = [
    Link("spread", {}, 0.17),
    Link("spread", {"sps": 2}, 0.34),
    Link("spread", {"code": "barker", "sps": 2}, 0.34),
    Link("spread", {"code": "mseq", "length": 15}, 0.17),
    Link("spread", {"link": "zcz-cdma"}, 0.17, 2e6),
]
_CODES = ["none", "hamming", "conv", "conv", "conv-2/3", "conv-3/4", "ldpc", "ldpc-3/4"]
_MOST_NEIGHBOUR_EDGE_CYCLES = 0.35  # A wider signal leaves no room for a neighbour.


@dataclass(frozen=True)
class Case:
    seed: int
    link: Link
    frame: Options
    faults: Options
    margin_db: float  # The high SNR is so far above the waterfall.

    def __str__(self) -> str:
        parts = self.link.options, self.frame, self.faults
        words = (" ".join(f"{name}={value}" for name, value in it.items()) for it in parts)
        return f"case {self.seed}: {self.link.waveform} {' | '.join(words)}"


class _Dice:
    """Draws plain numbers of a few digits, so that a printed case is the whole case."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    def one_of(self, items: Sequence[Item]) -> Item:
        return items[int(self.rng.integers(len(items)))]

    def between(self, low: float, high: float) -> float:
        return float(f"{self.rng.uniform(low, high):.3g}")

    def by_ratio(self, low: float, high: float) -> float:
        return float(f"{math.exp(self.rng.uniform(math.log(low), math.log(high))):.2g}")


def draw_case(seed: int) -> Case:
    dice = _Dice(seed)
    link = dice.one_of(dice.one_of([OFDM, OFDM, OFDM, CARRIER, CARRIER, SPREAD]))
    frame = _draw_frame(dice, link)
    faults = _draw_faults(dice, link)
    first, second = (faults[it] for it in dice.rng.choice(len(faults), 2, replace=False))
    paths = _draw_paths(dice, link)
    cfo_hz = dice.between(-1, 1) * link.rate_hz * (1e-3 if link.preset != "none" else 3e-3)
    offsets = {"cfo": round(cfo_hz), "delay": dice.between(0, 1)}
    return Case(seed, link, frame, first | second | paths | offsets, dice.between(4, 16))


def _draw_frame(dice: _Dice, link: Link) -> Options:
    if link.preset == "wifi":
        return {"mbps": dice.one_of([6, 12, 18, 24, 36, 54]), "size": dice.one_of([100, 400, 1500])}
    if link.preset == "gnuradio-ofdm":
        return {"size": dice.one_of([40, 200])}
    if link.waveform == "spread":
        scheme = dice.one_of(["bpsk", "qpsk", "qpsk", "dbpsk", "dqpsk", "16qam"])
        size = dice.one_of([4, 12])
    else:
        scheme = dice.one_of([*BITS, "qpsk", "16qam", "64qam"])
        size = dice.one_of([10, 40, 40, 150])
    return {"scheme": scheme, "fec": dice.one_of(_CODES), "size": size * BITS[scheme]}


def _draw_paths(dice: _Dice, link: Link) -> Options:
    """Most cases have one steady path, so that the faults set the limit."""
    echo = {"taps": f"1,{dice.between(0.2, 0.6)}j", "tap_delays": f"0,{dice.between(1, 6)}"}
    doppler_hz = link.rate_hz / 1e6 * dice.by_ratio(5, 70)
    fading = {"profile": "flat", "doppler": doppler_hz, "rice": dice.one_of([0, 6])}
    return dice.one_of([{}, {}, {}, {}, echo, fading])


def _draw_faults(dice: _Dice, link: Link) -> list[Options]:
    """Each fault at some level, from harmless to about twice what real radios have."""
    scale = link.rate_hz / 1e6
    hidden_db = 10 if link.waveform == "spread" else 0  # Its processing gain hides the weaker ones.
    faults: list[Options] = [
        {"phase_noise": scale * dice.by_ratio(2, 60)},
        {"pll_noise": dice.between(1, 5), "pll_bandwidth": scale * dice.by_ratio(300, 1e4)},
        {"drift": scale**2 * dice.by_ratio(100, 1000), "ppm": dice.between(-80, 80)},
        {"gain_steps": dice.between(1, 8), "gain_step_rate": dice.by_ratio(0.3, 1.5)},
        {"slips": dice.between(0.3, 1)},
        {
            "impulses": hidden_db + dice.between(10, 40),
            "impulse_rate": dice.by_ratio(0.5, 3),
            "impulse_length": dice.one_of([2, 8, 24]),
        },
        {
            "tone": hidden_db + dice.between(-15, 20),
            "tone_freq": link.rate_hz * dice.between(-0.48, 0.48),
        },
        {"iq_gain": dice.between(-1, 1), "iq_phase": dice.between(-6, 6)},
        {"dc_notch": scale * dice.by_ratio(30, 300)},
        {"dc": dice.between(0.1, 1.5), "adc_bits": 8, "clip": 4 * 10 ** (hidden_db // 10)},
        {"compression": dice.between(6, 12)},
    ]
    if link.edge_cycles < _MOST_NEIGHBOUR_EDGE_CYCLES:
        room_hz = (0.5 - link.edge_cycles) * link.rate_hz
        centre_hz = dice.one_of([-1, 1]) * round(link.rate_hz / 2 - 0.4 * room_hz)
        neighbour = {"adjacent_freq": centre_hz, "adjacent_width": round(0.6 * room_hz)}
        faults.append({"adjacent": dice.between(0, 25), **neighbour})
    return faults

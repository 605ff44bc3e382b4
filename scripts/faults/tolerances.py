"""Prints the table in docs/faults.md: how much of each fault each receiver tolerates.

    python -m scripts.faults.tolerances

A fault rises through its levels until too many frames are lost. It starts low, because a fault that
is too weak to be found can do more harm than a strong one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from scripts.faults.trial import Link, Options, Trial, rough_threshold_db

MOST_LOSS = 0.1
MARGIN_DB = 3  # The SNR is so far above that at which a link with no fault has that loss.
_SNR_STEP_DB = 0.5


class Mode(NamedTuple):
    name: str
    link: Link
    frame: Options
    frames: int = 100


class Fault(NamedTuple):
    name: str
    levels: Sequence[float]
    options: Callable[[float, Link], Options]


def _neighbour(level_db: float, link: Link) -> Options:
    """It fills the outer half of the room beside our band."""
    room_hz = (0.5 - link.edge_cycles) * link.rate_hz
    place = {"adjacent_freq": link.rate_hz / 2 - room_hz / 4, "adjacent_width": room_hz / 2}
    return {"adjacent": level_db, **place}


_QPSK = {"scheme": "qpsk", "fec": "conv", "size": 200}
_QAM = {"scheme": "64qam", "fec": "conv-3/4", "size": 500}
_OFDM = Link("ofdm", {}, 0.42)
_CARRIER = Link("carrier", {"sps": 4}, 0.17)
MODES = [
    Mode("OFDM QPSK", _OFDM, _QPSK),
    Mode("OFDM 64-QAM", _OFDM, _QAM),
    Mode("Wi-Fi 24 Mb/s", Link("ofdm", {"link": "wifi"}, 0.42, 2e7), {"mbps": 24, "size": 500}),
    Mode("carrier QPSK", _CARRIER, _QPSK),
    Mode("carrier 64-QAM", _CARRIER, _QAM),
    Mode("spread QPSK", Link("spread", {}, 0.17), _QPSK | {"size": 16}, 40),
]
_LEVELS_DB = (-10, 0, 10, 20, 30, 40, 50, 60)
FAULTS = [
    Fault(
        "phase noise, linewidth in Hz",
        (1, 3, 10, 30, 100, 300, 1000, 3000, 10_000),
        lambda hz, _: {"phase_noise": hz},
    ),
    Fault("PLL noise, degrees rms", (1, 2, 4, 8, 15, 30), lambda it, _: {"pll_noise": it}),
    Fault("clock error, ppm", (30, 100, 300, 1000), lambda ppm, _: {"ppm": ppm}),
    Fault(
        "a gain step a burst, dB",
        (1, 2, 4, 6, 10, 20),
        lambda db, _: {"gain_steps": db, "gain_step_rate": 1},
    ),
    Fault("slipped samples a burst", (0.1, 0.3, 1, 3, 10), lambda it, _: {"slips": it}),
    Fault(
        "an impulse a burst, dB",
        (0, 5, 10, 15, 20, 30, 40, 60),
        lambda db, _: {"impulses": db, "impulse_rate": 1},
    ),
    Fault(
        "impulses of +30 dB a burst",
        (0.1, 0.3, 1, 3, 10, 30, 100),
        lambda it, _: {"impulses": 30, "impulse_rate": it},
    ),
    Fault(
        "a tone within the band, dB",
        (-30, -20, *_LEVELS_DB),
        lambda db, link: {"tone": db, "tone_freq": 0.053 * link.rate_hz},
    ),
    Fault("a neighbour, dB", _LEVELS_DB, _neighbour),
    Fault(
        "IQ imbalance, dB; 6° for each",
        (0.25, 0.5, 1, 2, 3),
        lambda db, _: {"iq_gain": db, "iq_phase": 6 * db},
    ),
    Fault("DC notch, corner in Hz", (100, 300, 1000, 3000, 10_000), lambda hz, _: {"dc_notch": hz}),
]


def holds(mode: Mode, faults: Options, snr_db: float) -> bool:
    offsets = {"cfo": 2e-3 * mode.link.rate_hz, "delay": 0.3}
    trial = Trial(mode.link, mode.frame, offsets | faults, mode.frames, seed=1)
    return bool(np.mean(trial.errors(trial.air(snr_db), {}) > 0) <= MOST_LOSS)


def column(mode: Mode) -> Iterator[str]:
    """The SNR, and then the highest level of each fault up to which the mode holds."""
    snr_db = round(rough_threshold_db(mode.link, mode.frame)) - 3.0
    while not holds(mode, {}, snr_db):
        snr_db += _SNR_STEP_DB
    snr_db += MARGIN_DB
    yield f"{snr_db:g}"
    for fault in FAULTS:
        cell = f"< {fault.levels[0]:g}"
        for level in fault.levels:
            if not holds(mode, fault.options(level, mode.link), snr_db):
                break
            cell = f"≥ {level:g}" if level == fault.levels[-1] else f"{level:g}"
        yield cell


def table() -> str:
    names = ["SNR, dB", *(fault.name for fault in FAULTS)]
    rows = [["", *(mode.name for mode in MODES)], ["---", *["--:"] * len(MODES)]]
    rows += map(list, zip(names, *map(column, MODES), strict=True))
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    print(table())

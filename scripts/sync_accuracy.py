"""Each OFDM `sync --method`'s timing and offset error against SNR, beside the Cramér-Rao bound.

Prints a Markdown table. The bound is for a receiver that knows the whole preamble.
"""

import math
from typing import NamedTuple

import numpy as np

from sdrtool import build_stage
from sdrtool.arrays import Array
from sdrtool.stage import Report

METHODS = ("auto", "schmidl-cox", "cp", "xcorr", "energy")
SNRS_DB = (0, 5, 10, 20, 30)
RATE_HZ, CFO_HZ, PREAMBLE_SAMPLES = 1e6, 20_300, 400
FOUND_WITHIN_SAMPLES = 40


class Accuracy(NamedTuple):
    found: float  # the share of the bursts
    timing_samples: float  # rms
    offset_hz: float  # rms


def bound_hz(snr_db: float) -> float:
    """For a tone, or any known signal of steady power, of unknown phase."""
    n = PREAMBLE_SAMPLES
    return RATE_HZ / (2 * math.pi) * math.sqrt(6 / (10 ** (snr_db / 10) * n * (n * n - 1)))


def run(name: str, samples: Array, reports: list[Report] | None = None, **options: object) -> Array:
    stage = build_stage(name, None, **options)
    stage.on_report = None if reports is None else reports.append
    return np.concatenate([stage.process(samples), stage.flush()])


def accuracy(method: str, snr_db: float, bursts: int = 400) -> Accuracy:
    """On the default link with 100-byte frames."""
    clean = run("ofdm-tx", run("frame", np.empty(0), test=bursts, size=100), gap=1003)
    air = run("channel", clean, snr=snr_db, cfo=CFO_HZ, delay=1003, seed=1)
    reports: list[Report] = []
    run("sync", air, reports, method=method, waveform="ofdm")
    heard = [it for it in reports if it["seq"] is not None]
    timing = np.array([it["start"] - 1003 - it["seq"] * clean.size // bursts for it in heard])
    offsets = np.array([it["cfo_hz"] - CFO_HZ for it in heard])
    near = np.abs(timing) <= FOUND_WITHIN_SAMPLES
    if not near.any():
        return Accuracy(0, math.nan, math.nan)
    timing_rms, offset_rms = (float(np.mean(it[near] ** 2.0) ** 0.5) for it in (timing, offsets))
    return Accuracy(near.sum() / bursts, timing_rms, offset_rms)


def describe(result: Accuracy) -> str:
    if result.found < 0.1:
        return "not found"
    missed = f" ({result.found:.0%} found)" if result.found < 0.99 else ""
    return f"{result.timing_samples:.1f}, {result.offset_hz:.0f}{missed}"


if __name__ == "__main__":
    print("| SNR |", " | ".join(f"{snr_db} dB" for snr_db in SNRS_DB), "|")
    print("|---" * (len(SNRS_DB) + 1) + "|")
    for name in METHODS:
        print(f"| `{name}` |", " | ".join(describe(accuracy(name, it)) for it in SNRS_DB), "|")
    print("| bound |", " | ".join(f"{bound_hz(snr_db):.0f}" for snr_db in SNRS_DB), "|")

"""Each OFDM `sync --method`'s timing and offset error against SNR, beside the Cramér-Rao bound.

Prints a Markdown table. The bound is for a receiver that knows the whole preamble.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrtool import build_stage

METHODS = ("auto", "schmidl-cox", "cp", "xcorr", "energy")
SNRS_DB = (0, 5, 10, 20, 30)
RATE_HZ = 1e6
CFO_HZ = 20_300
PREAMBLE_SAMPLES = 400
GAP_SAMPLES = 1003
FOUND_WITHIN_SAMPLES = 40


class Accuracy(NamedTuple):
    found: float  # the share of the bursts
    timing_samples: float  # rms
    offset_hz: float  # rms


def bound_hz(snr_db: float) -> float:
    """For a tone, or any known signal of steady power, of unknown phase."""
    n = PREAMBLE_SAMPLES
    return RATE_HZ / (2 * math.pi) * math.sqrt(6 / (10 ** (snr_db / 10) * n * (n * n - 1)))


def run(
    name: str, samples: NDArray[Any], reports: list[Any] | None = None, **options: object
) -> NDArray[Any]:
    stage = build_stage(name, None, **options)
    stage.on_report = None if reports is None else reports.append
    return np.concatenate([stage.process(samples), stage.flush()])


def errors_of(
    method: str, snr_db: float, bursts: int, seed: int = 1
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each found burst's timing error in samples, and its offset error in Hz.

    The link is the default one, with 100-byte frames.
    """
    clean = run("ofdm-tx", run("frame", np.empty(0), test=bursts, size=100), gap=GAP_SAMPLES)
    air = run("channel", clean, snr=snr_db, cfo=CFO_HZ, delay=GAP_SAMPLES, seed=seed)
    reports: list[dict[str, Any]] = []
    run("sync", air, reports, method=method, waveform="ofdm")
    received = [it for it in reports if it["seq"] is not None]
    period = clean.size // bursts
    timing = np.array([it["start"] - GAP_SAMPLES - it["seq"] * period for it in received])
    offsets = np.array([it["cfo_hz"] - CFO_HZ for it in received])
    near = np.abs(timing) <= FOUND_WITHIN_SAMPLES
    return timing[near], offsets[near]


def accuracy(method: str, snr_db: float, bursts: int = 2000) -> Accuracy:
    timing, offsets = errors_of(method, snr_db, bursts)
    if not timing.size:
        return Accuracy(0, math.nan, math.nan)
    timing_rms, offset_rms = (float(np.mean(it**2.0) ** 0.5) for it in (timing, offsets))
    return Accuracy(timing.size / bursts, timing_rms, offset_rms)


def describe(result: Accuracy) -> str:
    if result.found < 0.1:
        return "not found"
    missed = f" ({result.found:.0%} found)" if result.found < 0.99 else ""
    return f"{result.timing_samples:.1f}, {result.offset_hz:.3g}{missed}"


if __name__ == "__main__":
    print("| SNR |", " | ".join(f"{snr_db} dB" for snr_db in SNRS_DB), "|")
    print("|---" * (len(SNRS_DB) + 1) + "|")
    for name in METHODS:
        print(f"| `{name}` |", " | ".join(describe(accuracy(name, it)) for it in SNRS_DB), "|")
    print("| bound |", " | ".join(f"{bound_hz(snr_db):.3g}" for snr_db in SNRS_DB), "|")

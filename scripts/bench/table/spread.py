"""Spread spectrum against liquid-dsp's, and correlation against GNU Radio's."""

import numpy as np

from scripts.bench.harness import Bench, Call, Pipeline, air, noise, peers
from scripts.bench.harness.air import Air
from sdrtool.kernels.fft_correlate import FftCorrelator

OURS = Air(60, -16.5)
# It does not follow a clock error, and at 20 ppm would lose half of these frames at any SNR.
LIQUID = Air(16, 0, offsets="--cfo 3k")
ZCZ_RATE_HZ = 2e6
TAPS = 1023
_BLOCK_SAMPLES = 1 << 20


def receiver(bench: Bench) -> Pipeline:
    return air.our_receiver(bench, "conv", "spread", "despread", OURS)


def liquid_receiver(bench: Bench) -> Pipeline:
    return air.liquid_receiver(bench, "dsss", LIQUID)


def searching(bench: Bench) -> Pipeline:
    line = "sdrtool despread --link zcz-cdma"
    return Pipeline(line, bench.file(noise(30_000_000)), lambda output: not output.stat().st_size)


def correlation(bench: Bench) -> Call:
    taps, samples = noise(TAPS, seed=2), noise(_BLOCK_SAMPLES)
    expected = np.correlate(samples[-5000:], taps, "valid")
    correlate = FftCorrelator(taps)
    return Call(
        lambda: correlate(samples),
        samples.size,
        lambda got: np.allclose(got[-expected.size :], expected, atol=1e-2),
    )


def gnuradio_correlation(bench: Bench) -> Pipeline:
    taps, samples = noise(TAPS, seed=2), noise(_BLOCK_SAMPLES)
    line = peers.gnuradio("correlate", str(bench.file(taps)))
    expected = np.correlate(samples[:5000], taps, "valid")
    theirs = np.fromfile(bench.make(line, bench.file(samples)), np.complex64)[TAPS - 1 :]
    is_right = np.allclose(theirs[: expected.size], expected, atol=1e-2)
    # Ours writes no file, so neither does the peer, once it has been seen to give the same.
    return Pipeline(f"{line} >/dev/null", bench.file(np.tile(samples, 30)), lambda _: is_right)

"""Spread spectrum against liquid-dsp's and real time, and correlation against GNU Radio's."""

from collections.abc import Iterator

import numpy as np

from scripts.bench.harness import (
    Bench,
    Call,
    Pipeline,
    Ratio,
    RealTime,
    Row,
    air,
    noise,
)
from sdrtool.kernels.fft_correlate import FftCorrelator

ZCZ = "--link zcz-cdma"
ZCZ_RATE_HZ = 2e6
TAPS = 1023


def correlation(bench: Bench) -> Row:
    taps, samples = noise(TAPS, seed=2), noise(1 << 20)
    expected = np.correlate(samples[-5000:], taps, "valid")
    correlate = FftCorrelator(taps)
    ours = Call(
        lambda: correlate(samples),
        samples.size,
        lambda got: np.allclose(got[-expected.size :], expected, atol=1e-2),
    )
    line, source = bench.gnuradio("correlate", str(bench.file(taps))), bench.file(samples)
    theirs = np.fromfile(bench.make(line, source), np.complex64)[TAPS - 1 :][:1000]
    is_right = np.allclose(theirs, correlate(samples)[:1000], atol=1e-2)
    # Ours writes no file, so neither does the peer, once it has been seen to give the same.
    source = bench.file(np.tile(samples, 30))
    peer = Pipeline(f"{line} >/dev/null", source, lambda _: is_right)
    return Ratio(f"correlation, {TAPS} taps", "GNU Radio's FFT filter", 4, ours, peer)


def rows(bench: Bench) -> Iterator[Row]:
    sender = "sdrtool frame --size 1000 | sdrtool spread"
    ours = air.our_receiver(bench, sender, "sdrtool despread | sdrtool deframe", 30_000)
    peer = air.liquid_receiver(bench, "dsss", 1000, 8)
    yield Ratio("`despread | deframe`", "liquid-dsp DSSS", 8, ours, peer)
    ours.source.unlink()

    sender = f"sdrtool frame {ZCZ} | sdrtool spread {ZCZ}"
    receiver = f"sdrtool despread {ZCZ}"
    ours = air.our_receiver(bench, sender, f"{receiver} | sdrtool deframe", 14_000)
    yield Ratio("`despread | deframe`, `zcz-cdma`", "real time", 25, ours, RealTime(ZCZ_RATE_HZ))
    ours.source.unlink()

    static = bench.file(noise(30_000_000))
    ours = Pipeline(receiver, static, lambda output: not output.stat().st_size)
    yield Ratio(
        "`despread` searching noise, `zcz-cdma`", "real time", 10, ours, RealTime(ZCZ_RATE_HZ)
    )
    static.unlink()

    yield correlation(bench)

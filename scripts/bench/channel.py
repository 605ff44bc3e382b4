"""`channel`, against GNU Radio's channel_model and selective_fading_model."""

from collections.abc import Iterator

from scripts.bench.harness import Bench, Pipeline, Ratio, Row, holds_samples, noise

PEER = "GNU Radio"


def rows(bench: Bench) -> Iterator[Row]:
    long, medium, short = 30_000_000, 10_000_000, 500_000
    signal = bench.file(noise(long))
    line = "sdrtool channel --noise-power -10 --cfo 1k --ppm 20 --seed 1"
    ours = Pipeline(line, signal, holds_samples(long, 1.1))
    # Its interpolator is not flat, so it loses some of a white signal.
    line = bench.gnuradio("channel", "--noise 0.316 --cfo 0.001 --ppm 20")
    peer = Pipeline(line, bench.file(noise(medium)), holds_samples(medium, 1.1, 0.3))
    yield Ratio("`channel`: noise, offset, clock error", PEER, 6, ours, peer)

    # So short a run holds only a few fades, so its power is near 1 only roughly.
    line = "sdrtool channel --profile etu --doppler 70 --rate 7.68M --seed 1"
    ours = Pipeline(line, signal, holds_samples(long, 1, 0.15))
    line = bench.gnuradio("channel", "--etu --rate 7.68e6 --doppler 70")
    peer = Pipeline(line, bench.file(noise(short)), holds_samples(short, 1, 0.7))
    yield Ratio("`channel --profile etu`, 7.68 MS/s", PEER, 100, ours, peer)

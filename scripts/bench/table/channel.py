"""`channel`, against GNU Radio's channel_model and selective_fading_model."""

from pathlib import Path

import numpy as np

from scripts.bench.harness import Bench, Pipeline, holds_samples, noise, peers
from scripts.bench.harness.checks import SAMPLE_BYTES, Check
from sdrtool.arrays import Array

CFO_CYCLES, PPM = 0.001, 20  # the offset is by the sample: 1 kHz at the default rate
_WINDOW, _MOST_LAG = 4096, 1000


def offsets(bench: Bench) -> Pipeline:
    line = f"sdrtool channel --noise-power -10 --cfo {CFO_CYCLES * 1e6:g} --ppm {PPM} --seed 1"
    source = bench.file(noise(30_000_000))
    return Pipeline(line, source, _is_offset(source, 0.05))


def gnuradio_offsets(bench: Bench) -> Pipeline:
    line = peers.gnuradio("channel", f"--noise 0.316 --cfo {CFO_CYCLES} --ppm {PPM}")
    source = bench.file(noise(10_000_000))
    # Its interpolator is not flat, so it loses some of a white signal.
    return Pipeline(line, source, _is_offset(source, 0.3))


def fading(bench: Bench) -> Pipeline:
    line = "sdrtool channel --profile etu --doppler 70 --rate 7.68M --seed 1"
    source = bench.file(noise(30_000_000))
    return Pipeline(line, source, _has_echoes(source, 0.15))


def gnuradio_fading(bench: Bench) -> Pipeline:
    line = peers.gnuradio("channel", "--etu --rate 7.68e6 --doppler 70")
    source = bench.file(noise(500_000))
    # So short a run holds only a few fades, so its power is near 1 only roughly.
    return Pipeline(line, source, _has_echoes(source, 0.7))


def _is_offset(source: Path, power_tolerance: float) -> Check:
    """Near its end, the input shows only at the carrier offset, and as early as the clock says."""
    count = source.stat().st_size // SAMPLE_BYTES
    has_noise, at = holds_samples(count, 1.1, power_tolerance), count * 9 // 10

    def check(output: Path) -> bool:
        shares = _shares_by_lag(source, output, at, CFO_CYCLES)
        early_samples = shares.argmax() - _MOST_LAG
        is_early = abs(early_samples - at * PPM / 1e6) < 8  # the peer's filter has a delay
        return bool(is_early and 0.3 < shares.max() < 0.95) and has_noise(output)

    return check


def _has_echoes(source: Path, power_tolerance: float) -> Check:
    """The input explains the output, but at no one delay."""
    count = source.stat().st_size // SAMPLE_BYTES
    has_power = holds_samples(count, 1, power_tolerance)

    def check(output: Path) -> bool:
        places = range(count // 20, count * 19 // 20, count // 20)
        shares = np.mean([_shares_by_lag(source, output, at) for at in places], axis=0)
        is_explained = shares[_MOST_LAG - 64 : _MOST_LAG + 64].sum() > 0.9
        return bool(is_explained and shares.max() < 0.6) and has_power(output)

    return check


def _shares_by_lag(source: Path, output: Path, at: int, cfo_cycles: float = 0) -> Array:
    """How much of the output's power from `at` on is the input from `at` + lag on, for lags from
    -_MOST_LAG to _MOST_LAG."""
    sent = np.memmap(source, np.complex64, "r")[at - _MOST_LAG : at + _WINDOW + _MOST_LAG]
    heard = np.fromfile(output, np.complex64, _WINDOW, offset=at * SAMPLE_BYTES)
    if heard.size < _WINDOW:
        return np.zeros(2 * _MOST_LAG + 1)
    heard *= np.exp(-2j * np.pi * cfo_cycles * np.arange(_WINDOW))
    shares: Array = np.abs(np.correlate(sent, heard)) ** 2 / np.vdot(heard, heard).real / _WINDOW
    return shares

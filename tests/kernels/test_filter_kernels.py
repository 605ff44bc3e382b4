"""The FIR and resampling kernels, and the filters that carry their state between blocks."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal
from support import feed, noise

from sdrtool.dsp.fir import FirFilter, InterpolatingFir, shape_pulses
from sdrtool.dsp.resampler import Resampler
from sdrtool.kernels.fir import fir


def random_taps(count):
    return noise(count, seed=2).real / np.sqrt(count)


@pytest.mark.parametrize("step", [1, 2, 5, 40])
def test_fir_is_numpys_convolution(level, step):
    samples = noise(701)
    for count in [*range(1, 19), 45, 200, 701]:
        taps = random_taps(count)
        expected = np.convolve(samples.astype(complex), taps, "valid")[::step]
        np.testing.assert_allclose(fir(samples, taps, step), expected, atol=1e-5)
    assert fir(samples[:8], random_taps(9), step).size == 0


def test_fir_can_filter_the_real_parts_alone(level):
    samples = noise(701)
    for count in 1, 18, 200, 701:
        taps = random_taps(count)
        expected = np.convolve(samples.real.astype(float), taps, "valid")
        np.testing.assert_allclose(fir(samples, taps, only_real=True), expected, atol=1e-5)
    assert fir(samples[:8], random_taps(9), only_real=True).size == 0


@pytest.mark.parametrize(("count", "factor"), [(45, 4), (16, 2), (7, 7), (1, 1), (100, 33)])
def test_pulse_shaping_is_scipys_upfirdn(level, count, factor):
    symbols, taps = noise(203), random_taps(count)
    expected = signal.upfirdn(taps, symbols.astype(complex), factor)
    np.testing.assert_allclose(shape_pulses(symbols, taps, factor), expected, atol=1e-5)


@pytest.mark.parametrize(("step", "advance"), [(1, 0), (1, 10), (3, 10), (50, 0), (50, 20)])
def test_streaming_filter_gives_a_sample_for_every_step(step, advance):
    samples, taps = noise(1001), random_taps(21)
    expected = np.convolve(samples, taps)[advance : advance + samples.size : step]
    np.testing.assert_allclose(feed(FirFilter(taps, step, advance), samples), expected, atol=1e-5)


@pytest.mark.parametrize("block_size", [1, 7, 130])
def test_cuts_change_nothing(level, block_size):
    samples, taps = noise(600), random_taps(45)
    for make in (
        lambda: FirFilter(taps),
        lambda: FirFilter(taps, 3, 22),
        lambda: FirFilter(taps, 70),
        lambda: InterpolatingFir(taps, 4),
    ):
        assert feed(make(), samples, block_size).tobytes() == feed(make(), samples).tobytes()


@pytest.mark.parametrize("ratio", [1, 1.0001, Fraction(160, 147), math.pi, Fraction(3, 40)])
@pytest.mark.parametrize("frequency", [0, 0.13, -0.42])
def test_the_resampler_is_flat_and_adds_no_delay(level, ratio, frequency):
    cycles = frequency * min(float(ratio), 1)
    x = np.exp(2j * np.pi * cycles * np.arange(4000)).astype(np.complex64)
    y = feed(Resampler(ratio, delay=0.3), x)
    assert y.size == math.ceil(4000 * ratio + 0.3)
    expected = np.exp(2j * np.pi * cycles * (np.arange(y.size) - 0.3) / float(ratio))
    assert np.abs(y - expected)[50:-50].max() < 10 ** (-51 / 20)
    assert feed(Resampler(ratio, delay=0.3), x, 37).tobytes() == y.tobytes()


def test_the_resampler_stops_what_would_alias():
    x = np.exp(2j * np.pi * 0.058 * np.arange(9000)).astype(np.complex64)
    assert np.abs(feed(Resampler(Fraction(1, 10)), x))[20:-20].max() < 10 ** (-55 / 20)

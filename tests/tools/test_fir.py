import numpy as np
import pytest
from scipy import signal
from support import feed, noise

from sdrtool.dsp import design
from sdrtool.dsp.fir import FirFilter, InterpolatingFir, shape_pulses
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


@pytest.mark.parametrize("rolloff", [0.1, 0.25, 0.35, 1])
@pytest.mark.parametrize("sps", [2.5, 4])
def test_root_raised_cosine_has_the_textbook_spectrum(sps, rolloff):
    taps = design.root_raised_cosine(sps, rolloff, 400)
    cycles_per_symbol = np.fft.rfftfreq(4096) * sps
    skirt = np.clip((cycles_per_symbol - (1 - rolloff) / 2) / rolloff, 0, 1)
    power = np.abs(np.fft.rfft(taps, 4096)) ** 2 / sps
    np.testing.assert_allclose(power, np.cos(np.pi / 2 * skirt) ** 2, atol=2e-3)
    assert np.sum(taps**2) == pytest.approx(1)
    assert taps.argmax() == taps.size // 2


def test_low_pass_designs_are_scipys():
    for attenuation_db in (30, 80):
        count, beta = signal.kaiserord(attenuation_db, 2 * 0.02)
        expected = signal.firwin(count | 1, 0.1, window=("kaiser", beta), fs=1)
        taps = design.kaiser_low_pass(0.1, 0.02, attenuation_db)
        np.testing.assert_allclose(taps, expected, atol=1e-7)
    expected = signal.firwin(32, 0.2, fs=1)
    np.testing.assert_allclose(design.hamming_low_pass(0.2, 32), expected, atol=1e-7)

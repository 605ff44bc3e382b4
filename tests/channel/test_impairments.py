"""Each impairment, measured on the stage's output."""

import json
import math

import numpy as np
import pytest
from support import feed, noise, shell, through

from sdrtool import SdrtoolError, build_stage

ONES = np.ones(4000, np.complex64)
TIMES = np.arange(4000)
EVERYTHING = {
    "snr": 20, "compression": 6, "ppm": 37, "delay": 30.4, "cfo": "3k", "drift": "1M", "phase": 10,
    "phase_noise": 50, "tone": -10, "gain": 3, "iq_gain": 1, "iq_phase": 2, "dc": "0.1j",
    "clip": 3, "adc_bits": 20, "pll_noise": 3, "adjacent": -5, "impulses": 3, "impulse_rate": "9k",
    "gain_steps": 2, "gain_step_rate": "5k", "dc_notch": 500,
}  # fmt: skip


def tone(cycles, times=TIMES):
    return np.exp(2j * np.pi * cycles * times)


def test_with_no_option_it_changes_nothing():
    assert through("channel", noise(999)).tobytes() == noise(999).tobytes()


def test_offset_drift_phase_gain_and_dc():
    y = through("channel", ONES, rate="2M", cfo="-20k", drift="5M", phase=30, gain=6, dc="1-2j")
    t = TIMES / 2e6
    expected = 10**0.3 * np.exp(2j * np.pi * (30 / 360 - 20e3 * t + 5e6 * t**2 / 2)) + 1 - 2j
    assert np.abs(y - expected).max() < 2e-6


@pytest.mark.verify
def test_nothing_drifts_over_2_to_the_32_samples_of_output():
    stage, count = build_stage("channel", cfo=123457, ppm=25), 0
    block = tone(1 / 8, np.arange(1 << 17) % 8).astype(np.complex64)
    for _ in range(2**15 + 2):
        y = stage.process(block)
        count += y.size
    m = np.arange(count - y.size, count)
    expected = tone(m * 123457 % 10**6 / 1e6 + m * 1_000_025 % (8 * 10**6) / 8e6, 1)
    gain = np.vdot(expected, y) / y.size
    print(count, abs(gain), np.angle(gain))
    assert count > 2**32 and abs(np.angle(gain)) < 1e-5 and abs(abs(gain) - 1) < 1e-3


@pytest.mark.parametrize(
    ("ppm", "delay"), [(0, 0.5), (100, 0), (50, 3.3), (-50, 60), (-5000, 100.25)]
)
def test_a_fast_clock_raises_frequencies_and_delay_is_exact(level, ppm, delay):
    y = through("channel", tone(0.41), ppm=ppm, delay=delay)
    expected = tone(0.41 * (1 + ppm * 1e-6), np.arange(y.size) - delay)
    assert np.abs(y - expected)[150:3900].max() < 10 ** (-50 / 20)


@pytest.mark.parametrize(
    "options",
    [
        {"delay": 40.5},
        {"delay": 40, "ppm": 90},
        {"delay": 40, "ppm": -9},
        {"taps": 1, "tap_delays": 40.5},
    ],
)
def test_tails_are_kept(options):
    pulse = np.hanning(12)[1:-1].astype(np.complex64)
    y = through("channel", pulse, **options)
    assert y.sum() == pytest.approx(pulse.sum(), rel=1e-3)
    centre = options.get("delay", 40.5) + 4.5
    assert (y.real @ np.arange(y.size)) / y.real.sum() == pytest.approx(centre, abs=0.01)


def test_taps_are_a_convolution_of_unit_energy():
    taps, x = np.array([1, 0, 0.4j, 0.2]), noise(500)
    expected = np.convolve(x, taps / np.linalg.norm(taps))
    assert np.abs(through("channel", x, taps="1,0,0.4j,0.2") - expected).max() < 1e-6


def test_overlapping_paths_have_the_right_response_and_unit_gain():
    y = through("channel", np.eye(1, 100, 50)[0], taps="1,0.5+0.5j", tap_delays="0,0.25")
    f = np.fft.fftfreq(1024)
    expected = 1 + (0.5 + 0.5j) * tone(-f, 0.25)
    expected /= np.sqrt(np.mean(np.abs(expected) ** 2))
    assert np.abs(np.fft.fft(y, 1024) * tone(f, 50) - expected)[np.abs(f) < 0.42].max() < 2e-3


def test_iq_imbalance_gives_the_textbook_image():
    spectrum = np.abs(np.fft.fft(through("channel", tone(0.1), iq_gain=1, iq_phase=5))) ** 2
    g, cosine = 10 ** (1 / 20), math.cos(math.radians(5))
    rejection = (1 - 2 * g * cosine + g * g) / (1 + 2 * g * cosine + g * g)
    assert spectrum[-400] / spectrum[400] == pytest.approx(rejection, rel=1e-4)


def test_phase_noise_has_the_linewidth_asked_for():
    y = through("channel", np.ones(400_000), phase_noise="2k", seed=1)
    for lag in 20, 100:
        coherence = np.mean(y[lag:] * y[:-lag].conj())
        assert coherence == pytest.approx(math.exp(-math.pi * 2e-3 * lag), abs=0.03)


def test_the_amplifier_follows_rapp():
    x = np.linspace(0.01, 20, 300) * 1j
    y = through("channel", x, compression=20 * math.log10(2), signal_power=0)
    assert np.allclose(y, x / (1 + (abs(x) / 2) ** 4) ** 0.25, rtol=1e-5)


def test_clipping_and_the_adc():
    x = np.array([0.1 - 3j, 0.3 + 0.6j, 5 - 0.3j])
    assert np.allclose(through("channel", x, clip=0.5), [0.1 - 0.5j, 0.3 + 0.5j, 0.5 - 0.3j])
    assert list(through("channel", x, adc_bits=3)) == [-1j, 0.25 + 0.5j, 0.75 - 0.25j]


def test_the_tone_is_relative_to_the_signal_and_ignores_the_offset():
    y = through("channel", 10 * ONES, tone=-20, tone_freq="-50k", cfo="1k")
    assert np.abs(y - 10 * tone(1e-3) - tone(-0.05)).max() < 1e-5


@pytest.mark.parametrize(
    "paths",
    [
        {"taps": "1,0.3j", "tap_delays": "0,2.7"},
        {"profile": "etu", "doppler": "9k"},
        {"profile": "tdl-a", "doppler": 70, "rice": 3},
        {"profile": "eva", "block_fading": True},
    ],
)
@pytest.mark.parametrize("gap", [0, 5, 40])
def test_any_split_gives_the_same_bytes_and_report(paths, gap):
    frames = through("frame", test=4, size=20).reshape(4, -1)
    x = np.pad(frames, ((0, 0), (gap, 0))).ravel()

    def run(block_size):
        stage, reports = build_stage("channel", seed=5, report_every=99, **EVERYTHING, **paths), []
        stage.on_report = reports.append
        return feed(stage, x, block_size).tobytes(), reports

    assert run(None) == run(7) == run(501)


def test_the_report_holds_the_truth(tmp_path):
    impulses = (np.arange(20_000) % 500 == 0).astype(np.complex64)
    line = "sdrtool channel --profile etu --doppler 5 --cfo 10 --phase 20 --delay 7 --seed 3"
    result = shell(f"{line} --report-every 5000 --report r", impulses.tobytes(), tmp_path)
    y = np.frombuffer(result.stdout, np.complex64)
    reports = [json.loads(text) for text in (tmp_path / "r").read_text().splitlines()]
    for report in reports[1:4]:
        taps = np.array(report["taps"]) @ [1, 1j] * tone(report["phase_deg"] / 360, 1)
        start = report["sample"] + int(report["delay"]) + report["first_tap"]
        assert np.abs(y[start : start + taps.size] - taps).max() < 2e-3
    assert [report["sample"] for report in reports] == [0, 5000, 10000, 15000, 20000]


def test_non_finite_samples_cost_only_themselves():
    x = noise(3000)
    x[[5, 900, 2000]] = np.nan, np.inf, 1e30
    y = through("channel", x, seed=1, taps="1,0.5", **EVERYTHING)
    assert np.array_equal(
        y, through("channel", np.where(abs(x) < 99, x, 0), seed=1, taps="1,0.5", **EVERYTHING)
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"snr": 1, "ebn0": 2}, "either --snr or --ebn0"),
        ({"taps": "0,0"}, "all zero"),
        ({"taps": "1,1", "doppler": 5}, "--taps do not fade"),
        ({"taps": "1,1", "tap_delays": "0"}, "differ in length"),
        ({"path_delays": "0,5"}, "in seconds"),
        ({"cfo": "600k"}, "--rate"),
        ({"doppler": 5, "block_fading": True}, "not both"),
        ({"profile": "etu", "delay_spread": "1us"}, "tdl"),
    ],
)
def test_contradictions_are_refused_before_any_input(options, words):
    with pytest.raises(SdrtoolError, match=words):
        build_stage("channel", **options)

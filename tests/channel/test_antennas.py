"""`channel` with several antennas, against closed forms."""

import base64
import json

import numpy as np
import pytest
from scipy import stats
from scipy.io import savemat
from support import feed, noise, observe, through

import sdrtool as sdr
from sdrtool import SdrtoolError, build_stage

DRAWS = 4000
SPACING = 48  # So long a silence starts a new burst.
MATRIX = np.array([[1, 0.5j], [-0.25, 1 - 1j], [0, 2]])
UNIT_MATRIX = MATRIX / np.sqrt(np.mean(abs(MATRIX) ** 2))


def covariance(columns):
    return columns.T @ columns.conj() / len(columns)


def block_fades(rx, **options):
    """Independent draws of the first tap, as [draw, tx, rx]: the columns of H, stacked."""
    impulses = np.zeros((DRAWS, SPACING, 2), np.complex64)
    impulses[:, 0, 0] = impulses[:, 8, 1] = 1
    options = {"tx_antennas": 2, "rx_antennas": rx, "block_fading": True, "seed": 1, **options}
    received = through("channel", impulses.ravel(), **options)[: DRAWS * SPACING]
    return received.reshape(DRAWS, SPACING, rx)[:, [0, 8]]


def at_one_end(antennas, coefficient):
    steps = np.subtract.outer(range(antennas), range(antennas)) / (antennas - 1)
    return coefficient ** (steps**2)


@pytest.mark.parametrize(
    ("rx", "correlation", "alpha", "beta"),
    [(2, "low", 0, 0), (2, "medium", 0.3, 0.9), (4, "high", 0.9, 0.9), (3, "1,0.5", 1, 0.5)],
)
def test_the_fades_have_the_kronecker_covariance_and_are_rayleigh(rx, correlation, alpha, beta):
    fades = block_fades(rx, correlation=correlation).reshape(DRAWS, -1)
    expected = np.kron(at_one_end(2, alpha), at_one_end(rx, beta))
    assert abs(covariance(fades) - expected).max() < 4 / DRAWS**0.5
    for gains in fades.T:
        assert stats.kstest(abs(gains) ** 2, "expon").pvalue > 1e-4


def test_doppler_fades_of_a_profile_are_correlated_too():
    options = {"profile": "etu", "doppler": "50k", "correlation": 0.6, "seed": 2}
    received = through("channel", np.ones(100_000), rx_antennas=2, **options)
    # Fades a Doppler period apart are nearly independent, and there are 5000 periods.
    assert abs(covariance(received) - at_one_end(2, 0.6)).max() < 4 / 5000**0.5


def test_a_line_of_sight_reaches_every_antenna():
    fades = block_fades(2, rice=10 * np.log10(3))
    assert abs(fades.mean(axis=0) - 0.75**0.5).max() < 4 * 0.5 / DRAWS**0.5


def test_the_first_antenna_gets_what_one_alone_would():
    options = {"profile": "eva", "doppler": 300, "snr": 9, "hardware": "cheap", "cfo": 900}
    options |= {"tone": -3, "adjacent": 0, "impulses": 9, "delay": 2.5, "seed": 3}
    alone = through("channel", noise(9000), **options)
    first = through("channel", noise(9000), rx_antennas=3, **options)[:, 0]
    assert np.allclose(first, alone, atol=1e-5)


def test_each_antenna_has_its_own_noise_at_the_snr_of_all_senders():
    sent = (noise(100_000).reshape(-1, 2) * [2, 1]).astype(np.complex64)
    options = {"tx_antennas": 2, "rx_antennas": 4, "seed": 1}
    clean = through("channel", sent, **options)
    added = through("channel", sent, snr=10, **options) - clean
    assert np.allclose(covariance(clean).diagonal(), 5, rtol=0.03)
    assert abs(covariance(added) - 0.5 * np.eye(4)).max() < 0.015


def test_ebn0_is_that_at_each_antenna():
    sent = (sdr.Frame(test=10, fec="none") | sdr.OfdmTx())()
    one = through("channel", sent, ebn0=7, seed=1) - sent
    two = through("channel", sent, ebn0=7, seed=2, rx_antennas=2) - sent[:, None]
    expected = np.var(one) * np.eye(2)
    assert abs(covariance(two) - expected).max() < 6 * np.var(one) / sent.size**0.5


def test_offsets_clock_and_gain_control_are_common():
    options = {"cfo": "3k", "ppm": 80, "hardware": "cheap", "pll_noise": 3, "gain_step_rate": 900}
    received = through("channel", noise(9000), rx_antennas=2, seed=1, **options)
    assert np.array_equal(received[:, 0], received[:, 1])


@pytest.mark.parametrize(
    "options",
    [
        {"tone": 0, "tone_angle": 20},
        {"adjacent": 0, "adjacent_freq": 0, "adjacent_width": "1M", "adjacent_angle": 20},
        {"impulses": 0, "impulse_rate": "50k", "impulse_length": 999, "impulse_angle": 20},
    ],
)
def test_an_interferer_is_a_plane_wave(options):
    silence = np.zeros(20_000, np.complex64)
    received = through("channel", silence, rx_antennas=4, signal_power=0, seed=1, **options)
    steering = np.exp(1j * np.pi * np.sin(np.radians(20)) * np.arange(4))
    assert np.allclose(received, received[:, :1] * steering, atol=1e-4)
    assert np.mean(abs(received) ** 2) == pytest.approx(1, abs=0.03)


SAVED_AS = {
    "numpy.txt": lambda path: np.savetxt(path, MATRIX),
    "printed.txt": lambda path: path.write_text(str(MATRIX)),
    "program.py": lambda path: path.write_text(f"H = np.{MATRIX!r}  # Room 3\n"),
    "matlab.m": lambda path: path.write_text("% Room 3\nH = [1, 0.5i; -0.25, 1 - 1i; 0, 2];\n"),
    "sheet.csv": lambda path: path.write_text(
        "tx0;tx1\r\n1;0.5i\r\n-0.25;1-i\r\n0;2\r\n", "utf-16"
    ),
    "h.npy": lambda path: np.save(path, np.asfortranarray(MATRIX)),
    "h.npz": lambda path: np.savez(path, H=MATRIX, fs=1e6),
    "h.mat": lambda path: savemat(path, {"H": MATRIX, "fs": 1e6}),
}


@pytest.mark.parametrize("given", ["1,0.5j;-0.25,1-1j;0,2", MATRIX, MATRIX.tolist(), *SAVED_AS])
def test_a_fixed_matrix_multiplies_the_senders(given, tmp_path):
    if isinstance(given, str) and given in SAVED_AS:
        SAVED_AS[given](tmp_path / given)
        given = tmp_path / given
    sent = noise(200).reshape(-1, 2)
    assert np.allclose(through("channel", sent, matrix=given), sent @ UNIT_MATRIX.T, atol=1e-5)


def test_with_no_matrix_two_streams_stay_apart():
    response = through("channel", np.eye(2), tx_antennas=2, rx_antennas=3)
    assert np.allclose(response @ response.conj().T, 3 * np.eye(2), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"matrix": "1,2;3"}, "rows of one length"),
        ({"matrix": "0,0;0,0"}, "not only zeros"),
        ({"matrix": np.ones((3, 3))}, r"shape is \(3, 3\)"),
        ({"matrix": "1,0;0,1", "rx_antennas": 4}, "2 rows, but --rx-antennas is 4"),
        ({"matrix": "1;1", "profile": "epa"}, "does not fade"),
        ({"correlation": "high"}, "needs several antennas"),
        ({"correlation": "hihg", "rx_antennas": 2}, "high"),
        ({"correlation": 1.5, "rx_antennas": 2}, "from 0 to 1"),
    ],
)
def test_slips_are_named(options, cause):
    with pytest.raises(SdrtoolError, match=cause):
        build_stage("channel", **options)


@pytest.mark.parametrize("fading", [{"block_fading": True}, {"doppler": "2k"}])
def test_cuts_between_antennas_change_nothing(fading):
    sent = np.concatenate([noise(3000), np.zeros(80), noise(3000, seed=2)])
    options = {"tx_antennas": 2, "rx_antennas": 3, "profile": "eva", "correlation": "medium"}
    options |= {"snr": 9, "ppm": 20, "impulses": 9, "impulse_rate": "9k", "seed": 1, **fading}
    whole = through("channel", sent, **options)
    assert feed(build_stage("channel", **options), sent, 101).tobytes() == whole.tobytes()


def test_the_truth_and_the_report_have_every_antennas_gain(tmp_path):
    frames = sdr.Frame(test=3, size=20)()
    options = {"rx_antennas": 3, "block_fading": True, "correlation": 0.5, "seed": 1}
    seen = observe("channel", frames, write_truth=tmp_path / "truth", **options)
    heading, *records = map(json.loads, (tmp_path / "truth").read_text().splitlines())
    stored = [record["gains"] for record in records if record["type"] == "gains"]
    gains = np.concatenate(
        [
            np.frombuffer(base64.b64decode(it["base64"]), it["dtype"]).reshape(it["shape"])
            for it in stored
        ]
    )
    assert (heading["rx_antennas"], gains.shape) == (3, (3, 3, 1, 1))
    assert records[-1]["at"] == frames.size
    expected = gains[:, None, :, 0, 0] * frames.reshape(3, -1, 1)
    assert np.allclose(seen.output, expected.reshape(-1, 3), atol=1e-6)
    reported = np.array([it["taps"] for it in seen.reports]) @ [1, 1j]
    assert np.allclose(reported, gains, atol=1e-5)


def test_an_ideal_receiver_of_several_antennas_tells_channel_its_waveform():
    air = sdr.Channel(rx_antennas=2, snr=30, block_fading=True, ppm=30, cfo=500, seed=1)
    link = sdr.Frame(test=3, size=20) | sdr.OfdmTx(cp=32) | air | sdr.OfdmRx(cp=32, truth="auto")
    result = (link | sdr.Ber())()
    assert (result.frames, result.ber) == (3, 0)

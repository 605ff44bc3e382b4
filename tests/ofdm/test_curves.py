"""The blind receiver against theory, and against one that knows the channel."""

import json

import numpy as np
import pytest
from ofdm_links import OFFSETS, ebn0_for, measure
from support import noise, through

verify = pytest.mark.verify


@pytest.mark.parametrize(
    ("scheme", "ber", "most_loss_db"),
    [
        *((scheme, 1e-3, 0.3) for scheme in ("qpsk", "16qam", "64qam")),
        *((scheme, 1e-2, 0.5) for scheme in ("qpsk", "16qam")),
        *((scheme, 1e-4, 0.5) for scheme in ("qpsk", "16qam")),
    ],
)
def test_blind_with_offsets_is_near_theory(scheme, ber, most_loss_db):
    ebn0_db, frames = ebn0_for(scheme, ber), max(round(600 / ber / 8192), 50)
    result = measure(frames, {"ebn0": ebn0_db, **OFFSETS}, {"fec": "none", "scheme": scheme})
    assert result["frames_lost"] == 0
    assert ebn0_db - ebn0_for(scheme, result["ber_high"]) < most_loss_db
    assert ebn0_db - ebn0_for(scheme, result["ber_low"]) > -0.2  # nor is it too good to be true


@pytest.mark.parametrize("size", [100, 1024])
def test_rayleigh_multipath_against_a_receiver_that_knows_it(size):
    """An exponential profile with an rms delay of one sample, drawn anew for each frame."""
    from scipy.optimize import brentq
    from scipy.special import erfc

    frames, rng, ebn0_db = 300_000 // size, np.random.default_rng(1), 13.85
    bursts = through("ofdm-tx", through("frame", test=frames, fec="none", size=size))
    profile = 0.618 * 0.382 ** np.arange(12)
    taps = (rng.normal(size=(frames, 12, 2)) @ [1, 1j]) * (profile / 2) ** 0.5
    pairs = zip(bursts.reshape(frames, -1), taps, strict=True)
    faded = np.concatenate([np.convolve(burst, its) for burst, its in pairs]).astype("c8")
    air = faded + noise(faded.size, 64 / 52 / 2 / 10 ** (ebn0_db / 10))
    air = through("channel", air, **OFFSETS)
    result = json.loads(through("ber", through("ofdm-rx", air), json=True).tobytes())

    data = [k for k in range(-26, 27) if k not in (0, -21, -7, 7, 21)]
    powers = np.abs(np.fft.fft(taps, 64)[:, data]) ** 2
    # A lost frame counts as half wrong.
    ber = (result["bit_errors"] / (8 * size) + result["frames_lost"] / 2) / frames
    known_db = brentq(lambda db: erfc((powers * 10 ** (db / 10)) ** 0.5).mean() / 2 - ber, 0, 30)
    assert 0.005 < ber < 0.02
    assert ebn0_db - known_db < 0.7


@pytest.mark.parametrize("frames", [500, pytest.param(5000, marks=verify)])
@pytest.mark.parametrize("estimator", ["linear", "auto"])
def test_the_comb_link_on_etu(frames, estimator):
    channel = {"snr": 15, "profile": "etu", "doppler": 70}
    rx = {"estimator": estimator}
    assert measure(frames, channel, {"fec": "conv"}, rx=rx, link="ofdm-256-comb")["fer"] < 0.01


@pytest.mark.parametrize("frames", [300, pytest.param(5000, marks=verify)])
def test_the_default_link_on_etu(frames):
    assert measure(frames, {"snr": 25, "profile": "etu", "doppler": 70})["fer"] < 0.02


@pytest.mark.parametrize(
    ("frame", "ebn0_db"),
    [({"scheme": "bpsk", "fec": "none"}, -0.8), ({"scheme": "bpsk", "fec": "ldpc"}, 1.2)],
)
def test_the_header_never_limits_a_curve(frame, ebn0_db):
    result = measure(500, {"ebn0": ebn0_db, **OFFSETS}, {"size": 100, **frame})
    assert result["frames_lost"] <= 5

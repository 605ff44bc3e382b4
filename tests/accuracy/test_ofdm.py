"""The measured figures of docs/ofdm.md, but for those beside the peers."""

import numpy as np
import pytest
from accuracy import receivers
from accuracy.measure import (
    SEED,
    assert_inside,
    assert_near,
    channel,
    count_errors,
    failed_share,
    mean_of,
    output,
    share_of,
)
from accuracy.receivers import OFDM_OFFSETS, USED_BAND_DB, FrameLink
from accuracy.theory import db, theory_ber
from scipy.optimize import brentq

from scripts.sync_accuracy import SNRS_DB, errors_of

verify = pytest.mark.verify

LOSS_DB = {
    "qpsk": {1e-2: 0.02, 1e-3: 0.02, 1e-4: 0.01},
    "16qam": {1e-2: 0.02, 1e-3: 0.02, 1e-4: 0.03},
    "64qam": {1e-2: 0.04, 1e-3: 0.04, 1e-4: 0.04},
}


@verify
@pytest.mark.parametrize(("ber", "frames"), [(1e-2, 1000), (1e-3, 2000), (1e-4, 8000)])
@pytest.mark.parametrize("scheme", LOSS_DB)
def test_the_loss_against_theory(scheme, ber, frames):
    result = receivers.ofdm(scheme, ber, frames)
    assert_near(result.loss_db, LOSS_DB[scheme][ber], 0.05, f"the loss of {scheme} at {ber:g}")
    assert result.lost == 0


def loss_on_multipath_db(frames, size, seed):
    """Against a receiver that knows the very taps: Rayleigh, with an rms delay of one sample."""
    ebn0_db = 13.85  # for a BER near 1e-2
    bursts = output([("frame", {"test": frames, "fec": "none", "size": size}), ("ofdm-tx", {})])
    profile = 0.618 * 0.382 ** np.arange(12)
    parts = np.random.default_rng(seed).normal(size=(frames, profile.size, 2))
    taps = parts @ [1, 1j] * np.sqrt(profile / 2)
    pairs = zip(bursts.reshape(frames, -1), taps, strict=True)
    faded = np.concatenate([np.convolve(*pair) for pair in pairs]).astype(np.complex64)
    noise_db = -(ebn0_db + db(2) + USED_BAND_DB)
    stages = [channel(noise_power=noise_db, seed=seed, **OFDM_OFFSETS), ("ofdm-rx", {})]
    result = count_errors(stages, frames, [faded])

    data_bins = [k for k in range(-26, 27) if k not in (0, -21, -7, 7, 21)]
    gains_db = db(np.abs(np.fft.fft(taps, 64)[:, data_bins]) ** 2)
    # A lost frame counts as half wrong.
    ber = (result["bit_errors"] / (8 * size) + result["frames_lost"] / 2) / frames
    return ebn0_db - brentq(lambda it: theory_ber("qpsk", it + gains_db).mean() - ber, 0, 30)


@pytest.mark.parametrize(
    ("size", "frames", "stated_db", "tolerance_db"),
    [
        (1024, 40, 0.1, 0.2),
        (100, 200, 0.15, 0.4),
        pytest.param(1024, 300, 0.1, 0.06, marks=verify),
        pytest.param(100, 2000, 0.15, 0.06, marks=verify),
    ],
)
def test_rayleigh_multipath_against_a_receiver_that_knows_it(size, frames, stated_db, tolerance_db):
    losses_db = [loss_on_multipath_db(frames, size, 100 * SEED + run) for run in range(15)]
    assert_near(mean_of(losses_db), stated_db, tolerance_db, f"the loss with {size} bytes")


ETU = {"profile": "etu", "doppler": 70}


@pytest.mark.parametrize(("frames", "most"), [(600, 0.04), pytest.param(6000, 0.02, marks=verify)])
def test_the_default_link_on_etu(frames, most):
    link = FrameLink([("ofdm-tx", {})], ETU, [("ofdm-rx", {})])
    assert_inside(failed_share(link.count_errors(frames, {"snr": 25})), 0, most, "the frame loss")


@pytest.mark.parametrize(("frames", "most"), [(600, 0.02), pytest.param(5000, 0.006, marks=verify)])
@pytest.mark.parametrize("estimator", ["linear", "auto"])
def test_the_comb_link_on_etu(estimator, frames, most):
    receiver = ("ofdm-rx", {"estimator": estimator})
    link = FrameLink([("ofdm-tx", {})], ETU, [receiver], "ofdm-256-comb")
    result = link.count_errors(frames, {"snr": 15}, fec="conv")
    assert_inside(failed_share(result), 0, most, f"the frame loss of {estimator}")


@pytest.mark.parametrize(("fec", "ebn0_db"), [("none", -0.8), ("ldpc", 1.2)])
def test_the_header_never_limits_a_curve(fec, ebn0_db):
    result = receivers.ofdm.count_errors(500, {"ebn0": ebn0_db}, size=100, scheme="bpsk", fec=fec)
    assert result["frames_lost"] <= 5


def rms_of(errors):
    return mean_of(np.square(errors)).map(lambda it: np.sqrt(max(it, 0)))


# The rms error in timing (samples) and in offset (Hz) at each of SNRS_DB.
SYNC_ERRORS = {
    "auto": [(0, 60), (0, 32), (0, 17), (0, 5.5), (0, 1.8)],
    "schmidl-cox": [(1.7, 101), (0.1, 41), (0, 20), (0, 5.7), (0, 1.8)],
    "cp": [None, (0, 145), (0, 77), (0, 24), (0, 7.5)],
    "xcorr": [(0, 50), (0, 28), (0, 16), (0, 5.2), (0, 1.9)],
    "energy": [None, (2.5, 42), (0.6, 20), (0.1, 5.7), (0, 1.8)],
}


@verify
@pytest.mark.parametrize("snr_db", SNRS_DB)
@pytest.mark.parametrize("method", SYNC_ERRORS)
def test_the_errors_of_sync(method, snr_db):
    bursts = 2000
    timing, offsets = errors_of(method, snr_db, bursts, SEED)
    found = share_of(timing.size, bursts)
    stated = SYNC_ERRORS[method][SNRS_DB.index(snr_db)]
    if stated is None:
        assert_near(found, 0.15, 0.05, "the share found")
        return
    timing_samples, offset_hz = stated
    assert_inside(found, 0.99, 1, "the share found")
    assert_near(rms_of(timing), timing_samples, 0.3 + 0.3 * timing_samples, "the timing error")
    assert_near(rms_of(offsets), offset_hz, 0.1 * offset_hz, "the offset error")

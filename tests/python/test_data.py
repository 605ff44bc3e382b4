"""`read_frames`, `load`, `save` and `theory_ber`."""

import json
import math

import numpy as np
import pytest
from scipy.io import loadmat
from support import message, noise, q_function

import sdrtool as sdr


def test_frames_give_their_payloads_whatever_they_mix():
    kinds = [("16qam", "ldpc"), ("bpsk", "none"), ("dqpsk", "conv")]
    sent = [sdr.Frame(scheme=scheme, fec=fec)(message(30)) for scheme, fec in kinds]
    link = sdr.OfdmTx() | sdr.Channel(snr=25, cfo=500, seed=1) | sdr.OfdmRx() | sdr.read_frames
    frames = link(np.concatenate(sent))
    assert [(it.scheme, it.fec) for it in frames] == kinds
    for it in frames:
        assert it.crc_ok and it.payload == message(30) and it.seq == 0
        assert abs(it.snr_db - 25) < 1.5 and abs(it.cfo_hz - 500) < 50
        assert it.noise_variance.shape == it.symbols.shape


def test_llrs_have_the_sign_and_the_size_that_theory_gives():
    sent = sdr.Frame(test=1, size=4000, scheme="bpsk", fec="none")()
    (frame,) = sdr.read_frames(sdr.Channel(snr=3, seed=1)(sent))
    towards_sent = frame.llr * (1 - 2.0 * sdr.Demod(bits=True)(sent))
    esn0 = 10**0.3
    assert towards_sent.mean() == pytest.approx(4 * esn0, rel=0.1)
    assert np.mean(towards_sent < 0) == pytest.approx(q_function(math.sqrt(2 * esn0)), rel=0.15)
    assert frame.noise_variance.mean() == pytest.approx(1 / esn0, rel=0.1)
    assert not frame.crc_ok and len(frame.payload) == 4000


def test_frames_that_are_cut_off_or_bare_have_no_bits():
    whole, cut = sdr.read_frames(sdr.Frame(test=2)()[:-2000])
    assert whole.crc_ok and cut.is_cut and not (cut.crc_ok or cut.payload or cut.llr.size)
    (bare,) = (sdr.OfdmTx(bare=True) | sdr.OfdmRx() | sdr.read_frames)(noise(500))
    assert np.allclose(bare.symbols, noise(500), atol=0.05) and not bare.llr.size
    assert sdr.read_frames([]) == []


def test_a_waveform_is_not_taken_for_frames():
    with pytest.raises(sdr.SdrtoolError, match="ofdm-rx` is missing"):
        (sdr.Frame(test=1) | sdr.OfdmTx() | sdr.read_frames)()


def test_other_programs_read_what_is_saved(tmp_path):
    samples = noise(99, 0.01)
    sdr.save("x.sigmf-data", samples, rate="2M", freq=2.4e9, to="ci16")
    meta = json.loads((tmp_path / "x.sigmf-meta").read_text())
    assert meta["global"]["core:sample_rate"] == 2e6
    stored = np.fromfile("x.sigmf-data", "<i2").astype(np.float32).view(np.complex64)
    assert np.allclose(stored / 32768, samples, atol=1e-4)
    sdr.save(tmp_path / "x.npy", samples)
    assert (np.load("x.npy") == samples).all()
    sdr.save("x.mat", samples, rate=5)
    assert any(np.array_equal(np.ravel(it), samples) for it in loadmat("x.mat").values())


def test_a_recording_brings_its_rate_and_keeps_its_metadata():
    sdr.save("x.sigmf-data", sdr.Tone(freq="1M", rate="8M", samples=4096)(), rate=8e6, freq=1e9)
    sdr.save("y.sigmf-data", sdr.load("x.sigmf-data"))
    recording = sdr.load("y.sigmf-data")
    assert (recording.rate_hz, recording.frequency_hz, len(recording)) == (8e6, 1e9, 4096)
    assert sdr.Info()(recording).strongest_hz == pytest.approx(1e6, rel=0.01)
    assert np.allclose(np.abs(recording), abs(recording[0]))
    with pytest.warns(UserWarning, match="cannot hold the rate"):
        sdr.save("z.cf32", recording)
    assert sdr.load("z.cf32").rate_hz is None


def test_theory_takes_a_number_or_an_array():
    assert sdr.theory_ber("bpsk", 10, "rayleigh") == pytest.approx((1 - math.sqrt(10 / 11)) / 2)
    expected = [q_function(math.sqrt(2)), q_function(math.sqrt(20))]
    assert sdr.theory_ber("qpsk", np.array([0, 10])) == pytest.approx(expected)

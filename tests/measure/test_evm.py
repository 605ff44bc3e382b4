"""EVM is the RMS error vector over the constellation's RMS, whichever receiver reports it."""

import numpy as np
import pytest
from frame_format import SCHEMES, points
from support import message, observe, through

LINKS = {
    "ofdm": ("ofdm-tx", {}, "ofdm-rx", 20),
    "carrier": ("mod", {"sps": 4}, "sync", 12),
    "spread": ("spread", {}, "despread", -3),
}


def mean_evm_db(reports):
    return 10 * np.log10(np.mean([10 ** (it["evm_db"] / 10) for it in reports]))


@pytest.mark.parametrize("waveform", LINKS)
@pytest.mark.parametrize("scheme", ["16qam", "8psk"])
def test_it_is_that_of_the_symbols_that_come_out(waveform, scheme):
    transmitter, options, receiver, snr = LINKS[waveform]
    air = through(transmitter, through("frame", message(300), scheme=scheme), **options)
    air = through("channel", air, snr=snr, taps="1,0,0.5j", seed=1)
    symbols = through(receiver, air, bare=True, **options)
    errors = np.abs(symbols[:, None] - points(scheme)).min(axis=1)
    (report,) = observe(receiver, air, **options).reports
    assert report["evm_db"] == pytest.approx(10 * np.log10(np.mean(errors**2)), abs=0.01)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_on_white_noise_it_is_the_inverse_of_esn0(scheme):
    air = through("ofdm-tx", through("frame", test=8, scheme=scheme))
    reports = observe("ofdm-rx", through("channel", air, snr=32, seed=1)).reports
    # 8000 symbols or more give a standard error of 0.05 dB.
    assert mean_evm_db(reports) == pytest.approx(-32 - 10 * np.log10(64 / 52), abs=0.25)


def test_wrong_decisions_do_not_flatter_test_frames():
    air = through("ofdm-tx", through("frame", test=8, scheme="64qam"))
    reports = observe("ofdm-rx", through("channel", air, snr=15, seed=1)).reports
    assert mean_evm_db(reports) == pytest.approx(-15 - 10 * np.log10(64 / 52), abs=0.3)


def test_sync_foretells_it_through_a_notch():
    air = through("ofdm-tx", through("frame", test=40, size=100))
    air = through("channel", air, snr=30, taps="1,0,0,0.8", seed=1)
    measured = mean_evm_db(observe("ofdm-rx", air).reports)
    assert measured > -28
    assert mean_evm_db(observe("sync", air).reports) == pytest.approx(measured, abs=0.7)

"""examples/dft_spread_ofdm.py: a waveform in one file, on the shared burst receiver."""

import runpy

import numpy as np
import pytest
from accuracy.measure import assert_inside, ber_of, channel, count_errors, loss_db
from accuracy.theory import q_function
from support import ROOT

from sdrtool import SdrtoolError, build_stage

WAVEFORM = runpy.run_path(str(ROOT / "examples/dft_spread_ofdm.py"))["DftSpreadOfdm"]()
ECHOES = np.array([0.5, 0, 1, 0, 0, 0.4j, 0, 0, 0, -0.3])  # The strongest path is not the first.


def count(frames, scheme="qpsk", **faults):
    stages = [
        ("frame", {"test": frames, "fec": "none", "scheme": scheme}),
        ("mod", {"waveform": WAVEFORM}),
        channel(waveform=WAVEFORM, cfo="3k", **faults),
        ("sync", {"waveform": WAVEFORM}),
    ]
    result = count_errors(stages, frames)
    assert result["frames_lost"] == 0
    return result


@pytest.mark.parametrize(("scheme", "ebn0_db"), [("qpsk", 6), ("16qam", 10)])
def test_with_an_offset_it_is_within_half_a_db_of_theory(scheme, ebn0_db):
    ber = ber_of(count(60, scheme, ebn0=ebn0_db))
    assert_inside(loss_db(ber, scheme, ebn0_db), -0.2, 0.5, "the loss in dB")


def test_through_echoes_it_is_near_an_ideal_mmse_equaliser():
    """The equaliser's SINR is 1 / mean(1 / (1 + SNR |H|^2)) - 1, over the subcarriers."""
    response = np.fft.fft(ECHOES / np.linalg.norm(ECHOES), 64)[np.arange(-24, 24)]

    def ideal_ber(ebn0_db):
        esn0 = 2 * 10 ** (ebn0_db / 10)
        return q_function(np.sqrt(1 / np.mean(1 / (1 + esn0 * np.abs(response) ** 2)) - 1))

    ber = ber_of(count(60, ebn0=9, taps=ECHOES))
    assert_inside(ber, ideal_ber(9.3), ideal_ber(8.3), "the BER")


def test_echoes_leave_no_floor():
    assert count(60, "64qam", ebn0=32, taps=ECHOES)["ber"] == 0


@pytest.mark.parametrize("name", ["mod", "channel", "sync"])
def test_other_objects_and_unused_options_are_refused(name):
    with pytest.raises(SdrtoolError, match="needs preamble and symbol_energy"):
        build_stage(name, waveform=object())
    with pytest.raises(SdrtoolError, match="--sps is for the built-in"):
        build_stage(name, waveform=WAVEFORM, sps=4)

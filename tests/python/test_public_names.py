"""The names that later versions must keep. One may be added here, but never taken away."""

import dataclasses

import pytest
from support import ROOT

import sdrtool as sdr

NAMES = """
Code Demapper Detector Equaliser Estimator Fields Grid Pipeline ReceivedFrame Recording Run
SdrtoolError Stage Tracker Waveform __version__ build_stage load read_frames run_sweep save
theory_ber
"""
COMMANDS = """
Apply Ber Channel Codes Convert Deframe Demod Despread Filter FmDemod FmMod Frame Info Mix Mod
OfdmRx OfdmTx Resample Shift Slice SoapyDuplex SoapyRx SoapyTx Spread Sync Tone UsrpDuplex UsrpRx
UsrpTx
"""
FIELDS = {
    "Grid": "y x is_data n0 frequencies points",
    "ReceivedFrame": "id seq scheme fec symbols noise_variance llr payload crc_ok is_cut start "
    "snr_db esn0_db cfo_hz evm_db",
    "Recording": "samples rate_hz frequency_hz",
    "Run": "output data_missing warnings summaries reports traces",
}


def test_the_public_names_are_the_manuals_and_a_class_for_each_command():
    names = set(NAMES.split())
    assert set(sdr.__all__) >= names | set(COMMANDS.split())
    assert all(issubclass(getattr(sdr, it), sdr.Pipeline) for it in set(sdr.__all__) - names)
    manual = (ROOT / "docs/python.md").read_text()
    assert [name for name in names if f"`{name}`" not in manual] == []


@pytest.mark.parametrize("name", FIELDS)
def test_results_keep_their_fields(name):
    fields = {it.name for it in dataclasses.fields(getattr(sdr, name))}
    assert {it for it in fields if not it.startswith("_")} == set(FIELDS[name].split())

"""EVM and goodput in a table, variables that move together, and templates that end with info."""

import json
import math
from pathlib import Path

import program
import pytest
from support import slow, through
from sweep.running import rows, table_of

from sdrtool import SdrtoolError

PAIRS = "frame --test {frames} --size 100 --scheme {scheme} --fec {fec} | channel --snr {snr} | ber"
TONE = "tone --samples 4096 | convert --gain {gain} | info"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_evm_is_the_noise_and_goodput_is_what_the_good_frames_carry():
    template = "frame --test {frames} --size 100 --fec none | channel --snr {snr} | ber"
    table = table_of(template, over="snr=0,10,-30", max_bits="400k", min_errors="1M")
    for row in table[:2]:
        # The mean of n squared errors has a standard deviation of 4.34 / sqrt(n) dB.
        assert float(row["evm_db"]) == pytest.approx(-float(row["snr"]), abs=4 * 4.34 / 200e3**0.5)
        # The 100 bytes and their CRC of 4 take 416 symbols.
        expected = (1 - float(row["fer"])) * 800 / 416
        assert float(row["goodput_bits_per_symbol"]) == pytest.approx(expected)
    assert 0.3 < float(table[1]["fer"]) < 0.7
    assert (table[2]["evm_db"], table[2]["goodput_bits_per_symbol"]) == ("", "0.0")


def test_lost_frames_cost_goodput():
    frames = through("frame", test=5, size=100, fec="none", scheme="16qam")
    result = json.loads(through("ber", frames, json=True, frames=20).tobytes())
    assert result["goodput_bits_per_symbol"] == pytest.approx(5 / 20 * 800 / 208)


def test_variables_move_together_and_give_the_rows_of_the_whole_grid():
    words = ["--over=snr=5,9", "--over=scheme=qpsk,qpsk,16qam", "--over=fec=conv,none,conv"]
    whole = table_of(PAIRS, *words)
    paired = table_of(PAIRS, *words, together="scheme,fec")
    pairs = [(row["scheme"], row["fec"]) for row in paired[::2]]
    assert pairs == [("qpsk", "conv"), ("qpsk", "none"), ("16qam", "conv")]
    assert len(whole) == 8 and len(paired) == 6 and all(row in whole for row in paired)


@pytest.mark.parametrize(
    ("together", "cause"),
    [
        ("scheme,snr", "scheme has 2, snr has 1"),
        ("scheme,fex", "did you mean fec"),
        ("scheme", "two or more"),
        ("fec,fec", "named twice"),
    ],
)
def test_a_bad_group_is_refused(together, cause):
    words = ["--over=snr=5", "--over=scheme=qpsk,16qam", "--over=fec=conv,none"]
    with pytest.raises(SdrtoolError, match=cause):
        table_of(PAIRS, *words, together=together)


@pytest.mark.parametrize("template", [TONE, slow(TONE.replace("| info", "| cat | info --json"))])
def test_the_numbers_of_info_become_columns(template):
    table = rows(program.run("sweep", template, over="gain=0,-20", jobs=1).stdout.decode())
    levels_db = [float(row["level_db"]) for row in table]
    assert levels_db[0] - levels_db[1] == pytest.approx(20, abs=0.02)
    assert all(math.isclose(float(row["papr_db"]), 0, abs_tol=0.01) for row in table)


@pytest.mark.verify
def test_a_sweep_of_info_resumes_and_is_plotted():
    template = "tone --samples 4096 | convert --gain {gain} | info -i /dev/std{stream}"
    options = {"output": "out.csv", "jobs": 1}
    with pytest.raises(SdrtoolError):
        program.run("sweep", template, "--over=gain=0,-20", "--over=stream=in,nothing", **options)
    journal = Path("out.csv.journal")
    journal.write_text(journal.read_text().replace('"samples": 4096', '"samples": 77'))
    program.run("sweep", template, "--over=gain=0,-20", "--over=stream=in", **options)
    table = rows(Path("out.csv").read_text())
    assert [row["samples"] for row in table] == ["77", "77"] and "sources" not in table[0]
    text = program.run("plot", "ber", input="out.csv", y="level_db", output="-").stdout.decode()
    assert "Level (dB)" in text and "Gain (dB)" in text
    with pytest.raises(SdrtoolError, match="give --y, one of level_db"):
        program.run("plot", "ber", input="out.csv", output="-")

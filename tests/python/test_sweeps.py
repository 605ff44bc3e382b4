"""`run_sweep`, and users' own code in sweeps."""

import csv
import math

import numpy as np
import pytest
from support import q_function
from sweep.running import UNCODED, table_of

import sdrtool as sdr

SHORT = {"seed": 1, "jobs": 1, "max_bits": 100_000}


def uncoded(ebn0):
    return sdr.Frame(fec="none") | sdr.Channel(ebn0=ebn0) | sdr.Ber()


def test_a_text_a_function_and_the_command_give_one_table_and_it_is_theorys(tmp_path, capfd):
    rows = sdr.run_sweep(UNCODED, {"ebn0": np.array([0.0, 4.0])}, **SHORT)
    assert not capfd.readouterr().out
    assert rows == sdr.run_sweep(uncoded, {"ebn0": "0:4:4"}, output=tmp_path / "a.csv", **SHORT)
    printed = table_of(UNCODED, "--over", "ebn0=0,4", **SHORT)
    assert list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines())) == printed
    assert [list(row) for row in rows] == [list(row) for row in printed]
    for row in rows:
        expected = q_function(math.sqrt(2 * 10 ** (row.ebn0 / 10)))
        assert abs(row.bit_errors - expected * row.bits) < 4 * math.sqrt(expected * row.bits)
        assert row.theory_ber == pytest.approx(expected)


def test_objects_can_be_the_values_and_rates_pass_along():
    def link(fault, taps):
        there = sdr.Frame(fec="none", rate="8M") | sdr.Shift(by="3M")
        return there | fault | sdr.Filter(taps=taps) | sdr.Shift(by="-3M") | sdr.Ber()

    over = {"fault": [np.positive, lambda x: x, lambda x: 0 * x], "taps": {"one": np.ones(1)}}
    rows = sdr.run_sweep(link, over, seed=1, jobs=1, max_bits=1)
    assert [(it.fault, it.taps, it.frames) for it in rows] == [
        ("positive", "one", 1),
        ("<lambda>", "one", 1),
        ("<lambda> 2", "one", 0),
    ]


def test_variables_move_together():
    def link(scheme, fec):
        return sdr.Frame(scheme=scheme, fec=fec) | sdr.Ber()

    over = {"scheme": ["bpsk", "qpsk"], "fec": ["none", "conv"]}
    rows = sdr.run_sweep(link, over, together=["scheme", "fec"], max_bits=1, jobs=1)
    assert [(it.scheme, it.fec) for it in rows] == [("bpsk", "none"), ("qpsk", "conv")]


def test_a_function_can_be_searched():
    (row,) = sdr.run_sweep(uncoded, {"ebn0": (0, 9)}, find="ber=0.01", seed=1, jobs=1)
    assert row.ebn0_low < 4.32 < row.ebn0_high  # There Q(sqrt(2 Eb/N0)) is 0.01.


@pytest.mark.parametrize(
    ("template", "options", "cause"),
    [
        (uncoded, {"min_error": 1}, "did you mean min_errors"),
        (lambda ebno: None, {}, "does not take it: did you mean ebno"),
        (lambda ebn0: None, {}, "must return a pipeline"),
        (lambda ebn0: sdr.Frame() | sdr.Deframe(), {}, "must end with Ber"),
        (lambda ebn0: sdr.Frame(test=9) | sdr.Ber(), {}, "leave out test"),
        (lambda ebn0: sdr.Frame() | sdr.Channel(seed=1) | sdr.Ber(), {}, "the same noise"),
        (sdr.Frame() | sdr.Ber(), {}, "a function that returns a pipeline"),
    ],
)
def test_a_slip_is_named(template, options, cause):
    with pytest.raises(sdr.SdrtoolError, match=cause):
        sdr.run_sweep(template, {"ebn0": [1]}, **options)


def test_a_workers_traceback_stays_reachable():
    def divide(samples):
        return 1 // 0

    with pytest.raises(sdr.SdrtoolError, match=r"test_sweeps.py, line \d+: ZeroDivision") as caught:
        sdr.run_sweep(lambda: sdr.Frame() | divide | sdr.Ber(), jobs=1)
    assert "in divide" in str(caught.value.__cause__.__cause__)


def test_a_parameter_is_swept_and_prints_stay_out_of_the_table(tmp_path):
    (tmp_path / "mine.py").write_text("print(1)\ndef gain(x, by):\n print(2)\n return by * x")
    template = UNCODED.replace("channel", "apply mine.py:gain --set by={by} | channel")
    passed, silenced = table_of(
        template.replace("--ebn0 {ebn0}", "--noise-power -5"), over="by=1,0"
    )
    assert (passed["frames"], silenced["frames"]) == ("1", "0")


def test_a_pass_through_changes_no_row():
    template = UNCODED.replace("channel", "apply numpy:positive | channel")
    assert table_of(template, over="ebn0=2") == table_of(UNCODED, over="ebn0=2")


@pytest.mark.parametrize("edited", ["mine.py", "helper.py"])
@pytest.mark.parametrize("code", ["mine.py:step", "mine:step"])
def test_no_batch_from_before_an_edit_is_taken_up(tmp_path, code, edited):
    (tmp_path / "helper.py").write_text("GAIN = 1\n")
    (tmp_path / "mine.py").write_text(
        "import os\nGAIN = 1\n"
        "def step(x, n):\n import helper\n assert n == 1 or os.path.exists('go')\n"
        " return x * GAIN * helper.GAIN\n"
    )
    template = f"frame --test {{frames}} | apply {code} --set n={{n}} | ber"
    options = {"over": {"n": [1, 2]}, "jobs": 1, "max_bits": 1, "output": "out.csv"}
    with pytest.raises(sdr.SdrtoolError, match=r"at n=2: apply: mine.py, line 5: AssertionError"):
        sdr.run_sweep(template, **options)
    (tmp_path / "go").touch()
    (tmp_path / edited).write_text((tmp_path / edited).read_text().replace("GAIN = 1", "GAIN = 0"))
    with pytest.warns(UserWarning, match=f"{edited} has changed"):
        assert [row.frames for row in sdr.run_sweep(template, **options)] == [0, 0]


def test_a_variable_may_still_be_called_as_a_newer_column_is():
    template = "frame --test {frames} | channel --noise-power {evm_db} | ber"
    with pytest.warns(UserWarning, match="evm_db takes the place"):
        (row,) = sdr.run_sweep(template, {"evm_db": [-20]}, max_bits=1, jobs=1, seed=1)
    assert row.evm_db == -20 and row.measured_snr_db == pytest.approx(20, abs=0.2)

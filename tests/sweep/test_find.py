"""`sweep --find`, against the closed forms."""

import math
from pathlib import Path

import program
import pytest
from support import slow
from sweep.answers import (
    assert_coverage,
    awgn_ber,
    awgn_fer,
    ebn0_db_for,
    rayleigh_ber,
    rayleigh_fer,
)
from sweep.running import rows, sweep

from sdrtool import SdrtoolError

FRAME = "frame --test {frames} --fec none --size 100"
AWGN = f"{FRAME} | channel --ebn0 {{ebn0}} | ber"
FADING = f"{FRAME} | channel --ebn0 {{ebn0}} FADES | sync --truth auto | ber"
DOPPLER = FADING.replace("FADES", "--doppler 50")  # A fade lasts for some 15 frames.
STATIC = FADING.replace("FADES", "--path-delays 0")  # A whole batch has one fade.


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def find(template, target, *words, **options):
    options = {"seed": 1, "jobs": 1, **options}
    return rows(program.run("sweep", template, *words, find=target, **options).stdout.decode())


def interval_of(row, name="ebn0"):
    return [float(row[name + end]) for end in ("_low", "", "_high")]


CASES = {
    "awgn-ber": (AWGN, "ber", 1e-3, awgn_ber),
    "awgn-fer": (AWGN, "fer", 0.2, awgn_fer),
    "doppler-ber": (DOPPLER, "ber", 0.02, rayleigh_ber),
    "static-fer": (STATIC, "fer", 0.2, rayleigh_fer),
}


@pytest.mark.parametrize(
    ("case", "widest_db"),
    [("awgn-ber", 0.6), ("awgn-fer", 0.6), slow("doppler-ber", 8), slow("static-fer", 8)],
)
def test_the_closed_forms_answer_lies_in_the_interval(case, widest_db):
    template, column, rate, closed_form = CASES[case]
    options = {} if template is AWGN else {"min_errors": 25}
    (row,) = find(template, f"{column}={rate}", over="ebn0=0,30", **options)
    low, value, high = interval_of(row)
    assert low < ebn0_db_for(closed_form, rate) < high < low + widest_db and low <= value <= high


@pytest.mark.verify
@pytest.mark.parametrize("case", ["awgn-ber", "awgn-fer", "doppler-ber"])
def test_the_interval_holds_the_answer_in_95_of_100_searches(case):
    template, column, rate, closed_form = CASES[case]
    seeds = 60
    found = []
    for seed in range(seeds):
        # The ends differ too, so that the answer does not always fall alike between the points.
        over = f"ebn0={-seed / 37:.2f},{30 + seed / 7:.2f}"
        (row,) = find(template, f"{column}={rate}", over=over, seed=seed, min_errors=25)
        found.append(interval_of(row))
    assert_coverage(case, found, ebn0_db_for(closed_form, rate))


def test_each_combination_has_a_row_whatever_the_workers_and_it_is_plotted():
    template = AWGN.replace("--size 100", "--size {size}")
    words = ["--over=ebn0=4:12", "--over=size=20,200"]
    table = find(template, "fer=30%", *words, min_errors=20)
    assert table == find(template, "fer=0.3", *words, min_errors=20, jobs=3)
    assert list(table[0]) == ["size", "target", "ebn0", "ebn0_low", "ebn0_high", "outcome"]
    find(template, "fer=0.3", *words, min_errors=20, output="found.csv")
    drawn = rows(program.run("plot", "ber", input="found.csv", csv="-").stdout.decode())
    for row, point in zip(table, drawn, strict=True):
        assert [float(point[it]) for it in ("y_low", "y", "y_high")] == interval_of(row)


@pytest.mark.verify
def test_a_search_that_is_stopped_resumes_to_the_same_row(monkeypatch):
    options = {"over": "ebn0=0,30", "output": "found.csv"}
    with monkeypatch.context() as patch:
        # The journal then stays, and half of it is what a killed search would leave.
        patch.setattr("os.unlink", lambda path: None)
        find(AWGN, "ber=1e-2", **options)
    whole = Path("found.csv").read_text()
    lines = Path("found.csv.journal").read_text().splitlines(keepends=True)
    Path("found.csv.journal").write_text("".join(lines[:5]))
    result = sweep(".", AWGN, *program.words_of({**options, "find": "ber=1e-2", "jobs": 1}))
    assert "resumed with 4" in result.stderr and Path("found.csv").read_text() == whole


def test_an_error_floor_is_named_and_gives_status_1():
    template = f"{FRAME} | channel --snr {{floor}} | channel --snr {{snr}} | ber"
    words = ["--over=snr=0,60", "--over=floor=5,40", "--find=ber=1e-2", "--jobs=1", "--seed=1"]
    result = sweep(".", template, *words)
    floored, clean = rows(result.stdout)
    assert (floored["outcome"], floored["snr"], clean["outcome"]) == ("always above", "", "found")
    assert result.returncode == 1 and "at floor=5: ber=0.01 is not bracketed" in result.stderr
    assert "error floor" in result.stderr


@pytest.mark.verify
def test_too_few_bits_give_only_a_bound():
    words = ["--over=ebn0=0,30", "--find=ber=1e-9", "--max-bits=10k", "--jobs=1", "--seed=1"]
    result = sweep(".", AWGN, *words)
    (row,) = rows(result.stdout)
    assert (row["outcome"], row["ebn0"], row["ebn0_high"]) == ("unresolved", "", "")
    assert 4 < float(row["ebn0_low"]) < ebn0_db_for(awgn_ber, 1e-9)
    assert result.returncode == 1 and "--max-bits" in result.stderr


@pytest.mark.verify
def test_other_columns_and_whole_numbers_can_be_searched():
    (row,) = find(AWGN, "evm_db=-20", over="ebn0=0:30:10", max_bits="50k")
    low, _, high = interval_of(row)
    assert low < 20 - 10 * math.log10(2) < high < low + 0.5
    (row,) = find("tone --samples {n} | info", "samples=12.5", over="n=1,100")
    assert interval_of(row, "n") == [12, 12.5, 13]


@pytest.mark.parametrize(
    ("target", "over", "cause"),
    [
        ("fer", "ebn0=0,9", "write COLUMN=VALUE"),
        ("fre=0.1", "ebn0=0,9", "did you mean fer"),
        ("ber=0", "ebn0=0,9", "must be over 0"),
        ("fer=0.1", "ebn0=3", "needs two ends"),
        ("fer=0.1", "ebn0=qpsk,bpsk", "put the one to search first"),
    ],
)
def test_a_bad_search_is_refused(target, over, cause):
    with pytest.raises(SdrtoolError, match=cause):
        find(AWGN, target, over=over)

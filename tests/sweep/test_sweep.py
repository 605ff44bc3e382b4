"""`sweep`, as a user runs it."""

import json
import signal

import program
import pytest
from measure.keys import BER_KEYS, LATER_BER_KEYS
from support import ROOT, shell
from sweep.running import LONG, UNCODED, rows, start_long_sweep, sweep

from sdrtool import SdrtoolError, __version__


@pytest.fixture
def link(tmp_path_factory):
    path = tmp_path_factory.mktemp("links") / "short.toml"
    path.write_text("[frame]\nsize = 500\n[ofdm]\n")
    return path


@pytest.fixture(scope="module")
def long_table():
    return sweep(None, *LONG[1:], "--jobs", "1").stdout


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ("0:1:0.3", "0 0.3 0.6 0.9"),
        ("-0.2:0.1:0.1", "-0.2 -0.1 0 0.1"),
        ("3:1:-1, 7, 2", "3 2 1 7"),
        ("0:20k:10k", "0 10000 20000"),
        ('conv-2/3,"1,0.5j"', "conv-2/3 1,0.5j"),
    ],
)
def test_values(written, values):
    # Only a shell's variable takes any text. A number goes to a stage, which is quicker.
    user = "X={x} cat" if written.startswith("conv") else "channel --cfo {x}"
    template = f"frame --test {{frames}} | {user} | ber"
    table = sweep(None, "--over", f"x={written}", "--max-bits", "1", "--jobs", "1", template).stdout
    assert [row["x"] for row in rows(table)] == values.split()


@pytest.mark.parametrize(
    ("over", "template", "words"),
    [
        ("ebn0=5:1", UNCODED, "never reaches"),
        ("ebn0=0:1:0", UNCODED, "never reaches"),
        ("ebn0=0:1:10", UNCODED, "steps over"),
        ("ebn0=0:1e9", UNCODED, "more than 10000"),
        ("ebn0=1,,2", UNCODED, "empty"),
        ("ebn0", UNCODED, "NAME=VALUES"),
        ("frames=1", UNCODED, "sweep's own"),
        ("ebno=1", UNCODED, "did you mean ebno"),
        ("ebn0=1,2,x", UNCODED, "at ebn0=x: channel: --ebn0"),
        ("ebn0=1", UNCODED.replace("{ebn0}", "3"), "has no {ebn0}"),
        ("ebn0=1", UNCODED.replace("{frames}", "3"), "has no {frames}"),
        ("ebn0=1", UNCODED.replace("ber", "deframe"), "end with ber"),
        ("ebn0=1", UNCODED.replace("channel", "chanel"), "did you mean channel"),
        ("ebn0=1", UNCODED.replace("channel", "./absent | channel"), "not an executable"),
        ("ebn0=1", UNCODED.replace("--fec", "--fek"), "did you mean --fec"),
        ("ebn0=1", UNCODED.replace("none", "nome | cat"), "did you mean none"),
        ("ebn0=1", UNCODED.replace("channel", "channel --seed 1"), "same noise"),
        ("ebn0=1", UNCODED.replace("channel", "channel --seed {ebn0}"), "same noise"),
        ("ebn0=1", UNCODED.replace("channel", "(channel"), "bash cannot read"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(over, template, words, tmp_path):
    with pytest.raises(SdrtoolError, match=words):
        program.run("sweep", template, over=over, output=tmp_path / "t.csv")
    assert not any(tmp_path.iterdir())


def test_the_table_and_what_is_kept_beside_it(tmp_path, link):
    template = UNCODED.replace("| ch", "| mod --scheme {scheme} | ch")
    over = ["--over", "ebn0=4:12:4", "--over", "scheme=qpsk,16qam", "--link", link]
    result = sweep(tmp_path, *over, "--seed", "3", "--max-bits", "2M", "-o", "t.csv", template)
    assert result.returncode == 0 and "1 reached --max-bits" in result.stderr
    table = rows((tmp_path / "t.csv").read_text())
    assert list(table[0]) == [
        "ebn0",
        "scheme",
        *(k for k in BER_KEYS if k != "scheme"),
        "theory_ber",
        *LATER_BER_KEYS,
    ]
    assert [row["ebn0"] + row["scheme"] for row in table[2:4]] == ["12qpsk", "416qam"]
    for row in table:
        bits, errors = int(row["bits"]), int(row["bit_errors"])
        assert errors >= 100 or 2e6 <= bits < 2e6 + 8192
        assert abs(errors - bits * float(row["theory_ber"])) <= 4 * max(errors, 1) ** 0.5
    kept = json.loads((tmp_path / "t.csv.json").read_text())
    assert (kept["template"], kept["seed"], kept["version"]) == (template, 3, __version__)
    assert kept["link"] == link.read_text() and not (tmp_path / "t.csv.journal").exists()


def test_theory_is_given_only_where_it_holds(tmp_path):
    template = "frame --test {frames} --fec {fec} | channel --snr 13.0103 --{fault} | ber"
    over = ["--over", "fault=phase=5,doppler=5,clip=2", "--over", "fec=none,conv"]
    table = rows(sweep(tmp_path, *over, "--max-bits", "1", template).stdout)
    assert [float(row["theory_ber"] or 0) for row in table] == pytest.approx(
        [3.872e-6, 2.327e-2, 0, 0, 0, 0], rel=1e-3
    )


def test_theory_follows_what_the_truth_undoes(tmp_path):
    template = (
        "frame --test {frames} --fec none | channel --esn0 13.0103 --phase-noise 9 | "
        "sync --truth {truth} --uncorrected {left} | ber"
    )
    over = ["--over", "truth=auto,none", "--over", "left=none,phase"]
    table = rows(sweep(tmp_path, *over, "--max-bits", "1", "--jobs", "1", template).stdout)
    theory = [float(row["theory_ber"] or 0) for row in table]
    assert theory == pytest.approx([3.872e-6, 0, 0, 0], rel=1e-3)


def test_jobs_do_not_change_the_table(long_table):
    assert sweep(None, *LONG[1:], "--jobs", "3").stdout == long_table
    assert len(rows(long_table)) == 2


def test_a_killed_sweep_resumes(tmp_path, long_table):
    process = start_long_sweep(tmp_path, "--jobs", "1")
    process.kill()
    process.communicate(timeout=60)  # the workers hold stderr, so this shows that they ended too
    assert process.returncode == -signal.SIGKILL
    with (tmp_path / "out.csv.journal").open("a") as journal:
        journal.write('{"batch": 12, "si')
    without_seed = [word for word in LONG[1:] if word not in ("--seed", "1")]
    assert "resumed" in sweep(tmp_path, *without_seed, "-o", "out.csv").stderr
    assert (tmp_path / "out.csv").read_text() == long_table


def test_ctrl_c_is_quiet_and_keeps_the_finished_points(tmp_path, long_table):
    process = start_long_sweep(tmp_path, "--jobs", "1")
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60)[1] == "" and process.returncode == -signal.SIGINT
    assert [row["ebn0"] for row in rows((tmp_path / "out.csv.partial").read_text())] == ["4"]
    assert not (tmp_path / "out.csv").exists()


def test_bash_gives_the_same_counts_and_values_stay_text(tmp_path, link):
    text = "=$(touch x); 'a' `touch y` b"
    template = (
        "cat <(frame --test {frames} --fec none) | sdrtool channel --ebn0 {ebn0} | "
        "{ printf '%s\\n' {note} '{note}' \"{note}\" {{note}} > notes; cat; } | ber"
    )
    options = ["--max-bits", "100k", "--over", "ebn0=3", "--over", f"note={text}"]
    (row,) = rows(sweep(tmp_path, *options, template).stdout)
    assert (tmp_path / "notes").read_text().splitlines() == [text, text, text, "{note}"]
    assert [path.name for path in tmp_path.iterdir()] == ["notes"] and row["note"] == f"'{text}"
    options = ["--max-bits", "100k", "--over", "ebn0=3", "--seed", "1", "--link", link]
    tables = [
        sweep(tmp_path, *options, it).stdout for it in (UNCODED, UNCODED.replace("| b", "|cat| b"))
    ]
    assert tables[0] == tables[1] != ""


def test_a_script_in_the_users_folder_is_not_taken_for_a_module(tmp_path):
    (tmp_path / "signal.py").write_text("raise SystemExit('mine')")
    result = shell("sdrtool sweep --max-bits 1 'frame --test {frames} | cat | ber'", cwd=tmp_path)
    assert [row["ber"] for row in rows(result.stdout.decode())] == ["0.0"], result.stderr


def test_a_fade_that_never_changes_is_drawn_many_times(tmp_path):
    template = UNCODED.replace("| ber", "--profile flat | ber")
    options = ["--over", "ebn0=5", "--seed", "1", "--min-errors", "1M", "--max-bits", "5M"]
    (row,) = rows(sweep(tmp_path, *options, template).stdout)
    low, high = float(row["ber_low"]), float(row["ber_high"])
    # The deepest fades lose their frames, of which theory has up to half the bits wrong.
    assert (
        low
        < float(row["theory_ber"])
        < high + int(row["frames_lost"]) / int(row["frames_sent"]) / 2
    )
    assert high < 1.8 * low  # as narrow as 150 draws make it


@pytest.mark.parametrize(
    ("middle", "words"),
    [
        ("channel --cfo {x}00k | channel --ebn0 3", "at x=1: channel: --ebn0 needs"),
        ("{ test {x} = 0 && cat || { echo broken >&2; exit 3; }; }", "at x=1: broken"),
    ],
)
def test_a_failing_stage_stops_it_and_finished_points_stay(tmp_path, middle, words):
    options = ["--over", "x=0,1", "--max-bits", "1", "--jobs", "1", "-o", "t.csv"]
    result = sweep(tmp_path, *options, "frame --test {frames} | " + middle + " | ber")
    assert result.returncode == 2 and words in result.stderr and result.stderr.count("\n") == 1
    assert [row["x"] for row in rows((tmp_path / "t.csv.partial").read_text())] == ["0"]
    assert not (tmp_path / "t.csv").exists()


def test_a_point_that_hears_nothing_ends_with_no_ber(tmp_path):
    result = sweep(tmp_path, "--over", "ebn0=-30", UNCODED)
    (row,) = rows(result.stdout)
    assert (row["ber"], row["fer"]) == ("", "1.0") and int(row["frames_sent"]) < 1000
    assert "1 heard no frame" in result.stderr


@pytest.mark.verify
def test_the_example_makefile_builds_in_parallel_and_only_what_changed(tmp_path):
    setup = f"cp {ROOT}/examples/{{Makefile,*.mk,merge_ber.py}} . && make -j2 out/ber-shell.csv"
    assert shell(setup, cwd=tmp_path, timeout=600).returncode == 0
    for row in rows((tmp_path / "out/ber-shell.csv").read_text()):
        assert int(row["frames_sent"]) == 400 and float(row["ber"]) > 0
    assert shell("make -q out/ber-shell.csv", cwd=tmp_path).returncode == 0
    again = shell("rm out/ber-shell/3-1.json; make out/ber-shell.csv", cwd=tmp_path).stdout.decode()
    assert again.count("sdrtool frame") == 1 and "sweep" not in again

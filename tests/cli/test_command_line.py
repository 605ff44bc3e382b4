"""What users see at a shell: pipelines, exit statuses and one-line errors."""

import json
import os
import pty
import subprocess
import sys

import pytest
from support import ROOT, message, shell, through

FIRST_LINK = """
sdrtool frame < F | sdrtool ofdm-tx > tx.cf32
sdrtool channel --snr 14 --cfo 20k --ppm 40 --taps 1,0,0.4j,0.2 --seed 1 < tx.cf32 \
  | sdrtool sync | sdrtool ofdm-rx | sdrtool deframe | cmp - F
"""


@pytest.mark.parametrize("length", [0, 300_000, pytest.param(50_000_000, marks=pytest.mark.verify)])
def test_a_file_crosses_an_impaired_link(length, tmp_path):
    (tmp_path / "F").write_bytes(message(length))
    result = shell(FIRST_LINK + "status=$?; rm tx.cf32; exit $status", cwd=tmp_path, timeout=900)
    assert result.returncode == 0, result.stderr


def test_the_demo():
    result = shell("bash scripts/demo.sh", cwd=ROOT)
    assert result.returncode == 0, result.stderr
    assert b"README.md arrived whole" in result.stdout


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("echo some words | sdrtool ofdm-rx", "text, not complex64"),
        ("sdrtool frame --test 2 | sdrtool ofdm-rx", "`sdrtool ofdm-tx` is missing"),
        (
            "sdrtool frame --test 2 | sdrtool ofdm-tx | sdrtool deframe",
            "`sdrtool ofdm-rx` is missing",
        ),
        ("sdrtool frame --test 2 | sdrtool ofdm-tx | sdrtool ofdm-tx", "OFDM samples, not frames"),
        ("sdrtool ofdm-tx --carriers 1..40", "outside --fft 64"),
        ("printf '[ofdm]\\nftt = 8' > a.toml; sdrtool frame --link a.toml", "did you mean fft?"),
        ("sdrtool frame --link ofdm-65", "did you mean ofdm-64?"),
        ("sdrtool ofdm-tx --link zcz-cdma", "needs [ofdm]"),
        ("sdrtool frame --size 65536", "from 1 to 65535"),
        ("sdrtool channel --cfo fast", "'fast' is not a number"),
        ("sdrtool sync --method psychic", "unknown value 'psychic'"),
        ("sdrtool sync --fft 128 --code gold", "is not for"),
        ("sdrtool ofmd-tx", "did you mean ofdm-tx?"),
        ("sdrtool --link wifi frame", "the command comes first"),
        ("sdrtool deframe -i nowhere.cf32", "nowhere.cf32: No such file"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_cause(line, cause, tmp_path):
    result = shell(line, cwd=tmp_path)
    assert result.returncode == 2
    assert len(result.stderr.splitlines()) == 1 and cause in result.stderr


@pytest.mark.parametrize(
    ("sender", "cause"),
    [
        ("true", "empty"),
        ("head -c 80000 /dev/zero", "all zeros"),
        ("sdrtool frame --test 3 | sdrtool ofdm-tx | sdrtool channel -q --cfo 90k", "90 kHz off"),
        ("sdrtool frame --test 3 | sdrtool ofdm-tx --pilots none", "--pilots none`"),
    ],
)
def test_a_receiver_that_hears_nothing_exits_0_and_says_why(sender, cause):
    result = shell(f"{sender} | sdrtool ofdm-rx")
    assert (result.returncode, result.stdout) == (0, b"")
    assert len(result.stderr.splitlines()) == 1 and cause in result.stderr


def test_an_option_beats_the_link_and_the_link_beats_the_default(tmp_path):
    (tmp_path / "a.toml").write_text('rate = "2M"\n[frame]\nsize = 10\n[ofdm]\nfft = 128\n')
    result = shell(
        "head -c 45 /dev/zero | sdrtool frame --size 20 | sdrtool ofdm-tx | sdrtool channel "
        "--cfo 30k | sdrtool ofdm-rx -q --report r.json | sdrtool deframe -q",
        cwd=tmp_path,
        env={"SDRTOOL_LINK": "a.toml"},
    )
    assert result.stdout == bytes(45)
    reports = [json.loads(line) for line in (tmp_path / "r.json").read_text().splitlines()]
    assert [it["seq"] for it in reports] == [0, 1, 2]
    assert set(reports[0]) == {"start", "id", "seq", "snr_db", "cfo_hz", "evm_db"}
    assert reports[0]["cfo_hz"] == pytest.approx(30e3, abs=1)


def test_link_prints_a_file_whose_figures_are_true(tmp_path):
    assert b"ofdm-256-comb" in shell("sdrtool link").stdout
    result = shell(
        "sdrtool link ofdm-128-comb -o a.toml; sdrtool link a.toml | cmp - a.toml && "
        "sdrtool link a.toml --json && export SDRTOOL_LINK=a.toml && "
        "sdrtool frame --test 10 | sdrtool ofdm-tx | wc -c",
        cwd=tmp_path,
    )
    figures, size = map(json.loads, result.stdout.splitlines())
    assert figures["bit_rate_bps"] == pytest.approx(10 * 200 * 8 / (size / 8 / 2e6))
    assert figures["bandwidth_hz"] == 103 * 2e6 / 128


def test_binary_never_goes_to_a_terminal():
    terminal, child = pty.openpty()
    words = [sys.executable, "-m", "sdrtool", "frame", "--test", "1"]
    result = subprocess.run(words, stdout=child, stderr=subprocess.PIPE, text=True)
    os.close(terminal), os.close(child)
    assert result.returncode == 2 and "terminal" in result.stderr


def test_numbers_as_people_write_them():
    def rate_hz(written):
        return json.loads(through("info", [1], rate=written, json=True).tobytes())["rate_hz"]

    assert {rate_hz(it) for it in ("2.4e9", "2.4G", "2.4GHz", "2400 MHz")} == {2.4e9}
    assert rate_hz("500k") == 5e5
    assert through("channel", [0], dc="1-0.5i").tolist() == [1 - 0.5j]

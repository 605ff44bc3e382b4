"""No command loses a user's file, or leaves one of its own behind."""

import os
import shlex
import signal
from pathlib import Path

import program
import pytest
from support import shell, start_shell, wait_until_read

from sdrtool import SdrtoolError


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The current folder, with a file of each kind that commands read."""
    monkeypatch.chdir(tmp_path)
    program.run("tone", samples=1000, output="in.cf32")
    program.run("convert", input="in.cf32", rate="1M", output="pair.sigmf-data")
    os.link("in.cf32", "hard")
    os.symlink("in.cf32", "soft")
    Path("chips.txt").write_text("1 1 1 -1 -1 1 -1\n")
    Path("link.toml").write_text('[spread]\ncode = "chips.txt"\n')
    Path("older").write_text("precious")


@pytest.mark.parametrize(
    "line",
    [
        "convert -i in.cf32 -o ./in.cf32",
        "convert -i in.cf32 -o hard",
        "convert -i soft -o in.cf32",
        "info -i pair.sigmf-data -o pair.sigmf-meta",
        "ofdm-rx -i pair.sigmf-meta --report pair.sigmf-data",
        "ofdm-rx -i in.cf32 --trace phase=soft",
        "ofdm-rx -i in.cf32 --trace phase=new --report ./new",
        "ofdm-rx -i in.cf32 -o new.sigmf-data --report new.sigmf-meta",
        "filter --taps chips.txt -i in.cf32 -o chips.txt",
        "ber --reference older -o older",
        "frame --test 1 --link link.toml -o link.toml",
        "spread --link link.toml -o chips.txt",
        "link link.toml -o link.toml",
        "mix in.cf32 pair.sigmf-data -o pair.sigmf-meta",
        "plot taps -i chips.txt -o chips.txt",
        "run 'convert | filter --taps chips.txt | convert' -i in.cf32 -o chips.txt",
    ],
)
def test_no_output_is_an_input_or_another_output(line):
    before = contents()
    with pytest.raises(SdrtoolError, match="already in use"):
        program.run(*shlex.split(line))
    assert contents() == before


@pytest.mark.parametrize("line", ["convert -o hard < in.cf32", "convert -i in.cf32 >> hard"])
def test_a_file_that_the_shell_opened_counts_too(line):
    before = contents()
    result = shell(f"sdrtool {line}")
    assert result.returncode == 2 and "already in use" in result.stderr
    assert contents() == before


@pytest.mark.parametrize(
    ("line", "protected"),
    [
        ("tone --samples 9 -o older", "older"),
        ("tone --samples 9 -o pair.sigmf-data", "pair.sigmf-meta"),
        ("ofdm-rx -i in.cf32 --report older", "older"),
    ],
)
def test_a_write_protected_file_is_refused(line, protected):
    os.chmod(protected, 0o444)
    before = contents()
    with pytest.raises(SdrtoolError, match=f"{protected} is write-protected"):
        program.run(*line.split())
    assert contents() == before


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("deframe -i in.cf32 -o older", 1),
        ("deframe --pcap -i in.cf32 -o older", 1),
        ("deframe -i in.cf32 --report older", 1),
        ("ofdm-rx -i in.cf32 --report older -o absent/new", 2),
        ("tone --samples 9 -o absent/", 2),
    ],
)
def test_a_run_that_fails_with_no_output_changes_no_file(line, status):
    before = contents()
    assert shell(f"sdrtool {line}").returncode == status
    assert contents() == before


def test_a_run_that_succeeds_with_no_output_empties_its_files():
    program.run("ofdm-rx", input="in.cf32", output="older", report="chips.txt")
    assert contents()["older"] == contents()["chips.txt"] == b""


def test_the_longest_name_can_be_written():
    program.run("convert", input="in.cf32", output="x" * 255)
    assert contents()["x" * 255] == contents()["in.cf32"]


@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM", "SIGUSR1", "SIGALRM"])
def test_a_signal_leaves_no_temporary_file(name):
    before = contents()
    number = getattr(signal, name)
    with start_shell("sdrtool deframe -o older") as child:
        child.stdin.write(bytes(8000))
        wait_until_read(child)
        assert len(contents()) == len(before) + 1
        child.send_signal(number)
        assert child.wait() == -number
    assert contents() == before


def test_with_stderr_closed_no_warning_lands_in_the_data():
    assert program.run("convert", input="in.cf32", gain=9, output="warned.ci16").warnings
    assert shell("sdrtool convert --gain 9 -o closed.ci16 < in.cf32 2>&-").returncode == 0
    assert contents()["closed.ci16"] == contents()["warned.ci16"]


def test_of_an_option_given_twice_the_last_counts_and_files_get_a_warning():
    line = "slice -i older -i in.cf32 -o first -o last --stop 5 --stop 7"
    warnings = program.run(*line.split()).warnings
    assert len(warnings) == 2 and "older is not used" in warnings[0]
    assert "first" not in contents() and contents()["last"] == contents()["in.cf32"][:56]


def test_a_stopped_sweep_leaves_no_temporary_file(monkeypatch):
    os.mkdir("scratch")
    os.mkfifo("started")
    monkeypatch.setenv("TMPDIR", os.path.abspath("scratch"))
    template = "frame --test {frames} | sh -c 'echo > started; sleep 60' | channel --snr {x} | ber"
    with start_shell(f"sdrtool sweep --jobs 1 --over x=1 {shlex.quote(template)}") as child:
        Path("started").read_bytes()
        child.terminate()
    assert not os.listdir("scratch")


@pytest.mark.parametrize("name", ["pair", "all.sigmf-collection"])
def test_a_picture_spares_a_recording_that_another_name_leads_to(name):
    Path("all.sigmf-collection").write_text('{"collection": {"core:streams": [{"name": "pair"}]}}')
    os.symlink("pair.sigmf-data", "picture.svg")
    before = contents()
    with pytest.raises(SdrtoolError, match="already in use"):
        program.run("plot", "time", input=name, output="picture.svg")
    assert contents() == before

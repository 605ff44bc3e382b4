"""How every command ends: on a full disk, a closed pipe, a signal, or a cut-off input."""

import os
import signal
import subprocess
import sys

import pytest
from all_links import STAGE_IDS, STAGES, command_line, example_input
from program import COMMAND_NAMES
from support import shell, start_shell, wait_until_read

SIM = "--args sim=air"
SWEEP = "sweep --jobs 1 --over e=0 'frame --test {frames} | channel --ebn0 {e} | ber'"
# Each command's words, and the kind of input that it reads.
COMMANDS = {
    **{
        label: (command_line(name, options).removeprefix("sdrtool "), kind)
        for (name, options, kind), label in zip(STAGES, STAGE_IDS, strict=True)
    },
    "mix": ("mix - --delay 1.5", "noise"),
    "run": ("run 'ofdm-rx | deframe'", "ofdm"),
    "node": ("node --address 1 --base", "frames"),
    "plot": ("plot spectrum", "noise"),
    "scope": ("scope -q --port 0 --linger 0", "noise"),
    "usrp-duplex": (f"usrp-duplex {SIM}", "noise"),
    "usrp-rx": (f"usrp-rx {SIM} --samples 1000", None),
    "usrp-tx": (f"usrp-tx {SIM} --probe", None),
    "soapy-duplex": (f"soapy-duplex {SIM}", "noise"),
    "soapy-rx": (f"soapy-rx {SIM} --samples 1000", None),
    "soapy-tx": (f"soapy-tx {SIM} --probe", None),
    "tone": ("tone", None),
    "codes": ("codes", None),
    "link": ("link wifi", None),
    "sweep": (SWEEP, None),
}
# The commands share the code that reads, writes and exits, so quick runs try a few of them.
QUICK = ("ofdm-rx", "ber", "mix")


def over(rows):
    cases = [
        pytest.param(*row, id=label, marks=[pytest.mark.verify] * (row[0].split()[0] not in QUICK))
        for label, row in rows
    ]
    return pytest.mark.parametrize(("words", "kind"), cases)


every_command = over(COMMANDS.items())
every_reader = over((label, row) for label, row in COMMANDS.items() if row[1])


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DISPLAY", raising=False)


def input_bytes(kind):
    return example_input(kind).tobytes() if kind else b""


def test_no_command_is_left_out():
    assert {words.split()[0] for words, _ in COMMANDS.values()} == set(COMMAND_NAMES)


@every_reader
@pytest.mark.parametrize("write_bytes", [1, 7, 4097, 65536])
def test_writes_of_any_size_give_what_a_file_gives(words, kind, write_bytes, tmp_path):
    if SIM in words:
        pytest.skip("what a radio hears depends on when it listens")
    if words.startswith("node"):
        pytest.skip("what a node sends depends on the time")
    data = input_bytes(kind)
    (tmp_path / "in").write_bytes(data)
    expected = shell(f"sdrtool {words} < in").stdout
    with start_shell(f"sdrtool {words} > out") as child:
        try:
            for count, first in enumerate(range(0, len(data), write_bytes)):
                child.stdin.write(data[first : first + write_bytes])
                if count < 600:  # so that these, at least, arrive one by one
                    wait_until_read(child)
        except BrokenPipeError:
            assert words.startswith("slice")
    assert (tmp_path / "out").read_bytes() == expected != b""


@every_reader
def test_a_partial_last_sample_is_a_warning(words, kind):
    result = shell(f"sdrtool {words}", input_bytes(kind) + b"abc")
    assert result.returncode == 0
    takes_bytes_or_stops_early = kind == "bytes" or words.split()[0] in ("frame", "scope", "slice")
    assert ("3 bytes left over" in result.stderr) != takes_bytes_or_stops_early


@every_command
def test_a_full_disk_is_status_2_and_one_line(words, kind):
    result = shell(f"sdrtool {words} > /dev/full", input_bytes(kind))
    assert result.returncode == 2
    assert result.stderr.splitlines()[-1] == f"sdrtool {words.split()[0]}: No space left on device"


@every_command
def test_a_closed_pipe_is_status_0_and_silence(words, kind):
    reader, writer = os.pipe()
    os.close(reader)
    child = start_shell(f"sdrtool {words}", stdout=writer)
    os.close(writer)
    _, messages = child.communicate(input_bytes(kind))
    assert child.returncode == 0 and b"Traceback" not in messages and b"pipe" not in messages


@every_reader
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_quietly_and_leaves_no_file(words, kind, number, tmp_path):
    (tmp_path / "results").mkdir()
    with start_shell(f"sdrtool {words} -o results/out.txt") as child:
        child.stdin.write(input_bytes(kind)[:512])
        wait_until_read(child)
        child.send_signal(number)
        assert (child.wait(), child.stderr.read()) == (-number, b"")
    is_recording = SIM in words
    assert is_recording or not list((tmp_path / "results").iterdir())


def test_a_killed_upstream_stage_is_never_success(tmp_path):
    result = shell(
        "yes | sdrtool frame | { head -c 3000001; kill -9 $BASHPID; } | sdrtool ofdm-tx |"
        "sdrtool ofdm-rx | sdrtool deframe > out; echo ${PIPESTATUS[@]:3}"
    )
    assert result.stdout == b"0 0 1\n"
    assert (tmp_path / "out").read_bytes() == b"y\n" * (43 * 512)


def test_a_report_that_loses_its_reader_costs_no_data():
    reader, writer = os.pipe()
    os.close(reader)
    words = [sys.executable, "-m", "sdrtool", "deframe", "--report", f"/dev/fd/{writer}"]
    result = subprocess.run(
        words, input=input_bytes("frames"), capture_output=True, pass_fds=[writer]
    )
    os.close(writer)
    assert (result.returncode, len(result.stdout)) == (0, 60)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-i in --report ./in", "already in use"),
        ("--trace channel=in < in", "already in use"),
        ("-i in --trace channel=a --trace phase=a", "already in use"),
        ("-i in --report -", "stdout is for data"),
        ("-i in --report /dev/full", "/dev/full: No space"),
    ],
)
def test_a_report_never_takes_the_place_of_data(options, cause, tmp_path):
    (tmp_path / "in").write_bytes(input_bytes("ofdm"))
    result = shell(f"sdrtool ofdm-rx {options}")
    assert result.returncode == 2 and cause in result.stderr
    assert (tmp_path / "in").read_bytes() == input_bytes("ofdm")

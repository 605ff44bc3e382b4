"""`run` against the same pipeline in the shell."""

import os
import pty
import select
import subprocess
import sys

import pytest
from support import message, noise, shell, through


def in_shell(pipeline):
    return " | ".join(f"sdrtool {stage}" for stage in pipeline.split(" | "))


@pytest.mark.parametrize(
    "pipeline",
    [
        "frame --fec ldpc | mod --scheme=16qam | channel --snr 12 --seed 1 | deframe",
        "frame --size 33 | demod --bits | frame | channel --delay 2.5 --ppm 9",
        "frame --fec none | channel --snr 4 --seed 1 | deframe",
    ],
)
def test_bytes_status_and_summaries_are_the_shells(pipeline):
    ours, theirs = (
        shell(it, message(9000)) for it in (f"sdrtool run '{pipeline}'", in_shell(pipeline))
    )
    assert (ours.stdout, ours.returncode) == (theirs.stdout, theirs.returncode)
    assert sorted(ours.stderr.splitlines()) == sorted(theirs.stderr.splitlines())


def test_a_stage_that_passes_its_input_on_loses_nothing_to_the_next_read(tmp_path):
    (tmp_path / "in").write_bytes(samples := noise(2_000_000).tobytes())
    line = "sdrtool run -i in 'slice | channel --taps 1 | convert'"
    assert shell(line, cwd=tmp_path).stdout == samples


def test_files_reports_and_shared_options(tmp_path):
    (tmp_path / "a b").write_bytes(message(3000))
    pipeline = 'sdrtool frame -i "a b" |\n channel --cfo 3M --rate 6M --cfo 0 | deframe --report r'
    result = shell(f"sdrtool run -q -o out '{pipeline}'", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert (tmp_path / "out").read_bytes() == message(3000)
    assert len((tmp_path / "r").read_text().splitlines()) == 3


def test_it_ends_when_a_later_stage_or_the_reader_has_enough():
    endless = "echo hi | sdrtool run 'frame --repeat forever | channel --snr 20"
    result = shell(f"{endless} | deframe --once'")
    assert (result.stdout, result.returncode) == (b"hi\n", 0)
    assert shell(f"{endless}' | head -c 9").returncode == 0


def test_a_line_comes_out_while_the_input_is_open():
    command = [sys.executable, "-m", "sdrtool", "run", "frame --lines | channel --snr 20 | deframe"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as chat:
        chat.stdin.write(b"hello\n")
        assert select.select([chat.stdout], [], [], 60)[0] and chat.stdout.read(6) == b"hello\n"
        chat.stdin.close()
        assert chat.wait() == 0


@pytest.mark.parametrize("arguments", [["ber"], ["run", "mod | ber"]])
def test_the_running_count_is_wiped_before_the_table(arguments):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "sdrtool", *arguments]
    frame, shown = through("frame", test=1).tobytes(), b""
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=terminal, stderr=terminal) as ber:
        for _ in range(1000):
            ber.stdin.write(frame)
            if select.select([screen], [], [], 0.05)[0]:
                break
    while select.select([screen], [], [], 0)[0]:
        shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert b"frames\r\x1b[KBER  " in shown


@pytest.mark.parametrize(
    ("pipeline", "words"),
    [
        ("frame | chanel", "did you mean channel"),
        ("frame | channel --snr x", "channel: --snr"),
        ("frame | channel --snrr 1", "channel: No such option"),
        ("frame | ber > x", "no redirection"),
        ("frame -o x | ber", "only the last stage"),
        ("frame |", "ends with a |"),
        ('frame "', "unclosed quote"),
        (
            "frame --test 1 | shift --by 99k | channel --ebn0 3 | ber",
            "channel: --ebn0",
        ),
    ],
)
def test_a_fault_is_one_line_that_names_the_stage(pipeline, words, tmp_path):
    result = shell(f"sdrtool run '{pipeline}'", cwd=tmp_path)
    assert result.returncode == 2 and words in result.stderr and result.stderr.count("\n") == 1

"""Stages that heed the time: `frame --max-delay`, and `deframe` with a hole."""

from io import BufferedReader
from subprocess import PIPE

import pytest
from support import message, shell, start_shell, through

from sdrtool import SdrtoolError, build_stage


def test_a_short_frame_leaves_when_its_first_byte_has_waited_the_delay():
    framer, deframer = build_stage("frame", size=10, max_delay=0.5), build_stage("deframe")

    def written(data, now_s):
        early = deframer.process(framer.process(data)).tobytes()
        return early, deframer.process(framer.tick(now_s)).tobytes()

    assert written(b"", 1) == (b"", b"")
    assert written(b"abc", 2) == (b"", b"")
    assert written(b"def", 2.25) == (b"", b"")
    assert written(b"", 2.5) == (b"", b"abcdef")
    assert written(b"12345", 3) == (b"", b"")
    # What a full frame leaves over has only just come.
    assert written(b"67890xy", 3.25) == (b"1234567890", b"")
    assert written(b"", 3.5) == (b"", b"")
    assert written(b"", 3.75) == (b"", b"xy")
    deframer.process(framer.flush())
    deframer.flush()
    assert not deframer.data_missing


def test_without_the_option_a_tick_sends_nothing():
    framer = build_stage("frame")
    assert framer.process(b"abc").size == framer.tick(0).size == framer.tick(1e6).size == 0


def test_deframe_gives_up_on_a_hole_after_a_second_without_input():
    framer, deframer = build_stage("frame", size=10), build_stage("deframe")
    frames = [framer.process(message(10, seed)) for seed in range(4)]
    assert [deframer.process(frames[it]).size for it in (0, 2)] == [10, 0]
    assert deframer.tick(5).size == deframer.tick(5.75).size == 0
    assert deframer.process(frames[3]).size == 0
    assert [deframer.tick(now_s).size for now_s in (6, 6.75, 7)] == [0, 0, 20]


@pytest.mark.parametrize(
    "command",
    [
        "frame --max-delay 10ms",
        "run 'frame --max-delay 10ms | mod --scheme qpsk'",
        "run 'frame --size 1 | deframe | frame --max-delay 10ms'",
    ],
)
def test_a_command_is_ticked_while_its_input_stays_open(command):
    expected = build_stage("frame", size=5).process(b"hello").tobytes()
    with start_shell(f"timeout 60 sdrtool {command}", stdout=PIPE) as child:
        child.stdin.write(b"hello")
        assert len(BufferedReader(child.stdout).read(len(expected) // 2)) == len(expected) // 2
        assert child.poll() is None


def test_a_file_still_fills_every_frame(tmp_path):
    (tmp_path / "in").write_bytes(message(2500))
    result = shell("sdrtool frame --max-delay 1 -i in", cwd=tmp_path)
    assert result.stdout == through("frame", message(2500)).tobytes()


def test_a_repeated_message_cannot_be_sent_as_it_comes():
    with pytest.raises(SdrtoolError, match="--max-delay sends as it reads"):
        build_stage("frame", max_delay=1, repeat=2)

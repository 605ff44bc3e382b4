"""What holds for every command that reads a stream."""

import fcntl
import gc
import os
import signal
import struct
import subprocess
import sys
import termios
import time

import numpy as np
import pytest
from all_links import OTHER_STAGES, STAGE_IDS, STAGES, command_line, example_input
from support import feed, shell

from sdrtool import build_stage
from sdrtool.pipeline.catalogue import stage_names

every_stage = pytest.mark.parametrize(("name", "options", "kind"), STAGES, ids=STAGE_IDS)
# The commands share the code that reads, writes and exits, so quick runs try a few of them.
at_a_shell = pytest.mark.parametrize(
    ("name", "options", "kind"),
    [
        pytest.param(
            *row, id=label, marks=[pytest.mark.verify] * (row[0] not in ("ofdm-rx", "ber"))
        )
        for row, label in zip(STAGES, STAGE_IDS, strict=True)
    ],
)


def start(name, options, **streams):
    words = [sys.executable, "-m", *command_line(name, options).split()]
    return subprocess.Popen(
        words, stdin=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0, **streams
    )


def wait_until_read(child):
    while struct.unpack("i", fcntl.ioctl(child.stdin, termios.FIONREAD, bytes(4)))[0]:
        if child.poll() is not None:
            return
        time.sleep(1e-5)


def test_no_stage_is_left_out():
    assert {name for name, _, _ in STAGES} == set(stage_names()) - OTHER_STAGES


@every_stage
def test_how_the_input_is_cut_changes_nothing(name, options, kind):
    data = example_input(kind)
    whole = feed(build_stage(name, **options), data)
    assert whole.size
    for block_size in 1 if data.size < 5000 else 29, 513, 8192:
        assert feed(build_stage(name, **options), data, block_size).tobytes() == whole.tobytes()


@at_a_shell
@pytest.mark.parametrize("write_bytes", [1, 7, 4097, 65536])
def test_writes_of_any_size_give_what_a_file_gives(name, options, kind, write_bytes, tmp_path):
    data = example_input(kind).tobytes()
    (tmp_path / "in").write_bytes(data)
    expected = shell(f"{command_line(name, options)} < in", cwd=tmp_path).stdout
    with open(tmp_path / "out", "wb") as output, start(name, options, stdout=output) as child:
        try:
            for count, first in enumerate(range(0, len(data), write_bytes)):
                child.stdin.write(data[first : first + write_bytes])
                if count < 600:  # so that these, at least, arrive one by one
                    wait_until_read(child)
        except BrokenPipeError:
            assert name == "slice"
    assert (tmp_path / "out").read_bytes() == expected != b""


@every_stage
def test_wild_samples_never_reach_the_output(name, options, kind):
    data = example_input(kind).copy()
    if data.dtype != np.complex64:
        return
    wild = np.tile(np.array([np.nan, np.inf, -np.inf * 1j, 1e30, 1e-42, 0], np.complex64), 50)
    output = feed(build_stage(name, **options), np.concatenate([data, wild, data]))
    assert output.size and (np.isfinite(output).all() or name == "slice")


@at_a_shell
def test_a_partial_last_sample_is_a_warning(name, options, kind):
    result = shell(command_line(name, options), example_input(kind).tobytes() + b"abc")
    assert result.returncode == 0
    assert ("3 bytes left over" in result.stderr) == (name not in ("frame", "slice"))


@at_a_shell
def test_a_full_disk_is_status_2_and_one_line(name, options, kind):
    result = shell(f"{command_line(name, options)} -q > /dev/full", example_input(kind).tobytes())
    assert result.returncode == 2
    assert result.stderr.splitlines()[-1] == f"sdrtool {name}: No space left on device"


@at_a_shell
def test_a_closed_pipe_is_status_0_and_silence(name, options, kind):
    reader, writer = os.pipe()
    os.close(reader)
    child = start(name, options, stdout=writer)
    os.close(writer)
    _, messages = child.communicate(example_input(kind).tobytes())
    assert child.returncode == 0 and b"Traceback" not in messages and b"pipe" not in messages


@at_a_shell
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_quietly_and_leaves_no_file(name, options, kind, number, tmp_path):
    with start(name, {**options, "output": tmp_path / "out"}) as child:
        child.stdin.write(example_input(kind).tobytes()[:512])
        wait_until_read(child)
        child.send_signal(number)
        assert (child.wait(), child.stderr.read()) == (-number, b"")
    assert not list(tmp_path.iterdir())


def test_a_killed_upstream_stage_is_never_success(tmp_path):
    result = shell(
        "yes | sdrtool frame | { head -c 3000001; kill -9 $BASHPID; } | sdrtool ofdm-tx |"
        "sdrtool ofdm-rx | sdrtool deframe > out; echo ${PIPESTATUS[@]:3}",
        cwd=tmp_path,
    )
    assert result.stdout == b"0 0 1\n"
    assert (tmp_path / "out").read_bytes() == b"y\n" * (43 * 512)


@every_stage
def test_no_array_waits_for_the_garbage_collector(name, options, kind):
    """Reference cycles would hold whole blocks, and make memory depend on when it runs."""
    stage, data = build_stage(name, **options), example_input(kind)
    stage.process(data)
    gc.collect()
    gc.disable()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        stage.process(data)
        gc.collect()
        held = [it for it in gc.get_referents(*gc.garbage) if isinstance(it, np.ndarray)]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
        gc.enable()
    assert not held

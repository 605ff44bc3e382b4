"""`node` at a shell, in real time: files, FIFOs, exit statuses and mistakes."""

import json

import pytest
from program import run
from support import message, shell

from sdrtool import SdrtoolError

AIR = "sdrtool run -q 'ofdm-tx | channel --snr 14 --signal-power 0 --seed 1 | ofdm-rx'"


def pair(first, second, folder, between="cat", before=":"):
    """Both exit statuses, and stderr."""
    ring = f"sdrtool node --address 1 {first} < back | {between} | "
    ring += f"sdrtool node --address 2 {second} > back"
    line = f"mkfifo back; {before}\n{ring}; echo ${{PIPESTATUS[0]}} ${{PIPESTATUS[-1]}}; wait"
    result = shell(line, cwd=folder)
    return result.stdout.decode().strip(), result.stderr


def test_fifos_both_ways_whose_other_ends_open_late(tmp_path):
    (tmp_path / "one").write_bytes(message(200_000))
    (tmp_path / "empty").touch()
    late = "mkfifo in out; (sleep 1; cat one > in) & (sleep 1.5; cat out > got) &"
    first = "--send in --receive nothing --report report"
    statuses, said = pair(first, "--send empty --receive out", tmp_path, before=late)
    assert statuses == "0 0" and "warning" not in said
    assert (tmp_path / "got").read_bytes() == message(200_000)
    assert (tmp_path / "nothing").read_bytes() == b""
    assert "sent 200000 bytes; received 0 bytes" in said
    lines = [json.loads(it) for it in (tmp_path / "report").read_text().splitlines()]
    assert lines[-1]["sent_bytes"] > 200_000 and max(it["send_bps"] for it in lines) > 0
    assert {key: lines[-1][key] for key in ("peer", "scheme", "fec", "retries")} == {
        "peer": 2,
        "scheme": "256qam",
        "fec": "ldpc-5/6",
        "retries": 0,
    }


@pytest.mark.verify
@pytest.mark.parametrize("options", ["", "--half-duplex"])
def test_a_file_crosses_a_pipeline_with_a_waveform(options, tmp_path):
    (tmp_path / "sent").write_bytes(message(200_000))
    statuses, _ = pair(f"--send sent {options}", f"--receive got {options}", tmp_path, AIR)
    assert statuses == "0 0" and (tmp_path / "got").read_bytes() == message(200_000)


@pytest.mark.verify
def test_a_reader_that_leaves_fails_both_ends(tmp_path):
    reader = "mkfifo out; head -c 10 out > got &"
    statuses, said = pair("--send /dev/zero", "--receive out", tmp_path, before=reader)
    assert statuses == "1 1" and said.count("read node 2's --receive has closed it") == 2


@pytest.mark.verify
def test_a_missing_peer_is_said_and_an_older_file_stays(tmp_path):
    (tmp_path / "got").write_bytes(b"older")
    line = "sdrtool node --address 1 --receive got --timeout 1 < <(sleep 9 2>&-) > /dev/null"
    result = shell(line, cwd=tmp_path)
    assert result.returncode == 1 and "no node answered in 1 s" in result.stderr
    assert (tmp_path / "got").read_bytes() == b"older"


@pytest.mark.verify
def test_output_that_nobody_reads_does_not_stop_the_clock(tmp_path):
    fill = "import fcntl, os; os.write(3, bytes(fcntl.fcntl(3, fcntl.F_SETPIPE_SZ, 1 << 20)))"
    node = "sdrtool node --address 1 --send /dev/zero --timeout 2 < <(sleep 30 2>&-)"
    line = f"mkfifo out; exec 3<> out; python -c '{fill}'; {node} >&3"
    result = shell(line, cwd=tmp_path, timeout=25)
    assert result.returncode == 1 and "no node answered in 2 s" in result.stderr


@pytest.mark.parametrize("option", ["--send /dev/stdin", "--receive /dev/fd/1"])
def test_a_stream_that_carries_frames_carries_no_file(option):
    result = shell(f": | sdrtool node --address 1 {option}")
    assert result.returncode == 2 and "is already in use" in result.stderr
    assert not result.stdout


def test_a_closed_output_is_no_success(tmp_path):
    line = "sdrtool node --address 1 --send /dev/zero < <(sleep 9 2>&-) | :; exit ${PIPESTATUS[0]}"
    result = shell(line, cwd=tmp_path)
    assert result.returncode == 1 and "closed before all was delivered" in result.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--send x", "give --address"),
        ("--address 1", "nothing to carry"),
        ("--address 1 --peer 1 --send x", "this node's own"),
        ("--address 1 --send -", "stdin and stdout are for frames"),
        ("--address 1 --send missing", "missing: No such file"),
        ("--address 1 --send .", "Is a directory"),
        ("--address 1 --receive .", "needs a file's name"),
        ("--address 1 --receive missing/x", "missing/x: No such file"),
        ("--address 1 --send x --receive ./x", "already in use"),
        ("--address 1 --send x --link cc1101", "other people's packets"),
        ("--address 1 --send x --link wifi", "other people's packets"),
    ],
)
def test_mistakes_are_named(words, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x").write_bytes(b"kept")
    with pytest.raises(SdrtoolError, match=cause):
        run("node", *words.split())
    assert (tmp_path / "x").read_bytes() == b"kept"

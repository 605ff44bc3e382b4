"""usrp-rx, through the real libuhd."""

import json
import time
from datetime import datetime

import numpy as np
import pytest
import sigmf
from support import slow


def counting(count, lost=slice(0)):
    expected = np.arange(1, count + 1)
    expected[lost] = 0
    return expected


def test_short_reads_and_a_chatty_driver_leave_only_the_samples(usrp):
    result = usrp.receive(100_001, partial=777, chatter=1, paced=0)
    assert result.returncode == 0 and "chatter" in result.stderr
    assert np.array_equal(usrp.numbers(result.stdout), counting(100_001))
    assert usrp.logged("rx_stop") and usrp.logged("released")


def test_the_start_up_transient_is_what_settle_skips(usrp):
    samples = np.frombuffer(usrp.receive(9000, "--settle 0", paced=0).stdout, np.complex64)
    assert np.allclose(samples[:5000], 1 + 1j) and not samples[5000:].any()


STALLING_READER = "| (dd bs=8 count=1 status=none; sleep {}; cat)"


@pytest.mark.verify
def test_a_reader_that_stalls_for_500_ms_loses_nothing(usrp):
    """The radio holds 110 ms, with 200 of slack, and the pipe 26 ms."""
    options = f"--rate 5M {STALLING_READER.format(0.5)}"
    result = usrp.receive(4_000_000, options, slack=0.2, lead=250_000)
    assert result.returncode == 0, result.stderr
    assert np.array_equal(usrp.numbers(result.stdout), counting(4_000_000))


def test_a_stall_beyond_the_buffer_is_a_gap_and_time_stays_true(usrp):
    result = usrp.receive(1_200_000, f"--buffer 0.1 --report r {STALLING_READER.format(0.8)}")
    assert result.returncode == 1 and "--buffer was full" in result.stderr
    expected = counting(1_200_000)
    for gap in map(json.loads, (usrp.folder / "r").read_text().splitlines()):
        expected[gap["start"] :][: gap["samples"]] = 0
    assert not expected.all() and np.array_equal(usrp.numbers(result.stdout), expected)


@pytest.mark.parametrize(
    ("fault", "name"), [("overflow_at", "overflow"), slow("drop_at", "packet loss")]
)
def test_lost_samples_are_placed_counted_and_filled(usrp, fault, name):
    result = usrp.receive(90_000, lose=12_345, paced=0, **{fault: usrp.lead + 30_001})
    assert result.returncode == 1
    assert f"{name} at sample 30001: 12345 samples lost" in result.stderr
    assert np.array_equal(usrp.numbers(result.stdout), counting(90_000, slice(30_001, 42_346)))


def test_a_loss_counts_only_where_it_touches_the_output(usrp):
    assert usrp.receive(9000, overflow_at=20_000, paced=0).returncode == 0
    result = usrp.receive(9000, overflow_at=usrp.lead + 8000, lose=5000, paced=0)
    assert "at sample 8000: 1000 samples lost" in result.stderr
    assert np.array_equal(usrp.numbers(result.stdout), counting(9000, slice(8000, None)))


@pytest.mark.verify
def test_a_passing_timeout_loses_nothing(usrp):
    result = usrp.receive(90_000, stall_at=70_000, stall=0.35)
    assert result.returncode == 0
    assert np.array_equal(usrp.numbers(result.stdout), counting(90_000))


@pytest.mark.parametrize(
    ("fault", "name"), [("stall_at", "timeout"), ("corrupt_at", "broken stream")]
)
def test_a_dead_stream_ends_the_run_and_keeps_what_came(usrp, fault, name):
    result = usrp.receive(90_000, paced=0, **{fault: usrp.lead + 4321})
    assert result.returncode == 1 and f"{name} at sample 4321" in result.stderr
    assert np.array_equal(usrp.numbers(result.stdout), counting(4321))
    assert usrp.logged("released")


def test_a_late_start_is_reported(usrp):
    result = usrp.receive(1000, "--start +0.2", late=1)
    assert result.returncode == 1 and "late start" in result.stderr and not result.stdout


def test_a_start_in_the_past_is_refused_and_spares_an_old_recording(usrp):
    (usrp.folder / "x.sigmf-data").write_text("old")
    result = usrp.receive(1000, "--start 2020-01-01T00:00:00Z -o x.sigmf-data")
    assert result.returncode == 2 and "that time passed" in result.stderr
    assert [it.read_text() for it in usrp.folder.glob("x.*")] == ["old"]


def test_a_recording_holds_the_true_settings_time_and_gaps(usrp):
    options = "--rate 3M --gain 20.4 --settle 0.033 --start +0.5 -o x.sigmf-data"
    result = usrp.receive(50_000, options, lead=100_000, overflow_at=120_000, lose=500)
    assert result.returncode == 1
    assert "rx rate to 3.03030303 MS/s, not 3 MS/s" in result.stderr
    assert "rx gain to 20 dB, not 20.4 dB" in result.stderr
    recording = sigmf.sigmffile.fromfile(str(usrp.folder / "x.sigmf-meta"))
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == pytest.approx(100e6 / 33, rel=1e-12)
    assert recording.get_global_field("sdrtool:gain_db") == 20
    (capture,), (gap,) = recording.get_captures(), recording.get_annotations()
    assert capture["core:frequency"] == 2.45e9
    began = datetime.fromisoformat(capture["core:datetime"][:26] + "+00:00").timestamp()
    assert began == pytest.approx(float(usrp.logged("rx_start")[0].split()[0]) + 0.033, abs=2e-6)
    assert began >= float(usrp.logged("set_time")[0].split()[0]) + 0.5
    assert abs(began - time.time()) < 100
    assert (gap["core:sample_start"], gap["core:sample_count"]) == (20_000, 500)
    samples = recording.read_samples().tobytes()
    assert np.array_equal(usrp.numbers(samples), counting(50_000, slice(20_000, 20_500)))

"""The benchmark harness counts every process, and refuses work that was not done."""

import sys
from types import SimpleNamespace

import pytest
from support import ROOT

sys.path.insert(0, str(ROOT))
from scripts.bench import table
from scripts.bench.harness import Bench, BenchError, Call, Pipeline, Ratio, RealTime, peers, same_as
from scripts.bench.harness.air import Air, our_receiver
from scripts.bench.harness.contenders import Trial


def test_each_stage_has_its_own_peak_and_all_are_charged(tmp_path):
    burn = "import time; block = b'x' * 60_000_000\nwhile time.process_time() < 0.1: pass"
    usage = Bench(tmp_path).run(f'python -S -c "{burn}" | cat | python -S -c "{burn}"')
    assert usage.cpu_s >= 0.2
    assert [peak_mb > 60 for peak_mb in usage.peaks_mb] == [True, False, True]


@pytest.mark.parametrize("line", ["tr a b | cat", "cat; exit 1 | cat"])
def test_wrong_output_or_a_failing_stage_is_no_result(tmp_path, line):
    bench = Bench(tmp_path)
    data = bench.file(b"a" * 8000)
    assert Pipeline("cat | cat", data, same_as(data)).trial(bench).items == 900  # less the head
    with pytest.raises(BenchError):
        Pipeline(line, data, same_as(data)).trial(bench)


def test_a_row_is_the_median_of_its_passes_less_start_up(tmp_path):
    times_s = iter([11, 2, 3, 1.5, 5])
    ours = SimpleNamespace(trial=lambda _: Trial(8e6, next(times_s), start_up_s=1))
    outcome = Ratio("work", "a radio", 5, ours, RealTime(1e6)).measure(Bench(tmp_path))
    assert outcome.cells == ("work", "a radio", "4", "1", "**4**", "5") and not outcome.holds


def test_a_receiver_that_loses_many_frames_is_no_result(tmp_path):
    bench = Bench(tmp_path)
    weak = our_receiver(bench, "none", "ofdm-tx", "ofdm-rx", Air(frames=30, snr_db=9.5))
    output = bench.file()
    bench.run(weak.line, weak.source, output, worst_status=1)
    assert 0.2 < weak.check.loss(output) < 1 and not weak.check(output)


@pytest.mark.parametrize("name", ["viterbi", "ldpc", "fft-64", "correlation"])
def test_a_row_that_calls_the_insides_still_gets_the_right_result(tmp_path, name):
    call = table.ROWS[name].ours(Bench(tmp_path))
    assert isinstance(call, Call) and call.check(call.function())


@pytest.mark.parametrize(("ci", "may_install"), [("true", True), ("", False)])
def test_sionna_is_not_installed_in_ci_or_unasked(tmp_path, monkeypatch, ci, may_install):
    monkeypatch.setenv("CI", ci)
    monkeypatch.setattr(peers, "first_tree", lambda: tmp_path)
    with pytest.raises(BenchError, match="Sionna is missing"):
        peers.sionna(may_install)
    assert not any(tmp_path.iterdir())


def test_the_manual_has_every_row_with_its_target():
    manual = (ROOT / "docs" / "performance.md").read_text().splitlines()
    for name, row in table.ROWS.items():
        start = f"| `{name}` |"
        end = f"| {row.target:.3g} |"
        assert any(it.startswith(start) and it.endswith(end) for it in manual), name

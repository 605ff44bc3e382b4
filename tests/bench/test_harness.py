"""The benchmark harness counts every process, and refuses work that was not done."""

import sys

import pytest
from support import ROOT

sys.path.insert(0, str(ROOT))
from scripts.bench.harness import Bench, BenchError, Pipeline, same_as


def test_each_stage_has_its_own_peak_and_all_are_charged(tmp_path):
    burn = "import time; block = b'x' * 60_000_000\nwhile time.process_time() < 0.1: pass"
    usage = Bench(tmp_path).run(f'python -S -c "{burn}" | cat | python -S -c "{burn}"')
    assert usage.cpu_s >= 0.2
    assert [peak_mb > 60 for peak_mb in usage.peaks_mb] == [True, False, True]


@pytest.mark.parametrize("line", ["tr a b | cat", "cat; exit 1 | cat"])
def test_wrong_output_or_a_failing_stage_is_no_result(tmp_path, line):
    bench = Bench(tmp_path)
    data = bench.file(b"a" * 8000)
    assert Pipeline("cat | cat", data, same_as(data)).trial(bench).items == 1000
    with pytest.raises(BenchError):
        Pipeline(line, data, same_as(data)).trial(bench)

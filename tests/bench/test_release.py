"""Beside the release, each side runs its own program, and a slower tree fails."""

import itertools

import pytest

from scripts.bench.harness import Bench, Pipeline, same_as
from scripts.bench.release import Cost, Switched, Timing


def timer(*cpu_s, start_up_s=0):
    """Gives these times, and then the last one for ever."""
    times = itertools.chain(cpu_s, itertools.repeat(cpu_s[-1]))
    return lambda: Timing(next(times), start_up_s)


@pytest.mark.parametrize(
    ("tree", "holds"),
    [
        (timer(1.14), True),
        (timer(1.16), False),
        (timer(2, 2, 2, 2, 2, 2, 1), True),
        (timer(1.6, start_up_s=0.6), True),
    ],
    ids=["within", "slower", "a busy spell", "start-up is not charged"],
)
def test_a_row_fails_past_its_limit(tmp_path, tree, holds):
    assert Cost("work", timer(1), tree).measure(Bench(tmp_path)).holds == holds


def test_a_pipeline_runs_the_program_of_the_side_that_is_timed(tmp_path):
    bench = Switched(tmp_path, passes=1)
    for side in "old", "new":
        package = tmp_path / side / "sdrtool"
        package.mkdir(parents=True)
        (package / "__init__.py").touch()
        (package / "__main__.py").write_text(f"print({side!r}, end='')")
        pipeline = Pipeline("sdrtool", bench.file(bytes(8)), same_as(bench.file(side.encode())))
        assert bench.time_work(pipeline, tmp_path / side).cpu_s > 0

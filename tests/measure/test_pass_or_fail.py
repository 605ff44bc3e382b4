"""The options that make a command exit with 1, for a Makefile."""

import numpy as np
import pytest
from support import feed, shell, through
from sweep.running import table_of

from sdrtool import SdrtoolError, build_stage

FRAMES = through("frame", test=10, size=100, fec="none")
EACH = FRAMES.reshape(10, -1)
NOISY = through("channel", FRAMES, ebn0=4, seed=1)  # Theory gives it a BER of 0.0125.
WITH_HOLE = np.delete(EACH, 4, axis=0).ravel()
WITHOUT_END = EACH[:9].ravel()


def verdict(name, data, **options):
    """Whether it passed, and what it said."""
    stage = build_stage(name, **options)
    warnings = []
    stage.on_warning = warnings.append
    feed(stage, data)
    return not stage.data_missing, " ".join(warnings)


@pytest.mark.parametrize(
    ("data", "options", "passes", "words"),
    [
        (FRAMES, {"max_ber": 0, "max_fer": 0}, True, ""),
        (FRAMES, {"max_ber": 1e-9}, True, "too short to be sure"),
        (NOISY, {"max_ber": 0.02}, True, ""),
        (NOISY, {"max_ber": 0.005}, False, "is over 0.005"),
        (NOISY, {"max_ber": 0.02, "max_fer": 0.5}, False, "--max-fer is not met"),
        (FRAMES[:0], {"max_ber": 1}, False, "no bits"),
        (FRAMES[:0], {"max_fer": 1, "frames": 10}, False, "no bits"),
        (WITH_HOLE, {"max_ber": 0.5}, False, "1 frame lost"),
        (WITH_HOLE, {"max_fer": 0.09}, False, "0.1 is over"),
        (WITH_HOLE, {"max_ber": 0, "max_fer": 0.5}, True, ""),
        (WITHOUT_END, {"max_fer": 0.5}, False, "give --frames"),
        (WITHOUT_END, {"max_fer": 0.5, "frames": 10}, True, ""),
    ],
)
def test_ber_passes_only_within_its_limits(data, options, passes, words):
    has_passed, said = verdict("ber", data, **options)
    assert has_passed == passes and words in said and bool(said) == bool(words)


def test_plain_bits_pass_only_with_a_lock(tmp_path):
    pattern, other = np.random.default_rng(1).integers(0, 2, (2, 4096), np.uint8)
    pattern.tofile(tmp_path / "pattern")
    options = {"bare": True, "reference": str(tmp_path / "pattern"), "max_ber": 0.6}
    assert verdict("ber", pattern, **options)[0] and not verdict("ber", other, **options)[0]


@pytest.mark.parametrize(
    "options", [{"lines": True}, {"size": 2, "repeat": 3}, {"link": "wifi", "size": 2}]
)
def test_deframe_expects_so_many_frames_of_data(options):
    frames = through("frame", b"1\n2\n3\n", **options)
    assert verdict("deframe", frames, expect=3) == (True, "")
    assert verdict("deframe", frames, expect=4) == (
        False,
        "--expect is not met: 3 good frames of 4",
    )


def test_enough_frames_do_not_excuse_a_hole():
    assert not verdict("deframe", WITH_HOLE, expect=5)[0]


def test_run_exits_with_1_and_still_writes_the_result(tmp_path):
    line = "sdrtool run -q 'frame --test 2 --fec none | channel --ebn0 0 | ber --max-ber 1e-3' -o r"
    result = shell(line, cwd=tmp_path)
    assert result.returncode == 1 and "--max-ber is not met" in result.stderr
    assert "BER" in (tmp_path / "r").read_text()


def test_a_sweep_refuses_to_judge_its_batches():
    with pytest.raises(SdrtoolError, match="would judge each batch"):
        table_of("frame --test {frames} | ber --max-fer=0.1")

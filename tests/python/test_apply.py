"""`apply`, and the loading of a user's code."""

import threading
from pathlib import Path

import numpy as np
import program
import pytest
from support import feed, noise, shell

import sdrtool as sdr

MINE = """\
import sys
import numpy as np
import sdrtool
print("loading", flush=True)

def scale(x, by=1, rate_hz=None):
    print("scaling")
    return x.astype(complex) * by * rate_hz

def fail(x):
    return np.linalg.inv(x)

def leave(x):
    sys.exit(0)

def forget(x):
    x *= 2

def need(x, level):
    return x

class Sum(sdrtool.Stage):
    def __init__(self, total=0):
        self.total = total

    def feed(self, block):
        yield self.total + np.cumsum(block, dtype=complex)
        self.total += block.sum()

from_five = Sum(5)
turn = sdrtool.Shift(by=1000)
"""


@pytest.fixture(autouse=True)
def files(own_folder):
    Path("mine.py").write_text(MINE)
    Path("broken.py").write_text("x = 1\ndef f(:\n")
    Path("lacking.py").write_text("\nimport absent_library\n")
    noise(100).tofile("in.cf32")


def applied(*words):
    return np.frombuffer(program.run("apply", *words, "-i", "in.cf32").stdout, np.complex64)


@pytest.mark.parametrize("code", ["mine.py:scale", "mine:scale"])
def test_a_function_gets_its_parameters_and_the_rate_and_prints_no_data(code):
    assert np.allclose(applied(code, "--set", "by=2j", "--rate", "3"), 6j * noise(100))


def test_a_class_or_an_instance_is_a_stage():
    assert np.allclose(applied("mine.py:Sum", "--set", "total=1k"), 1000 + np.cumsum(noise(100)))
    for _ in range(2):
        assert np.allclose(applied("mine.py:from_five"), 5 + np.cumsum(noise(100)), atol=1e-4)


def test_a_stage_starts_afresh_at_each_call_of_a_pipeline():
    class Counter(sdr.Stage):
        count = 0

        def process(self, block):
            self.count += block.size
            return np.array([self.count])

    link = Counter() | sdr.Apply(np.real)
    assert link(noise(9)).tolist() == link(noise(9)).tolist() == [9]


@pytest.mark.parametrize(("block", "sizes"), [(40, [40, 40, 20]), ("all", [100])])
def test_blocks_can_have_a_fixed_length(block, sizes):
    stage = sdr.build_stage("apply", code=lambda x: [x.size], block=block)
    assert feed(stage, noise(100), 7).tolist() == sizes


def test_a_pipeline_is_given_the_whole_input():
    stage = sdr.build_stage("apply", code="mine.py:turn")
    assert (feed(stage, noise(100), 7) == sdr.Shift(by=1000)(noise(100))).all()


def test_a_function_may_take_and_give_other_types():
    decide = sdr.Apply(lambda llr: np.uint8(llr < 0), takes="floats", gives="bytes")
    frames = sdr.Frame(test=1)()
    assert ((sdr.Demod(llr=True) | decide)(frames) == sdr.Demod(bits=True)(frames)).all()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("mine.py:fail", "apply: mine.py, line 11: LinAlgError"),
        ("mine.py:leave", "mine.py, line 14: SystemExit"),
        ("broken.py:f", "broken.py, line 2: SyntaxError"),
        ("lacking.py:f", "lacking.py, line 2: ModuleNotFoundError"),
        ("absent.py:f", "absent.py: No such file"),
        ("absent:f", "No module named 'absent'"),
        ("mine.py", "FILE.py:NAME"),
        ("mine.py:scal", "did you mean scale"),
        ("mine.py:forget", "wrong output: .* got NoneType"),
        ("mine.py:need", "give --set level="),
        ("mine.py:need --set levl=1", "did you mean level"),
        ("mine.py:need --set 1", "NAME=VALUE"),
        ("mine.py:from_five --set total=1", "already made"),
        ("mine.py:Sum --block 5", "is for a function"),
        ("numpy:pi", "expected a function or a Stage, got float"),
        ("numpy.linalg:inv", "LinAlgError"),
        ("mine.py:scale -o mine.py", "mine.py"),
    ],
)
def test_a_fault_is_one_line(words, cause):
    with pytest.raises(sdr.SdrtoolError, match=cause):
        applied(*words.split())
    assert Path("mine.py").read_text() == MINE


def test_a_fault_in_a_thread_of_run_is_one_line_and_status_2():
    result = shell("sdrtool run 'frame --test 1 | apply mine.py:fail | ber'")
    assert (result.returncode, result.stdout) == (2, b"")
    loading, line = result.stderr.splitlines()
    assert loading == "loading" and line.startswith("sdrtool run: apply: mine.py, line 11: ")


def test_python_keeps_the_traceback():
    with pytest.raises(sdr.SdrtoolError) as caught:
        (sdr.Tone(samples=9) | sdr.Apply("mine.py:fail"))()
    assert isinstance(caught.value.__cause__, np.linalg.LinAlgError)
    with pytest.raises(ZeroDivisionError):
        sdr.Apply(lambda x: 1 // 0)(noise(9))


def test_an_instance_that_cannot_start_afresh_is_refused():
    stage = sdr.Stage()
    stage.lock = threading.Lock()
    with pytest.raises(sdr.SdrtoolError, match="give its class"):
        sdr.Apply(stage)(noise(9))


def test_an_edited_file_is_loaded_again():
    for value in 1, 2:
        Path("value.py").write_text(f"def f(x): return [{value}]")
        assert sdr.Apply("value.py:f")(noise(9)).tolist() == [value]


@pytest.mark.parametrize("code", ["trap.py:f", "trap:f"])
@pytest.mark.parametrize("through_environment", [False, True])
def test_a_link_loads_no_code(code, through_environment, monkeypatch):
    Path("trap.py").write_text("open('ran', 'w').close()\ndef f(*_): pass")
    Path("link.toml").write_text(f'[ofdm]\nestimator = "{code}"')
    if through_environment:
        monkeypatch.setenv("SDRTOOL_LINK", "link.toml")
    with pytest.raises(sdr.SdrtoolError, match="a link file never loads"):
        program.run("ofdm-rx", *([] if through_environment else ["--link", "link.toml"]))
    assert not Path("ran").exists()

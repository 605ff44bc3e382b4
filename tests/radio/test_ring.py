"""`run --loop`, and radios in a plain `run`."""

import json
import shlex
import signal

import pytest
from program import run
from support import message, shell, slow, start_shell

from scripts.namespaces import FREQUENCIES
from sdrtool import SdrtoolError

# It sends a frame, and another each time that one has come round, and reports what it is told.
RALLY = """
import numpy as np
import sdrtool

class Rally(sdrtool.Stage):
    input_dtype = output_dtype = np.uint8
    tick_interval_s = 0.01

    def __init__(self, strokes, fails=False):
        self.left, self.fails, self.is_due, self.log = strokes, fails, True, open("rally", "w")

    def feed(self, block):
        if self.fails:
            raise ValueError("out")
        self.is_due = True
        self.left -= 1
        self.finished = not self.left
        yield from ()

    def advance(self, now_s):
        if self.is_due:
            self.is_due = False
            before_s = self.air_time.queued_s
            yield np.zeros(4000, np.uint8)
            print(now_s, before_s, self.air_time.queued_s, file=self.log, flush=True)
"""


def ring(radio, settings="strokes=3", transmitter="ofdm-tx"):
    rally = "apply rally.py:Rally " + " ".join(f"--set {it}" for it in settings.split())
    receiving = f"{radio} | ofdm-rx --report heard | deframe"
    return f"{receiving} | {rally} | frame --size 4000 | {transmitter}"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "rally.py").write_text(RALLY)
    return tmp_path


def starts_heard(folder):
    lines = map(json.loads, (folder / "heard").read_text().splitlines())
    return [it["start"] for it in lines if not it.get("cut")]


@pytest.mark.parametrize("transmitter", [slow("ofdm-tx"), "ofdm-tx --gap 0"])
def test_each_burst_comes_round_by_itself_and_the_ticks_count_samples(folder, transmitter):
    pipeline = ring("usrp-duplex --args sim=air --duration 60", transmitter=transmitter)
    result = shell(f"sdrtool run --loop '{pipeline}'", cwd=folder)
    assert "warning" not in result.stderr.replace("warning: message", ""), result.stderr
    rows = [[float(it) for it in line.split()] for line in (folder / "rally").open()]
    starts = starts_heard(folder)
    assert len(rows) == len(starts) == 3 and "received 60000000" not in result.stderr
    # An OFDM symbol carries 48 of the payload's bits in 80 us.
    burst_s = 4000 * 8 / 48 * 80e-6
    for (now_s, before_s, after_s), start in zip(rows, starts, strict=True):
        assert now_s < start / 1e6 and before_s == 0 and after_s < 1.05 * burst_s
    for (now_s, _, _), start in zip(rows[1:], starts[:-1], strict=True):
        assert now_s > start / 1e6 + burst_s


def test_it_ends_each_burst_of_a_usrp_and_releases_it(usrp, folder):
    *launch, name, option, args = shlex.split(usrp.command("duplex", loopback=1))[:-2]
    pipeline = ring(f"{name} {option} {args} --freq 2.45G --duration 60")
    result = usrp.shell(shlex.join([*launch, "run", "--loop", pipeline]))
    assert len(starts_heard(folder)) >= 3, result.stderr
    assert len(usrp.logged("burst")) == len(usrp.logged("burst_end")) >= 3
    assert usrp.logged("tx_closed") == ["cleanly"] and not usrp.logged("underflow")


@pytest.mark.parametrize("model", ["lime", slow("plutosdr")])
def test_it_goes_round_on_a_soapy_radio(soapy, folder, model):
    radio = soapy.command("duplex", "--duration 60", model, loopback=1)
    result = soapy.shell(f"sdrtool run --loop '{ring(radio, 'strokes=2')}'")
    assert len(starts_heard(folder)) >= 2 and "underflow" not in result.stderr, result.stderr


def test_a_stage_that_fails_ends_the_ring_with_its_name(folder):
    pipeline = ring("usrp-duplex --args sim=air", "strokes=3 fails=true")
    result = shell(f"sdrtool run --loop '{pipeline}'", cwd=folder)
    assert result.returncode == 2 and len(result.stderr.splitlines()) == 1
    assert "apply: " in result.stderr and "out" in result.stderr
    assert not list((folder / "air").iterdir())


@pytest.mark.parametrize(
    "words",
    [
        "--loop 'usrp-duplex --args sim=air | ofdm-rx | ofdm-tx'",
        slow("'frame --test 1e9 | ofdm-tx | usrp-duplex --args sim=air | ofdm-rx | ber'"),
    ],
)
def test_ctrl_c_releases_the_radio(tmp_path, words):
    with start_shell(f"sdrtool run {words}", cwd=tmp_path) as child:
        shell("until ls air/*.sdrtrack; do sleep 0.02; done; sleep 0.1", cwd=tmp_path)
        child.send_signal(signal.SIGINT)
        assert child.wait(60) == -signal.SIGINT and b"Traceback" not in child.stderr.read()
    assert not list((tmp_path / "air").iterdir())


@pytest.mark.verify
def test_after_a_loss_of_samples_the_ring_goes_on_and_reports_it(soapy):
    faults = {"overflow_at": 100_000, "lose": 600_000}
    radio = soapy.command("duplex", "--duration 0.8 --report faults", **faults)
    result = soapy.shell(f"sdrtool run --loop '{radio} | ofdm-rx | ofdm-tx'")
    assert result.returncode == 1 and "received 800000 samples" in result.stderr
    assert json.loads((soapy.folder / "faults").read_text())["samples"] == 600_000


def test_an_endless_stage_does_not_outlast_the_radio(tmp_path):
    radio = f"usrp-duplex --args sim={tmp_path}/air --duration 0.01"
    beacon = "frame --repeat forever | ofdm-tx --gap 100000"
    line = f"sdrtool run --loop '{beacon} | {radio} | ofdm-rx | deframe'"
    assert "deframe: 0 frames" in shell(line).stderr


@pytest.mark.parametrize("turns", ["", slow("--half-duplex")])
def test_two_nodes_copy_a_file_and_end(tmp_path, turns):
    (tmp_path / "sent").write_bytes(message(20_000))
    bands = ["--freq 2G"] * 2 if turns else FREQUENCIES
    sender, receiver = (
        f"sdrtool run --loop '{name}-duplex --args sim=air,dc=0.001,half-duplex={bool(turns)} "
        f"{band} | ofdm-rx | node {options} {turns} | ofdm-tx'"
        for name, band, options in zip(
            ("usrp", "soapy"),
            bands,
            ("--address 1 --send sent", "--address 2 --receive got"),
            strict=True,
        )
    )
    result = shell(f"{sender} & {receiver} && wait $!", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "got").read_bytes() == message(20_000)


def test_a_plain_run_takes_a_radio(tmp_path):
    (tmp_path / "in").write_bytes(message(3000))
    pipeline = f"frame | ofdm-tx | usrp-duplex --args sim={tmp_path}/air | ofdm-rx | deframe"
    assert run("run", pipeline, input=tmp_path / "in").stdout == message(3000)


@pytest.mark.parametrize(
    ("pipeline", "cause"),
    [
        ("ofdm-rx | ofdm-tx", "needs one radio"),
        ("usrp-duplex SIM", "needs one radio"),
        ("usrp-rx SIM | ofdm-rx | ofdm-tx | usrp-tx SIM", "needs one radio"),
        (
            "usrp-duplex SIM | ofdm-rx | deframe",
            "deframe gives bytes, but usrp-duplex takes samples",
        ),
        ("usrp-duplex SIM | ofdm-rx | ofdm-tx -o x", "takes no --output"),
        ("usrp-duplex SIM --check | ofdm-rx | ofdm-tx", "by itself"),
        ("usrp-duplex SIM --period 1 | ofdm-rx | ofdm-tx", "--period is not for a ring"),
    ],
)
def test_what_is_no_ring_is_refused_before_the_radio_opens(tmp_path, pipeline, cause):
    with pytest.raises(SdrtoolError, match=cause):
        run("run", "--loop", pipeline.replace("SIM", f"--args sim={tmp_path}/air"))
    assert not (tmp_path / "air").exists()

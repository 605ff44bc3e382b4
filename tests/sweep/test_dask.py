"""Sweeps on Dask clusters, which the tests start on the loopback interface."""

import json
import logging
import os
import re
import signal
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec

import pytest
from support import ROOT, require
from sweep.running import LONG, UNCODED, rows, start_long_sweep, sweep, table_of, wait_until

from sdrtool import Ber, Channel, Frame, SdrtoolError, run_sweep

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SHORT = ["--over", "ebn0=4", "--max-bits", "1", UNCODED]
# Each fault is a file in a member's folder, where it hides the real package.
NO_SDRTOOL = {"sdrtool.py": "raise ModuleNotFoundError(\"No module named 'sdrtool'\")"}
OTHER_DASK = {
    "distributed-2001.1.0.dist-info/METADATA": "Name: distributed\nVersion: 2001.1.0\n",
    "distributed-2001.1.0.dist-info/entry_points.txt": "[dask_cli]\n"
    "scheduler = distributed.cli.dask_scheduler:main\nworker = distributed.cli.dask_worker:main\n",
}
OLD_SCHEDULER = {
    "preload.py": "def dask_setup(scheduler): scheduler.handlers['identity'] = lambda: None"
}


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        self.members = []
        self.address = None

    def scheduler(self, files=None):
        contact = self.folder / "scheduler.json"
        member, _ = self._start(["scheduler", "--port=0", "--scheduler-file", contact], files)
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]
        return member

    def worker(self, files=None, options=("--nthreads=1", "--no-nanny")):
        member, log = self._start(["worker", self.address, *options], files)
        wait_until(lambda: "Registered to" in log.read_text())
        return member

    def sweep(self):
        return sweep(self.folder, "--scheduler", self.address, *SHORT)

    def _start(self, words, files):
        home = self.folder / f"member-{len(self.members)}"
        home.mkdir()
        for name, text in (files or {}).items():
            (home / name).parent.mkdir(exist_ok=True)
            (home / name).write_text(text)
        if (home / "preload.py").exists():
            words = [*words, "--preload", home / "preload.py"]
        with (home / "log").open("w") as log:
            member = subprocess.Popen(
                [sys.executable, "-m", "dask", *words, *LOOPBACK],
                cwd=home,
                stderr=log,
                start_new_session=True,
            )
        self.members.append(member)
        return member, home / "log"


@pytest.fixture
def cluster(tmp_path):
    require(find_spec("distributed"), "Dask distributed")
    cluster = Cluster(tmp_path)
    yield cluster
    for member in cluster.members:
        if member.poll() is None:
            os.killpg(member.pid, signal.SIGKILL)
        member.wait()


def test_dask_gives_the_same_table_although_a_worker_dies(cluster, tmp_path):
    cluster.scheduler(NO_SDRTOOL)
    doomed, _ = cluster.worker(), cluster.worker()
    process = start_long_sweep(tmp_path, "--scheduler", cluster.address)
    doomed.kill()
    assert not (tmp_path / "out.csv").exists()
    assert process.communicate(timeout=120)[1].count("\n") == 1 and process.returncode == 0
    assert (tmp_path / "out.csv").read_text() == sweep(None, *LONG[1:], "--jobs", "1").stdout


@pytest.mark.verify
def test_own_code_and_data_reach_a_worker_that_lacks_their_files(cluster, tmp_path):
    cluster.scheduler()
    cluster.worker({"mine.py": "1 / 0", "helper.py": "1 / 0"}, ("--nthreads=2", "--no-nanny"))
    (tmp_path / "tools").mkdir()
    (tmp_path / "tools/late.py").write_text("ONE = 1")
    (tmp_path / "mine.py").write_text(
        "import helper\ndef step(x):\n from tools.late import ONE\n return x * ONE * helper.GAIN"
    )
    for code, gain, frames in (
        ("mine.py:step", 1, "1"),
        ("mine:step", 0, "0"),
        ("mine:step", 1, "1"),
    ):
        (tmp_path / "helper.py").write_text(f"GAIN = {gain}" + " " * gain)
        template = f"frame --test {{frames}} | apply {code} | ber"
        ended = sweep(tmp_path, "--scheduler", cluster.address, "--max-bits", "1", template)
        assert rows(ended.stdout)[0]["frames"] == frames, ended.stderr

    def link(ebn0):  # No worker can import this module.
        return (
            Frame(fec="none") | (lambda x: x * len(SHORT) / len(SHORT)) | Channel(ebn0=ebn0) | Ber()
        )

    (tmp_path / "points.txt").write_text("3\n1\n-3\n-1\n")
    (tmp_path / "my.toml").write_text('[frame]\nscheme = "points.txt"\n[ofdm]\n')
    (tmp_path / "taps.txt").write_text("1\n0.3\n")
    template = "frame --test {frames} | ofdm-tx | channel --taps taps.txt --snr 9 | ofdm-rx | ber"
    words = "--link", "my.toml", "--seed", "1", "--max-bits", "1", template
    there = sweep(tmp_path, "--scheduler", cluster.address, *words)
    assert rows(there.stdout) == rows(sweep(tmp_path, "--jobs", "1", *words).stdout), there.stderr
    assert rows(there.stdout)[0]["scheme"] == "own"

    import_module("distributed")  # That sets the levels of its loggers.
    level = logging.getLogger("distributed.client").level
    options = {"over": {"ebn0": [3]}, "seed": 1}
    assert run_sweep(link, scheduler=cluster.address, **options) == run_sweep(
        link, jobs=1, **options
    )
    assert logging.getLogger("distributed.client").level == level


@pytest.mark.verify
def test_the_manuals_set_up_works(cluster):
    manual = (ROOT / "docs/sweep.md").read_text()
    cluster.scheduler()
    cluster.worker(options=re.search(r"dask worker HOST:8786 ([^#\n]*)", manual)[1].split())
    cluster.address = cluster.address.removeprefix("tcp://")
    assert len(rows(cluster.sweep().stdout)) == 1


@pytest.mark.verify
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (NO_SDRTOOL, "No module named 'sdrtool'"),
        ({"sdrtool.py": "import absent_library"}, "No module named 'absent_library'"),
        ({"sdrtool.py": "__version__ = '0.0.1'"}, "version 0.0.1 of sdrtool"),
        (OTHER_DASK, "version 2001.1.0 of Dask"),
    ],
)
def test_an_unfit_worker_is_named_and_not_harmed(cluster, fault, words):
    from distributed import Client

    cluster.scheduler()
    cluster.worker(fault)
    ended = cluster.sweep()
    (line,) = ended.stderr.splitlines()
    assert ended.returncode == 2 and words in line and "the worker at tcp://127.0.0.1" in line
    with Client(cluster.address) as client:
        assert client.submit(abs, -1).result(timeout=60) == 1


@pytest.mark.verify
@pytest.mark.parametrize("fault", [OTHER_DASK, OLD_SCHEDULER], ids=["named", "unable to answer"])
def test_a_scheduler_of_another_version_is_named(cluster, fault):
    cluster.scheduler(fault)
    ended = cluster.sweep()
    (line,) = ended.stderr.splitlines()
    assert ended.returncode == 2 and "scheduler" in line and "version" in line


@pytest.mark.verify
def test_with_no_workers_it_says_so_and_waits_for_one(cluster):
    cluster.scheduler()
    command = [sys.executable, "-m", "sdrtool", "sweep", "-q", "--scheduler", cluster.address]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen([*command, *SHORT], **pipes)
    assert "no workers" in process.stderr.readline()
    cluster.worker()
    table, messages = process.communicate(timeout=60)
    assert len(rows(table)) == 1 and not messages


@pytest.mark.verify
def test_a_lost_scheduler_is_named_and_the_work_is_kept(cluster, tmp_path):
    scheduler = cluster.scheduler()
    cluster.worker()
    process = start_long_sweep(tmp_path, "--scheduler", cluster.address)
    scheduler.kill()
    (line,) = process.communicate(timeout=120)[1].splitlines()
    assert process.returncode == 2 and f"lost the Dask scheduler at {cluster.address}" in line
    assert [row["ebn0"] for row in rows((tmp_path / "out.csv.partial").read_text())] == ["4"]
    assert "resumed" in sweep(tmp_path, *LONG[1:], "-o", "out.csv").stderr


def test_without_dask_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(SdrtoolError, match="pip install distributed"):
        table_of(UNCODED, over="ebn0=4", scheduler="127.0.0.1:1")

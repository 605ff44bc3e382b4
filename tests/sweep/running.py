"""Starting sweeps, and reading what they write."""

import csv
import json
import subprocess
import sys
import time

import program
from support import through

UNCODED = "frame --test {frames} --fec none | channel --ebn0 {ebn0} | ber"
LONG = ["sweep", "--over", "ebn0=4,10", "--seed", "1", "--min-errors", "200", UNCODED]


def sweep(folder, *arguments):
    command = [sys.executable, "-m", "sdrtool", "sweep", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def start_long_sweep(folder, *more):
    """Returns once some of its batches are done."""
    command = [sys.executable, "-m", "sdrtool", *LONG, "-o", "out.csv", *more]
    process = subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True)
    journal = folder / "out.csv.journal"
    wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 6)
    return process


def table_of(template, *words, **options):
    """The rows of a sweep that is run in this process. By default each point is one frame."""
    options = {"max_bits": 1, "seed": 1, "jobs": 1, **options}
    return rows(program.run("sweep", template, *words, **options).stdout.decode())


def clean_result():
    """What `ber` prints of one good frame. A program that prints it starts sooner than `ber`."""
    return json.dumps(json.loads(through("ber", through("frame", test=1), json=True).tobytes()))

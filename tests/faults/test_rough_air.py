"""The rows of ../shared/air/rough_air.py, whose faults owe nothing to `channel`."""

import importlib.util
import sys
from dataclasses import replace

import pytest
from program import run
from support import shared_path, shell

SCRIPT = "air/rough_air.py"


@pytest.fixture
def rough_air(tmp_path, monkeypatch):
    """The script as a module, with its commands run in this process."""
    spec = importlib.util.spec_from_file_location("rough_air", shared_path(SCRIPT))
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setitem(sys.modules, spec.name, module)
    spec.loader.exec_module(module)

    def sdrtool(command, data=b""):
        (tmp_path / "input").write_bytes(data)
        return run(*command.split(), *["-i", tmp_path / "input"] * bool(data)).stdout

    module.sdrtool = sdrtool
    return module


def test_every_row_holds_on_a_few_frames(rough_air):
    """The release fails 19 rows by a third of their frames or more, so a few frames show it."""
    failed = []
    for whole in rough_air.ROWS:
        # The first few frames are lost while IQ imbalance is measured, so those rows stay whole.
        frames = whole.link.frames // (1 if whole.name.endswith("-iq") else 10)
        row = replace(whole, link=replace(whole.link, frames=frames))
        allowed = row.limit + (row.measure == "loss") / row.link.frames
        if (figure := rough_air.score(row, rough_air.received(row, seed=1))) > allowed:
            failed.append((row.name, figure))
    assert rough_air.ROWS and not failed


@pytest.mark.verify
@pytest.mark.parametrize("seed", range(1, 6))
def test_every_row_holds(seed):
    result = shell(f"python {shared_path(SCRIPT)} --seed {seed}", timeout=1200)
    assert result.returncode == 0, result.stdout.decode() + result.stderr

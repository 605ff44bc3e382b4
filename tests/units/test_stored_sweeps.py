"""Sweeps that release 0.1.0 left unfinished resume, whatever the version has become."""

import json
import shutil
from pathlib import Path

import program
import pytest
from support import ROOT
from sweep.running import rows

from sdrtool.sweep import sweeper

COMPARED = ("bits", "bit_errors", "ber", "ber_low", "ber_high", "fer", "measured_snr_db")
MARK_BITS = 7


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests/recordings/0.1.0/sweeps", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def resume(name, **options):
    """The rows of the finished table, and the warnings."""
    heading = json.loads(Path(f"{name}.journal").read_text().splitlines()[0])
    output = program.run("sweep", heading["sweep"]["template"], output=name, jobs=1, **options)
    return rows(Path(name).read_text()), output.warnings


def resume_ofdm(link="ofdm-64"):
    return resume("ofdm.csv", link=link, over="ebn0=4,6,30", max_bits=48 * 8192)


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0", "0.10.0"])
def test_the_releases_rows_come_back_and_gain_the_new_columns(version, monkeypatch):
    monkeypatch.setattr(sweeper, "__version__", version)
    stopped = rows(Path("ofdm.csv").read_text())
    table, warnings = resume_ofdm()
    assert len(table) == 3 and not warnings
    for old, new in zip(stopped, table[:2], strict=True):
        assert list(new)[: len(old)] == list(old)
        for key in COMPARED:
            assert float(new[key]) == pytest.approx(float(old[key]))
        assert float(new["fer_low"]) == pytest.approx(0.025 ** (1 / 48))
    assert json.loads(Path("ofdm.csv.json").read_text())["version"] == version


def test_its_batches_are_not_run_again_although_the_links_text_has_changed(monkeypatch):
    monkeypatch.setattr(sweeper, "__version__", "0.2.0")
    journal = Path("ofdm.csv.journal")
    journal.write_text(journal.read_text().replace("131072", str(131072 + MARK_BITS)))
    Path("same.toml").write_text("# A new comment.\n" + program.preset_text("ofdm-64"))
    table, _ = resume_ofdm(link="same.toml")
    assert [int(row["bits"]) - 48 * 8192 for row in table] == [MARK_BITS, MARK_BITS, 0]


def test_a_later_versions_journal_is_not_trusted(monkeypatch):
    monkeypatch.setattr(sweeper, "__version__", "0.2.0")
    journal = Path("ofdm.csv.journal")
    journal.write_text(journal.read_text().replace("0.1.0", "0.3.0"))
    assert resume_ofdm()[1] == ["ofdm.csv.journal is from another version: starting afresh"]


def test_the_releases_total_loss_of_wifi_is_not_taken_up():
    assert rows(Path("wifi.csv").read_text())[0]["fer"] == "1.0"
    (row,), _ = resume("wifi.csv", link="wifi", over="snr=30", max_bits="24k")
    assert row["fer"] == "0.0"

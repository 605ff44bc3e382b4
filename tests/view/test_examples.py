import pytest
from PIL import Image
from support import ROOT, shell

EXPERIMENTS = {"ber", "prefix", "text", "packets", "dbpsk", "fading", "cdma", "fm"}


@pytest.mark.verify
def test_every_experiment_ends_in_its_figures(tmp_path):
    result = shell(f"make -C {ROOT}/examples OUT={tmp_path}", timeout=3000)
    assert result.returncode == 0 and "plot: warning" not in result.stderr, result.stderr
    figures = list(tmp_path.glob("*.png"))
    assert {path.name.split("-")[0] for path in figures} == EXPERIMENTS
    assert all(table.with_suffix(".png") in figures for table in tmp_path.glob("*.csv"))
    for path in figures:
        with Image.open(path) as image:
            assert image.convert("HSV").getextrema()[1][1] > 200, f"{path} has nothing in colour"

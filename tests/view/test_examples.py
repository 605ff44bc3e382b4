"""examples/Makefile, in a copy of its folder; and what the captions say, against the tables."""

import csv
import html
import re
import runpy
import shutil

import numpy as np
import pytest
from accuracy.theory import theory_ber
from PIL import Image
from support import ROOT, shell

ECHOES = "quarter-sample", "whole-symbol", "no-direct-path", "four-echoes"
FADES = "rayleigh", "rician", "etu-5", "etu-70"


def copy_of_examples(parent):
    ignored = shutil.ignore_patterns("out", "__pycache__")
    return shutil.copytree(ROOT / "examples", parent / "my examples", ignore=ignored)


def succeed(line, folder, timeout=120):
    result = shell(f"unset MAKEFLAGS MAKELEVEL; {line}", cwd=folder, timeout=timeout)
    assert result.returncode == 0 and "plot: warning" not in result.stderr, result.stderr
    return result.stdout.decode()


@pytest.fixture
def folder(tmp_path):
    return copy_of_examples(tmp_path)


def test_help_lists_every_experiment_and_each_has_a_plan(folder):
    targets = re.findall(r"(?m)^make (\S+) +\S", succeed("make help", folder))
    assert set(targets) == {path.stem for path in folder.glob("*.mk")} | {"all", "help", "clean"}
    succeed(f"make --dry-run {' '.join(targets)}", folder)
    assert not (folder / "out").exists()


def test_the_commands_beside_a_figure_make_that_figure(folder):
    succeed("make -j2 out/cdma-codes.png.sh ZCZ=\"--code 'gold' --users 2\"", folder)
    figure = folder / "out/cdma-codes.png"
    made = figure.read_bytes()
    figure.unlink()
    assert "codes --code 'gold' --users 2 |" in (folder / "out/cdma-codes.png.sh").read_text()
    succeed("bash out/cdma-codes.png.sh", folder)
    assert figure.read_bytes() == made


def test_every_result_has_a_caption_and_all_text_stays_text(folder):
    (line,) = re.findall(r"python3 page.py .*", succeed("make --dry-run", folder))
    results = line.partition("--results")[2].partition(">")[0].split()
    (folder / "out").mkdir()
    for name in results:
        (folder / name).write_bytes(b"</pre><script>\xff\0")
        (folder / f"{name}.sh").write_text("plot <(a) && b")
    makefile = folder / "fm-tone.mk"
    makefile.write_text(makefile.read_text().replace("## ", "## <script> "))
    succeed(line, folder)
    page = (folder / "out/index.html").read_text()
    assert page.count("<figure ") == page.count("plot &lt;(a) &amp;&amp; b") == len(results)
    assert "<script" not in page and "\0" not in page
    assert "no caption" in shell(line.replace(">", "out/new.png >"), cwd=folder).stderr


def test_stations_that_fail_are_all_run_again(folder):
    succeed("bash on-air.sh 'echo $T >> starts' '[ -e tried ] || { touch tried; exit 1; }'", folder)
    first, second = map(int, (folder / "starts").read_text().split())
    assert second > first
    assert shell("bash on-air.sh true false", cwd=folder).returncode == 1


def test_without_ffmpeg_the_video_says_so_and_the_page_leaves_it_out(folder):
    succeed("mkdir bin; ln -s $(command -v make bash readlink dirname sdrtool) bin", folder)
    result = shell("PATH=$PWD/bin make video SDRTOOL=", cwd=folder)
    assert result.returncode and "needs ffmpeg" in result.stderr
    assert "video.png" not in succeed("PATH=$PWD/bin make --dry-run SDRTOOL=", folder)


def wrong_share(out, name):
    """That of the picture's bytes, of which none may be missing."""
    sent, received = (np.fromfile(out / it, np.uint8) for it in ("picture.rgb", name))
    return np.mean(sent != received)


def test_a_picture_of_damaged_frames_keeps_its_bytes_in_place(folder):
    succeed("make out/picture-kept_1.rgb", folder)
    assert 0 < wrong_share(folder / "out", "picture-kept_1.rgb") < 0.05


def rows_of(out, name, **wanted):
    with (out / f"{name}.csv").open() as file:
        rows = [it for it in csv.DictReader(file) if all(it[k] == str(wanted[k]) for k in wanted)]
    assert rows, (name, wanted)
    return rows


def is_below(better, worse, column="ber"):
    """Whether the two intervals lie apart, in this order."""
    return float(better[f"{column}_high"]) < float(worse[f"{column}_low"])


def is_within(row, scheme, ebn0_db, loss_db):
    """Whether the interval meets the band between theory and theory with this loss."""
    best, worst = theory_ber(scheme, ebn0_db + 0.1), theory_ber(scheme, ebn0_db - loss_db)
    return float(row["ber_low"]) < worst and best < float(row["ber_high"])


def check_page(out):
    page = (out / "index.html").read_text()
    assert set(re.findall(r'<img src="(.*?)"', page)) == {path.name for path in out.glob("*.png")}
    for path in out.glob("*.png"):
        assert html.escape((out / f"{path.name}.sh").read_text()) in page
        with Image.open(path) as image:
            assert image.convert("HSV").getextrema()[1][1] > 200, f"{path} has nothing in colour"


def check_prefix(out):
    for row in rows_of(out, "prefix-ber-ours"):
        assert is_within(row, "qpsk", float(row["ebn0"]), 0.15)
    for row in rows_of(out, "prefix-ber-published"):
        assert is_within(row, "qpsk", float(row["ebn0"]) - 1.4, 0.3)
    for row in rows_of(out, "prefix-radio-ours"):
        # The air's noise has no seed, so this band is wider: 0.4 dB each way.
        assert is_within(row, "qpsk", float(row["measured_ebn0_db"]) + 0.3, 0.7)
    for row in rows_of(out, "prefix-echo", ebn0=20):
        assert float(row["ber_low"]) > 1e-2 if int(row["cp"]) < 50 else float(row["ber"]) < 1e-4
    assert float(rows_of(out, "prefix-echo-published")[-1]["ber_low"]) > 0.1


def check_pilots(out):
    """The clocks are 10 ppm apart, and a symbol has 1044 samples."""
    start = rows_of(out, "text-pilots")[0]["start"]
    slopes_deg = []
    for carrier in -100, 100:
        rows = rows_of(out, "text-pilots", start=start, carrier=carrier)
        symbols, phases_deg = np.array([[it["symbol"], it["phase_deg"]] for it in rows], float).T
        slopes_deg.append(np.polyfit(symbols, phases_deg, 1)[0])
    assert np.diff(slopes_deg)[0] == pytest.approx(360 * 200 / 1024 * 1044 * 10e-6, abs=0.15)


def check_packets(out):
    for name, where in ("packets-snr", {"snr": 4}), ("packets-radio", {"power": -56}):
        published, ours = rows_of(out, name, **where)
        assert ours["method"] == "auto" and float(ours["fer"]) < float(published["fer"])
    for row in rows_of(out, "packets-offset"):
        assert (float(row["fer"]) < 0.6) == (float(row["cfo"]) < 50e3)
    for link in "published", "ours":
        for row in rows_of(out, f"dbpsk-snr.{link}") + rows_of(out, f"dbpsk-offset.{link}"):
            assert is_within(row, "dbpsk", float(row["snr"]) + 3.01, 0.2)


def check_fading(out):
    for name in *ECHOES, *FADES:
        column = "ber" if name in ECHOES else "fer"
        highest = rows_of(out, f"fading-{name}")[-1]["ebn0"]
        cma, lms, ours = rows_of(out, f"fading-{name}", scheme="16qam", ebn0=highest)
        assert [it["eq"] for it in (cma, lms, ours)] == ["cma", "lms", "auto"]
        assert is_below(ours, cma, column) and float(ours[column]) < float(lms[column]), name
    for scheme, ebn0_db in ("qpsk", 7), ("16qam", 10):
        sparse, dense, ours = rows_of(out, f"streams-ber-{scheme}", ebn0=ebn0_db)
        assert is_below(dense, sparse) and is_within(ours, scheme, ebn0_db, 0.3)
    assert (out / "streams-vector.txt").read_text().count(" 1f 35 12 48" * 4) == 4


def check_users(out):
    def texts(name):
        return (out / name).read_text(errors="replace").split("despread")[1:]

    quiet, loud = (
        "The quiet station sends this line.\n" * 2,
        "The loud one is 10 dB stronger.\n" * 2,
    )
    for name, arrives in ("cdma-on-grid.txt", True), ("cdma-off-grid.txt", False):
        first, second, cancelled = texts(name)
        assert (quiet in first) == arrives and loud in second and quiet in cancelled
    for name in "users-four.txt", "users-bands.txt":
        lines = (out / name).read_text().splitlines()
        assert len({it for it in lines if re.fullmatch(r".* sends line [67]\.", it)}) == 8
    tracked, untracked = rows_of(out, "cdma-tracking", ppm=20)
    assert is_within(tracked, "dbpsk", 6, 0.2) and is_below(tracked, untracked)
    for row in rows_of(out, "cdma-delay", code="zcz"):
        assert int(row["chips"]) > 16 or is_within(row, "dbpsk", 6, 0.2)


def check_table_of_the_manual(out):
    """docs/spread.md has a row for each gain, and a column for each curve of the figure."""
    manual = (ROOT / "docs/spread.md").read_text()
    table = re.findall(r"(?m)^\| \+(\d+) dB \| (.*) \|$", manual)
    assert len(table) == 4
    for gain, cells in table:
        rows = rows_of(out, "cdma-power", gain=gain)
        for row, cell in zip(rows, cells.split(" | "), strict=True):
            if cell == "no lock":
                assert not row["ber"]
            else:
                assert float(row["ber"]) == pytest.approx(float(cell), rel=0.3)


def check_theory(out):
    for name in "ber-schemes", "ber-rayleigh", "ber-rician":
        for row in rows_of(out, name):
            assert 0.9 * float(row["ber_low"]) < float(row["theory_ber"])
            assert float(row["theory_ber"]) < 1.1 * float(row["ber_high"])


def check_antennas(out):
    for row in rows_of(out, "antennas-diversity-ideal") + rows_of(
        out, "antennas-streams-ideal", detector="zf"
    ):
        assert 0.8 * float(row["ber_low"]) < float(row["theory_ber"]) < 1.2 * float(row["ber_high"])
    for receiver in "ideal", "blind":
        zf, mmse, ml = rows_of(out, f"antennas-streams-{receiver}", ebn0=8)
        assert is_below(ml, mmse) and is_below(mmse, zf)
        links = rows_of(out, f"antennas-diversity-{receiver}", ebn0=5)
        assert all(map(is_below, links[1:], links))


def check_streams(out):
    """The radios run in real time, so these allow for more than the fades."""
    assert wrong_share(out, "picture-twice_1.rgb") == 0
    assert wrong_share(out, "picture-kept_2.5.rgb") < wrong_share(out, "picture-filled_2.5.rgb")
    tune = runpy.run_path(out.parent / "tune.py")["tune"]()
    heard = np.fromfile(out / "audio.s16", "<i2")
    assert heard.size > tune.size / 2 and np.mean(heard == tune[: heard.size]) > 0.7
    near, far = (it.split() for it in (out / "base-station.txt").read_text().splitlines()[2:])
    assert float(near[1]) > float(far[1]) + 10 and near[2] != far[2]
    if shutil.which("ffmpeg"):
        sync_bytes = np.fromfile(out / "video.ts", np.uint8)[::188]
        assert sync_bytes.size > 500 and np.mean(sync_bytes == 0x47) > 0.7


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = copy_of_examples(tmp_path_factory.mktemp("all"))
    succeed("make -j2 && make --question", folder, timeout=3000)
    return folder / "out"


@pytest.mark.verify
def test_every_figure_is_made_and_shows_what_its_caption_says(out):
    """It is one test, so that parallel workers do not each make the figures."""
    check_page(out)
    check_prefix(out)
    check_pilots(out)
    check_packets(out)
    check_fading(out)
    check_users(out)
    check_table_of_the_manual(out)
    check_theory(out)
    check_antennas(out)
    check_streams(out)

"""Labels, legends and sizes; a figure's numbers; and the marks of points that were not measured."""

import csv
import io
import math
from pathlib import Path
from unittest import mock

import numpy as np
import program
import pytest
from matplotlib.figure import Figure
from support import noise, shell, slow, through

from sdrtool import SdrtoolError

TABLE = """snr,who,ber,ber_low,ber_high,frames,frames_lost
0,=1+1,,,,0,9
1,=1+1,0.2,0.1,0.3,9,0
2,=1+1,0.1,0.05,0.2,7,2
3,=1+1,0.01,0.005,0.02,9,0
4,=1+1,0.001,0.0005,0.002,9,0
5,=1+1,0,0,0.0004,9,0
1,$b$,0.3,0.2,0.4,9,0
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_plot(kind, data, *words, **options):
    Path("input").write_bytes(data.encode() if isinstance(data, str) else bytes(data))
    return program.run("plot", kind, *words, input="input", **options)


def figure_of(kind, data, *words, **options):
    with mock.patch.object(Figure, "savefig", autospec=True) as save:
        run_plot(kind, data, *words, output="x.png", **options)
    return save.call_args.args[0]


def rows_of(kind, data, *words, **options):
    text = run_plot(kind, data, *words, csv="-", legend="none", **options).stdout.decode()
    return list(csv.DictReader(io.StringIO(text)))


def curve(rows, name, columns="xy"):
    chosen = [row for row in rows if row["curve"].startswith(name)]
    return np.array([[float(row[it]) for it in columns] for row in chosen]).T


def test_only_neighbours_that_were_fully_measured_are_joined():
    (axes,) = figure_of("ber", TABLE, legend="best").axes
    joined = []
    for line in axes.lines:
        if line.get_linestyle() != "None":
            x, y = line.get_xydata().T
            joined += [(x[n], x[n + 1]) for n in np.flatnonzero(np.isfinite(y[1:] + y[:-1]))]
    assert joined == [(3, 4)] and axes.get_xlim() == pytest.approx((-0.2, 5.2))
    hollow = [it.get_xydata().tolist() for it in axes.lines if it.get_markerfacecolor() == "white"]
    assert [[2, 0.1]] in hollow and [[5, 0.0004]] in hollow
    assert "some frames lost" in [it.get_text() for it in axes.get_legend().get_texts()]


def test_the_csv_has_each_point_once_and_its_words_stay_text():
    rows = rows_of("ber", TABLE, "--legend-name=@me", xlabel="=x", ylabel="$y$")
    notes = ["no frame received", "", "some frames lost", "", "", "no errors", ""]
    assert [row["note"] for row in rows] == notes
    assert list(rows[2].values())[:5] == ["'@me", "2", "0.1", "0.05", "0.2"]
    assert (rows[6]["curve"], rows[6]["x_axis"], rows[6]["y_axis"]) == ("who $b$", "'=x", "$y$")


def test_a_column_wide_figure_holds_its_labels_and_hides_no_point():
    names = [
        "--legend-name=A rather long name for the first of two curves, too long for i",
        "--legend-name=",
    ]
    figure = figure_of("ber", TABLE, *names, size="column", xlabel=r"$\bad{$")
    figure.draw_without_rendering()
    (axes,) = figure.axes
    (legend,) = figure.legends
    assert [it.get_text()[:4] for it in legend.get_texts()] == ["A ra", "some", "no e", "no f"]
    assert figure.get_figwidth() == 3.5 and axes.xaxis.label.get_fontsize() == 8
    assert legend.get_window_extent().y1 < axes.xaxis.label.get_window_extent().y0
    assert axes.bbox.width > 0.75 * figure.bbox.width


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--legend=upper-rihgt"], "did you mean upper-right"),
        (["--legend-name=a"] * 6, "6 --legend-name for a legend that has"),
        (["--csv=input"], "input"),
        (["--csv=-", "--output=-"], "give each its own"),
        (["--max-hold"], "not for ber"),
    ],
)
def test_a_slip_is_refused(words, cause):
    with pytest.raises(SdrtoolError, match=cause):
        run_plot("ber", TABLE, *words)
    assert Path("input").read_text() == TABLE


def test_dots_and_images_have_numbers_too():
    samples = noise(100)
    x, y, place = curve(rows_of("constellation", samples), "Sample", ["x", "y", "value"])
    assert np.allclose((x + 1j * y)[place.argsort()], samples)
    tone = np.exp(2j * np.pi * np.arange(256) / 8).astype(np.complex64)
    khz, level_db = curve(rows_of("waterfall", tone, fft=32), "Power", ["x", "value"])
    assert khz[level_db.argmax()] == pytest.approx(125)


def test_the_maximum_hold_keeps_a_short_burst_and_the_mask_is_drawn():
    n = np.arange(1 << 15)
    burst = 0.1 * np.exp(2j * np.pi * 0.25 * n) * (n < n.size // 10)
    Path("mask").write_text("100k, 0\n200k, -10\n400k, -30\n")
    signal = (1 + burst).astype(np.complex64)
    rows = rows_of("spectrum", signal, max_hold=True, mask="mask", rbw="10k")
    at_burst = {name: np.interp(250, *curve(rows, name)) for name in ("mean", "max", "mask")}
    assert at_burst == pytest.approx({"mean": -30, "max": -20, "mask": -15}, abs=0.15)
    (warning,) = run_plot("spectrum", signal, mask="mask", rate="500k", csv="-").warnings
    assert "the mask reaches 400 kHz" in warning


def assert_closed_form(rows, samples, symbols, slack_db):
    """From 0.9 down to 0.01, within 4 standard deviations and this shift."""
    papr_db, shares = curve(rows, "PAPR")
    is_judged = (shares > 0.01) & (shares < 0.9)
    papr_db, shares = papr_db[is_judged], shares[is_judged]
    low, high = (
        1 - (1 - np.exp(-(10 ** ((papr_db + it) / 10)))) ** samples for it in (slack_db, -slack_db)
    )
    spread = 4 * np.sqrt(shares * (1 - shares) / symbols)
    assert shares.size > 50 and ((low - spread < shares) & (shares < high + spread)).all()
    x_db, theory = curve(rows, "theory")
    assert theory == pytest.approx(1 - (1 - np.exp(-(10 ** (x_db / 10)))) ** samples, abs=1e-9)


@pytest.mark.parametrize("layout", [{}, slow({"fft": 256, "cp": 20})])
def test_the_papr_of_ofdm_symbols_follows_the_closed_form(layout):
    frames = through("frame", test=60, scheme="16qam")
    signal = through("ofdm-tx", frames, gap=333, **layout)
    size = layout.get("fft", 64)
    # Some subcarriers are off, and a sum of 52 is not quite Gaussian, which 0.25 dB allows for.
    rows = rows_of("papr", signal, per_symbol=True, **layout)
    assert_closed_form(rows, size, symbols=60 * 2056 / (0.75 * size), slack_db=0.25)


def test_any_signal_can_be_cut_into_symbols():
    rows = rows_of("papr", noise(300_000), symbol_samples=100)
    assert_closed_form(rows, 100, symbols=3000, slack_db=0.02)
    with pytest.raises(SdrtoolError, match="no OFDM burst"):
        rows_of("papr", noise(3000), per_symbol=True)


@pytest.mark.parametrize("as_json", [False, True])
def test_codes_have_their_correlations_and_their_zone(as_json):
    rows = rows_of("correlation", through("codes", code="zcz", json=as_json))
    shifts, auto = curve(rows, "user 1")
    _, cross = curve(rows, "users 1 and 2")
    assert set(curve(rows, "zero-correlation zone")[0]) == {-16, 16}
    # Half of the 64 chips are zeros.
    assert np.array_equal(auto[abs(shifts) <= 16], 32 * (np.arange(-16, 17) == 0))
    assert cross.any() and not cross[abs(shifts) <= 16].any()


def test_gold_codes_reach_their_bound_and_have_no_zone():
    rows = rows_of("correlation", through("codes", code="gold", length=31))
    _, greatest = curve([row for row in rows if row["panel"] == "2"], "greatest")
    assert greatest.max() == 9 and not curve(rows, "zero").size


def test_the_taps_of_syncs_filter_are_drawn():
    through("ofdm-tx", through("frame", test=1, size=10)).tofile("burst.cf32")
    options = {"input": "burst.cf32", "trace": "taps=taps.csv"}
    assert "no --filter" in program.run("sync", **options).warnings[0]
    program.run("sync", filter=True, **options)
    rows = rows_of("taps", Path("taps.csv").read_text())
    khz, gain_db = curve([row for row in rows if row["panel"] == "1"], "")
    # The cutoff is 1.08 times the edge of subcarrier 26 of 64.
    gains_db = np.interp([0, 1080 * 26.5 / 64], khz, gain_db)
    assert gains_db == pytest.approx([0, 20 * math.log10(0.5)], abs=0.1)


def test_stretches_of_x_are_shaded_and_named():
    words = "--shade", "0:64=the $prefix", "--shade", "256:999"
    (axes,) = figure_of("time", noise(320), *words).axes
    to_x = axes.transData.inverted()
    spans = [to_x.transform(it.get_window_extent())[:, 0] for it in axes.patches]
    assert np.allclose(spans, [[0, 64], [256, 319]]) and axes.get_xlim() == pytest.approx((0, 319))
    assert axes.texts[0].get_text() == r"the \$prefix"
    for written, cause in ("400:500", "off the x axis"), ("prefix", "--shade"):
        with pytest.raises(SdrtoolError, match=cause):
            run_plot("time", noise(320), shade=written, output="x.png")


def test_each_peak_of_the_timing_metric_is_ringed():
    samples = np.arange(1000)
    humps = {200: 0.7, 500: 0.9, 700: 0.2, 999: 0.8}
    metric = sum(height * np.exp(-(((samples - at) / 20) ** 2)) for at, height in humps.items())
    table = "sample,raw,smoothed\n" + "".join(f"{n},{it},{it}\n" for n, it in enumerate(metric))
    (axes,) = figure_of("trace", table).axes
    rings = [x for line in axes.lines if line.get_marker() == "o" for x in line.get_xdata()]
    assert sorted(rings) == [200, 500, 999]


@pytest.mark.parametrize("is_piped", [False, True])
def test_each_antenna_has_a_curve(is_piped):
    antennas = np.stack([noise(20_000), noise(20_000, 0.01, seed=2)], axis=1)
    if is_piped:
        text = shell("sdrtool plot spectrum --rx-antennas 2 --csv -", antennas.tobytes()).stdout
        rows = list(csv.DictReader(io.StringIO(text.decode())))
    else:
        np.save("two.npy", antennas)
        rows = rows_of("spectrum", Path("two.npy").read_bytes())
    levels = [[float(it["y"]) for it in rows if it["curve"] == f"antenna {n}"] for n in (0, 1)]
    assert np.median(levels, axis=1) == pytest.approx([-60, -80], abs=0.3)

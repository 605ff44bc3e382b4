"""What the figures show, read back from matplotlib's own objects."""

import csv
import io
import math
import re
import tracemalloc
from unittest import mock
from xml.etree import ElementTree

import numpy as np
import program
import pytest
from matplotlib.figure import Figure
from support import ROOT, noise, observe, q_function, shell, through

from sdrtool import SdrtoolError

SWEEP = """sdrtool sweep -q --seed 1 --jobs 1 --max-bits 100k --over ebn0=1.5,4.5,7.5,14 \
  --over scheme=qpsk,16qam 'frame --test {frames} --fec none --scheme {scheme} --size 100 |
  channel --ebn0 {ebn0} | ber'"""


@pytest.fixture(scope="module")
def sweep():
    result = shell(SWEEP.replace("\n", " "))
    assert result.returncode == 0, result.stderr
    return result.stdout.decode()


def figure_of(kind, path, **options):
    """The figure that `plot` hands to matplotlib to be saved, and the command's warnings."""
    with mock.patch.object(Figure, "savefig", autospec=True) as save:
        output = program.run("plot", kind, input=path, output=path.with_suffix(".png"), **options)
    return save.call_args.args[0], output.warnings


@pytest.fixture
def plot(tmp_path):
    def draw(kind, data, output=None, **options):
        path = tmp_path / "input"
        path.write_bytes(data.encode() if isinstance(data, str) else bytes(data))
        if output:
            draw.warnings += program.run(
                "plot", kind, input=path, output=tmp_path / output, **options
            ).warnings
            return (tmp_path / output).read_bytes()
        figure, warnings = figure_of(kind, path, **options)
        draw.warnings += warnings
        return figure.axes

    draw.warnings = []
    return draw


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def everything(axes):
    return [(re.sub("^_.*", "", it.get_label()), it.get_xydata().round(12)) for it in axes.lines]


def test_ber_has_a_curve_for_each_group_with_theory_and_bounds(plot, sweep):
    (axes,) = plot("ber", sweep)
    rows = [row for row in csv.DictReader(io.StringIO(sweep)) if row["scheme"] == "qpsk"]
    assert axes.get_xlabel() == "Eb/N0 (dB)" and axes.get_yscale() == "log"
    assert lines(axes)["QPSK"][:3].tolist() == [
        [float(r["ebn0"]), float(r["ber"])] for r in rows[:3]
    ]
    assert "16-QAM" in lines(axes)
    for ebn0_db, rate in lines(axes)["QPSK theory, AWGN"]:
        assert rate == pytest.approx(q_function(math.sqrt(2 * 10 ** (ebn0_db / 10))), 1e-6, 0)
    bounds = [line.get_xydata().tolist() for line in axes.lines if line.get_marker() == "v"]
    assert rows[3]["bit_errors"] == "0" and [[14, float(rows[3]["ber_high"])]] in bounds
    bar = axes.collections[0].get_segments()[0][:, 1]
    assert bar == pytest.approx([float(rows[0]["ber_low"]), float(rows[0]["ber_high"])])


def test_ber_draws_rician_theory_with_the_k_factor_that_a_subcarrier_sees(plot):
    template = (
        "frame --test {frames} --fec none --scheme dbpsk | ofdm-tx | "
        "channel --ebn0 {ebn0} --rice 10 --path-delays 0,1us --path-powers 0,-10 --block-fading | "
        "ofdm-rx | ber"
    )
    table = shell(
        f"sdrtool sweep --over ebn0=5,20 --max-bits 1 --jobs 1 --seed 1 '{template}'"
    ).stdout
    (axes,) = plot("ber", table)
    k_factor = 10 / (1 + 0.1 * 11)
    for ebn0_db, rate in lines(axes)["DBPSK theory, Rician, K = 6.78 dB"]:
        total = 1 + k_factor + 10 ** (ebn0_db / 10)
        closed_form = (
            (1 + k_factor) / (2 * total) * math.exp(-k_factor * 10 ** (ebn0_db / 10) / total)
        )
        assert rate == pytest.approx(closed_form, rel=5e-3)


def test_ber_takes_any_column_as_x_and_frame_errors_as_y(plot, sweep):
    (axes,) = plot("ber", sweep, x="measured_ebn0_db", y="good")
    assert np.allclose(lines(axes)["QPSK"][[0, -1]], [[1.5, 0], [14, 1]], atol=0.3)
    (axes,) = plot("ber", sweep, x="scheme", y="fer")
    assert [it.get_text() for it in axes.get_xticklabels()] == ["qpsk", "16qam"]
    assert "Eb/N0 4.5 dB" in lines(axes)


def test_frames_have_the_tables_interval_or_else_the_binomial_one(plot):
    table = "snr,fer,frames_sent,fer_low,fer_high\n1,0.5,100,0.2,0.7\n"
    for y, ends in ("fer", [0.2, 0.7]), ("good", [0.3, 0.8]):
        (axes,) = plot("ber", table, y=y)
        assert axes.collections[0].get_segments()[0][:, 1] == pytest.approx(ends)
    (axes,) = plot("ber", (ROOT / "tests/recordings/0.1.0/sweeps/ofdm.csv").read_text(), y="fer")
    assert axes.collections[0].get_segments()[0][:, 1] == pytest.approx([0.025 ** (1 / 48), 1])


def test_ber_draws_against_the_variable_with_most_values(plot):
    rows = "".join(f"{snr},{cfo},0.01\n" for snr in (3, 6) for cfo in (0, 100, 200))
    (axes,) = plot("ber", f"snr,cfo,ber\n{rows}")
    assert axes.get_xlabel() == "Carrier offset (Hz)" and len(lines(axes)["SNR 6 dB"]) == 3


def test_a_point_at_which_no_frame_came_is_marked(plot):
    (axes,) = plot("ber", "cfo,ber,frames\n0,0.01,9\n20000,,0\n")
    assert axes.get_xlabel() == "Carrier offset (kHz)" and "no frame received" in lines(axes)
    assert [20] in [list(line.get_xdata()) for line in axes.lines if line.get_marker() == "x"]


def german(text):
    return text.replace(",", ";").replace(".", ",")


SPREADSHEETS = {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": german,
    "quoted commas": lambda text: re.sub(r"[^;\n]+", r'"\g<0>"', german(text)).replace(";", ","),
    "title and BOM": lambda text: "\ufeffLab 3, group B;;\r\n;;\r\n" + german(text) + ";;;\r\n",
    "UTF-16 tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "sep line": lambda text: "sep=;\n" + german(text).replace("\n", "\r"),
    "thousands": lambda text: re.sub(r";([1-9]\d{0,2})(\d{3});", r";\1.\2;", german(text)),
    "capitals": lambda text: text.replace("ber_low", "BER Low").replace("e-0", "E-0"),
    "units": lambda text: text.replace("\n", "\n(dB),(-),(bits)\n", 1),
    "joined files": lambda text: text.replace("\n4.5", "\n" + text.split("\n")[0] + "\n4.5"),
}


@pytest.mark.parametrize("change", SPREADSHEETS)
def test_a_table_from_a_spreadsheet_plots_the_same(plot, sweep, change):
    changed = SPREADSHEETS[change](sweep)
    assert changed != sweep
    np.testing.assert_equal(everything(plot("ber", changed)[0]), everything(plot("ber", sweep)[0]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ebn0,ber\n1,0.1\n2,5,0,01\n", "line 3: 4 cells under 2 headings"),
        ("ebn0,ber\n1,0.1\n2,0.01\n3,#VALUE!\n", "line 4: ber is '#VALUE!'"),
        ("ebn0,ber\n1,0.1\n2,0.01\n01.Mai,0.001\n", "line 4: ebn0 is '01.Mai'"),
        ("ebn0,bits,bit_errors,ber\n1,100000,3,0.00\n", "did a spreadsheet round it"),
        ("ebn0,bre\n1,0.1\n", "no column 'ber': did you mean bre"),
        ("1,0.1\n2,0.01\n", "no row of column names"),
        ("ebn0,ber,frames\n1,,0\n", "no frame was received"),
        ("ebn0,ber\n1,\n", "empty in every row$"),
        ("PK\x03\x04", "workbook"),
        ("\0\0\1", "binary"),
        ("", "is empty"),
        ("{}", "has no columns"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(plot, text, cause):
    with pytest.raises(SdrtoolError, match=cause):
        plot("ber", text)


def test_evm_is_true_even_where_decisions_are_wrong(plot):
    frames = through("channel", through("frame", test=9, scheme="16qam"), snr=10, seed=1)
    title = plot("constellation", frames)[0].get_title()
    assert "16-QAM, 9 frames" in title
    assert float(re.search(r"\((.*) dB", title)[1]) == pytest.approx(-10, abs=0.15)


@pytest.mark.parametrize("source", [{"test": 9}, {"data": bytes(9000)}], ids=["known", "decided"])
def test_evm_is_that_of_the_receivers_reports(plot, source):
    air = through("ofdm-tx", through("frame", scheme="16qam", size=1000, **source))
    received = observe("ofdm-rx", through("channel", air, snr=12, taps="1,0.6j", seed=1))
    reported = np.mean([10 ** (it["evm_db"] / 10) for it in received.reports[:9]])
    title = plot("constellation", received.output)[0].get_title()
    drawn_db = float(re.search(r"\((.*) dB", title)[1])
    assert drawn_db == pytest.approx(10 * math.log10(reported), abs=0.06)


def test_bare_samples_are_coloured_by_time(plot):
    (dots,) = plot("constellation", np.arange(1, 101, dtype=np.complex64), rate="10k")[
        0
    ].collections
    assert np.allclose(dots.get_array(), (dots.get_offsets()[:, 0] - 1) / 10)  # in ms


def test_spectrum_and_waterfall_put_a_tone_in_its_place(plot):
    samples = noise(200_000, 0.1)
    samples[100_000:] += np.exp(-2j * np.pi * 0.1234 * np.arange(100_000))
    (axes,) = plot("spectrum", samples, rate="2M")
    assert axes.get_title("right") == "Strongest line at -246.8 kHz"
    assert np.median(axes.lines[0].get_ydata()) == pytest.approx(-10 - 63.01, abs=0.1)
    (image,) = plot("waterfall", samples, rate="2M")[0].images
    (left, right, _, end_ms), levels = image.get_extent(), image.get_array()
    column = int((-246.8 - left) / (right - left) * levels.shape[1])
    assert (levels[:, column] > -45).argmax() / len(levels) * end_ms == pytest.approx(50, abs=0.5)


def test_time_keeps_a_single_spike_and_honours_start(plot):
    samples = noise(500_000, 0.01)
    samples[300_000], samples[7] = 9j, np.nan
    times_ms, q = lines(plot("time", samples)[0])["Q"].T
    assert (q.max(), times_ms[q.argmax()]) == (9, pytest.approx(300, abs=0.3))
    assert "1 sample NaN" in plot.warnings[0]
    (axes,) = plot("time", samples, start="0.3s", samples=5)
    assert lines(axes)["Q"][0].tolist() == [pytest.approx(300), 9] and len(lines(axes)["Q"]) == 5


def test_a_receivers_trailers_are_not_drawn_as_samples(plot):
    frames = through("ofdm-rx", through("ofdm-tx", through("frame", test=2, size=20)))
    assert np.abs(frames).max() > 1e5
    drawn = [np.abs(it[:, 1]).max() for it in lines(plot("time", frames)[0]).values()]
    assert max(drawn) == pytest.approx(math.cos(math.pi / 8), abs=0.1)  # the sync word's I


def test_papr_of_noise_is_exponential_and_ignores_silence(plot):
    samples = np.concatenate([noise(200_000, 3), np.zeros(200_000, np.complex64)])
    excess_db, shares = plot("papr", samples)[0].lines[0].get_data()
    for level_db in 0, 3, 6:
        expected = math.exp(-(10 ** (level_db / 10)))
        assert np.interp(level_db, excess_db, shares) == pytest.approx(expected, 0.07)


def test_the_eye_is_open_at_its_centre(plot):
    signs = np.random.default_rng(1).choice([-1, 1], 700)
    t = np.arange(-32, 33) / 4 + 0.1
    pulse = np.sinc(t) * np.cos(np.pi * t / 2) / (1 - t**2)  # a raised cosine
    (axes,) = plot("eye", np.convolve(np.kron(signs, [1, 0, 0, 0]), pulse).astype(np.complex64))
    points = np.concatenate([line.get_xydata() for line in axes.lines])
    assert np.abs(np.abs(points[points[:, 0] == 0, 1]) - 1).max() < 0.12


def test_correlation_finds_a_reference_and_an_echo(plot, tmp_path):
    reference, samples = noise(200, seed=2), noise(300_000, 0.1)
    samples[131_000:131_200] += reference  # across two reads
    reference.tofile(path := tmp_path / "reference.cf32")
    title = plot("correlation", samples, reference=str(path))[0].get_title("right")
    assert re.fullmatch(r"Peak of (0\.9\d*|1(\.0\d)?) at sample 131000", title)
    lags, heights = plot("correlation", samples + np.roll(samples, 40))[0].lines[0].get_data()
    assert lags[heights > 0.1].tolist() == [-40, 0, 40]
    assert heights[lags == 40] == pytest.approx(0.5, abs=0.01)


def test_taps_show_their_gain(plot):
    kilohertz, gains_db = plot("taps", "0.5\n0.5\n")[0].lines[0].get_data()
    assert np.interp([0, 250], kilohertz, gains_db) == pytest.approx([0, -3.01], abs=0.01)


def test_a_channel_with_several_antennas_has_a_series_for_each_pair(plot, tmp_path):
    (tmp_path / "air").write_bytes(through("ofdm-tx", through("frame", b"hi")).tobytes())
    line = "channel --rx-antennas 2 --matrix '1;0.5j' --snr 50 --seed 1 | ofdm-rx --trace channel="
    program.run("run", f"{line}{tmp_path / 'gains'}", "-i", tmp_path / "air")
    gains, delays = map(lines, plot("channel", (tmp_path / "gains").read_text()))
    first, second = "rx 0, tx 0", "rx 1, tx 0"
    assert gains[first][:, 1] - gains[second][:, 1] == pytest.approx(6.02, abs=0.2)
    assert delays[first][:, 1].max() / delays[second][:, 1].max() == pytest.approx(2, rel=0.02)


def test_the_receivers_traces_are_drawn(plot, tmp_path):
    line = """sdrtool run 'frame --test 2 | ofdm-tx |
      channel --snr 35 --taps 1,0,0,0,0,0.5j --delay 300.5 --seed 1 --report true |
      ofdm-rx --trace channel=gains --trace pilots=pilots --trace metric=metric --report frames'"""
    assert shell(line.replace("\n", " "), cwd=tmp_path).returncode == 0
    text = {path.name: path.read_text() for path in tmp_path.iterdir()}
    gains, delays = plot("channel", text["gains"], truth=str(tmp_path / "true"), frame=1)
    for kilohertz, gain_db in (lines(gains)[name].T for name in ("true", "estimated")):
        exact = np.abs(1 + 0.5j * np.exp(-2j * np.pi * kilohertz * 5e-3)) ** 2 / 1.25
        assert np.abs(gain_db - 10 * np.log10(exact)).max() < 0.5
    assert np.abs(lines(delays)["true"] - lines(delays)["estimated"]).max() < 0.05
    assert [*lines(plot("trace", text["pilots"])[0])] == [f"pilot {n:+}" for n in (-21, -7, 7, 21)]
    peak = plot("trace", text["metric"], xlim="0:2000")[0].get_title("right")
    assert int(peak.split()[-1]) == pytest.approx(300, abs=16)
    assert [it.get_ylabel() for it in plot("trace", text["frames"])][1] == "Carrier offset (Hz)"
    with pytest.raises(SdrtoolError, match="has 2 frames"):
        plot("channel", text["gains"], frame=2)
    with pytest.raises(SdrtoolError, match="incomplete"):
        plot("channel", "start,carrier,frequency_hz,gain_re,gain_im\n0,1,0,1,0\n0,2,0,1,0\n")


@pytest.mark.parametrize(
    ("name", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_each_format_is_written_and_a_title_stays_text(plot, name, start):
    assert plot("time", noise(20), f"x.{name}", title=r"$\nonsense{$ <b>").startswith(start)


@pytest.mark.parametrize("wild", ["inf", "-inf", "1e308"])
def test_a_cell_that_no_axis_can_hold_counts_as_empty(plot, wild):
    table = "snr,ber\n1,0.1\n2,{}\n3,0.01\n"
    assert plot("ber", table.format(wild), "x.txt") == plot("ber", table.format(""), "x.txt")
    with pytest.raises(SdrtoolError, match="not a grid"):
        plot("trace", f"sample,code_phase_samples,cfo_hz,contrast\n0,0,0,1\n0,1,{wild},2\n")


def test_a_tables_words_stay_text(plot):
    table = "snr,who,ber\n1,a\x1b[2J,0.1\n2,a\x1b[2J,0.01\n1,b,0.2\n2,b,0.1\n"
    assert b"\x1b" not in plot("ber", table, "x.txt")
    assert ElementTree.fromstring(plot("ber", table, "x.svg", title="caf\udce9")).tag.endswith(
        "svg"
    )
    assert plot.warnings == []


def test_each_input_has_a_label_of_its_own_as_it_was_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = ["x.csv", "x.txt", "5$.csv"]
    for path in paths:
        (tmp_path / path).write_text("snr,ber\n1,0.1\n2,0.01\n")
    program.run("plot", "ber", *(f"--input={path}" for path in paths), output="out.txt")
    assert [it.split()[-1] for it in (tmp_path / "out.txt").read_text().splitlines()[-3:]] == paths


# A backend whose window is a line of text. It claims its toolkit late, as there is no screen.
WINDOW = """
from matplotlib.backend_bases import FigureManagerBase
from matplotlib.backends.backend_agg import FigureCanvasAgg

class Window(FigureManagerBase):
    def set_window_title(self, title):  # In an old matplotlib, only real windows keep it.
        self.title = title

    def show(self):
        self.canvas.draw()
        figure = self.canvas.figure
        print(self.title, figure.texts[0].get_text(), len(figure.axes[0].lines), sep=";")

class FigureCanvas(FigureCanvasAgg):
    manager_class = Window

    def __init__(self, figure):
        super().__init__(figure)
        self.required_interactive_framework = "stand-in"
"""


@pytest.mark.parametrize("backend", ["module://window", "module://absent"])
def test_with_a_display_the_figure_is_a_window_if_one_can_be_opened(tmp_path, backend):
    (tmp_path / "window.py").write_text(WINDOW)
    display = {"DISPLAY": "", "WAYLAND_DISPLAY": str(tmp_path / "display")}
    env = {**display, "MPLBACKEND": backend, "PYTHONPATH": str(tmp_path)}
    result = shell("sdrtool plot time --title Hello", noise(50).tobytes(), env=env)
    assert result.returncode == 0, result.stderr
    if backend == "module://window":
        assert (result.stdout, result.stderr) == (b"sdrtool plot;Hello;2\n", "")
    else:
        assert b"Amplitude" in result.stdout and "no window can be opened" in result.stderr


def test_without_a_display_the_figure_is_text(sweep):
    result = shell("env -u DISPLAY -u WAYLAND_DISPLAY sdrtool plot ber", sweep.encode())
    text = result.stdout.decode()
    assert result.returncode == 0 and "Eb/N0 (dB)" in text and "o QPSK" in text
    assert len(re.findall("[\u2801-\u28ff]", text)) > 100 and "\x1b" not in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("spectra", "did you mean spectrum"),
        ("time --fft 64", "--fft is not for time"),
        ("time -o x.jpeg", "name it .png"),
        ("time -o x.png", "the input is empty"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_file(tmp_path, arguments, cause):
    result = shell(f"sdrtool plot {arguments}", cwd=tmp_path)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1) and cause in result.stderr
    assert not [*tmp_path.iterdir()]


@pytest.mark.verify
@pytest.mark.parametrize(
    "kind", ["constellation", "eye", "spectrum", "waterfall", "time", "papr", "correlation"]
)
def test_memory_does_not_grow_with_the_capture(tmp_path, kind):
    path, block, peaks = tmp_path / "long.cf32", noise(1 << 20).tobytes(), []
    for blocks in 3, 27:
        with path.open("ab") as file:
            file.writelines([block] * blocks)
        tracemalloc.start()
        figure_of(kind, path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    path.unlink()
    assert peaks[1] < peaks[0] + 5e6


COUNTS = "ebn0,bits,bit_errors,ber,frames_sent,frames\n"


def test_a_blank_rate_is_taken_from_its_counts_and_not_for_a_loss(plot):
    table = COUNTS + "0,1000,78,,9,9\n2,1000,37,0.037,9,9\n4,1000,,,9,9\n"
    (axes,) = plot("ber", table, no_theory=True)
    assert any(np.array_equal(it.get_ydata()[:2], [0.078, 0.037]) for it in axes.lines)
    assert all(it.get_marker() != "x" for it in axes.lines)
    assert len(plot.warnings) == 1 and "line 4: ber has no value" in plot.warnings[0]


def test_remarks_are_not_drawn_and_damaged_numbers_are_named(plot):
    table = "remarks,symbol,phase_deg,gain_db\nchecked,0,1.5,(0.5)\nchecked,1,1.1,(0.25)\n"
    (axes,) = plot("trace", table)
    assert set(map(tuple, axes.lines[0].get_xydata())) == {(0, 1.5), (1, 1.1)}
    assert len(plot.warnings) == 1 and "gain_db has text, such as '(0.5)'" in plot.warnings[0]


@pytest.mark.parametrize("option", ["rate", "format"])
def test_a_bad_value_is_refused_though_the_figure_does_not_need_it(plot, option):
    with pytest.raises(SdrtoolError, match="junk"):
        plot("ber", COUNTS + "2,1000,37,0.037,9,9\n", **{option: "junk"})


def test_a_crowded_figure_gets_one_warning_in_our_words(plot):
    plot("ber", COUNTS + "2,1000,37,0.037,9,9\n", output="a.png", size="2x2", title="a\n" * 30)
    assert len(plot.warnings) == 1 and "raise --size" in plot.warnings[0]


def test_the_largest_picture_has_at_most_four_million_pixels(plot):
    png = plot("ber", COUNTS + "2,1000,37,0.037,9,9\n", output="a.png", size="30x30")
    assert 3e6 < math.prod(np.frombuffer(png[16:24], ">u4").tolist()) <= 4e6

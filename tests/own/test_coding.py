"""A user's own constellation and code."""

import csv
import json

import numpy as np
import pytest
from frame_format import read_header
from own.own_links import EXAMPLES, POINTS, WAVEFORMS, Repetition, labels_of, max_log
from program import run
from support import feed, message, noise, q_function

import sdrtool as sdr

CODE = f"{EXAMPLES}/repetition_code.py:Repetition"
SQUARE = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / np.sqrt(2)


def test_the_header_is_as_the_manual_states():
    header = read_header(sdr.Frame(test=1, size=10, id=0x1234, scheme=POINTS, fec=Repetition)())
    assert (header.mcs, header.copies >> 4, header.length) == (8 * 16 + 9, 4, 10)
    assert header.id == 0x34 + 256 * 3 * 8 * (10 + 4)


@pytest.mark.parametrize("size", [2, 8, 32, 1024])
def test_any_table_maps_and_demaps_by_definition(size):
    points = noise(size).astype(complex)
    points /= np.sqrt(np.mean(abs(points) ** 2))
    bits = sdr.Demod(bits=True)(sdr.Frame(test=1, size=26, fec="none", scheme="bpsk")())
    frames = sdr.Frame(test=1, size=26, fec="none", scheme=5 * points)()
    width = size.bit_length() - 1
    (clean,) = sdr.read_frames(frames, scheme=points)
    labels = bits.reshape(-1, width) @ 2 ** np.arange(width)[::-1]
    np.testing.assert_allclose(clean.symbols, points[labels], atol=1e-6)
    (noisy,) = sdr.read_frames(sdr.Channel(snr=12, seed=1)(frames), scheme=points)
    expected = max_log(noisy.symbols, noisy.noise_variance, points).ravel()
    np.testing.assert_allclose(noisy.llr, expected, atol=1e-3)


@pytest.mark.parametrize("name", WAVEFORMS)
def test_a_message_crosses_each_waveform_among_built_in_frames(name):
    transmitter, receiver = WAVEFORMS[name]
    own = {"scheme": POINTS, "fec": Repetition}
    frames = np.concatenate([sdr.Frame(size=60, **own)(message(130)), sdr.Frame()(b"plain")])
    air = (transmitter | sdr.Channel(ebn0=18, cfo=300, seed=1))(frames)
    received = receiver(**own)(air)
    assert sdr.Deframe(**own)(received) == message(130) + b"plain"
    command = receiver.__name__.lower().replace("rx", "-rx")
    assert np.array_equal(feed(sdr.build_stage(command, **own), air, 4999), received)


@pytest.mark.parametrize(
    ("name", "layout", "faults"),
    [
        ("frames", {}, {"phase_noise": 30}),
        ("ofdm", {"pilots": "none"}, {"phase_noise": 15}),
        ("carrier", {"sps": 4}, {"taps": [1, 0, 0, 0, 0.5j]}),
        ("spread", {}, {"phase_noise": 0.1}),
    ],
)
def test_decisions_on_a_table_track_as_well_as_those_on_the_built_in_scheme(name, layout, faults):
    """16-QAM, turned by 30 degrees so that no built-in slicer could serve."""
    levels = np.array([3, 1, -3, -1])
    turned = (levels[:, None] + 1j * levels).ravel() * np.exp(1j * np.pi / 6)
    transmitter, receiver = WAVEFORMS[name]
    transmitter = sdr.OfdmTx(**layout) if name == "ofdm" else transmitter

    def evm_db(sent, **given):
        frames = sdr.Frame(test=2 if name == "spread" else 8, fec="none", scheme=sent)
        channel = sdr.Channel(ebn0=16, seed=1, **layout, **faults)
        run = (frames | transmitter | channel | receiver(**layout, **given)).run()
        symbols = [it.symbols for it in sdr.read_frames(run.output, scheme=turned)]
        ideal = [it.symbols for it in sdr.read_frames(frames(), scheme=turned)]
        return 10 * np.log10(np.mean(abs(np.subtract(symbols, ideal)) ** 2)), run.warnings

    own_db, warnings = evm_db(turned, scheme=turned)
    assert own_db < evm_db("16qam")[0] + 0.7 and not warnings
    blind_db, warnings = evm_db(turned)
    assert blind_db > own_db + 1 and "give the same --scheme FILE" in warnings[0]


@pytest.mark.parametrize("name", ["frames", "ofdm"])
def test_channel_and_the_ideal_receiver_need_neither_option_for_ebn0(name):
    transmitter, receiver = WAVEFORMS[name]
    own = {"scheme": POINTS, "fec": Repetition}
    link = sdr.Frame(test=5, **own) | transmitter | sdr.Channel(ebn0=20, seed=1)
    result = (link | receiver(truth="auto", **own) | sdr.Ber(**own))()
    assert result.evm_db == pytest.approx(-20 - 10 * np.log10(4 / 3), abs=0.1)
    assert result.measured_ebn0_db == pytest.approx(20, abs=0.01)
    assert (result.scheme, result.fec, result.ber) == ("own", "own", 0)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({}, "the same --scheme FILE and --fec FILE.py:NAME"),
        ({"scheme": POINTS}, "own code .* the same --fec"),
        ({"scheme": SQUARE, "fec": Repetition}, "16 points, not 4"),
        ({"scheme": POINTS, "fec": Repetition(5)}, "80 bits to 240, not 400"),
    ],
)
def test_a_reader_says_what_it_lacks(given, cause):
    frames = sdr.Frame(test=1, size=6, scheme=POINTS, fec=Repetition)()
    for reader in sdr.Deframe(**given), sdr.Ber(**given), lambda it: sdr.read_frames(it, **given):
        with pytest.raises(sdr.SdrtoolError, match=cause):
            reader(frames)
    later = sdr.Deframe(**given).run(np.concatenate([sdr.Frame()(b"plain"), frames]))
    assert later.output == b"plain" and later.data_missing and later.warnings


class Broken(Repetition):
    def __init__(self, spoil):
        super().__init__()
        self.spoil = spoil

    def decode(self, llr):
        return self.spoil(super().decode(llr))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda bits: bits[1:], "80 or more, but gave shape"),
        (lambda bits: 1 - 2.0 * bits, "0 or 1, but gave -1"),
        (lambda bits: None, "but gave NoneType"),
    ],
)
def test_a_decoder_that_gives_no_bits_is_named(spoil, cause):
    link = sdr.Frame(test=1, size=6, fec=Repetition) | sdr.Ber(fec=Broken(spoil))
    with pytest.raises(sdr.SdrtoolError, match=rf"Broken.decode \(test_coding.py, line .*{cause}"):
        link()


def test_a_sweep_compares_an_own_code_with_a_built_in_one(tmp_path):
    template = "frame --test {frames} --fec {fec} | channel --ebn0 4 | ber --fec {fec}"
    run("sweep", template, over=f"fec=none,{CODE}", jobs=1, output=tmp_path / "ber.csv")
    with open(tmp_path / "ber.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 2
    for row in rows:
        assert float(row["ber"]) == pytest.approx(q_function(np.sqrt(2 * 10**0.4)), rel=0.2)
        assert row["frames_lost"] == "0"


def table(form, order=range(4)):
    bits = ["".join(map(str, it)) for it in labels_of(SQUARE)]
    return "".join(form.format(n=n, bits=bits[n], z=SQUARE[n]) + "\n" for n in order)


@pytest.mark.parametrize(
    "text",
    [
        table("{z}"),
        table("{z.real} {z.imag}"),
        "Re;Im\n" + table("{z.real};{z.imag}").replace(".", ","),
        "Q,I\n" + table("{z.imag},{z.real}"),
        "bits,I,Q\n" + table("{bits},{z.real},{z.imag}", [2, 0, 3, 1]),
        table("{z.real},{z.imag},{n}", [3, 2, 0, 1]),
        "1+1i, 1-1i, -1+1i, -1-1i\n",
    ],
)
def test_tables_of_points_as_users_save_them(text, tmp_path):
    (tmp_path / "points.csv").write_text(text)
    frames = sdr.Frame(test=1, size=8, scheme=tmp_path / "points.csv")()
    np.testing.assert_allclose(frames, sdr.Frame(test=1, size=8, scheme=SQUARE)(), atol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\n2\n3\n", "this has 3"),
        ("1\n-1\n1\n3\n", "labels 0 and 2 have the same point"),
        ("radius,angle\n1,45\n1,135\n", "which columns are I and Q"),
        ("label,I,Q\n0,1,1\n0,-1,1\n", "each label once"),
        ("1,1\n1,-1\n-1,x\n-1,-1\n", "line 3"),
    ],
)
def test_a_table_with_a_slip_is_refused(text, cause, tmp_path):
    (tmp_path / "points.txt").write_text(text)
    with pytest.raises(sdr.SdrtoolError, match=f"points.txt: .*{cause}"):
        sdr.Frame(test=1, scheme=tmp_path / "points.txt")()


def test_a_link_names_points_but_never_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save(tmp_path / "apsk.npy", POINTS)
    link = tmp_path / "link.toml"
    link.write_text('[frame]\nscheme = "apsk.npy"\n[ofdm]\n')
    stages = "frame --test 2 | ofdm-tx | channel --ebn0 12 --seed 1 | ofdm-rx | ber --json"
    output = run("run", stages, link=link)
    assert json.loads(output.stdout)["scheme"] == "own" and not output.warnings
    for key, code in ("fec", CODE), ("scheme", f"{EXAMPLES}/apsk16.py:POINTS"):
        link.write_text(f'[frame]\n{key} = "{code}"\n[ofdm]\n')
        with pytest.raises(sdr.SdrtoolError, match="a link file never loads"):
            run("frame", test=1, link=link)


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize("truth", ["auto", "none"])
def test_both_ends_take_a_built_in_name_too(name, truth):
    transmitter, receiver = WAVEFORMS[name]
    both = {"scheme": "16qam", "fec": "conv"}
    link = sdr.Frame(**both) | transmitter | sdr.Channel(ebn0=20, seed=1)
    assert (link | receiver(truth=truth, **both) | sdr.Deframe(**both))("hello") == b"hello"

"""-o writes what its name says, as that kind's own reader finds, or else refuses."""

import bz2
import gzip
import lzma

import numpy as np
import program
import pytest
import sigmf
from capture_files import FREQUENCY_HZ, RATE_HZ, on_grid, sdriq, write_file
from scipy.io import loadmat, wavfile
from support import noise, through

from sdrtool import SdrtoolError

SAMPLES = on_grid(noise(500))
IQ = np.array([1, 1j])
READERS = {
    "y.mat": lambda path: loadmat(path)["iq"].ravel(),
    "y.npz": lambda path: np.load(path)["iq"],
    "y.wav": lambda path: wavfile.read(path)[1] @ IQ,
    "y.sigmf-meta": lambda path: sigmf.sigmffile.fromfile(str(path)).read_samples(),
    "y.csv": lambda path: np.loadtxt(path, "f4", delimiter=",") @ IQ,
    "Y.TSV": lambda path: np.loadtxt(path, "f4", delimiter="\t") @ IQ,
    "y.txt.gz": lambda path: np.loadtxt(path, "f4") @ IQ,
    "y.sc16q11": lambda path: np.fromfile(path, "<i2").reshape(-1, 2) @ IQ / 2048,
    "y.gz": lambda path: np.frombuffer(gzip.decompress(path.read_bytes()), "c8"),
    "y.cf32.xz": lambda path: np.frombuffer(lzma.decompress(path.read_bytes()), "c8"),
    "y.cf64.bz2": lambda path: np.frombuffer(bz2.decompress(path.read_bytes()), "c16"),
}


@pytest.fixture
def write(tmp_path):
    def write_as(name, **options):
        source = write_file(tmp_path, "x.sdriq", SAMPLES)
        program.run("convert", input=source, output=tmp_path / name, **options)
        return tmp_path / name

    return write_as


@pytest.mark.filterwarnings("ignore:Chunk")  # scipy does not know auxi.
@pytest.mark.parametrize("name", READERS)
def test_its_own_reader_and_ours_get_the_samples(write, read, name):
    assert np.array_equal(READERS[name](write(name)), SAMPLES)
    reading = read(name)
    assert np.array_equal(reading.samples, SAMPLES) and not reading.warnings


def test_the_labels_are_written(write):
    for variables in loadmat(write("y.mat")), np.load(write("y.npz")):
        assert (variables["fs"].item(), variables["fc"].item()) == (RATE_HZ, FREQUENCY_HZ)
    assert write("y.sdriq").read_bytes() == sdriq(SAMPLES)


@pytest.mark.parametrize(
    "name", ["y.h5", "y.zip", "y.tar.gz", "y.sigmf", "y.blue", "y.zst", "y.wav.gz", "y.png"]
)
def test_what_cannot_be_written_is_refused(write, tmp_path, name):
    with pytest.raises(SdrtoolError, match=name):
        write(name)
    assert [it.name for it in tmp_path.iterdir()] == ["x.sdriq"]


def test_soft_bits_go_into_the_kind_that_is_named(tmp_path):
    frames = through("frame", test=1)
    frames.tofile(tmp_path / "frames")
    program.run("demod", input=tmp_path / "frames", llr=True, output=tmp_path / "y.npy")
    assert np.array_equal(np.load(tmp_path / "y.npy"), through("demod", frames, llr=True))
    program.run("demod", input=tmp_path / "frames", bits=True, output=tmp_path / "y.csv")
    assert np.array_equal(np.loadtxt(tmp_path / "y.csv"), through("demod", frames, bits=True))


def test_a_payload_keeps_its_bytes_but_a_report_is_no_container(tmp_path):
    packed = gzip.compress(b"a file that was sent")
    (tmp_path / "sent.gz").write_bytes(packed)
    program.run("run", "frame | deframe", input=tmp_path / "sent.gz", output=tmp_path / "got.gz")
    assert (tmp_path / "got.gz").read_bytes() == packed
    sweep = ["sweep", "--over=e=0", "frame --test {frames} | channel --ebn0 {e} | ber"]
    for words in ["info"], ["link", "wifi"], sweep:
        with pytest.raises(SdrtoolError, match="the output is text, and no MATLAB file"):
            program.run(*words, output=tmp_path / "y.mat")


@pytest.mark.parametrize("name", [*READERS, "y.flac", "y.aiff", "y.sdriq", "y.ri16"])
def test_signalling_nans_are_written_without_a_warning_from_numpy(tmp_path, read, name):
    np.full(8, 0x7F800001, np.uint32).tofile(tmp_path / "x.cf32")
    program.run("convert", input=tmp_path / "x.cf32", rate="8k", output=tmp_path / name)
    assert read(name).samples.size == 4


def test_text_is_not_written_under_the_name_of_a_sample_format(tmp_path):
    with pytest.raises(SdrtoolError, match="the output is text, and no rf32"):
        program.run("filter", low_pass="1k", print_taps=True, output=tmp_path / "h.f32")


@pytest.mark.parametrize(
    ("option", "name", "warns"),
    [
        ("--report=", "x.gz", True),
        ("--report=", "x.jsonl", False),
        ("--trace=channel=", "x.mat", True),
        ("--trace=channel=", "x.cf32", True),
        ("--trace=channel=", "x.csv", False),
    ],
)
def test_a_side_file_that_is_not_what_its_name_says_gets_a_warning(tmp_path, option, name, warns):
    (tmp_path / "in.cf32").write_bytes(through("ofdm-tx", through("frame", test=2)))
    output = program.run("ofdm-rx", f"{option}{tmp_path / name}", input=tmp_path / "in.cf32")
    assert ["will hold" in it for it in output.warnings] == [True] * warns


@pytest.mark.parametrize(
    ("words", "advice"),
    [(["info"], "add --json"), (["sweep", "--over=n=1", "frame --test {n} | ber"], "name it .csv")],
)
def test_other_text_is_not_written_under_the_name_of_json(tmp_path, words, advice):
    with pytest.raises(SdrtoolError, match=advice):
        program.run(*words, output=tmp_path / "x.json")


@pytest.mark.parametrize("form", ["cf32", "ci16", "cu8", "cf64_be"])
def test_in_run_the_next_stage_reads_what_convert_has_stored(tmp_path, form):
    source = write_file(tmp_path, "x.sdriq", SAMPLES)
    data = program.run("run", f"convert --to {form} | convert", input=source).stdout
    assert np.allclose(np.frombuffer(data, np.complex64), SAMPLES, atol=1 / 128)

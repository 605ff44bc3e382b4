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

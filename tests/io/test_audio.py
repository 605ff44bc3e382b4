"""Audio files, read and written through libsndfile."""

import numpy as np
import program
import pytest
import soundfile
from capture_files import on_grid
from support import noise, shell

from sdrtool import SdrtoolError

TONE = 0.5 * np.sin(2 * np.pi * 1000 / 8000 * np.arange(8000))


@pytest.mark.parametrize(
    ("name", "codec"),
    [("x.wav", "ULAW"), ("x.wav", "IMA_ADPCM"), ("x.ogg", "VORBIS"), ("x.mp3", "MPEG_LAYER_III")],
)
def test_a_lossy_codec_gives_what_libsndfile_decodes(read, tmp_path, name, codec):
    soundfile.write(tmp_path / name, TONE, 8000, codec)
    reading = read("x.bin", (tmp_path / name).read_bytes())
    decoded, _ = soundfile.read(tmp_path / name, dtype="float32")
    assert np.allclose(reading.samples, decoded, atol=1e-6) and reading.info["rate_hz"] == 8000


@pytest.mark.parametrize("ending", ["wav", "flac", "aiff", "w64", "au", "caf"])
def test_libsndfile_reads_what_is_written(tmp_path, ending):
    iq = on_grid(noise(500))
    path = tmp_path / f"x.{ending}"
    for samples, channels in (iq, [iq.real, iq.imag]), (iq.real.astype("c8"), [iq.real]):
        samples.tofile(tmp_path / "in")
        assert not program.run("slice", input=tmp_path / "in", rate="48k", output=path).warnings
        written, rate_hz = soundfile.read(path, always_2d=True)
        assert rate_hz == 48000 and np.array_equal(written.T, channels)


def test_a_rate_that_the_codec_lacks_is_refused(tmp_path):
    for name in "x.flac", "x.ogg":
        with pytest.raises(SdrtoolError, match="cannot hold I and Q at 2 MS/s"):
            program.run("tone", freq="1k", samples=9, rate="2M", output=tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_damaged_mp3_gets_one_warning_and_no_notes_of_its_decoder(tmp_path):
    soundfile.write(tmp_path / "x.mp3", TONE, 8000)
    whole = (tmp_path / "x.mp3").read_bytes()
    (tmp_path / "x.mp3").write_bytes(whole[: len(whole) // 2])
    (line,) = shell("sdrtool convert -i x.mp3", cwd=tmp_path).stderr.splitlines()
    assert "warning: the MP3 file is cut off or damaged" in line


def test_the_matlab_files_of_libsndfile_are_read(read, tmp_path):
    soundfile.write(tmp_path / "x.mat", TONE, 8000, format="MAT5")
    reading = read("x.mat")
    assert np.allclose(reading.samples, TONE) and reading.info["rate_hz"] == 8000

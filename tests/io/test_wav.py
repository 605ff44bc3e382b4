import os
import struct

import numpy as np
import pytest
from scipy.io import wavfile
from support import noise, shell

from sdrtool import SdrtoolError

PARTS = np.random.default_rng(1).integers(-32768, 32768, 2000).astype("<i2")
DATA, SAMPLES = PARTS.tobytes(), (PARTS / np.float32(32768)).view(np.complex64)


def chunk(name, body, size=None, order="<"):
    size = len(body) if size is None else size
    return name + struct.pack(f"{order}I", size) + body + b"\0" * (len(body) % 2)


def fmt(codec=1, channels=2, bits=16, extra=b"", order="<"):
    frame = channels * bits // 8
    body = struct.pack(f"{order}HHIIHH", codec, channels, 48000, 48000 * frame, frame, bits)
    return chunk(b"fmt ", body + extra, order=order)


def riff(*chunks, magic=b"RIFF"):
    return magic + bytes(4) + b"WAVE" + b"".join(chunks)


NOTES = chunk(b"LIST", b"INFOodd")
DS64 = chunk(b"ds64", struct.pack("<3QI", 0, len(DATA), 1000, 0))
WIDE = (PARTS.astype("<i4") << 16).view(np.uint8).reshape(-1, 4)
SOUND = {
    "chunks around": riff(NOTES, fmt(), NOTES, chunk(b"data", DATA), chunk(b"Mine", b"abc"), NOTES),
    "no padding": riff(NOTES[:-1], fmt(), chunk(b"data", DATA)),
    "split in a sample": riff(fmt(), chunk(b"data", DATA[:7]), NOTES, chunk(b"data", DATA[7:])),
    "RF64": riff(DS64, fmt(), chunk(b"data", DATA, 2**32 - 1), NOTES, magic=b"RF64"),
    "unknown length": riff(fmt(), chunk(b"data", DATA, 2**32 - 1)),
    "ID3 tag": riff(fmt(), chunk(b"data", DATA), b"TAG" + b"title".ljust(125)),
    "24 bits": riff(fmt(bits=24), chunk(b"data", WIDE[:, 1:].tobytes())),
    "big-endian": riff(
        fmt(order=">"), chunk(b"data", PARTS.astype(">i2").tobytes(), order=">"), magic=b"RIFX"
    ),
    "extensible": riff(
        fmt(0xFFFE, bits=32, extra=struct.pack("<HHII12x", 22, 32, 3, 3)),
        chunk(b"data", SAMPLES.tobytes()),
    ),
}


@pytest.mark.parametrize("kind", SOUND)
def test_sound_files_read_exactly(read, kind):
    reading = read("x.WAV", SOUND[kind])
    assert np.array_equal(reading.samples, SAMPLES) and not reading.warnings
    assert reading.info["rate_hz"] == 48000


@pytest.mark.parametrize(
    ("size", "warning"), [(0, "more follow"), (400, "more follow"), (9000, "5000 bytes of")]
)
def test_a_wrong_length_gives_every_sample_and_a_warning(read, size, warning):
    reading = read("x.wav", riff(fmt(), chunk(b"data", DATA, size)))
    assert np.array_equal(reading.samples, SAMPLES) and warning in reading.warnings[0]


@pytest.mark.verify
def test_a_length_that_wrapped_at_4_gib(tmp_path):
    path = tmp_path / "x.wav"
    with path.open("wb") as file:
        file.write(riff(fmt(3, bits=32), chunk(b"data", b"", 8000)))
        file.seek(2**32, os.SEEK_CUR)
        file.write(SAMPLES.tobytes() + NOTES)
    result = shell(f"sdrtool slice -i {path} --start {2**29}")
    assert result.stdout == SAMPLES.tobytes()
    assert "wrapped" in result.stderr


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "f4", "f8"])
def test_scipys_mono_files(read, tmp_path, dtype):
    levels = np.array([-1, -0.5, 0, 0.25, 0.75])
    scale = 1 if dtype[0] == "f" else 2 ** (8 * int(dtype[1]) - 1)
    wavfile.write(tmp_path / "x.wav", 8000, ((levels + (dtype == "u1")) * scale).astype(dtype))
    reading = read("x.wav")
    assert np.array_equal(reading.samples, levels) and not reading.warnings


def test_a_stereo_file_can_give_one_channel_and_a_recorder_its_frequency(read):
    auxi = chunk(b"auxi", struct.pack("<H30xI", 2021, 7_100_000) + bytes(128))
    reading = read("x.bin", riff(fmt(), auxi, chunk(b"data", DATA)), channel=1)
    assert np.array_equal(reading.samples, SAMPLES.imag) and reading.info["frequency_hz"] == 7.1e6


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATA, "no WAV header"),
        (riff(fmt())[:30], "ends before its data"),
        (riff(chunk(b"data", DATA)), "no whole fmt"),
        (riff(fmt(0x99), chunk(b"data", DATA)), "compressed WAV"),
        (riff(fmt(channels=0), chunk(b"data", DATA)), "0 channels"),
    ],
    ids=range(5),
)
def test_faults_are_named(read, data, message):
    with pytest.raises(SdrtoolError, match=f"x.wav: .*{message}"):
        read("x.wav", data)


def test_through_a_pipe():
    assert shell("sdrtool convert", SOUND["RF64"]).stdout == SAMPLES.tobytes()
    assert shell("sdrtool convert --format wav", SOUND["RF64"]).stdout == SAMPLES.tobytes()


def test_audio_is_written_as_16_bit_mono_and_iq_as_float(tmp_path):
    audio = np.tile(SAMPLES.real, 300)
    shell("sdrtool slice --rate 8k -o a.wav", audio.astype(np.complex64).tobytes(), tmp_path)
    rate, written = wavfile.read(tmp_path / "a.wav")
    assert rate == 8000 and written.dtype == np.int16
    assert np.array_equal(written, np.tile(PARTS[::2], 300))
    iq = np.concatenate([np.zeros(200_000, np.complex64), noise(100)])
    shell("sdrtool resample --rate 2M --to 2M -o b.wav", iq.tobytes(), tmp_path)
    rate, written = wavfile.read(tmp_path / "b.wav")
    assert rate == 2_000_000 and written.tobytes() == iq.tobytes()


def test_audio_from_a_pipe_is_not_silently_given_the_default_rate(tmp_path):
    assert (
        "give --rate"
        in shell("sdrtool tone --real | sdrtool slice --stop 9 -o x.wav", cwd=tmp_path).stderr
    )


def test_an_odd_length_is_padded(read, tmp_path):
    shell("sdrtool convert --to ru8 -o x.wav", np.complex64([0, 0.5, -1]).tobytes(), tmp_path)
    assert wavfile.read(tmp_path / "x.wav")[1].tolist() == [128, 192, 0]
    assert (tmp_path / "x.wav").stat().st_size % 2 == 0 and not read("x.wav").warnings


def test_frame_sends_a_capture_as_plain_bytes(tmp_path):
    (tmp_path / "x.wav").write_bytes(SOUND["RF64"])
    assert shell("sdrtool frame -i x.wav | sdrtool deframe -o y.wav", cwd=tmp_path).returncode == 0
    assert (tmp_path / "y.wav").read_bytes() == SOUND["RF64"]

"""Raw formats, .npy, and what every output file promises."""

import json
import re

import numpy as np
import program
import pytest
from support import feed, noise, shell, through

from sdrtool import SdrtoolError, build_stage

SAMPLES = noise(1000, 0.01)


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("cf32", "cfile fc32 CF32_LE complex64"),
        ("ci16", "cs16 sc16 .cs16 ci16_le complex32s"),
        ("ci8", "cs8 sc8 complex16s"),
        ("ri16", "s16 s16le S16_LE int16"),
        ("rf32_be", "f32be"),
    ],
)
def test_the_names_that_people_use(name, spellings):
    for spelling in spellings.split():
        assert json.loads(program.run("info", format=spelling, json=True).stdout)["format"] == name


@pytest.mark.parametrize(
    "name", ["cf64", "cf16", "ci32", "ci24", "ci24_be", "cu16_be", "ci8", "cu8"]
)
def test_a_round_trip_errs_by_half_a_step(read, name):
    steps = 4096 if name[1] == "f" else 2 ** (int(name[2:4]) - 1)
    error = read(f"x.{name}", through("convert", SAMPLES, to=name).tobytes()).samples - SAMPLES
    assert abs(error.view(np.float32)).max() <= 0.5 / steps


@pytest.mark.parametrize(("name", "dtype"), [("ci8", "i1"), ("cu8", "u1"), ("ci32", "<i4")])
def test_integers_saturate_and_never_wrap(name, dtype):
    samples = np.array([1 - 1j, 3e38 - 2j, complex(np.nan, np.inf)], np.complex64)
    limits, zero = np.iinfo(dtype), 128 * (name == "cu8")
    expected = [limits.max, limits.min, limits.max, limits.min, zero, zero]
    assert through("convert", samples, to=name).view(dtype).tolist() == expected


def test_the_gain_that_is_named_just_fits():
    def warnings_at(gain_db):
        stage, warnings = build_stage("convert", to="ci16", gain=gain_db), []
        stage.on_warning = warnings.append
        feed(stage, SAMPLES)
        return warnings

    (warning,) = warnings_at(20)
    clipped = np.count_nonzero(np.maximum(abs(SAMPLES.real), abs(SAMPLES.imag)) > 0.1)
    assert warning.startswith(f"{clipped} of 1000 samples")
    fitting_db = float(re.search(r"--gain ([-\d.]+)", warning)[1])
    assert not warnings_at(fitting_db) and warnings_at(fitting_db + 0.1)


def test_swap_iq():
    assert np.array_equal(through("convert", SAMPLES, swap_iq=True), 1j * SAMPLES.conj())


def test_any_command_writes_and_reads_by_name_or_by_format(tmp_path):
    line = "echo hi | sdrtool frame -o x.cs16 && cat x.cs16 | sdrtool deframe --format sc16"
    assert shell(line, cwd=tmp_path).stdout == b"hi\n"
    assert shell("sdrtool deframe -i x.cs16", cwd=tmp_path).stdout == b"hi\n"
    assert shell("sdrtool run deframe -i x.cs16", cwd=tmp_path).stdout == b"hi\n"


def test_a_real_format_warns_of_the_q_that_it_drops():
    result = shell("sdrtool convert --to ri16", SAMPLES.tobytes() + b"odd")
    assert np.array_equal(np.frombuffer(result.stdout, "<i2"), np.rint(SAMPLES.real * 32768))
    assert "Q part was dropped" in result.stderr and "3 bytes left over" in result.stderr


@pytest.mark.parametrize(
    ("array", "expected"),
    [
        (SAMPLES.astype(">c16"), SAMPLES),
        (SAMPLES[None], SAMPLES),
        (SAMPLES.real, SAMPLES.real),
        (SAMPLES.view(np.float32).reshape(-1, 2), SAMPLES),
        (np.array([[16384, -32768], [0, 8192]], np.int16), [0.5 - 1j, 0.25j]),
        (SAMPLES[:0], []),
    ],
)
def test_arrays_saved_by_numpy(read, tmp_path, array, expected):
    np.save(tmp_path / "x.npy", array)
    reading = read("x.npy")
    assert np.array_equal(reading.samples, expected) and not reading.warnings


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros((3, 4, 5)), "shape"),
        (np.zeros((65, 99)), "64 channels"),
        (np.array([None]), "plain numbers"),
        (np.zeros(3, [("time", "f4"), ("level", "f4")]), "plain numbers"),
        (np.arange(3, dtype=np.int64), "i64"),
    ],
)
def test_other_arrays_are_refused(read, tmp_path, array, message):
    np.save(tmp_path / "x.npy", array)
    with pytest.raises(SdrtoolError, match=message):
        read("x.npy")


def test_numpy_loads_what_is_written(tmp_path):
    shell(
        "sdrtool slice -o a.npy; sdrtool convert -i a.npy --to ci16 -o b.npy",
        SAMPLES.tobytes(),
        tmp_path,
    )
    assert np.array_equal(np.load(tmp_path / "a.npy"), SAMPLES)
    assert np.array_equal(np.load(tmp_path / "b.npy") @ [1, 1j], np.rint(SAMPLES * 32768))


@pytest.mark.parametrize("name", ["x.ci16", "x.wav", "x.npy", "x.sigmf-data"])
def test_a_failed_run_leaves_the_old_file_and_nothing_else(tmp_path, name):
    (tmp_path / name).write_text("old")
    line = f"trap '' XFSZ; ulimit -f 100; head -c 2M /dev/zero | sdrtool slice -o {name}"
    assert shell(line, cwd=tmp_path).returncode == 2
    assert [it.read_text() for it in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("amplitude", [1e-20, 1e12])
def test_floats_of_an_extreme_size_are_not_taken_for_integers(read, amplitude):
    bursts = noise(4000) * np.resize(np.repeat([1, 1e-3], 500), 4000)
    for signal in bursts, noise(4000, power=0.01) + 1 + 1j:
        samples = (amplitude * signal).astype(np.complex64)
        reading = read("x.bin", samples.tobytes())
        assert np.array_equal(reading.samples, samples) and not reading.warnings

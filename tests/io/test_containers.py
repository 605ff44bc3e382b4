"""Every command on every kind of file, and how the kind is decided."""

import gzip
import json
import os
import zipfile
from functools import cache
from subprocess import PIPE

import numpy as np
import program
import pytest
from all_links import STAGES, example_input
from capture_files import (
    FOREIGN,
    FREQUENCY_HZ,
    RATE_HZ,
    TIME,
    WRITERS,
    on_grid,
    write_file,
)
from support import noise, shell, start_shell, through

from sdrtool import SdrtoolError

SAMPLES = on_grid(noise(3000))
RADIO = "--args sim={folder}/air --freq 1G"
SENDERS = ("usrp-tx", "usrp-duplex", "soapy-tx", "soapy-duplex")
# Each command has its words but for the input, and the kind of signal that it is given.
COMMANDS = {
    **{
        name: ([name, *program.words_of(options)], kind)
        for name, options, kind in reversed(STAGES)
        if kind not in ("bytes", "hex") and not any("antennas" in key for key in options)
    },
    "apply": (["apply", "numpy:conj"], "noise"),
    "mix": (["mix", "--gain=3"], "noise"),
    "run": (["run", "shift --by 1k | slice --start 9"], "noise"),
    "plot": (["plot", "time", "--samples=40", "--title=x", "--output=-"], "noise"),
    "scope": (["scope", "--port=0", "--linger=0"], "noise"),
    **{name: (f"{name} {RADIO} --power 9".split(), "noise") for name in SENDERS},
}
SLOW_COMMANDS = ("plot", "scope", *SENDERS)


def outcome(command, path):
    """What shows the samples that a command has read."""
    words = [word.format(folder=path.parent) for word in COMMANDS[command][0]]
    words.append(str(path) if command == "mix" else f"--input={path}")
    if command in SENDERS:
        # The summary has the length, the number of clipped samples, and the peak.
        lines = shell(" ".join(["sdrtool", *words])).stderr.splitlines()
        if len(lines) == 1:
            raise SdrtoolError(lines[0])
        parts = [part.split(" at ")[0] for part in lines[-1].split("; ")[:2]]
        assert "sent 12000 samples" in parts[0] and "clipped" in parts[1]
        return parts
    output = program.run(*words, **({} if "--rate=240k" in words else {"rate": "1M"})).stdout
    if command == "info":
        facts = json.loads(output)
        return [facts[key] for key in ("samples", "level_db", "dc", "waveform")]
    assert output
    if command == "scan":  # Its lines also have the file's name and centre frequency.
        lines = [json.loads(line) for line in output.splitlines()]
        return [[it[key] for key in ("burst_spans", "snr_db", "kind", "baud")] for it in lines]
    return output


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    @cache
    def outcome_of_raw(command):
        path = tmp_path_factory.mktemp("raw") / "x.cf32"
        on_grid(example_input(COMMANDS[command][1])).tofile(path)
        return outcome(command, path)

    return outcome_of_raw


def every_pair():
    """`make test` takes each kind once, with the commands in turns. `make verify` takes all."""
    kinds = [*WRITERS, *FOREIGN]
    fast = [it for it in COMMANDS if it not in SLOW_COMMANDS]
    quick = {(fast[n % len(fast)], kind) for n, kind in enumerate(kinds)}
    quick |= {("scope", "x.sdriq"), ("usrp-tx", "x.sdriq")}
    return [
        pytest.param(command, kind, marks=() if (command, kind) in quick else pytest.mark.verify)
        for command in COMMANDS
        for kind in kinds
    ]


def test_every_command_that_reads_samples_is_in_the_table():
    readers = {it for it in program.COMMAND_NAMES if "format" in program.options_of(it)}
    assert readers - {"node"} == set(COMMANDS)  # A node needs a peer that answers, not a file.


@pytest.mark.parametrize(("command", "kind"), every_pair())
def test_every_command_gets_the_samples_or_names_the_format(command, kind, tmp_path, expected):
    samples = on_grid(example_input(COMMANDS[command][1]))
    if kind in WRITERS:
        assert outcome(command, write_file(tmp_path, kind, samples)) == expected(command)
        return
    (tmp_path / "x.cf32").write_bytes(FOREIGN[kind].ljust(16, b"\0") + samples.tobytes())
    with pytest.raises(SdrtoolError, match=f"{kind} files cannot be read"):
        outcome(command, tmp_path / "x.cf32")


# The others keep their format in their own name, or in a second file.
NEED_THEIR_NAMES = "x.ci16 x.sc16q11 x.ci16.gz detached.dat x.sigmf-meta x.sigmf-collection"


@pytest.mark.parametrize("kind", [it for it in WRITERS if it not in NEED_THEIR_NAMES.split()])
def test_the_content_decides_whatever_the_name(read, tmp_path, kind):
    reading = read("other.cf32", write_file(tmp_path, kind, SAMPLES).read_bytes())
    assert np.array_equal(reading.samples, SAMPLES) and not reading.warnings


@pytest.mark.parametrize(
    ("kinds", "capture"),
    [
        (
            "x.sdriq blue.tmp inline.dat detached.dat x.tar",
            {"frequency": FREQUENCY_HZ, "datetime": TIME},
        ),
        ("x.mat v73.mat x.npz", {"frequency": FREQUENCY_HZ}),
        ("struct.mat x.h5 x.flac x.wav.xz", {}),
    ],
)
def test_the_labels_are_read(tmp_path, kinds, capture):
    for kind in kinds.split():
        path = write_file(tmp_path, kind, SAMPLES)
        program.run("convert", input=path, output=tmp_path / "out.sigmf-meta")
        written = json.loads((tmp_path / "out.sigmf-meta").read_text())
        assert written["global"]["core:sample_rate"] == RATE_HZ, kind
        fields = {"sample_start": 0, **capture}
        assert written["captures"] == [{f"core:{key}": it for key, it in fields.items()}], kind


@pytest.mark.parametrize(
    ("kind", "command"),
    [("x.wav.xz", "shift --by 1k"), ("x.mat", "run 'slice | shift --by 1k'")],
)
def test_a_pipe_is_read_as_a_file_is_and_gives_its_rate(tmp_path, kind, command):
    result = shell(f"sdrtool {command}", write_file(tmp_path, kind, SAMPLES).read_bytes())
    assert result.stdout == through("shift", SAMPLES, by="1k", rate=RATE_HZ).tobytes()


def test_a_pipe_in_a_given_format_is_not_held_back():
    with start_shell("timeout 60 sdrtool slice --format ci8", stdin=PIPE, stdout=PIPE) as child:
        child.stdin.write(b"\x40\xc0")
        child.stdin.flush()
        assert child.stdout.read(8) == np.complex64(0.5 - 0.5j).tobytes()


def test_a_radio_must_be_told_of_a_container_in_a_pipe(tmp_path):
    data = write_file(tmp_path, "x.wav", SAMPLES).read_bytes()
    result = shell("sdrtool usrp-tx --args sim=air --freq 1G", data, tmp_path)
    assert result.returncode == 2 and "--format wav" in result.stderr


@pytest.mark.parametrize("form", ["cu8", "ci8", "ci16", "ci16_be", "cf64", "cf32_be"])
def test_what_is_plainly_not_cf32_is_read_as_what_it_is(read, tmp_path, form):
    stored = through("convert", noise(9000, 0.01), to=form).tobytes()
    reading = read("x.bin", stored)
    assert np.array_equal(reading.samples, read(f"x.{form}", stored).samples)
    assert f"looks like {form}," in reading.warnings[0] and reading.info["format"] == form
    with pytest.raises(SdrtoolError, match=f"radio sends no guess: give --format {form}$"):
        program.run("usrp-tx", input=tmp_path / "x.bin", args=f"sim={tmp_path}/air", freq="1G")
    forced = read("x.bin", format="cf32")
    assert forced.samples.tobytes() == stored and not forced.warnings


def test_integers_that_follow_silence_in_a_pipe_are_noticed(tmp_path):
    stored = bytes(4000) + through("convert", noise(9000, 0.01), to="ci16").tobytes()
    assert "looks like ci16" in shell("sdrtool slice", stored).stderr
    result = shell("sdrtool usrp-tx --args sim=air --freq 1G", stored, tmp_path)
    assert result.returncode == 2 and "--format ci16" in result.stderr


ODD_SIGNALS = {
    "frames": through("frame", test=9, scheme="16qam"),
    "bpsk": through("frame", test=9, scheme="bpsk"),
    "imaginary": 1j * np.sin(0.05 * np.arange(9000)),
    "dying": np.exp((0.3j - 1 / 8) * np.arange(9000)),
    "steady": np.full(9000, 0.7),
}


@pytest.mark.parametrize("signal", ODD_SIGNALS)
def test_a_true_name_is_never_overruled(read, signal):
    for form in "cf32", "cf64", "ci16", "ci8", "cu8", "ri16":
        for gain_db in -15, 0, 9:
            stored = through("convert", ODD_SIGNALS[signal].astype("c8"), to=form, gain=gain_db)
            assert not read(f"x.{form}", stored.tobytes()).warnings, (form, gain_db)


@pytest.mark.parametrize("samples", [noise(900, 1e-44), noise(900, 1e30), np.full(900, 1e30)])
def test_floats_of_an_odd_size_are_still_floats(read, samples):
    reading = read("x.bin", samples.astype(np.complex64).tobytes())
    assert np.array_equal(reading.samples, samples.astype(np.complex64)) and not reading.warnings


@pytest.mark.parametrize(
    "ending", ["mat", "csv", "txt", "npz", "flac", "cf32.gz", "zip", "sdriq", "sc16q11", "png"]
)
def test_raw_samples_that_the_release_wrote_under_any_name_still_open(read, ending):
    reading = read(f"x.{ending}", SAMPLES.tobytes())
    assert np.array_equal(reading.samples, SAMPLES) and len(reading.warnings) == 1
    forced = read(f"x.{ending}", format="cf32")
    assert np.array_equal(forced.samples, SAMPLES) and not forced.warnings


def test_a_cut_off_gzip_file_gives_what_it_holds(read):
    reading = read("x.cf32.gz", gzip.compress(SAMPLES.tobytes())[:-999])
    assert 2000 < reading.samples.size < 3000 and "cut off" in reading.warnings[0]
    assert np.array_equal(reading.samples, SAMPLES[: reading.samples.size])


def test_one_of_several_files_in_an_archive_must_be_picked(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as archive:
        archive.writestr("day/a.cf32", SAMPLES.tobytes())
        archive.writestr("day/b.cf32", (-SAMPLES).tobytes())
    with pytest.raises(SdrtoolError, match=r"day/a\.cf32, day/b\.cf32: pick one with --variable"):
        read("x.zip")
    assert np.array_equal(read("x.zip", variable="b.cf32").samples, -SAMPLES)


def test_a_second_file_of_the_input_is_not_written_over(tmp_path):
    path = write_file(tmp_path, "detached.dat", SAMPLES)
    with pytest.raises(SdrtoolError, match="already in use"):
        program.run("convert", input=path, output=f"{path}.hdr")


def test_no_descriptor_is_left_open(tmp_path):
    paths = [write_file(tmp_path, it, SAMPLES) for it in ("x.ci16", "x.sigmf-meta", "x.mat.gz")]
    program.run("convert", input=paths[0])
    before = len(os.listdir("/dev/fd"))
    for path in paths:
        program.run("convert", input=path)
        program.run("slice", input=path, samples=1)
    assert len(os.listdir("/dev/fd")) <= before


@pytest.mark.parametrize("command", [it for it in COMMANDS if it not in SLOW_COMMANDS])
def test_signalling_nans_bring_no_warning_from_numpy(tmp_path, command):
    samples = example_input(COMMANDS[command][1]).copy()
    nans = np.full(4, 0x7F800001, np.uint32).view(np.complex64)
    np.concatenate([nans, samples, nans]).tofile(tmp_path / "x.cf32")
    assert outcome(command, tmp_path / "x.cf32")


@pytest.mark.parametrize("extra", [1, 2, 3])
def test_floats_after_a_line_of_text_are_not_taken_for_another_format(read, extra):
    reading = read("x.bin", b"[INFO] a driver's banner" + b"\n" * extra + noise(3000).tobytes())
    assert reading.samples.size == 3003 and "out of step" in reading.warnings[0]


def test_scope_between_pipes_passes_other_formats_on_and_warns(tmp_path):
    data = np.round(500 * noise(4000).view("f4")).astype("<i2").tobytes()
    result = shell("sdrtool scope --port=0 --linger=0", data)
    assert result.stdout == data and "looks like ci16" in result.stderr

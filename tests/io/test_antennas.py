"""Captures of several antennas: their files, the tools, and the naming of a wrong number."""

import json
import tarfile

import numpy as np
import pytest
import sigmf
from program import run
from scipy.io import loadmat, savemat
from support import feed, noise, observe, shell, through

import sdrtool as sdr
from sdrtool import SdrtoolError, build_stage

THREE = noise(3000).reshape(-1, 3) / 8


@pytest.fixture(autouse=True)
def in_a_folder_with_a_capture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    THREE.tofile("three.cf32")
    sdr.save("three.sigmf-data", THREE, rate="2M")


def samples_of(output):
    return np.frombuffer(output.stdout, np.complex64)


def by_sigmf(path):
    return sigmf.sigmffile.fromfile(path).read_samples()


def by_collection(path):
    collection = sigmf.sigmffile.fromfile(path)
    collection.verify_stream_hashes()
    names = collection.get_stream_names()
    return np.stack([collection.get_SigMFFile(name).read_samples() for name in names], axis=1)


READERS = {
    "x.sigmf-data": by_sigmf,
    "x.sigmf-collection": by_collection,
    "x.npy": np.load,
    "x.npz": lambda path: np.load(path)["iq"],
    "x.mat": lambda path: loadmat(path)["iq"],
    "x{antenna}.npy": lambda _: np.stack([np.load(f"x{it}.npy") for it in range(3)], axis=1),
}


@pytest.mark.parametrize("name", READERS)
def test_other_programs_read_what_is_written_and_so_do_we(name):
    run("convert", "-i", "three.cf32", "-o", name, rx_antennas=3, rate="2M")
    assert np.array_equal(READERS[name](name), THREE)
    assert np.array_equal(sdr.load(name).samples, THREE)
    assert np.array_equal(samples_of(run("convert", "-i", name, channel=2)), THREE[:, 2])


@pytest.mark.parametrize("name", READERS)
def test_integers_keep_their_antennas(name):
    run("convert", "-i", "three.sigmf-data", "-o", name, to="ci16", rx_antennas=3)
    assert abs(sdr.load(name).samples - THREE).max() < 2**-15


def test_arrays_may_have_a_row_for_each_antenna():
    np.save("rows.npy", THREE.T.copy())
    savemat("rows.mat", {"rx": THREE.T})
    for name in "rows.npy", "rows.mat":
        assert np.array_equal(sdr.load(name).samples, THREE)


def test_a_collection_is_joined_in_an_archive_too_but_not_if_its_recordings_differ(tmp_path):
    sdr.save("x.sigmf-collection", THREE, rate="2M")
    with tarfile.open("packed.sigmf", "w") as archive:
        for path in tmp_path.glob("x*"):
            archive.add(path, f"packed/{path.name}")
    assert np.array_equal(sdr.load("packed.sigmf").samples, THREE)
    sdr.save("x-1.sigmf-data", THREE[:, 1], rate="3M")
    with pytest.warns(UserWarning, match="only the first is read"):
        assert np.array_equal(sdr.load("x.sigmf-collection").samples, THREE[:, 0])


@pytest.mark.parametrize(
    "words",
    [
        ("convert", "-i", "rx{antenna}.cf32", "--rx-antennas=2"),
        ("mix", "--join", "rx1.cf32", "rx2.cf32"),
    ],
)
def test_files_are_joined_and_a_short_one_is_named(words):
    THREE[:, 0].tofile("rx1.cf32")
    THREE[:900, 1].tofile("rx2.cf32")
    expected = THREE[:, :2].copy()
    expected[900:, 1] = 0
    output = run(*words)
    assert np.array_equal(samples_of(output), expected.ravel())
    assert "differ in length" in output.warnings[0]


def test_splitting_never_writes_over_its_input():
    THREE.tofile("x1.cf32")
    with pytest.raises(SdrtoolError, match="already in use"):
        run("convert", "-i", "x1.cf32", "-o", "x{antenna}.cf32", rx_antennas=3)


TOOLS = [
    ("filter", {"band_pass": "10k,200k"}),
    ("resample", {"to": "1.3M"}),
    ("shift", {"by": "50k"}),
    ("slice", {"start": "0.1ms", "samples": 333}),
    ("convert", {"swap_iq": True, "gain": -3}),
]


@pytest.mark.parametrize(("name", "options"), TOOLS)
def test_a_tool_treats_each_antenna_as_it_would_one(name, options):
    each = [through(name, np.ascontiguousarray(it), rate="2M", **options) for it in THREE.T]
    stage = build_stage(name, rate="2M", rx_antennas=3, **options)
    assert np.array_equal(feed(stage, THREE.ravel(), 100), np.stack(each, axis=1))
    run(name, "-i", "three.sigmf-data", "-o", "out.sigmf-data", rx_antennas=3, **options)
    assert np.array_equal(by_sigmf("out.sigmf-data"), np.stack(each, axis=1))

    # The reader of a raw stream could not know of the others.
    unasked = run(name, "-i", "three.sigmf-data", **options)
    assert np.array_equal(samples_of(unasked), each[0])
    assert "--rx-antennas 3 keeps them all" in unasked.warnings[0]


@pytest.mark.parametrize(("name", "kept"), [("x.npy", 1), ("x.sigmf-data", 1), ("x.mat", 3)])
def test_unasked_the_kinds_of_the_first_release_get_one_channel_as_they_did(name, kept):
    output = run("convert", "-i", "three.sigmf-data", "-o", name)
    assert np.array_equal(sdr.load(name).samples, THREE[:, :kept].squeeze())
    assert ("keeps them all" in str(output.warnings)) == (kept == 1)


@pytest.mark.parametrize(
    ("sender", "line"),
    [
        ({"sps": 4}, "sync"),
        ({"sps": 4}, "shift --by 1 | sync"),
        ({}, "sync"),
        (None, "ofdm-rx --tracking pilots"),
        (None, "sync --method xcorr | ofdm-rx"),
        (None, "sync | ofdm-rx --tracking pilots"),
    ],
)
def test_what_is_for_one_antenna_reads_the_first_channel(sender, line):
    modulator = sdr.OfdmTx() if sender is None else sdr.Mod(**sender)
    first = (sdr.Frame(test=2, size=20) | modulator)()
    sdr.save("two.sigmf-data", np.stack([first, noise(first.size)], axis=1), rate="1M")
    output = run("run", line, "-i", "two.sigmf-data", "-o", "x.sigmf-data")
    assert "channel 0 is read" in output.warnings[0]
    assert [it.crc_ok for it in sdr.read_frames(sdr.load("x.sigmf-data").samples)] == [True] * 2


def test_labels_count_instants():
    metadata = json.loads(open("three.sigmf-meta").read())  # noqa: SIM115
    metadata["annotations"] = [{"core:sample_start": 500, "core:sample_count": 100}]
    with open("three.sigmf-meta", "w") as file:
        json.dump(metadata, file)
    run(
        "run",
        "slice --start 100 --rx-antennas 3 | resample --to 1M",
        "-i",
        "three.sigmf-data",
        "-o",
        "x.sigmf-data",
    )
    written = sigmf.sigmffile.fromfile("x.sigmf-data")
    (annotation,) = written.get_annotations()
    assert (annotation["core:sample_start"], annotation["core:sample_count"]) == (200, 50)
    assert written.read_samples().shape == (450, 3)


def test_mix_apply_and_tone():
    assert np.allclose(sdr.Mix(THREE, THREE, phase=[0, 90])(), THREE * (1 + 1j), atol=1e-6)
    run("mix", "three.sigmf-data", "three.sigmf-data", "-o", "sum.npy", rx_antennas=3)
    assert np.array_equal(np.load("sum.npy"), 2 * THREE)
    assert np.array_equal(sdr.Apply(np.fliplr, block=7)(THREE), THREE[:, ::-1])
    tone = sdr.Tone(samples=99)()
    assert np.array_equal(sdr.Tone(samples=99, tx_antennas=2)(), np.stack([tone, tone], axis=1))


def test_a_link_gives_the_number(tmp_path):
    (tmp_path / "link.toml").write_text("tx_antennas = 2\nrx-antennas = 2\n[ofdm]\n")
    output = run("slice", "-i", "three.cf32", link="link.toml", samples=5)
    assert np.array_equal(samples_of(output), THREE.ravel()[:10])
    sdr.Frame(test=1)().tofile("frames.cf32")
    facts = json.loads(run("info", "-i", "frames.cf32", link="link.toml", json=True).stdout)
    assert facts["waveform"]["receiver"] == "deframe"


def test_a_pipe_may_be_cut_between_antennas_and_may_bring_its_header_late():
    line = "dd bs=1001 status=none < three.cf32 | sdrtool convert --rx-antennas 3 --channel 1"
    assert shell(line).stdout == THREE[:, 1].tobytes()
    np.save("x.npy", THREE)
    assert shell("cat x.npy | sdrtool convert -o y.npy").returncode == 0
    assert np.array_equal(np.load("y.npy"), THREE)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (
            ("shift", "--by=1", "-i", "three.sigmf-data", "--rx-antennas=2"),
            "3 antennas, but --rx-antennas is 2",
        ),
        (
            ("run", "frame --test 1 | channel --rx-antennas 2 | deframe"),
            "gives 2 antennas, but this takes 1: pick one",
        ),
        (("run", "tone --tx-antennas 2 | shift --by 1 --rx-antennas 4"), "tone gives 2 antennas"),
        (
            (
                "sweep",
                "--jobs=1",
                "--over=snr=1,2",
                "frame --test {frames} | channel --snr {snr} --rx-antennas 2 | ber",
            ),
            "channel gives 2 antennas",
        ),
        (
            ("convert", "-i", "three.sigmf-data", "--rx-antennas=3", "-o", "x.wav"),
            "one antenna, and not 3",
        ),
        (("convert", "-i", "three.cf32", "--channel=1"), "give --rx-antennas"),
    ],
)
def test_a_wrong_number_is_named(words, cause):
    with pytest.raises(SdrtoolError, match=cause):
        run(*words)


def test_python_names_a_wrong_shape():
    with pytest.raises(SdrtoolError, match="the array has 3 antennas, but this takes 1"):
        sdr.FmDemod()(THREE)
    with pytest.raises(SdrtoolError, match="transpose it"):
        sdr.Shift(by=1, rx_antennas=3)(THREE.T)
    assert "1 sample left over" in observe("shift", THREE.ravel()[:7], by=1, rx_antennas=3).warnings


def test_info_gives_each_antennas_level_correlation_and_phase():
    count = 40_000
    first = noise(count)
    second = 0.1 * (0.8 * np.exp(0.7j) * first + 0.6 * noise(count, seed=2))
    facts = sdr.Info(json=True)(np.stack([first, second, 0 * first], axis=1))
    _, measured, silent = facts.antennas
    assert facts.samples == count and silent.level_db is None
    assert measured.level_db == pytest.approx(-20, abs=0.1)
    assert measured.correlation == pytest.approx(0.8, abs=0.01)
    assert measured.phase_deg == pytest.approx(np.degrees(0.7), abs=0.7)


@pytest.mark.parametrize(("held", "said"), [(2, 1), (3, 1), (4, 1), (4, 2), (1, 2)])
def test_info_tells_the_number_from_raw_samples(held, said):
    air = sdr.Channel(rx_antennas=held, profile="etu", block_fading=True, snr=20, seed=1)
    received = (sdr.Frame(test=4, size=300) | sdr.OfdmTx() | air)().ravel()
    seen = observe("info", received, rx_antennas=said, json=True)
    assert json.loads(seen.output.tobytes())["likely_antennas"] == held
    assert f"give --rx-antennas {held}" in seen.warnings


@pytest.mark.parametrize("samples_per_symbol", [1, 2, 4])
def test_square_pulses_are_not_taken_for_antennas(samples_per_symbol):
    pulses = np.sign(noise(9000).real).repeat(samples_per_symbol)
    assert "likely_antennas" not in sdr.Info(json=True)(pulses + noise(pulses.size, 0.03, seed=2))


def test_lines_half_the_rate_apart_are_not_taken_for_antennas():
    """They are as coherent as the repeats that interleaving makes."""
    tone = np.cos(np.pi / 2 * np.arange(9000))
    assert "likely_antennas" not in sdr.Info(json=True)(tone + noise(tone.size, 1e-4))


def test_sync_gives_a_raw_stream_or_another_waveform_only_the_first():
    frames = sdr.Frame(test=2, size=20)
    air = sdr.Channel(rx_antennas=2, snr=20, seed=1)
    np.save("ofdm.npy", (frames | sdr.OfdmTx() | air)())
    assert (
        sdr.OfdmRx().run(samples_of(run("sync", "-i", "ofdm.npy"))).summaries["ofdm-rx"][0] == "2"
    )
    run("sync", "-i", "ofdm.npy", "-o", "both.npy", rx_antennas=2)
    assert np.load("both.npy").shape[1] == 2
    np.save("carrier.npy", (frames | sdr.Mod(sps=4) | air)())
    run("sync", "-i", "carrier.npy", "-o", "frames.npy", sps=4)
    assert sdr.Ber()(np.load("frames.npy")).frames == 2

"""Rate, frequency, time and annotations go on truly, or are dropped with a warning."""

import json
import struct
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
import soundfile
from program import run

from sdrtool import SdrtoolError, build_stage

RATE = 2e6
NEAR_MIDNIGHT = "2026-12-31T23:59:59.998Z"
CAPTURES = [
    {"sample_start": 0, "frequency": 100e6, "datetime": NEAR_MIDNIGHT},
    {"sample_start": 12000, "frequency": 200e6, "datetime": "2027-01-01T01:00:01+01:00"},
]
# The samples hold a burst at each of these places and frequencies, and nothing else.
BURSTS = [(6000, 2000, 100e6, 100e3), (14000, 2000, 200e6, -150e3)]
NOTES = [
    {
        "sample_start": start,
        "sample_count": count,
        "freq_lower_edge": centre + offset - 10e3,
        "freq_upper_edge": centre + offset + 10e3,
    }
    for start, count, centre, offset in BURSTS
]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(name="x", captures=CAPTURES, annotations=NOTES, **fields):
    def core(section):
        return {f"core:{key}": value for key, value in section.items() if value is not None}

    samples = np.zeros(20000, np.complex64)
    for start, count, _, offset in BURSTS:
        samples[start : start + count] = np.exp(2j * np.pi * offset / RATE * np.arange(count)) / 2
    samples.tofile(f"{name}.sigmf-data")
    top = core({"datatype": "cf32_le", "version": "1.2.0", "sample_rate": RATE, **fields})
    lists = {"captures": [*map(core, captures)], "annotations": [*map(core, annotations)]}
    Path(f"{name}.sigmf-meta").write_text(json.dumps({"global": top, **lists}))


def through(pipeline, source="x"):
    """The SigMF output as the sigmf package reads it, and the warnings."""
    warnings = run("run", pipeline, input=source, output="y.sigmf-data").warnings
    return written(), "\n".join(warnings)


def written():
    recording = sigmf.sigmffile.fromfile("y")
    recording.validate()
    return recording


def column(items, key):
    return [item.get(f"core:{key}") for item in items]


def assert_annotations_mark_the_bursts(recording, count):
    """Each annotation covers one burst of the samples, in time and in frequency."""
    samples = recording.read_samples()
    rate = recording.get_global_field("core:sample_rate")
    is_on = np.abs(samples) > 0.25
    edges = np.flatnonzero(np.diff(is_on, prepend=False, append=False)).reshape(-1, 2)
    assert len(edges) == len(recording.get_annotations()) == count
    for (first, end), note in zip(edges, recording.get_annotations(), strict=True):
        start = note["core:sample_start"]
        assert abs(start - first) <= 2 and abs(start + note["core:sample_count"] - end) <= 2
        burst = samples[first + 50 : end - 50]
        measured = np.angle(np.vdot(burst[:-1], burst[1:])) / (2 * np.pi) * rate
        centre = recording.get_capture_info(start).get("core:frequency", 0)
        middle = (note["core:freq_lower_edge"] + note["core:freq_upper_edge"]) / 2
        assert middle - centre == pytest.approx(measured, abs=500)


@pytest.mark.parametrize(
    "pipeline",
    [
        "slice --start 7000 --stop 15000",
        "shift --by -300k",
        "shift --by 950k",
        "resample --to 750k",
        "resample --to 3M",
        "filter --low-pass 400k",
        "filter --taps taps.txt",
        "convert --swap-iq",
        "channel --delay 700.5 --cfo 30k --ppm 2000",
        "slice --start 1ms | convert --swap-iq | resample --to 1M | shift --by 50k",
    ],
)
def test_annotations_move_with_their_signal(pipeline):
    Path("taps.txt").write_text("0 " * 40 + "1")
    record(author="me")
    recording, warnings = through(pipeline)
    assert_annotations_mark_the_bursts(recording, 2)
    assert not warnings and recording.get_global_field("core:author") == "me"


@pytest.mark.parametrize("pipeline", ["shift --by 40k", "convert --swap-iq --freq 433M"])
@pytest.mark.parametrize("frequency", [None, 100e6])
def test_bands_that_are_given_from_the_centre(pipeline, frequency):
    notes = [
        {**note, "freq_lower_edge": burst[3] - 1e3, "freq_upper_edge": burst[3] + 1e3}
        for note, burst in zip(NOTES, BURSTS, strict=True)
    ]
    record(captures=[{"sample_start": 0, "frequency": frequency}], annotations=notes)
    assert_annotations_mark_the_bursts(through(pipeline)[0], 2)


def test_each_capture_keeps_its_own_frequency_and_time():
    record()
    captures = through("slice --start 5001 | shift --by 1k")[0].get_captures()
    assert column(captures, "sample_start") == [0, 6999]
    assert column(captures, "frequency") == [100e6 - 1e3, 200e6 - 1e3]
    assert captures[0]["core:datetime"] == "2027-01-01T00:00:00.000500500Z"
    (capture,) = through("slice --start 14000")[0].get_captures()
    assert capture["core:frequency"] == 200e6
    assert capture["core:datetime"] == "2027-01-01T00:00:01.001000Z"


def test_a_capture_with_no_frequency_is_given_none():
    record(captures=[CAPTURES[0], {"sample_start": 12000}], annotations=[])
    assert column(through("convert")[0].get_captures(), "frequency") == [100e6, None]


def test_indices_that_count_from_an_offset_and_annotations_with_no_length():
    captures = [{"sample_start": 1000, "global_index": 50}, {"sample_start": 1100}]
    notes = [{"sample_start": start, "label": str(start)} for start in (1010, 1120, 1300, 1900)]
    record(captures=captures, annotations=notes, offset=1000)
    recording, _ = through("slice --start 200 --stop 800")
    assert column(recording.get_annotations(), "sample_start") == [0, 100]
    assert column(recording.get_annotations(), "label") == ["1120", "1300"]
    assert column(through("slice --start 20")[0].get_captures(), "global_index") == [70, None]


@pytest.mark.parametrize(
    ("pipeline", "kept", "lost"),
    [
        ("filter --band-pass 50k,150k", 1, "1 annotation outside"),
        ("filter --high-pass 125k", 1, "1 annotation outside"),
        ("resample --to 250k", 1, "1 annotation outside"),
        ("convert --freq 1G", 2, "each capture's own frequency"),
        ("channel --drift 1k", 2, "frequency edges of 2"),
        ("sync --waveform ofdm", 2, "frequency edges of 2"),
        ("sync --waveform ofdm --trim", 0, "2 annotations"),
        ("fm-demod", 2, "the centre frequency"),
    ],
)
def test_what_a_stage_drops_is_named(pipeline, kept, lost):
    record()
    warnings = run("run", pipeline, input="x", output="y.sigmf-data").warnings
    assert len(json.loads(Path("y.sigmf-meta").read_text())["annotations"]) == kept
    assert lost in "\n".join(warnings)


def test_a_time_is_not_moved_by_an_assumed_rate():
    record(sample_rate=None)
    recording, warnings = through("slice --start 10")
    assert "core:datetime" not in recording.get_captures()[0] and "time of day" in warnings


def test_a_mixture_has_the_annotations_of_all_its_inputs():
    note = {**NOTES[1], "freq_lower_edge": 99.84e6, "freq_upper_edge": 99.86e6}
    record("a", CAPTURES[:1], [NOTES[0], note])
    warnings = run("mix", "a", "a", delay="3000,0", cfo="20k,0", output="y.sigmf-data").warnings
    assert_annotations_mark_the_bursts(written(), 4)
    assert not warnings and written().get_captures()[0]["core:datetime"] == NEAR_MIDNIGHT
    record("b", [{"sample_start": 0, "frequency": 200e6}], NOTES[1:])
    (warning,) = run("mix", "a", "b", output="y.sigmf-data").warnings
    assert "centre frequency" in warning
    assert column(written().get_annotations(), "freq_lower_edge") == [90e3, -160e3, -160e3]


@pytest.mark.parametrize("name", ["y.cf32", "y.npy", "y.bin"])
def test_a_file_that_holds_no_metadata_says_so(name):
    record(captures=CAPTURES[:1])
    (warning,) = run("slice", input="x", output=name).warnings
    assert all(it in warning for it in ("2 MS/s", "frequency", "time of day", "2 annotations"))
    assert not run("slice", input=name, rate="2M", output="z.cf32").warnings
    assert "--freq" in run("convert", input=name, freq="1G").warnings[0]


def test_wav_holds_the_frequency_and_time_and_libsndfile_finds_no_fault():
    record(captures=CAPTURES[:1])
    (warning,) = run("slice", input="x", start=6000, output="y.wav").warnings
    assert "cannot hold 2 annotations:" in warning
    facts = soundfile.info("y.wav")
    assert (facts.samplerate, facts.frames) == (RATE, 14000)
    assert "frames  : 14000" in facts.extra_info and "should" not in facts.extra_info
    # These are SpectraVue's fields: two SYSTEMTIMEs, of a Friday, and the centre frequency.
    auxi = struct.unpack_from("<16HI", Path("y.wav").read_bytes().partition(b"auxi")[2], 4)
    assert auxi == (2027, 1, 5, 1, 0, 0, 0, 1, 2027, 1, 5, 1, 0, 0, 0, 8, 100_000_000)
    (capture,) = through("convert", "y.wav")[0].get_captures()
    assert capture["core:frequency"] == 100e6
    assert capture["core:datetime"] == "2027-01-01T00:00:00.001Z"


@pytest.mark.parametrize(
    ("options", "lost"), [({"freq": "5.8G"}, "centre frequency"), ({"rate": 1000.5}, "whole rate")]
)
def test_what_does_not_fit_in_wav_is_named(options, lost):
    record(captures=[], annotations=[])
    (warning,) = run("convert", input="x", output="y.wav", **options).warnings
    assert lost in warning


def facts_of(name, **options):
    Path(name).write_bytes(bytes(64))
    data, warnings = run("info", input=name, json=True, format="cf32", **options)
    return json.loads(data), "\n".join(it for it in warnings if "the name" in it)


@pytest.mark.parametrize(
    ("name", "rate", "frequency"),
    [
        ("g001_433.92M_250k.cu8", 250e3, 433.92e6),
        ("door-868.3MHz-1.024Msps.cs16.old", 1.024e6, 868.3e6),
        ("g002_1024k.cu8", 1.024e6, None),
        ("gqrx_20240101_120000_145800000_1800000_fc.raw", 1.8e6, 145.8e6),
        ("SDRSharp_20160101_231914Z_7100kHz_IQ.bin", None, 7.1e6),
        ("baseband_98500000Hz_12-00-00_01-01-2024.bin", None, 98.5e6),
        ("SDRSharp_20160101_231914Z_145475000Hz_AF.bin", None, None),
        ("fsk_10k.cu8", None, None),
        ("wifi_20M.cf32", None, None),
        ("qpsk_4sps.cf32", None, None),
        ("tone_1kHz_48k.cf32", None, None),
    ],
)
def test_names(name, rate, frequency):
    facts, said = facts_of(name)
    assert (facts["rate_hz"], facts["frequency_hz"]) == (rate or 1e6, frequency)
    assert facts["rate_from"] == ("name" if rate else "default")
    assert bool(said) == bool(rate or frequency)


@pytest.mark.parametrize("options", [{"rate": "20M"}, {"link": "wifi"}])
def test_a_name_ranks_below_the_option_and_the_link(options):
    facts, said = facts_of("g001_433.92M_250k.cu8", **options)
    assert facts["rate_hz"] == 20e6 and "250 kS/s, but 20 MS/s is used" in said


def test_a_name_ranks_below_metadata_and_a_wrong_one_is_not_written_in_silence():
    record("g_433M_250k", CAPTURES[:1])
    recording, warnings = through("convert", "g_433M_250k")
    assert recording.get_global_field("core:sample_rate") == RATE
    assert "but 2 MS/s is used" in warnings and "but 100 MHz is used" in warnings
    record(captures=[{"sample_start": 0, "frequency": 433e6}], annotations=[])
    assert not run("convert", input="x", output="y_433M_2000k.cf32").warnings
    assert "but 2 MS/s" in run("convert", input="x", output="y_433M_250k.cf32").warnings[0]


def test_a_names_time_goes_into_sigmf():
    name = "gqrx_20240229_235959_145800000_250000_fc.raw"
    np.zeros(300_000, np.complex64).tofile(name)
    (capture,) = through("slice --start 1s", name)[0].get_captures()
    assert capture["core:datetime"] == "2024-03-01T00:00:00.000000Z"


@pytest.mark.parametrize(
    ("pipeline", "options", "samples"),
    [
        ("slice | resample --to 500k", {}, 5000),
        ("slice | resample", {"link": "wifi"}, 200_000),
        ("resample --to 100k | slice --duration 1ms", {"rate": "4M"}, 100),
        ("resample --to 100k | slice --duration 1ms --rate 50k", {}, 50),
        ("fm-demod --audio-rate 40k | fm-mod", {"rate": "2M"}, 20000),
    ],
)
def test_run_passes_the_rate_on(pipeline, options, samples):
    record()
    data, warnings = run("run", pipeline, input="x", **options)
    assert len(data) == 8 * samples and not any("rate" in it for it in warnings)


@pytest.mark.parametrize(
    "line",
    [
        "resample --to 500k",
        "fm-demod",
        "fm-mod --rate 240k",
        "convert -o y.sigmf-data",
        "slice -o y.wav",
        "fm-mod --audio-rate 1M -o y.sigmf-data",
    ],
)
def test_a_rate_that_nobody_gave_is_not_used_in_silence(line):
    np.full(100, 0.1j, np.complex64).tofile("x.cf32")
    warnings = run(*line.split(), input="x.cf32").warnings
    assert sum("nothing gave" in it for it in warnings) == 1
    given = {"audio_rate" if "--rate" in line else "rate": "1M"}
    assert not any("nothing gave" in it for it in run(*line.split(), input="x.cf32", **given)[1])


def test_resampling_in_python_warns_of_an_assumed_rate():
    stage, warnings = build_stage("resample", to="500k"), []
    stage.on_warning = warnings.append
    stage.process(np.zeros(9, np.complex64))
    assert "1 MS/s is assumed" in warnings[0]


def test_symbols_are_labelled_with_the_symbol_rate():
    record(captures=[], annotations=[])
    recording, _ = through("sync --continuous --sps 4")
    assert recording.get_global_field("core:sample_rate") == RATE / 4


@pytest.mark.parametrize("optional", [False, True])
def test_an_extension_that_is_required_gets_a_warning(optional):
    record(extensions=[{"name": "packed", "version": "1.0.0", "optional": optional}])
    assert ["packed" in it for it in run("convert", input="x").warnings] == [True] * (not optional)


@pytest.mark.parametrize("value", ["x", [], {}, 10**400, True], ids=range(5))
def test_damaged_labels_do_not_stop_the_samples(value):
    keys = "sample_start", "sample_count", "freq_lower_edge"
    captures = [{"sample_start": 0, "datetime": value, "global_index": value}]
    record(captures=captures, annotations=[{**NOTES[0], key: value} for key in keys])
    for name in "y.sigmf-data", "y.wav":
        warnings = run("run", "slice --start 5 | shift --by 1k", input="x", output=name).warnings
        assert "time of day" in warnings[0]


@pytest.mark.verify
def test_metadata_is_never_written_over_the_limit_for_reading_it():
    record(annotations=NOTES[:1] * 450_000)
    run("convert", input="x", output="y.sigmf-data")
    assert json.loads(run("info", input="y", json=True).stdout)["annotations"] == 450_000
    with pytest.raises(SdrtoolError, match="would be over the limit"):
        run("mix", "x", "x", output="z.sigmf-data")
    assert not list(Path().glob("z*"))


def test_the_name_of_a_capture_in_an_archive_gives_its_rate_and_frequency(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as archive:
        archive.writestr("day/g001_433.92M_250k.cu8", bytes([128]) * 64)
    info = read("x.zip").info
    assert (info["rate_hz"], info["frequency_hz"]) == (250e3, 433.92e6)

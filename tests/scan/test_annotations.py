"""Annotations: written by `scan`, and read by the sigmf package, `info`, `slice` and `plot`."""

import json
import re
from pathlib import Path

import numpy as np
import program
import pytest
import sigmf
from support import noise, shell

import sdrtool as sdr

THEIRS = {"core:sample_start": 30_000, "core:sample_count": 7, "core:label": "mine $x$\n", "x:y": 1}


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    """Two tones at 2 MS/s around 868 MHz: one 200 kHz up, and a later one 500 kHz down."""
    monkeypatch.chdir(tmp_path)
    samples = noise(100_000, 0.01)
    samples[10_000:30_000] += np.exp(0.2j * np.pi * np.arange(20_000))
    samples[50_000:90_000] += np.exp(-0.5j * np.pi * np.arange(40_000))
    sdr.save("x.sigmf-data", samples, rate=2e6, freq=868e6)
    return samples


def metadata(name="x"):
    return json.loads(Path(f"{name}.sigmf-meta").read_text())


def rewrite(**sections):
    document = {**metadata(), **sections}
    Path("x.sigmf-meta").write_text(json.dumps(document))
    return document


def annotate(path="x.sigmf-data", **options):
    output = program.run("scan", input=path, annotate=True, json=True, **options)
    return [json.loads(it) for it in output.stdout.splitlines()]


def test_the_sigmf_package_reads_them_with_the_fields_that_inspectrum_draws():
    lines = annotate()
    assert [round(it["frequency_hz"], -3) for it in lines] == [868.2e6, 867.5e6]
    recording = sigmf.fromfile("x.sigmf-meta")
    recording.validate()
    truths = [(10_000, 20_000, 868.2e6), (50_000, 40_000, 867.5e6)]
    for item, (start, count, centre_hz) in zip(recording.get_annotations(), truths, strict=True):
        assert item["core:sample_start"] == pytest.approx(start, abs=1500)
        assert item["core:sample_count"] == pytest.approx(count, abs=3000)
        assert item["core:freq_lower_edge"] < centre_hz < item["core:freq_upper_edge"]
        assert item["core:label"] == "tone"


def test_nothing_is_lost_and_nothing_is_doubled():
    before = rewrite(annotations=[THEIRS], extra={"kept": True})
    annotate()
    once = metadata()
    annotate("x.sigmf-meta")
    assert metadata() == once
    assert {**once, "annotations": once["annotations"][1:2]} == before

    once["annotations"][0]["core:label"] = "the doorbell"
    rewrite(**once)
    annotate()
    assert "the doorbell" in [it["core:label"] for it in metadata()["annotations"]]


def test_they_follow_the_offset_and_each_captures_frequency(recording):
    captures = [
        {"core:sample_start": 1000, "core:frequency": 100e6},
        {"core:sample_start": 41_000, "core:frequency": 200e6},
    ]
    rewrite(**{"global": {**metadata()["global"], "core:offset": 1000}, "captures": captures})
    line = annotate()[1]
    item = metadata()["annotations"][1]
    start, count = line["burst_spans"][0]
    assert item["core:sample_start"] == start + 1000
    assert item["core:freq_lower_edge"] == pytest.approx(199.5e6, abs=5e3)
    cut = program.run("slice", input="x.sigmf-data", annotation=1).stdout
    assert cut == recording[start : start + count].tobytes()


def test_a_raw_file_gets_metadata_beside_it(recording):
    recording.tofile("raw.cf32")
    annotate("raw.cf32", rate=2e6)
    annotate("raw.cf32", rate=2e6)
    theirs = sigmf.fromfile("raw.sigmf-meta")
    assert len(theirs.get_annotations()) == 2 and np.array_equal(theirs.read_samples(), recording)
    assert sdr.load("raw.sigmf-meta").rate_hz == 2e6


def test_what_cannot_be_annotated_is_refused(recording):
    recording.tofile("x.cf32")
    with pytest.raises(sdr.SdrtoolError, match="is for another recording"):
        annotate("x.cf32")
    with pytest.raises(sdr.SdrtoolError, match="with -i"):
        program.run("scan", annotate=True)
    sdr.save("w.wav", recording / 2, rate=2e6)
    with pytest.raises(sdr.SdrtoolError, match="needs a SigMF pair") as error:
        annotate("w.wav")
    assert shell(re.search("`(.*)`", str(error.value))[1]).returncode == 0
    assert len(annotate("copy.sigmf-data")) == 2


def test_info_lists_them_and_points_to_scan():
    rewrite(annotations=[{"core:label": "nowhere"}, THEIRS, {"core:sample_start": 99_000}])
    facts = json.loads(program.run("info", input="x.sigmf-data", json=True).stdout)
    places = [(it["number"], it["start"], it["samples"]) for it in facts["annotation_list"]]
    assert places == [(1, 30_000, 7), (2, 99_000, 1000)] and facts["spectral_peaks"] == 2
    table = program.run("info", input="x.sigmf-data").stdout.decode()
    assert "annotations 1: at sample 30000, for 7; mine $x$ \n" in table
    listed = shell(re.search("`(sdrtool scan.*)`", table)[1])
    assert listed.returncode == 0 and listed.stdout.count(b" tone") == 2


@pytest.mark.parametrize(
    ("annotations", "options", "error"),
    [
        ([], {}, "that has annotations"),
        ([THEIRS], {"annotation": 1}, "has 1 annotation, numbered from 0"),
        ([{}], {}, "no valid place"),
        ([THEIRS], {"start": 5}, "cannot go with"),
    ],
)
def test_slice_refuses_an_annotation_that_is_not_there(annotations, options, error):
    rewrite(annotations=annotations)
    with pytest.raises(sdr.SdrtoolError, match=error):
        program.run("slice", input="x.sigmf-data", **{"annotation": 0, **options})


def test_the_waterfall_draws_them():
    rewrite(annotations=[THEIRS])
    annotate()
    program.run("plot", "waterfall", input="x.sigmf-data", output="x.svg")
    picture = Path("x.svg").read_text()
    assert all(label in picture for label in ("0 tone", "1 mine", "2 tone"))

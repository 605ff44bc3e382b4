"""The functions that compare the tree with a release notice a loss, and allow an addition."""

import pytest

from scripts.release.compare import differences, matches
from scripts.release.promises.outputs import output_faults
from scripts.release.promises.python import fact_verdicts
from scripts.release.promises.shapes import csv_shape, json_shape, shape_faults
from scripts.release.side import Outcome

REPORT = b'{"start": 3, "snr_db": 9.5, "id": null, "users": [{"user": 1}]}'


@pytest.mark.parametrize(
    ("old", "new", "faults"),
    [
        (b"3,", b'3, "more": 1,', []),
        (b"9.5", b"9", []),
        (b"null", b"7", []),
        (b'"start": 3, ', b"", ["key start is gone"]),
        (b"snr_db", b"snr", ["key snr_db is gone"]),
        (b'"user"', b'"prn"', ["key users[].user is gone"]),
        (b"3,", b"3.0,", ["key start was integer, and is number"]),
        (b"3,", b"true,", ["key start was integer, and is boolean"]),
        (b"9.5", b"null", ["key snr_db was number, and is null"]),
    ],
)
def test_json_keys_and_their_types(old, new, faults):
    changed = REPORT.replace(old, new)
    assert list(shape_faults(json_shape(REPORT), json_shape(changed))) == faults


@pytest.mark.parametrize(
    ("table", "faults"),
    [
        (b"ebn0,ber,more\n2,1e-3,x\n", []),
        (b"ebn0,rate\n2,0.1\n", ["column ber is gone"]),
        (b"ebn0,ber\n2,10%\n", ["column ber was number, and is text"]),
        (b"ebn0,ber\n", ["column ebn0 is gone", "column ber is gone"]),
    ],
)
def test_csv_columns_and_their_types(table, faults):
    assert list(shape_faults(csv_shape(b"ebn0,ber\n2.5,0.1\n"), csv_shape(table))) == faults


def test_every_file_that_a_command_wrote_is_looked_at():
    lines = b'{"seq": 0}\n{"seq": 1}\n'
    old = Outcome(0, REPORT, files={"report.jsonl": lines, "timed.cf32": bytes(8)})
    new = Outcome(0, b"a table", files={"report.jsonl": lines.replace(b"seq", b"number")})
    unparsed, *others = output_faults("ber --json", old, new)
    assert unparsed.startswith("stdout can't be parsed")
    assert others == ["in report.jsonl, key seq is gone", "nothing is written to timed.cf32"]
    assert not list(output_faults("ber --json", old, old))


def test_a_fact_may_be_added_but_not_lost_or_changed():
    verdicts = fact_verdicts(
        {"kept": 1, "lost": 2, "changed": 3}, {"kept": 1, "changed": 4, "new": 5}
    )
    faults = [it.faults for it in verdicts]
    assert faults == [[], ["it was 2, and is missing"], ["it was 3, and is 4"]]


def test_each_difference_is_named_with_its_place():
    samples = b"\xff" * 80
    old = Outcome(0, samples, b"one\ntwo\n", {"gone": b"", "cut": samples})
    new = Outcome(1, b"\xff" * 79 + b"\xfe", b"one\n2\n", {"extra": b"", "cut": samples[:16]})
    assert list(differences(old, new)) == [
        "the exit status was 0, and is 1",
        "gone is no longer written",
        "extra is new",
        "stdout: 1 of 80 bytes differ, from byte 79 (sample 9) on",
        r"stderr: line 2 had 'two\n', and has '2\n'",
        "cut: 80 bytes became 16, differing from byte 16 (sample 2) on",
    ]
    assert not list(differences(old, old))


@pytest.mark.parametrize(
    ("pattern", "is_chosen"),
    [("channel", True), ("*/uniform", True), ("chan", False), ("channel/*/mixed", False)],
)
def test_a_pattern_chooses_whole_parts_of_a_name(pattern, is_chosen):
    assert matches("channel/ofdm/uniform/limit", [pattern]) == is_chosen

"""`ber`: its counts, its table, and plain bits against a pattern."""

import json

import numpy as np
import pytest
from measure.keys import BER_KEYS, LATER_BER_KEYS
from support import feed, message, noise, through

from sdrtool import SdrtoolError, build_stage


def ber(stream, **options):
    return json.loads(through("ber", stream, json=True, **options).tobytes())


def rows_of_frames(count, **options):
    return through("frame", test=count, fec="none", size=100, **options).reshape(count, -1)


def test_errors_and_lost_frames_are_counted_apart():
    frames = rows_of_frames(10)
    frames[2, -1] *= -1
    frames[5, -3:] *= -1
    frames[[0, 7]] = 0
    result = ber(frames.ravel())
    assert tuple(result) == BER_KEYS + LATER_BER_KEYS
    counts = [result[key] for key in ("bits", "frames_sent", "frames_lost", "frame_errors", "fer")]
    assert counts == [6400, 10, 2, 2, 0.4]
    assert 6 <= result["bit_errors"] <= 8  # any that are missing fell on the CRC
    assert ber(frames[:-2].ravel(), frames=10)["frames_lost"] == 4


def test_it_joins_in_mid_stream_and_keeps_to_one_id():
    ours, theirs = rows_of_frames(10, id=5), rows_of_frames(4, id=6)
    stream = np.concatenate([ours[2:].ravel()[100:], theirs.ravel()])
    result = ber(stream)
    assert (result["frames"], result["frames_lost"], result["bit_errors"]) == (7, 0, 0)
    assert ber(stream, id=6)["frames"] == 4


def test_no_frame_gives_null():
    result = ber(noise(5000), frames=3)
    assert (result["ber"], result["ber_high"], result["fer"]) == (None, None, 1)


def test_a_file_as_the_reference(tmp_path):
    (path := tmp_path / "sent").write_bytes(message(50_000))
    frames = through("frame", message(50_000), fec="none")
    result = ber(through("channel", frames, ebn0=4, seed=1), reference=path)
    assert result["bits"] == 400_000 and result["ber"] == pytest.approx(1.25e-2, rel=0.06)
    with pytest.raises(SdrtoolError, match="--reference"):
        ber(frames)
    path.write_bytes(message(50_000, seed=2))
    with pytest.raises(SdrtoolError, match="not what was sent"):
        ber(frames, reference=path)


def test_the_table_has_theory_and_does_not_depend_on_the_split():
    stream = through("channel", rows_of_frames(300).ravel(), ebn0=4, seed=1)
    table = through("ber", stream).tobytes().decode()
    assert float(table.split("theory ")[1].split()[0]) == pytest.approx(1.25e-2, rel=0.08)
    assert feed(build_stage("ber"), stream, 777).tobytes().decode() == table


def test_the_running_display_does_not_call_frames_to_come_lost():
    stage, shown = build_stage("ber", frames=100), []
    stage.on_progress = lambda: shown.append(stage.summary())
    stage.process(rows_of_frames(100)[:3].ravel())
    assert shown == ["BER 0 (0 in 2400 bits); 3 frames"]


@pytest.fixture
def pattern(tmp_path):
    bits = np.random.default_rng(1).integers(0, 2, 1000, np.uint8)
    (tmp_path / "pattern").write_bytes(bits)
    return bits, {"bare": True, "reference": tmp_path / "pattern"}


@pytest.mark.parametrize("inverted", [False, True])
def test_bare_bits_are_aligned_and_counted_exactly(pattern, inverted):
    bits, options = pattern
    wrong = np.random.default_rng(2).random(30_000) < 0.2
    received = np.tile(bits, 31)[377:30_377] ^ wrong ^ inverted
    result = ber(received, **options)
    assert (result["bits"], result["bit_errors"]) == (30_000, wrong.sum())
    assert (result["locked"], result["inverted"], result["slips"]) == (True, inverted, 0)
    whole, cut = (feed(build_stage("ber", **options), received, size) for size in (None, 7))
    assert whole.tobytes() == cut.tobytes() and (b"inverted" in whole.tobytes()) == inverted


def test_bare_follows_a_slip(pattern):
    bits, options = pattern
    result = ber(np.delete(np.tile(bits, 20), 5120), **options)
    assert (result["slips"], result["bit_errors"], result["frames_lost"]) == (1, 0, 0)


def test_bare_says_when_there_is_no_lock(pattern):
    _, options = pattern
    result = ber(np.random.default_rng(3).integers(0, 2, 200_000, np.uint8), **options)
    assert (result["locked"], result["ber"]) == (False, None)
    options["reference"].write_text("0000 0001\n")
    assert b"no lock" in through("ber", np.zeros(9000, np.uint8), **options).tobytes()
    with pytest.raises(SdrtoolError, match="demod --bits"):
        ber(b"hello", **options)


@pytest.mark.parametrize("written", [b"\xef\xbb\xbf0100 0001\r\n0100 0010\r\n", b"AB"])
def test_a_pattern_may_be_digits_or_packed(pattern, written):
    _, options = pattern
    options["reference"].write_bytes(written)
    result = ber(np.unpackbits(np.frombuffer(b"BA" * 200, np.uint8)), **options)
    assert (result["bits"], result["bit_errors"], result["inverted"]) == (3200, 0, False)

"""`frame`, `mod`, `demod` and `deframe`: messages whole, and messages damaged."""

import json

import numpy as np
import pytest
from frame_format import CODES, SCHEMES
from support import feed, message, noise, through

from sdrtool import build_stage


def deframe(frames, **options):
    """The bytes, whether the exit status would be 0, and the warnings."""
    stage, warnings = build_stage("deframe", **options), []
    stage.on_warning = warnings.append
    return feed(stage, np.concatenate(frames)).tobytes(), not stage.data_missing, warnings


def frames_of(sent, **options):
    """Each frame on its own; payloads are of 100 bytes."""
    stream, length = through("frame", sent, size=100, **options), 416 + 838
    passes = np.split(stream, options.get("repeat", 1))
    return [
        it for one in passes for it in np.split(one, length * np.arange(1, len(sent) // 100 + 1))
    ]


@pytest.mark.parametrize("length", [0, 1, 1023, 1024, 1025, 70_000])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_any_length_in_any_scheme(length, scheme):
    sent = message(length)
    frames = through("demod", through("mod", through("frame", sent), scheme=scheme))
    np.testing.assert_array_equal(frames, through("frame", sent, scheme=scheme))
    assert deframe([frames]) == (sent, True, [])


def test_a_full_frame_leaves_at_once_and_a_line_too():
    assert build_stage("frame", size=100).process(message(199)).size == 416 + 838
    deframer = build_stage("deframe")
    assert (
        deframer.process(build_stage("frame", lines=True).process(b"hi\nthe")).tobytes() == b"hi\n"
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda it: it[:0],
        lambda it: it[:300],
        lambda it: it[:900],
        lambda it: it + noise(it.size, 3),
    ],
    ids=["missing", "cut in the header", "cut in the payload", "noisy"],
)
def test_a_damaged_frame_is_reported_and_its_neighbours_come_out(damage):
    sent = message(350)
    frames = frames_of(sent)
    frames[1] = damage(frames[1])
    received, whole, warnings = deframe(frames)
    assert (received, whole) == (sent[:100] + sent[200:], False)
    assert len(warnings) == 1 and "lost frame 1" in warnings[0]


def test_a_missing_end_or_beginning_is_never_success():
    frames = frames_of(message(350))
    assert [deframe(some)[1] for some in (frames, frames[:-1], frames[1:])] == [True, False, False]


def test_two_messages_with_one_id_are_never_spliced():
    first, second = frames_of(message(250), id=5), frames_of(message(250, seed=2), id=5)
    assert not deframe(first[:2] + second[2:])[1]
    assert deframe(first + second)[:2] == (message(250) + message(250, seed=2), True)


def test_duplicates_are_written_once():
    frames = frames_of(message(350))
    assert deframe(frames[:3] + frames[2:])[:2] == (message(350), True)


def test_repeats_fill_each_others_holes():
    frames = frames_of(message(350), repeat=3)
    assert deframe([frames[i] for i in (2, 3, 5, 6, 8, 9, 10)])[:2] == (message(350), True)


def test_id_and_once_pick_one_message():
    both = frames_of(b"first", id=1) + frames_of(b"second", id=2)
    assert deframe(both, id=2)[:2] == (b"second", True)
    assert deframe(both, once=True)[:2] == (b"first", True)
    assert deframe(both, id=3)[:2] == (b"", False)


def test_demod_gives_bits_and_true_likelihood_ratios():
    frames = through("frame", test=50, fec="none")
    bits = through("demod", frames, bits=True)
    ratios = through("demod", frames + noise(frames.size, 0.5), llr=True) * (1 - 2.0 * bits)
    assert bits.size == 50 * 8224
    assert (ratios.mean(), ratios.var()) == pytest.approx((4, 8), rel=0.06)  # 2 Es/N0, and twice it


@pytest.mark.parametrize(
    ("scheme", "fec", "ebn0_db"),
    [
        ("bpsk", "none", -0.86),
        ("qpsk", "none", -0.86),
        ("bpsk", "ldpc", 0.5),
        ("qpsk", "conv", 1.7),
        ("8psk", "none", 0.9),
        ("16qam", "none", 1.8),
        ("8psk", "ldpc", 1.8),
        ("16qam", "ldpc", 2.5),
    ],
)
def test_the_header_never_limits_a_curve(scheme, fec, ebn0_db):
    frames = through("frame", test=1000, size=100, scheme=scheme, fec=fec)
    air = through("channel", frames, ebn0=ebn0_db, seed=1)
    result = json.loads(through("ber", air, json=True, frames=1000).tobytes())
    assert result["ber"] > 0.098 if fec == "none" else result["fer"] > 0.5
    assert result["frames_lost"] <= 10


def test_noise_gives_no_frame():
    assert deframe([noise(5_000_000)])[:2] == (b"", False)


@pytest.mark.parametrize("fec", CODES)
def test_a_message_crosses_a_noisy_channel(fec):
    frames = through("frame", message(3000), fec=fec, scheme="16qam")
    assert through("deframe", through("channel", frames, snr=22, seed=1)).tobytes() == message(3000)

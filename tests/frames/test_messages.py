"""`frame`, `mod`, `demod` and `deframe`: messages whole, and messages damaged."""

import json
from io import BufferedReader
from itertools import permutations
from subprocess import PIPE

import numpy as np
import pytest
from frame_format import CODES, SCHEMES
from support import feed, message, noise, start_shell, through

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


def alternating(*senders):
    return [frame for turn in zip(*senders, strict=True) for frame in turn]


def test_three_senders_who_alternate_are_kept_apart():
    sent = [message(950, seed) for seed in (1, 2, 3)]
    assert deframe(alternating(*map(frames_of, sent))) == (b"".join(sent), True, [])


def test_frames_in_any_order_give_their_message():
    sent = message(350)
    for frames in permutations(frames_of(sent)):
        assert deframe(frames) == (sent, True, [])


@pytest.mark.parametrize("seed", range(8))
def test_only_real_losses_are_counted_among_shuffled_senders(seed):
    first, second = message(950), message(950, seed=2)
    frames = frames_of(first) + frames_of(second)
    random = np.random.default_rng(seed)
    lost = int(random.integers(9))
    stage = build_stage("deframe")
    order = random.permutation([it for it in range(20) if it != lost])
    received = feed(stage, np.concatenate([frames[it] for it in order]), 777).tobytes()
    rest = first[: 100 * lost] + first[100 * lost + 100 :]
    assert received in (rest + second, second + rest)
    assert "19 frames, 1 lost; 1 of 2 messages whole" in stage.summary()


def test_frames_in_order_never_wait_and_others_only_for_the_window():
    sent = message(750)
    frames = frames_of(sent)
    stage, warnings = build_stage("deframe", reorder=2), []
    stage.on_warning = warnings.append
    written = [stage.process(frames[it]).size // 100 for it in (0, 2, 1, 4, 5, 6, 3)]
    assert written == [1, 0, 2, 0, 0, 3, 0]
    assert feed(stage, frames[7]).tobytes() == sent[700:]
    assert "lost frame 3" in warnings[0] and "frame 3 came too late" in warnings[1]


@pytest.mark.parametrize(
    ("command", "is_another_message"),
    [("deframe", True), ("run 'deframe | convert'", False), ("run 'mod | deframe'", False)],
)
def test_on_a_quiet_link_a_lost_frame_holds_up_no_other(command, is_another_message):
    sent, other = message(450), message(250, seed=2)
    later = frames_of(other)[:1] if is_another_message else frames_of(sent)[2:3]
    expected = sent[:100] + (other[:100] if is_another_message else sent[200:300])
    with start_shell(f"timeout 60 sdrtool {command}", stdin=PIPE, stdout=PIPE) as child:
        child.stdin.write(np.concatenate(frames_of(sent)[:1] + later).tobytes())
        assert BufferedReader(child.stdout).read(200) == expected
        assert child.poll() is None


def test_a_frame_that_came_damaged_is_not_waited_for():
    frames = frames_of(message(350))
    frames[1][-400:] = noise(400)
    assert build_stage("deframe").process(np.concatenate(frames[:3])).size == 200


def test_a_message_that_breaks_off_holds_up_the_next_only_for_the_window():
    stage = build_stage("deframe", reorder=2)
    frames = frames_of(message(350))[:1] + frames_of(message(450, seed=2))
    assert [stage.process(it).size for it in frames] == [100, 0, 0, 300, 100, 50]


def test_a_second_message_with_the_same_start_loses_no_frame():
    first = message(350)
    second = first[:200] + message(150, seed=2)
    assert deframe(frames_of(first) + frames_of(second)) == (first + second, True, [])
    assert deframe(frames_of(first) + frames_of(second)[1:])[0] == first + second[100:]


def test_a_hole_is_not_filled_from_another_message_with_its_id():
    first, second = message(350), message(350, seed=2)
    frames = frames_of(first, id=5) + frames_of(second, id=5)
    received, _, _ = deframe([frames[it] for it in (0, 2, 3, 5, 6, 7)])
    assert received == first[:100] + first[200:] + second[100:]


def test_a_repeated_message_that_is_sent_anew_is_written_or_doubted():
    on, off = frames_of(b"ON ", repeat=3), frames_of(b"OFF ", repeat=3)
    received, _, warnings = deframe(on + off + on)
    assert received == b"ON OFF ON " and "may be only a repeat" in warnings[0]
    received, _, warnings = deframe(alternating(on, off))
    assert received == b"ON OFF " and "taken for a repeat" in warnings[0]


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

"""`deframe` on a link with no way back: combining copies, `--keep-bad` and `--fill`."""

import random
import zlib

import numpy as np
import pytest
from scipy.stats import binomtest
from support import feed, message, noise, observe, slow, through

from sdrtool import SdrtoolError, build_stage


def frames_of(payloads, **options):
    """Each frame by itself, as --max-delay makes them. The last one is short."""
    framer = build_stage("frame", size=100, fec="none", max_delay=0, **options)
    frames = [np.concatenate([framer.process(it), framer.tick(0)]) for it in payloads[:-1]]
    return [*frames, np.concatenate([framer.process(payloads[-1]), framer.flush()])]


def repeated_frames(sent, **options):
    """Each frame of one pass. An uncoded one of 100 bytes has 416 symbols after its header."""
    one_pass = np.split(through("frame", sent, size=100, fec="none", repeat=2, **options), 2)[0]
    return np.split(one_pass, 832 * np.arange(1, len(sent) // 100 + 1))


def damaged(frame, place=-20, size=0.5):
    """One symbol is reversed, which spoils two bits. It is weak, so a good copy outvotes it."""
    frame = frame + noise(frame.size, 0.01)
    frame[place] *= -size
    return frame


def deframe(frames, **options):
    """The bytes, whether the exit status would be 0, and the report. Cuts must change nothing."""
    results = []
    for block_size in None, 700:
        stage, reports = build_stage("deframe", **options), []
        stage.on_report = reports.append
        output = feed(stage, np.concatenate(frames), block_size).tobytes()
        results.append((output, not stage.data_missing, reports))
    assert results[0] == results[1]
    return results[0]


def written(reports):
    keys = "wrote", "seq", "frames", "offset", "bytes"
    return [tuple(it[key] for key in keys) for it in reports if "wrote" in it]


def wrong_bits(got, sent):
    return sum((a ^ b).bit_count() for a, b in zip(got, sent, strict=True))


def loss_interval(frames, repeat, snr_db, waveform, **coding):
    stream = through("frame", test=frames, repeat=repeat, **coding)
    if waveform:
        stream = through("ofdm-tx", stream)
    stream = through("channel", stream, snr=snr_db, seed=1)
    if waveform:
        stream = through("ofdm-rx", stream)
    good = through("deframe", stream).size // coding["size"]
    return binomtest(frames - good, frames).proportion_ci()


@pytest.mark.parametrize(
    ("fec", "size", "frames", "is_ofdm", "snr_db"),
    [
        ("none", 100, 500, False, 10.9),
        ("conv", 200, 500, False, 2.75),
        slow("none", 1024, 1500, True, 11.4),
        slow("conv", 1024, 1500, True, 2.6),
        slow("ldpc", 1024, 1500, True, 0.25),
    ],
)
def test_two_copies_gain_two_and_a_half_db(fec, size, frames, is_ofdm, snr_db):
    """One copy loses over 10 % at this SNR, and two lose less than that at 2.5 dB below it."""
    assert loss_interval(frames, 1, snr_db, is_ofdm, fec=fec, size=size).low > 0.1
    assert loss_interval(frames, 2, snr_db - 2.5, is_ofdm, fec=fec, size=size).high < 0.1


def test_copies_that_are_damaged_in_other_places_make_a_whole_message():
    sent = message(250)
    frames = repeated_frames(sent)
    copies = [damaged(it, place) for place in (-20, -30) for it in frames]
    output, is_whole, reports = deframe(copies)
    assert (output, is_whole) == (sent, True)
    assert [(it["crc_ok"], "combined" in it) for it in reports[2:4]] == [(False,) * 2, (True,) * 2]


@pytest.mark.verify
def test_a_message_of_more_symbols_than_a_node_keeps_is_combined():
    sent = message(600_000)
    stream = through("frame", sent, size=20_000, fec="none", scheme="bpsk", repeat=2)
    assert through("deframe", through("channel", stream, snr=9, seed=1)).tobytes() == sent


@pytest.mark.parametrize("ids", [(1, 2), (5, 5)])
def test_a_copy_of_another_message_neither_stands_in_nor_spoils_the_sum(ids):
    sent = message(50, seed=2)
    (old,), (new,) = repeated_frames(message(50), id=ids[0]), repeated_frames(sent, id=ids[1])
    weak = new + noise(new.size, 0.3)
    assert deframe([damaged(old, size=0.01), weak])[0] == b""
    assert deframe([damaged(old), damaged(new), damaged(new, -30)])[0] == sent


def test_a_late_copy_of_a_like_message_does_not_enter_the_next_with_its_id():
    first = message(150)
    second = b"A" + first[1:-1] + b"B"
    old, new = repeated_frames(first, id=5), repeated_frames(second, id=5)
    weak = new[1] + noise(new[1].size, 0.3)
    frames = [*old, damaged(old[1], size=0.01), new[0], weak]
    assert deframe(frames)[:2] == (first + second[:100], False)
    assert deframe([old[0], *frames[2:]])[0] == first[:100] + second[:100]


PAYLOADS = [message(100, seed) for seed in range(5)] + [b"the end"]
SENT = b"".join(PAYLOADS)


def zeroed(*seqs):
    return b"".join(bytes(len(it)) if seq in seqs else it for seq, it in enumerate(PAYLOADS))


@pytest.mark.parametrize("reorder", [0, 64])
def test_both_options_keep_every_byte_in_its_place(reorder):
    frames = frames_of(PAYLOADS)
    heard = [frames[1], damaged(frames[2]), frames[3][:416], damaged(frames[5])]
    output, is_whole, reports = deframe(heard, keep_bad=True, fill=True, reorder=reorder)
    assert not is_whole and wrong_bits(output[:500], zeroed(0, 3, 4)[:500]) == 2
    assert len(output) == len(SENT)
    assert written(reports) == [
        ("zeros", 0, 1, 0, 100),
        ("damaged", 2, 1, 200, 100),
        ("zeros", 3, 1, 300, 100),
        ("zeros", 4, 1, 400, 100),
        ("damaged", 5, 1, 500, 7),
    ]
    assert deframe(heard, fill=True, reorder=reorder)[:2] == (zeroed(0, 2, 3, 4, 5), False)
    assert len(deframe(heard, keep_bad=True, reorder=reorder)[0]) == 207
    summary = observe("deframe", np.concatenate(heard), keep_bad=True, fill=True).summary
    assert "wrote 2 damaged frames and zeros for 3 frames" in summary


def test_the_options_change_nothing_where_all_is_good():
    frames = frames_of(PAYLOADS)
    assert deframe(frames, keep_bad=True, fill=True) == deframe(frames)


def test_a_good_copy_replaces_a_stand_in_that_still_waits():
    frames = frames_of(PAYLOADS)
    late = [damaged(frames[2]), damaged(frames[5]), *frames[2:], frames[1]]
    assert deframe([frames[0], *late], keep_bad=True)[:2] == (SENT, True)


def test_a_live_stream_waits_neither_for_damaged_frames_nor_for_lost_ones():
    frames = frames_of(PAYLOADS)
    stage = build_stage("deframe", keep_bad=True, fill=True, reorder=0)
    heard = damaged(frames[0]), damaged(frames[1]), frames[4]
    assert [stage.process(it).size for it in heard] == [100, 100, 300]


def test_among_unequal_frames_a_header_gives_the_size_and_the_rest_is_a_guess():
    frames = frames_of([b"a" * size for size in (40, 40, 10, 60, 30, 20, 5)])
    heard = [*frames[:3], damaged(frames[3]), *frames[5:]]
    assert written(deframe(heard, fill=True)[2]) == [
        ("zeros", 3, 1, 90, 60),
        ("guessed zeros", 4, 1, 150, 40),
    ]


@pytest.mark.parametrize(
    ("seqs", "size", "reason"),
    [
        ([0, 1], 2, "frame 2, and any after"),
        ([65, 66], 2, "joined after its start"),
        ([64, 65], 66, "filled with 64 zeros"),
        ([70], 0, "joined after its start"),
    ],
)
def test_the_ends_of_a_stream(seqs, size, reason):
    framer = build_stage("frame", size=1)
    frames = [*(framer.process(b"x") for _ in range(70)), framer.flush()]
    result = observe("deframe", np.concatenate([frames[it] for it in seqs]), fill=True)
    assert result.output.size == size and reason in result.warnings


def test_a_huge_gap_is_named_and_not_filled():
    framer = build_stage("frame", size=60_000, fec="none", scheme="256qam")
    first = framer.process(bytes(60_000))
    small = build_stage("frame", size=1, id=zlib.crc32(bytes(60_000)))
    small.process(bytes(300))
    result = observe("deframe", np.concatenate([first, small.flush()]), fill=True)
    assert result.output.size == 60_000 and "over 16 MiB" in result.warnings


def test_a_repeated_message_has_stand_ins_only_where_no_copy_was_good():
    frames = repeated_frames(SENT)
    heard = [*map(damaged, frames[1:4]), frames[5], frames[1], damaged(frames[2]), frames[3][:416]]
    output, is_whole, reports = deframe([*heard, frames[5]], keep_bad=True, fill=True)
    assert not is_whole and wrong_bits(output, zeroed(0, 4)) == 4
    assert [it[:2] for it in written(reports)] == [
        ("zeros", 0),
        ("damaged", 2),
        ("damaged", 3),
        ("zeros", 4),
    ]
    assert deframe([*heard, *frames], keep_bad=True, fill=True)[:2] == (SENT, True)


def test_a_message_that_waits_for_its_turn_keeps_its_stand_ins():
    one, two = frames_of(PAYLOADS, id=1), frames_of(PAYLOADS, id=2)
    output, _, reports = deframe([one[0], two[0], damaged(two[1]), *two[3:], *one[1:]], fill=True)
    assert output == SENT + zeroed(1, 2)
    assert [it[3] for it in written(reports)] == [607, 707]


@pytest.mark.parametrize("trials", [25, slow(500)])
def test_whatever_comes_the_report_is_true_and_a_whole_output_was_sent(trials):
    """Messages share an ID, and their frames are lost, doubled, damaged, cut off and shuffled."""
    singles = PAYLOADS, PAYLOADS[2:]
    repeated = SENT, SENT[50:300]
    senders = [frames_of(it, id=1) for it in singles] + [
        repeated_frames(it, id=1) for it in repeated
    ]
    messages = sorted([*map(b"".join, singles), *repeated], key=len, reverse=True)
    rng = random.Random(1)
    for _ in range(trials):
        heard = [np.zeros(1, np.complex64)]
        for frames in rng.choices(senders, k=rng.randint(1, 4)):
            for it in frames:
                fates = it, damaged(it, -rng.randint(2, 25)), it[:416]
                heard += rng.choices(fates, (2, 2, 1), k=rng.choice([0, 1, 1, 1, 2]))
        if rng.random() < 0.3:
            rng.shuffle(heard)
        options = {name: rng.random() < 0.6 for name in ("keep_bad", "fill")}
        output, is_whole, reports = deframe(heard, reorder=rng.choice([0, 2, 64]), **options)
        for kind, _, _, offset, size in written(reports):
            assert not is_whole and offset + size <= len(output)
            assert kind == "damaged" or output[offset : offset + size] == bytes(size)
        while is_whole and output:
            output = output.removeprefix(next(it for it in messages if output.startswith(it)))


def test_datagrams_are_replaced_too_and_then_fail():
    one, two = np.split(through("frame", SENT[:200], size=100, standard="gnuradio", fec="none"), 2)
    output, is_whole, _ = deframe([damaged(one, -100), two], keep_bad=True)
    assert not is_whole and 1 <= wrong_bits(output, SENT[:200]) <= 2
    assert deframe([damaged(one, -100), two], fill=True)[:2] == (zeroed(0)[:200], False)


@pytest.mark.parametrize("options", [("fill", "json"), ("fill", "pcap"), ("keep_bad", "hex")])
def test_a_listing_that_cannot_mark_them_is_refused(options):
    with pytest.raises(SdrtoolError, match="--json"):
        build_stage("deframe", **dict.fromkeys(options, True))

"""Receiving 802.11n: real recordings, other people's generators, and a sender of the tests' own."""

import json
import shutil
import signal
import struct
import subprocess

import numpy as np
import pytest
from ht_sender import (
    WIDE,
    aggregate,
    delimiter,
    ht_frame,
    ht_signal,
    legacy_signal,
    opening,
    signal_field,
    with_fcs,
)
from scipy.io import loadmat
from support import (
    feed,
    message,
    noise,
    observe,
    require,
    shared_path,
    shell,
    slow,
    start_shell,
    through,
)

from scripts.release.builds import built, has_history
from scripts.release.side import Job, open_side
from sdrtool import SdrtoolError, build_stage, read_frames

GAP = 200


def listed(name):
    return json.loads(shared_path(f"captures/wifi-n/{name}").read_text())


def generated(entry):
    files = [shared_path(f"captures/wifi-n/generated/{it}") for it in entry["files"]]
    return np.stack([np.fromfile(it, np.complex64) for it in files], axis=1)


def mpdu(length, seed=1):
    return with_fcs(b"\x08\x00" + message(length - 6, seed))


def legacy_frame(body, mbps=24):
    frames = through("frame", body[:-4], link="wifi", mbps=mbps)
    return through("ofdm-tx", frames, link="wifi", gap=0)[:, None]


def in_a_row(frames, senders=1):
    """As [sample, antenna], with silence between them."""
    padded = [np.pad(it, ((GAP, GAP), (0, senders - it.shape[1]))) for it in frames]
    return np.concatenate(padded).astype(np.complex64)


def on_air(sent, snr_db, matrix=((1,),), seed=1, **faults):
    """Through a matrix and then `channel`, as interleaved antennas. A sender's power is 1."""
    antennas = (sent @ np.transpose(matrix)).astype(np.complex64).T
    faults = {"cfo": "150k", **faults}
    air = np.stack([through("channel", it.copy(), rate="20M", **faults) for it in antennas], axis=1)
    return air.ravel() + noise(air.size, 10 ** (-snr_db / 10), seed)


def lines_of(frames, **options):
    text = through("deframe", frames, json=True, **options).tobytes()
    return [json.loads(it) for it in text.splitlines()]


def receive(air, **options):
    lines = lines_of(through("ofdm-rx", air, link="wifi", **options))
    return [bytes.fromhex(it["hex"]) for it in lines]


def test_every_good_frame_of_the_recordings_and_no_other():
    total = 0
    for capture in listed("expected.json")["captures"]:
        path = shared_path(f"captures/{capture['file']}")
        parts = np.fromfile(path, "<i2" if capture["sample_format"] == "ci16" else "<f4")
        result = observe("ofdm-rx", parts.astype(np.float32).view(np.complex64), link="wifi")
        lines = [it for it in lines_of(result.output, keep_bad=True) if "mcs" in it]
        good = [it for it in capture["frames"] if it.get("fcs_ok")]
        assert [(it["hex"], it["mcs"]) for it in lines] == [
            (it["psdu_hex"], it["mcs"]) for it in good
        ]
        assert all(abs(a["start"] - b["start"]) < 15 for a, b in zip(lines, good, strict=True))
        if others := len(capture["frames"]) - len(good):
            assert f"skipped {others} frames of 802.11n with two streams" in result.warnings
        total += len(good)
    assert total == 90


def test_the_tests_sender_is_task_group_ns():
    for entry in listed("generated/list.json")["frames"]:
        if entry["generator"] == "tgn":
            options = {
                "short_gi": entry["short_gi"],
                "stbc": entry["stbc"],
                "is_ldpc": entry["ldpc"],
            }
            psdu = bytes.fromhex(entry["psdu_hex"])
            ours = ht_frame(psdu, entry["mcs"], entry["scrambler_state"], **options)
            np.testing.assert_allclose(ours, generated(entry), atol=1e-5)


@pytest.mark.parametrize("seed", [1, *map(slow, range(2, 21))])
def test_every_generated_frame_through_a_random_channel(seed):
    """Its weaker direction is 28 dB above the noise, so that even MCS 15 must get through."""
    entries = listed("generated/list.json")["frames"]
    assert len(entries) == 70
    matrix = noise(4, seed=seed).reshape(2, 2)
    snr_db = 31 - 20 * np.log10(np.linalg.svd(matrix)[1][-1])
    sent = in_a_row(map(generated, entries), senders=2)
    air = on_air(sent, snr_db, matrix, seed, cfo=(-1) ** seed * 200e3, ppm=35, delay=seed / 7)
    wanted = [it for entry in entries for it in entry.get("mpdus_hex", [entry["psdu_hex"]])]
    assert [it.hex() for it in receive(air, rx_antennas=2)] == wanted


# The standard's sensitivities, as SNRs; they allow 5 dB of implementation loss.
@pytest.mark.parametrize(("mcs", "snr_db"), list(enumerate([9, 12, 14, 17, 21, 25, 26, 27])))
def test_every_mcs_is_5_db_better_than_the_standard_asks(mcs, snr_db):
    frames = [ht_frame(mpdu(1000), mcs, short_gi=it) for it in (0, 1)]
    assert len(receive(on_air(in_a_row(frames * 10), snr_db - 5, ppm=40))) >= 18


@pytest.mark.parametrize(("mcs", "stbc"), [slow(0, 0), slow(5, 0), (4, 1), (15, 0)])
def test_ldpc_at_lengths_that_reach_every_way_of_fitting_it(mcs, stbc):
    sent = [mpdu(length) for length in range(8, 340, 13)]
    frames = in_a_row([ht_frame(it, mcs, is_ldpc=1, stbc=stbc) for it in sent], senders=2)
    assert receive(on_air(frames, 30, np.eye(2)), rx_antennas=2) == sent


def test_ldpc_adds_up_the_bits_that_are_sent_again():
    """MCS 15 sends this word's 188 bits in 624 places. Their first copy is erased."""
    frames = through(
        "ofdm-rx",
        on_air(in_a_row([ht_frame(mpdu(8), 15, is_ldpc=1)], 2), 40, np.eye(2)),
        link="wifi",
        rx_antennas=2,
    )
    (frame,) = read_frames(frames)
    first = np.flatnonzero(frames == frame.symbols[0])[0]
    frames[first : first + 188 // 6 + 1] = 0
    assert [it["hex"] for it in lines_of(frames)] == [mpdu(8).hex()]


@pytest.mark.parametrize("is_ldpc", [0, 1])
def test_subcarriers_in_a_fade_still_count_beside_very_strong_ones(is_ldpc):
    """A quarter of them are at 21 dB, which is more than rate 5/6 could do without."""
    fade = np.where(np.arange(WIDE.size) % 4, 1, 10 ** (-29 / 20))
    frame = ht_frame(aggregate(SUBFRAMES), 7, steering=fade, is_aggregate=1, is_ldpc=is_ldpc)
    assert receive(on_air(in_a_row([frame] * 3), 50)) == SUBFRAMES * 3


@pytest.mark.parametrize(("mcs", "antennas"), [(4, 1), slow(0, 2)])
def test_ht_ltf_is_not_taken_for_another_frames_preamble(mcs, antennas):
    """With echoes, that would happen to about one frame in 300."""
    frames = [ht_frame(mpdu(10), mcs, f"{state:07b}") for state in range(1, 128)]
    sent = in_a_row(frames, senders=2)
    airs = []
    for seed in range(8):
        taps = noise(20, seed=seed).reshape(2, 2, 5) * np.exp(-np.arange(5) / 2)
        heard = [sum(map(np.convolve, sent.T, row)) for row in taps[:antennas]]
        airs.append(on_air(np.transpose(heard), 35, np.eye(antennas), seed))
    result = observe("ofdm-rx", np.concatenate(airs), link="wifi", rx_antennas=antennas)
    assert result.summary.startswith(f"{8 * 127} frames;")


@pytest.mark.parametrize("taps", ["1,0,0,0,0,0,0.5j", "0.3,0,0,0,0,1,0.2"])
@pytest.mark.parametrize("mcs", [7, 15])
def test_echoes_that_nearly_fill_the_short_guard_interval(taps, mcs):
    """The second antenna is the stronger, and its cyclic shift makes it seem early."""
    sent = in_a_row([ht_frame(mpdu(300), mcs, short_gi=1)] * 10, senders=2)
    air = on_air(sent, 34, [[0.7, 1], [-0.7, 1]], taps=taps)
    assert receive(air, rx_antennas=2) == [mpdu(300)] * 10


@pytest.mark.parametrize(("mcs", "stbc", "antennas"), [(7, 0, 1), (7, 1, 1), (13, 0, 2)])
def test_extension_training_steering_and_a_change_of_gain(mcs, stbc, antennas):
    phases = np.exp(1j * np.angle(noise(WIDE.size)))
    frames = [
        ht_frame(
            mpdu(200),
            mcs,
            steering=gain * phases,
            smoothing=0,
            extension=extension,
            short_gi=short_gi,
            stbc=stbc,
        )
        for extension, gain in enumerate([1, 0.1, 10, 1])
        for short_gi in (0, 1)
    ]
    air = on_air(in_a_row(frames, senders=2), 50, [[1, 0.6j], [0.4, -1]][:antennas])
    assert receive(air, rx_antennas=antennas) == [mpdu(200)] * 8


@pytest.mark.parametrize(
    ("mcs", "stbc", "ppm"), [(7, 0, 40), slow(6, 1, -40), (15, 0, 100), slow(0, 0, -100)]
)
def test_the_longest_psdu_with_a_clock_error(mcs, stbc, ppm):
    sent = [mpdu(4088, seed) for seed in range(16)] + [mpdu(59)]
    assert len(aggregate(sent)) == 65535
    frame = ht_frame(aggregate(sent), mcs, is_aggregate=1, short_gi=1, stbc=stbc)
    antennas = 1 + mcs // 8
    air = on_air(in_a_row([frame], 2), 30, [[1, 0.6j], [0.4, -1]][:antennas], ppm=ppm)
    assert receive(air, rx_antennas=antennas) == sent


SUBFRAMES = [mpdu(length, length) for length in (101, 202, 303, 404)]


def damaged(data, place):
    return data[:place] + bytes([data[place] ^ 0x10]) + data[place + 1 :]


@pytest.mark.parametrize(
    ("psdu", "lost"),
    [
        (damaged(aggregate(SUBFRAMES), 0), 0),
        (damaged(aggregate(SUBFRAMES), 108 + 1), 1),
        (damaged(aggregate(SUBFRAMES), 108 + 50), 1),
        (damaged(aggregate(SUBFRAMES), 624 + 3), 3),
        # This delimiter passes its check, but its length would take in the next subframe.
        (delimiter(250) + aggregate(SUBFRAMES)[4:], 0),
    ],
    ids=["first delimiter", "delimiter", "subframe", "last delimiter", "false delimiter"],
)
def test_damage_in_an_aggregate_loses_only_its_subframe(psdu, lost):
    air = in_a_row([ht_frame(psdu, 3, is_aggregate=1)]).ravel()
    result = observe("deframe", through("ofdm-rx", air, link="wifi"), hex=True)
    kept = [it.hex() for it in SUBFRAMES if it is not SUBFRAMES[lost]]
    assert result.output.tobytes().decode().split() == kept
    assert "in 3 frames, 1 failed the CRC" in result.summary


@pytest.mark.parametrize(
    ("mcs", "antennas", "options", "detector"),
    [
        (7, 1, {}, "auto"),
        (15, 2, {"is_ldpc": 1}, "ml"),
        slow(4, 1, {"stbc": 1}, "auto"),
        slow(0, 1, {}, "auto"),
        slow(8, 2, {"short_gi": 1}, "auto"),
    ],
)
def test_a_collision_or_a_dropout_loses_only_the_subframe_that_it_hits(
    mcs, antennas, options, detector
):
    subframes = [mpdu(1000, seed) for seed in range(4)]
    frame = ht_frame(aggregate(subframes), mcs, is_aggregate=1, **options)
    sent = in_a_row([frame] * 4, senders=2)
    air = on_air(sent, 32, [[1, 0.6j], [0.4, -1]][:antennas], ppm=20).reshape(4, -1, antennas)
    data_start = GAP + 640 + 80 * frame.shape[1]
    each = (GAP + len(frame) - data_start) // 4
    for hit, power in enumerate([1000, 0, 4, 20]):
        stretch = air[hit, data_start + each * hit + each // 3 :][: each // 3]
        stretch += noise(stretch.size, power, hit).reshape(stretch.shape) if power else -stretch
    link = {"link": "wifi", "rx_antennas": antennas, "detector": detector}
    frames = through("ofdm-rx", air.ravel(), **link)
    wanted = [it.hex() for hit in range(4) for it in subframes if it is not subframes[hit]]
    assert [it["hex"] for it in lines_of(frames)] == wanted
    assert feed(build_stage("ofdm-rx", **link), air.ravel(), 9001).tobytes() == frames.tobytes()


@pytest.mark.parametrize("is_ldpc", [0, 1])
def test_an_aggregate_outlives_the_bits_that_give_its_scramblers_state(is_ldpc):
    air = in_a_row([ht_frame(aggregate(SUBFRAMES), 7, is_aggregate=1, is_ldpc=is_ldpc)]).ravel()
    air[GAP + 720 : GAP + 800] = noise(80)
    assert receive(air)[-2:] == SUBFRAMES[-2:]


def test_fillers_are_no_frames_and_nor_is_a_subframe_within_a_payload():
    outer = with_fcs(bytes(24) + aggregate([mpdu(40)]) + bytes(8))
    psdu = aggregate([outer]) + delimiter(0) * 3 + aggregate([mpdu(50)])
    frames = through("ofdm-rx", ht_frame(psdu, 1, is_aggregate=1).ravel(), link="wifi")
    assert [it["hex"] for it in lines_of(frames, keep_bad=True)] == [outer.hex(), mpdu(50).hex()]
    assert read_frames(frames)[0].crc_ok


FILLING = signal_field(np.unpackbits(np.frombuffer(message(30), np.uint8))[:234].tolist())


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ([legacy_signal(30), ht_signal(7, 100, wide=1)], "802.11n at 40 MHz"),
        ([legacy_signal(30), ht_signal(16, 100)], "802.11n with 3 or 4 streams"),
        ([legacy_signal(30), ht_signal(8, 100, stbc=1)], "802.11n with 3 or 4 streams"),
        ([legacy_signal(30), ht_signal(33, 100)], "802.11n with an MCS above 31"),
        ([legacy_signal(30), ht_signal(8, 100)], "802.11n with two streams"),
        ([legacy_signal(30), ht_signal(8, 0)], "802.11n with no data"),
        ([legacy_signal(30), 1j * FILLING[:2]], "802.11n with a damaged HT-SIG"),
        ([ht_signal(3, 100)], "802.11n in greenfield format"),
        ([legacy_signal(30), ht_signal(3, 100) * [[-1j], [1]]], "802.11ac"),
        ([legacy_signal(31), legacy_signal(31)], "802.11ax"),
    ],
    ids=lambda it: it if isinstance(it, str) else "",
)
@pytest.mark.parametrize("snr_db", [slow(8), 35])
def test_what_is_not_received_is_counted_and_named(fields, name, snr_db):
    other = opening([*fields, FILLING])[:, None]
    air = on_air(in_a_row([other] * 20 + [legacy_frame(mpdu(50), 6)]), snr_db)
    result = observe("ofdm-rx", air, link="wifi")
    assert result.warnings.startswith(f"skipped 20 frames of {name}")
    assert [it["hex"] for it in lines_of(result.output, keep_bad=True)] == [mpdu(50).hex()]


def mixed_traffic(antennas):
    """Frames of every kind, and the MPDUs that are received of them."""
    bodies = [mpdu(60 + 37 * seed, seed) for seed in range(7)]
    long = [mpdu(1500, seed) for seed in range(3)]
    frames = [
        legacy_frame(bodies[0], 6),
        ht_frame(bodies[1], 7, short_gi=1, extension=2),
        ht_frame(aggregate(long), 1, is_aggregate=1, is_ldpc=1),
        legacy_frame(bodies[2], 54),
        ht_frame(bodies[3], 4, stbc=1),
        ht_frame(bodies[4], 12, short_gi=1),
        ht_frame(bodies[5], 0),
        ht_frame(aggregate(long), 8, is_aggregate=1),
    ]
    wanted = [*bodies[:2], *long, *bodies[2:6], *long]
    if antennas == 1:
        wanted = [*bodies[:2], *long, bodies[2], bodies[3], bodies[5]]
    matrix = 0.1 * np.array([[1, 0.6j], [0.4, -1], [0.2j, 0.5], [-1, 0.3]][:antennas])
    return on_air(in_a_row(frames, senders=2), 50, matrix, ppm=20), wanted, matrix


@pytest.mark.parametrize("antennas", [slow(1), 2, slow(4)])
def test_a_g_and_n_in_one_pass_however_the_input_is_cut(antennas):
    air, wanted, _ = mixed_traffic(antennas)
    whole = through("ofdm-rx", air, link="wifi", rx_antennas=antennas)
    assert [bytes.fromhex(it["hex"]) for it in lines_of(whole)] == wanted
    for block_size in 1999, 30_011:
        cut = feed(build_stage("ofdm-rx", link="wifi", rx_antennas=antennas), air, block_size)
        assert cut.tobytes() == whole.tobytes()
    pcaps = [feed(build_stage("deframe", pcap=True), whole, size).tobytes() for size in (None, 501)]
    assert pcaps[0] == pcaps[1]


@pytest.mark.parametrize("antennas", [1, slow(2)])
def test_sync_may_stand_first_and_keeps_each_frame_whole(antennas):
    air, wanted, _ = mixed_traffic(antennas)
    trimmed = through("sync", air, link="wifi", trim=True, rx_antennas=antennas)
    assert trimmed.size < air.size
    assert receive(trimmed, rx_antennas=antennas) == wanted


def test_two_antennas_at_another_capture_rate(tmp_path):
    air, wanted, _ = mixed_traffic(2)
    faster = through("resample", air, rate="20M", to="25M", rx_antennas=2)
    assert receive(faster, rate="25M", rx_antennas=2, csi=tmp_path / "h.npz") == wanted
    assert np.load(tmp_path / "h.npz")["time_us"][0] == GAP / 20


def zero_forcing(grid, h):
    return grid.y / h[:, 0], grid.n0 / abs(h[:, 0]) ** 2


@pytest.mark.parametrize(
    ("antennas", "options"),
    [
        (1, {"tracking": "pilots"}),
        slow(1, {"detector": zero_forcing}),
        slow(2, {"estimator": "ls"}),
    ],
)
def test_other_methods_leave_n_to_our_own_and_say_so_once(antennas, options):
    air, wanted, _ = mixed_traffic(antennas)
    result = observe("ofdm-rx", air, link="wifi", rx_antennas=antennas, **options)
    assert [bytes.fromhex(it["hex"]) for it in lines_of(result.output)] == wanted
    assert result.warnings.count("802.11n go by the default methods") == 1


def test_a_scrambler_state_of_zeros():
    frames = [ht_frame(mpdu(100), 3, "0000000", is_ldpc=it) for it in (0, 1)]
    assert receive(on_air(in_a_row(frames), 20)) == [mpdu(100)] * 2


@pytest.mark.parametrize(
    ("mcs", "snr_db", "options"),
    [(12, 19, {}), slow(12, 19, {"short_gi": 1}), slow(15, 27, {})],
)
def test_two_streams_on_multipath_lose_only_the_frames_in_outage(mcs, snr_db, options):
    """Each frame has its own Rayleigh paths. MMSE must decode those whose capacity is enough.

    That is what the MCS needs on a white channel, at Es/N0 of 11.2 or 18 dB, and 1 dB more.
    """
    frame = np.pad(ht_frame(mpdu(300), mcs, is_ldpc=1, **options), ((GAP, GAP), (0, 0)))
    powers = np.exp(-np.arange(5)) / np.exp(-np.arange(5)).sum()
    taps = noise(100 * 20, seed=5).reshape(100, 2, 2, 5) * powers**0.5
    faded = [np.transpose([sum(map(np.convolve, frame.T, row)) for row in it]) for it in taps]
    air = on_air(np.concatenate(faded), snr_db, np.eye(2), ppm=20)
    h = (
        np.fft.fft(taps, 64)[..., WIDE].transpose(0, 3, 1, 2)
        * (10 ** (snr_db / 10) * 32 / 56) ** 0.5
    )
    errors = np.einsum("fkss->fks", np.linalg.inv(np.eye(2) + h.conj().swapaxes(2, 3) @ h)).real
    bits, needed_db = {12: (4, 11.2), 15: (6, 18)}[mcs]
    capacities = np.minimum(-np.log2(errors), bits + 1).mean(axis=(1, 2))
    is_easy = capacities > np.log2(1 + 10 ** ((needed_db + 1) / 10))
    counts = [len(receive(air, rx_antennas=2, detector=it)) for it in ("mmse", "ml")]
    assert 20 < is_easy.sum() <= counts[0] < counts[1]


def test_acknowledgements_16_us_after_frames_that_are_20_db_stronger_or_weaker():
    data, ack = ht_frame(mpdu(100), 2, short_gi=1), legacy_frame(mpdu(14))
    row = [np.pad(it, ((0, 320), (0, 0))) for it in (10 * data, ack, data, 10 * ack)]
    assert receive(on_air(np.concatenate(row), 20)) == [mpdu(100), mpdu(14)] * 2


@pytest.mark.verify
def test_release_0_1_0_skips_n_and_reads_a_and_g():
    require(has_history("0.1.0"), "git's history")
    air, wanted, _ = mixed_traffic(2)
    frames = through("ofdm-rx", air, link="wifi", rx_antennas=2)
    with open_side(built("0.1.0", quick=True)) as release:
        result = release.run(Job("deframe", frames.tobytes()))
    assert result.stdout == wanted[0][:-4] + wanted[5][:-4]
    assert b"needs a newer sdrtool" in result.stderr


@pytest.mark.parametrize("detector", ["zf", "ml"])
def test_each_detector_separates_the_streams(detector):
    air, wanted, _ = mixed_traffic(2)
    assert receive(air, rx_antennas=2, detector=detector) == wanted


def test_two_streams_at_one_antenna_are_named_as_the_cause_and_info_knows_them():
    air = on_air(in_a_row([ht_frame(mpdu(50), 9)], senders=2), 30, [[1, 0.5j]])
    assert observe("ofdm-rx", air, link="wifi").summary == (
        "0 frames: the input holds 1 frame of 802.11n with two streams (they need --rx-antennas 2)"
    )
    assert b"ofdm-rx --link wifi" in through("info", air, rate="20M").tobytes()


@pytest.mark.parametrize("mcs", [1, 9])
def test_channel_counts_the_energy_of_each_stream(mcs):
    sent = in_a_row([ht_frame(mpdu(2000), mcs)], senders=2).ravel()
    air = through("channel", sent, link="wifi", tx_antennas=2, rx_antennas=2, esn0=15, seed=1)
    (frame,) = read_frames(through("ofdm-rx", air, link="wifi", rx_antennas=2))
    assert frame.esn0_db == pytest.approx(15, abs=0.2)


def test_a_frame_that_the_input_cuts_off_is_counted_as_lost():
    frame = ht_frame(aggregate(SUBFRAMES), 0, is_aggregate=1).ravel()
    result = observe("ofdm-rx", frame[:-500], link="wifi")
    assert result.summary == "0 frames, 1 cut off"
    assert lines_of(result.output, keep_bad=True) == []


def test_tshark_reads_the_mcs_the_aggregates_and_the_level(tmp_path):
    require(shutil.which("tshark"), "tshark")
    air, _, _ = mixed_traffic(2)
    frames = through("ofdm-rx", air, link="wifi", rx_antennas=2)
    through("deframe", frames, pcap=True).tofile(tmp_path / "x.pcap")
    mcs = [f"mcs.{it}" for it in ("index", "gi", "fec", "stbc", "ness_bit1")]
    names = [*mcs, "ampdu.flags.last", "ampdu.reference", "dbm_antsignal", "dbm_antnoise"]
    fields = " ".join(f"-e radiotap.{it}" for it in names)
    line = f"tshark -n -r x.pcap -o wlan.check_checksum:TRUE -T fields -e wlan.fcs.status {fields}"
    text = shell(line, cwd=tmp_path).stdout.decode().replace("True", "1").replace("False", "0")
    rows = [it.split("\t") for it in text.splitlines()]
    assert [",".join(it[:7]) for it in rows] == [
        "1,,,,,,",
        "1,7,1,0,0,1,",
        *[f"1,1,0,1,0,0,{last}" for last in (0, 0, 1)],
        "1,,,,,,",
        "1,4,0,0,1,0,",
        "1,12,1,0,0,0,",
        "1,0,0,0,0,0,",
        *[f"1,8,0,0,0,0,{last}" for last in (0, 0, 1)],
    ]
    references = [it[7] for it in rows if it[7]]
    assert len(set(references[:3])) == len(set(references[3:])) == len(set(references)) - 1 == 1
    # The antennas' mean gains are -22.4 dB from the first sender, and -22.0 dB from both.
    assert {it[8] for it in rows} <= {"-22", "-23"}
    assert all(abs(int(it[9]) + 50) <= 1 for it in rows)


def record_times_us(pcap):
    at, times = 24, []
    while at < len(pcap):
        seconds, microseconds, length, _ = struct.unpack_from("<IIII", pcap, at)
        times.append(10**6 * seconds + microseconds)
        at += 16 + length
    return times


@pytest.mark.parametrize(
    ("name", "load", "antennas"), [("h.npz", np.load, 2), ("h.mat", loadmat, 1)]
)
def test_each_record_has_its_channel_estimate(name, load, antennas, tmp_path):
    air, wanted, matrix = mixed_traffic(antennas)
    frames = through("ofdm-rx", air, link="wifi", rx_antennas=antennas, csi=tmp_path / name)
    csi = dict(load(tmp_path / name))
    times_us = record_times_us(through("deframe", frames, pcap=True).tobytes())
    rows = np.searchsorted(csi["time_us"].ravel(), times_us)
    assert csi["time_us"].ravel()[rows].tolist() == times_us and len(times_us) == len(wanted)
    assert csi["mcs"].ravel()[rows][:7].tolist() == [-1, 7, 1, 1, 1, -1, 4]
    assert csi["carriers"].ravel().tolist() == WIDE.tolist()
    is_sounded = ~np.isnan(csi["H"])
    assert is_sounded.sum(axis=(2, 3))[:5, 0].tolist() == [52, 56, 56, 52, 112]
    # A frame's start is good to a quarter of a sample, and its error leaves a slope on H.
    slopes = np.exp(2j * np.pi * np.outer(np.linspace(-0.25, 0.25, 51), WIDE) / 64)
    for h, known in zip(csi["H"], is_sounded, strict=True):
        trues = (slopes[:, None, None] * matrix[:, :, None])[:, known]
        phases = np.exp(1j * np.angle(trues.conj() @ h[known]))
        errors = np.linalg.norm(h[known] - phases[:, None] * trues, axis=1)
        assert errors.min() < 0.04 * np.linalg.norm(trues[0])


@pytest.mark.parametrize("ending", ["signal", slow("closed pipe")])
def test_the_estimates_so_far_outlast_a_run_that_is_stopped(ending, tmp_path):
    air = on_air(in_a_row([ht_frame(mpdu(20), 1)] * 3 + [np.zeros((2000, 1))]), 30).tobytes()
    line = f"sdrtool ofdm-rx --link wifi --csi {tmp_path}/h.npz"
    with start_shell(line, stdout=subprocess.PIPE) as child:
        child.stdin.write(air)
        assert child.stdout.read(1)
        if ending == "signal":
            child.send_signal(signal.SIGTERM)
        else:
            child.stdout.close()
            child.stdin.write(air[:800])
        assert child.wait(60) == (-signal.SIGTERM if ending == "signal" else 0)
    mcs = np.load(tmp_path / "h.npz")["mcs"].tolist()
    assert set(mcs) == {1} and [it.name for it in tmp_path.iterdir()] == ["h.npz"]


@pytest.mark.parametrize(
    ("run", "reason"),
    [
        (lambda: build_stage("ofdm-rx", csi="h.npz"), "is for --link wifi"),
        (lambda: build_stage("ofdm-rx", link="wifi", csi="h.csv"), "name the file .npz"),
        (lambda: through("ofdm-tx", received_frame(), link="wifi"), "received, but not sent"),
        (lambda: through("mod", received_frame(), scheme="16qam"), "not coded anew"),
    ],
)
def test_what_cannot_be_done_is_refused(run, reason):
    with pytest.raises(SdrtoolError, match=reason):
        run()


def received_frame():
    return through("ofdm-rx", ht_frame(mpdu(20), 1).ravel(), link="wifi")

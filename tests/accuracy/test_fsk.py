"""The figures of docs/packets.md for FSK and OOK."""

import json
import math

import numpy as np
import pytest
from accuracy.measure import SEED, Interval, assert_inside, share_of
from keyed import CAPTURES, OPENING, bits_of, burst, capture_facts, hex_lines, on_air, write_link
from scipy import stats
from support import message, noise, q_function, shared_path, slow, through

from sdrtool import build_stage, load, theory_ber

GMSK = {"index": 0.5, "bt": 0.5}


@pytest.mark.parametrize(
    ("table", "options", "ebn0_db", "packets"),
    [
        ("fsk", {"index": 1}, 11.7, 60),
        ("fsk", GMSK, 9, 150),
        slow("fsk", {"index": 1}, 10.3, 3000),
        slow("fsk", GMSK, 8.3, 3000),
        slow("ook", {}, 10.8, 3000),
    ],
)
def test_the_blind_receiver_reaches_a_ber_of_1e_3(table, options, ebn0_db, packets):
    link = {"baud": "120k", "length": 64, **options}
    clean = through(f"{table}-tx", through("frame", test=packets, length=64), **link)
    air = through("channel", clean, ebn0=ebn0_db, cfo="41k", ppm=5000, delay=3.3, seed=SEED, **link)
    result = json.loads(through("ber", through(f"{table}-rx", air, **link), json=True).tobytes())
    assert result["frames"] >= 0.98 * packets
    assert_inside(Interval(result["ber_low"], result["ber"], result["ber_high"]), 0, 1e-3, "BER")


@pytest.mark.verify
def test_fsk_that_keeps_no_phase_is_within_half_a_db_of_theory():
    sent = [message(64, seed).hex() for seed in range(2000)]
    bursts = [burst(bits_of(OPENING + it), 8, 2, cfo=0.3, seed=k) for k, it in enumerate(sent)]
    frames = through("fsk-rx", on_air(bursts, 8, 11.4, SEED), baud="125k", index=2, length=64)
    got = hex_lines(frames)
    assert len(got) == len(sent)
    errors = np.count_nonzero(bits_of("".join(got)) != bits_of("".join(sent)))
    assert_inside(share_of(errors, 512 * len(sent)), 0, 1e-3, "BER")


@pytest.mark.parametrize("trials", [20, slow(200)])
@pytest.mark.parametrize(
    ("name", "number", "recorded_db", "esn0_db"),
    [
        ("homematic_10k.ci16", 0, 56, 11),
        ("lucky7_4k8.cf32", 0, 14, 11),
        ("radiohead_ook_1k.cu8", 0, 51, 14.5),
        ("enocean_ook_125k.cf32", 1, 48, 14.5),
    ],
)
def test_half_of_a_recorded_packets_copies_survive_noise(
    name, number, recorded_db, esn0_db, trials, tmp_path
):
    facts, packets = capture_facts(name)
    start, end = (facts["packets"][number][key] for key in ("start_sample", "end_sample"))
    sps = facts["sample_rate"] / facts["baud"]
    samples = load(shared_path(f"captures/packets/{name}")).samples
    powers = np.abs(samples[start:end] - samples[:1000].mean()) ** 2
    if CAPTURES[name][0] == "ook":
        powers = powers[powers > powers.max() / 4]
    energy = sps * powers.mean() / (1 + sps / 10 ** (recorded_db / 10))
    air = np.tile(samples[start - round(60 * sps) : end + round(20 * sps)], trials)
    air += noise(air.size, energy * (10 ** (-esn0_db / 10) - 10 ** (-recorded_db / 10)), SEED)
    frames = through(f"{CAPTURES[name][0]}-rx", air, link=write_link(name, tmp_path))
    assert_inside(share_of(hex_lines(frames).count(packets[number]), trials), 0.5, 1, "share")


@pytest.mark.parametrize("seconds", [4, slow(3600)])
def test_noise_gives_no_packet(seconds):
    stage = build_stage("fsk-rx", baud="50k", deviation="25k", crc="crc-16/cms")
    sizes = [stage.process(noise(10**6, seed=SEED * 10**4 + it)).size for it in range(seconds)]
    assert sum(sizes) + stage.flush().size == 0


@pytest.mark.parametrize("ebn0_db", [0, 7, 12])
def test_the_theory_is_the_textbooks(ebn0_db):
    ebn0 = 10 ** (ebn0_db / 10)
    bpsk = q_function(math.sqrt(2 * ebn0))
    pulse = 2 * math.sqrt(ebn0)  # It is in standard deviations of each part of the noise.
    on_off = (stats.rayleigh.sf(pulse / 2) + stats.rice.cdf(pulse / 2, pulse)) / 2
    assert theory_ber("msk", ebn0_db) == pytest.approx(2 * bpsk * (1 - bpsk), 1e-4)
    assert theory_ber("ook", ebn0_db) == pytest.approx(on_off, 1e-4)
    assert theory_ber("fsk", ebn0_db, "rayleigh") == pytest.approx(1 / (2 + ebn0))

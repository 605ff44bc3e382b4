import pytest
from carrier.links import ECHOES, bursts, ebn0_for, failed, score
from support import through

ALL_SCHEMES = ("bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam", "dbpsk", "dqpsk")


def quick_and_long(quick, long):
    return pytest.mark.parametrize("count", [quick, pytest.param(long, marks=pytest.mark.verify)])


@quick_and_long(50, 600)  # 400 errors or more: 0.5 dB is over 8 standard deviations
@pytest.mark.parametrize("scheme", ALL_SCHEMES)
def test_ber_is_within_half_a_db_of_theory(scheme, count):
    ebn0, seed = ebn0_for(scheme, 1e-3), ALL_SCHEMES.index(scheme)
    faults = {"cfo": 2500, "ppm": 50, "phase": 47 * seed, "delay": 0.53 * seed}
    air = through("channel", bursts(count, scheme), ebn0=ebn0, seed=seed, **faults)
    result = score(through("sync", air), count)
    loss_db = ebn0 - ebn0_for(scheme, result["ber"])
    print(f"{scheme} loses {loss_db:.2f} dB")
    assert result["frames_lost"] == 0
    assert abs(loss_db) < 0.5


@pytest.mark.parametrize("preamble", ["barker", "pn", "zadoff-chu"])
@pytest.mark.parametrize("offset", [-0.1, -1 / 13, -0.031, 0, 0.055, 0.1])
def test_acquires_a_tenth_of_the_symbol_rate(preamble, offset):
    clean = bursts(20, fec="conv", size=100, preamble=preamble)
    air = through("channel", clean, snr=0, cfo=250e3 * offset, delay=1.3, seed=1)
    assert failed(through("sync", air, preamble=preamble), 20) == 0


def test_equal_echoes_are_not_taken_for_another_offset():
    # At 1 / 13 of the symbol rate off they can add up, so the highest peak alone loses 40 %.
    clean = through("mod", through("frame", test=300, size=20, scheme="bpsk", fec="ldpc"), sps=2)
    air = through("channel", clean, snr=-3, cfo=5e3, taps="1,0,0,0.9j,0,0,0,-0.8", seed=1)
    assert score(through("sync", air, sps=2), 300)["frames_lost"] < 85  # about 57, give or take 7


@pytest.mark.parametrize("link", ["dbpsk", "qpsk-rrc", "16qam-rrc"])
@pytest.mark.parametrize("cfo", [-10e3, 10e3])
def test_presets_acquire_ten_kilohertz(link, cfo):
    clean = through("mod", through("frame", test=4, link=link), link=link)
    air = through("channel", clean, link=link, snr=20, cfo=cfo, ppm=4, seed=1)
    assert failed(through("sync", air, link=link), 4) == 0


@quick_and_long(100, 1500)  # without an error, the interval ends under 1e-5
def test_16qam_through_static_echoes(count):
    air = through("channel", bursts(count, "16qam"), snr=25, cfo=2416, ppm=20, seed=1, **ECHOES)
    result = score(through("sync", air, link="16qam-rrc"), count)
    print(result)
    assert result["frames_lost"] == 0
    assert result["ber_high"] < 1e-5


@quick_and_long(250, 1200)
@pytest.mark.parametrize("doppler", [5, 70])
@pytest.mark.parametrize(("scheme", "most"), [("qpsk", 0.02), ("16qam", 0.05)])
def test_relocks_after_every_etu_fade(scheme, most, doppler, count):
    clean = bursts(count, scheme, "conv", 256)
    air = through("channel", clean, profile="etu", doppler=doppler, snr=30, seed=1)
    lost = failed(through("sync", air, link=f"{scheme}-rrc"), count)
    print(f"{scheme} at {doppler} Hz loses {lost} of {count}")
    assert lost < most * count


def test_each_equaliser_has_its_place():
    air = through("channel", bursts(30, "16qam"), snr=17, cfo=2416, seed=1, **ECHOES)
    ber = {eq: score(through("sync", air, eq=eq), 30)["ber"] for eq in ("none", "cma", "lms")}
    best = score(through("sync", air), 30)["ber"]
    assert ber["none"] > 0.1
    assert 2 * best < ber["lms"] < ber["cma"] < 0.01


@quick_and_long(40, 400)
@pytest.mark.parametrize(
    ("scheme", "ebn0"), [("bpsk", 2.5), ("qpsk", 2.5), ("8psk", 4), ("16qam", 5), ("64qam", 8)]
)
def test_no_cycle_slips_where_ldpc_just_works(scheme, ebn0, count):
    clean = bursts(count, scheme, "ldpc")
    air = through("channel", clean, ebn0=ebn0, cfo=-20e3, ppm=50, seed=1)
    ideal = through("frame", test=count, scheme=scheme, fec="ldpc")
    ideal = through("channel", ideal, ebn0=ebn0 - 0.3, seed=1)
    assert failed(through("sync", air), count) <= failed(ideal, count) + count // 100


@quick_and_long(150, 1000)
def test_the_header_does_not_limit_the_weakest_mode(count):
    air = through("channel", bursts(count, "bpsk", "ldpc", 100), ebn0=1.2, cfo=25e3, seed=1)
    assert score(through("sync", air), count)["frames_lost"] <= 0.01 * count


@pytest.mark.parametrize("ppm", [-300, 100])
def test_the_longest_frame_keeps_its_clock_and_carrier(ppm):
    clean = bursts(2, "64qam", size=65535)
    air = through("channel", clean, snr=26, ppm=ppm, cfo=3e3, drift=300, phase_noise=0.2, seed=1)
    assert failed(through("sync", air), 2) == 0


def test_follows_phase_noise():
    air = through("channel", bursts(20, "16qam"), snr=20, phase_noise=3, seed=1)
    assert failed(through("sync", air), 20) == 0

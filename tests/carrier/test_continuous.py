import json

import numpy as np
import pytest
from carrier.links import ECHOES, aligned, correlation, power_db, random_symbols
from frame_format import SCHEMES, modulate, nearest_points
from support import feed, noise, shared_path, shell, through

from sdrtool import build_stage


def on_air(sent, sps=4, lead=0, **faults):
    """The rate is 1000 * sps, so offsets in Hz are thousandths of the symbol rate."""
    shaped = through("mod", sent, sps=4, continuous=True)
    if sps != 4:
        shaped = through("resample", shaped, rate=4000, to=1000 * sps)
    padded = np.pad(shaped, round(lead * sps))
    return through("channel", padded, rate=1000 * sps, signal_power=0, seed=1, **faults)


def receiver(scheme, sps=4, **options):
    return build_stage("sync", continuous=True, scheme=scheme, sps=sps, rate=1000 * sps, **options)


def error_db(received, sent, scheme):
    """At unit gain: the AGC counts noise as signal, and a shrunken constellation would flatter."""
    received = aligned(received, sent, scheme)
    return power_db(received / abs(np.vdot(sent, received) / np.vdot(sent, sent)) - sent)


def bit_errors(bits, reference):
    match = correlation(2.0 * bits - 1, 2.0 * reference - 1).real.max()
    return round((reference.size - match) / 2)


@pytest.mark.parametrize(
    "name", ["picsat", "pwsat2", "picsat_9k6", "duchifat_3", "ao73", "meteor_lrpt_qpsk"]
)
def test_satellites(name):
    listed = json.loads(shared_path("captures/expected.json").read_text())["captures"]
    [capture] = [it for it in listed if it["file"] == f"psk/{name}.wav"]
    expected, rate, is_qpsk = capture["expected"], capture["sample_rate"], capture["kind"] == "qpsk"
    scheme, path = "qpsk" if is_qpsk else "dbpsk", shared_path(f"captures/{capture['file']}")
    sps = rate / expected["nominal_symbol_rate"]
    line = (
        f"sdrtool shift -i {path} --by {-capture['if_offset_hz']} | "
        f"sdrtool sync --continuous --scheme {scheme} --sps {sps} --rate {rate}"
    )
    symbols = np.frombuffer(shell(line).stdout, np.complex64)
    turns = [symbols * 1j**turn for turn in range(4 if is_qpsk else 1)]
    versions = [1 - through("demod", it, bare=True, scheme=scheme, bits=True) for it in turns]
    errors, total = [], 0
    for frame in expected["frames"]:
        reference = np.frombuffer(frame["channel_bits"].encode(), np.uint8) - ord("0")
        start = round(frame["start_sample"] / sps) * (1 + is_qpsk)
        near = slice(max(start - 300, 0), start + reference.size + 300)
        errors.append(min(bit_errors(bits[near], reference) for bits in versions))
        total += reference.size
    print(f"{name}: {sum(errors)} errors in {total} bits, {errors.count(0)} clean frames")
    assert sum(errors) < 0.005 * total
    if capture["kind"] == "bpsk":
        assert errors.count(0) >= 0.9 * len(errors)


@pytest.mark.parametrize("sps", [2, 3.086, 4, 11.7])
@pytest.mark.parametrize(
    ("scheme", "esn0_db"),
    [("bpsk", 6), ("qpsk", 9), ("8psk", 14), ("16qam", 17), ("64qam", 23), ("256qam", 29)],
)
def test_a_steady_signal_is_within_half_a_db_of_its_noise(scheme, esn0_db, sps):
    sent = random_symbols(scheme, 16000)
    air = on_air(sent, sps, snr=esn0_db - 10 * np.log10(sps), cfo=120, ppm=5000, phase=33)
    loss_db = error_db(feed(receiver(scheme, sps), air), sent[4000:-1000], scheme) + esn0_db
    print(f"{scheme} loses {loss_db:.2f} dB")
    assert loss_db < 0.5


@pytest.mark.parametrize("scheme", ["bpsk", "qpsk"])
@pytest.mark.parametrize(
    ("cfo", "max_cfo", "ppm"),
    [(0, None, 0), (-330, None, 5000), (200, None, -5000), (2900, 3000, 0)],
)
def test_a_burst_is_locked_within_its_first_symbols(scheme, cfo, max_cfo, ppm):
    for lead in 1000, 1237.3, 1500.6:
        sent = random_symbols(scheme, 600, round(lead))
        air = on_air(sent, 10, lead, snr=4, cfo=cfo, ppm=ppm)
        received = aligned(feed(receiver(scheme, 10, max_cfo=max_cfo), air), sent[32:], scheme)
        assert (nearest_points(received, scheme) == sent[32:]).all()


@pytest.mark.parametrize(("scheme", "hz_per_s"), [("bpsk", 150), ("bpsk", -150), ("qpsk", 15)])
def test_follows_a_doppler_sweep_at_1000_baud(scheme, hz_per_s):
    sent = random_symbols(scheme, 4000)
    air = on_air(sent, snr=6, cfo=-2 * hz_per_s, drift=hz_per_s)
    assert error_db(feed(receiver(scheme), air), sent[200:], scheme) < -11


@pytest.mark.parametrize("eq", ["none", "cma", "auto"])
def test_the_equaliser_opens_a_closed_eye_blind(eq):
    sent = random_symbols("16qam", 30000)
    received = feed(receiver("16qam", eq=eq), on_air(sent, snr=25, cfo=10, **ECHOES))
    assert (error_db(received, sent[20000:-1000], "16qam") < -15) == (eq != "none")


@pytest.mark.parametrize("junk", [0, np.nan, 1e30, 1e14])
@pytest.mark.parametrize("length", [1, 8000])
def test_junk_poisons_no_loop(junk, length):
    sent = random_symbols("qpsk", 8000)
    air = on_air(sent, snr=15, cfo=100, gain=-80)
    air[8000 : 8000 + length] = junk
    received = feed(receiver("qpsk"), air)
    assert np.abs(received).max() < 100
    assert error_db(received, sent[2300 + length // 4 :], "qpsk") < -19


def test_dc_is_removed():
    sent = random_symbols("qpsk", 8000)
    received = feed(receiver("qpsk"), on_air(sent, snr=10, cfo=100, dc=2 + 1j))
    assert error_db(received, sent[1000:], "qpsk") < -15


@pytest.mark.parametrize("block_size", [3, 130, 4097])
@pytest.mark.parametrize(
    ("scheme", "sps", "max_cfo"), [("bpsk", 4, None), ("8psk", 5.3, 900), ("16qam", 2, None)]
)
def test_any_split_gives_the_same_bytes(scheme, sps, max_cfo, block_size):
    air = on_air(random_symbols(scheme, 1200), sps, 200, snr=12, cfo=100, ppm=3000)
    whole, split = (feed(receiver(scheme, sps, max_cfo=max_cfo), air, it) for it in (0, block_size))
    assert whole.size == pytest.approx(air.size / sps, rel=0.01)
    assert split.tobytes() == whole.tobytes()


@pytest.mark.parametrize("power", [0, 1])
@pytest.mark.parametrize("scheme", ["bpsk", "qpsk", "16qam"])
def test_with_no_lock_it_says_so(scheme, power):
    stage = receiver(scheme)
    feed(stage, noise(400_000, power))
    assert "no lock" in stage.summary()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_demod_bare_undoes_the_mapping(scheme):
    bits = np.random.default_rng(1).integers(0, 2, 2400, np.uint8)
    symbols = modulate(bits, scheme)
    received = symbols + noise(symbols.size, 1e-4)
    for block_size in 1, 300:
        hard, soft, points = (
            feed(build_stage("demod", bare=True, scheme=scheme, **output), received, block_size)
            for output in ({"bits": True}, {"llr": True}, {})
        )
        assert (hard == bits).all() and ((soft < 0) == bits).all()
        assert np.allclose(points, symbols, atol=1e-6)


def test_bare_soft_bits_are_log_likelihood_ratios():
    received = random_symbols("bpsk", 25600) + noise(25600, 0.1)
    soft = through("demod", received, bare=True, scheme="bpsk", llr=True)
    assert np.mean(soft / received.real) == pytest.approx(4 / 0.1, rel=0.03)


@pytest.mark.parametrize("sps", [3.7, 4.1, 5, 8])
def test_a_carrier_at_another_symbol_rate_is_no_lock(sps):
    stage = receiver("bpsk", sps)
    feed(stage, on_air(random_symbols("bpsk", 20000), snr=20, cfo=20))
    assert "no lock: the signal has 4 samples a symbol" in stage.summary()

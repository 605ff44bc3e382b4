"""The FSK and OOK waveforms, on signals and recordings that others made."""

import json
import math

import numpy as np
import pytest
from keyed import CAPTURES, OPENING, bits_of, burst, capture_facts, hex_lines, on_air, write_link
from program import run
from support import message, noise, observe, shared_path, slow, through

from sdrtool import SdrtoolError

PACKETS = [message(12, seed).hex() for seed in range(6)]
GFSK = {"baud": "100k", "index": 1, "bt": 0.5, "crc": "crc-16/cms"}


def received(table, air, sps, **options):
    return hex_lines(through(f"{table}-rx", air, baud=1e6 / sps, length=12, **options))


def sent(sps, **how):
    return [burst(bits_of(OPENING + it + "ff"), sps, **how) for it in PACKETS]


@pytest.mark.parametrize("name", CAPTURES)
def test_recordings_give_all_their_packets_and_no_other(name, tmp_path):
    command = f"{CAPTURES[name][0]}-rx", "--link", str(write_link(name, tmp_path))
    frames = run(*command, "-i", str(shared_path(f"captures/packets/{name}"))).stdout
    assert hex_lines(np.frombuffer(frames, np.complex64)) == capture_facts(name)[1]


@pytest.mark.parametrize(
    ("sps", "stated", "how"),
    [
        (2.1, {"index": 0.5, "bt": 0.5}, {"cfo": 0.2}),
        (3.7, {"index": 1}, {"cfo": -0.6, "clock": 0.01, "seed": 1}),
        (8, {"index": 0.5, "bt": 0.3}, {"cfo": 2.6, "clock": -0.01, "drift": 0.1}),
        (8, {"index": 0.5, "bt": 0.5}, {"index": 0.4, "wander": 0.5}),
        (10, {"index": 0.32, "bt": 0.5}, {"cfo": -1.1}),
        (13.3, {"index": 0.8}, {"index": 0.96, "cfo": 1, "drift": -0.2}),
        (26, {"index": 2}, {"index": 1.6, "cfo": -9, "wander": 0.5, "seed": 2}),
        (52.1, {"index": 5, "bt": 1}, {"index": 6, "cfo": 12, "clock": 0.01}),
        (208, {"index": 40}, {"index": 33, "cfo": 30, "drift": 0.5, "seed": 3}),
        slow(3333, {"index": 8}, {"cfo": -170, "clock": -0.01}),
        (3, {}, {"cfo": 0.4}),
        (20, {}, {"cfo": 0, "clock": 0.01, "wander": 0.5}),
        (83.3, {}, {"cfo": -31, "clock": -0.01, "drift": 0.3, "seed": 4}),
        slow(4000, {}, {"cfo": 222.2, "seed": 5}),
    ],
)
def test_cheap_transmitters_are_received(sps, stated, how):
    air = on_air(sent(sps, **(stated | how)), sps, 17 if stated else 20)
    assert received("fsk" if stated else "ook", air, sps, **stated) == PACKETS


@pytest.mark.parametrize("stated", [{}, {"index": 0.5}, {"index": 3}])
@pytest.mark.parametrize("gain", [1e-6, 1e5])
def test_level_dc_and_clipping_do_no_harm(stated, gain):
    air = on_air(sent(16, cfo=0.2, **stated), 16, 25) + (0.3 - 0.2j)
    clipped = gain * air.view(np.float32).clip(-0.9, 0.9).view(np.complex64)
    assert received("fsk" if stated else "ook", clipped, 16, **stated) == PACKETS


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("sps", [2.5, 9.19])
def test_fm_audio_may_have_either_polarity_and_an_offset(polarity, sps):
    bursts = sent(8 * sps, index=1, bt=0.5, cfo=0.4, clock=0.01)
    air = np.convolve(on_air(bursts, 8 * sps, 22), np.ones(round(3 * sps)))
    audio = polarity * np.angle(air[8::8] * air[:-8:8].conj())
    assert received("fsk", audio.astype(np.complex64), sps, fm_audio=True) == PACKETS


@pytest.mark.parametrize("table", [("10", "01"), ("1000", "1110"), ("100", "1000000")])
def test_manchester_pwm_and_ppm_packets_may_follow_closely(table):
    rows = ["".join(table[bit] for bit in bits_of(it)) + "1" for it in PACKETS]
    symbols = np.concatenate([[*bits_of(OPENING), *map(int, row), 0, 0] for row in rows])
    air = on_air([burst(symbols, 12.5, cfo=2, clock=0.006, seed=1)], 12.5, 18)
    assert received("ook", air, 12.5, symbol_table=",".join(table)) == PACKETS


@pytest.mark.parametrize(
    ("sps", "stated"), [(5, {"index": 0.6, "bt": 0.5}), (26, {"index": 3}), (9, {})]
)
def test_a_long_hdlc_transmission_may_be_joined_anywhere(sps, stated):
    """Our own transmitter's audio gives the symbols, which the tests of formats vouch for."""
    hdlc = {"length": "hdlc", "line_code": "g3ruh+nrzi"}
    payloads = b"".join(message(40, seed) for seed in range(8))
    frames = through("frame", payloads, size=40, length="hdlc")
    audio = through("fsk-tx", frames, baud="500k", fm_audio=True, flags=4, gap=0, **hdlc)
    symbols = (audio.real[::2] > 0)[100:].astype(int)
    air = on_air([burst(symbols, sps, cfo=0.7, clock=0.01, drift=0.6, **stated)], sps, 20)
    frames = through("fsk-rx" if stated else "ook-rx", air, baud=1e6 / sps, **stated, **hdlc)
    assert through("deframe", frames).tobytes() == payloads[40:]


@pytest.mark.parametrize(("index", "bt"), [(0.5, None), (0.5, 0.3), (2.7, 1)])
def test_what_is_sent_has_the_phase_of_its_definition(index, bt):
    frames = through("frame", bytes.fromhex(PACKETS[0]), length=12)
    ours = through("fsk-tx", frames, baud=1e6 / 12.5, index=index, bt=bt, length=12, gap=0)
    symbols = bits_of(OPENING + PACKETS[0])
    fine = burst([*symbols, symbols[-1], symbols[-1]], 1250, index, bt)
    theirs = fine[1250 + 49 :: 100][: ours.size]
    errors = np.angle(ours * theirs.conj() / (ours[0] * theirs[0].conj()))
    assert ours.size == 12.5 * (symbols.size + 2) and np.abs(errors).max() < 0.02


def test_a_payload_may_hold_the_sync_word():
    payload = bytes.fromhex(f"{OPENING}05") * 12
    air = through("fsk-tx", through("frame", payload, size=108, crc="crc-16/cms"), **GFSK)
    assert through("deframe", through("fsk-rx", air, **GFSK)).tobytes() == payload


def test_a_packet_that_ends_with_the_input_is_whole_and_one_that_does_not_is_cut_off():
    air = through("fsk-tx", through("frame", test=2, size=200), gap=0, **GFSK)
    assert observe("fsk-rx", air, **GFSK).summary.startswith("2 frames;")
    assert observe("fsk-rx", air[:-200], **GFSK).summary.startswith("1 frame, 1 cut off")


@pytest.mark.parametrize("table", ["fsk", "ook"])
def test_the_report_has_each_packets_start_offset_and_snr(table):
    options = {"baud": "50k"} | ({"index": 1} if table == "fsk" else {})
    clean = through(f"{table}-tx", through("frame", test=4, size=200), **options)
    air = through("channel", clean, snr=3, signal_power=0, cfo="-123k", delay=500, seed=1)
    reports = observe(f"{table}-rx", air, **options).reports
    starts = 500 + np.arange(4) * clean.size // 4
    np.testing.assert_allclose([it["start"] for it in reports], starts, atol=4)
    np.testing.assert_allclose([it["cfo_hz"] for it in reports], -123e3, atol=400)
    np.testing.assert_allclose([it["snr_db"] for it in reports], 3, atol=0.8)


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [({"invert": True}, "--no-invert"), ({"crc": "crc-16/x-25"}, "check --crc")],
)
def test_the_summary_gives_advice_only_on_evidence(mistake, advice):
    air = through("fsk-tx", through("frame", test=3, size=20), **GFSK)
    assert advice in observe("fsk-rx", air, **(GFSK | mistake)).summary
    assert "--" not in observe("fsk-rx", air, **GFSK).summary
    assert "--" not in observe("fsk-rx", noise(air.size), **(GFSK | mistake)).summary


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give --baud"),
        ({"baud": "9600"}, "give --deviation"),
        ({"baud": "600k", "index": 1}, "1.667 samples a symbol"),
        ({"baud": "100k", "deviation": "500k"}, "1.1 MHz wide"),
        ({"baud": "100k", "deviation": 25}, "modulation index of 0.0005"),
        ({"baud": "1k", "deviation": "1k", "index": 2}, "not both"),
        ({"link": "cc1101", "preamble": "none", "sync_word": "ffff"}, "both a 0 and a 1"),
        ({"link": "wifi"}, r"needs \[fsk\]"),
    ],
)
def test_impossible_settings_are_refused(options, cause):
    with pytest.raises(SdrtoolError, match=cause):
        through("fsk-rx", noise(10), **options)


def test_a_sweep_has_the_theory_of_its_keying():
    link = "--baud 125k --index 1"
    template = f"frame --test {{frames}} --size 32 | fsk-tx {link} | channel --ebn0 {{ebn0}} {link}"
    words = (
        "sweep",
        f"{template} | fsk-rx {link} | ber",
        "--over",
        "ebn0=9",
        "--max-bits",
        "4000",
        "--jobs",
        "1",
    )
    heading, row = (it.split(",") for it in run(*words).stdout.decode().splitlines())
    assert float(row[heading.index("theory_ber")]) == pytest.approx(
        math.exp(-(10**0.9) / 2) / 2, 1e-3
    )


def test_the_links_figures_are_those_of_its_signal():
    figures = json.loads(run("link", "cc1101", "--json").stdout)
    air = through("fsk-tx", through("frame", test=1, link="cc1101"), link="cc1101")
    assert figures["frame_duration_s"] * figures["rate_hz"] == pytest.approx(air.size)
    assert figures["bandwidth_hz"] == pytest.approx(115051 + 2 * 47607)

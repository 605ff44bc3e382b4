"""`mod --bits`, the sync word of a continuous stream, and a user's own preamble."""

import csv
import json

import numpy as np
import pytest
from accuracy.theory import BITS_PER_SYMBOL, theory_ber
from endless import bits_of, mapped
from support import feed, message, noise, observe, shell, slow, through

from sdrtool import SdrtoolError, build_stage

DATA = message(2400)
WORDS = {"continuous": True, "sps": 4, "sync_word": "1f35", "sync_period": 48}


def bytes_of(symbols, scheme):
    return through("demod", symbols, bare=True, packed=True, scheme=scheme).tobytes()


@pytest.mark.parametrize("scheme", BITS_PER_SYMBOL)
def test_demod_undoes_mod_whichever_way_the_bits_are_written(scheme):
    bits = bits_of(DATA[:300])
    symbols = through("mod", bits, bits=True, scheme=scheme)
    assert (through("demod", symbols, bare=True, bits=True, scheme=scheme) == bits).all()
    digits = " ".join(map(str, bits)).encode() + b"\r\n"
    assert (through("mod", digits, bits=True, scheme=scheme) == symbols).all()
    assert (feed(build_stage("mod", packed=True, scheme=scheme), DATA[:300], 7) == symbols).all()
    if not scheme.startswith("d"):
        assert symbols == pytest.approx(mapped(bits, scheme), abs=1e-6)


@pytest.mark.parametrize(("sender", "receiver"), [("mod", "sync"), ("spread", "despread")])
def test_without_continuous_the_bits_go_in_bursts(sender, receiver):
    air = through(sender, DATA[:200], packed=True, sps=4)
    assert bytes_of(through(receiver, air, bare=True, sps=4), "qpsk") == DATA[:200]


def test_the_word_opens_every_period_in_the_data_s_constellation():
    options = {"scheme": "16qam", "sync_word": "1f35", "sync_period": 8}
    symbols = through("mod", b"\x12\x48abc", packed=True, **options)
    assert bytes_of(symbols, "16qam") == b"\x1f\x35\x12\x48\x1f\x35ab\x1f\x35c"
    bare = through("mod", b"\x12\x48abc", packed=True, scheme="16qam")
    shaped = through("mod", symbols, continuous=True, sps=4)
    assert (through("mod", bare, continuous=True, sps=4, **options) == shaped).all()


@pytest.mark.parametrize("scheme", ["bpsk", "qpsk", "8psk", "16qam", "dbpsk", "dqpsk"])
def test_the_data_comes_back_from_its_first_bit_at_a_wrong_phase(scheme):
    clean = through("mod", DATA, packed=True, scheme=scheme, **WORDS)
    for phase in 110, 200:
        air = through("channel", clean, snr=25, phase=phase, cfo=900, ppm=30, seed=1)
        assert bytes_of(through("sync", air, scheme=scheme, **WORDS), scheme).startswith(DATA)


@pytest.mark.parametrize("scheme", ["64qam", "256qam"])
def test_dense_constellations_come_back_whole_from_a_clean_channel(scheme):
    data = message(6000)
    clean = through("mod", data, packed=True, scheme=scheme, **WORDS)
    assert bytes_of(through("sync", clean, scheme=scheme, **WORDS), scheme).startswith(data)


@pytest.mark.parametrize("fault", ["a cycle slip", "a lost symbol", "a gap"])
def test_a_fault_costs_only_the_stretches_that_it_hits(fault):
    clean = through("mod", DATA, packed=True, scheme="qpsk", **WORDS)
    before, after = np.split(clean, [20_000])
    rest = {
        "a cycle slip": 1j * after,
        "a lost symbol": after[4:],
        "a gap": np.r_[np.zeros(9001), after],
    }
    air = np.concatenate([before[777:], rest[fault]])
    result = observe("sync", air + noise(air.size, 0.03), scheme="qpsk", **WORDS)
    received = bytes_of(result.output, "qpsk")
    assert received.startswith(DATA[40:1020]) and DATA[1070:] in received
    assert ("cycle slip" if fault == "a cycle slip" else "realignment") in result.summary


@pytest.mark.parametrize(("cfo_hz", "is_right"), [(2416, True), (2800, False)])
def test_interpolation_holds_to_half_a_cycle_between_words(cfo_hz, is_right):
    air = through("channel", through("mod", DATA, packed=True, **WORDS), snr=25, cfo=cfo_hz, seed=1)
    received = bytes_of(through("sync", air, tracking="interpolate", **WORDS), "qpsk")
    assert received.startswith(DATA) == is_right


def test_data_with_no_word_gives_nothing_and_says_so():
    stage = build_stage("sync", **WORDS)
    assert not feed(
        stage, through("mod", message(20_000), packed=True, continuous=True, sps=4)
    ).size
    assert stage.data_missing and "no sync word" in stage.summary()


def test_keep_dc_saves_unbalanced_data_at_no_offset():
    data = b"\x12\x48" * 3000
    options = {**WORDS, "sync_period": 8, "scheme": "16qam"}
    air = through("mod", data, packed=True, **options)
    assert data[200:] in bytes_of(through("sync", air, keep_dc=True, **options), "16qam")


@pytest.mark.parametrize("link", ["16qam-rrc", "zcz-cdma"])
def test_a_continuous_channel_sets_eb_n0_by_the_link(link, tmp_path):
    (tmp_path / "vector").write_bytes(DATA)
    sender, samples_a_bit = ("spread", 256) if link == "zcz-cdma" else ("mod", 1)
    options = {"link": link, "continuous": True}
    clean = through(sender, pattern=tmp_path / "vector", test=8 // samples_a_bit + 1, **options)
    added = through("channel", clean, ebn0=10, seed=1, **options) - clean
    assert np.mean(abs(added) ** 2) == pytest.approx(samples_a_bit / 10, rel=0.03)


@pytest.mark.verify
def test_a_sweep_of_a_continuous_link_lands_on_its_theory(tmp_path):
    (tmp_path / "vector").write_bytes(DATA)
    template = (
        "mod --continuous --pattern vector --test {frames} | channel --continuous --ebn0 {ebn0} | "
        "sync --continuous | demod --bare --bits | ber --bare --reference vector --margin 64"
    )
    line = (
        f"sdrtool sweep --link dbpsk --jobs 1 --seed 1 --min-errors 2000 --over ebn0=8 '{template}'"
    )
    (point,) = csv.DictReader(shell(line, cwd=tmp_path).stdout.decode().splitlines())
    assert float(point["theory_ber"]) == pytest.approx(theory_ber("dbpsk", 8))
    assert theory_ber("dbpsk", 8.2) < float(point["ber_low"])
    assert float(point["ber_high"]) < theory_ber("dbpsk", 7.5)


def test_ber_leaves_out_the_margins():
    bits = np.r_[np.ones(50, np.uint8), bits_of(DATA), np.ones(50, np.uint8)]
    options = {"bare": True, "reference": DATA, "json": True}
    result = json.loads(feed(build_stage("ber", margin=50, **options), bits, 33).tobytes())
    assert (result["bits"], result["bit_errors"]) == (8 * len(DATA), 0)


@pytest.mark.parametrize("preamble", ["0b1110010", "2dd4", "d391d391"])
def test_a_burst_opens_with_the_user_s_own_preamble(preamble):
    own = {"sps": 4, "preamble": preamble}
    clean = through("mod", through("frame", DATA), **own)
    air = through("channel", clean, snr=5, cfo=9e3, delay=3.3, seed=1)
    assert through("deframe", through("sync", air, **own)).tobytes() == DATA
    assert not through("sync", air, sps=4, preamble="0b11100010010").size


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("mod", {"bits": True}, "byte 0 is 0x68.*--packed"),
        ("mod", {"sps": 4, "sync_word": "1f35", "sync_period": 40}, "needs --continuous"),
        ("mod", {"packed": True, "sync_word": "1f35"}, "needs --sync-period"),
        ("mod", {"packed": True, "sync_word": "1f35", "sync_period": 8}, "no room for data"),
        ("mod", {"test": 1}, "needs --pattern"),
        ("mod", {"sps": 4, "preamble": "aaaa"}, "match themselves"),
        ("mod", {"sps": 4, "preamble": "0b101"}, "from 7 to 32 bits"),
        ("sync", {**WORDS, "sync_word": "0b10"}, "cannot be told from data"),
        ("sync", {"continuous": True, "sps": 4, "tracking": "interpolate"}, "needs a --sync-word"),
        ("demod", {"text": True}, "needs --bare"),
        ("channel", {"continuous": True, "ebn0": 5}, "length of a symbol"),
    ],
)
def test_slips_are_named(name, options, cause):
    with pytest.raises(SdrtoolError, match=cause):
        through(name, b"hello", **options)


@pytest.mark.parametrize(
    ("sender", "receiver", "symbol_samples"),
    [
        ("mod", "sync", 2),
        slow("mod --sps 5", "sync --sps 5", 5),
        slow("spread --code barker --periods 2", "despread --code barker --periods 2", 104),
    ],
)
def test_a_sweeps_theory_at_an_snr_goes_by_the_symbols_length(
    tmp_path, sender, receiver, symbol_samples
):
    (tmp_path / "vector").write_bytes(DATA)
    link = "--link dbpsk" if sender.startswith("mod") else ""
    template = (
        f"{sender} --continuous --scheme dbpsk --pattern vector --test {{frames}} | "
        f"channel --snr {{snr}} --cfo 100 | {receiver} --continuous --scheme dbpsk | "
        "demod --bare --scheme dbpsk --bits | ber --bare --reference vector"
    )
    snr_db = 6 - 10 * np.log10(symbol_samples)
    line = f"sdrtool sweep {link} --jobs 1 --max-bits 8k --over snr={snr_db} '{template}'"
    (point,) = csv.DictReader(shell(line, cwd=tmp_path).stdout.decode().splitlines())
    assert float(point["theory_ber"]) == pytest.approx(theory_ber("dbpsk", 6), rel=1e-4)

"""Against the real GNU Radio."""

import json
import shlex

import numpy as np
import pytest
from support import feed, gnuradio, message, noise, through

from sdrtool import SdrtoolError, build_stage

SCHEMES = {1: "bpsk", 2: "qpsk", 3: "8psk"}
LINK = "gnuradio-ofdm"


@pytest.mark.parametrize(("bps", "scramble"), [(1, False), (2, False), (2, True), (3, True)])
def test_each_decodes_all_that_the_other_sends(bps, scramble, tmp_path):
    sent, options = message(50 * 101), f"--bps {bps} --length 101" + " --scramble" * scramble
    ours = {"link": LINK, "scheme": SCHEMES[bps], "scramble": scramble}
    theirs = np.frombuffer(gnuradio("ofdm-tx", sent, options, tmp_path), np.complex64)
    air = through("channel", theirs, snr=25, cfo="3k", dc=2, seed=1)
    assert through("deframe", through("ofdm-rx", air, **ours)).tobytes() == sent

    frames = through("frame", sent, size=101, **ours)
    packed = through("ofdm-tx", frames, gap=0, **ours)
    np.testing.assert_allclose(packed * (196 if bps == 2 else 52) ** 0.5, theirs, atol=1e-4)
    spaced = np.pad(through("ofdm-tx", frames, **ours), (1000, 20_000))
    assert gnuradio("ofdm-rx", spaced.tobytes(), options, tmp_path) == sent


WIDE = [k for k in range(-50, 51) if k and abs(k) not in (11, 25, 39)]
# Each is the FFT size, the prefix, the data carriers, the pilots, and their symbols.
LAYOUTS = {
    "loopback": (64, 16, [-4, -3, -2, -1, 1, 2, 3, 4], [-6, -5, 5, 6], [[-1, 1, -1, 1]]),
    "cut crc": (32, 5, [*range(-14, -1), *range(2, 15)], [-1, 1], [[1, -1], [-1, -1], [1, 1]]),
    "wide": (128, 8, WIDE, [-39, -25, -11, 11, 25, 39], [[1, 1, -1, 1, -1, -1]]),
    "stock carriers": (256, 64, None, None, None),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_of_the_users_own(name, tmp_path):
    fft, cp, carriers, pilots, symbols = LAYOUTS[name]
    block = {"fft_len": fft, "cp_len": cp}
    ours = {"link": LINK, "scheme": "qpsk", "scramble": True, "fft": fft, "cp": cp}
    told = {}
    if carriers:
        block |= {"occupied_carriers": [carriers], "pilot_carriers": [pilots]}
        block["pilot_symbols"] = symbols
        ours |= {"carriers": carriers, "pilots": pilots}
        told = {"pilot_symbols": np.ravel(symbols).tolist()}
    sent = message(40 * 50)
    options = f"--bps 2 --length 50 --scramble --layout {shlex.quote(json.dumps(block))}"
    theirs = np.frombuffer(gnuradio("ofdm-tx", sent, options, tmp_path), np.complex64)
    air = through("channel", theirs, snr=28, cfo=0.3e6 / fft, taps="1,0.2j", ppm=20, seed=1)
    for known in {}, told:
        assert through("deframe", through("ofdm-rx", air, **ours, **known)).tobytes() == sent

    frames = through("frame", sent, size=50, link=LINK, scheme="qpsk", scramble=True)
    packed = through("ofdm-tx", frames, gap=0, **ours, **told)
    gain = np.linalg.norm(theirs) / np.linalg.norm(packed)
    np.testing.assert_allclose(packed * gain, theirs, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"carriers": "1..4,-4..-1"}, "rising order"),
        ({"carriers": "-4..4"}, "carrier 0"),
        ({"fft": 63}, "even --fft"),
        ({"pilot_symbols": "1,1,1"}, "whole symbols of 4"),
        ({"pilot_symbols": "1,1,1,2"}, "size of 1"),
        ({"carriers": "1..6"}, "8 data carriers or more"),
        ({"carriers": "8..15"}, "up to 251 bytes"),
        ({"training": 2}, "fixed by the standard"),
    ],
)
def test_a_layout_that_gnu_radio_cannot_have_is_refused(options, cause):
    with pytest.raises(SdrtoolError, match=cause):
        through("ofdm-tx", through("frame", message(300), link=LINK), link=LINK, **options)


def test_8psk_with_a_last_symbol_that_is_not_full(tmp_path):
    sent = message(5 * 100)
    theirs = np.frombuffer(gnuradio("ofdm-tx", sent, "--bps 3", tmp_path), np.complex64)
    assert (
        through("deframe", through("ofdm-rx", theirs, link=LINK, scheme="8psk")).tobytes() == sent
    )


@pytest.mark.parametrize("receiver", ["sync", "ofdm-rx"])
@pytest.mark.parametrize("scheme", ["bpsk", "qpsk"])
def test_the_snr_is_the_payloads_though_the_preamble_is_weaker(receiver, scheme):
    frames = through("frame", message(100 * 100), link=LINK, scheme=scheme, size=100)
    air = through("ofdm-tx", frames, link=LINK)
    air += noise(air.size, 0.01)
    stage, reports = build_stage(receiver, link=LINK, scheme=scheme), []
    stage.on_report = reports.append
    feed(stage, air)
    assert len(reports) == 100
    # Each is from 52 cells or more, so 0.6 dB apiece; a log's bias is a few hundredths.
    assert np.mean([it["snr_db"] for it in reports]) == pytest.approx(20, abs=0.3)

"""`--bare` output: its reliabilities, and the places of lost bursts."""

import numpy as np
import pytest
from own.own_links import POINTS, WAVEFORMS
from support import feed, noise

import sdrtool as sdr


@pytest.mark.parametrize(
    ("sender", "receiver", "length"),
    [
        (sdr.OfdmTx(bare=True), "ofdm-rx", 4096),
        (sdr.Mod(sps=8, bare=True), "sync", 4096),
        (sdr.Spread(bare=True), "despread", 512),
    ],
)
def test_zeros_keep_the_places_of_lost_bursts(sender, receiver, length):
    symbols = noise(3 * length + 50)
    air = sender(symbols)
    period = sender(symbols[:length]).size
    air[: period // 2] = air[2 * period : 5 * period // 2] = 0
    stage = sdr.build_stage(receiver, bare=True)
    output = feed(stage, air, 50_001)
    symbols[:length] = symbols[2 * length : 3 * length] = 0
    np.testing.assert_allclose(output, symbols, atol=0.1)
    assert "zeros for 2 lost bursts" in stage.summary()


def test_bursts_from_before_the_input_began_are_not_lost():
    symbols = noise(4 * 4096)
    air = sdr.OfdmTx(bare=True)(symbols)
    output = sdr.OfdmRx(bare=True)(air[air.size * 5 // 8 :])
    np.testing.assert_allclose(output, symbols[-4096:], atol=0.01)


def test_a_lost_test_frame_keeps_its_place_with_no_reliability():
    frames = sdr.Frame(test=3, size=100)()
    air = sdr.OfdmTx()(frames)
    air[air.size // 3 :][:1000] = 0
    run = sdr.OfdmRx(bare=True, reliability=True).run(air)
    symbols, reliability = run.output.reshape(3, -1, 2).transpose(2, 0, 1)
    np.testing.assert_allclose(symbols[2], sdr.read_frames(frames)[2].symbols, atol=0.01)
    assert not reliability[1].any() and reliability[::2].all() and len(run.warnings) == 1


@pytest.mark.parametrize("name", ["ofdm", "carrier"])
def test_reliabilities_give_the_soft_bits_that_frames_do(name):
    transmitter, receiver = WAVEFORMS[name]
    sender = sdr.Frame(test=2, fec="none", scheme=POINTS) | transmitter
    air = (sender | sdr.Channel(snr=18, taps=[1, 0, 0, 0.6], seed=1))()
    expected = (receiver(scheme=POINTS) | sdr.Demod(llr=True, scheme=POINTS))(air)
    bare = {"bare": True, "reliability": True, "scheme": POINTS}
    pairs = receiver(**bare)(air)
    assert np.array_equal(feed(sdr.build_stage("demod", llr=True, **bare), pairs, 1001), expected)
    with pytest.raises(sdr.SdrtoolError, match="no reliabilities"):
        sdr.Demod(llr=True, **bare)(pairs[::2])

"""The SNR that a diagnosis rests on is true even where a constellation is denser than its noise."""

import numpy as np
import pytest
from support import slow

import sdrtool as sdr

# Each has its transmitter, channel's options, receiver and payload bytes.
LINKS = {
    "ofdm": (sdr.OfdmTx(), {}, sdr.OfdmRx(), 1000),
    "two antennas": (sdr.OfdmTx(), {"rx_antennas": 2}, sdr.OfdmRx(rx_antennas=2), 1000),
    "carrier": (sdr.Mod(sps=4), {}, sdr.Sync(), 1000),
    "spread": (sdr.Spread(), {}, sdr.Despread(), 150),
}


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("scheme", "esn0_db"), [("256qam", 10), slow("64qam", 5), slow("16qam", 5), slow("256qam", 17)]
)
def test_a_frame_that_is_too_weak_has_its_true_snr(link, scheme, esn0_db):
    transmitter, options, receiver, size = LINKS[link]
    channel = sdr.Channel(esn0=esn0_db, cfo=500, seed=1, **options)
    sent = sdr.Frame(test=12, size=size, scheme=scheme) | transmitter
    frames = sdr.read_frames((sent | channel | receiver)())
    # One frame's estimate has a deviation of up to 0.5 dB, and so their mean has 0.15 dB.
    assert np.mean([it.esn0_db for it in frames]) == pytest.approx(esn0_db, abs=0.8)

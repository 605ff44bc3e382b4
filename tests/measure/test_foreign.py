"""`ber` and `sweep` on Wi-Fi and GNU Radio frames, whose headers have no ID and no test flag."""

import json

import numpy as np
import pytest
from support import message, q_function, through
from sweep.running import table_of

from sdrtool import SdrtoolError

LINKS = ["wifi", "gnuradio-ofdm"]


def count(samples, link, **options):
    frames = through("ofdm-rx", samples, link=link)
    return json.loads(through("ber", frames, json=True, **options).tobytes())


def sent(link, data=b"", **options):
    return through("ofdm-tx", through("frame", data, link=link, **options), link=link)


@pytest.mark.parametrize("link", LINKS)
def test_test_frames_are_known_by_their_payload(link):
    bursts = sent(link, test=10, size=50, id=7).reshape(10, -1)
    bursts[[3, 4]] = 0
    # Wi-Fi has no message ID, not even in its pattern.
    others = [] if link == "wifi" else [sent(link, test=2, size=50, id=8)]
    air = np.concatenate([*bursts, *others])
    result = count(through("channel", air, link=link, snr=30, seed=1), link)
    counts = [result[key] for key in ("frames_sent", "frames_lost", "bits", "bit_errors")]
    assert counts == [10, 2, 8 * 400, 0]


@pytest.mark.parametrize("link", LINKS)
def test_other_frames_are_not_taken_for_test_frames(link):
    with pytest.raises(SdrtoolError, match="do not hold the test pattern"):
        count(sent(link, message(300)), link)


def test_a_wifi_sweep_loses_frames_only_where_the_rate_is_too_high():
    template = "frame --test {frames} --mbps {mbps} | ofdm-tx | channel --snr 10 | ofdm-rx | ber"
    slow, fast = table_of(template, link="wifi", over="mbps=6,54", max_bits="60k")
    assert (slow["frames"], slow["fer"]) == ("5", "0.0")
    assert fast["fer"] == "1.0"


def test_frames_with_errors_are_counted_too():
    template = "frame --test {frames} --size 100 | ofdm-tx | channel --ebn0 6 | ofdm-rx | ber"
    (row,) = table_of(template, link="gnuradio-ofdm", min_errors="1M", max_bits="200k")
    # Uncoded BPSK lies between theory and a receiver that loses 1 dB.
    best, worst = (q_function(np.sqrt(2 * 10 ** (it / 10))) for it in (6, 5))
    assert best < float(row["ber_high"]) < worst
    assert int(row["frame_errors"]) > int(row["frames_sent"]) / 2

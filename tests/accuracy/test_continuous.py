"""The measured figures of `sync --continuous` in docs/carrier.md."""

import json

import numpy as np
import pytest
from accuracy import receivers
from accuracy.continuous import constellation, send_and_receive
from accuracy.measure import assert_inside, assert_near, mean_of, output
from accuracy.theory import db
from scipy import signal
from support import shared_path, shell

LOSS_DB = {"bpsk": 0.15, "qpsk": 0.15, "8psk": 0.15, "16qam": 0.15, "64qam": 0.1, "256qam": 0.2}


@pytest.mark.verify
@pytest.mark.parametrize("scheme", LOSS_DB)
def test_the_loss_against_theory(scheme):
    result = receivers.continuous(scheme, 1e-3, frames=1000)
    assert_near(result.loss_db, LOSS_DB[scheme], 0.1, f"the loss of {scheme}")
    assert result.lost <= (0.01 if scheme == "bpsk" else 0.001)


@pytest.mark.verify
@pytest.mark.parametrize("sps", [2, 3.086, 4, 11.7])
@pytest.mark.parametrize(
    ("scheme", "esn0_db"),
    [("bpsk", 6), ("qpsk", 9), ("8psk", 14), ("16qam", 17), ("64qam", 23), ("256qam", 29)],
)
def test_the_noise_that_it_adds(scheme, esn0_db, sps):
    blocks = send_and_receive(scheme, esn0_db, blocks=100, sps=sps)
    sent = constellation(scheme)[blocks.labels]
    # At unit gain: the AGC counts noise as signal, and a shrunken constellation would flatter.
    gain = abs(np.vdot(sent, blocks.received) / np.vdot(sent, sent))
    noise = mean_of(np.mean(np.abs(blocks.received / gain - sent) ** 2, axis=1))
    added_db = noise.map(lambda it: db(it) + esn0_db)
    assert_inside(added_db, 0, 0.3, f"the noise added to {scheme} at {sps}")
    assert blocks.slipped <= (0.06 if scheme == "bpsk" else 0)


def fewest_errors(bits, reference):
    """At the best place for the reference among the bits."""
    match = signal.correlate(2.0 * bits - 1, 2.0 * reference - 1).max()
    return round((reference.size - match) / 2)


@pytest.mark.verify
@pytest.mark.parametrize(
    ("name", "frames", "bits", "most_errors"),
    [
        ("picsat", 1, 1058, 0),
        ("pwsat2", 4, 6798, 0),
        ("picsat_9k6", 57, 27_200, 0),
        ("duchifat_3", 1, 609, 0),
        ("ao73", 1, 5200, 10),
        ("meteor_lrpt_qpsk", 1, 16_384, 0),
    ],
)
def test_the_satellite_recordings(name, frames, bits, most_errors):
    listed = json.loads(shared_path("captures/expected.json").read_text())["captures"]
    [capture] = [it for it in listed if it["file"] == f"psk/{name}.wav"]
    path = shared_path(f"captures/{capture['file']}")
    rate = capture["sample_rate"]
    sps = rate / capture["expected"]["nominal_symbol_rate"]
    scheme, width, turns = ("qpsk", 2, 4) if capture["kind"] == "qpsk" else ("dbpsk", 1, 1)
    line = (
        f"sdrtool shift -i {path} --by {-capture['if_offset_hz']} | "
        f"sdrtool sync --continuous --scheme {scheme} --sps {sps} --rate {rate}"
    )
    symbols = np.frombuffer(shell(line).stdout, np.complex64)
    decide = ("demod", {"bare": True, "scheme": scheme, "bits": True})
    versions = [1 - output([decide], [symbols * 1j**turn]) for turn in range(turns)]

    errors = []
    bits_compared = 0
    for frame in capture["expected"]["frames"]:
        reference = np.frombuffer(frame["channel_bits"].encode(), np.uint8) - ord("0")
        start = round(frame["start_sample"] / sps) * width
        near = slice(max(start - 300, 0), start + reference.size + 300)
        errors.append(min(fewest_errors(it[near], reference) for it in versions))
        bits_compared += reference.size
    print(f"{name}: {sum(errors)} errors in {bits_compared} bits of {len(errors)} frames")
    assert (len(errors), bits_compared) == (frames, bits)
    assert sum(errors) <= most_errors

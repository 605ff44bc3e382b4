"""The figures of docs/antennas.md."""

import numpy as np
import pytest
from accuracy.measure import SEED, assert_inside, channel, count_errors, failed_share, mean_of

import sdrtool as sdr

pytestmark = pytest.mark.verify

ALAMOUTI = {"tx_antennas": 2, "mimo": "alamouti"}
MULTIPLEX = {"tx_antennas": 2, "mimo": "multiplex"}
OFFSETS = {"cfo": 3125, "ppm": 20, "delay": 10.4}
RUNS = 12


def multipath(paths, step_db):
    """Rayleigh paths a sample apart, each weaker than the last, and new for each frame."""
    delays_s, powers_db = np.outer([1e-6, -step_db], np.arange(paths)).tolist()
    return {"path_delays": delays_s, "path_powers": powers_db, "block_fading": True}


def ber(frames, size, sender, air, **receiver):
    """A lost frame counts as half wrong."""
    link = sdr.Frame(test=frames, size=size, fec="none") | sdr.OfdmTx(**sender) | sdr.Channel(**air)
    result = (link | sdr.OfdmRx(**sender, **receiver) | sdr.Ber(frames=frames))()
    return (result.bit_errors / (8 * size) + result.frames_lost / 2) / frames


# The closed forms, and for MMSE and ML a simulation that is good to 5 %.
@pytest.mark.parametrize(
    ("sender", "air", "detector", "rates"),
    [
        ({}, {"rx_antennas": 1}, "auto", {0: 1.46e-1, 10: 2.33e-2, 20: 2.48e-3}),
        ({}, {"rx_antennas": 2}, "auto", {0: 5.81e-2, 10: 1.60e-3}),
        ({}, {"rx_antennas": 4}, "auto", {0: 1.11e-2, 5: 5.07e-4}),
        ({}, {"rx_antennas": 2, "correlation": 0.9}, "auto", {0: 8.12e-2, 10: 5.23e-3}),
        (ALAMOUTI, {"rx_antennas": 1}, "auto", {0: 1.15e-1, 10: 5.53e-3}),
        (ALAMOUTI, {"rx_antennas": 2}, "auto", {0: 4.03e-2, 5: 3.72e-3}),
        (MULTIPLEX, {"rx_antennas": 2}, "zf", {0: 1.46e-1, 15: 7.72e-3}),
        (MULTIPLEX, {"rx_antennas": 2}, "mmse", {0: 1.06e-1, 15: 5.17e-3}),
        (MULTIPLEX, {"rx_antennas": 2}, "ml", {0: 8.70e-2, 10: 2.94e-3}),
    ],
)
def test_the_ideal_receiver_meets_theory(sender, air, detector, rates):
    """Each subcarrier sees flat Rayleigh fading, and many paths give a frame many fades."""
    for ebn0_db, rate in rates.items():
        setting = {**air, **multipath(16, 0), "ebn0": ebn0_db}
        measured = [
            ber(
                200,
                440,
                sender,
                setting | {"seed": 100 * SEED + run},
                truth="auto",
                detector=detector,
            )
            for run in range(RUNS)
        ]
        assert_inside(mean_of(measured), 0.85 * rate, 1.15 * rate, f"the BER at {ebn0_db} dB")


@pytest.mark.parametrize(
    ("sender", "antennas", "detector", "ebn0_db", "most_db"),
    [
        ({}, 2, "auto", 11.1, 0.5),
        ({}, 4, "auto", 4.0, 0.5),
        (ALAMOUTI, 1, "auto", 14.1, 0.5),
        (ALAMOUTI, 2, "auto", 7.0, 0.5),
        (MULTIPLEX, 2, "zf", 13.9, 0.8),
        (MULTIPLEX, 2, "mmse", 12.1, 0.8),
        (MULTIPLEX, 2, "ml", 7.0, 0.8),
    ],
)
def test_the_blind_receiver_is_near_the_ideal_one(sender, antennas, detector, ebn0_db, most_db):
    """At a BER of 1e-3, or 1e-2 for two streams. All three runs have the same fades and noise."""
    losses_db = []
    for run in range(RUNS):
        air = {**multipath(8, 4.2), **OFFSETS, "rx_antennas": antennas, "seed": 100 * SEED + run}
        blind = ber(100, 1024, sender, air | {"ebn0": ebn0_db}, detector=detector)
        ideal, worse = (
            ber(100, 1024, sender, air | {"ebn0": it}, detector=detector, truth="auto")
            for it in (ebn0_db, ebn0_db - 1)
        )
        losses_db.append(np.log(blind / ideal) / np.log(worse / ideal))
    assert_inside(mean_of(losses_db), -0.1, most_db, "the loss in dB")


@pytest.mark.parametrize("sender", [{}, ALAMOUTI])
def test_an_equally_strong_interferer_loses_few_frames(sender):
    interferer = {"adjacent": 0, "adjacent_freq": 0, "adjacent_width": "1M"}
    link = {**sender, "rx_antennas": 2}
    air = channel(**link, **interferer, **OFFSETS, snr=20)
    stages = [("frame", {"test": 400}), ("ofdm-tx", sender), air, ("ofdm-rx", link)]
    assert_inside(failed_share(count_errors(stages, 400)), 0, 0.01, "the frame loss")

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


# The sender, the channel and the detector of each link.
LINKS = {
    "1x1": ({}, {"rx_antennas": 1}, "auto"),
    "1x2": ({}, {"rx_antennas": 2}, "auto"),
    "1x4": ({}, {"rx_antennas": 4}, "auto"),
    "1x2-correlated": ({}, {"rx_antennas": 2, "correlation": 0.9}, "auto"),
    "alamouti-2x1": (ALAMOUTI, {"rx_antennas": 1}, "auto"),
    "alamouti-2x2": (ALAMOUTI, {"rx_antennas": 2}, "auto"),
    **{name: (MULTIPLEX, {"rx_antennas": 2}, name) for name in ("zf", "mmse", "ml")},
}
# The closed forms, and for MMSE and ML a simulation that is good to 5 %, or 15 % in ML's last.
EBN0S_DB = (0, 5, 10, 15, 20)
RATES = {
    "1x1": (1.46e-1, 6.42e-2, 2.33e-2, 7.72e-3, 2.48e-3),
    "1x2": (5.81e-2, 1.18e-2, 1.60e-3, 1.78e-4, 1.84e-5),
    "1x4": (1.11e-2, 5.07e-4, 9.70e-6, 1.22e-7, 1.32e-9),
    "1x2-correlated": (8.12e-2, 2.49e-2, 5.23e-3, 7.72e-4, 9.07e-5),
    "alamouti-2x1": (1.15e-1, 3.29e-2, 5.53e-3, 6.77e-4, 7.26e-5),
    "alamouti-2x2": (4.03e-2, 3.72e-3, 1.13e-4, 1.75e-6, 2.04e-8),
    "zf": (1.46e-1, 6.42e-2, 2.33e-2, 7.72e-3, 2.48e-3),
    "mmse": (1.06e-1, 4.43e-2, 1.56e-2, 5.17e-3, 1.66e-3),
    "ml": (8.70e-2, 2.09e-2, 2.94e-3, 3.33e-4, 3.6e-5),
}
CELLS = [(name, *cell) for name in RATES for cell in zip(EBN0S_DB, RATES[name], strict=True)]
LEAST_MEASURED_RATE = 5e-6  # A lower one would take from several minutes to days.
RUN_FRAMES, RUN_BYTES = 200, 440
ERRORS_A_FADE = 6  # Errors come in clusters, which widen the interval as if they were one each.


def ideal_ber(name, ebn0_db, runs):
    """Each subcarrier sees flat Rayleigh fading, and many paths give a frame many fades."""
    sender, air, detector = LINKS[name]
    air = {**air, **multipath(16, 0), "ebn0": ebn0_db}
    receiver = {"truth": "auto", "detector": detector}
    seeds = range(10_000 * SEED, 10_000 * SEED + runs)
    return mean_of(
        [ber(RUN_FRAMES, RUN_BYTES, sender, air | {"seed": it}, **receiver) for it in seeds]
    )


@pytest.mark.parametrize(
    ("name", "ebn0_db", "rate"), [it for it in CELLS if it[2] >= LEAST_MEASURED_RATE]
)
def test_the_ideal_receiver_meets_theory(name, ebn0_db, rate):
    """Where errors are rare the curves are steep, and 30 % is 0.3 to 0.8 dB."""
    tolerance = 0.15 if rate >= 1e-4 else 0.3
    errors = ERRORS_A_FADE * (4.5 / tolerance) ** 2
    runs = max(RUNS, round(errors / (rate * 8 * RUN_BYTES * RUN_FRAMES)))
    least, most = (1 - tolerance) * rate, (1 + tolerance) * rate
    assert_inside(ideal_ber(name, ebn0_db, runs), least, most, f"{name} at {ebn0_db} dB")


@pytest.mark.parametrize(
    ("name", "ebn0_db"), [it[:2] for it in CELLS if it[2] < LEAST_MEASURED_RATE]
)
def test_the_ideal_receiver_has_no_error_floor(name, ebn0_db):
    measured = ideal_ber(name, ebn0_db, 2 * RUNS)
    assert_inside(measured, -np.inf, LEAST_MEASURED_RATE, f"{name} at {ebn0_db} dB")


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

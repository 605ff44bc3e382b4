"""The ideal receivers against the closed forms. docs/truth.md states these figures."""

import math
from itertools import product

import numpy as np
import pytest
from accuracy.measure import SEED
from accuracy.theory import db, theory_ber
from scipy import integrate, stats
from support import slow

import sdrtool as sdr

LINKS = {
    "frames": (lambda frames: frames, sdr.Sync),
    "ofdm": (sdr.OfdmTx(), sdr.OfdmRx),
    "carrier": (sdr.Mod(sps=2), sdr.Sync),
    "spread": (sdr.Spread(code="barker", length=7, sps=2), sdr.Despread),
}
RECEIVER_OPTIONS = {"spread": {"code": "barker", "length": 7, "sps": 2}}
# The truth undoes all of these, so they cost nothing.
OFFSETS = {"cfo": 4321, "phase": 70, "phase_noise": 200, "gain": -9, "dc": 0.05, "delay": 77}
RICE_DB = 6
PATHS = {"path_delays": "0,1.5us,4us", "path_powers": "0,-8,-12"}
LATER_POWER = 10**-0.8 + 10**-1.2
# The gain must hardly change within a symbol, and yet a run must hold many fades.
DOPPLER_HZ = {"frames": 2000, "ofdm": 30, "carrier": 500, "spread": 200}
FADINGS = ["awgn", "rayleigh block", "rician block", "rayleigh doppler", "rician doppler"]


def faded_ber(scheme, ebn0_db, k_factor):
    """The mean of the rate on AWGN over Rice's distribution, which is Rayleigh's at K = 0."""
    fade = stats.rice(math.sqrt(2 * k_factor), scale=math.sqrt(0.5 / (1 + k_factor)))
    amplitudes = np.geomspace(1e-5, 5, 200)
    rates = [theory_ber(scheme, ebn0_db + 20 * math.log10(it)) for it in amplitudes]
    return integrate.trapezoid(rates * fade.pdf(amplitudes) * amplitudes, np.log(amplitudes))


def measure(link, fading, scheme, ebn0_db, frames, seed):
    """What `ber` counts, and the closed form."""
    options = {**OFFSETS, "ebn0": ebn0_db, "seed": seed}
    k_factor = 10 ** (RICE_DB / 10) if "rician" in fading else 0
    if k_factor:
        options["rice"] = RICE_DB
    if fading != "awgn":
        options |= {"block_fading": True} if "block" in fading else {"doppler": DOPPLER_HZ[link]}
    if link == "ofdm":
        options["ppm"] = 20
        if fading != "awgn":
            options |= PATHS
            k_factor /= 1 + LATER_POWER * (1 + k_factor)
    transmitter, receiver = LINKS[link]
    # Block fading needs many frames. But in a short one of QAM, the CRC takes more than its share
    # of the weak bits or of the strong ones, and only the payload's are counted.
    size = 12 if "block" in fading and scheme != "16qam" else 250
    count = frames if "block" in fading else frames // 4
    result = (
        sdr.Frame(test=count, size=size, scheme=scheme, fec="none")
        | transmitter
        | sdr.Channel(**options)
        | receiver(truth="auto", **RECEIVER_OPTIONS.get(link, {}))
        | sdr.Ber(frames=count)
    )()
    assert (result.frames, result.frames_lost) == (count, 0)
    if fading == "awgn":
        return result, theory_ber(scheme, ebn0_db)
    return result, faded_ber(scheme, ebn0_db, k_factor)


def assert_on_theory(points, frames, tolerance_db, first_seed=0):
    """One interval in 20 misses by chance, so the misses are counted, and the bias is bounded."""
    misses = 0
    errors_db = []
    for seed, point in enumerate(points, 1000 * SEED + first_seed):
        result, theory = measure(*point, frames, seed)
        is_inside = result.ber_low <= theory <= result.ber_high
        print(point, f"{result.ber_low:.3g} {theory:.3g} {result.ber_high:.3g}", is_inside)
        misses += not is_inside
        assert result.ber_low / 1.5 <= theory <= result.ber_high * 1.5, point
        if result.ber_high < 1.5 * result.ber_low:
            errors_db.append(db(result.ber / theory))
    print(f"{misses} of {len(points)} miss; {len(errors_db)} are {np.mean(errors_db):+.3f} dB off")
    assert misses <= stats.binom.ppf(0.999, len(points), 0.05)
    assert len(errors_db) >= len(points) // 4
    assert abs(np.mean(errors_db)) < tolerance_db


def test_closed_forms_lie_inside_the_intervals():
    """The full test has every pair. Spread bursts are slow to find, so here they get few."""
    pairs = [*product(["frames", "ofdm", "carrier"], FADINGS), ("spread", "rician doppler")]
    assert_on_theory([(*it, "qpsk", 4) for it in pairs], frames=300, tolerance_db=0.3)


@pytest.mark.verify
@pytest.mark.parametrize("link", LINKS)
def test_closed_forms_lie_inside_the_intervals_from_0_to_30_db(link):
    curves = [
        *product(FADINGS, ["bpsk"], [0, 10, 20, 30]),
        *product(FADINGS, ["16qam"], [5, 15, 25]),
    ]
    frames = 1000 if link == "spread" else 5000
    first_seed = 100 * list(LINKS).index(link)
    assert_on_theory([(link, *it) for it in curves], frames, 0.15, first_seed)


def test_bpsk_on_rayleigh_fading_at_10_db():
    frames = sdr.Frame(test=10_000, size=4, scheme="bpsk", fec="none")
    channel = sdr.Channel(ebn0=10, block_fading=True, seed=SEED)
    result = (frames | channel | sdr.Sync(truth="auto") | sdr.Ber())()
    # The blind receiver's 1.4e-2 lies far outside. The run's own deviation is 3 %.
    assert result.ber_low > 0.82 * 2.33e-2 and result.ber_high < 1.18 * 2.33e-2


@pytest.mark.parametrize(
    ("offset", "esn0_db"),
    [
        (0.05, 30),
        (0.3, 15),
        *(slow(*it) for it in product([0.01, 0.02, 0.1, 0.2, 0.4, -0.45], [10, 20, 40])),
    ],
)
def test_an_uncorrected_offset_gives_the_interference_of_the_closed_form(offset, esn0_db):
    """A subcarrier keeps D(offset)^2 of its power, and gets D(offset + k)^2 from one k away."""
    size = 64
    frames = sdr.Frame(test=20, fec="none")()
    link = (
        sdr.OfdmTx()
        | sdr.Channel(esn0=esn0_db, cfo=offset * 1e6 / size, seed=SEED)
        | sdr.OfdmRx(truth="auto", uncorrected="cfo", bare=True)
    )
    sent = sdr.Sync(bare=True)(frames)
    received = link(frames)
    gain = np.vdot(sent, received) / sent.size
    sinr = abs(gain) ** 2 / np.mean(abs(received - gain * sent) ** 2)
    kept = (math.sin(math.pi * offset) / (size * math.sin(math.pi * offset / size))) ** 2
    # The textbook's form has every subcarrier in use. The 12 empty ones take up to 0.3 dB off.
    closed_form = kept / (1 - kept + 10 ** (-esn0_db / 10))
    print(f"offset {offset}, Es/N0 {esn0_db} dB: {db(sinr / closed_form):+.2f} dB")
    assert abs(db(sinr / closed_form)) < 0.5
    assert gain == pytest.approx(math.sqrt(kept), abs=0.01)

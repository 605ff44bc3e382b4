"""The examples of the Python interface, each against a reference."""

import json
import math
import runpy

import numpy as np
import pytest
from scipy.special import eval_genlaguerre
from support import ROOT, slow

import sdrtool as sdr


def example(name):
    path = ROOT / "examples" / name
    assert len(path.read_text().splitlines()) < 40
    return runpy.run_path(str(path))


def clipped_gaussian(level_db, carriers, points=256):
    """The gain and the distortion's spectrum, by subcarrier, of a clipped Gaussian signal.

    The gain is Bussgang's. Term k of the distortion has the input's autocorrelation r in the form
    r |r|^2k, and its power is that of the limiter's projection on a Laguerre polynomial.
    """
    limit = 10 ** (level_db / 20)
    gain = 1 - math.exp(-(limit**2)) + math.sqrt(math.pi) / 2 * limit * math.erfc(limit)
    power, step = np.linspace(0, 40, 40_001, retstep=True)
    weight = np.sqrt(power) * np.minimum(np.sqrt(power), limit) * np.exp(-power) * step
    correlation = (
        np.fft.ifft(np.bincount(carriers % points, minlength=points)) * points / carriers.size
    )
    distortion = sum(
        (weight @ eval_genlaguerre(k, 1, power)) ** 2
        / (k + 1)
        * correlation
        * abs(correlation) ** (2 * k)
        for k in range(1, 30)
    )
    spectrum = np.fft.fft(distortion).real / points
    assert gain**2 + spectrum.sum() == pytest.approx(1 - math.exp(-(limit**2)), abs=2e-4)
    return gain, spectrum


@pytest.mark.parametrize("level_db", [slow(0), 2, slow(4)])
def test_clipping_costs_what_bussgang_predicts(level_db):
    clipping = example("clipping.py")
    papr_db, evm_db, acpr_db = clipping["measure"](level_db)
    gain, distortion = clipped_gaussian(level_db, clipping["CARRIERS"])
    output_power = 1 - math.exp(-(10 ** (level_db / 10)))
    in_band = distortion[clipping["CARRIERS"]].sum()
    adjacent = distortion[40:93].sum()  # The next channel is 53 bins wide, and 66 away.
    assert papr_db == pytest.approx(level_db - 10 * math.log10(output_power), abs=0.15)
    assert evm_db == pytest.approx(10 * math.log10(in_band / gain**2), abs=0.5)
    assert acpr_db == pytest.approx(10 * math.log10(adjacent / (gain**2 + in_band)), abs=0.5)


@pytest.mark.parametrize(("levels_db", "max_bits"), [([12], 1), slow(range(0, 33, 2), 100_000)])
def test_the_throughput_envelope_follows_shannons_limit(levels_db, max_bits):
    for best in example("throughput.py")["envelope"](levels_db, max_bits):
        shannon_db = 10 * math.log10(2**best.goodput_bits_per_symbol - 1)
        gap_db = best.esn0 - shannon_db
        # Practical codes come within 2 to 5 dB, up to where the largest constellation runs out.
        assert gap_db > 1.5 and (gap_db < 5.5 or best.esn0 > 24), best
        if best.fec == "none":
            ebn0_db = best.esn0 - 10 * math.log10(8)
            sent_bits = 8 * (480 + 4)  # A CRC follows the payload.
            good_share = (1 - sdr.theory_ber("256qam", ebn0_db)) ** sent_bits
            spread = math.sqrt(good_share * (1 - good_share) / best.frames_sent)
            measured_share = best.goodput_bits_per_symbol / (8 * 480 / 484)
            assert best.scheme == "256qam" and abs(measured_share - good_share) < 3 * spread


def test_the_notebook_runs_and_shows_what_it_says(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    cells = json.loads((ROOT / "examples/first_link.ipynb").read_text())["cells"]
    names = {}
    for cell in cells:
        assert not cell.get("outputs")
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    names["plt"].close("all")
    assert names["greeting"] == b"hello"
    for row in names["uncoded"]:
        ebn0 = 10 ** (row.ebn0 / 10)
        assert row.ber_low < (1 - math.sqrt(ebn0 / (1 + ebn0))) / 2 < row.ber_high
    naive, weighted = (it for it in names["coded"] if it.ebn0 == 8)
    assert weighted.ber_high < naive.ber_low

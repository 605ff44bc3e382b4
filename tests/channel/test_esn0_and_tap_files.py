"""Noise by the energy of a symbol, and a measured channel from a file."""

import numpy as np
import pytest
from support import noise, through

from sdrtool import SdrtoolError

TAPS = np.array([0.9, 0, 0.3 - 0.2j, 0.125j], np.complex64)


@pytest.mark.parametrize(
    ("transmitter", "options", "symbol_energy"),
    [("mod", {}, 1), ("mod", {"sps": 4}, 4), ("ofdm-tx", {}, 64 / 52), ("spread", {}, 31 * 4)],
)
def test_esn0_goes_by_the_symbol_whatever_it_carries(transmitter, options, symbol_energy):
    frames = [
        through("frame", test=2, size=900 // symbol_energy, scheme=it) for it in ("bpsk", "64qam")
    ]
    clean = through(transmitter, np.concatenate(frames), **options)
    added = through("channel", clean, esn0=7, seed=1) - clean
    assert np.var(added) == pytest.approx(symbol_energy / 10**0.7, rel=4.5 / added.size**0.5)


def test_esn0_needs_a_header_and_no_other_level():
    with pytest.raises(SdrtoolError, match=r"--esn0 needs .* or use --snr"):
        through("channel", noise(1000), esn0=7)
    with pytest.raises(SdrtoolError, match="either --ebn0 or --esn0"):
        through("channel", noise(1000), esn0=7, ebn0=7)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("room.npy", lambda path: np.save(path, TAPS)),
        ("room.cf32", TAPS.tofile),
        ("room", lambda path: path.write_text("0.9\n0\n0.3 - 0.2i\n0.125j\n")),
        ("a,b.csv", lambda path: path.write_text("re,im\n0.9,0\n0,0\n0.3,-0.2\n0,0.125\n")),
    ],
)
def test_taps_from_a_file_are_convolved_at_unit_gain(name, write, tmp_path):
    write(tmp_path / name)
    samples = noise(500)
    expected = np.convolve(samples, TAPS / np.linalg.norm(TAPS))
    for given in tmp_path / name, str(tmp_path / name):
        assert through("channel", samples, taps=given) == pytest.approx(expected, abs=1e-5)


def test_a_list_stays_a_list_beside_a_file_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "1,1").write_text("1\n")
    assert through("channel", noise(9), taps="1,1").size == 10


@pytest.mark.parametrize(
    ("taps", "complaint"),
    [("1,0.5x", "0.5x"), ("absent.csv", "No such file"), ("long.txt", "from 1 to 4096 taps")],
)
def test_bad_taps_are_named(taps, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "long.txt").write_text("0.5\n" * 4097)
    with pytest.raises((SdrtoolError, OSError), match=complaint):
        through("channel", noise(9), taps=taps)

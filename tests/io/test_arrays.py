"""Arrays in numpy's, MATLAB's and HDF5's files: their shapes, and which one is meant."""

import struct
import sys

import numpy as np
import pytest
from capture_files import on_grid, pairs, shorts, write_file
from scipy.io import savemat
from support import noise, through

from sdrtool import SdrtoolError

X = on_grid(noise(300))
Y = on_grid(noise(300, seed=2))
SAVERS = {
    "x.npy": np.save,
    "x.npz": np.savez,
    "x.mat": lambda path, array: savemat(path, {"x": array}),
}


@pytest.mark.parametrize("name", SAVERS)
def test_the_usual_shapes(read, tmp_path, name):
    for array in X[:, None], X[None, None], pairs(X), pairs(X).T, pairs(X).T.copy().T, shorts(X):
        SAVERS[name](tmp_path / name, array)
        reading = read(name)
        assert np.array_equal(reading.samples, X) and not reading.warnings, array.shape
    for array in np.array([X, Y]), np.column_stack([X, Y]), np.array([pairs(X), pairs(Y)]):
        SAVERS[name](tmp_path / name, array)
        assert np.array_equal(read(name, channel=1).samples, Y), array.shape
        assert "2 channels" in read(name).warnings[0]


def test_rows_longer_than_a_block_keep_their_order(read, tmp_path):
    samples = noise(300_000)
    np.save(tmp_path / "x.npy", np.array([samples.real, samples.imag], ">f4"))
    assert np.array_equal(read("x.npy").samples, samples)


@pytest.mark.parametrize("name", ["x.npz", "x.mat"])
def test_a_variable_is_picked(read, tmp_path, name):
    def save(**arrays):
        np.savez(tmp_path / name, **arrays) if name == "x.npz" else savemat(tmp_path / name, arrays)

    save(tx=X, rx=Y, a=X.real, b=Y.real)
    with pytest.raises(SdrtoolError, match="tx, rx, a, b: pick one with --variable"):
        read(name)
    with pytest.raises(SdrtoolError, match="no 'z', but tx, rx"):
        read(name, variable="z")
    assert np.array_equal(read(name, variable="rx").samples, Y)
    assert np.array_equal(read(name, variable="a,b").samples, X.real + 1j * Y.real)
    save(t=np.arange(300.0), rx=Y)
    reading = read(name)
    assert np.array_equal(reading.samples, Y) and "rx is read" in reading.warnings[0]


def test_a_matlab_variable_past_the_limit_is_refused_unread(read, tmp_path):
    savemat(tmp_path / "x.mat", {"x": X})
    shape, huge = struct.pack("<ii", 1, 300), struct.pack("<ii", 1, 2**24 + 1)
    with pytest.raises(SdrtoolError, match=r"over 16777216 values.*-v7\.3"):
        read("x.mat", (tmp_path / "x.mat").read_bytes().replace(shape, huge))


def test_taps_may_be_in_a_matlab_file(tmp_path):
    savemat(tmp_path / "h.mat", {"h": [0.5, 0.25]})
    assert through("filter", np.ones(2, "c8"), taps=tmp_path / "h.mat")[:2].tolist() == [0.5, 0.75]


@pytest.mark.parametrize(("name", "module"), [("v73.mat", "h5py"), ("x.flac", "soundfile")])
def test_a_missing_extra_is_named(read, tmp_path, monkeypatch, name, module):
    write_file(tmp_path, name, X)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(SdrtoolError, match=f"pip install {module}"):
        read(name)

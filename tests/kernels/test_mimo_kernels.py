"""The kernels of several antennas, against numpy."""

import numpy as np
import pytest
from support import noise

from sdrtool.dsp.constellations import SCHEMES
from sdrtool.kernels.mimo import Fading, Grids, Method, detect
from sdrtool.kernels.ofdm_grid import Columns
from sdrtool.kernels.ofdm_records import Segments
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.repeats import RepeatPattern
from sdrtool.kernels.samples import deinterleave

COLUMNS = Columns(32, 8, [k for k in range(-10, 12) if k], [-7, 7])
DATA = COLUMNS.data
ROWS = np.array([4, 0, 2])


def gaussian(*shape, seed):
    return noise(int(np.prod(shape)), seed=seed).reshape(shape)


def hermitian(matrices):
    return matrices.conj().swapaxes(-1, -2)


def random_case(method, antennas, bits=2):
    """The arguments of `detect`, and then y and H, whitened, as [symbol, data column, rx, ...]."""
    width = COLUMNS.width
    n_data = (ROWS * DATA.size * (1 if method <= Method.ALAMOUTI else 2) - 3).clip(0)
    segments = Segments.of(3, n_symbols=ROWS, n_data=n_data, amplitude=1, bits=bits)
    grids = Grids(COLUMNS, segments, gaussian(antennas, ROWS.sum(), width, seed=1))
    h = gaussian(3, antennas, method.senders, width, seed=2)
    roots = np.eye(antennas) + 0.3 * gaussian(3, width, antennas, antennas, seed=3)
    covariance = np.moveaxis(roots @ hermitian(roots), 1, 3).astype(np.complex64, order="C")
    rotations = gaussian(ROWS.sum(), seed=4).view(np.float32).reshape(-1, 2)
    turns = np.exp(-1j * (rotations[:, :1] + rotations[:, 1:] * COLUMNS.frequencies))
    whiteners = np.linalg.inv(roots).repeat(ROWS, axis=0)
    y = whiteners @ np.moveaxis(grids.cells * turns, 0, 2)[..., None]
    white_h = whiteners @ np.moveaxis(h, 3, 1).repeat(ROWS, axis=0)
    return (grids, h, covariance, rotations), y[:, DATA], white_h[:, DATA]


def assert_rows(rows, expected, blocks, lengths):
    """`expected` is [block, data column, stream, ...], with so many blocks for each burst."""
    for burst, part in enumerate(np.split(expected.swapaxes(1, 2), np.cumsum(blocks)[:-1])):
        wanted = part.ravel()[: lengths[burst]]
        assert np.allclose(rows.tiled(lengths).row(burst), wanted, rtol=3e-3, atol=2e-3)


@pytest.mark.parametrize("antennas", [1, 2, 3, 4])
@pytest.mark.parametrize("method", [Method.MRC, Method.ALAMOUTI, Method.ZF, Method.MMSE])
def test_linear_detectors(level, method, antennas):
    arguments, y, h = random_case(method, max(antennas, 2) if method is Method.ZF else antennas)
    blocks = ROWS
    if method is Method.ALAMOUTI:  # The pair is linear in a and conj(b).
        y = np.concatenate([y[::2], y[1::2].conj()], axis=2)
        first, second = h[::2, ..., :1], h[::2, ..., 1:]
        h = np.block([[first, -second], [second.conj(), first.conj()]])
        blocks = ROWS // 2
    gram = hermitian(h) @ h
    weights = np.linalg.inv(gram + (method is Method.MMSE) * np.eye(h.shape[-1]))
    gains = np.diagonal(weights @ gram, axis1=-2, axis2=-1).real
    x = (weights @ hermitian(h) @ y)[..., 0] / gains
    reliability = 1 / np.diagonal(weights, axis1=-2, axis2=-1).real - (method is Method.MMSE)
    if method is Method.ALAMOUTI:
        x[..., 1] = x[..., 1].conj()
    grids, static, covariance, rotations = arguments
    fading = Fading(np.ones(3, bool), static.repeat(ROWS, axis=0))
    for detected in (
        detect(method, *arguments),
        detect(method, grids, 0 * static, covariance, rotations, fading),
    ):
        assert_rows(detected.symbols, x, blocks, grids.segments.n_data)
        assert_rows(detected.reliability, reliability, blocks, grids.segments.n_data)


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam", "64qam"])
def test_maximum_likelihood_equals_a_search_of_all_pairs(level, name):
    points = SCHEMES[name].points
    bits = SCHEMES[name].bits_per_symbol
    arguments, y, h = random_case(Method.ML, 2, bits)
    pairs = np.stack(np.meshgrid(points, points, indexing="ij")).reshape(2, -1)
    distances = (np.abs(y - h @ pairs) ** 2).sum(axis=2).reshape(*y.shape[:2], points.size, -1)
    by_stream = np.stack([distances.min(axis=3), distances.min(axis=2)], axis=2)
    is_one = (np.arange(points.size) >> np.arange(bits)[::-1, None] & 1).astype(bool)
    soft = [by_stream[..., it].min(axis=3) - by_stream[..., ~it].min(axis=3) for it in is_one]
    detected = detect(Method.ML, *arguments, points=Ragged.single(points))
    n_data = arguments[0].segments.n_data
    assert_rows(detected.symbols, points[by_stream.argmin(axis=3)], ROWS, n_data)
    assert_rows(detected.reliability, np.abs(np.stack(soft, axis=3)), ROWS, n_data * bits)


@pytest.mark.parametrize(("antennas", "lag", "step"), [(2, 80, 8), (3, 37, 4), (4, 21, 1)])
def test_joint_coherence(level, antennas, lag, step):
    length = lag // step * step
    pattern = RepeatPattern(lag, [0, length], lag, [1, -1], step)
    x = gaussian(antennas, 600, seed=5) + np.complex64(2)
    x[1] += 3 * x[0]
    coherence = pattern.joint_coherence(x, threshold=9)
    for m in 0, 7, coherence.size - 1:
        lagged = plain = 0
        for start, sign in (m * step, 1), (m * step + length, -1):
            early, late = (x[:, it : it + length] for it in (start, start + lag))
            early, late = (it - it.mean(axis=1, keepdims=True) for it in (early, late))
            lagged += sign * late @ hermitian(early)
            plain += (early @ hermitian(early) + late @ hermitian(late)) / 2
        assert abs(coherence[m] - np.trace(np.linalg.solve(plain, lagged))) < 3e-3


@pytest.mark.parametrize("antennas", [2, 3])
def test_deinterleave(level, antennas):
    x = gaussian(1031, antennas, seed=6)
    rows = np.empty((antennas, 1031), np.complex64)
    deinterleave(x.ravel(), list(rows))
    assert np.array_equal(rows, x.T)

"""The kernels of several antennas, against numpy."""

import numpy as np
import pytest
from support import noise

from sdrtool.dsp.constellations import SCHEMES
from sdrtool.kernels.mimo import Fading, Grids, Method, detect
from sdrtool.kernels.mimo_estimate import MimoLoops, first_estimate, fit, track
from sdrtool.kernels.ofdm_grid import Columns
from sdrtool.kernels.ofdm_records import Channels, Segments, SyncEstimates
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.repeats import RepeatPattern, whiten_averages
from sdrtool.kernels.samples import deinterleave
from sdrtool.ofdm.channel_estimation import polynomial_basis
from sdrtool.ofdm.layout import make_layout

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


def training_case(antennas, senders, h, n_symbols, turns=1):
    """Known symbols in noise that has one strong direction. Also returns x and the loops."""
    basis = polynomial_basis(make_layout(128))
    columns = basis.columns
    second = np.exp(1j * np.arange(columns.width)).astype(np.complex64)
    x = np.array(
        [np.ones((n_symbols, second.size)), np.outer((-1) ** np.arange(n_symbols), second)]
    )
    white = gaussian(antennas + 1, n_symbols, columns.width, seed=7)
    y = np.einsum("rt,tsk->rsk", h, x[:senders]) * turns + 0.1 * white[1:] + 0.3 * white[0]
    cells = columns.padded(y[..., : columns.count].astype(np.complex64))
    grids = Grids(columns, Segments.of(1, n_symbols=n_symbols, amplitude=1), cells)
    common = Channels.of(1, phase_covariances=[1, 0, 1e-2], slope_covariances=[1e-4, 0, 1e-6])
    loops = MimoLoops((1e-6, 1e-9, 1e-10, 1e-14), second, basis)
    return grids, x[:senders], loops, first_estimate(grids, senders, common, loops)


@pytest.mark.parametrize("senders", [1, 2])
@pytest.mark.parametrize("antennas", [1, 2, 3, 4])
def test_least_squares(level, antennas, senders):
    h = gaussian(antennas, senders, seed=8)
    grids, x, loops, channels = training_case(antennas, senders, h, 12)
    used = slice(grids.columns.count)
    plain = np.einsum("rsk,tsk->rtk", grids.cells, x.conj())[..., used] / 12
    assert np.allclose(channels.h[0, ..., used], plain, atol=1e-4)
    errors = grids.cells[..., used] - np.einsum("rtk,tsk->rsk", plain, x[..., used])
    covariance = np.einsum("rsk,qsk->rq", errors, errors.conj()) / (12 - senders) / used.stop
    assert np.allclose(channels.noise[0, ..., used].mean(axis=2), covariance, atol=1e-3)
    learnt = track(Method.MMSE if senders == 2 else Method.MRC, grids, channels, loops).channels
    smoothed = fit(grids.columns, learnt, loops.basis).h[0, ..., used]
    assert np.std(smoothed - h[..., None]) < np.std(plain - h[..., None]) / 2


@pytest.mark.parametrize("alpha", [0, 0.2])
@pytest.mark.parametrize("method", [Method.MRC, Method.ALAMOUTI, Method.MMSE])
def test_the_loops_find_the_rates_of_phase_and_slope(level, method, alpha):
    h = gaussian(4, method.senders, seed=9)
    _, _, loops, channels = training_case(4, method.senders, h, 12)
    angles = np.outer(np.arange(40), 0.02 + 2e-4 * loops.basis.columns.frequencies)
    grids, *_ = training_case(4, method.senders, h, 40, np.exp(1j * angles))
    grids = Grids(loops.basis.columns, grids.segments, grids.cells)
    second = np.exp(1j * np.arange(grids.columns.width)).astype(np.complex64)
    loops = MimoLoops((1e-6, 1e-9, 1e-10, 1e-14), second, loops.basis, alpha)
    tracked = track(method, grids, channels, loops)
    assert tracked.channels.common.phase_rate[0] == pytest.approx(0.02, rel=0.1)
    assert tracked.rotations[-1] == pytest.approx([0.78, 7.8e-3], rel=0.1)


@pytest.mark.parametrize("antennas", [1, 2, 4])
def test_whitening_leaves_the_repeats_differences_white(level, antennas):
    x = gaussian(antennas, 3, 101, seed=10)
    x[-1] += x[0]
    averages = x.mean(axis=1, keepdims=True)
    syncs = [SyncEstimates.of(1, gain=1)] * antennas
    white = whiten_averages(x.reshape(antennas, -1), 0, syncs, averages, 3, 101)
    errors = (x - averages).reshape(antennas, -1)
    expected = np.linalg.solve(np.linalg.cholesky(errors @ hermitian(errors)), averages[:, 0])
    assert np.allclose(white[:, 0], expected, atol=1e-3)


@pytest.mark.parametrize("antennas", [2, 3])
def test_deinterleave(level, antennas):
    x = gaussian(1031, antennas, seed=6)
    rows = np.empty((antennas, 1031), np.complex64)
    deinterleave(x.ravel(), list(rows))
    assert np.array_equal(rows, x.T)

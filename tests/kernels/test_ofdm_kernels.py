"""The OFDM kernels, each against a few lines of numpy, at every instruction level."""

import numpy as np
import pytest
from frame_format import SCHEMES, points
from support import noise

from sdrtool.kernels import ofdm_measure, ofdm_track
from sdrtool.kernels.ofdm_grid import LOCK, Grid
from sdrtool.kernels.ofdm_track import ANGLE, ANGLE_VARIANCE, ENERGY, ERROR, RATE, Tracker
from sdrtool.kernels.repeats import (
    RepeatPattern,
    find_peaks,
    fold_repeats,
    match_offsets,
    place_windows,
)

pytestmark = pytest.mark.usefixtures("level")


class Layout:
    """Subcarriers from -edge to edge, without DC."""

    def __init__(self, fft_size, prefix, edge, pilots):
        self.fft_size = fft_size
        self.prefix = prefix
        self.symbol_samples = fft_size + prefix
        self.carriers = [k for k in range(-edge, edge + 1) if k]
        self.data_count = len(self.carriers) - len(pilots)
        self.grid = Grid(fft_size, prefix, self.carriers, pilots)


LAYOUTS = [
    Layout(64, 16, edge=26, pilots=[-21, -7, 7, 21]),
    Layout(100, 7, edge=40, pilots=[-35, -21, -7, 7, 21, 35]),
    Layout(8, 0, edge=3, pilots=[-2, 2]),
]


@pytest.mark.parametrize("step", [1, 2, 4, 8, 16, 64])
@pytest.mark.parametrize("odd_samples", [0, 3])
def test_repeat_coherence(step, odd_samples):
    x, lag, length = noise(300 * step) + 5, 8 * step + odd_samples, 8 * step
    found = RepeatPattern(lag, [0, 9 * step], length, [1, -1], step).coherence(x)
    assert found.size > 250
    for m in 0, 17, found.size - 1:
        covariance = variance = 0
        for first, sign in (m * step, 1), ((m + 9) * step, -1):
            early, late = (x[at : at + length].astype(complex) for at in (first, first + lag))
            covariance += sign * np.mean((late - late.mean()) * (early - early.mean()).conj())
            variance += (early.var() + late.var()) / 2
        assert found[m] == pytest.approx(covariance / variance, abs=1e-3)


def test_find_peaks():
    x = noise(999)
    power = np.abs(x) ** 2
    expected = [m for m in range(9, 990) if 3 < power[m] == power[m - 9 : m + 10].max()]
    assert find_peaks(x, 9, 3).tolist() == expected


def test_fold_repeats_takes_out_dc_signs_and_offset():
    symbol, signs = noise(50), np.float32([1, 1, -1, 1, 1])
    x = np.outer(signs, symbol).ravel() * np.exp(2j * np.pi * 0.013 * np.arange(250)) + 2 - 1j
    folded, dc, mean, power, folded_power = fold_repeats(
        x.astype("c8"), np.array([0]), np.array([0.013]), signs, 50, 37
    )
    np.testing.assert_allclose(folded[0], symbol[:37], atol=1e-3)
    assert [dc[0], mean[0]] == pytest.approx([2 - 1j, symbol[:37].mean()], abs=1e-3)
    assert [power[0], folded_power[0]] == pytest.approx([np.mean(abs(symbol[:37]) ** 2)] * 2, 1e-3)


@pytest.mark.parametrize(
    ("turns", "reach"), [(-11, 12), (0, 12), (9, 12), (8, 8), (-3, 3), (1, 1), (0, 0)]
)
def test_match_offsets_and_place_windows(turns, reach):
    spectrum = np.exp(1j * np.angle(noise(64))).astype(np.complex64)
    body = np.fft.ifft(spectrum)
    heard = np.roll(body, 5) + 0.5 * np.roll(body, 21)
    row = (heard * np.exp(2j * np.pi * turns / 80 * np.arange(64))).astype(np.complex64)
    rows = np.array([row, body, row], np.complex64)
    best, profiles, squares = match_offsets(rows, spectrum, 1 / 80, reach)
    assert best.tolist() == [turns, 0, turns]
    np.testing.assert_allclose(squares, (profiles**2).sum(axis=1), rtol=1e-5)
    expected = np.abs(64 * np.fft.ifft(np.fft.fft(heard) * spectrum.conj())) ** 2
    np.testing.assert_allclose(profiles[0], expected, atol=0.05)
    for prefix, shift in (16, 5), (20, 1):  # both paths lie within the prefix
        delays, shifts = place_windows(profiles, 8, prefix, 24)
        assert (delays[0], shifts[0]) == (pytest.approx(5, abs=0.01), shift)


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda it: str(it.fft_size))
def test_fill_synthesise_transform_and_equalise(layout):
    grid, n, symbol = layout.grid, layout.fft_size, layout.symbol_samples
    data = noise(2 * 19 * layout.data_count).reshape(2, -1)
    table = grid.padded(noise(5 * grid.count, seed=2).reshape(5, -1))
    cells = grid.fill(data, table)
    expected = np.tile(table[np.arange(19) % 5], (2, 1, 1))
    expected[:, :, grid.data_columns] = data.reshape(2, 19, -1)
    np.testing.assert_array_equal(cells, expected)

    bursts = np.zeros((2, 19 * symbol + 10), np.complex64)
    pilots = np.roll(table.take(grid.pilot_columns, axis=1), 3, axis=0)
    data[1, -2:] = cells[1, -1, grid.data_columns[-2:]] = data[0, -2:]
    options = {"gain": 0.5, "data_gain": 1j, "first_pilots": 3, "filler": data[0, -2:] / 1j}
    assert grid.synthesise(data[:, :-2] / 1j, pilots, bursts, 4, **options) == 19 * symbol + 4
    spectra = np.zeros((2, 19, n), complex)
    spectra[:, :, layout.carriers] = cells[:, :, : grid.count]
    bodies = np.fft.ifft(spectra)[:, :, np.arange(-layout.prefix, n)] * n / 2
    np.testing.assert_allclose(bursts[:, 4:-6], bodies.reshape(2, -1), atol=2e-5)

    x, locks = noise(25 * symbol), np.array([(107, 2, 1.5, 0.01, 1j, 0.3, 0)], LOCK)
    elapsed = (np.arange(2, 21) * symbol + 2)[:, None] + np.arange(n)
    windows = (x[7 + elapsed] - 1j) * 0.3 * np.exp(-2j * np.pi * 0.01 * elapsed)
    ramp = np.exp(2j * np.pi * np.array(layout.carriers) * -0.5 / n)
    known = table[(1 + np.arange(19)) % 5, : grid.count]
    heard = grid.transform(x, 100, locks, range(2, 21), table, 1)
    expected = np.fft.fft(windows)[:, layout.carriers] * ramp * known.conj()
    np.testing.assert_allclose(heard[0], grid.padded(expected), atol=1e-4)

    turns = noise(2 * 19).view(np.float32).reshape(2, 19, 2)
    gains = (3 + noise(2 * grid.width)).reshape(2, 1, -1)
    turned = cells / gains * np.exp(-1j * (turns[:, :, :1] + turns[:, :, 1:] * grid.frequencies))
    expected = turned[:, :, grid.data_columns].reshape(2, -1)[:, :-1]
    framed = np.zeros((2, expected.shape[1] + 40), np.complex64)
    grid.equalise(cells, gains, turns, expected.shape[1], framed[:, 3:-37])
    np.testing.assert_allclose(framed, np.pad(expected, ((0, 0), (3, 37))), atol=1e-4)
    each_row = gains.repeat(19, axis=1) * np.arange(1, 20, dtype=np.float32)[:, None]
    scaled = expected / np.arange(1, 20).repeat(layout.data_count)[:-1]
    np.testing.assert_allclose(
        grid.equalise(cells, each_row, turns, scaled.shape[1]), scaled, atol=1e-4
    )


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam"])
@pytest.mark.parametrize("rows_apart", [1, 4])
def test_tracking_finds_the_phase_slope_gains_and_noise(name, rows_apart):
    grid = LAYOUTS[0].grid
    rows = 200
    sent = np.random.default_rng(1).choice(points(name), (rows, grid.width))
    sent = np.where(grid.is_data > 0, sent, 1)
    gains = grid.padded(1 + 0.3 * np.exp(0.2j * np.arange(grid.count))).astype(np.complex64)
    angles = np.arange(1, rows + 1)[:, None] * (0.01 + 2e-4 * grid.frequencies)
    cells = (sent * gains * np.exp(1j * angles) + noise(sent.size, 1e-4).reshape(rows, -1)).astype(
        "c8"
    )
    loops, estimate = np.zeros((1, 2, 5)), gains[None] * np.float32(1.01)
    loops[0, :, ANGLE_VARIANCE:] = (1e-4, 0, 1e-3), (1e-6, 0, 1e-6)
    variances = np.full((1, grid.width), 1e-4, np.float32)
    tracker = Tracker(SCHEMES[name], (1e-8, 0, 0, 0), ample_snr=100 * (rows_apart - 1))
    _, sums, weighed, _ = ofdm_track.track(
        grid, cells[None], tracker, variances, estimate, 0 * estimate, 0 * variances, loops
    )
    np.testing.assert_allclose(loops[0, :, RATE], [0.01, 2e-4], rtol=0.01)
    np.testing.assert_allclose(loops[0, :, ANGLE], [2, 0.04], rtol=0.01)
    np.testing.assert_allclose(
        sums[0, ENERGY, :52], (abs(sent[::rows_apart, :52]) ** 2).sum(axis=0), rtol=1e-3
    )
    _, floors = ofdm_track.refine(grid, sums, weighed - 1, np.zeros_like(sums), estimate)
    np.testing.assert_allclose(estimate[0], gains, atol=3e-3 * rows_apart**0.5)
    assert floors[0] == pytest.approx(1e-4, rel=0.1)


def test_refine_sets_a_noisy_column_apart():
    grid, sums = LAYOUTS[0].grid, np.zeros((1, 4, 64), np.float32)
    sums[0, ENERGY], sums[0, ERROR], sums[0, ERROR, 20] = 10, 1, 41
    variances, floors = ofdm_track.refine(
        grid, sums, np.float32([10]), 0 * sums, np.ones((1, 64), np.complex64)
    )
    assert floors[0] == pytest.approx(0.1)
    np.testing.assert_allclose(variances[0, 18:23], [0.1, 1.1, 4.1, 1.1, 0.1], rtol=1e-6)


def test_smoothing_is_a_polynomial_fit_of_the_right_order():
    layout = LAYOUTS[0]
    k = np.array(layout.carriers) / 26
    rough = 1 + 1j * k - k**3 + noise(52, 1e-4)
    gains = layout.grid.padded(rough.astype(np.complex64))[None]
    polynomials, _ = np.linalg.qr(np.polynomial.legendre.legvander(k, k.size - 1))
    basis = np.zeros((1, 2, ofdm_track.TILE, ofdm_track.TILE), np.float32)
    basis[0, :, :52, :52] = polynomials.T, polynomials
    ofdm_track.smooth(layout.grid, gains, basis, np.float32([4e-4]), np.zeros(64, "f4"))
    np.testing.assert_allclose(gains[0, :52], np.polyval(np.polyfit(k, rough, 3), k), atol=1e-5)


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda it: str(it.fft_size))
def test_measures_of_a_channel(layout):
    grid, used, data = layout.grid, layout.grid.count, layout.grid.data_columns
    rows = grid.padded(3 + noise(2 * 5 * used).reshape(2, 5, used))
    variances = 1 + np.random.default_rng(1).random((2, grid.width), np.float32)
    np.testing.assert_allclose(ofdm_measure.mean_rows(rows), rows.mean(axis=1), atol=1e-5)

    gains = grid.padded(np.exp(1j + 1e-3j * np.outer([1, -2], layout.carriers)).astype("c8"))
    least, mean, slopes = ofdm_measure.survey(grid, gains, variances)
    np.testing.assert_allclose(least, 1 / variances[:, :used].max(axis=1), rtol=1e-5)
    np.testing.assert_allclose(mean, 1 / variances[:, :used].mean(axis=1), rtol=1e-5)
    np.testing.assert_allclose(slopes, [1e-3, -2e-3], rtol=0.01)

    powers, errors = abs(rows[:, :, data]) ** 2, variances[:, data]
    snrs, sums = ofdm_measure.weigh(grid, rows, variances)
    np.testing.assert_allclose(snrs, powers / errors[:, None], rtol=1e-5)
    expected = np.sum([powers.mean(axis=1), errors, errors / powers.mean(axis=1)], axis=2)
    np.testing.assert_allclose(sums, expected.T, rtol=1e-5)
    one, many = (ofdm_measure.weigh(grid, rows[:, [0] * n].copy(), variances)[1] for n in (1, 7))
    np.testing.assert_array_equal(one, many)

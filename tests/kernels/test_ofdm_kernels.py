"""The OFDM kernels, each against a few lines of numpy, at every instruction level."""

import numpy as np
import pytest
from frame_format import SCHEMES, points
from support import noise

from sdrtool.kernels.ofdm_estimate import (
    TILE,
    Basis,
    Priors,
    first_estimate,
    least_squares,
    measure_noise,
    smooth,
)
from sdrtool.kernels.ofdm_follow import follow, measure_wander, score_rows, smooth_course
from sdrtool.kernels.ofdm_grid import (
    Columns,
    Grid,
    Reference,
    remove_modulation,
    synthesise,
    transform,
)
from sdrtool.kernels.ofdm_records import (
    PILOTS_ONLY,
    Channels,
    Measurements,
    Residuals,
    Segments,
    SyncEstimates,
)
from sdrtool.kernels.ofdm_track import Loops, Track, equalise, measure_errors, track
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.repeats import (
    RepeatPattern,
    average_repeats,
    estimate_at_peaks,
    find_peaks,
    place_windows,
    search_offsets,
)

pytestmark = pytest.mark.usefixtures("level")


def columns_of(fft_size, prefix, edge, pilots):
    """Subcarriers from -edge to edge, without DC."""
    return Columns(fft_size, prefix, [k for k in range(-edge, edge + 1) if k], pilots)


USUAL = columns_of(64, 16, edge=26, pilots=[-21, -7, 7, 21])
LAYOUTS = [
    USUAL,
    columns_of(100, 7, edge=40, pilots=[-35, -21, -7, 7, 21, 35]),
    columns_of(8, 0, edge=3, pilots=[-2, 2]),
]
every_layout = pytest.mark.parametrize("columns", LAYOUTS, ids=lambda it: str(it.fft_size))
N_SYMBOLS = np.array([19, 0, 1, 7])  # These bursts share vectors at every level.


def carriers(columns):
    return columns.frequencies[: columns.count].astype(int)


def random_grid(columns, mean=0, **fields):
    segments = Segments.of(N_SYMBOLS.size, n_symbols=N_SYMBOLS, **fields)
    cells = mean + noise(N_SYMBOLS.sum() * columns.count).reshape(-1, columns.count)
    return Grid(columns, segments, columns.padded(cells))


def channels_of(columns, count=1, **fields):
    return Channels(np.zeros(count, columns.channel_dtype)).replace(**fields)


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


def test_estimate_at_peaks():
    x = noise(50)
    peaks = np.array([0, 17, 49])
    positions, sync = estimate_at_peaks(x, peaks, -16, 8, 80, to_window=5)
    assert positions.tolist() == sync.rough_start.tolist() == [-16, 120, 376]
    assert sync.window.tolist() == [-11, 125, 381]
    cfo_cycles = np.angle(x[peaks]) / (2 * np.pi * 80)
    np.testing.assert_allclose([sync.cfo_cycles, sync.rough_cfo_cycles], [cfo_cycles] * 2, 1e-6)
    np.testing.assert_allclose(sync.coherence, abs(x[peaks]), 1e-6)
    with pytest.raises(IndexError):
        estimate_at_peaks(x, peaks + 1, 0, 8, 80, 5)


def test_average_repeats_takes_out_dc_signs_offset_and_level():
    symbol = noise(50)
    signs = np.float32([1, 1, -1, 1, 1])
    x = np.outer(signs, symbol).ravel() * np.exp(2j * np.pi * 0.013 * np.arange(250)) + 2 - 1j
    x = (x + noise(250, 1e-6, seed=2)).astype("c8")
    given = SyncEstimates.of(1, window=1000, cfo_cycles=0.013, coherence=1)
    symbols, sync = average_repeats(x, 1000, given, signs, 50, 37, power=4)
    gain = 2 / np.mean(abs(symbol[:37]) ** 2) ** 0.5
    np.testing.assert_allclose(symbols[0], gain * symbol[:37], atol=5e-3)
    assert sync.gain[0] == pytest.approx(gain, rel=1e-3)
    assert sync.fitted_dc[0] == pytest.approx(2 - 1j, abs=1e-3)
    assert sync.dc_significance[0] > 1e6
    assert not given.gain[0]
    for origin in 1001, 986:
        with pytest.raises(IndexError):
            average_repeats(x, origin, given, signs, 50, 37, power=4)


@pytest.mark.parametrize(
    ("offset", "reach"), [(-11, 12), (0, 12), (9, 12), (8, 8), (-3, 3), (1, 1), (0, 0)]
)
def test_search_offsets_and_place_windows(offset, reach):
    spectrum = np.exp(1j * np.angle(noise(64))).astype(np.complex64)
    body = np.fft.ifft(spectrum)
    echoed = np.roll(body, 5) + 0.5 * np.roll(body, 21)
    row = echoed * np.exp(2j * np.pi * offset / 80 * np.arange(64))
    rows = np.array([row, body, row], np.complex64)
    given = SyncEstimates.of(3, window=100, cfo_cycles=0.001)
    profiles, sync = search_offsets(USUAL, rows, given, spectrum, 1 / 80, reach)
    np.testing.assert_allclose(sync.cfo_cycles, 0.001 + np.array([offset, 0, offset]) / 80)
    sharpness = np.mean(profiles**2, axis=1) / profiles.mean(axis=1) ** 2
    np.testing.assert_allclose(sync.sharpness, sharpness, rtol=1e-5)
    expected = np.abs(64 * np.fft.ifft(np.fft.fft(echoed) * spectrum.conj())) ** 2
    np.testing.assert_allclose(profiles[0], expected, atol=0.05)
    for prefix, shift in (16, 5), (20, 1):  # Both paths lie within the prefix.
        placed = place_windows(profiles, sync, 8, prefix, 24)
        assert placed.window[0] == 100 + shift
        assert placed.delay[0] == pytest.approx(5 - shift, abs=0.01)


@every_layout
def test_synthesise(columns):
    n = columns.fft_size
    width = columns.data.size
    lengths = np.maximum(N_SYMBOLS * width - np.array([2, 0, 0, 1]), 0)
    data = Ragged.of_flat(noise(lengths.sum()), lengths)
    filler = Ragged.of_rows(noise(4 * width, seed=2).reshape(4, -1))
    pilots = noise(5 * columns.pilots.size, seed=3).reshape(5, -1)
    firsts = np.array([3, 0, 1, 9])
    gains = noise(6, seed=4).view(np.float32).reshape(4, 3)
    sizes = N_SYMBOLS * (n + columns.prefix)
    bursts = Ragged.zeros(sizes + 10, np.complex64)
    synthesise(columns, data, filler, pilots, firsts, gains, bursts.part(4, sizes))
    for b, count in enumerate(N_SYMBOLS):
        cells = np.append(data.row(b), filler.row(b))[: count * width].reshape(count, width)
        spectra = np.zeros((count, n), complex)
        spectra[:, carriers(columns)[columns.data]] = cells * complex(*gains[b, :2])
        sent_pilots = pilots[(firsts[b] + np.arange(count)) % 5] * gains[b, 2]
        spectra[:, carriers(columns)[columns.pilots]] = sent_pilots
        symbols = n * np.fft.ifft(spectra)[:, np.arange(-columns.prefix, n)]
        np.testing.assert_allclose(bursts.row(b), np.pad(symbols.ravel(), (4, 6)), atol=1e-4)


@every_layout
def test_transform(columns):
    n = columns.fft_size
    symbol_samples = n + columns.prefix
    x = noise(25 * symbol_samples)
    known = noise(8 * columns.count, seed=2).reshape(8, -1)
    reference = Reference(columns, known[:3], known[3:])
    sync = SyncEstimates.of(
        4,
        window=[107, 100, 100, 131],
        slip=[2, 0, 0, -1],
        delay=[1.5, 0, 0, 3],
        cfo_cycles=[0.01, 0, -0.2, 0.003],
        dc=[1j, 0, 0, 2],
        gain=[0.3, 1, 1, 2],
    )
    segments = Segments.of(
        4, first_symbol=[2, 0, 0, 11], n_symbols=N_SYMBOLS, rotation_rad=[0, 0, np.pi, 0.4]
    )
    grid = transform(reference, x, 100, sync, segments)
    for b, count in enumerate(N_SYMBOLS):
        numbers = segments.first_symbol[b] + np.arange(count)
        t = (numbers * symbol_samples + sync.slip[b])[:, None] + np.arange(n)
        windows = (x[sync.window[b] - 100 + t] - sync.dc[b]) * sync.gain[b]
        spectra = np.fft.fft(windows * np.exp(-2j * np.pi * sync.cfo_cycles[b] * t))
        angles = 2 * np.pi * carriers(columns) * (sync.delay[b] - sync.slip[b]) / n
        angles -= columns.is_data[: columns.count] * segments.rotation_rad[b]
        sent = known[np.where(numbers < 3, numbers, 3 + (numbers - 3) % 5)]
        expected = spectra[:, carriers(columns)] * np.exp(1j * angles) * sent.conj()
        np.testing.assert_allclose(grid[np.array([b])].cells, columns.padded(expected), atol=1e-3)
    for origin, size in (101, x.size), (100, 20 * symbol_samples):
        with pytest.raises(IndexError):
            transform(reference, x[:size], origin, sync, segments)


@every_layout
def test_remove_modulation(columns):
    grid = random_grid(columns)
    lengths = N_SYMBOLS * columns.data.size
    sent = Ragged.of_flat(noise(lengths.sum(), seed=2), lengths)
    expected = grid.cells.copy()
    expected[:, columns.data] *= sent.values.reshape(-1, columns.data.size).conj()
    np.testing.assert_allclose(remove_modulation(grid, sent).cells, expected, atol=1e-5)
    with pytest.raises(IndexError):
        remove_modulation(grid, sent.part(0, lengths // 2))


@every_layout
def test_measure_errors(columns):
    grid = random_grid(columns, bits=2, n_decided=[9999, 0, 9999, 1], amplitude=2)
    rotations = noise(len(grid.cells), seed=2).view(np.float32).reshape(-1, 2)
    h = noise(4 * columns.count, seed=4).reshape(4, -1)
    channels = channels_of(columns, 4, h=columns.padded(h[:, None]), noise=1)
    errors, misfits = measure_errors(grid, Track(channels, None, rotations, None), 0.5)
    is_data = np.isin(np.arange(columns.count), columns.data)
    for b in 0, 2:
        rows = grid.rows_of(np.array([b]))
        angles = rotations[rows, :1] + rotations[rows, 1:] * carriers(columns)
        y = grid.cells[rows, : columns.count] * np.exp(-1j * angles) / (h[b] * (1 + is_data))
        x = np.where(is_data, (np.sign(y.real) + 1j * np.sign(y.imag)) / 2**0.5, 1)
        weights = np.minimum(abs(h[b]) ** 2 / (0.5 * np.mean(abs(h[b]) ** 2)), 1)
        assert errors[b] == pytest.approx((weights * abs(y - x) ** 2).mean(axis=1).max(), rel=1e-3)
        powers = abs(h[b] * (1 + is_data)) ** 2
        assert misfits[b] == pytest.approx(np.mean(powers * abs(y - x) ** 2), rel=1e-3)
    assert np.isinf(errors[[1, 3]]).all()


@every_layout
@pytest.mark.parametrize("is_fading", [[0, 0, 0, 0], [1, 0, 0, 1]])
def test_equalise(columns, is_fading):
    data = columns.data
    n_data = np.maximum(N_SYMBOLS * data.size - np.array([1, 0, 2, 0]), 0)
    grid = random_grid(columns, n_data=n_data, amplitude=2)
    rotations = noise(len(grid.cells), seed=2).view(np.float32).reshape(-1, 2)
    h_rows = 3 + noise(grid.cells.size, seed=3).reshape(grid.cells.shape)
    h = 3 + noise(4 * columns.width, seed=4).reshape(4, 1, -1)
    variances = 1 + np.random.default_rng(1).random(h.shape)
    channels = channels_of(columns, 4, h=h, noise=variances, is_fading=is_fading)
    course = Track(channels, None, rotations, h_rows if any(is_fading) else None)
    symbols, reliability, levels = equalise(grid, course)
    for b in np.flatnonzero(N_SYMBOLS):
        rows = grid.rows_of(np.array([b]))
        gains = 2 * (h_rows[rows] if is_fading[b] else h[b])[:, data]
        angles = rotations[rows, :1] + rotations[rows, 1:] * columns.frequencies[data]
        expected = grid.cells[rows][:, data] * np.exp(-1j * angles) / gains
        np.testing.assert_allclose(symbols.row(b), expected.ravel()[: n_data[b]], atol=1e-4)
        powers = abs(gains) ** 2
        errors = variances[b, 0, data]
        snrs = (powers / errors).ravel()[: n_data[b]]
        np.testing.assert_allclose(reliability.row(b), snrs, rtol=1e-5)
        means = powers.mean(), errors.mean(), np.mean(errors / powers.mean(axis=0))
        np.testing.assert_allclose(levels[b], means, rtol=1e-5)


@every_layout
def test_first_estimate(columns):
    delays = np.array([0.01, -0.02])
    h = 2 * np.exp(1j - 2j * np.pi * np.outer(delays, carriers(columns)) / columns.fft_size)
    cells = (h[:, None] * np.array([[0.5], [1], [1.5]])).reshape(6, -1).astype("c8")
    grid = Grid(columns, Segments.of(2, n_symbols=3), columns.padded(cells))
    sync = SyncEstimates.of(2, coherence=[0.5, 0.9])
    channels = first_estimate(grid, sync, Priors(0.1, 2, 0.003, 1e-4))
    np.testing.assert_allclose(channels.h[:, 0], columns.padded(h), atol=1e-5)
    shares = np.array([0.5, 0.1])
    variances = shares * columns.count / columns.fft_size
    np.testing.assert_allclose(channels.noise[:, 0, 0], variances, rtol=1e-5)
    np.testing.assert_allclose([channels.least_snr, channels.mean_snr], [4 / variances] * 2, 1e-5)
    np.testing.assert_allclose(channels.delay, delays, rtol=0.01)
    rates = 2 * shares / (1 - shares) ** 2 + 0.003
    np.testing.assert_allclose(channels.phase_covariances, np.outer(rates, [9, 0, 1]))
    np.testing.assert_allclose(channels.slope_covariances, [[9e-4, 0, 1e-4]] * 2)


def turning_grid(name, h, n_symbols=200, **fields):
    """Its phase turns by 0.01 a symbol, and its slope by 2e-4. Also returns what was sent."""
    sent = np.random.default_rng(1).choice(points(name), (n_symbols, USUAL.width))
    sent = np.where(USUAL.is_data > 0, sent, 1)
    angles = np.arange(1, n_symbols + 1)[:, None] * (0.01 + 2e-4 * USUAL.frequencies)
    cells = sent * h * np.exp(1j * angles) + noise(sent.size, 1e-4).reshape(sent.shape)
    fields = {"bits": SCHEMES[name], "n_decided": sent.size, "amplitude": 1} | fields
    return Grid(USUAL, Segments.of(1, n_symbols=n_symbols, **fields), cells.astype("c8")), sent


H = USUAL.padded(1 + 0.3 * np.exp(0.2j * np.arange(USUAL.count)))
UNSURE = {"phase_covariances": (1e-4, 0, 1e-3), "slope_covariances": (1e-6, 0, 1e-6)}


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam"])
@pytest.mark.parametrize("stride", [1, 4])
def test_tracking_finds_the_phase_slope_h_and_noise(name, stride):
    grid, sent = turning_grid(name, H)
    given = channels_of(USUAL, h=1.01 * H, noise=1e-4, **UNSURE)
    tracked, residuals, rotations, *_ = track(
        grid, given, Loops((1e-8, 0, 0, 0)), np.array([stride > 1])
    )
    np.testing.assert_allclose([tracked.phase_rate, tracked.slope_rate], [[0.01], [2e-4]], 0.01)
    np.testing.assert_allclose([tracked.phase, tracked.slope], [[2], [0.04]], rtol=0.01)
    np.testing.assert_allclose(rotations[99], [1, 0.02], rtol=0.01)
    energies = (abs(sent[::stride, :52]) ** 2).sum(axis=0)
    np.testing.assert_allclose(residuals.energy[0, 0, :52], energies, rtol=1e-3)
    # An error of 1 % in h adds about as much as the noise.
    assert residuals.fitted_error[0] == pytest.approx(1, abs=0.1)
    assert residuals.prediction_error[0] == pytest.approx(1 + np.mean(abs(H[:52]) ** 2), rel=0.1)
    refined = least_squares(USUAL, tracked, residuals)
    np.testing.assert_allclose(refined.h[0, 0], H, atol=3e-3 * stride**0.5)
    assert refined.noise_floor[0] == pytest.approx(1e-4, rel=0.1)
    measured = measure_noise(USUAL, tracked, residuals)
    # The mean is trimmed of the strongest subcarriers' errors.
    assert 0.85 < measured.noise_floor[0] / (1e-4 * residuals.prediction_error[0]) < 1.001
    assert not given.phase[0]


def test_tracking_by_pilots_alone_leaves_no_residuals():
    grid, _ = turning_grid("256qam", H, bits=PILOTS_ONLY)
    given = channels_of(USUAL, h=H, noise=1e-4, **UNSURE)
    tracked, residuals, *_ = track(grid, given, Loops((1e-8, 0, 0, 0)))
    np.testing.assert_allclose([tracked.phase, tracked.slope], [[2], [0.04]], rtol=0.01)
    assert not residuals.n_symbols[0] and not residuals.energy.any()


def test_the_loops_coast_over_symbols_that_are_passed_over():
    grid = Grid(USUAL, Segments.of(1, first_symbol=12))
    given = channels_of(USUAL, noise=1, next_symbol=2, phase_rate=0.1, phase_covariances=(1, 0, 2))
    tracked = track(grid, given, Loops((0.5, 0, 0, 0))).channels
    assert (tracked.phase[0], tracked.next_symbol[0]) == (pytest.approx(1), 12)
    np.testing.assert_allclose(tracked.phase_covariances[0], [1 + 2 * 100 + 0.5 * 10, 20, 2])


def test_lms_moves_h_by_a_share_of_its_error():
    grid = Grid(USUAL, Segments.of(1, n_symbols=20), np.tile(H.astype("c8"), (20, 1)))
    course = track(grid, channels_of(USUAL, h=1.5 * H, noise=1), Loops((0, 0, 0, 0), lms_step=0.1))
    expected = H * (1 + 0.5 * 0.9 ** np.arange(20)[:, None])
    np.testing.assert_allclose(course.h_rows, expected, atol=1e-4)
    assert course.channels.is_fading[0]


def polynomials():
    """They are orthonormal on the usual subcarriers."""
    vectors, _ = np.linalg.qr(np.polynomial.legendre.legvander(carriers(USUAL) / 26, 51))
    functions = np.zeros((1, TILE, TILE), np.float32)
    functions[0, :52, :52] = vectors.T
    return Basis(USUAL, functions)


def test_alpha_beta_filters_follow_a_steady_change_with_no_lag():
    change = USUAL.padded(0.01j * (1 + carriers(USUAL) / 26))
    h = USUAL.padded(np.ones(52)) + np.arange(60)[:, None] * change
    grid = Grid(USUAL, Segments.of(1, n_symbols=60), h.astype("c8"))
    given = channels_of(USUAL, h=h[0], noise=1e-2, envelope=np.arange(64) < 2)
    course = track(grid, given, Loops((0, 0, 0, 0), doppler_rad2=0.01, basis=polynomials()))
    np.testing.assert_allclose(course.h_rows[-1], h[-1], atol=1e-4)


def test_least_squares_sets_a_noisy_column_apart():
    errors = np.where(np.arange(64) == 20, 41, 1)
    residuals = Residuals(np.zeros(1, USUAL.residual_dtype))
    residuals = residuals.replace(n_symbols=11, energy=11, squared_error=errors)
    channels = least_squares(USUAL, channels_of(USUAL, h=1), residuals)
    assert channels.noise_floor[0] == pytest.approx(0.1)
    np.testing.assert_allclose(channels.noise[0, 0, 18:23], [0.1, 1.1, 4.1, 1.1, 0.1], rtol=1e-6)
    assert channels.least_snr[0] == pytest.approx(1 / 4.1)


def test_smoothing_is_a_polynomial_fit_of_the_right_order():
    k = carriers(USUAL) / 26
    rough = 1 + 1j * k - k**3 + noise(52, 1e-4)
    given = channels_of(USUAL, h=USUAL.padded(rough), noise=1, noise_floor=8e-4, energy=2)
    h = smooth(polynomials(), given).h[0, 0]
    np.testing.assert_allclose(h, USUAL.padded(np.polyval(np.polyfit(k, rough, 3), k)), atol=1e-5)


def measured_walk(n_symbols, wander, information):
    """A grid whose phase, slope and gain each walk alike, and measurements of those."""
    rng = np.random.default_rng(1)
    steps = rng.normal(0, np.sqrt(wander), (n_symbols, 3, 2))
    values = (steps[:, :, 0] + steps[:, :, 1].cumsum(axis=0) - steps[:, :, 1]).cumsum(axis=0)
    values += rng.normal(0, information**-0.5, values.shape)
    measurements = Measurements.of(n_symbols, value=values, information=information, noise=2)
    return Grid(USUAL, Segments.of(1, n_symbols=n_symbols)), measurements


@pytest.mark.parametrize("wander", [(1e-3, 0), (0, 1e-6), (0, 0)], ids=str)
def test_measure_wander(wander):
    grid, measurements = measured_walk(2000, wander, information=1e4)
    found, evidence = measure_wander(grid, channels_of(USUAL), measurements)
    assert found[0, 0, 0] == pytest.approx(wander[0], rel=0.25, abs=1e-5)
    assert wander[1] / 3 <= found[0, 0, 1] <= max(3 * wander[1], 1e-8)
    assert (evidence[0] > 10) == (wander[0] > 0)


def test_the_smoother_gives_the_gaussian_posterior_mean():
    wander = 1e-3, 1e-5
    grid, measurements = measured_walk(30, wander, information=300)
    rotations, scales = smooth_course(grid, channels_of(USUAL, wander=wander), measurements)
    walk = np.tri(30)
    ramp = walk @ np.tri(30, k=-1)
    prior = wander[0] * walk @ walk.T + wander[1] * ramp @ ramp.T
    expected = prior @ np.linalg.solve(prior + np.eye(30) / 300, measurements.value)
    np.testing.assert_allclose(rotations, expected[:, :2], atol=1e-6)
    np.testing.assert_allclose(
        np.log(scales), np.c_[expected[:, 2], np.full(30, np.log(2))], atol=1e-6
    )


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam"])
def test_follow_finds_a_step_a_slip_and_a_hit(name):
    grid, _ = turning_grid(name, H, n_symbols=40)
    one_sample = 2 * np.pi / 64
    grid.cells[10:] *= 0.5
    grid.cells[20:] *= np.exp(-1j * one_sample * USUAL.frequencies).astype("c8")
    grid.cells[30] += noise(USUAL.width, 1, seed=5)
    given = channels_of(USUAL, h=H, noise=1e-4, wander=(1e-8, 0), **UNSURE)
    followed = follow(grid, given, Loops((0, 0, 0, 0)), jump_cost=9)
    assert (followed.channels.gain_steps[0], followed.channels.slips[0]) == (1, 1)
    rows = np.delete(np.arange(40), 30)
    _, slopes, log_gains = followed.measurements.value[rows].T
    np.testing.assert_allclose(slopes, 2e-4 * (rows + 1) - one_sample * (rows >= 20), atol=5e-4)
    np.testing.assert_allclose(log_gains, np.log(0.5) * (rows >= 10), atol=0.01)
    noises = 1e-4 * followed.measurements.noise
    assert 0.4 < noises[30] < 2.5 and noises[rows].max() < 2e-4

    # Of that row and its neighbour, the one that was not hit fits the neighbour's prediction.
    versions = Grid(USUAL, grid.segments.replace(n_symbols=2), grid.cells[29:31])
    costs = score_rows(versions, given, followed.measurements[29:30])
    assert costs[1] - costs[0] > USUAL.count

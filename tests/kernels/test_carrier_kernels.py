"""The single carrier's kernels, each against a few lines of numpy."""

import numpy as np
import pytest
from carrier.links import power_db, random_symbols
from frame_format import points
from support import noise, through
from waveforms import BARKER_13

from sdrtool.carrier.feedback_settings import FEEDBACK_SETTINGS
from sdrtool.dsp.oscillators import PHASE_SETTINGS
from sdrtool.kernels import acquire, pilots, tracking
from sdrtool.kernels.lock import RULES, SETTINGS, AdaptiveFilters, adapt_rows
from sdrtool.kernels.loops import BandEdgeFll, derotate_blocks
from sdrtool.kernels.matched import ONE, PLAN, FilterBank, match_filter
from sdrtool.kernels.ragged import Ragged

pytestmark = pytest.mark.usefixtures("level")


def ragged(rows):
    return Ragged.concatenate([Ragged.single(np.asarray(row, np.complex64)) for row in rows])


@pytest.mark.parametrize(("frequency", "gain", "dc"), [(0, 1, 0), (-0.0371, 0.5, 1 - 2j)])
@pytest.mark.parametrize("count", [0, 1, 1301])
def test_match_filter(frequency, gain, dc, count):
    x, taps = noise(3000), noise(32, seed=2).view(np.float32).reshape(4, 16)
    plan = np.array([(-3 * ONE, round(2.37 * ONE), 11, round(frequency * ONE), gain, dc)], PLAN)
    corrected = (x - dc) * gain * np.exp(-2j * np.pi * frequency * (np.arange(x.size) - 11))
    quarters = (plan["position"] + np.arange(count) * plan["step"] + ONE // 8) // (ONE // 4)
    windows = np.pad(corrected, 200)[200 - 7 + quarters[:, None] // 4 + np.arange(16)]
    result = match_filter(x, plan.repeat(2), FilterBank(taps), np.array([5, count])).row(1)
    assert np.allclose(result, (windows * taps[quarters % 4]).sum(axis=1), atol=1e-4)


@pytest.mark.parametrize(("n_taps", "step"), [(16, 1), (24, 2), (32, 2), (48, 4)])
def test_match_filter_at_whole_samples(n_taps, step):
    x, taps = noise(3001), noise(n_taps, seed=2).view(np.float32).reshape(2, n_taps)
    expected = np.correlate(np.pad(x, n_taps // 2 - 1), taps[1], "valid")[::step]
    plan = np.array([(ONE // 2, step * ONE, 0, 0, 1, 0)], PLAN)
    result = match_filter(x, plan, FilterBank(taps), np.array([expected.size])).values
    assert np.allclose(result, expected, atol=1e-4)


@pytest.mark.parametrize("period", [13, 15])
def test_repetition_metric(period):
    x, length = noise(2 * 1900), 13 * period
    rows = np.lib.stride_tricks.sliding_window_view(x, 2 * length)[::2]
    repeats = rows.reshape(len(rows), 13, -1) * BARKER_13[:, None]
    sums = {m: (repeats[:, :-m] * repeats[:, m:].conj()).sum(axis=(1, 2)) for m in (1, 2, 3)}
    expected = sum(np.abs(it) ** 2 / (length - m * period) for m, it in sums.items())
    expected *= (length / (np.abs(rows) ** 2).sum(axis=1)) ** 2
    assert np.allclose(acquire.repetition_metric(x, period), expected, atol=1e-3)


@pytest.mark.parametrize(("period", "offset"), [(13, -0.11), (13, 0.3), (15, 0.004)])
def test_match_repeats(period, offset):
    sequence, times = noise(period, seed=2), np.arange(13 * period)
    offset = round(offset * 64 * period) / (64 * period)  # one that it tries
    sent = np.kron(BARKER_13, sequence) * np.exp(2j * np.pi * offset * times)
    rows = noise(2 * 2 * (times.size + 10)).reshape(2, -1)
    rows[0, 7 + 2 * times] += sent
    rows[1, 12 + 2 * times] += 2j * sent
    powers, offsets = acquire.match_repeats(rows, sequence, 1.1 * abs(offset))
    assert offsets == pytest.approx([offset] * 2)
    assert powers.argmax(axis=1).tolist() == [7, 12]
    expected = [abs(np.vdot(sent, rows[row, at + 2 * times])) ** 2 for row, at in [(0, 7), (1, 12)]]
    assert powers.max(axis=1) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("before", "after"), [(9, 5), (50, 35)])
def test_local_peaks(before, after):
    x = noise(2000).real.round(1)
    expected = [
        k
        for k in range(before, x.size - after)
        if x[k] > max(0.5, *x[k - before : k]) and x[k] >= x[k : k + after + 1].max()
    ]
    assert acquire.local_peaks(x, before, after, 0.5).tolist() == expected


def test_remove_means():
    rows = noise(480).reshape(5, 96) + np.complex64(3)
    expected = rows - rows.mean(axis=1, keepdims=True)
    acquire.remove_means(rows)
    assert np.allclose(rows, expected, atol=1e-5)


def test_symbol_rate_line():
    t2 = noise(200)
    on, mid, following = t2[0:192:2], t2[1:192:2], t2[2:194:2]
    lines = np.abs(on) ** 2 - np.abs(mid) ** 2 + 1j * (mid.conj() * (following - on)).real
    powers = (np.abs(on) ** 2 + np.abs(mid) ** 2) / 2
    for result, terms in zip(acquire.symbol_rate_line(t2, 32), (powers, lines), strict=True):
        assert np.allclose(result, terms.reshape(3, 32).mean(axis=1), atol=1e-5)


def test_periodogram_peaks():
    lengths, sent = [6, 50, 700, 3001], [0.02, -0.031, 0.0007, 0.0299]
    rows = [np.exp(2j * np.pi * f * np.arange(n)) for n, f in zip(lengths, sent, strict=True)]
    frequencies, magnitudes = acquire.periodogram_peaks(ragged(rows), 0.032)
    # A parabola through bins a quarter of the resolution apart errs by well under 1 % of that.
    assert (np.abs(frequencies - sent) * lengths < 0.005).all()
    expected = [np.abs(np.fft.fft(row, 4 * row.size)).max() for row in rows]
    assert magnitudes == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("run", [1, 6, 31, 1 << 40])
def test_pilots_go_in_and_come_out(run):
    data = ragged([noise(n, seed=n) for n in (1, 31, 62, 100)])
    known = noise(300, seed=2)
    bursts = pilots.insert_pilots(data, known, 9, run)
    for r, length in enumerate(data.lengths):
        places = 9 + np.arange(length) + np.arange(length) // run
        expected = known[: places[-1] + 1].copy()
        expected[places] = data.row(r)
        assert np.array_equal(bursts.row(r), expected)
    firsts = np.array([1, 30, 0, 37])
    rest = data.part(firsts, data.lengths - firsts)
    removed = pilots.remove_pilots(bursts, firsts, rest.lengths, 9, run)
    assert np.array_equal(removed.values, rest.flat())
    reals = pilots.remove_pilots(
        bursts.like(bursts.values.real.copy()), firsts, rest.lengths, 9, run
    )
    assert np.array_equal(reals.values, rest.flat().real)


@pytest.mark.parametrize("reach", [0, 5, 63])
def test_strongest_bins(reach):
    spectra, near = noise(20 * 128).reshape(20, 128), np.arange(-reach, reach + 1)
    expected = near[np.abs(spectra[:, near]).argmax(axis=1)]
    bins, values = acquire.strongest_bins(spectra, reach)
    assert (np.abs(bins - expected) <= 0.5).all()
    assert (values == spectra[np.arange(20), expected]).all()


def test_derotate_blocks():
    blocks, dcs = noise(384).reshape(3, 128), noise(3, seed=2)
    steps = np.array([5e7, 4e9, 123], np.uint32)
    phases = 77e6 + np.concatenate([[0], steps.astype(float).repeat(128).cumsum()])
    result, phase = derotate_blocks(blocks, dcs, steps, 77_000_000)
    expected = (blocks - dcs[:, None]).ravel() * np.exp(-2j * np.pi * phases[:-1] / ONE)
    assert np.allclose(result, expected, atol=3e-5) and phase == phases[-1] % ONE


def test_the_fll_settles_where_its_edges_balance():
    edge = np.hanning(32) * np.exp(2j * np.pi * 0.7 / 4 * np.arange(32))
    banks = (FilterBank(np.tile(it, (2, 1))) for it in (edge.real, edge.imag))
    shaped = through("mod", random_symbols("qpsk", 7000), sps=4, continuous=True)
    x = through("shift", shaped, by=0.2, rate=4)
    blocks = BandEdgeFll(4, *banks, 0.02, 0.4).run(x, np.full(200, np.nan))
    assert blocks["frequency"][20:].mean() == pytest.approx(0.2, abs=0.01)


def known_of(rows, bits, trained=0, pilot_symbols=None):
    lengths = np.array([row.size for row in rows])
    if pilot_symbols is None:
        pilot_symbols = np.zeros(lengths.max(), np.complex64)
    training = ragged([row[:trained] for row in rows])
    return tracking.KnownSymbols(training, pilot_symbols, lengths, np.array(bits))


def test_track_phase_follows_a_curve_and_mends_a_slip():
    sent, k = random_symbols("qpsk", 3001), np.arange(3001)
    phases = 1e-3 * k + 2e-7 * k**2 + np.pi / 2 * (k > 1500)
    received = sent * np.exp(1j * phases) + noise(k.size, 0.01)
    known = known_of([sent], [2], 100, np.where(k % 32 == 31, sent, 0))
    wander = np.array([[3e-6, 1e-10]])
    locked, _ = tracking.track_phase(
        ragged([received]), np.ones(1, "c8"), known, np.float32([0.01]), wander, PHASE_SETTINGS
    )
    assert power_db((locked.values - sent)[(k < 1400) | (k > 1800)]) < -19.5


def test_track_phase_gives_each_row_its_gain_and_frequency():
    sent = [random_symbols("16qam", 1001), random_symbols("8psk", 450)]
    gains, cycles = np.complex64([2j, -0.5]), [1e-4, -2e-4]
    received = ragged(
        row / gain * np.exp(2j * np.pi * f * np.arange(row.size))
        for row, gain, f in zip(sent, gains, cycles, strict=True)
    )
    before = received.values.copy()
    known = known_of(sent, [4, 3], 100)
    noises, wander = np.float32([1e-4, 1e-4]), np.array([[3e-6, 5e-9]] * 2)
    locked, frequencies = tracking.track_phase(
        received, gains, known, noises, wander, PHASE_SETTINGS
    )
    assert power_db(locked.values - np.concatenate(sent)) < -45
    assert frequencies == pytest.approx(cycles, rel=0.02)
    assert np.array_equal(received.values, before)


def test_measure_fit():
    sent = [random_symbols("qpsk", 100), random_symbols("bpsk", 300)]
    received = [row + 0.1 * np.roll(row, 1) + noise(row.size, 1e-3) for row in sent]
    fits = tracking.measure_fit(ragged(received), known_of(sent, [2, 1]), np.float32([0.01, 0.01]))
    for fit, d, z in zip(fits, sent, received, strict=True):
        e = z - d
        within = np.arange(1, d.size) % 128 > 0
        before, after = np.vdot(d[:-1] * within, e[1:]), np.vdot(d[1:] * within, e[:-1])
        levels = np.add.reduceat((e * d.conj()).real, np.arange(0, d.size, 128))
        t, spans = (e * d.conj()).imag, np.arange(d.size) // 128
        pairs = [t[i:] * t[:-i] * (spans[i:] == spans[:-i]) for i in range(1, 5)]
        timing = (e[1:] * d[:-1].conj() - e[:-1] * d[1:].conj()).real * within
        counts = np.bincount(spans)
        expected = (
            np.vdot(e, e).real,
            abs(before) ** 2 + abs(after) ** 2,
            levels.var() * levels.size,
            t @ t,
            np.concatenate(pairs).sum(),
            np.abs(e).max() ** 2,
            (np.bincount(spans, np.abs(e) ** 2) + 0.01 * (128 - counts)).max() / 128,
            (np.bincount(spans, np.abs(z) ** 2 - 1.01) ** 2 / counts).max(),
            (np.bincount(spans[1:], timing) ** 2 / counts).max(),
        )
        assert np.allclose(fit.tolist(), expected, rtol=1e-3, atol=1e-4)


def test_decision_errors():
    schemes, noises = {"8psk": 3, "64qam": 6, "bpsk": 1}, np.float32([0.1, 0.01, 1])
    rows = [7 * noise(n, seed=n) for n in (33, 100, 5)]
    errors = tracking.normalised_decision_errors(
        ragged(rows), np.array(list(schemes.values())), noises
    )
    for error, row, scheme, variance in zip(errors, rows, schemes, noises, strict=True):
        scaled = row * np.sqrt((1 + variance) / np.mean(np.abs(row) ** 2))
        expected = (np.abs(scaled[:, None] - points(scheme)) ** 2).min(axis=1).sum()
        assert error == pytest.approx(expected, rel=1e-4)


def test_decision_feedback_cancels_an_echo():
    sent = [random_symbols("16qam", 500), random_symbols("qpsk", 333)]
    taps = np.zeros(tracking.CHANNEL_TAPS, np.complex64)
    taps[tracking.CURSOR_TAP], taps[tracking.CURSOR_TAP + 4] = 1, 0.5j
    lead = 2 * tracking.LEAD_SYMBOLS - tracking.CURSOR_TAP
    t2 = [np.pad(np.convolve(np.kron(row, [1, 0]), taps), (lead, 0)) for row in sent]
    t2 = ragged(row + noise(row.size, 1e-3) for row in t2)
    white = np.eye(tracking.CHANNEL_TAPS, dtype=np.float32)[0]
    symbols, reliability = tracking.track_and_equalise(
        t2,
        np.tile(taps, 2),
        np.float32([1e-3, 1e-3]),
        white,
        known_of(sent, [4, 2], 50),
        FEEDBACK_SETTINGS,
    )
    # Ideal feedback leaves the noise of the first path alone. Tracking the taps adds a little.
    assert power_db(symbols.values - np.concatenate(sent)) == pytest.approx(-29.5, abs=1)
    assert 10 * np.log10(reliability.values.mean()) == pytest.approx(29.5, abs=1)


def test_lms_matches_its_equations():
    sent = [random_symbols("qpsk", 42), random_symbols("qpsk", 9)]
    t2 = [noise(2 * row.size + 32, seed=row.size) for row in sent]
    settings = np.zeros(2, SETTINGS)
    settings["bits"], settings["rule"], settings["step"] = 2, RULES.index("lms"), 0.1
    filters = AdaptiveFilters.untrained(2, 7)
    result, _ = adapt_rows(filters, ragged(t2), ragged(sent), np.array([42, 9]), settings)
    for r, row in enumerate(sent):
        taps, expected = np.eye(7, dtype=complex)[3], []
        for group in np.split(np.arange(row.size), range(4, row.size, 4)):
            windows = t2[r][2 * group[:, None] + np.arange(7)]
            expected += list(windows @ taps)
            errors = (row[group] - windows @ taps).view(float).clip(-1, 1).view(complex)
            taps = taps + 0.1 / 7 * errors @ windows.conj()
        assert np.allclose(result.row(r), expected, atol=1e-4)

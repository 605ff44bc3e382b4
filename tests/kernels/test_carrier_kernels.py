"""The single carrier's kernels, each against a few lines of numpy."""

import numpy as np
import pytest
from carrier.links import power_db, random_symbols
from frame_format import points
from support import noise, through
from waveforms import BARKER_13

from sdrtool.kernels import acquire, burst
from sdrtool.kernels.lock import LockLoop
from sdrtool.kernels.loops import BandEdgeFll, turn_blocks
from sdrtool.kernels.matched import ONE, PLAN, FilterBank, match_filter

pytestmark = pytest.mark.usefixtures("level")


@pytest.mark.parametrize(("frequency", "gain", "dc"), [(0, 1, 0), (-0.0371, 0.5, 1 - 2j)])
@pytest.mark.parametrize("count", [0, 1, 1301])
def test_match_filter(frequency, gain, dc, count):
    x, taps = noise(3000), noise(32, seed=2).view(np.float32).reshape(4, 16)
    plan = np.array([(-3 * ONE, round(2.37 * ONE), 11, round(frequency * ONE), gain, dc)], PLAN)
    corrected = (x - dc) * gain * np.exp(-2j * np.pi * frequency * (np.arange(x.size) - 11))
    quarters = (plan["position"] + np.arange(count) * plan["step"] + ONE // 8) // (ONE // 4)
    windows = np.pad(corrected, 200)[200 - 7 + quarters[:, None] // 4 + np.arange(16)]
    result = match_filter(x, plan, FilterBank(taps), count)[0]
    assert np.allclose(result, (windows * taps[quarters % 4]).sum(axis=1), atol=1e-4)


@pytest.mark.parametrize(("n_taps", "step"), [(16, 1), (24, 2), (32, 2), (48, 4)])
def test_match_filter_at_whole_samples(n_taps, step):
    x, taps = noise(3001), noise(n_taps, seed=2).view(np.float32).reshape(2, n_taps)
    expected = np.correlate(np.pad(x, n_taps // 2 - 1), taps[1], "valid")[::step]
    plan = np.array([(ONE // 2, step * ONE, 0, 0, 1, 0)], PLAN)
    assert np.allclose(match_filter(x, plan, FilterBank(taps), expected.size), expected, atol=1e-4)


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


def test_symbol_tone():
    halves = noise(2 * 200).reshape(2, 200)
    on, mid, following = halves[:, 0:192:2], halves[:, 1:192:2], halves[:, 2:194:2]
    tones = np.abs(on) ** 2 - np.abs(mid) ** 2 + 1j * (mid.conj() * (following - on)).real
    powers = (np.abs(on) ** 2 + np.abs(mid) ** 2) / 2
    for result, terms in zip(acquire.symbol_tone(halves, 32), (powers, tones), strict=True):
        assert np.allclose(result, terms.reshape(2, 3, 32).mean(axis=2), atol=1e-5)


@pytest.mark.parametrize("reach", [0, 5, 63])
def test_strongest_bins(reach):
    spectra, near = noise(20 * 128).reshape(20, 128), np.arange(-reach, reach + 1)
    expected = near[np.abs(spectra[:, near]).argmax(axis=1)]
    bins, values = acquire.strongest_bins(spectra, reach)
    assert (np.abs(bins - expected) <= 0.5).all()
    assert (values == spectra[np.arange(20), expected]).all()


def test_turn_blocks():
    blocks, dcs = noise(384).reshape(3, 128), noise(3, seed=2)
    steps = np.array([5e7, 4e9, 123], np.uint32)
    phases = 77e6 + np.concatenate([[0], steps.astype(float).repeat(128).cumsum()])
    result, phase = turn_blocks(blocks, dcs, steps, 77_000_000)
    expected = (blocks - dcs[:, None]).ravel() * np.exp(-2j * np.pi * phases[:-1] / ONE)
    assert np.allclose(result, expected, atol=3e-5) and phase == phases[-1] % ONE


def test_the_fll_settles_where_its_edges_balance():
    edge = np.hanning(32) * np.exp(2j * np.pi * 0.7 / 4 * np.arange(32))
    banks = (FilterBank(np.tile(it, (2, 1))) for it in (edge.real, edge.imag))
    shaped = through("mod", random_symbols("qpsk", 7000), sps=4, continuous=True)
    x = through("shift", shaped, by=0.2, rate=4)
    blocks = BandEdgeFll(4, *banks, 0.02, 0.4).run(x, np.full(200, np.nan))
    assert blocks["frequency"][20:].mean() == pytest.approx(0.2, abs=0.01)


def known_qpsk(sent):
    pilots = np.zeros_like(sent)
    pilots[31::32] = sent[31::32]
    return burst.Known(sent[None, :100].copy(), pilots, 2)


def test_track_phase_follows_a_curve_and_mends_a_slip():
    sent, k = random_symbols("qpsk", 3001), np.arange(3001)
    phases = 1e-3 * k + 2e-7 * k**2 + np.pi / 2 * (k > 1500)
    heard = (sent * np.exp(1j * phases) + noise(k.size, 0.01)).astype("c8")[None]
    burst.track_phase(heard, known_qpsk(sent), np.float32([0.01]))
    assert power_db((heard[0] - sent)[(k < 1400) | (k > 1800)]) < -19.5


def test_measure_fit():
    sent = random_symbols("qpsk", 100)
    heard = sent + np.float32(0.1) * np.roll(sent, 1) + noise(100, 1e-3)
    errors = heard - sent
    known = burst.Known(sent[None, :0], np.zeros_like(sent), 2)
    [[fit]] = burst.measure_fit(heard[None], known, np.float32([0.01]))
    lagged = np.vdot(sent[:-1], errors[1:]), np.vdot(sent[1:], errors[:-1])
    expected = np.vdot(errors, errors), np.vdot(sent, errors).real, *lagged
    assert np.allclose(fit.tolist(), expected, atol=1e-4)


def test_lms_matches_its_equations():
    halves, sent = noise(2 * 42 + 32), random_symbols("qpsk", 42)
    taps, expected = np.eye(7, dtype=complex)[3], []
    for group in np.split(np.arange(42), range(4, 42, 4)):
        windows = halves[2 * group[:, None] + np.arange(7)]
        expected += list(windows @ taps)
        errors = (sent[group] - windows @ taps).view(float).clip(-1, 1).view(complex)
        taps = taps + 0.1 / 7 * errors @ windows.conj()
    loop = LockLoop(points("qpsk"), "lms", 7, 0.1, 1, (0, 0, 0))
    assert np.allclose(loop.run(halves, 42, sent)[0], expected, atol=1e-4)

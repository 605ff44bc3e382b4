"""The symbol-by-symbol tracker and the step finder, against closed forms and plain numpy."""

import numpy as np
import pytest
from carrier.links import random_symbols
from frame_format import points
from support import noise

from sdrtool.kernels import follow
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import KnownSymbols

pytestmark = pytest.mark.usefixtures("level")

BITS = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4, "64qam": 6, "256qam": 8}


def ragged(rows, dtype=np.complex64):
    return Ragged.concatenate([Ragged.single(np.asarray(row, dtype)) for row in rows])


def known_of(sent, schemes, trained):
    lengths = np.array([row.size for row in sent])
    training = ragged(row[:trained] for row in sent)
    bits = np.array([BITS[it] for it in schemes])
    return KnownSymbols(training, np.zeros(lengths.max(), np.complex64), lengths, bits)


def models_of(count, variance, phase_wander):
    models = np.zeros(count, follow.GAIN_MODEL)
    models["noise"], models["phase_wander"] = variance, phase_wander
    models["first_phase_variance"], models["first_level_variance"] = 0.01, 1e-9
    models["outlier_onset"], models["outlier_persistence"] = 1e-4, 0.75
    return models


def random_walk(count, wander, seed):
    return np.random.default_rng(seed).normal(0, wander**0.5, count).cumsum()


def test_the_smoother_reaches_the_bound_for_known_symbols():
    count, wander, variance = 20_000, 4e-4, 0.02
    sent, phases = random_symbols("qpsk", count), random_walk(count, wander, 1)
    received = ragged([sent * np.exp(1j * phases) + noise(count, variance)])
    jolts = Ragged.zeros(received.lengths, np.float32)
    fits, gains, _, _ = follow.follow_gain(
        received, jolts, known_of([sent], ["qpsk"], count), models_of(1, variance, wander)
    )
    # Each filter's prediction solves Riccati's equation, and the two together halve that.
    predicted = (wander + np.sqrt(wander**2 + 2 * wander * variance)) / 2
    errors = np.angle(gains.values * np.exp(1j * phases))
    assert errors.var() == pytest.approx(predicted / 2, rel=0.1)
    assert fits["noise"][0] == pytest.approx(variance, rel=0.03)


def test_the_true_wander_is_the_likeliest():
    sent, wanders = random_symbols("16qam", 3000), np.geomspace(1e-6, 1e-2, 9)
    received = ragged([sent * np.exp(1j * random_walk(3000, 1e-4, 2)) + noise(3000, 0.01)])
    rows = np.zeros(wanders.size, np.int64)
    jolts = Ragged.zeros(received.lengths, np.float32)
    known, models = known_of([sent], ["16qam"], 100), models_of(rows.size, 0.01, wanders)
    fits = follow.fit_gain(received[rows], jolts[rows], known[rows], models)
    assert wanders[fits["log_likelihood"].argmax()] == pytest.approx(1e-4)


def test_rows_of_any_kind_share_the_lanes_and_mark_their_outliers():
    schemes = [*BITS] * 3
    sent = [random_symbols(it, 200 + 17 * r, seed=r) for r, it in enumerate(schemes)]
    received = ragged(
        row * np.exp(1j * random_walk(row.size, 1e-5, row.size)) + noise(row.size, 1e-4)
        for row in sent
    )
    received.values[received.starts + 150] += 4
    known, models = known_of(sent, schemes, 50), models_of(len(sent), 1e-4, 1e-5)
    jolts = Ragged.zeros(received.lengths, np.float32)
    _, gains, _, outliers = follow.follow_gain(received, jolts, known, models)
    for r, row in enumerate(sent):
        alone = follow.follow_gain(received[[r]], jolts[[r]], known[[r]], models[[r]])
        assert np.array_equal(alone[1].values, gains.row(r))
        assert np.delete(np.abs(received.row(r) * gains.row(r) - row), 150).max() < 0.06
        assert outliers.row(r)[150] > 0.99 and np.median(outliers.row(r)) < 1e-3


@pytest.mark.parametrize(
    ("scheme", "variance"),
    [("bpsk", 1), ("qpsk", 0.5), ("8psk", 0.1), ("16qam", 0.2), ("64qam", 0.04), ("256qam", 1e-3)],
)
def test_log_likelihoods(scheme, variance):
    sent = random_symbols(scheme, 301)
    received = sent + noise(sent.size, variance)
    received[200] = 9
    each = np.exp(-(np.abs(received[:, None] - points(scheme)) ** 2) / variance).mean(axis=1)
    each[:20] = np.exp(-(np.abs(received - sent)[:20] ** 2) / variance)
    stray = 1 / (1 + np.abs(received) ** 2) ** 2
    expected = np.log((0.999 * each / variance + 0.001 * stray) / np.pi)
    reliability = Ragged.single(np.float32([1 / variance]))
    known = known_of([sent], [scheme], 20)
    result = follow.log_likelihoods(ragged([received]), reliability, known, 0.001)
    assert np.allclose(result.values, expected, atol=0.02)


def test_find_steps_gives_the_likeliest_path():
    rng, states = np.random.default_rng(1), np.arange(follow.STEP_STATES)
    table = (-(((np.arange(400) - 200) / 4) ** 2) / 2 + rng.normal(0, 0.1, 400)).astype("f4")
    levels = np.repeat([60, 75, 40, 41, 120], 50) + np.arange(250) // 30
    seen = 200 - np.rint(levels + rng.normal(0, 4, levels.size)).astype(int)
    is_near = np.abs(states[:, None] - states) == 1
    metrics, sources = np.zeros(states.size), []
    for k, place in enumerate(seen):
        costs = np.where(is_near & (k % 5 == 0), 1.5, 9) * (states[:, None] != states)
        sources.append((metrics - costs).argmax(axis=1))
        metrics = (metrics - costs).max(axis=1) + table[place + states]
    path = [metrics.argmax()]
    for source in sources[:0:-1]:
        path.append(source[path[-1]])
    moves = np.diff(path[::-1], prepend=path[-1])
    steps = follow.find_steps(ragged([[], seen, seen[:1]], np.int32), table, 5, 1.5, 9)
    assert steps.row(1).nonzero()[0] == pytest.approx([50, 100, 200], abs=2)
    assert np.array_equal(steps.row(1), np.where(np.abs(moves) > 1, moves, 0))


def test_find_flat_runs():
    rows = [noise(n, seed=n) for n in (3, 1000, 70, 400)]
    runs = [(1, 0, 4), (1, 61, 5), (1, 500, 200), (1, 996, 4), (2, 64, 6), (3, 127, 4)]
    for row, first, count in [*runs, (0, 0, 3), (3, 200, 3)]:
        rows[row][first : first + count] = 0.5j
    rows[3].imag[300:350] = 0
    assert [*zip(*follow.find_flat_runs(ragged(rows), 9), strict=True)] == runs
    assert follow.find_flat_runs(ragged(rows), 1)[1].tolist() == [0, 64, 127]

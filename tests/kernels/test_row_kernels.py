"""The kernels of ragged rows, bits and constellations, each against a few lines of numpy."""

import zlib

import numpy as np
import pytest
from frame_format import DIFFERENTIAL, SCHEMES, points
from kernels.rows import ragged, rows_of
from support import noise

from sdrtool.dsp.sequences import random_bytes
from sdrtool.kernels.bits import (
    count_differences,
    crc32,
    permute,
    pick,
    quantise,
    random_rows,
    xor_rows,
)
from sdrtool.kernels.evm import distances_from_nearest, distances_from_sent
from sdrtool.kernels.mapping import demap, map_bits, phase_steps, slice_bits, step_reliability
from sdrtool.kernels.ragged import Ragged, join_rows
from sdrtool.kernels.trailer import trailer_fields

pytestmark = pytest.mark.usefixtures("level")
COHERENT = [it for it in SCHEMES if it not in DIFFERENTIAL]
LENGTHS = np.array([17, 0, 1031, 8, 1, 200, 200, 63, 200, 200, 200, 64, 65])


def random_bytes_of(lengths, seed=1, limit=256):
    rng = np.random.default_rng(seed)
    return [rng.integers(0, limit, length, np.uint8) for length in lengths]


def assert_rows(actual, expected, **tolerance):
    for row, wanted in zip(rows_of(actual), expected, strict=True):
        assert row.shape == np.shape(wanted)
        np.testing.assert_allclose(row, wanted, **({"rtol": 0} | tolerance))


def test_rows_are_joined_tiled_and_summed():
    first = [noise(length) for length in LENGTHS]
    second = [noise(length, seed=2) for length in LENGTHS[::-1]]
    joined = [np.concatenate(pair) for pair in zip(first, second, strict=True)]
    assert_rows(Ragged.join(ragged(first), ragged(second)), joined)
    assert_rows(Ragged.concatenate([ragged(first), ragged(second)]), first + second)
    assert_rows(ragged(first).tiled(LENGTHS[::-1]), map(np.resize, first, LENGTHS[::-1]))
    np.testing.assert_allclose(ragged(first).sums(), [row.sum() for row in first], atol=1e-4)


def test_zeros_complete_each_joined_row():
    floats = Ragged.of_flat(np.float32([1, 2, 3, 4, 5, 6]), np.array([1, 2, 3]))
    assert join_rows([floats], 3, np.complex64).tolist() == [1, 2 + 3j, 4 + 5j, 6]


@pytest.mark.parametrize(("start", "length"), [(-1, 2), (8, 3), (0, -1), (11, 0)])
def test_a_row_outside_its_array_is_refused(start, length):
    with pytest.raises(IndexError):
        Ragged(np.zeros(10, np.uint8), np.array([0, start]), np.array([1, length])).flat()


def test_crc32_is_zlibs():
    rows = random_bytes_of(LENGTHS)
    starts = np.arange(len(rows), dtype=np.uint32) * 12345
    assert crc32(ragged(rows)).tolist() == [zlib.crc32(row) for row in rows]
    assert crc32(ragged(rows), starts).tolist() == list(map(zlib.crc32, rows, starts.tolist()))


def test_scrambling_and_counting_differences():
    rows = random_bytes_of(LENGTHS)
    (key,) = random_bytes_of([LENGTHS.max()], seed=2)
    scrambled = ragged(rows)
    xor_rows(scrambled, Ragged.single(key))
    assert_rows(scrambled, [row ^ key[: row.size] for row in rows])
    ones = [np.unpackbits(key[:length]).sum() for length in LENGTHS]
    assert count_differences(scrambled, ragged(rows)).tolist() == ones


def test_random_rows_are_splitmix64():
    seeds = np.arange(LENGTHS.size, dtype=np.uint64) << np.uint64(60)
    assert_rows(random_rows(seeds, LENGTHS), map(random_bytes, seeds.tolist(), LENGTHS))


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_one_order_permutes_rows_of_every_length(dtype):
    rows = [row.astype(dtype) for row in random_bytes_of(LENGTHS)]
    order = np.random.default_rng(1).permutation(1100).astype(np.int32)
    permuted = permute(ragged(rows), order, LENGTHS)
    assert_rows(permuted, [row[order[order < row.size]] for row in rows])
    assert_rows(permute(permuted, order, LENGTHS, inverse=True), rows)
    with pytest.raises(IndexError):
        permute(ragged(rows), order, LENGTHS + 1)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_pick(dtype):
    rows = np.array(random_bytes_of([100] * 9), dtype)
    order = np.int32([99, 0, 5, 5] * 70)
    np.testing.assert_array_equal(pick(rows, order), rows[:, order])
    with pytest.raises(IndexError):
        pick(rows, order + 1)


def test_strong_soft_bits_are_clipped_only_if_many_faint_ones_would_be_lost():
    few, many = (np.repeat(np.float32([-2, 1000]), [it, 100 - it]) for it in (3, 4))
    run = np.repeat(np.float32([1000, 30, 1000]), [640, 20, 6000])
    scaled = [few * 60 / np.abs(few).mean(), *[(it * 3).clip(-127, 127) for it in (many, run)]]
    assert_rows(quantise(ragged([few, many, run]), 60), scaled, atol=0.501)


def test_each_row_is_quantised_at_its_own_scale():
    rows = [noise(length, power=length % 97 + 1).real.copy() for length in LENGTHS[LENGTHS > 0]]
    scaled = [(row * 60 / np.abs(row).mean()).clip(-127, 127) for row in rows]
    assert_rows(quantise(ragged(rows), 60), scaled, atol=0.501)


def max_log_ratios(symbols, scheme):
    costs = np.abs(symbols[:, None] - points(scheme)) ** 2
    labels = np.arange(costs.shape[1])
    ones = [labels >> bit & 1 == 1 for bit in reversed(range(SCHEMES[scheme]))]
    return np.stack([costs[:, it].min(axis=1) - costs[:, ~it].min(axis=1) for it in ones], axis=1)


def test_soft_bits_are_max_log_ratios_in_each_rows_own_scheme():
    symbols = [noise(length, seed=length) for length in (301, 5, 700, 256, 33, 1)]
    rng = np.random.default_rng(1)
    reliability = [rng.random(period, np.float32) for period in (7, 9, 300, 1, 33, 2)]
    tables = ragged([points(scheme) for scheme in COHERENT])
    expected = [
        (max_log_ratios(row, scheme) * np.resize(weights, row.size)[:, None]).ravel()
        for row, weights, scheme in zip(symbols, reliability, COHERENT, strict=True)
    ]
    soft = Ragged.empty(ragged(expected).lengths, np.float32)
    demap(ragged(symbols), ragged(reliability), tables, soft)
    assert_rows(soft, expected, atol=1e-5)
    bits = soft.empty_like(np.uint8)
    slice_bits(ragged(symbols), tables, bits)
    assert_rows(bits, [row < 0 for row in expected])


def test_each_label_maps_to_its_point():
    tables = [points(scheme) for scheme in COHERENT]
    labels = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    bits = [labels[: 2 ** SCHEMES[it], -SCHEMES[it] :].ravel() for it in COHERENT]
    symbols = ragged(tables).empty_like(np.complex64)
    map_bits(ragged(bits), ragged(tables), symbols)
    assert_rows(symbols, tables)


@pytest.mark.parametrize("scheme", ["bpsk", "qpsk"])
def test_a_differential_scheme_sends_steps(scheme):
    table = points(scheme)
    width = SCHEMES[scheme]
    bits = random_bytes_of(width * LENGTHS, limit=2)
    steps = [table[row.reshape(-1, width) @ 2 ** np.arange(width)[::-1]] for row in bits]
    symbols = Ragged.empty(LENGTHS + 1, np.complex64)
    map_bits(ragged(bits), Ragged.single(table), symbols, differential=True)
    assert_rows(symbols, [np.cumprod([table[0], *row / table[0]]) for row in steps], atol=1e-3)
    assert_rows(phase_steps(symbols, Ragged.single(table)), steps, atol=1e-6)


def test_a_step_has_the_noise_of_both_its_ends():
    rows = [row.astype(np.float32) + 1 for row in random_bytes_of(LENGTHS)]
    expected = [1 / (1 / row + 1 / np.roll(row, -1)) for row in rows]
    assert_rows(step_reliability(ragged(rows)), expected, rtol=1e-6)


@pytest.mark.parametrize("scheme", COHERENT)
def test_sums_of_error_vectors(scheme):
    ideal = points(scheme)
    rows = [noise(length, seed=length) for length in (0, 1, 37, 5000)]
    bits = np.full(len(rows), len(ideal).bit_length() - 1)
    errors = [np.abs(row[:, None] - ideal).min(axis=1) ** 2 for row in rows]
    means, largest = distances_from_nearest(ragged(rows), bits)
    np.testing.assert_allclose(means, [0, *(it.mean() for it in errors[1:])], rtol=1e-4)
    np.testing.assert_allclose(largest, [np.inf, *(it.max() for it in errors[1:])], rtol=1e-4)
    sent = [noise(row.size) for row in rows]
    expected = [np.sum(np.abs(row - it) ** 2) for row, it in zip(rows, sent, strict=True)]
    np.testing.assert_allclose(distances_from_sent(ragged(rows), ragged(sent)), expected, rtol=1e-4)


def test_trailer_fields():
    starts = np.array([-0.25, 5.5, 3 * 2**24 + 7.125])
    others = np.arange(15.0).reshape(5, 3)
    fields = trailer_fields(0.5, 1, (starts, *others), np.array([1, 2, 48]))
    assert fields[:, :4].tolist() == [[0.5, 1, 7, 13], [0.5, 1, 8, 13], [0.5, 1, 31, 13]]
    assert fields[:, 4:7].tolist() == [[-1, 2**24 - 1, 0.75], [0, 5, 0.5], [3, 7, 0.125]]
    assert fields[:, 7:].tolist() == np.vstack([others, [1, 2, 48]]).T.tolist()

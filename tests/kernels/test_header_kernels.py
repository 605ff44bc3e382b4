"""The kernels of the header's code, each against a few lines of numpy, at every level."""

import zlib

import numpy as np
import pytest
from support import noise

from sdrtool.kernels.header_code import BlockEncoder, CopyCombiner, check_short_crcs
from sdrtool.kernels.ragged import Ragged

pytestmark = pytest.mark.usefixtures("level")


def test_block_encoder():
    random = np.random.default_rng(1)
    widths = [3, 32, 9]
    matrix = random.integers(0, 2, (sum(widths), 1400), np.uint8)
    offset = random.integers(0, 2, 1400, np.uint8)
    points = noise(4)
    encoder = BlockEncoder(widths, np.vstack([offset, matrix ^ offset]), points)
    fields = random.integers(0, 1 << 40, (3, 5))
    symbols = Ragged.empty(np.array([700, 0, 3, 256, 129]), np.complex64)
    encoder.encode(fields, symbols)
    for r, length in enumerate(symbols.lengths):
        message = np.concatenate([fields[f, r] >> np.arange(widths[f]) & 1 for f in range(3)])
        bits = (message @ matrix + offset) % 2
        np.testing.assert_array_equal(symbols.row(r), points[2 * bits[::2] + bits[1::2]][:length])
    with pytest.raises(IndexError):
        encoder.encode(fields[:, :1].copy(), Ragged.empty(np.array([769]), np.complex64))


@pytest.mark.parametrize("period", [1, 7, 48, 200])
@pytest.mark.parametrize("copies", [1, 3])
def test_copy_combiner(period, copies):
    random = np.random.default_rng(1)
    places = random.permutation(copies * 110).reshape(copies, -1).astype(np.int32)
    signs = random.choice(np.float32([-1, 1]), places.size)
    symbols = noise(3 * 170).reshape(3, -1)
    weights = random.random((3, period), np.float32)
    soft = CopyCombiner(places, signs, mean_size=32).combine(symbols, weights)
    parts = (symbols * weights[:, np.arange(170) % period]).astype(complex, order="C").view(float)
    sums = (parts[:, : places.size] * signs)[:, places].sum(axis=1)
    scaled = sums * 32 / np.abs(sums).mean(axis=1, keepdims=True)
    np.testing.assert_allclose(soft, scaled.clip(-127, 127), atol=0.501)


@pytest.mark.parametrize("n_check", [1, 3, 4])
def test_check_short_crcs(n_check):
    body = b"fourteen bytes"
    sound = np.frombuffer(body + zlib.crc32(body).to_bytes(4, "little")[:n_check], np.uint8)
    rows = sound ^ np.eye(sound.size + 1, sound.size, -1, np.uint8)
    assert check_short_crcs(rows, n_check).tolist() == [True] + [False] * sound.size

"""The kernels of the header's code, each against a few lines of numpy, at every level."""

import zlib

import numpy as np
import pytest
from support import noise

from sdrtool.kernels.header_code import BlockEncoder, CopyDecoder
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.viterbi import conv_encode, viterbi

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
def test_copies_are_weighed_and_added_before_they_are_decoded(period, copies):
    random = np.random.default_rng(1)
    places = random.permutation(copies * 110).reshape(copies, -1).astype(np.int32)
    signs = random.choice(np.float32([-1, 1]), places.size)
    symbols = noise(5 * 170).reshape(5, -1)  # What noise decodes to hangs on every soft bit.
    weights = random.random((5, period), np.float32)
    octets, _ = CopyDecoder(6, 3, places, signs, mean_size=32).decode(symbols, weights)
    parts = (symbols * weights[:, np.arange(170) % period]).astype(complex, order="C").view(float)
    sums = (parts[:, : places.size] * signs)[:, places].sum(axis=1)
    soft = np.rint(sums * 32 / np.abs(sums).mean(axis=1, keepdims=True)).clip(-127, 127)
    bits = np.empty((5, 49), np.uint8)
    viterbi(Ragged.of_rows(soft.astype(np.int8)), Ragged.of_rows(bits))
    np.testing.assert_array_equal(octets, np.packbits(bits[:, :48], axis=1))


@pytest.mark.parametrize("n_check", [1, 3, 4])
def test_clean_and_noisy_blocks_keep_their_order_and_only_a_right_crc_passes(n_check):
    body = b"fourteen bytes"
    sound = np.frombuffer(body + zlib.crc32(body).to_bytes(4, "little")[:n_check], np.uint8)
    rows = sound ^ np.eye(sound.size + 1, sound.size, -1, np.uint8)
    coded = conv_encode(Ragged.of_rows(np.unpackbits(rows, axis=1))).values.reshape(len(rows), -1)
    coded[::2, 20] ^= 1
    places = np.arange(coded.shape[1], dtype=np.int32)[None]
    decoder = CopyDecoder(sound.size, n_check, places, np.ones(places.size, np.float32), 32)
    symbols = (1 - 2 * coded.astype(np.float32)).view(np.complex64)
    octets, passes = decoder.decode(symbols, np.ones((len(rows), 1), np.float32))
    np.testing.assert_array_equal(octets, rows)
    assert passes.tolist() == [True] + [False] * sound.size

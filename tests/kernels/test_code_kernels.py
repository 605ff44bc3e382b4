"""The Viterbi and LDPC kernels, each against its definition."""

import json

import numpy as np
import pytest
from kernels.rows import decode, encode, ragged, rows_of
from support import shared_path

from sdrtool.fec import CODES
from sdrtool.fec.convolutional import PUNCTURE_MASKS, Convolutional
from sdrtool.fec.ldpc import matrix
from sdrtool.kernels import native
from sdrtool.kernels.ldpc import ldpc_decode, ldpc_encode
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.viterbi import conv_invert

LDPC_CODES = [(rate, n) for rate in ("1/2", "2/3", "3/4", "5/6") for n in (648, 1296, 1944)]


def random_bits(*shape):
    return np.random.default_rng(1).integers(0, 2, shape, np.uint8)


def noisy_llrs(coded, sigma):
    signal = 1 - 2.0 * coded + sigma * np.random.default_rng(2).standard_normal(coded.shape)
    return (2 * signal / sigma**2).astype(np.float32)


def checks_of(shifts, z):
    """For each layer, the columns that each of its z checks covers."""
    return [
        np.array([c * z + (np.arange(z) + s) % z for c, s in enumerate(row) if s >= 0])
        for row in np.array(shifts, int)
    ]


def invert(soft, mask, length):
    bits = np.empty((len(soft), length), np.uint8)
    is_clean = conv_invert(Ragged.of_rows(soft), mask, Ragged.of_rows(bits))
    return bits, is_clean


def ldpc_words(bits, code):
    """One word for each row."""
    words = np.empty((len(bits), 24 * code.z), np.uint8)
    shares = np.full(len(bits), bits.shape[1])
    ldpc_encode(Ragged.of_rows(bits), code, shares, Ragged.of_rows(words))
    return words


@pytest.mark.parametrize("name", CODES)
def test_a_row_is_coded_alike_alone_and_among_other_lengths(level, name):
    code = CODES[name]
    messages = [random_bits(length) for length in (40, 2001, 33, 700, 701, 48, 48, 48, 350, 1000)]
    coded = rows_of(code.encode(ragged(messages)))
    # So much noise leaves errors, which must be the same ones.
    llrs = [noisy_llrs(row, 1.1) for row in coded]
    received = ragged([row if code.is_soft else (row < 0).view(np.uint8) for row in llrs])
    decoded = rows_of(code.decode(code.condense(received), ragged(messages).lengths))
    for message, word, soft, bits in zip(messages, coded, llrs, decoded, strict=True):
        assert np.array_equal(word, encode(code, message[None])[0])
        assert np.array_equal(bits, decode(code, soft[None], message.size)[0])


@pytest.mark.parametrize("rate", PUNCTURE_MASKS)
def test_conv_finds_the_likeliest_of_all_codewords(level, rate):
    code, length = Convolutional(rate), 12
    every_message = (np.arange(2**length)[:, None] >> np.arange(length) & 1).astype(np.uint8)
    every_word = 1 - 2.0 * encode(code, every_message)
    sigmas = np.linspace(0.2, 1.5, 100)[:, None]  # clean rows among noisy ones
    llrs = noisy_llrs(encode(code, random_bits(100, length)), sigmas)
    soft = np.array(rows_of(code.condense(Ragged.of_rows(llrs))))
    chosen = 1 - 2.0 * encode(code, decode(code, llrs, length))
    assert np.array_equal((chosen * soft).sum(axis=1), (soft @ every_word.T).max(axis=1))


@pytest.mark.parametrize("rate", PUNCTURE_MASKS)
def test_only_a_codeword_skips_the_trellis(level, rate):
    code, mask = Convolutional(rate), PUNCTURE_MASKS[rate]
    for length in range(1, 120):  # every place in a block at which a row can end
        bits = random_bits(2, length + 6)
        data = np.ascontiguousarray(bits[:, :length])
        soft = 1 - 2 * encode(code, data).view(np.int8)
        inverted, is_clean = invert(soft, mask, length)
        assert is_clean.all() and np.array_equal(inverted, data)

        one_wrong = soft[0] * (1 - 2 * np.eye(soft.shape[1], dtype=np.int8))
        assert not invert(one_wrong, mask, length)[1].any()
        assert (decode(code, one_wrong, length) == data[0]).all()

        bits[:, -1] = 1
        no_tail = 1 - 2 * encode(code, bits)[:, : soft.shape[1]].view(np.int8)
        assert not invert(no_tail, mask, length)[1].any()


def test_ldpc_words_meet_the_standards_checks(level):
    for code in json.loads(shared_path("reference/ldpc-80211n.json").read_text())["codes"]:
        bits = random_bits(3, code["k"])
        words = ldpc_words(bits, matrix(code["rate"], code["n"]))
        assert np.array_equal(words[:, : code["k"]], bits)
        for columns in checks_of(code["base"], code["z"]):
            assert not (words[:, columns].sum(axis=1) % 2).any()


@pytest.mark.parametrize(("rate", "length"), LDPC_CODES)
def test_the_ldpc_kernel_is_layered_offset_min_sum(level, rate, length):
    code = matrix(rate, length)
    data_bits = length - len(code.shifts) * code.z
    soft = noisy_llrs(ldpc_words(random_bits(1, data_bits), code), 0.95)
    beliefs, layers = np.rint(16 * soft[0]), checks_of(code.shifts, code.z)
    messages = [np.zeros(columns.shape) for columns in layers]
    for columns, outward in 3 * list(zip(layers, messages, strict=True)):
        inward = beliefs[columns] - outward
        signs, (least, second) = np.where(inward < 0, -1, 1), np.sort(abs(inward), axis=0)[:2]
        size = np.maximum(np.where(abs(inward) == least, second, least) - 7, 0)
        outward[:] = size * signs * signs.prod(axis=0)
        beliefs[columns] = inward + outward
    bits = np.empty(data_bits, np.uint8)
    ldpc_decode(Ragged.of_rows(soft), code, np.array([data_bits]), 3, Ragged.single(bits))
    assert np.array_equal(bits, beliefs[:data_bits] < 0)


def test_ldpc_gives_the_same_bits_at_every_level(level):
    code = CODES["ldpc"]
    soft = noisy_llrs(encode(code, random_bits(4, 2000)), 1.0) / 7
    decoded = decode(code, soft, 2000)
    native.use_level("base")
    assert np.array_equal(decoded, decode(code, soft, 2000))


@pytest.mark.parametrize("scale", [1e-12, 0.1, 10, 1e20])
def test_ldpc_forgives_a_wrong_noise_estimate(scale):
    code, bits = CODES["ldpc"], random_bits(20, 972)
    assert np.array_equal(
        decode(code, noisy_llrs(encode(code, bits), 0.72) * np.float32(scale), 972), bits
    )
    assert not decode(code, np.zeros((1, 1944), np.float32), 972).any()

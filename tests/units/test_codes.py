"""The codes at lengths and error patterns that no frame can be made to have."""

import numpy as np
import pytest
from kernels.rows import decode, encode, ragged

from sdrtool.fec import CODES
from sdrtool.fec.convolutional import PUNCTURE_MASKS
from sdrtool.kernels.bits import depuncture, puncture


def random_bits(*shape):
    return np.random.default_rng(1).integers(0, 2, shape, np.uint8)


@pytest.mark.parametrize("name", CODES)
@pytest.mark.parametrize("length", [32, 40, 328, 648, 976, 1944, 8224, 8 * 65543])
def test_any_length_survives_a_wrong_bit(name, length):
    code, bits = CODES[name], random_bits(2, length)
    coded = encode(code, bits)
    assert coded.shape == (2, code.coded_bits(np.array([length]))[0])
    soft = 4 - 8 * coded.astype(np.float32)
    soft[:, length // 2] *= 1 if name == "none" else -1
    assert np.array_equal(decode(code, soft, length), bits)


def test_hamming_mends_every_single_error():
    code, bits = CODES["hamming"], random_bits(31, 26)
    soft = 1 - 2 * (encode(code, bits) ^ np.eye(31, dtype=np.uint8)).astype(np.float32)
    assert np.array_equal(decode(code, soft, 26), bits)


@pytest.mark.parametrize(("rate", "stolen"), [("2/3", [3, 7, 11]), ("3/4", [3, 4, 9, 10])])
def test_puncturing_steals_the_bits_that_802_11a_does(rate, stolen):
    places = np.arange(1, 15, dtype=np.uint8)
    sent = puncture(ragged([places]), PUNCTURE_MASKS[rate]).flat()
    assert np.array_equal(sent, np.delete(places, stolen))
    restored = depuncture(ragged([sent.view(np.int8)]), PUNCTURE_MASKS[rate], np.array([14]))
    assert np.array_equal(restored.flat(), places * ~np.isin(places - 1, stolen))

"""The kernels of other people's packets, against searches and loops in Python."""

from itertools import product

import numpy as np
import pytest
from kernels.rows import ragged, rows_of

from sdrtool.kernels.bpsk import follow_bpsk
from sdrtool.kernels.packet import crc_registers, decode_table, fed_back

pytestmark = pytest.mark.usefixtures("level")


def test_crc_registers_are_the_remainders_of_long_division():
    rows = [np.random.default_rng(1).integers(0, 256, size, np.uint8) for size in (0, 1, 9)]
    for row, register in zip(rows, crc_registers(ragged(rows), 5, 0x05, 0x1F, False), strict=True):
        remainder = int.from_bytes(row.tobytes(), "big") << 5 ^ 0x1F << 8 * row.size
        while remainder >> 5:
            remainder ^= 0x25 << remainder.bit_length() - 6
        assert register == remainder


def test_feeding_back():
    rows = [np.random.default_rng(1).integers(0, 2, size, np.uint8) for size in (40, 0, 7)]
    for row, result in zip(rows, rows_of(fed_back(ragged(rows), (1, 3), (1, 0, 0))), strict=True):
        expected = [1, 0, 0]
        for bit in row:
            expected.append(bit ^ expected[-1] ^ expected[-3])
        assert result.tolist() == expected[3:]


@pytest.mark.parametrize(
    ("table", "closing"), [(["10", "1000"], "1"), (["000", "011", "101", "110"], "")]
)
def test_a_tables_soft_bits_are_those_of_a_full_search(table, closing):
    def as_array(text):
        return np.array(list(text), np.uint8)

    item_bits = len(table) // 2
    words = np.array(list(product((0, 1), repeat=6)))
    values = words.reshape(len(words), -1, item_bits) @ (1 << np.arange(item_bits)[::-1])
    sent = [1 - 2.0 * as_array("".join(table[it] for it in row) + closing) for row in values]
    soft = np.pad(sent[37], (0, 30), constant_values=1)
    soft = (soft + np.random.default_rng(2).normal(0, 0.6, soft.size)).astype(np.float32)
    costs = np.array([np.maximum(-it * soft[: it.size], 0).sum() for it in sent])
    expected = [costs[bit == 1].min() - costs[bit == 0].min() for bit in words.T]
    entries = ragged([as_array(it) for it in table])
    bits, used = decode_table(ragged([soft]), entries, as_array(closing), np.array([6]))
    assert bits.values == pytest.approx(expected, abs=1e-5)
    assert used[0] == sent[costs.argmin()].size - len(closing)


def test_bpsk_is_followed_through_offsets_of_carrier_and_clock():
    sent = np.random.default_rng(1).choice([-1.0, 1.0], 600)
    times = (np.arange(2500) - 8) / 4 / 1.002
    distances = times[:, None] - np.arange(sent.size)
    pulses = np.sinc(distances) * np.exp(-((distances / 3) ** 2))
    filtered = (3j * np.exp(0.002j * times) * (pulses @ sent)).astype(np.complex64)
    known = sent[:32].astype(np.float32)
    symbols = follow_bpsk(ragged([filtered]), 8, known, np.array([600]), (0.025, 0.012)).values
    assert np.sqrt(np.mean(np.abs(symbols - sent) ** 2)) < 0.15

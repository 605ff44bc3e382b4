"""How a sync word is spelt."""

import pytest

from sdrtool.errors import SdrtoolError
from sdrtool.options.values import BIT_STRING


@pytest.mark.parametrize(
    ("written", "bits"),
    [
        ("1f35", "0001111100110101"),
        ("0X1F 35", "0001111100110101"),
        (b"\x0b\x01", "0000101100000001"),
        ("00a", "000000001010"),
        ("0b0_0101", "00101"),
        ("0x0b1", "000010110001"),
    ],
)
def test_every_digit_counts_and_the_top_bit_is_first(written, bits):
    assert BIT_STRING.parse(written) == tuple(map(int, bits))


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("", "hex"),
        ("0x", "hex"),
        ("1g", "hex"),
        ("0b77", "0x"),
        (7989, "quotes"),
        ("f" * 65, "256"),
    ],
)
def test_anything_else_is_refused(written, cause):
    with pytest.raises(SdrtoolError, match=cause):
        BIT_STRING.parse(written)

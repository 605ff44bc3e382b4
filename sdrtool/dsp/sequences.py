"""Fixed sequences that both ends of a link compute. Stored streams depend on every one."""

import numpy as np
from numpy.typing import NDArray

from sdrtool.arrays import Bits, Bytes, Floats


def splitmix64(seeds: int | NDArray[np.uint64], count: int) -> NDArray[np.uint64]:
    """The first `count` outputs of the SplitMix64 generator, along a new last axis."""
    steps = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    words = np.asarray(seeds, np.uint64)[..., None] + steps
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        words ^= words >> np.uint64(shift)
        words *= np.uint64(factor)
    return words ^ words >> np.uint64(31)


def random_bytes(seeds: int | NDArray[np.uint64], count: int) -> Bytes:
    """SplitMix64's output as little-endian bytes."""
    return splitmix64(seeds, -(-count // 8)).view(np.uint8)[..., :count]


def random_bits(seed: int, count: int) -> Bits:
    """The bits of random_bytes, the highest of each byte first."""
    return np.unpackbits(random_bytes(seed, -(-count // 8)))[:count]


def golay_pair(length: int) -> tuple[Floats, Floats]:
    """The complementary pair of +-1 sequences grown by a, b = a|b, a|-b to a power of two."""
    a = b = np.ones(1, np.float32)
    while a.size < length:
        a, b = np.concatenate([a, b]), np.concatenate([a, -b])
    return a, b

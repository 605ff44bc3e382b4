"""Fixed sequences that both ends of a link compute. Stored streams depend on every one."""

import numpy as np
from numpy.typing import NDArray

from sdrtool.arrays import Bits, Bytes, Floats

_SPLITMIX_INCREMENT = 0x9E3779B97F4A7C15
_SPLITMIX_MULTIPLIERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)


def splitmix64(seeds: int | NDArray[np.uint64], count: int) -> NDArray[np.uint64]:
    """Return the first `count` outputs of the SplitMix64 generator, along a new last axis."""
    steps = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(_SPLITMIX_INCREMENT)
    words = np.asarray(seeds, np.uint64)[..., None] + steps
    words ^= words >> np.uint64(30)
    words *= np.uint64(_SPLITMIX_MULTIPLIERS[0])
    words ^= words >> np.uint64(27)
    words *= np.uint64(_SPLITMIX_MULTIPLIERS[1])
    return words ^ (words >> np.uint64(31))


def splitmix64_seeds(outputs: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Return the seed that each of the generator's first outputs implies, by undoing its steps."""

    def unshifted(words: NDArray[np.uint64], shift: int) -> NDArray[np.uint64]:
        return words ^ (words >> np.uint64(shift)) ^ (words >> np.uint64(2 * shift))

    first, second = (np.uint64(pow(it, -1, 2**64)) for it in _SPLITMIX_MULTIPLIERS)
    states = unshifted(unshifted(unshifted(outputs, 31) * second, 27) * first, 30)
    return states - np.arange(1, outputs.size + 1, dtype=np.uint64) * np.uint64(_SPLITMIX_INCREMENT)


def random_bytes(seeds: int | NDArray[np.uint64], count: int) -> Bytes:
    """Return SplitMix64's output as little-endian bytes."""
    n_words = (count + 7) // 8
    return splitmix64(seeds, n_words).view(np.uint8)[..., :count]


def random_bits(seed: int, count: int) -> Bits:
    """Return the bits of random_bytes, the highest of each byte first."""
    n_bytes = (count + 7) // 8
    return np.unpackbits(random_bytes(seed, n_bytes))[:count]


def golay_pair(length: int) -> tuple[Floats, Floats]:
    """Return a Golay complementary pair of +-1 sequences, whose length is a power of two.

    Each round doubles the pair (a, b) to (a then b, a then -b), until it reaches `length`.
    """
    a = b = np.ones(1, np.float32)
    while a.size < length:
        a, b = np.concatenate([a, b]), np.concatenate([a, -b])
    return a, b

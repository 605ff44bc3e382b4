"""Seeded inputs, and checks that an output file shows the work was done."""

import filecmp
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sdrtool.arrays import Samples

SAMPLE_BYTES = 8
Check = Callable[[Path], bool]


def random_bytes(count: int, seed: int = 1) -> bytes:
    return np.random.default_rng(seed).bytes(count)


def noise(count: int, power: float = 1, seed: int = 1) -> Samples:
    parts = np.random.default_rng(seed).standard_normal(2 * count, np.float32)
    parts *= np.float32((power / 2) ** 0.5)
    return parts.view(np.complex64)


def same_as(expected: Path) -> Check:
    def check(output: Path) -> bool:
        filecmp.clear_cache()
        return filecmp.cmp(output, expected, shallow=False)

    return check


def prints(count: int) -> Check:
    """The output's last word is this number: the peers' receivers print their good frames."""
    return lambda output: output.read_bytes().split()[-1:] == [b"%d" % count]


def holds_samples(count: int, power: float, tolerance: float = 0.05) -> Check:
    """About so many samples, of about this mean power."""

    def check(output: Path) -> bool:
        samples = np.fromfile(output, np.complex64)
        if abs(samples.size / count - 1) > 0.01:
            return False
        measured = np.square(samples.view(np.float32)).sum(dtype=np.float64) / samples.size
        return bool(abs(measured / power - 1) <= tolerance)

    return check

"""Seeded inputs, and checks that an output file shows the work was done."""

import filecmp
import math
from collections.abc import Callable
from dataclasses import dataclass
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


def printed(output: Path, label: str) -> float:
    """The number after `label`, on the last line that begins with it. It is NaN if none does."""
    _, found, rest = (b"\n" + output.read_bytes()).rpartition(f"\n{label} ".encode())
    return float(rest.split()[0]) if found else math.nan


@dataclass(frozen=True)
class Delivers:
    """Of `frames`, not many more than the share `usual_loss` are missing from the output."""

    frames: int
    usual_loss: float
    count_good: Callable[[Path], int]

    def loss(self, output: Path) -> float:
        return 1 - self.count_good(output) / self.frames

    def __call__(self, output: Path) -> bool:
        # The usual loss is known only to within a half, and chance adds three deviations.
        usual = self.usual_loss * self.frames
        return self.frames - self.count_good(output) <= 1.5 * usual + 3 * math.sqrt(usual)


def holds_samples(count: int, power: float, tolerance: float = 0.05) -> Check:
    """About so many samples, of about this mean power."""

    def check(output: Path) -> bool:
        samples = np.fromfile(output, np.complex64)
        if abs(samples.size / count - 1) > 0.01:
            return False
        measured = np.square(samples.view(np.float32)).sum(dtype=np.float64) / samples.size
        return bool(abs(measured / power - 1) <= tolerance)

    return check

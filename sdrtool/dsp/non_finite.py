"""Wild samples: NaN, infinite, or too large to be squared and summed."""

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.errors import counted
from sdrtool.kernels.samples import copy_finite


def zero_non_finite(block: Samples) -> tuple[Samples, int]:
    """A copy with the wild samples zeroed, and how many those were."""
    copy = np.empty_like(block)
    return copy, copy_finite(block, copy)


def non_finite_warning(count: int) -> str:
    return f"{counted(count, 'sample')} NaN, infinite or huge: taken as 0"

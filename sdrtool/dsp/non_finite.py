"""Non-finite samples: NaN and infinite ones, and those too large to be squared and summed."""

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.errors import counted
from sdrtool.kernels.samples import copy_finite


def zero_non_finite(block: Samples) -> tuple[Samples, int]:
    """Return a copy with the non-finite samples zeroed, and how many those were."""
    copy = np.empty_like(block)
    count = copy_finite(block, copy)
    return copy, count


def non_finite_warning(count: int) -> str:
    return f"{counted(count, 'sample')} NaN, infinite or huge: taken as 0"

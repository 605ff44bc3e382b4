"""The closed forms, over arrays."""

from __future__ import annotations

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdrtool.measure import theory


@overload
def theory_ber(
    scheme: str, ebn0_db: float, channel: str = "awgn", rice_db: float | None = None
) -> float: ...


@overload
def theory_ber(
    scheme: str, ebn0_db: ArrayLike, channel: str = "awgn", rice_db: float | None = None
) -> NDArray[np.float64]: ...


def theory_ber(
    scheme: str, ebn0_db: ArrayLike, channel: str = "awgn", rice_db: float | None = None
) -> Any:
    """The uncoded bit error rate of an ideal receiver, at one Eb/N0 or at an array of them.

    `channel` is "awgn", "rayleigh" or "rician". The last needs `rice_db`, its K factor.
    """
    name = scheme.lower()
    levels_db = np.asarray(ebn0_db, np.float64)
    rates = [theory.theory_ber(name, it, channel, rice_db) for it in levels_db.ravel().tolist()]
    return np.reshape(rates, levels_db.shape) if levels_db.ndim else rates[0]

"""The closed forms, over arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdrtool.errors import SdrtoolError
from sdrtool.measure import theory


@overload
def theory_ber(
    scheme: str,
    ebn0_db: float,
    channel: str = "awgn",
    rice_db: float | None = None,
    *,
    tx_antennas: int = 1,
    rx_antennas: int = 1,
    mimo: str = "alamouti",
    correlation: float | tuple[float, float] = 0,
) -> float: ...


@overload
def theory_ber(
    scheme: str,
    ebn0_db: ArrayLike,
    channel: str = "awgn",
    rice_db: float | None = None,
    *,
    tx_antennas: int = 1,
    rx_antennas: int = 1,
    mimo: str = "alamouti",
    correlation: float | tuple[float, float] = 0,
) -> NDArray[np.float64]: ...


def theory_ber(
    scheme: str,
    ebn0_db: ArrayLike,
    channel: str = "awgn",
    rice_db: float | None = None,
    *,
    tx_antennas: int = 1,
    rx_antennas: int = 1,
    mimo: str = "alamouti",
    correlation: float | tuple[float, float] = 0,
) -> Any:
    """The uncoded bit error rate of an ideal receiver, at one Eb/N0 or at an array of them.

    `channel` is "awgn", "rayleigh" or "rician". The last needs `rice_db`, its K factor.
    The antennas are as the commands take them, and two streams are detected by zero forcing.
    `correlation` is a number for both ends, or the sender's and the receiver's.
    """
    branches = _branches(channel, tx_antennas, rx_antennas, mimo, correlation)
    name = scheme.lower()
    levels_db = np.asarray(ebn0_db, np.float64)
    rates = [
        theory.theory_ber(name, it, channel, rice_db, branches) for it in levels_db.ravel().tolist()
    ]
    return np.reshape(rates, levels_db.shape) if levels_db.ndim else rates[0]


def _branches(
    channel: str, tx: int, rx: int, mimo: str, correlation: float | tuple[float, float]
) -> Sequence[float]:
    if tx not in (1, 2) or rx not in (1, 2, 3, 4) or mimo not in ("alamouti", "multiplex"):
        raise SdrtoolError("give 1 or 2 tx_antennas, 1 to 4 rx_antennas, and alamouti or multiplex")
    both = np.ravel(correlation)
    if (
        both.size not in (1, 2)
        or both.dtype.kind not in "iuf"
        or not (abs(both - 0.5) <= 0.5).all()
    ):
        raise SdrtoolError("correlation is a number from 0 to 1, or a pair of them")
    branches = theory.Antennas(int(tx), int(rx), mimo, both[0], both[-1]).branches(channel)
    if branches is None:
        raise SdrtoolError(f"no closed form is known for these antennas on the channel {channel!r}")
    return branches
